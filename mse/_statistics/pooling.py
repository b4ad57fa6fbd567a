"""Pools the replicates of several models by weight, and gives Monte Carlo errors."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from mse._statistics.bootstrap import RESAMPLES, Resampling, resampling_of
from mse._study.definitions.trial import Statistic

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


def _quantiles_by_model(
    ordered: np.ndarray, order: np.ndarray, weights: np.ndarray, levels: tuple[float, ...]
) -> np.ndarray:
    """From sorted rows of each model's replicates in turn, to (row, level)."""
    count = ordered.shape[1]
    if max(weights) - min(weights) < 1e-12:
        below, above, part = _neighbours(count, levels)
        low, high = ordered[:, below], ordered[:, above]
        return low + np.subtract(high, low, where=high != low, out=np.zeros(low.shape)) * part
    each = weights[order // (count // len(weights))]
    return np.array([quantiles(*row, levels) for row in zip(ordered, each, strict=True)])


@lru_cache(maxsize=64)
def _neighbours(count: int, levels: tuple[float, ...]) -> tuple[np.ndarray, ...]:
    """The places on each side of each level, and how far it lies between them."""
    place = np.multiply(levels, count - 1)
    return np.floor(place).astype(int), np.ceil(place).astype(int), place % 1


def sorted_rows(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row in order, and where each value was. Ties keep their order on any processor."""
    rows = np.ascontiguousarray(values, dtype=float)
    order = np.argsort(rows, kind="stable")
    return np.take_along_axis(rows, order, axis=-1), order


def pooled_quantiles(
    values: np.ndarray, weights: np.ndarray, levels: tuple[float, ...]
) -> np.ndarray:
    """From (model, replicate, year) to (level, year)."""
    by_year = values.transpose(2, 0, 1).reshape(values.shape[-1], -1)
    return _quantiles_by_model(*sorted_rows(by_year), weights, levels).T


def estimate(
    statistic: Statistic,
    values: np.ndarray,
    weights: np.ndarray,
    first_year: int,
    draws: tuple[int, ...] | None = None,
) -> Estimate:
    """`values` is (model, replicate[, year]) from `per_replicate`, and `weights` sum to 1."""
    return estimates(statistic, values[None], weights, first_year, draws)[0]


def estimates(
    statistic: Statistic,
    cases: np.ndarray,
    weights: np.ndarray,
    first_year: int,
    draws: tuple[int, ...] | None = None,
) -> list[Estimate]:
    """As `estimate`, for each of several cases. Together they are quicker than one by one."""
    _, models, replicates = cases.shape[:3]
    resampling = resampling_of(replicates, draws or (1,) * models)
    if statistic.summary == "recovery":
        level = statistic.quantile or 0.5
        return [_recovery(own, weights, resampling, level, first_year) for own in cases]
    is_unknown = np.isnan(cases).reshape(len(cases), -1).any(axis=1)
    known = cases[~is_unknown] if is_unknown.any() else cases
    found: Iterator[Estimate]
    if statistic.summary == "prob3":
        found = (_worst_year(own, weights, resampling) for own in known)
    else:
        found = _of_numbers(known, weights, resampling, statistic.quantile)
    unknown = Estimate(np.nan, np.full(RESAMPLES, np.nan), (np.nan,) * 3)
    return [unknown if own else next(found) for own in is_unknown]


def _of_numbers(
    cases: np.ndarray, weights: np.ndarray, resampling: Resampling, level: float | None
) -> Iterator[Estimate]:
    """The quantile at `level`, or else the mean."""
    ordered, order = sorted_rows(cases.reshape(len(cases), -1))
    found = _quantiles_by_model(ordered, order, weights, (*INTERVAL, level or 0.5)).tolist()
    if level is None:
        for values, (*interval, _) in zip(cases, found, strict=True):
            mean = float((weights @ values).mean())
            yield Estimate(mean, resampling.mean(values, weights), tuple(interval))
    else:
        resampled = resampling.quantile(ordered, order, weights, level)
        for own, (*interval, value) in zip(resampled, found, strict=True):
            yield Estimate(value, own, tuple(interval))


def _worst_year(is_past: np.ndarray, weights: np.ndarray, resampling: Resampling) -> Estimate:
    chances = weights @ is_past.mean(axis=1)
    found = next(_of_numbers(is_past[None, ..., chances.argmax()], weights, resampling, None))
    return replace(found, resampled=resampling.mean(is_past, weights).max(axis=-1))


def _recovery(
    above: np.ndarray, weights: np.ndarray, resampling: Resampling, level: float, first_year: int
) -> Estimate:
    """A quantile is above the threshold once more than 1 − level of the weight is."""

    def first(share: np.ndarray, quantile: np.ndarray | float) -> np.ndarray:
        met = share > 1 - quantile + 1e-12
        return np.where(met.any(axis=-1), first_year + met.argmax(axis=-1), np.nan)

    _, replicates, years = above.shape
    share = weights @ above.mean(axis=1)
    # For the error, a resample with no recovery counts as recovering in the year after the last.
    resampled = np.fmin(first(resampling.mean(above, weights), level), first_year + years)
    interval = first(share, 1 - np.array(INTERVAL)[:, None])
    error = resampled if replicates > 1 else resampled * np.nan
    return Estimate(float(first(share, level)), error, tuple(interval.tolist()))
