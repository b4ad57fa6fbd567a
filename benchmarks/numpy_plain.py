"""The hake loop under OMP-2011 in plain vectorised NumPy: a yardstick for speed, and an oracle.

It is laid out as such a model usually is, with the replicate first, and shares only its inputs with
the library. To be fair it has no Python loop over replicates, ages or fleets, does its sums over
ages with BLAS, and makes the same outputs. It is spared the limit on exploitation, so it is right
only where that does not bind.
"""

import numpy as np
from numpy import ndarray
from plain_model import PlainModel
from scipy.special import ndtr, ndtri

from mse._projection.noise import Noise
from mse._projection.scenario import Scenario

SERIES = ("wc_cpue", "sc_cpue", "wc_summer", "sc_autumn")
LAGS = (2, 2, 1, 1)
WEIGHTS = np.array([[1, 0.75, 0.5, 0.25], [1, 0.75, 0.5, 1]])
WEIGHTS /= WEIGHTS.sum(axis=1, keepdims=True)
NEW_GEAR = (0.95, 0.80)
FIRST = 2004  # The first year that the rule looks at.


def draw_noise(scenario: Scenario, seed: int, replicates: range) -> Noise:
    """The same distributions as the library's, from NumPy's generator."""
    rng, count, years = (
        np.random.default_rng([seed, replicates.start]),
        len(replicates),
        len(scenario.years),
    )
    sd = scenario.recruitment.sd[..., None]
    model = PlainModel.of(scenario)
    mean, spread = (a[*model.varying.T][:, None] for a in (model.ratio, model.ratio_sd))
    uncertain_ages = scenario.starting_error.uncertain[0].sum()
    low = ndtr(np.maximum(-2, -mean / spread))
    return Noise(
        reported=np.ones((len(scenario.years), 1)),
        picks={},
        replicates=replicates,
        initial=np.exp(sd * rng.standard_normal((len(sd), uncertain_ages, count))),
        recruitment=np.exp(sd * rng.standard_normal((len(sd), years - 1, count)) - sd**2 / 2),
        ratios=mean + spread * ndtri(low + (ndtr(2) - low) * rng.random((years, len(mean), count))),
        implementation=np.ones((years, 1)),
        indices=[
            np.exp(s.sigma * rng.standard_normal((len(s.scale), count))) for s in scenario.generated
        ],
    )


def starting_indices(
    scenario: Scenario, model: PlainModel, noise: Noise
) -> tuple[ndarray, list[tuple[int, int, bool, int]]]:
    """(stock, series, year, replicate) on the old gear's scale, not yet times biomass."""
    index = np.ones(
        (len(scenario.stocks), len(SERIES), scenario.years.stop - FIRST, len(noise.replicates))
    )
    places = []
    for measure, (series, error) in enumerate(zip(scenario.generated, noise.indices, strict=True)):
        s, i = scenario.stocks.index(series.stock), SERIES.index(series.series)
        real = series.own_from - scenario.past_years.start
        gears = series.gear[FIRST - scenario.past_years.start :]
        calibration = np.array([NEW_GEAR[s] if gear == "new" else 1 for gear in gears])
        known = series.own_from - FIRST
        index[s, i, :known] = series.real[real - known : real, None]
        index[s, i, known:] = series.scale * error
        index[s, i] /= calibration[:, None]
        ((is_at_start, _, row),) = model.places[measure]
        places.append((s, i, is_at_start, row))
    return index, places


def omp2011(year: int, tac: ndarray, share: ndarray, index: ndarray) -> ndarray:
    """`index` is (replicate, stock, series, year)."""
    slope, level, centred = 0, 0, np.arange(6) - 2.5
    for i, lag in enumerate(LAGS):
        end, base = year - lag - FIRST + 1, 2008 - lag - FIRST
        slope += (
            WEIGHTS[:, i] * (np.log(index[:, :, i, end - 6 : end]) @ centred) / (centred @ centred)
        )
        level += (
            WEIGHTS[:, i]
            * index[:, :, i, end - 3 : end].mean(axis=2)
            / index[0, :, i, base : base + 3].mean(axis=1)
        )
    level /= [1.67, 1.5]
    w, target = (
        np.interp(year, [2011, 2016], [1, 0.5]),
        [np.interp(year, [2015, 2018], [0.0075, 0]), 0],
    )
    by_slope = tac[:, None] * share * (1 + np.where(slope > 0, 1.25, 1.5) * (slope - target))
    by_level = [104.5, 40] + [60, 20] * (level - 1) - [180, 20] * np.minimum(level - 0.75, 0) ** 2
    down = np.interp(level.mean(axis=1), [0.55, 0.75], [0.25, 0.05])
    return np.clip((w * by_slope + (1 - w) * by_level).sum(axis=1), tac * (1 - down), tac * 1.1)


def by_stock(values: ndarray, weights: ndarray) -> ndarray:
    """(replicate, stock, n) times (stock, m, n), as one matrix product for each stock."""
    return np.stack([values[:, s] @ own.T for s, own in enumerate(weights)], axis=1)


def project(scenario: Scenario, noise: Noise) -> dict[str, ndarray]:
    """Returns arrays of (replicate, year[, stock])."""
    fishery = PlainModel.of(scenario)
    curve = fishery.curve
    count = len(noise.replicates)
    half, shape = np.exp(-fishery.mortality / 2), (count, len(scenario.years), len(scenario.stocks))
    numbers, ratio = (
        np.tile(fishery.numbers, (count, 1, 1, 1)),
        np.tile(fishery.ratio, (count, 1, 1)),
    )
    numbers[..., : noise.initial.shape[1]] *= noise.initial.transpose(2, 0, 1)[:, :, None]
    cells = numbers.reshape(count, len(scenario.stocks), -1)
    index, places = starting_indices(scenario, fishery, noise)
    index = np.moveaxis(index, -1, 0).copy()
    catch, ssb, recruits, exploitation = np.empty((4, *shape))
    tac, cpue = np.empty((2, *shape[:2]))

    for t, year in enumerate(scenario.years):
        ssb[:, t] = by_stock(cells, fishery.ssb_weights)[..., 0]
        if t == 0:
            tac[:, t] = scenario.management.agreed[year].values.item()
        else:
            landed = catch[:, t - 2] if t > 1 else scenario.past["catch"][0, -1:]
            tac[:, t] = omp2011(
                year, tac[:, t - 1], landed / landed.sum(axis=1, keepdims=True), index
            )
            numbers[..., 0] = (recruitment(curve, ssb[:, t]) * noise.recruitment[:, t - 1].T)[
                ..., None
            ]
        recruits[:, t] = numbers[..., 0].sum(axis=2)
        at_start = by_stock(cells, fishery.start_weights)

        fish, ratio[:, *fishery.varying.T] = cells * half, noise.ratios[t, :, :count].T
        biomass = by_stock(fish, fishery.selected_weight)
        fishing = (
            ratio
            * (np.outer(tac[:, t], fishery.fleet_share) / (ratio * biomass).sum(axis=1))[:, None]
        )
        rate = by_stock(fishing, fishery.selectivity)
        catch[:, t], exploitation[:, t] = (fishing * biomass).sum(axis=2), rate.max(axis=2)

        at_mid_year = by_stock(fish * (1 - rate / 2), fishery.mid_weights)
        cpue[:, t] = sum(
            at_mid_year[:, s, row] for _, s, row in fishery.places[len(scenario.generated)]
        )
        for s, i, is_at_start, row in places:
            index[:, s, i, year - FIRST] *= (at_start if is_at_start else at_mid_year)[:, s, row]

        left = (fish * (1 - rate) * half).reshape(numbers.shape)
        numbers[..., 1:] = left[..., :-1]
        numbers[..., -1] += left[..., -1]
    return {
        "tac": tac,
        "catch": catch,
        "ssb": ssb,
        "recruits": recruits,
        "exploitation": exploitation,
        "cpue": cpue,
        "index": index,
    }


def recruitment(curve: dict[str, ndarray], ssb: ndarray) -> ndarray:
    d, h, gamma = ssb / curve["K"], curve["h"], curve["gamma"]
    ricker = d * np.exp(curve["strength"] * (1 - d**gamma))
    return curve["R0"] * np.where(curve["is_ricker"], ricker, 4 * h * d / (1 - h + (5 * h - 1) * d))
