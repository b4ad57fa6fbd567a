"""Where the length classes of a table begin, which a table with gaps leaves open."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from mse._study.tables.rows import Row, grouped

DIGITS = 6  # Lengths that agree to so many decimals are the same.
FEWEST_FOR_A_PATTERN = 5


@dataclass(frozen=True)
class Reading:
    """Lower edges of classes. No edges at all stand for classes as fine as the model's."""

    edges: list[float]
    rival: list[float] | None = None  # Another reading that the table does not rule out.


def reading_of(rows: list[Row], headings: Sequence[float], step: float) -> Reading:
    """`rows` are of one series and stock. `step` is the width of the model's classes."""
    lengths = sorted({row["length"] for row in rows})
    if headings:
        return _of_a_wide_table(sorted(headings), lengths, step)
    even = evenly(lengths, _common_width(lengths), step)
    samples = list(grouped(rows, *_sample_columns(rows)).values())
    if _lists_empty_classes(samples, lengths):
        return Reading(lengths, even if _has_a_lone_gap(lengths) else None)
    if not _has_a_lone_gap(lengths) and _gaps_recur(samples, lengths):
        return Reading(lengths, rival=even)
    return Reading(even, rival=lengths)


def coarser_years(rows: list[Row], step: float) -> list[int]:
    """The years that have rows only for, say, every second length of the table."""
    usual = max(step, _common_width(sorted({row["length"] for row in rows})))
    years = []
    for (year,), own in grouped(rows, "year").items():
        lengths = sorted({row["length"] for row in own})
        if len(lengths) >= FEWEST_FOR_A_PATTERN and _common_width(lengths) > usual:
            years.append(year)
    return years


def evenly(lengths: list[float], width: float, step: float) -> list[float]:
    """Classes of one width, from the first length to one beyond the last."""
    if width <= step:
        return []
    count = round((lengths[-1] - lengths[0]) / width) + 2
    return [round(lengths[0] + width * place, DIGITS) for place in range(count)]


def classes_of(edges: list[float]) -> list[tuple[float, float]]:
    """Each class runs to the next edge. The last is as wide as the one before it."""
    if len(edges) < 2:
        return []
    return list(pairwise([*edges, 2 * edges[-1] - edges[-2]]))


def _of_a_wide_table(headings: list[float], lengths: list[float], step: float) -> Reading:
    if _has_a_lone_gap(headings):  # A table that was pivoted has no column for an unseen length.
        return Reading(headings, evenly(headings, _common_width(headings), step))
    # A series that never fills a column may have wider classes than the table's other series.
    is_unfilled = any(lengths[0] < own < lengths[-1] and own not in lengths for own in headings)
    return Reading(headings, lengths if is_unfilled else None)


def _sample_columns(rows: list[Row]) -> list[str]:
    return [column for column in ("year", "sex", "reader") if column in rows[0]]


def _widths(edges: list[float]) -> list[float]:
    return [round(upper - lower, DIGITS) for lower, upper in pairwise(edges)]


def _common_width(lengths: list[float]) -> float:
    return math.gcd(*(round(width * 10**DIGITS) for width in _widths(lengths))) / 10**DIGITS


def _has_a_lone_gap(edges: list[float]) -> bool:
    """Real classes widen towards the ends. One with narrower classes on both sides is suspect."""
    widths = _widths(edges)
    return any(
        min(widths[:place]) < widths[place] > min(widths[place + 1 :])
        for place in range(1, len(widths) - 1)
    )


def _lists_empty_classes(samples: list[list[Row]], lengths: list[float]) -> bool:
    """Some class has rows but no fish, and no sample skips a length that another has."""
    has_an_empty_class = False
    for sample in samples:
        by_length = grouped(sample, "length")
        (first,), (last,) = min(by_length), max(by_length)
        if len(by_length) < sum(first <= length <= last for length in lengths):
            return False
        for own in by_length.values():
            if not any(row.get("proportion") or row.get("count") for row in own):
                has_an_empty_class = True
    return has_an_empty_class


def _gaps_recur(samples: list[list[Row]], lengths: list[float]) -> bool:
    """Most samples have fish at both ends of every gap, which stray fish would not give."""
    seen = Counter(length for sample in samples for length in {row["length"] for row in sample})
    widths = _widths(lengths)
    ends = [
        length
        for pair, width in zip(pairwise(lengths), widths, strict=True)
        if width > min(widths)
        for length in pair
    ]
    return len(samples) > 1 and all(2 * seen[length] > len(samples) for length in ends)
