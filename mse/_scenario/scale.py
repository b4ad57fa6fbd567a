"""Slips of units in a given model. No fit has tested whether its parts agree."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mse._equations.life import CELLS
from mse._model.calendar import life_of, mass, starting_seasons
from mse._model.conditioned import Conditioned
from mse._model.observed import observed_indices
from mse._scenario.measures import seen_by_fleet
from mse._study.definitions.catalogue import OperatingModel

RECENT_YEARS = 5


@dataclass(frozen=True)
class Ratio:
    """The limits are wide: real stocks lie within them, and a slip of 1,000 does not."""

    keys: str
    first: str
    second: str
    value: float
    low: float
    high: float


def out_of_scale(om: OperatingModel, conditioned: Conditioned, msy: np.ndarray) -> list[str]:
    """`msy` is (draw, stock). Draws count by their mean."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = [*_stocks(om, conditioned, msy), *_indices(om, conditioned), *_tacs(om)]
    return [
        f"{om.path}: {ratio.first} is {ratio.value:.3g} times {ratio.second}, which looks out of "
        f"scale; check the units of {ratio.keys}"
        for ratio in ratios
        if 0 < ratio.value < np.inf and not ratio.low <= ratio.value <= ratio.high
    ]


def _stocks(om: OperatingModel, conditioned: Conditioned, msy: np.ndarray) -> Iterator[Ratio]:
    model, biology, curve = om.definition, conditioned.biology, conditioned.curve
    life = life_of(model, biology)
    spawners = starting_seasons(model, life, conditioned.numbers)[life.spawning.season]
    by_stock = (spawners * life.spawning_weight).sum(axis=CELLS).mean(axis=0)
    selectivity = biology.selectivity[:, 0, 0].mean(axis=0)  # (season, stock, fleet, cells)
    fishing = conditioned.past.fishing.mean(axis=0)[-RECENT_YEARS:, ..., None, None, None, None]
    rates = (fishing * selectivity).sum(axis=(1, 3)).max(axis=(0, *CELLS))
    in_catch = (biology.landed * biology.catch_weight)[:, 0, 0].mean(axis=0) * (selectivity > 0)
    spawning_weight = life.spawning_weight.mean(axis=0)
    for s, name in enumerate(model.stocks):
        ssb, keys = by_stock[s], "numbers and R0"
        biomass = f"the spawning biomass of {name}"
        yield Ratio(keys, biomass, "its unfished level", ssb / curve.K[:, s].mean(), 0.005, 5)
        recruits = conditioned.numbers[:, s, ..., 0].mean(axis=0).sum() / curve.R0[:, s].mean()
        yield Ratio(keys, f"the number of {name} at age {model.min_age}", "R0", recruits, 0.005, 50)

        keys = "the catches, numbers and weights"
        selected = "the biomass that the fleets select"
        yield Ratio(keys, f"the recent catch of {name}", selected, rates[s], 0, 5)
        largest = om.data.catch[:, s].sum(axis=1).max() / msy[:, s].mean()
        keys = "the catches, R0 and weights"
        yield Ratio(keys, f"the largest catch of {name}", "its MSY", largest, 0.02, 50)

        heaviest = (in_catch[:, s] * (spawning_weight[s] > 0)).max() / spawning_weight[s].max()
        first = f"the heaviest {name} in the catch"
        yield Ratio("weight and catch_weight", first, "that of a spawner", heaviest, 0.02, 20)
        past = conditioned.past.ssb[..., s].mean(axis=0)
        known = [(year, value) for year, value in zip(model.years, past, strict=True) if value > 0]
        if known and known[-1][0] > model.last_year - RECENT_YEARS:
            year, change = known[-1][0], ssb / known[-1][1]
            yield Ratio("past_ssb, numbers and weight", biomass, f"that of {year}", change, 0.1, 10)


def _indices(om: OperatingModel, conditioned: Conditioned) -> Iterator[Ratio]:
    model, biology = om.definition, conditioned.biology
    for i, index in enumerate(observed_indices(model, om.data)):
        seen = index.value[-2 * RECENT_YEARS :]
        seen = seen[np.isfinite(seen)][-3:]
        if len(seen):
            fish, given = conditioned.indices.weight[:, i, 0], model.indices[index.series]
            if given.fleet:
                by_season = seen_by_fleet(model, biology, index.stock, given) * mass(biology, given)
                fish = by_season[:, 0, 0, :, :, 0].max(axis=1)
            biomass = (fish * conditioned.numbers).mean(axis=0).sum()
            expected = conditioned.indices.q[:, i, 0].mean() * biomass
            keys = f"indices.{index.series}.q, numbers and weights"
            first = f"q times the biomass that {index.label} sees"
            yield Ratio(keys, first, "its last real values", expected / seen.mean(), 0.15, 7)


def _tacs(om: OperatingModel) -> Iterator[Ratio]:
    future = om.definition.projection
    largest = om.data.catch.sum(axis=(1, 2)).max()
    tacs = {f"agreed_tac.{year}": tac for year, tac in future.agreed_tac.items()}
    for key, tac in (tacs | {"previous_tac": future.previous_tac or 0}).items():
        yield Ratio("that TAC and the catches", key, "the largest catch", tac / largest, 0.002, 30)
