"""The order of a year, for one replicate."""

from collections import defaultdict
from copy import copy

import numpy as np

from reference.simulator.allocation import fleet_shares
from reference.simulator.biology import biology_in
from reference.simulator.data import Monitor, fleet_cpue, reported_catch
from reference.simulator.dynamics import mean_f, spawning_season, yearly_u
from reference.simulator.fishing import Fishery, NoSteadySolution
from reference.simulator.observations import Observations
from reference.simulator.population import Population, live_a_year, unfished_twin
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

    fleets = model.places_of(model.future.cpue_fleets or model.fleets)
    return {
        "tac": past_tacs(model),
        "catch": model.past_catch.sum(axis=2),
        "ssb": table([stock.past_ssb for stock in model.stocks]),
        "recruits": table([stock.past_recruits for stock in model.stocks]),
        "catch_by_fleet": model.past_catch,
        "cpue": model.past_exploitable[:, fleets].sum(axis=1),
        "dynamic_B0": table([unfished_twin(model, stock)[1] for stock in model.stocks]),
    }


class Replicate:
    """After `run`, `stored[name][year]`, `B_start` and `monitors` hold all that a run stores."""

    def __init__(self, model, rule, random):
        self.model = model
        self.rule = rule
        self.random = random

        self.populations = []
        self.twins = []
        for stock in model.stocks:
            factors = starting_errors(model, stock, random)
            errors = recruitment_errors(model, stock, random)
            numbers, ssb = stock.numbers, stock.past_ssb
            self.populations.append(Population(model, stock, numbers * factors, ssb, errors))
            numbers, ssb = unfished_twin(model, stock)
            self.twins.append(Population(model, stock, numbers * factors, ssb, errors))

        self.monitors = {(own.name, own.stock): Monitor(model, own, random) for own in model.series}
        self.quota = Quota(model, random)
        self.seen_tacs = dict(zip(model.past_years, past_tacs(model), strict=True))
        self.seen_catches = dict(zip(model.past_years, model.past_catch, strict=True))
        self.decision = as_decision(model, past_tacs(model)[-1])

        self.stored = defaultdict(dict)
        self.B_start = None
        self.was_at_limit = False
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
        fishery = Fishery(model, year, aim, biologies, self.random)

        if year == _year_after_spin_up(model) and model.definition.spawn_time > 0:
            copies = [copy(population) for population in self.populations]
            self.B_start = _ssb(live_a_year(copies, year, biologies))
        fished = live_a_year(self.populations, year, biologies, fishery.fish)
        unfished = live_a_year(self.twins, year, biologies)

        # (stock, fleet, area)
        catch = np.array([sum(own.f[:, None] * own.landings_per_f for own in s) for s in fished])
        self._report(year, fished, catch)
        self._store(year, fished, unfished, catch)
        highest_u = max(season.u.max() for seasons in fished for season in seasons)
        self.was_at_limit |= highest_u > fishery.limit * (1 - 1e-9)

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
        model, decision = self.model, self.decision
        stocks = [stock.name for stock in model.stocks]
        stock_tacs = {}
        if decision.kind == "F":
            catch = self.seen_catches[year - 1][:, model.directed].sum(axis=1)
            stock_tacs = dict(zip(stocks, catch, strict=True))
        elif decision.kind == "TAC by stock":
            stock_tacs = dict(zip(stocks, decision.amount, strict=True))
        fleet_tacs = self.seen_tacs[year - 1] * fleet_shares(model, year - 1)
        if decision.kind == "TAC by fleet":
            fleet_tacs = decision.by_fleet(model, year - 1)
        return Observations(
            year=year,
            first_year=decision_years(model)[0],
            first_data_year=model.past_years[0],
            catch_lag=model.future.catch_lag,
            monitors=self.monitors,
            stocks=stocks,
            every_fleet=model.fleets,
            catches=self.seen_catches,
            tacs=self.seen_tacs,
            stock_tacs=stock_tacs,
            fleet_tacs={model.fleets[fleet]: fleet_tacs[fleet] for fleet in model.directed},
        )

    def _report(self, year, fished, catch):
        """What later decisions will know of this year."""
        model, decision = self.model, self.decision
        closed_fleets = []
        if decision.kind == "TAC by fleet":
            closed_fleets = np.compress(decision.amount == 0, model.directed).tolist()
        for monitor in self.monitors.values():
            monitor.observe(year, fished, catch.sum(axis=1), closed_fleets)
        reported = reported_catch(model, year, catch.sum(axis=2), self.random)
        self.seen_catches[year] = reported
        self.seen_tacs[year] = self._tac(reported)

    def _tac(self, catch):
        """Under an F, the catch by (stock, fleet) stands in for it, with no bycatch."""
        is_f = self.decision.kind == "F"
        return catch[:, self.model.directed].sum() if is_f else self.decision.amount.sum()

    def _store(self, year, fished, unfished, catch):
        model, decision = self.model, self.decision
        values = {
            "tac": self._tac(catch),
            "catch": catch.sum(axis=(1, 2)),
            "catch_by_fleet": catch.sum(axis=2),
            "cpue": fleet_cpue(model, fished),
            "recruits": [sum(own.settlers.sum() for own in seasons) for seasons in fished],
            "exploitation": [u.max() for u in _u(model, fished)],
            "ssb": _ssb(fished),
            "dynamic_B0": _ssb(unfished),
            "f": [mean_f(model, u) for u in _u(model, fished)],
        }
        if decision.kind == "TAC by stock":
            values["tac_by_stock"] = decision.amount
        if decision.kind == "TAC by fleet" or (model.areas and decision.kind != "F"):
            values["tac_by_fleet"] = decision.by_fleet(model, year)
        if model.areas:
            by_area = [_u(model, fished, [area]) for area in range(len(model.areas))]
            values["exploitation_by_area"] = np.max(by_area, axis=(2, 3)).T
            values["ssb_by_area"] = [spawning_season(seasons).ssb_by_area for seasons in fished]
            values["catch_by_area"] = catch.sum(axis=1)
        for name, value in values.items():
            self.stored[name][year] = np.asarray(value)


def _year_after_spin_up(model):
    year = model.first_ruled_year if model.future.agreed_f else model.years[0]
    return min(year, model.years[-1])


def _ssb(seasons_by_stock):
    return np.array([spawning_season(seasons).ssb for seasons in seasons_by_stock])


def _u(model, seasons_by_stock, areas=slice(None)):
    return [
        yearly_u(stock, [own.biology for own in seasons], [own.f for own in seasons], areas)
        for stock, seasons in zip(model.stocks, seasons_by_stock, strict=True)
    ]
