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
_HALVINGS = 54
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
    points = (_SMALLEST_BITS + (steps << np.uint64(52 - _STEP_BITS))).view(np.float64)
    return np.array(list(map(NormalDist().inv_cdf, points.tolist())))


@compiled
def normal_quantile(p: float, table: np.ndarray) -> float:
    """Interpolated in the table, which the leading bits of the tail chance index. Good to 1e-6."""
    bits = np.float64(min(p, 1 - p)).view(np.uint64) - _SMALLEST_BITS
    place = bits >> np.uint64(52 - _STEP_BITS)
    rest = np.int64(bits & np.uint64((1 << (52 - _STEP_BITS)) - 1)) * 2.0 ** (_STEP_BITS - 52)
    lower = table[place] + rest * (table[place + np.uint64(1)] - table[place])
    return math.copysign(lower, p - 0.5)


@compiled
def _fill(
    out: np.ndarray,  # (year, replicate)
    key: np.uint64,
    first: int,
    shape: np.ndarray,  # The mean, the SD, and the least and greatest chance, by replicate.
    table: np.ndarray,
) -> None:
    mean, sd, low, high = shape[0], shape[1], shape[2], shape[3]
    for row in range(out.shape[0]):
        state = splitmix64(key, np.uint64(row))
        for r in range(out.shape[1]):  # Apart from the table look-up, this vectorises.
            bits = np.int64(splitmix64(state, np.uint64(first + r)) >> np.uint64(12))
            out[row, r] = low[r] + (high[r] - low[r]) * ((bits + 0.5) * 2.0**-52)
        for r in range(out.shape[1]):
            out[row, r] = mean[r] + sd[r] * normal_quantile(out[row, r], table)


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
