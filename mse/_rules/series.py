"""Yearly values for a batch of replicates: a past that they share, then a row for each year.

Unless a series needs a catch, which years have a value is the same in all replicates.
So a slope or a mean, and any weighted mean of those, is one weighted sum of rows, which is
worked out in a single pass.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

Lanes = np.ndarray | None  # Which replicates of the batch are meant; None for all.
Combine = Callable[[np.ndarray, np.ndarray, np.ndarray, float], np.ndarray]


@dataclass
class Sum:
    """constant + Σ weight·row"""

    constant: float = 0.0
    weights: dict[int, float] = field(default_factory=dict)

    def add(self, other: "Sum", times: float) -> "Sum":
        self.constant += times * other.constant
        for row, weight in other.weights.items():
            self.weights[row] = self.weights.get(row, 0.0) + times * weight
        return self


class Rows:
    """The rows of several series. Real data have none, so advice needs no compiled `combine`."""

    def __init__(self, rows: int = 0, width: int = 1, combine: Combine | None = None) -> None:
        self.values, self._logs = np.zeros((rows, width)), np.empty((rows, width))
        self._logged: set[int] = set()
        self._combine = combine

    def total(self, terms: Sum, lanes: Lanes, logs: bool = False) -> np.ndarray:
        if not terms.weights or self._combine is None:
            return np.full(self.values.shape[1] if lanes is None else len(lanes), terms.constant)
        for row in terms.weights.keys() - self._logged if logs else ():
            np.log(self.values[row], out=self._logs[row])  # Once, though it serves several years.
            self._logged.add(row)
        table, rows = self._logs if logs else self.values, np.array(list(terms.weights))
        if lanes is not None:
            table, rows = np.ascontiguousarray(table[rows[:, None], lanes]), np.arange(len(rows))
        return self._combine(table, rows, np.array(list(terms.weights.values())), terms.constant)


class Series:
    def __init__(
        self,
        first_year: int,
        past: Sequence[float] | np.ndarray,
        lag: int,
        gear: Sequence[str | None] = (),
        rows: Rows | None = None,
        has_own_gaps: bool = False,
    ) -> None:
        self.has_own_gaps = has_own_gaps  # A row may then be NaN in some replicates.
        self.first_year, self.lag, self.rows = first_year, lag, rows or Rows()
        values = enumerate(np.asarray(past, dtype=float).tolist(), start=first_year)
        self.shared = {year: value for year, value in values if not math.isnan(value)}
        self.row_of: dict[int, int] = {}
        self.gear = {year: label for year, label in enumerate(gear, start=first_year) if label}

    def seen(self, years: range) -> list[int]:
        return [year for year in years if year in self.row_of or year in self.shared]

    def values(self, years: range, lanes: Lanes) -> np.ndarray:
        """(replicate, year), with NaN where there is no value."""
        own = self.rows.values
        table = np.empty((len(years), own.shape[1] if lanes is None else len(lanes)))
        for row, year in zip(table, years, strict=True):
            if year in self.row_of:
                row[:] = own[self.row_of[year], slice(None) if lanes is None else lanes]
            else:
                row[:] = self.shared.get(year, np.nan)
        return table.T

    def weighted(self, weights: dict[int, float], logs: bool = False) -> Sum:
        """Σ weight·value, or Σ weight·ln(value), over years that have a value."""
        terms = Sum()
        for year, weight in weights.items():
            if year in self.row_of:
                terms.weights[self.row_of[year]] = weight
            else:
                terms.constant += weight * (
                    math.log(self.shared[year]) if logs else self.shared[year]
                )
        return terms


def means_with_gaps(values: np.ndarray) -> np.ndarray:
    """Of (replicate, year), over the years that are not NaN."""
    counts = np.isfinite(values).sum(axis=1)
    return np.nansum(values, axis=1) / np.where(counts > 0, counts, np.nan)


def slopes_with_gaps(values: np.ndarray, max_missing: int) -> np.ndarray:
    """Of ln(value) on year, for each row of (replicate, year)."""
    is_seen = np.isfinite(values)
    years = np.where(is_seen, np.arange(values.shape[1]), np.nan)
    years -= means_with_gaps(years)[:, None]
    is_enough = is_seen.sum(axis=1) >= max(values.shape[1] - max_missing, 2)
    spread = np.where(is_enough, np.nansum(years**2, axis=1), np.nan)
    return np.nansum(years * np.log(values), axis=1) / spread
