"""The order of a year, for one replicate."""

from collections import defaultdict

import numpy as np

from reference.simulator.biology import biology_in
from reference.simulator.data import Monitor, fleet_cpue, reported_catch
from reference.simulator.fishing import NoSteadySolution, fish, mean_f
from reference.simulator.observations import Observations
from reference.simulator.population import Population, unfished_twin
from reference.simulator.quota import (
    Quota,
    agreed_decision,
    as_decision,
    decision_years,
    past_tacs,
)
from reference.simulator.recruitment import recruitment_errors, starting_errors


def past_of(model):
    """The past_* arrays of a run, by year and then by stock."""

    def table(by_stock):
        return np.array([[own.get(year, np.nan) for own in by_stock] for year in model.past_years])

    fleets = [model.fleets.index(name) for name in model.future.cpue_fleets or model.fleets]
    return {
        "tac": past_tacs(model),
        "catch": model.past_catch.sum(axis=2),
        "ssb": table([stock.past_ssb for stock in model.stocks]),
        "recruits": table([stock.past_recruits for stock in model.stocks]),
        "cpue": model.past_exploitable[:, fleets].sum(axis=1),
        "dynamic_B0": table([unfished_twin(model, stock).ssb for stock in model.stocks]),
    }


class Replicate:
    """After `run`, `stored[name][year]` and `monitors` hold all that a run stores of it."""

    def __init__(self, model, rule, random):
        self.model = model
        self.rule = rule
        self.random = random

        self.populations = []
        self.twins = []
        for stock in model.stocks:
            errors = starting_errors(model, stock, random)
            twin = unfished_twin(model, stock)
            twin.numbers *= errors
            self.twins.append(twin)
            self.populations.append(
                Population(model, stock, stock.numbers * errors, stock.past_ssb)
            )
        self.errors = [recruitment_errors(model, stock, random) for stock in model.stocks]

        self.monitors = {(own.name, own.stock): Monitor(model, own, random) for own in model.series}
        self.quota = Quota(model, random)
        self.seen_tacs = dict(zip(model.past_years, past_tacs(model), strict=True))
        self.seen_catches = {
            stock.name: dict(zip(model.past_years, catch, strict=True))
            for stock, catch in zip(model.stocks, model.past_catch.sum(axis=2).T, strict=True)
        }
        self.decision = as_decision(model, past_tacs(model)[-1])

        self.stored = defaultdict(dict)
        self.years_at_limit = []
        self.unsteady_year = None

    def run(self):
        for year in self.model.years:
            try:
                self._one_year(year)
            except NoSteadySolution:
                self.unsteady_year = year
                break
        return self

    def _one_year(self, year):
        model = self.model
        self._decide(year)
        aim = self.quota.aim(self.decision, year)
        biologies = [biology_in(model, stock, year, self.random) for stock in model.stocks]
        if year > model.years[0]:
            for populations in (self.populations, self.twins):
                self._recruit(populations, year, biologies, [0] * len(biologies))

        fished = fish(model, year, aim, biologies, self._numbers(), self.random)
        if model.definition.min_age == 0 and model.definition.spawn_time > 0:
            self._recruit_after_trial(year, biologies, fished.u)
            fished = fish(model, year, aim, biologies, self._numbers(), self.random)

        self._report(year, biologies, fished)
        self._store(year, biologies, fished)
        for place, biology in enumerate(biologies):
            self.populations[place].end_year(year, biology, fished.u[place])
            self.twins[place].end_year(year, biology)

    def _numbers(self):
        return [population.numbers for population in self.populations]

    def _decide(self, year):
        model = self.model
        if year < model.first_ruled_year:
            self.decision = agreed_decision(model, year)
        elif year in decision_years(model):
            observations = self._observations(year)
            self.decision = as_decision(model, self.rule(observations))
            for name, value in observations.recorded.items():
                self.stored[f"recorded_{name}"][year] = value

    def _observations(self, year):
        stock_tacs = {}
        if self.decision.kind == "F":
            stock_tacs = {stock: own[year - 1] for stock, own in self.seen_catches.items()}
        elif self.decision.kind == "TAC by stock":
            stock_tacs = dict(zip(self.seen_catches, self.decision.amount, strict=True))
        return Observations(
            year=year,
            first_year=decision_years(self.model)[0],
            first_data_year=self.model.past_years[0],
            catch_lag=self.model.future.catch_lag,
            monitors=self.monitors,
            catches=self.seen_catches,
            tacs=self.seen_tacs,
            stock_tacs=stock_tacs,
        )

    def _recruit(self, populations, year, biologies, u):
        for place, population in enumerate(populations):
            expected = population.expected_recruits(year, biologies[place], u[place])
            population.recruit(expected * np.exp(self.errors[place][year]))

    def _recruit_after_trial(self, year, biologies, u):
        if year > self.model.years[0]:
            self._recruit(self.populations, year, biologies, u)
        elif self.model.is_fitted:
            for population, biology, own_u in zip(self.populations, biologies, u, strict=True):
                if_fished = population.expected_recruits(year, biology, own_u)
                if_unfished = population.expected_recruits(year, biology)
                population.numbers[:, 0] *= if_fished / if_unfished

    def _report(self, year, biologies, fished):
        """What later decisions will know of this year."""
        for monitor in self.monitors.values():
            monitor.observe(year, biologies, self._numbers(), fished)
        reported = reported_catch(self.model, year, fished.catch, self.random)
        for by_year, catch in zip(self.seen_catches.values(), reported, strict=True):
            by_year[year] = catch
        is_f = self.decision.kind == "F"
        self.seen_tacs[year] = reported.sum() if is_f else self.decision.amount.sum()

    def _store(self, year, biologies, fished):
        model, decision = self.model, self.decision
        states = list(zip(self.populations, self.twins, biologies, fished.u, strict=True))
        values = {
            "tac": fished.catch.sum() if decision.kind == "F" else decision.amount.sum(),
            "catch": fished.catch,
            "cpue": fleet_cpue(model, biologies, self._numbers(), fished.u),
            "recruits": [numbers[:, 0].sum() for numbers in self._numbers()],
            "exploitation": [u.max() for u in fished.u],
            "f": [mean_f(model, u) for u in fished.u],
            "ssb": [own.spawning_biomass(biology, u) for own, _, biology, u in states],
            "ssb_before_fishing": [own.spawning_biomass(biology) for own, _, biology, _ in states],
            "dynamic_B0": [twin.spawning_biomass(biology) for _, twin, biology, _ in states],
        }
        if decision.kind == "TAC by stock":
            values["tac_by_stock"] = decision.amount
        for name, value in values.items():
            self.stored[name][year] = np.asarray(value)
        if fished.is_at_limit:
            self.years_at_limit.append(year)
