"""A statistic of one rule on one model or set, as every table and chart shows it."""

import math
from dataclasses import dataclass

from mse._evaluation.performance import Performance
from mse._report.labels import Labels, decimals
from mse._statistics.statistics import years_of

MOST_EXTRA_DIGITS = 4


@dataclass(frozen=True)
class Cell:
    value: float
    error: float
    low: float  # Of 95% of replicates. A chance has none, so it takes two errors each way.
    high: float
    text: str
    range_text: str
    error_text: str
    limits: list[float]  # Of the objectives on its statistic.
    missed: list[str]
    is_close: bool  # To a limit, so that other random numbers could change the verdict.

    @property
    def in_full(self) -> str:
        return f"{self.text} ({self.range_text})" if self.range_text else self.text


class Cells:
    def __init__(self, performance: Performance) -> None:
        self.performance = performance
        self.statistics = performance.trial.statistics
        self.labels = Labels(performance.trial, performance.results.units)
        values: dict[str, list[float]] = {name: [] for name in self.statistics}
        for (_, _, name), estimate in performance.estimates.items():
            values[name].append(estimate.value)
        self.digits = {name: decimals(self.statistics[name], own) for name, own in values.items()}
        self._cells: dict[tuple[str, str, str], Cell] = {}

    def has(self, group: str, rule: str) -> bool:
        return (group, rule, next(iter(self.statistics))) in self.performance.estimates

    def of(self, group: str, rule: str, statistic: str) -> Cell:
        key = group, rule, statistic
        if key not in self._cells:
            self._cells[key] = self._made(*key)
        return self._cells[key]

    def last_year(self, statistic: str) -> int:
        return years_of(self.statistics[statistic].years, self.performance.trial.periods)[1]

    def number(self, statistic: str, value: float) -> str:
        return "none" if math.isnan(value) else f"{value:.{self.digits[statistic]}f}"

    def bounds(self, statistic: str) -> str:
        """What a cell's low and high are."""
        own = self.statistics[statistic]
        if own.summary == "recovery":
            return "years when 2.5% and 97.5% of replicates are above the level"
        return "two Monte Carlo errors each way" if own.is_chance else "95% range"

    def _text(self, statistic: str, value: float, limits: list[float]) -> str:
        """With more digits where a value that misses a limit would be rounded onto it."""
        text, places = self.number(statistic, value), self.digits[statistic]
        for more in range(1, MOST_EXTRA_DIGITS + 1):
            if text != "none" and float(text) in limits:
                text = f"{value:.{places + more}f}"
        return text

    def _made(self, group: str, rule: str, statistic: str) -> Cell:
        found = self.performance.estimates[group, rule, statistic]
        value, error, places = found.value, found.mc_se, self.digits[statistic]
        # With a digit more than the value, where it would otherwise look like zero.
        error_text = "" if math.isnan(error) else f"±{error:.{places + (0 < error < 0.1**places)}f}"
        low, _, high = found.quantiles
        range_text = f"{self.number(statistic, low)} to {self.number(statistic, high)}"
        if self.statistics[statistic].is_chance:
            low, high = max(value - 2 * error, 0), min(value + 2 * error, 1)
            range_text = error_text
        elif math.isnan(low) and math.isnan(high):
            range_text = ""
        limits = list(self.performance.limits(group, rule, statistic).values())
        missed = self.performance.missed(group, rule, statistic)
        return Cell(
            value=value,
            error=error,
            low=low,
            high=high,
            text=self._text(statistic, value, limits if missed else []),
            range_text=range_text,
            error_text=error_text,
            limits=limits,
            missed=missed,
            is_close=any(abs(value - limit) < 2 * error for limit in limits),
        )
