"""The closed loop (Rademeyer 2012, App. 10.I): the order of events in every year."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from mse._projection.batches import Batch
from mse._projection.memory import keep_freed_memory
from mse._projection.monitoring import Monitor
from mse._projection.population import Population
from mse._projection.quota import Quota
from mse._rules.calling import decide
from mse._rules.decision import Aim, Decision
from mse._rules.flags import CLOSED_YEARS
from mse._rules.rule import Rule

BY_STOCK = ("catch", "ssb", "recruits", "exploitation")
NO_FISHING = Decision(Aim.TAC, np.zeros((1, 1)))


@dataclass(frozen=True)
class Projected:
    arrays: dict[str, np.ndarray]  # (year, [stock or series,] replicate)
    flags: dict[str, int]  # How many times the rule raised each of its flags.


def project(
    batch: Batch, rule: Rule, probe: bool = True, until: int | None = None
) -> list[Projected]:
    """One result for each part of the batch.

    With `probe`, each decision is repeated on a few replicates to see that none are mixed.
    """
    keep_freed_memory()
    if rule.has_memory:
        # What it kept is of another batch. A function from Python may be watched by its caller,
        # so it cannot be swapped for a copy, but it can be checked against one.
        rule = rule.fresh(silent=False) if rule.packed.is_from_file else rule
        probe = True
    setup = batch.setup
    years = range(setup.years.start, until + 1 if until else setup.years.stop)
    by_stock = (*BY_STOCK, *setup.extras)
    out = {name: np.empty((len(years), len(setup.stocks), batch.count)) for name in by_stock}
    out |= {name: np.empty((len(years), batch.count)) for name in ("tac", "cpue")}
    tac = out["tac"]
    flags: dict[str, np.ndarray] = {}
    copy: Rule | Literal[False] = False
    population = Population(batch)
    unfished = Population(batch, is_unfished=True) if "dynamic_B0" in out else None
    monitor = Monitor(batch)
    quota = Quota(batch)

    for step, year in enumerate(years):
        if year in quota.agreed:
            quota.in_force = quota.agreed[year]
        elif year in setup.decision_years:
            # A copy with no memory shows up a rule that keeps state. Making one may be slow, so
            # it is renewed at decisions 1, 2, 4, 8 and so on.
            if probe and (setup.decision_years.index(year) + 1).bit_count() == 1:
                copy = rule.fresh()
            data = monitor.known(year)
            quota.in_force = decide(rule, data, partial(batch.place, year), copy)
            for name, raised in data._flags.items():
                flags[name] = flags.get(name, 0) + raised

        population.live(step, quota.aimed_at(year), out["ssb"][step])
        aim, values = quota.in_force
        # With no TAC, the catch stands in.
        tac[step] = (population.catch if aim == Aim.F else values).sum(axis=0)
        out["recruits"][step] = population.recruits
        out["catch"][step] = population.catch
        out["exploitation"][step] = population.exploitation
        out["cpue"][step] = population.cpue
        if "f" in out:
            out["f"][step] = population.fbar
        if unfished:
            unfished.live(step, NO_FISHING, out["dynamic_B0"][step])
        monitor.record(year, quota.in_force, population)

    out["recruits"] *= batch.by_lane(lambda own: np.array([own.numbers.shape[1]]))  # All sexes.
    out["index"] = monitor.every_index()
    closed = (tac[len(quota.agreed) :] == 0).sum(axis=0)
    if closed.any():
        flags[CLOSED_YEARS] = closed
    return [
        Projected(
            arrays={name: array[..., lanes] for name, array in out.items()},
            flags={name: int(raised[lanes].sum()) for name, raised in flags.items()},
        )
        for lanes in batch.lanes
    ]
