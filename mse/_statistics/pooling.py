"""Pools the replicates of several models by weight, and gives Monte Carlo errors.

Errors come from a bootstrap over replicate numbers. Replicate i is drawn for every model and rule
at once, so shared random numbers are respected, and differences between rules are paired.
Replicates that share a draw of the parameters are resampled together.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from mse._study.definitions.trial import Statistic
from mse._support.compiling import compiled

RESAMPLES = 300
MOST_GROUPS = 500  # Beyond this, replicates are resampled in groups.
SMOOTHING = 0.3  # In standard errors of the level.
NUDGES = 6
INTERVAL = (0.025, 0.5, 0.975)


@dataclass(frozen=True)
class Estimate:
    value: float
    resampled: np.ndarray
    quantiles: tuple[float, ...]  # At INTERVAL.

    @cached_property
    def mc_se(self) -> float:
        return np.nan if np.isnan(self.value) else spread(self.resampled)


def spread(resampled: np.ndarray) -> float:
    """The SD, exactly zero for equal values."""
    changes = resampled - resampled[0]
    changes -= changes.sum() / len(changes)
    return math.sqrt(changes @ changes / (len(changes) - 1))


def quantiles(ordered: np.ndarray, weights: np.ndarray, levels: tuple[float, ...]) -> np.ndarray:
    """Each sorted value sits at the middle of its weight. Equal weights give np.quantile."""
    position = np.cumsum(weights) - weights / 2 - weights[0] / 2
    return np.interp(np.multiply(levels, position[-1]), position, ordered)


def pooled_quantiles(
    values: np.ndarray, weights: np.ndarray, levels: tuple[float, ...]
) -> np.ndarray:
    """From (model, replicate, year) to (level, year)."""
    flat, each = values.reshape(-1, values.shape[-1]).T, weights.repeat(values.shape[1])
    if np.ptp(weights) < 1e-12:
        ordered, place = np.sort(flat, axis=1), np.multiply(levels, flat.shape[1] - 1)
        low, high = ordered[:, np.floor(place).astype(int)], ordered[:, np.ceil(place).astype(int)]
        return (low + (high - low) * (place % 1)).T
    orders = np.argsort(flat, axis=1)
    return np.array(
        [quantiles(row[o], each[o], levels) for row, o in zip(flat, orders, strict=True)]
    ).T


@dataclass(frozen=True)
class _Resampling:
    group: np.ndarray  # (model, replicate): which replicates are resampled together.
    weight: np.ndarray  # (group, resample): what each replicate of the group then weighs.

    def mean(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """From (model, replicate[, year]) to (resample[, year])."""
        centre = weights @ values[:, 0]  # Taken out, so that equal values have no spread at all.
        by_year = np.ascontiguousarray(values, dtype=float).reshape(*self.group.shape, -1)
        sums = _sums_by_group(by_year, weights, self.group, len(self.weight))
        return centre + (self.weight.T @ sums).reshape(RESAMPLES, *values.shape[2:])


@compiled
def _sums_by_group(
    values: np.ndarray, weights: np.ndarray, group: np.ndarray, groups: int
) -> np.ndarray:
    """From (model, replicate, year) to (group, year), of each value less its model's first."""
    models, replicates, years = values.shape
    sums = np.zeros((groups, years))
    for m in range(models):
        for r in range(replicates):
            for y in range(years):
                sums[group[m, r], y] += weights[m] * (values[m, r, y] - values[m, 0, y])
    return sums


@lru_cache(maxsize=16)
def _resampling(replicates: int, draws: tuple[int, ...]) -> _Resampling:
    """`draws` is by model. Models with the same number are resampled alike."""
    group = np.empty((len(draws), replicates), dtype=int)
    weights: list[np.ndarray] = []
    for count in dict.fromkeys(draws):
        independent = min(count, replicates) if count > 1 else replicates
        groups = min(independent, MOST_GROUPS)
        own = np.arange(replicates) % independent % groups
        group[np.equal(draws, count)] = own + sum(map(len, weights))
        chances = np.full(groups, 1 / groups)
        times = np.random.default_rng(groups).multinomial(groups, chances, RESAMPLES)
        weights.append(times.T / (times @ np.bincount(own)))
    weight = np.ascontiguousarray(np.vstack(weights))
    return _Resampling(group, weight if replicates > 1 else np.full(weight.shape, np.nan))


def estimate(
    statistic: Statistic,
    values: np.ndarray,
    weights: np.ndarray,
    first_year: int,
    draws: tuple[int, ...] | None = None,
) -> Estimate:
    """`values` is (model, replicate[, year]) from `per_replicate`, and `weights` sum to 1."""
    resampling = _resampling(values.shape[1], draws or (1,) * len(values))
    if statistic.summary == "recovery":
        return _recovery(
            values.astype(float), weights, resampling, statistic.quantile or 0.5, first_year
        )
    if np.isnan(values).any():
        return Estimate(np.nan, np.full(RESAMPLES, np.nan), (np.nan,) * 3)
    if statistic.summary == "prob3":
        chances = weights @ values.mean(axis=1)
        worst_year = values[..., chances.argmax()]
        as_prob1 = statistic.model_copy(update={"summary": "prob1"})
        found = estimate(as_prob1, worst_year, weights, first_year, draws)
        return replace(found, resampled=resampling.mean(values, weights).max(axis=-1))
    order = np.argsort(values, axis=None)
    ordered = values.ravel()[order]
    each = weights[order // values.shape[1]]
    *interval, value = quantiles(ordered, each, (*INTERVAL, statistic.quantile or 0.5)).tolist()
    if statistic.quantile is None:
        mean = float((weights @ values).mean())
        return Estimate(mean, resampling.mean(values, weights), tuple(interval))
    group = resampling.group.ravel()[order]
    resampled = np.full(RESAMPLES, np.nan)
    if values.shape[1] > 1:
        resampled = _resampled_quantile(ordered, each, group, resampling.weight, statistic.quantile)
    return Estimate(value, resampled, tuple(interval))


@compiled
def _resampled_quantile(
    ordered: np.ndarray, each: np.ndarray, group: np.ndarray, weight: np.ndarray, level: float
) -> np.ndarray:
    """A resampled quantile stays near the original one, so only that stretch is searched.

    `each` is the weight of the model of each of the `ordered` values.
    """
    position = np.cumsum(each)
    whole = position[-1]
    middle = np.searchsorted(position, level * whole)
    by_group = np.zeros(len(weight))
    for i in range(middle):
        by_group[group[i]] += each[i]
    reached = np.zeros(RESAMPLES)  # The weight below `middle`, and later below each place.
    for g in range(len(weight)):
        if by_group[g]:
            for b in range(RESAMPLES):
                reached[b] += by_group[g] * weight[g, b]
    shifts = reached - level
    reach = 1.5 * np.abs(shifts).max() * whole + 4 * each.max()
    low = np.searchsorted(position, level * whole - reach)
    high = min(np.searchsorted(position, level * whole + reach) + 1, len(ordered))
    if ordered[low] == ordered[high - 1]:
        return np.full(RESAMPLES, ordered[low])
    for i in range(low, middle):
        for b in range(RESAMPLES):
            reached[b] -= each[i] * weight[group[i], b]

    # Resampling adds its own roughness to that of the sample, which inflates the error. A mean over
    # nearby levels takes it out, and spans the gap where the level falls between two models.
    step = SMOOTHING * shifts.std() + 1e-12
    places = np.zeros((NUDGES, RESAMPLES), np.int64)
    for i in range(low, high):
        for b in range(RESAMPLES):
            reached[b] += each[i] * weight[group[i], b]
        for n in range(NUDGES):
            nudged = level + step * (2 * n / (NUDGES - 1) - 1)
            for b in range(RESAMPLES):
                places[n, b] += reached[b] < nudged
    found = np.zeros(RESAMPLES)
    for n in range(NUDGES):
        for b in range(RESAMPLES):
            found[b] += ordered[min(low + places[n, b], high - 1)]
    return found / NUDGES


def _recovery(
    above: np.ndarray, weights: np.ndarray, resampling: _Resampling, level: float, first_year: int
) -> Estimate:
    """A quantile is above the threshold once more than 1 − level of the weight is."""

    def first(share: np.ndarray, quantile: float) -> np.ndarray:
        met = share > 1 - quantile + 1e-12
        return np.where(met.any(axis=-1), first_year + met.argmax(axis=-1), np.nan)

    _, replicates, years = above.shape
    share = weights @ above.mean(axis=1)
    # For the error, a resample with no recovery counts as recovering in the year after the last.
    resampled = np.nan_to_num(first(resampling.mean(above, weights), level), nan=first_year + years)
    interval = tuple(float(first(share, 1 - quantile)) for quantile in INTERVAL)
    error = resampled if replicates > 1 else resampled * np.nan
    return Estimate(float(first(share, level)), error, interval)
