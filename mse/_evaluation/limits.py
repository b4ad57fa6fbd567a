"""What a search must keep to, as users write it: "low_para>=0.85 on rsb"."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from mse._support.errors import InputError

_LIMIT = re.compile(
    r"(?P<statistic>.+?)\s*(?P<sign>>=|<=|≥|≤)\s*(?P<levels>.+?)"
    r"(\s+on\s+(?P<each>each\s+of\s+)?(?P<group>\S+))?"
)
EXAMPLE = "such as low_para>=0.85, risk<=0.05,0.1 or 'low_para>=0.7 on each of robustness'"


@dataclass(frozen=True)
class Limit:
    statistic: str
    is_floor: bool
    level: float
    group: str | None = None  # None for the set that is searched on.
    for_each: bool = False  # Of the group's members, and not for their pool.

    def __str__(self) -> str:
        return f"{self.statistic} {'>=' if self.is_floor else '<='} {self.level:g}{self._where}"

    @property
    def _where(self) -> str:
        return f" on {'each of ' * self.for_each}{self.group}" if self.group else ""

    @property
    def label(self) -> str:
        return self.statistic + self._where

    def shortfall(self, value: float) -> float:
        """Above zero where the limit is missed. So is it by no value, such as no recovery."""
        if math.isnan(value):
            return math.inf
        return self.level - value if self.is_floor else value - self.level

    def tighter(self, by: float) -> "Limit":
        return replace(self, level=self.level + (by if self.is_floor else -by))


def cases_of(texts: Iterable[str]) -> tuple[list[list[Limit]], int | None]:
    """The limits of each search, and the place of the one that has several levels, if one has."""
    by_text = list(map(_parsed, texts))
    several = [place for place, levels in enumerate(by_text) if len(levels) > 1]
    if len(several) > 1:
        raise InputError("subject to: only one limit can have several values")
    count = max(map(len, by_text), default=1)
    cases = [[levels[n % len(levels)] for levels in by_text] for n in range(count)]
    return cases, several[0] if several else None


def _parsed(text: str) -> list[Limit]:
    match = _LIMIT.fullmatch(str(text).strip())
    try:
        levels = [float(part) for part in match["levels"].split(",")] if match else []
    except ValueError:
        levels = []
    if not match or not levels or not all(map(math.isfinite, levels)):
        raise InputError(f"subject to: expected a limit {EXAMPLE}, in quotes; found '{text}'")
    is_floor = match["sign"] in (">=", "≥")
    return [
        Limit(match["statistic"], is_floor, level, match["group"], bool(match["each"]))
        for level in dict.fromkeys(levels)
    ]


def ranges_of(vary: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    if not isinstance(vary, Mapping):
        raise InputError(f"vary: expected a dictionary of name = (low, high), found {vary!r}")
    ranges = {}
    for name, given in vary.items():
        try:
            low, high = map(float, given.split(":") if isinstance(given, str) else given)
        except (TypeError, ValueError):
            low = high = math.nan
        if not -math.inf < low < high < math.inf:
            raise InputError(f"vary: expected {name}=LOW:HIGH, with the lower first; found {given}")
        ranges[name] = low, high
    if not ranges:
        raise InputError("expected a parameter to vary, such as gain=0.5:2")
    return ranges
