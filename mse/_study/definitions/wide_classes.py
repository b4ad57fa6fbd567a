"""Lays the length classes of the data on the model's grid, and finds those that span several."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from mse._study.definitions.common import Source
from mse._study.definitions.model import LengthGrid, Model, Sampling
from mse._study.tables.length_classes import (
    DIGITS,
    Reading,
    classes_of,
    coarser_years,
    evenly,
    reading_of,
)
from mse._study.tables.rows import Row, grouped, listed, once, spans
from mse._support.errors import Problems

Class = tuple[float, float]  # Its lower and upper edge.
Sample = tuple[str, str, str, int]  # Kind, series, stock and year.
Joined = dict[Sample, list[int]]  # The classes of the grid that are joined to the one below.

HOW_TO_STATE = "give the source's `length_classes`, as one width or a list of lower edges"


@dataclass(frozen=True)
class LengthTable:
    kind: str  # "lengths" or "keys"
    source: Source
    headings: list[float]
    rows: list[Row]  # Of every year, so that a retrospective fit has the same classes.


@dataclass
class WideClasses:
    joined: Joined = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def place_on(grid: LengthGrid, length: float) -> int:
    """The model's class for a length. The first and the last take any beyond them."""
    place = math.floor((length - grid.first) / grid.step + 1e-9)
    return min(max(place, 0), len(grid.lower_edges) - 1)


def wide_classes(
    model: Model, tables: list[LengthTable], fitted: dict[str, list[Row]], problems: Problems
) -> WideClasses:
    found = WideClasses()
    if model.length_grid is None:
        return found
    joined: dict[Sample, set[int]] = defaultdict(set)
    in_fit = {kind: grouped(fitted[kind], "series", "stock") for kind in ("lengths", "keys")}
    for table in tables:
        for (series, stock), rows in grouped(table.rows, "series", "stock").items():
            if not (used := in_fit[table.kind].get((series, stock))):
                continue
            sampling = getattr(model, table.kind).get(series, Sampling())
            ruler = _Ruler(model.length_grid, table.kind, sampling, used)
            classes = _classes(table, rows, ruler, found, problems)
            for (year,), sample in grouped(rows, "year").items():
                if year in ruler.years:
                    joined[table.kind, series, stock, year] |= ruler.joined(classes, sample)
    found.joined = {key: sorted(joined[key]) for key in sorted(joined) if joined[key]}
    return found


class _Ruler:
    """The model's grid, as one series and stock uses it."""

    def __init__(self, grid: LengthGrid, kind: str, sampling: Sampling, used: list[Row]) -> None:
        self.grid = grid
        self.is_key = kind == "keys"
        self.years = {row["year"] for row in used}
        self.lengths = sorted({row["length"] for row in used})
        self.low, self.high = 0, len(grid.lower_edges) - 1
        if not self.is_key:  # Classes within the minus or the plus group change nothing.
            self.low = self._limit(sampling.minus, used[0]["stock"], self.lengths[0])
            self.high = self._limit(sampling.plus, used[0]["stock"], self.lengths[-1])

    def _limit(self, limit: float | dict[str, float] | None, stock: str, default: float) -> int:
        stated = limit.get(stock) if isinstance(limit, dict) else limit
        return place_on(self.grid, default if stated is None else stated)

    def _position(self, length: float) -> float:
        """In classes of the grid, from its first edge to the end of its last class."""
        position = round((length - self.grid.first) / self.grid.step, DIGITS)
        return min(max(position, 0), len(self.grid.lower_edges))

    def _places(self, own: Class) -> range:
        return range(*(math.floor(self._position(edge)) for edge in own))

    def is_an_edge(self, length: float) -> bool:
        return self._position(length) % 1 == 0

    def wide(self, classes: list[Class]) -> list[Class]:
        return [own for own in classes if self._spans_several(self._places(own))]

    def _spans_several(self, places: range) -> bool:
        return len(places) > 1 and places[0] < self.high and places[-1] > self.low

    def off_the_grid(self, classes: list[Class]) -> list[Class]:
        """Those that hold an edge of the grid, but do not both begin and end at one."""
        found = []
        for own in classes:
            lower, upper = map(self._position, own)
            touched = range(math.floor(lower), math.ceil(upper))
            if self._spans_several(touched) and not all(map(self.is_an_edge, own)):
                found.append(own)
        return found

    def joined(self, classes: list[Class], sample: list[Row]) -> set[int]:
        if self.is_key:  # A key has a line only for a class that it has rows of.
            lengths = {row["length"] for row in sample}
            classes = [own for own in classes if any(own[0] <= x < own[1] for x in lengths)]
            classes += {(r["length"], math.inf) for r in sample if "length" in r.plus_columns}
        return {place for own in self.wide(classes) for place in self._places(own)[1:]}


def _classes(
    table: LengthTable, rows: list[Row], ruler: _Ruler, found: WideClasses, problems: Problems
) -> list[Class]:
    """The wide classes of one series and stock in a table. Says how they were read."""
    if table.source.length_classes is not None:
        return _stated(table.source.length_classes, rows, ruler, problems)
    if not ruler.is_key:
        problems += _misfit_of_widths(rows, ruler)
    reading = reading_of(rows, table.headings, ruler.grid.step)
    wide = _holding(rows, ruler, reading.edges)
    start = f"{table.source.file}: in {rows[0]['series']} {rows[0]['stock']},"
    taken = f"{start} each length class runs to the next, so these are wide: {_shown(wide)}"
    if doubtful := _doubtful(reading, rows, ruler):
        if not set(doubtful) & set(wide):
            taken = f"{start} the gaps within {_shown(doubtful)} are taken as lengths with no fish"
        found.warnings.append(
            f"{taken}. The table does not show whether a gap is a wide class or has no fish; "
            f"{HOW_TO_STATE}"
        )
    elif wide:
        found.notes.append(f"{taken}. If they are not, {HOW_TO_STATE}")
    if years := coarser_years(rows, ruler.grid.step):
        found.warnings.append(
            f"{start} the length classes of {spans(years)} look wider than those of other years, "
            "but are read as the same. If they are wider, give those `years` a source of their "
            f"own; if not, {HOW_TO_STATE}"
        )
    if cut := ruler.off_the_grid(wide):
        found.warnings.append(
            f"{start} the length classes {_shown(cut)} do not fit length_grid, so their edges are "
            f"moved down to the grid's. Use a finer grid; or, for midpoints, {HOW_TO_STATE}"
        )
    return wide


def _holding(rows: list[Row], ruler: _Ruler, edges: list[float]) -> list[Class]:
    """The wide classes that begin within the lengths of the table."""
    longest = max(row["length"] for row in rows)
    return ruler.wide([own for own in classes_of(edges) if own[0] <= longest])


def _doubtful(reading: Reading, rows: list[Row], ruler: _Ruler) -> list[Class]:
    """The wide classes of only one of two readings: of the one that was taken, if it has any."""
    if reading.rival is None:
        return []
    taken = set(_holding(rows, ruler, reading.edges))
    rival = set(_holding(rows, ruler, reading.rival))
    return sorted(taken - rival or rival - taken)


def _stated(
    stated: float | list[float], rows: list[Row], ruler: _Ruler, problems: Problems
) -> list[Class]:
    lengths = sorted({row["length"] for row in rows})
    if isinstance(stated, list):
        classes = classes_of(stated)
        if not ruler.is_key:  # The top class of a composition is a plus group.
            classes[-1] = stated[-1], math.inf
        strays = [row for row in rows if not stated[0] <= row["length"] < classes[-1][1]]
        problems += once(strays, "length", "expected a length within the source's length_classes")
    else:
        edges = evenly(lengths, stated, ruler.grid.step)
        classes = classes_of(edges)
        strays = [row for row in rows if edges and round(row["length"], DIGITS) not in edges]
        text = f"expected the lower edge of a class {stated:g} wide, counted from {lengths[0]:g}"
        problems += once(strays, "length", text)
        if not edges and not _divides(stated, ruler.grid.step):
            problems.append(_wrong_step(rows[0], stated, ruler.grid.step))
    if cut := ruler.off_the_grid(classes):
        problems.append(
            f"{rows[0].path}: the length_classes {_shown(cut)} do not begin and end at edges of "
            "length_grid; change the grid"
        )
    return ruler.wide(classes)


def _misfit_of_widths(rows: list[Row], ruler: _Ruler) -> list[str]:
    """Classes that neither divide the grid's nor are made of them would be read as a comb."""
    if len(ruler.lengths) < 2 or ruler.high <= ruler.low + 1:
        return []
    width = float(np.diff(ruler.lengths).min())
    if _divides(width, ruler.grid.step) or all(map(ruler.is_an_edge, ruler.lengths)):
        return []
    return [_wrong_step(rows[0], width, ruler.grid.step)]


def _divides(width: float, step: float) -> bool:
    ratio = round(step / width, DIGITS - 1)
    return ratio >= 1 and ratio % 1 == 0


def _wrong_step(row: Row, width: float, step: float) -> str:
    return (
        f"{row.at('length')}: classes are {width:g} wide, and do not fit length_grid, whose step "
        f"is {step:g}; change the grid or, for midpoints, {HOW_TO_STATE}"
    )


def _shown(classes: list[Class]) -> str:
    return listed(f"{lower:g}-{upper:g}" for lower, upper in classes)
