"""The bootstrap over replicate numbers, from which Monte Carlo errors come.

Replicate i is drawn for every model and rule at once, so shared random numbers are respected, and
differences between rules are paired. Replicates that share a draw of the parameters are resampled
together.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy import ndarray

from mse._support.compiling import compiled, inner

RESAMPLES = 300
MOST_GROUPS = 500  # Beyond this, replicates are resampled in groups.
SMOOTHING = 0.3  # In standard errors of the level.
NUDGES = 6


@dataclass(frozen=True)
class Resampling:
    group: ndarray  # (model, replicate): which replicates are resampled together.
    weight: ndarray  # (group, resample): what each replicate of the group then weighs.

    def mean(self, values: ndarray, weights: ndarray) -> ndarray:
        """From (model, replicate[, year]) to (resample[, year])."""
        centre = weights @ values[:, 0]  # Taken out, so that equal values have no spread at all.
        by_year = np.ascontiguousarray(values.reshape(*self.group.shape, -1).swapaxes(1, 2))
        sums = _sums_by_group(by_year, weights, self.group, len(self.weight))
        return centre + (sums @ self.weight).T.reshape(RESAMPLES, *values.shape[2:])

    def quantile(self, ordered: ndarray, order: ndarray, weights: ndarray, level: float) -> ndarray:
        """From a sorted row for each case, and where its values were, to (case, resample)."""
        found = np.full((len(ordered), RESAMPLES), np.nan)
        if self.group.shape[1] > 1:
            each = weights.repeat(self.group.shape[1])
            _quantiles(ordered, order, each, self.group.ravel(), self.weight, level, found)
        return found


@lru_cache(maxsize=16)
def resampling_of(replicates: int, draws: tuple[int, ...]) -> Resampling:
    """`draws` is by model. Models with the same number are resampled alike."""
    group = np.empty((len(draws), replicates), dtype=np.uint32)
    weights: list[ndarray] = []
    for count in dict.fromkeys(draws):
        independent = min(count, replicates) if count > 1 else replicates
        groups = min(independent, MOST_GROUPS)
        own = np.arange(replicates) % independent % groups
        group[np.equal(draws, count)] = own + sum(map(len, weights))
        times = _times_drawn(groups)
        weights.append(times.T / (times @ np.bincount(own)))
    weight = np.ascontiguousarray(np.vstack(weights))
    return Resampling(group, weight if replicates > 1 else np.full(weight.shape, np.nan))


@lru_cache(maxsize=4)
def _times_drawn(groups: int) -> ndarray:
    """(resample, group)"""
    chances = np.full(groups, 1 / groups)
    return np.random.default_rng(groups).multinomial(groups, chances, RESAMPLES)


@compiled
def _sums_by_group(values: ndarray, weights: ndarray, group: ndarray, groups: int) -> ndarray:
    """From (model, year, replicate) to (year, group), of each value less its model's first."""
    models, years, replicates = values.shape
    sums = np.zeros((years, groups))
    for m in range(models):
        for y in range(years):
            first = np.float64(values[m, y, 0])
            for r in range(replicates):
                sums[y, group[m, r]] += weights[m] * (values[m, y, r] - first)
    return sums


@compiled
def _quantiles(
    ordered: ndarray,
    order: ndarray,
    each: ndarray,  # The weight of each replicate's model.
    group: ndarray,
    weight: ndarray,
    level: float,
    found: ndarray,
) -> None:
    cases, count = ordered.shape
    position = np.empty(count)
    for case in range(cases):
        whole = 0.0
        for i in range(count):
            whole += each[order[case, i]]
            position[i] = whole
        _quantile(ordered[case], order[case], position, each, group, weight, level, found[case])


@inner
def _quantile(
    ordered: ndarray,
    order: ndarray,
    position: ndarray,
    each: ndarray,
    group: ndarray,
    weight: ndarray,
    level: float,
    found: ndarray,
) -> None:
    """A resampled quantile stays near the original one, so only that stretch is searched."""
    if ordered[0] == ordered[-1]:
        found[:] = ordered[0]
        return
    whole = position[-1]
    middle = _count_below(position, level * whole)
    reached = _weight_of(order[:middle], each, group, weight)  # Later, that below each place.
    largest_shift, sd = _shifts(reached, level)
    reach = 1.5 * largest_shift * whole + 4 * _largest(each)
    low = _count_below(position, level * whole - reach)
    high = min(_count_below(position, level * whole + reach) + 1, len(ordered))
    if ordered[low] == ordered[high - 1]:
        found[:] = ordered[low]
        return
    before_middle = _weight_of(order[low:middle], each, group, weight)
    for b in range(RESAMPLES):
        reached[b] -= before_middle[b]

    # Resampling adds its own roughness to that of the sample, which inflates the error. A mean over
    # nearby levels takes it out, and spans the gap where the level falls between two models.
    step = SMOOTHING * sd + 1e-12
    nudged = np.empty(NUDGES)
    for n in range(NUDGES):
        nudged[n] = level + step * (2 * n / (NUDGES - 1) - 1)
    places = _places_reaching(nudged, reached, order[low:high], each, group, weight)
    for b in range(RESAMPLES):
        total = 0.0
        for n in range(NUDGES):
            total += ordered[min(low + places[n, b], high - 1)]
        found[b] = total / NUDGES


@inner
def _weight_of(replicates: ndarray, each: ndarray, group: ndarray, weight: ndarray) -> ndarray:
    """What some replicates weigh together in each resample."""
    by_group = np.zeros(len(weight))
    for i in replicates:
        by_group[group[i]] += each[i]
    total = np.zeros(RESAMPLES)
    for g in range(len(weight)):
        if by_group[g]:
            for b in range(RESAMPLES):
                total[b] += by_group[g] * weight[g, b]
    return total


@inner
def _places_reaching(
    levels: ndarray,
    reached: ndarray,
    replicates: ndarray,
    each: ndarray,
    group: ndarray,
    weight: ndarray,
) -> ndarray:
    """(level, resample): how many of the replicates, added in turn, leave `reached` under it."""
    places = np.zeros((NUDGES, RESAMPLES), np.int32)
    for i in replicates:
        own, share = weight[group[i]], each[i]
        for b in range(RESAMPLES):
            reached[b] += share * own[b]
        for n in range(NUDGES):
            level = levels[n]
            for b in range(RESAMPLES):
                places[n, b] += reached[b] < level
    return places


@inner
def _shifts(reached: ndarray, level: float) -> tuple[float, float]:
    """The greatest distance from the level, and the SD."""
    largest, mean, squares = 0.0, 0.0, 0.0
    for value in reached:
        largest = max(largest, abs(value - level))
        mean += (value - level) / len(reached)
    for value in reached:
        squares += (value - level - mean) ** 2
    return largest, (squares / len(reached)) ** 0.5


@inner
def _largest(values: ndarray) -> float:
    largest = values[0]
    for value in values:
        largest = value if value > largest else largest
    return largest


@inner
def _count_below(ascending: ndarray, level: float) -> int:
    """As np.searchsorted, whose compiled form is slow to load."""
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ascending[middle] < level else (low, middle)
    return low
