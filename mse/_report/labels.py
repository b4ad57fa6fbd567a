"""Statistics as a manager reads them: a plain name, a unit, and numbers of a fitting length."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from mse._evaluation.results.reading import Results
from mse._statistics.statistics import reference_of
from mse._statistics.wording import centre_of, plain_name, when
from mse._study.definitions.trial import Statistic, Trial

RECOVERY_RANGE = (
    "A year of recovery has a range from when 2.5% of futures are above the level to when "
    "97.5% are."
)
REFERENCES = {"K": "unfished", "dynamic_B0": "dynamic B0", "B_start": "start"}


def with_units(label: str, units: str) -> str:
    return f"{label} ({units})" if units else label


def pooling_note(results: Results, group: str) -> str:
    """For the end of a caption."""
    return " These are separate tests, which mean little when pooled." * bool(results.tests(group))


@dataclass(frozen=True)
class Labels:
    trial: Trial
    catch_units: str

    def name(self, statistic: str) -> str:
        own = self.trial.statistics[statistic]
        return own.label or plain_name(own, self.trial.periods)

    def units(self, statistic: str) -> str:
        own = self.trial.statistics[statistic]
        if own.summary == "recovery":
            return "year"
        if own.is_chance:
            return "chance"
        if own.is_of_changes:
            return "fraction"
        if reference := reference_of(own, self.trial.periods):
            return f"{REFERENCES.get(reference, reference)} = 1"
        if own.over is not None:
            return f"{when(own.over, self.trial.periods)} = 1"
        by_variable = {"exploitation": "fraction", "f": "per year", "recruits": "number"}
        return by_variable.get(own.of, self.catch_units)

    def centre(self, statistic: str) -> str:
        """Nothing for a chance, or for a year of recovery, whose name says it."""
        own = self.trial.statistics[statistic]
        return "" if own.is_chance or own.summary == "recovery" else centre_of(own)

    def recovery_note(self, statistics: Iterable[str]) -> str:
        """For the end of a note on the ranges of these statistics."""
        has_one = any(self.trial.statistics[name].summary == "recovery" for name in statistics)
        return f" {RECOVERY_RANGE}" * has_one

    def axis(self, statistic: str) -> str:
        centre = self.centre(statistic)
        name = self.name(statistic) + (f", {centre}" if centre not in ("", "median") else "")
        return with_units(name, "" if name.startswith("Chance") else self.units(statistic))


def decimals(statistic: Statistic, values: Iterable[float]) -> int:
    """The same for a whole column: about four significant digits of its largest value."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    if statistic.summary == "recovery":
        return 0
    if statistic.is_chance or largest == 0:
        return 3
    size = math.floor(math.log10(largest))
    return max(3 - size, 0) if largest >= 10 else max(3, 1 - size)
