"""The closed loop (Rademeyer 2012, App. 10.I). `Loop.run` and `live` are the order of events."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from mse._projection.batches import Batch
from mse._projection.monitoring import Monitor
from mse._projection.population import Population
from mse._projection.quota import Quota
from mse._rules.calling import decide
from mse._rules.decision import Aim, Decision
from mse._rules.flags import CLOSED_YEARS, NO_BANKING
from mse._rules.rule import Rule

BY_STOCK = ("catch", "ssb", "recruits", "exploitation")
NO_FISHING = Decision(Aim.TAC, np.zeros((1, 1)))


@dataclass(frozen=True)
class Projected:
    arrays: dict[str, np.ndarray]  # With the replicate last, and otherwise as a run stores them.
    flags: dict[str, int]  # How many times the rule raised each of its flags.
    recorded: dict[str, np.ndarray]  # (year, replicate), if the run records.


def project(
    batch: Batch, rule: Rule, probe: bool = True, until: int | None = None, record: bool = False
) -> list[Projected]:
    """One result for each part of the batch.

    With `probe`, each decision is repeated on a few replicates to see that none are mixed.
    """
    years = batch.scenario.years
    loop = Loop(batch, rule, range(years.start, (until or years[-1]) + 1), probe, record)
    loop.run()
    return loop.results()


def live(population: Population, year: int, aimed_at: Decision) -> None:
    """One year of the fish. What a step does is its own data, and may be nothing."""
    for step in range(len(population.scenario.steps)):
        population.recruit(year, step, aimed_at)
        population.advance(year, step, aimed_at)  # They settle, are fished, age and move.
        population.spawn(year, step)
    population.close_the_year(year)


class Loop:
    def __init__(self, batch: Batch, rule: Rule, years: range, probe: bool, record: bool) -> None:
        if rule.has_memory:
            # What it kept is of another batch. A function from Python may be watched by its
            # caller, so it cannot be swapped for a copy, but it can be checked against one.
            rule = rule.fresh(silent=False) if rule.packed.is_from_file else rule
            probe = True
        self.batch = batch
        self.scenario = batch.scenario
        self.rule = rule
        self.years = years
        self.probe = probe
        self.record = record
        self.population = Population(batch, len(years))
        has_dynamic_B0 = self.scenario.unfished_start is not None
        self.unfished = Population(batch, len(years), is_fished=False) if has_dynamic_B0 else None
        self.monitor = Monitor(batch)
        self.quota = Quota(batch)
        self.flags: dict[str, np.ndarray] = {}
        self.recorded: dict[str, np.ndarray] = {}
        self.out = {name: np.empty((len(years), batch.count)) for name in ("tac", "cpue")}
        self._copy: Rule | Literal[False] = False

    def run(self) -> None:
        management, quota = self.scenario.management, self.quota
        for year, calendar_year in enumerate(self.years):
            if calendar_year in management.agreed:
                quota.in_force = management.agreed[calendar_year]
            elif calendar_year in management.decision_years:
                quota.in_force = self._decide(year, calendar_year)

            self._note_starting_biomass(year)
            live(self.population, year, quota.aimed_at(calendar_year))
            if self.unfished:
                live(self.unfished, year, NO_FISHING)

            self._note_results(year)
            self.monitor.record(calendar_year, quota.in_force, self.population)

    def _decide(self, year: int, calendar_year: int) -> Decision:
        management = self.scenario.management
        # A copy with no memory shows up a rule that keeps state. Making one may be slow, so it is
        # renewed at decisions 1, 2, 4, 8 and so on.
        if self.probe and (management.decision_years.index(calendar_year) + 1).bit_count() == 1:
            self._copy = self.rule.fresh()
        data = self.monitor.known(calendar_year)
        data._working = {} if self.record else None
        decision = decide(self.rule, data, partial(self.batch.place, calendar_year), self._copy)
        if decision.aim == Aim.F and management.banking:
            data._flags[NO_BANKING] = np.ones(self.batch.count, int)
        for name, raised in data._flags.items():
            self.flags[name] = self.flags.get(name, 0) + raised
        for name, values in (data._working or {}).items():
            if values is not None:
                if name not in self.recorded:
                    self.recorded[name] = np.full_like(self.out["tac"], np.nan)
                self.recorded[name][year] = values
        return decision

    def _note_starting_biomass(self, year: int) -> None:
        """As it would be if the year were not fished, so that it is the same for every rule."""
        if "B_start" in self.scenario.extras and year == self.scenario.first_future_year:
            spared = self.population.unfished_copy(year + 1)
            live(spared, year, NO_FISHING)
            self.out["B_start"] = spared.record["ssb"][year].copy()

    def _note_results(self, year: int) -> None:
        out, population, scenario = self.out, self.population, self.scenario
        aim, values = self.quota.in_force
        limits = population.directed_catch(year) if aim == Aim.F else values
        out["tac"][year] = limits.sum(axis=0)
        out["cpue"][year] = population.sums[population.rows.cpue]
        if aim == Aim.TAC_BY_STOCK:
            self._own_tacs("tac_by_stock", len(scenario.stocks))[year] = values
        # An area may run short by itself, and then its catch says nothing of its part of the TAC.
        if aim == Aim.TAC_BY_FLEET or (aim != Aim.F and scenario.areas):
            self._own_tacs("tac_by_fleet", len(scenario.fleets))[year] = self.quota.by_fleet(year)

    def _own_tacs(self, name: str, rows: int) -> np.ndarray:
        if name not in self.out:
            self.out[name] = np.full((len(self.years), rows, self.batch.count), np.nan)
        return self.out[name]

    def results(self) -> list[Projected]:
        record, flags = self.population.record, self.flags
        kept = [name for name in (*BY_STOCK, *self.scenario.extras) if name in record]
        out = {name: record[name] for name in kept} | self.out
        out["index"] = self.monitor.every_index()
        if self.unfished:
            out["dynamic_B0"] = self.unfished.record["ssb"]
        closed = (out["tac"][len(self.scenario.management.agreed) :] == 0).sum(axis=0)
        if closed.any():
            flags[CLOSED_YEARS] = closed
        return [
            Projected(
                arrays={name: array[..., lanes] for name, array in out.items()},
                flags={name: int(raised[lanes].sum()) for name, raised in flags.items()},
                recorded={name: array[:, lanes] for name, array in self.recorded.items()},
            )
            for lanes in self.batch.lanes
        ]
