"""The closed loop (Rademeyer 2012, App. 10.I): the order of events in every year."""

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
    arrays: dict[str, np.ndarray]  # (year, [stock or series,] replicate)
    flags: dict[str, int]  # How many times the rule raised each of its flags.
    recorded: dict[str, np.ndarray]  # (year, replicate), if the run records.


def project(
    batch: Batch, rule: Rule, probe: bool = True, until: int | None = None, record: bool = False
) -> list[Projected]:
    """One result for each part of the batch.

    With `probe`, each decision is repeated on a few replicates to see that none are mixed.
    """
    last = until or batch.setup.years[-1]
    loop = Loop(batch, rule, range(batch.setup.years.start, last + 1), probe, record)
    loop.run()
    return loop.results()


class Loop:
    def __init__(self, batch: Batch, rule: Rule, years: range, probe: bool, record: bool) -> None:
        if rule.has_memory:
            # What it kept is of another batch. A function from Python may be watched by its
            # caller, so it cannot be swapped for a copy, but it can be checked against one.
            rule = rule.fresh(silent=False) if rule.packed.is_from_file else rule
            probe = True
        self.batch = batch
        self.rule = rule
        self.years = years
        self.probe = probe
        self.record = record
        self.monitor = Monitor(batch)
        self.quota = Quota(batch)
        self.flags: dict[str, np.ndarray] = {}
        self.recorded: dict[str, np.ndarray] = {}
        by_stock = len(years), len(batch.setup.stocks), batch.count
        self.out = {name: np.empty(by_stock) for name in (*BY_STOCK, *batch.setup.extras)}
        self.out |= {name: np.empty((len(years), batch.count)) for name in ("tac", "cpue")}
        self._copy: Rule | Literal[False] = False

    def run(self) -> None:
        out, quota = self.out, self.quota
        population = Population(self.batch)
        unfished = Population(self.batch, is_unfished=True) if "dynamic_B0" in out else None
        for step, year in enumerate(self.years):
            if year in quota.agreed:
                quota.in_force = quota.agreed[year]
            elif year in self.batch.setup.decision_years:
                quota.in_force = self._decide(step, year)

            population.live(step, quota.aimed_at(year), out["ssb"][step])
            aim, values = quota.in_force
            # With no TAC, the catch stands in.
            out["tac"][step] = (population.catch if aim == Aim.F else values).sum(axis=0)
            out["recruits"][step] = population.recruits
            out["catch"][step] = population.catch
            out["exploitation"][step] = population.exploitation
            out["cpue"][step] = population.cpue
            if aim == Aim.TAC_BY_STOCK:
                if "tac_by_stock" not in out:
                    out["tac_by_stock"] = np.full_like(out["catch"], np.nan)
                out["tac_by_stock"][step] = values
            if "ssb_before_fishing" in out:
                out["ssb_before_fishing"][step] = population.ssb_before_fishing
            if "f" in out:
                out["f"][step] = population.fbar
            if unfished:
                unfished.live(step, NO_FISHING, out["dynamic_B0"][step])
            self.monitor.record(year, quota.in_force, population)

    def _decide(self, step: int, year: int) -> Decision:
        # A copy with no memory shows up a rule that keeps state. Making one may be slow, so it is
        # renewed at decisions 1, 2, 4, 8 and so on.
        if self.probe and (self.batch.setup.decision_years.index(year) + 1).bit_count() == 1:
            self._copy = self.rule.fresh()
        data = self.monitor.known(year)
        data._working = {} if self.record else None
        decision = decide(self.rule, data, partial(self.batch.place, year), self._copy)
        if decision.aim == Aim.F and self.batch.setup.settings.banking:
            data._flags[NO_BANKING] = np.ones(self.batch.count, int)
        for name, raised in data._flags.items():
            self.flags[name] = self.flags.get(name, 0) + raised
        for name, values in (data._working or {}).items():
            if values is not None:
                if name not in self.recorded:
                    self.recorded[name] = np.full_like(self.out["tac"], np.nan)
                self.recorded[name][step] = values
        return decision

    def results(self) -> list[Projected]:
        batch, out, flags = self.batch, self.out, self.flags
        out["recruits"] *= batch.by_lane(lambda own: np.array([own.numbers.shape[1]]))  # All sexes.
        out["index"] = self.monitor.every_index()
        closed = (out["tac"][len(self.quota.agreed) :] == 0).sum(axis=0)
        if closed.any():
            flags[CLOSED_YEARS] = closed
        return [
            Projected(
                arrays={name: array[..., lanes] for name, array in out.items()},
                flags={name: int(raised[lanes].sum()) for name, raised in flags.items()},
                recorded={name: array[:, lanes] for name, array in self.recorded.items()},
            )
            for lanes in batch.lanes
        ]
