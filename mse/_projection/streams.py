"""Random numbers that can be addressed: by stream, year and replicate.

The generator is SplitMix64 (Steele, Lea & Flood 2014), whose n-th number is a hash of n. So
replicate i gets the same numbers whatever else is run, and for however long. NumPy's generators
must be stepped through in order, and their normals cost several times as much.
"""

import math
from functools import cache
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from mse._support.compiling import compiled
from mse._support.hashes import digest

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_STEP_BITS = 8  # The table of quantiles has 2⁸ steps for each halving of the tail.
_REST_BITS = 52 - _STEP_BITS  # Of a mantissa: how far a chance lies between two steps.
_HALVINGS = 54
_AT_A_TIME = 512  # Replicates, so that the work stays in the fastest cache.
_SMALLEST_BITS = np.float64(2.0**-_HALVINGS).view(np.uint64)


@compiled
def splitmix64(state: np.uint64, position: np.uint64) -> np.uint64:
    z = state + (position + np.uint64(1)) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@cache
def quantile_table() -> np.ndarray:
    """The normal quantile at each p up to ½ whose mantissa has _STEP_BITS bits."""
    steps = np.arange(((_HALVINGS - 1) << _STEP_BITS) + 2, dtype=np.uint64)
    points = (_SMALLEST_BITS + (steps << np.uint64(_REST_BITS))).view(np.float64)
    return np.array(list(map(NormalDist().inv_cdf, points.tolist())))


@compiled
def normal_quantiles(
    chances: np.ndarray, table: np.ndarray, places: np.ndarray, out: np.ndarray
) -> None:
    """Interpolated in the table, which the leading bits of the tail chance index. Good to 1e-6.

    The look-up has a loop of its own, so that the others vectorise. `places` is working space.
    """
    for r in range(len(chances)):
        p = chances[r]
        bits = np.float64(min(p, 1 - p)).view(np.uint64) - _SMALLEST_BITS
        places[r] = bits >> np.uint64(_REST_BITS)
        out[r] = np.int64(bits & np.uint64((1 << _REST_BITS) - 1)) * 2.0**-_REST_BITS
    for r in range(len(chances)):
        below, above = table[places[r]], table[places[r] + np.uint64(1)]
        out[r] = below + out[r] * (above - below)
    for r in range(len(chances)):
        out[r] = math.copysign(out[r], chances[r] - 0.5)


@compiled
def _fill(
    out: np.ndarray,  # (year, replicate)
    key: np.uint64,
    first: int,
    shape: np.ndarray,  # The mean, the SD, and the least and greatest chance, by replicate.
    table: np.ndarray,
) -> None:
    every_chance, places = np.empty(_AT_A_TIME), np.empty(_AT_A_TIME, np.uint64)
    for start in range(0, out.shape[1], _AT_A_TIME):
        own = slice(start, start + _AT_A_TIME)
        mean, sd, low, high = shape[0, own], shape[1, own], shape[2, own], shape[3, own]
        chances = every_chance[: len(mean)]
        for year in range(len(out)):
            state, row = splitmix64(key, np.uint64(year)), out[year, own]
            for r in range(len(row)):
                bits = np.int64(splitmix64(state, np.uint64(first + start + r)) >> np.uint64(12))
                chances[r] = low[r] + (high[r] - low[r]) * ((bits + 0.5) * 2.0**-52)
            normal_quantiles(chances, table, places, row)
            for r in range(len(row)):
                row[r] = mean[r] + sd[r] * row[r]


def chance_below(deviations: np.ndarray | float) -> np.ndarray:
    return np.vectorize(NormalDist().cdf)(deviations)


class Streams:
    """The streams of one model. Each is named for what it drives, so none disturbs another."""

    def __init__(self, seed: int, model: str, first_replicate: int) -> None:
        self.seed, self.model, self.first = seed, model, first_replicate

    def choices(self, name: tuple[str, ...], shape: tuple[int, int], count: int) -> np.ndarray:
        """(year, replicate): whole numbers below `count`, each as likely."""
        drawn = np.empty(shape)
        self.normal(name, drawn, 0.0, 1.0)
        edges = [NormalDist().inv_cdf(place / count) for place in range(1, count)]
        return np.searchsorted(edges, drawn)

    def normal(
        self,
        name: tuple[str, ...],
        out: np.ndarray,
        mean: ArrayLike,
        sd: ArrayLike,
        between: tuple[ArrayLike, ArrayLike] = (0.0, 1.0),
    ) -> None:
        """Fill (year, replicate) from a normal, truncated to lie `between` two of its quantiles.

        The mean, the SD and those two chances may each be by replicate.
        """
        key = np.uint64(int(digest([self.seed, self.model, *name])[:16], 16))
        shape = np.empty((4, out.shape[1]))
        for row, value in zip(shape, (mean, sd, *between), strict=True):
            row[:] = value
        _fill(out, key, self.first, shape, quantile_table())
