"""numpy_plain.py with the library's own tricks: replicates last, and each log taken once.

It shows how much of the library's speed comes from layout, and how much from compiling.
"""

import numpy as np
from numpy import ndarray
from numpy_plain import FIRST, LAGS, WEIGHTS, recruitment, starting_indices
from plain_model import PlainModel

from mse._projection.noise import Noise
from mse._projection.scenario import Scenario

SLOPE = (np.arange(6) - 2.5) / 17.5


def column(*values: float) -> ndarray:
    return np.array(values)[:, None]


def omp2011(year: int, tac: ndarray, share: ndarray, index: ndarray, logs: ndarray) -> ndarray:
    """`index` and `logs` are (stock, series, year, replicate), on the scale of the old gear."""
    slope = level = 0
    for i, lag in enumerate(LAGS):
        end, base = year - lag - FIRST + 1, 2008 - lag - FIRST
        slope = slope + WEIGHTS[:, i, None] * (SLOPE @ logs[:, i, end - 6 : end])
        recent, reference = index[:, i, end - 3 : end], index[:, i, base : base + 3, :1]
        level = level + WEIGHTS[:, i, None] * recent.sum(axis=1) / reference.sum(axis=1)
    level = level / column(1.67, 1.5)
    w = np.interp(year, [2011, 2016], [1, 0.5])
    target = column(np.interp(year, [2015, 2018], [0.0075, 0]), 0)
    by_slope = tac * share * (1 + np.where(slope > 0, 1.25, 1.5) * (slope - target))
    penalty = column(180, 20) * np.minimum(level - 0.75, 0) ** 2
    by_level = column(104.5, 40) + column(60, 20) * (level - 1) - penalty
    down = np.interp(level.mean(axis=0), [0.55, 0.75], [0.25, 0.05])
    return np.clip((w * by_slope + (1 - w) * by_level).sum(axis=0), tac * (1 - down), tac * 1.1)


def project(scenario: Scenario, noise: Noise) -> dict[str, ndarray]:
    """Returns arrays of (replicate, year[, stock])."""
    fishery = PlainModel.of(scenario)
    curve = {name: value[:, None] for name, value in fishery.curve.items()}
    count, years = len(noise.replicates), len(scenario.years)
    stocks, sexes, ages = fishery.numbers.shape
    half = np.exp(-fishery.mortality / 2)[..., None]
    numbers = np.repeat(fishery.numbers[..., None], count, axis=-1)
    numbers[:, :, : noise.initial.shape[1]] *= noise.initial[:, None]
    numbers, ratio = (
        numbers.reshape(stocks, -1, count),
        np.repeat(fishery.ratio[..., None], count, axis=-1),
    )

    index, places = starting_indices(scenario, fishery, noise)
    logs = np.empty_like(index)
    logs[:, :, : scenario.years.start - FIRST] = np.log(index[:, :, : scenario.years.start - FIRST])

    out = {
        name: np.empty((years, stocks, count))
        for name in ("catch", "ssb", "recruits", "exploitation")
    }
    out |= {name: np.empty((years, count)) for name in ("tac", "cpue")}
    for t, year in enumerate(scenario.years):
        if t == 0:
            out["tac"][t] = scenario.management.agreed[year].values.item()
        else:
            landed = out["catch"][t - 2] if t > 1 else scenario.past["catch"][0, -1, :, None]
            out["tac"][t] = omp2011(
                year, out["tac"][t - 1], landed / landed.sum(axis=0), index, logs
            )

        out["ssb"][t] = (fishery.ssb_weights @ numbers)[:, 0]
        if t > 0:
            numbers[:, ::ages] = (recruitment(curve, out["ssb"][t]) * noise.recruitment[:, t - 1])[
                :, None
            ]
        out["recruits"][t] = sexes * numbers[:, 0]
        at_start = fishery.start_weights @ numbers

        fish, ratio[*fishery.varying.T] = numbers * half, noise.ratios[t, :, :count]
        biomass = fishery.selected_weight @ fish
        fishing = ratio * (
            fishery.fleet_share[:, None] * out["tac"][t] / (ratio * biomass).sum(axis=0)
        )
        rate = fishery.selectivity @ fishing
        out["catch"][t], out["exploitation"][t] = (fishing * biomass).sum(axis=1), rate.max(axis=1)

        at_mid_year = fishery.mid_weights @ (fish * (1 - rate / 2))
        out["cpue"][t] = sum(
            at_mid_year[s, row] for _, s, row in fishery.places[len(scenario.generated)]
        )
        for s, i, is_at_start, row in places:
            index[s, i, year - FIRST] *= (at_start if is_at_start else at_mid_year)[s, row]
        logs[:, :, year - FIRST] = np.log(index[:, :, year - FIRST])

        left = (fish * (1 - rate) * half).reshape(stocks, sexes, ages, count)
        older = numbers.reshape(left.shape)
        older[:, :, 1:] = left[:, :, :-1]
        older[:, :, -1] += left[:, :, -1]
    return {name: np.moveaxis(array, -1, 0) for name, array in (out | {"index": index}).items()}
