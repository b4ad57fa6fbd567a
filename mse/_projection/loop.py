"""The closed loop (Rademeyer 2012, App. 10.I): the order of events in every year."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mse._projection.memory import keep_freed_memory
from mse._projection.monitoring import Monitor
from mse._projection.noise import Noise
from mse._projection.population import Population
from mse._projection.setup import Setup
from mse._rules.calling import decide
from mse._rules.flags import CLOSED_YEARS
from mse._rules.rule import Rule

BY_STOCK = ("catch", "ssb", "recruits", "exploitation")


@dataclass(frozen=True)
class Projected:
    arrays: dict[str, np.ndarray]  # (year, [stock or series,] replicate)
    flags: dict[str, int]  # How many times the rule raised each of its flags.


def project(
    setup: Setup, rule: Rule, noise: Noise, probe: bool = True, until: int | None = None
) -> Projected:
    """With `probe`, each decision is repeated on a few replicates to see that none are mixed."""
    keep_freed_memory()
    years = range(setup.years.start, until + 1 if until else setup.years.stop)
    future = setup.settings
    count = len(noise.replicates)
    flags = Counter[str]()
    copy: Rule | Literal[False] = False
    out = {name: np.empty((len(years), len(setup.stocks), count)) for name in BY_STOCK}
    out |= {name: np.empty((len(years), count)) for name in ("tac", "cpue")}
    tac = out["tac"]
    population, monitor = Population(setup, noise), Monitor(setup, noise)

    for step, year in enumerate(years):
        data = monitor.known(year, tac, out["catch"])
        if year in future.agreed_tac:
            tac[step] = future.agreed_tac[year]
        elif year in setup.decision_years:
            # A copy with no memory shows up a rule that keeps state. Making one may be slow, so
            # it is renewed at decisions 1, 2, 4, 8 and so on.
            if probe and (setup.decision_years.index(year) + 1).bit_count() == 1:
                copy = rule.fresh()
            tac[step] = decide(rule, data, f"model {setup.name}", noise.replicates, copy)
            flags.update(data._flags)
        else:
            tac[step] = tac[step - 1]

        if step > 0:
            population.recruit(step)
        out["ssb"][step], out["recruits"][step] = population.ssb, population.recruits
        population.fish(step, tac[step])
        out["catch"][step], out["exploitation"][step] = population.catch, population.exploitation
        out["cpue"][step] = population.biomass(setup.cpue_rows)
        monitor.sample(population)

    if closed := np.count_nonzero(tac[len(future.agreed_tac) :] == 0):
        flags[CLOSED_YEARS] = int(closed)
    out["recruits"] *= setup.numbers.shape[1]
    return Projected(out | {"index": monitor.all_indices()}, dict(flags))
