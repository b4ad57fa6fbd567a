"""Model-based rules (Rademeyer 2012, 5.2 and 5.5.1): a production model with f0.n.

It is refitted each year. The stocks are taken together, and start unfished. Each series is summed
over its stocks and is lognormal about q·B, with its own q and σ. The series, the bounds and the
limits are assumed.

Every model is Pella and Tomlinson's with a fixed shape p: 1 for Schaefer's, and 0 for Fox's.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq
from scipy.special import lambertw

import mse
from mse import parts

SERIES = ("wc_icseaf", "cpue", "wc_cpue", "sc_cpue", "wc_summer", "sc_autumn")
GEAR = {"paradoxus": {"old": 1.0, "new": 0.95}, "capensis": {"old": 1.0, "new": 0.80}}
SHAPES = {"schaefer": 1.0, "fox": 0.0}
LOG_R_BOUNDS = np.log([0.02, 1.5])
LOWEST_SIGMA = 0.1
MOST_STEPS = 40


@mse.cmp(tune="n")
def schaefer(
    data: mse.Observations,
    n: float = 0.2,
    model: str = "schaefer",
    series: Sequence[str] = (),
    max_change: float = 0.10,
    shape: float | None = None,
) -> np.ndarray:
    """A Schaefer model with an f0.2 strategy, the form of OMP-1991."""
    p = shape_of(model, shape)
    known = data.catch().T
    unknown_years = data.year - 1 - data.last_catch_year  # Their TACs stand in for their catches.
    catch = np.vstack([known, data.past_tacs(unknown_years).T]) if unknown_years else known
    r, capacity, biomass, failed = fit(catch, log_indices(data, series, len(catch)), p)

    fishing = r * fishing_over_r(n, p)
    for name, value in {"r": r, "K": capacity, "biomass": biomass, "F": fishing}.items():
        data.record(name, value)
    data.flag("failed fits", failed)
    data.flag("fits with r at a bound", np.isclose(np.log(r)[:, None], LOG_R_BOUNDS).any(axis=1))
    return parts.limit_change(
        data, np.where(failed, data.tac, fishing * biomass), max_change, max_change
    )


def shape_of(model: str, shape: float | None) -> float:
    if model == "pella_tomlinson":
        if shape is None or shape <= -1:
            raise ValueError("pella_tomlinson needs a shape above -1")
        return shape
    if model not in SHAPES:
        raise ValueError("model must be schaefer, fox or pella_tomlinson")
    if shape is not None:
        raise ValueError("shape belongs to the model pella_tomlinson")
    return SHAPES[model]


def msy_level(p: float) -> float:
    """B_MSY/K."""
    return np.exp(-1) if p == 0 else (1 + p) ** (-1 / p)


def fishing_over_r(n: float, p: float) -> float:
    """f0.n is the F at which the slope of equilibrium yield on F is 0.n of its slope at F = 0.

    At a depletion d, F/r = (1 − d^p)/p, and the slope over its first value is d − d^(1 − p)·F/r.
    """
    if p == 1:
        return (1 - n) / 2
    if p == 0:
        return 1 - lambertw(n * np.exp(1)).real
    if not 0 <= n <= 1:
        raise ValueError("pella_tomlinson needs n from 0 to 1")

    def fishing(d: float) -> float:
        return (1 - d**p) / p

    def excess_slope(d: float) -> float:
        return d - d ** (1 - p) * fishing(d) - n

    return fishing(brentq(excess_slope, 0.99 * msy_level(p), 1))


def log_indices(
    data: mse.Observations, series: Sequence[str], years: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each series: which of the last `years` years have a value, and the logs of those."""
    found = []
    for name in series or SERIES:
        stocks = [stock for stock in [*data.stocks, "all"] if data.has(name, stock)]
        if stocks or series:
            stocks = stocks or data.stocks  # A series named by the user must exist.
            window = data.year - years, data.last_year(name, stocks[0])
            total = np.sum([data.index(name, s, window, gear=GEAR.get(s)) for s in stocks], axis=0)
            seen = np.flatnonzero(np.isfinite(total[0]))
            found += [(seen, np.log(total[:, seen].T))] if len(seen) > 2 else []
    if not found:
        raise ValueError("no series has three values; name yours with the parameter `series`")
    return found


def trajectory(x: np.ndarray, catch: np.ndarray, p: float) -> tuple[np.ndarray, np.ndarray]:
    """B by (year, replicate), and its derivatives with respect to x = (ln r, ln K).

    B' = B + r·B·(1 − (B/K)^p)/p − C,  which at p = 0 is  B + r·B·ln(K/B) − C
    """
    r, capacity = np.exp(x)
    biomass, slope = np.empty((len(catch) + 1, len(r))), np.zeros((len(catch) + 1, 2, len(r)))
    biomass[0] = slope[0, 1] = capacity
    for year, now in enumerate(biomass[:-1]):
        crowding = 1.0 if p == 0 else (now / capacity) ** p
        room = np.log(capacity / now) if p == 0 else (1 - crowding) / p
        growth = r * now * room
        slope[year + 1] = slope[year] * (1 + r * (room - crowding))
        slope[year + 1, 0] += growth
        slope[year + 1, 1] += r * now * crowding
        following = now + growth - catch[year]
        biomass[year + 1] = np.where(following > 0, following, np.nan)  # NaN marks a crash.
    return biomass, slope


def misfit(
    x: np.ndarray, catch: np.ndarray, indices: list[tuple[np.ndarray, np.ndarray]], p: float
) -> np.ndarray:
    """Rows: −lnL, its gradient (2), its Gauss-Newton curvature (3), and the last biomass."""
    biomass, slope = trajectory(x, catch, p)
    total = np.zeros((7, x.shape[1]))
    for years, log_index in indices:
        mid_year = biomass[years] + biomass[years + 1]
        error, change = (
            np.log(mid_year) - log_index,
            (slope[years] + slope[years + 1]) / mid_year[:, None],
        )
        error -= error.mean(axis=0)  # This fits q.
        by_r, by_k = (change - change.mean(axis=0)).swapaxes(0, 1)
        squares = (error**2).sum(axis=0)
        variance = np.maximum(squares / len(years), LOWEST_SIGMA**2)
        total[0] += (len(years) * np.log(variance) + squares / variance) / 2
        pairs = [(error, by_r), (error, by_k), (by_r, by_r), (by_r, by_k), (by_k, by_k)]
        total[1:6] += [np.einsum("yr,yr->r", a, b) / variance for a, b in pairs]
    total[0], total[6] = np.where(np.isnan(biomass[-1]), np.inf, total[0]), biomass[-1]
    return total


def fit(
    catch: np.ndarray, indices: list[tuple[np.ndarray, np.ndarray]], p: float
) -> tuple[np.ndarray, ...]:
    """Levenberg-Marquardt on all replicates at once, each stopping by itself.

    It works on u = (ln r, ln rK), since rK sets MSY and is far better determined than K.
    """
    most = catch.max(axis=0)
    rk_over_msy = 2.5 if p == 0 else (1 + p) / msy_level(p)  # The first guess of MSY is `most`.
    u = np.array([np.full_like(most, np.log(0.25)), np.log(most * rk_over_msy)])
    best = misfit(np.array([u[0], u[1] - u[0]]), catch, indices, p)
    damping, settled = np.full_like(most, 1e-3), np.zeros(len(most), dtype=bool)
    for _ in range(MOST_STEPS):
        _, g_r, g_k, h_rr, h_rk, h_kk, _ = best
        g_r, h_rr, h_rk = g_r - g_k, h_rr - 2 * h_rk + h_kk, h_rk - h_kk
        free = ~np.where(g_r > 0, u[0] <= LOG_R_BOUNDS[0], u[0] >= LOG_R_BOUNDS[1])
        g_r, h_rk = g_r * free, h_rk * free
        step = solve(g_r, g_k, h_rr, h_rk, h_kk)
        settled |= -(g_r * step[0] + g_k * step[1]) < 1e-5  # Twice the gain still to be had.
        if settled.all():
            break
        (busy,) = np.nonzero(~settled)
        step = solve(g_r, g_k, h_rr * (1 + damping), h_rk, h_kk * (1 + damping))
        trial_u = (u + step / np.maximum(1, 2 * np.abs(step).max(axis=0)))[:, busy]
        trial_u[0] = np.clip(trial_u[0], *LOG_R_BOUNDS)
        own = [(years, values[:, busy]) for years, values in indices]
        trial = misfit(np.array([trial_u[0], trial_u[1] - trial_u[0]]), catch[:, busy], own, p)
        better = trial[0] < best[0, busy]
        u[:, busy[better]], best[:, busy[better]] = trial_u[:, better], trial[:, better]
        damping[busy] *= np.where(better, 0.2, 10)
    return np.exp(u[0]), np.exp(u[1] - u[0]), best[6], ~settled


def solve(
    g_a: np.ndarray, g_b: np.ndarray, aa: np.ndarray, ab: np.ndarray, bb: np.ndarray
) -> np.ndarray:
    """The Newton step for a 2 × 2 curvature."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.array([ab * g_b - bb * g_a, ab * g_a - aa * g_b]) / (aa * bb - ab**2)
