"""The one reader of every table: cells in, checked rows out."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mse._study.tables.columns import Column, TableKind
from mse._study.tables.grids import Cell, Grid, plain_name, read_grid
from mse._support.errors import InputError, Problems

MISSING = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([\s'’]\d{3})+([.,]\d+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+\.\d+"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+,\d+"),
}


class Row(dict[str, Any]):
    """One row by column name. It remembers its place, for error messages."""

    def __init__(self, path: Path, number: int, values: Iterable[tuple[str, Any]] = ()) -> None:
        super().__init__(values)
        self.path, self.number = path, number
        self.plus_columns: set[str] = set()

    def at(self, column: str | None = None) -> str:
        return f"{self.path}, row {self.number}" + (f", column {column}" if column else "")

    def changed(self, **values: Any) -> "Row":
        row = Row(self.path, self.number, (self | values).items())
        row.plus_columns = self.plus_columns
        return row


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    notes: list[str]  # Whatever was read but is not used.


def read_table(
    path: Path, kind: TableKind, sheet: str | None = None, problems: Problems | None = None
) -> Table:
    """Read and check a table. Given `problems`, mistakes in rows go there and reading goes on."""
    found = Problems() if problems is None else problems
    grid = read_grid(path, list(kind.required), sheet)
    places = _places(path, grid.header, kind)
    if not grid.rows:
        raise InputError(f"{path}: expected rows of data below the header")
    mark = _decimal_mark(path, grid, {n: i for n, i in places.items() if kind.columns[n].accepts})
    extra = [name for name in grid.header if name and name not in places]
    notes = [*grid.notes, *([f"columns not used: {', '.join(extra)}"] if extra else [])]
    rows = []
    for number, cells in grid.rows:
        with found.collect():
            rows.append(_row(Row(path, number), cells, grid.header, places, kind, mark))
    found.extend(duplicates(rows, kind))
    if problems is None:
        found.raise_any()
    blank = [row.number for row in rows if any(row[name] is None for name in kind.required)]
    if blank:
        notes.append(f"no value in rows {', '.join(map(str, blank))}: taken as not observed")
    complete = [row for row in rows if all(row[name] is not None for name in kind.required)]
    return Table(complete, [f"{path}: {note}" for note in notes])


def duplicates(rows: list[Row], kind: TableKind) -> list[str]:
    identity = [name for name in kind.columns if name not in kind.values]
    seen: dict[tuple[Any, ...], Row] = {}
    problems = []
    for row in rows:
        first = seen.setdefault(tuple(row[name] for name in identity), row)
        if first is not row:
            other = f"row {first.number}" if first.path == row.path else first.at()
            problems.append(
                f"{row.at()}: duplicate of {other}; expected one row for each {', '.join(identity)}"
            )
    return problems


def _places(path: Path, header: list[str], kind: TableKind) -> dict[str, int]:
    for name in kind.columns:
        if header.count(name) > 1:
            raise InputError(f"{path}: the header has column {name} twice; expected it once")
    return {name: header.index(name) for name in kind.columns if name in header}


def _row(
    row: Row,
    cells: list[Cell],
    header: list[str],
    places: dict[str, int],
    kind: TableKind,
    mark: str,
) -> Row:
    problems = Problems()
    for place, cell in enumerate(cells):
        # A first column with no name holds the row labels that R and pandas write.
        if cell != "" and place > 0 and (place >= len(header) or not header[place]):
            problems.append(
                f"{row.at(str(place + 1))}: '{cell}' stands under no heading; "
                "name the column, or check for a decimal comma in a comma-separated file"
            )
    for name, column in kind.columns.items():
        place = places.get(name, len(cells))
        cell = cells[place] if place < len(cells) else ""
        absent = isinstance(cell, str) and cell.casefold() in MISSING
        row[name] = None if absent else _value(cell, column, mark)
        allowed_absent = name in kind.optional or column.may_be_missing
        if row[name] is None and not (absent and allowed_absent):
            shown = f"{cell:g}" if isinstance(cell, float) else cell
            problems.append(f"{row.at(name)}: expected {column.expected}, found '{shown}'")
        if column.plus_group and str(cell).endswith("+"):
            row.plus_columns.add(name)
    problems.raise_any()
    return row


def _value(cell: Cell, column: Column, mark: str) -> str | float | None:
    if column.accepts is None:
        return plain_name(re.sub(r"^(\d+)\.0+$", r"\1", str(cell)))  # Fleet 1 may be saved as 1.0.
    if isinstance(cell, str):
        text = (cell.removesuffix("+").strip() if column.plus_group else cell).replace("−", "-")
        if _SPACED_THOUSANDS.fullmatch(text):
            text = re.sub(r"[\s'’]", "", text)
        if _GROUPED[mark].fullmatch(text):
            text = text.replace("," if mark == "." else ".", "")
        if not _NUMBER.fullmatch(text := text.replace(mark, ".")):
            return None
        cell = float(text)
    if not math.isfinite(cell) or not column.accepts(cell) or (column.whole and cell % 1):
        return None
    return int(cell) if column.whole else cell + 0.0  # Adding zero turns -0.0 into 0.0.


def _decimal_mark(path: Path, grid: Grid, numeric: dict[str, int]) -> str:
    """Find whether '.' or ',' marks decimals, and refuse a file that leaves it open."""
    seen: dict[str, list[tuple[str, str]]] = {".": [], ",": []}
    for number, cells in grid.rows:
        for name, place in numeric.items():
            cell = cells[place] if place < len(cells) else ""
            if isinstance(cell, str) and (last := re.search(r"[.,](?=\d+([eE][+-]?\d+)?$)", cell)):
                seen[last[0]].append((Row(path, number).at(name), cell))
    if seen["."] and seen[","]:
        (where, cell), (_, other) = (found[0] for found in sorted(seen.values(), key=len))
        raise InputError(
            f"{where}: '{cell}' is ambiguous beside '{other}'; "
            "expected one decimal mark and no thousands separators"
        )
    mark = "," if seen[","] else "."
    customary = "," if grid.delimiter == ";" else "."
    open_to_doubt = all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in seen[mark])
    if seen[mark] and mark != customary and open_to_doubt:
        where, cell = seen[mark][0]
        raise InputError(
            f"{where}: '{cell}' is ambiguous, as '{mark}' may mark decimals or thousands; "
            f"write decimals with '{customary}' and no thousands separators"
        )
    return mark


def grouped(rows: Iterable[Row], *columns: str) -> dict[tuple[Any, ...], list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[column] for column in columns)].append(row)
    return dict(groups)
