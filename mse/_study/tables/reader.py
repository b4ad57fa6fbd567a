"""The one reader of every table: cells in, checked rows of a long table out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import Any

from mse._study.tables.cells import (
    TWO_YEARS,
    Cell,
    ParsedColumn,
    decimal_mark,
    fishing_year,
    parse_column,
    plain_name,
    shown,
)
from mse._study.tables.columns import TableKind
from mse._study.tables.grids import ROWS_AT_A_TIME, read_grid
from mse._study.tables.headers import SPACES, Grid
from mse._study.tables.inputs import Input
from mse._study.tables.layouts import REMARKS, Block, Layout, layout_of
from mse._study.tables.names import Names, fill
from mse._study.tables.rows import Row, grouped, listed, once, spans
from mse._support.errors import WARNING, InputError, Problems

__all__ = ["Names", "Row", "Table", "duplicates", "grouped", "read_table", "read_tables"]


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    notes: list[str]  # Whatever was read but is not used, and whatever was taken as meant.
    unit: str | None = None  # Of a composition, where its heading says.
    unobserved: list[Row] = field(default_factory=list)  # Rows of a long table with no value.
    warnings: list[str] = field(default_factory=list)  # What may well have been misread.
    classes: list[float] = field(default_factory=list)  # The lengths that head a wide table.

    @property
    def remarks(self) -> list[str]:
        """Warnings, which say that they are such, and then notes."""
        return [WARNING + text for text in self.warnings] + self.notes


def read_table(
    source: Input,
    kind: TableKind,
    sheet: str | None = None,
    problems: Problems | None = None,
    *,
    names: Names | None = None,
) -> Table:
    """Read and check a table. Given `problems`, mistakes in rows go there and reading goes on.

    `names` lets the table be wide, or leave out a column that the model or its source supplies.
    """
    names = names or Names()
    found = Problems() if problems is None else problems
    path = Path(str(source))
    grid = read_grid(source, kind, sheet)
    layout = layout_of(path, grid.header, kind, names)
    unsaid = _unsaid_columns(path, layout, kind, names)
    if not grid.rows:
        raise InputError(f"{path}: expected rows of data below the header")

    body = _Body(path, grid, layout, kind, found)
    notes = [*grid.notes, *body.notes()]
    warnings = _short_rows(path, grid)
    grid.rows.clear()  # A large table must not be held as cells and as rows at once.
    body.cells.clear()
    rows = [row for block in layout.blocks for row in body.rows_of(block, names)]
    del body
    if unsaid:
        notes += fill(path, rows, kind, names, unsaid)
    rows = duplicates(rows, kind, found)
    if problems is None:
        found.raise_any()

    optional = [name for name, column in kind.required.items() if column.may_be_missing]
    unobserved = [row for name in optional for row in rows if row[name] is None]
    if unobserved:
        numbers = spans(row.number for row in unobserved)
        notes.append(f"no value in rows {numbers}: taken as not observed")
        rows = [row for row in rows if all(row[name] is not None for name in optional)]
    notes = [f"{path}: {note}" for note in notes]
    classes = [float(block.fixed["length"]) for block in layout.blocks if "length" in block.fixed]
    return Table(rows, notes, layout.unit, unobserved, warnings, classes)


def read_tables(
    sources: Sequence[Input], kind: TableKind, names: Names | Sequence[Names] | None = None
) -> Table:
    """Several tables as one, with the same `names` or each with its own."""
    by_source = names if isinstance(names, Sequence) else [names] * len(sources)
    problems = Problems()
    tables = []
    for source, own in zip(sources, by_source, strict=True):
        with problems.collect():
            tables.append(read_table(source, kind, names=own))
    rows = duplicates([row for table in tables for row in table.rows], kind, problems)
    problems.raise_any()
    # One table may give the value that another leaves empty.
    identity_of = itemgetter(*_identity(kind))
    observed = set(map(identity_of, rows))
    empty = [row for table in tables for row in table.unobserved]
    return Table(
        rows,
        notes=[note for table in tables for note in table.notes],
        unobserved=[row for row in empty if identity_of(row) not in observed],
        warnings=[text for table in tables for text in table.warnings],
    )


def _identity(kind: TableKind) -> list[str]:
    return [name for name in kind.columns if name not in kind.values]


def _short_rows(path: Path, grid: Grid) -> list[str]:
    """A row that lacks a cell does not show which one. Only a remark is safe to leave off."""
    if grid.delimiter in (None, SPACES):  # Cells cannot slip in a sheet, and must not by spaces.
        return []
    width = len(grid.header)
    while grid.header[width - 1] in ("", *REMARKS):
        width -= 1
    short = [(number, len(cells)) for number, cells in grid.rows if len(cells) < width]
    if not short:
        return []
    found = short[0][1]
    last = listed(filter(None, grid.header[found:width]))
    text = (
        f"expected {width} cells, found {found}, so {last} is taken as empty. If the row lacks an "
        "earlier cell, its values are in the wrong columns; write NA for each missing value"
    )
    return once([Row(path, number) for number, _ in short], None, text)


def duplicates(rows: list[Row], kind: TableKind, problems: Problems) -> list[Row]:
    """Report the rows that repeat an earlier one, and return the rest."""
    identity = _identity(kind)
    identity_of = itemgetter(*identity)
    if len(set(map(identity_of, rows))) == len(rows):
        return rows
    seen: dict[Any, Row] = {}
    repeats: dict[Path, list[tuple[Row, Row]]] = {}
    for row in rows:
        first = seen.setdefault(identity_of(row), row)
        if first is not row:
            repeats.setdefault(row.path, []).append((row, first))
    for pairs in repeats.values():
        row, first = pairs[0]
        other = f"row {first.number}" if first.path == row.path else first.at()
        if first.headings != row.headings and kind.values:
            other = first.at(kind.values[0])
        text = f"duplicate of {other}; expected one row for each {', '.join(identity)}"
        problems += once([row for row, _ in pairs], None, text)
    return list(seen.values())


def _unsaid_columns(path: Path, layout: Layout, kind: TableKind, names: Names) -> list[str]:
    """The names that the model must supply. Any other column that is lacking is refused."""
    said = [block.places.keys() | block.fixed.keys() for block in layout.blocks]
    for column in names.stated:
        if column not in kind.columns:
            raise InputError(
                f"{path}: such a table has no {column}; remove the source's `{column}`"
            )
        if all(column in own for own in said):
            raise InputError(
                f"{path}: the table gives the {column} itself; remove the source's `{column}`"
            )
    lacking = [
        column
        for column in kind.required
        if column not in names.stated and any(column not in own for own in said)
    ]
    if absent := [column for column in lacking if column not in (kind.owner, "stock")]:
        units = " (or percent, or count)" if "proportion" in absent else ""
        raise InputError(
            f"{path}: expected a header with the columns {', '.join(kind.required)}{units}; "
            f"missing: {', '.join(absent)}"
        )
    return lacking


class _Body:
    """The cells below the header, parsed by column. Each kind of mistake is reported once."""

    def __init__(
        self, path: Path, grid: Grid, layout: Layout, kind: TableKind, problems: Problems
    ) -> None:
        self.path = path
        self.header = grid.header
        self.layout = layout
        self.kind = kind
        self.numbers = [number for number, _ in grid.rows]
        self.column_at = {
            place: column for block in layout.blocks for column, place in block.places.items()
        }
        self.refused: set[int] = set()  # Places of the rows that have a mistake.
        every_cell = list(chain.from_iterable(self._aligned(grid, problems)))
        self.cells = {place: every_cell[place :: len(self.header)] for place in self.column_at}
        numeric = {
            self.header[place]: self.cells[place]
            for place, column in self.column_at.items()
            if kind.columns[column].accepts
        }
        mark = decimal_mark(path, self.numbers, numeric, grid.delimiter)
        self.parsed: dict[int, ParsedColumn] = {
            place: parse_column(self.cells[place], kind.columns[column], mark)
            for place, column in self.column_at.items()
        }
        self._report_cells(problems)

    def _aligned(self, grid: Grid, problems: Problems) -> list[list[Cell]]:
        """Every row as wide as the header. One whose cells may have slipped is left empty."""
        width = len(self.header)
        # A first column with no name holds the row labels that R and pandas write.
        unnamed = [place for place in range(1, width) if not self.header[place]]
        lines = [cells for _, cells in grid.rows]
        if not unnamed and set(map(len, lines)) == {width}:
            return lines
        for line, (_, cells) in enumerate(grid.rows):
            slipped = len(cells) != width and grid.delimiter == SPACES
            padded = cells if len(cells) >= width else cells + [""] * (width - len(cells))
            if slipped or any(padded[p] != "" for p in [*unnamed, *range(width, len(cells))]):
                self.refused.add(line)
                padded = [""] * width
            lines[line] = padded[:width]
        if not self.refused:
            return lines
        rows = self._places(sorted(self.refused))
        cells = grid.rows[min(self.refused)][1]
        if grid.delimiter == SPACES:
            text = (
                f"expected {width} cells between spaces, found {len(cells)}; "
                "write NA for a missing value, and put quotes round a name that has a space"
            )
            problems += once(rows, None, text)
        else:
            place = next(p for p in [*unnamed, *range(width, len(cells))] if cells[p] != "")
            text = (
                f"'{shown(cells[place])}' stands under no heading; "
                "name the column, or check for a decimal comma in a comma-separated file"
            )
            problems += once(rows, str(place + 1), text)
        return lines

    def _report_cells(self, problems: Problems) -> None:
        faults: dict[str, list[tuple[int, int]]] = {}
        for place, name in self.column_at.items():
            parsed = self.parsed[place]
            may_be_missing = (
                name in self.kind.optional
                or self.kind.columns[name].may_be_missing
                or (self.layout.is_wide and name in self.kind.values)
            )
            lines = parsed.wrong if may_be_missing else parsed.wrong + parsed.missing
            for line in lines:
                if line not in self.refused:
                    faults.setdefault(name, []).append((line, place))
        for name, found in faults.items():
            line, place = min(found)
            cell = self.cells[place][line]
            text = f"expected {self.kind.columns[name].expected}, found '{shown(cell)}'"
            if name == "year" and TWO_YEARS.fullmatch(str(cell)):
                text += "; a row is one year, or one fishing year such as 2009/10"
            lines = sorted(line for line, _ in found)
            problems += once(self._places(lines), self.header[place], text)
            self.refused.update(lines)

    def _places(self, lines: Sequence[int]) -> list[Row]:
        return [Row(self.path, self.numbers[line]) for line in lines]

    def rows_of(self, block: Block, names: Names) -> list[Row]:
        fixed = {column: plain_name(name) for column, name in names.stated.items()} | block.fixed
        headings = {name: self.header[place] for name, place in block.places.items()}
        skipped = self.refused
        if self.layout.is_wide:
            place = block.places[self.kind.values[0]]
            headings |= dict.fromkeys(block.fixed, self.header[place])
            skipped = skipped | set(self.parsed[place].missing)
        shared = {name: fixed.get(name) for name in self.kind.columns}
        rows: list[Row] = []
        for first in range(0, len(self.numbers), ROWS_AT_A_TIME):  # So they stay in the cache.
            lines = slice(first, first + ROWS_AT_A_TIME)
            some = [Row(self.path, number, shared, headings) for number in self.numbers[lines]]
            for name, place in block.places.items():
                for row, value in zip(some, self.parsed[place].values[lines], strict=True):
                    row[name] = value
            rows += some
        for name, place in block.places.items():
            for line in self.parsed[place].plus:
                rows[line].plus_columns |= {name}
        if block.plus_column:
            for row in rows:
                row.plus_columns |= {block.plus_column}
        return [row for line, row in enumerate(rows) if line not in skipped] if skipped else rows

    def notes(self) -> list[str]:
        notes = []
        unused = [h for place, h in enumerate(self.header) if h and place not in self.column_at]
        if unused:
            notes.append(f"columns not used: {', '.join(unused)}")
        if "year" in self.kind.columns and "year" in self.header:
            for cell in dict.fromkeys(self.cells[self.header.index("year")]):
                if year := fishing_year(cell):
                    notes.append(f"a fishing year is read as its first year, so {cell} is {year}")
                    break
        if self.layout.is_wide:
            places = [block.places[self.kind.values[0]] for block in self.layout.blocks]
            across = listed(self.header[place] for place in places)
            empty = sum(len(self.parsed[place].missing) for place in places)
            gaps = f"; cells with no value, which give no row: {empty}" if empty else ""
            notes.append(f"read as a wide table, with values under {across}{gaps}")
        return notes
