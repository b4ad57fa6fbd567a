"""Pools the replicates of several models by weight, and gives Monte Carlo errors.

Errors come from a bootstrap over replicate numbers. Replicate i is drawn for every model and rule
at once, so shared random numbers are respected, and differences between rules are paired.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mse._study.definitions.trial import Statistic

RESAMPLES = 300
MOST_GROUPS = 500  # Beyond this, replicates are resampled in groups.
SMOOTHING = 0.3  # In standard errors of the level.
INTERVAL = (0.025, 0.5, 0.975)


@dataclass(frozen=True)
class Estimate:
    value: float
    resampled: np.ndarray
    quantiles: tuple[float, ...]  # At INTERVAL.

    @property
    def mc_se(self) -> float:
        return np.nan if np.isnan(self.value) else spread(self.resampled)


def spread(resampled: np.ndarray) -> float:
    """The SD, exactly zero for equal values."""
    return float(np.std(resampled - resampled[0], ddof=1))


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


@lru_cache(maxsize=4)
def _resampling(replicates: int) -> tuple[np.ndarray, np.ndarray]:
    """Each replicate's group, and (resample, group): the weight that its replicates then have."""
    groups = min(replicates, MOST_GROUPS)
    group = np.arange(replicates) % groups
    counts = np.random.default_rng(groups).multinomial(
        groups, np.full(groups, 1 / groups), RESAMPLES
    )
    drawn = counts / (counts @ np.bincount(group))[:, None]
    return group, drawn if replicates > 1 else np.full(drawn.shape, np.nan)


def _resampled_mean(by_replicate: np.ndarray) -> np.ndarray:
    group, drawn = _resampling(len(by_replicate))
    sums = np.zeros((drawn.shape[1], *by_replicate.shape[1:]))
    np.add.at(sums, group, by_replicate - by_replicate[0])
    return by_replicate[0] + drawn @ sums


def estimate(
    statistic: Statistic, values: np.ndarray, weights: np.ndarray, first_year: int
) -> Estimate:
    """`values` is (model, replicate[, year]) from `per_replicate`, and `weights` sum to 1."""
    if statistic.summary == "recovery":
        return _recovery(
            np.tensordot(weights, values, axes=1), statistic.quantile or 0.5, first_year
        )
    if np.isnan(values).any():
        return Estimate(np.nan, np.full(RESAMPLES, np.nan), (np.nan,) * 3)
    order = np.argsort(values, axis=None)
    model, replicate = np.divmod(order, values.shape[1])
    ordered, each = values.ravel()[order], weights[model]
    *interval, value = quantiles(ordered, each, (*INTERVAL, statistic.quantile or 0.5)).tolist()
    if statistic.quantile is None:
        by_replicate = weights @ values
        return Estimate(float(by_replicate.mean()), _resampled_mean(by_replicate), tuple(interval))
    resampled = _resampled_quantile(ordered, each, replicate, values.shape[1], statistic.quantile)
    return Estimate(value, resampled, tuple(interval))


def _resampled_quantile(
    ordered: np.ndarray, each: np.ndarray, replicate: np.ndarray, replicates: int, level: float
) -> np.ndarray:
    """A resampled quantile stays near the original one, so only that stretch is searched."""
    group, drawn = _resampling(replicates)
    if replicates == 1:
        return drawn[:, 0]
    position = np.cumsum(each) / replicates
    middle = np.searchsorted(position, level)
    below = np.bincount(group[replicate[:middle]], each[:middle], drawn.shape[1])
    shifts = drawn @ below - level
    reach = 1.5 * np.abs(shifts).max() + 4 * each.max() / replicates
    low, high = np.searchsorted(position, [level - reach, level + reach])
    near = slice(low, min(high + 1, len(ordered)))
    if ordered[near][0] == ordered[near][-1]:
        return np.full(RESAMPLES, ordered[low])
    before = drawn @ np.bincount(group[replicate[:low]], each[:low], drawn.shape[1])
    reached = before[:, None] + np.cumsum(drawn[:, group[replicate[near]]] * each[near], axis=1)
    # Resampling adds its own roughness to that of the sample, which inflates the error. A mean over
    # nearby levels takes it out, and spans the gap where the level falls between two models.
    nudges = np.linspace(-1, 1, 6) * (SMOOTHING * shifts.std() + 1e-12)
    places = [(reached < level + nudge).sum(axis=1) for nudge in nudges]
    return ordered[near].take(places, mode="clip").mean(axis=0)


def _recovery(above: np.ndarray, level: float, first_year: int) -> Estimate:
    """A quantile is above the threshold once more than 1 − level of the weight is."""

    def first(share: np.ndarray, quantile: float) -> np.ndarray:
        met = share > 1 - quantile + 1e-12
        return np.where(met.any(axis=-1), first_year + met.argmax(axis=-1), np.nan)

    share = above.mean(axis=0)
    # For the error, a resample with no recovery counts as recovering in the year after the last.
    resampled = np.nan_to_num(first(_resampled_mean(above), level), nan=first_year + above.shape[1])
    interval = tuple(float(first(share, 1 - quantile)) for quantile in INTERVAL)
    return Estimate(
        float(first(share, level)), resampled if len(above) > 1 else resampled * np.nan, interval
    )
