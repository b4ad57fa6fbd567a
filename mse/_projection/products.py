"""Arrays that may differ by draw, by year, and by the past year that a replicate picks."""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np


class Factor(NamedTuple):
    values: np.ndarray  # (draw, pick, year, ...). Each may have length 1; the last year goes on.
    pool: str | None = None  # The kind of resampling that makes the pick.


class Choices(NamedTuple):
    """What some replicates have in one year. Each array is by replicate."""

    draws: np.ndarray
    picks: dict[str, np.ndarray]


@dataclass(frozen=True)
class Product:
    """Its factors are kept apart, as every pair of picks of biology and of gear would be many."""

    factors: tuple[Factor, ...]

    @classmethod
    def of(cls, values: np.ndarray, pool: str | None = None) -> "Product":
        return cls((Factor(values, pool),))

    def __mul__(self, other: "Product") -> "Product":
        return Product(self.factors + other.factors)

    @property
    def years(self) -> int:
        """After so many, it no longer changes."""
        return max(factor.values.shape[2] for factor in self.factors)

    @property
    def support(self) -> np.ndarray:
        """Where it may be above zero, in any draw, pick or year."""
        each = [np.asarray(own.values.any(axis=(0, 1, 2))) for own in self.factors]
        return reduce(np.logical_and, each)

    def in_year(self, year: int, choices: Choices | None = None) -> np.ndarray:
        """(draw, ...), or with `choices` (replicate, ...). That axis may have length 1."""
        return reduce(np.multiply, (_in_year(factor, year, choices) for factor in self.factors))


def _in_year(factor: Factor, year: int, choices: Choices | None) -> np.ndarray:
    values = factor.values[:, :, min(year, factor.values.shape[2] - 1)]
    draws, picks = values.shape[:2]
    if choices is None or draws == picks == 1:
        return values[:, 0]
    return values[choices.draws % draws, choices.picks[str(factor.pool)] if picks > 1 else 0]
