"""One series of yearly values for a batch of replicates: a shared past, then a row for each year."""

import math
from collections.abc import Sequence

import numpy as np

Lanes = slice | np.ndarray  # Which replicates of the batch are meant.


class Series:
    """Which years have a value is the same in all replicates, so summaries are weighted sums."""

    def __init__(
        self,
        first_year: int,
        past: Sequence[float] | np.ndarray,
        lag: int,
        gear: Sequence[str | None] = (),
        room: tuple[int, int] = (0, 1),
    ) -> None:
        self.first_year, self.lag, self.width = first_year, lag, room[1]
        self._past = dict(enumerate(np.asarray(past, dtype=float).tolist(), start=first_year))
        self._gear = dict(enumerate(gear, start=first_year))
        self._seen = {year for year, value in self._past.items() if not math.isnan(value)}
        self._own_from = self.next_year = first_year + len(self._past)
        self._own, self._logs, self._logged = np.zeros(room), np.zeros(room), 0

    def append(self, values: np.ndarray | None) -> None:
        if values is not None:
            self._own[self.next_year - self._own_from] = values
            self._seen.add(self.next_year)
        self.next_year += 1

    def seen(self, years: range) -> list[int]:
        return [year for year in years if year in self._seen]

    def gear(self, year: int) -> str | None:
        return self._gear.get(year)

    def values(self, years: range, lanes: Lanes, count: int) -> np.ndarray:
        """(replicate, year), with NaN where there is no value."""
        table = np.full((len(years), count), np.nan)
        for year in self.seen(years):
            past = year < self._own_from
            table[year - years.start] = self._past[year] if past else self._own[year - self._own_from, lanes]
        return table.T

    def weighted_sum(self, weights: dict[int, float], lanes: Lanes, logs: bool = False) -> np.ndarray:
        """Σ weight·value, or Σ weight·ln(value), over years that have a value."""
        shared = sum(
            weight * (math.log(self._past[year]) if logs else self._past[year])
            for year, weight in weights.items()
            if year < self._own_from
        )
        first = max(min(weights), self._own_from)
        own = [weights.get(year, 0.0) for year in range(first, max(weights) + 1)]
        if not own:
            return np.full(self.width, shared)[lanes]
        start = first - self._own_from
        rows = (self._log_rows() if logs else self._own)[start : start + len(own), lanes]
        # Unlike a BLAS product, einsum gives each replicate the same result in any size of batch.
        total = np.einsum("y,yr->r", np.array(own), rows)
        return total + shared if shared else total

    def _log_rows(self) -> np.ndarray:
        """Each log is taken once, though it serves in several years' slopes."""
        for row in range(self._logged, self.next_year - self._own_from):
            if row + self._own_from in self._seen:
                np.log(self._own[row], out=self._logs[row])
            self._logged = row + 1
        return self._logs
