"""The hake loop under OMP-2011 in plain vectorised NumPy: the yardstick for speed, and an oracle.

It shares only its inputs with the library. To be fair it has no Python loop over replicates, ages
or fleets, sums over ages with BLAS, takes each log once, and makes the same outputs. It leaves out
the limit on exploitation, so it is spared that work and is right only where that does not bind.
"""

import numpy as np

SERIES = ("wc_cpue", "sc_cpue", "wc_summer", "sc_autumn")
LAGS = (2, 2, 1, 1)
WEIGHTS = np.array([[1, 0.75, 0.5, 0.25], [1, 0.75, 0.5, 1]])
WEIGHTS /= WEIGHTS.sum(axis=1, keepdims=True)
NEW_GEAR = (0.95, 0.80)
FIRST = 2004  # The first year that the rule looks at.
SLOPE = (np.arange(6) - 2.5) / 17.5


def column(*values):
    return np.array(values)[:, None]


def omp2011(year, tac, share, index, logs):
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


def project(setup, noise):
    """Returns arrays with the replicate last, like the library's."""
    fishery, curve = setup.fishery, {name: value[:, None] for name, value in setup.curve.items()}
    count, years = len(noise.replicates), len(setup.years)
    stocks, sexes, ages = setup.numbers.shape
    half = np.exp(-fishery.mortality / 2)[..., None]
    numbers = (setup.numbers[..., None] * noise.initial[:, None]).reshape(stocks, -1, count)

    index = np.ones((stocks, len(SERIES), setup.years.stop - FIRST, count))
    places = []
    for series, error in zip(setup.generated, noise.indices, strict=True):
        s, i = setup.stocks.index(series.past.stock), SERIES.index(series.past.series)
        real = series.own_from - setup.past_years.start
        gears = (series.past.gear[:real] + series.gear)[FIRST - setup.past_years.start :]
        calibration = np.array([NEW_GEAR[s] if gear == "new" else 1 for gear in gears])
        known = series.own_from - FIRST
        index[s, i, :known] = series.past.value[real - known : real, None]
        index[s, i, known:] = series.scale[:, None] * error
        index[s, i] /= calibration[:, None]
        places.append((s, i, series.at_start, series.rows[0][1]))
    logs = np.empty_like(index)
    logs[:, :, : setup.years.start - FIRST] = np.log(index[:, :, : setup.years.start - FIRST])

    out = {name: np.empty((years, stocks, count)) for name in ("catch", "ssb", "recruits", "exploitation")}
    out |= {name: np.empty((years, count)) for name in ("tac", "cpue")}
    for t, year in enumerate(setup.years):
        if t == 0:
            out["tac"][t] = setup.settings.agreed_tac[year]
        else:
            landed = out["catch"][t - 2] if t > 1 else setup.past["catch"][-1, :, None]
            out["tac"][t] = omp2011(year, out["tac"][t - 1], landed / landed.sum(axis=0), index, logs)

        out["ssb"][t] = (fishery.ssb_weights @ numbers)[:, 0]
        if t > 0:
            d, h, gamma = out["ssb"][t] / curve["K"], curve["h"], curve["gamma"]
            ricker = d * np.exp(np.log(5 * h) * (1 - d**gamma) / (1 - 5**-gamma))
            relative = np.where(curve["is_ricker"], ricker, 4 * h * d / (1 - h + (5 * h - 1) * d))
            numbers[:, ::ages] = (curve["R0"] * relative * noise.recruitment[t])[:, None]
        out["recruits"][t] = sexes * numbers[:, 0]
        at_start = fishery.start_weights @ numbers

        fish, ratio = numbers * half, noise.ratio[t, ..., :count]
        biomass = fishery.selected_weight @ fish
        fishing = ratio * (fishery.fleet_share[:, None] * out["tac"][t] / (ratio * biomass).sum(axis=0))
        rate = fishery.selectivity @ fishing
        out["catch"][t], out["exploitation"][t] = (fishing * biomass).sum(axis=1), rate.max(axis=1)

        at_mid_year = fishery.mid_weights @ (fish * (1 - rate / 2))
        out["cpue"][t] = sum(at_mid_year[s, row] for s, row in setup.cpue_rows)
        for s, i, is_at_start, row in places:
            index[s, i, year - FIRST] *= (at_start if is_at_start else at_mid_year)[s, row]
        logs[:, :, year - FIRST] = np.log(index[:, :, year - FIRST])

        left = (fish * (1 - rate) * half).reshape(stocks, sexes, ages, count)
        older = numbers.reshape(left.shape)
        older[:, :, 1:] = left[:, :, :-1]
        older[:, :, -1] += left[:, :, -1]
    return out | {"index": index}
