"""Finds the header among the first rows of a file, and allows for the row names that R writes."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from mse._study.tables.cells import Cell, NumberedRow, fishing_year, name_in
from mse._study.tables.columns import TableKind
from mse._support.errors import InputError

MOST_TITLE_ROWS = 100
SPACES = " "  # As a delimiter: any run of spaces and tabs.
CALENDAR = range(1500, 2500)  # What is taken for a year where no heading says so.

# Given the first rows that are not blank, and their delimiter: which of them is the header.
Finder = Callable[[list[NumberedRow], TableKind, str | None], int | None]


@dataclass(frozen=True)
class Grid:
    header: list[str]
    rows: list[NumberedRow]
    delimiter: str | None  # None for a spreadsheet or a DataFrame.
    notes: tuple[str, ...] = ()


def _with_every_column(rows: list[NumberedRow], kind: TableKind, _: str | None) -> int | None:
    for place, (_number, cells) in enumerate(rows):
        if set(kind.required) <= set(map(name_in, cells)):
            return place
    return None


def _with_the_column_down(
    rows: list[NumberedRow], kind: TableKind, delimiter: str | None
) -> int | None:
    for place, (_number, cells) in enumerate(rows):
        names = [name_in(cell) for cell in cells]
        if kind.down not in names or sum(map(bool, names)) < 2:
            continue
        if delimiter != SPACES:
            return place
        # Split at spaces, the title "Catch by year" has the word too, but no number below it.
        column = names.index(kind.down)
        below = [cell for _, row in rows[place + 1 : place + 2] for cell in row[column:][:2]]
        if any(re.fullmatch(r"\d[\d./–-]*", str(cell)) for cell in below):
            return place
    return None


def _above_years_as_row_names(
    rows: list[NumberedRow], kind: TableKind, _: str | None
) -> int | None:
    if kind.down != "year" or len(rows) < 2:
        return None
    header = rows[0][1]
    body = [cells for _number, cells in rows[1:]]
    unnamed = header[0] == "" or all(len(cells) == len(header) + 1 for cells in body)
    return 0 if unnamed and all(is_year(cells[0]) for cells in body) else None


# The surest comes first, and is tried with every delimiter or sheet before the next.
FINDERS: tuple[Finder, ...] = (_with_every_column, _with_the_column_down, _above_years_as_row_names)


def from_header(rows: list[NumberedRow], top: int, kind: TableKind, delimiter: str | None) -> Grid:
    header = [name_in(cell) for cell in rows[top][1]]
    body = rows[top + 1 :]
    notes = [f"rows above the header (row {rows[top][0]}) are taken as a title"] if top else []
    if kind.down == "year" and "year" not in header:
        header = ["year", *(header[1:] if header[0] == "" else header)]
        notes.append("the first column has no heading, and is taken as the year")
    elif _has_row_names(header, body, kind):
        header = ["", *header]
    if header[0] == "" and any(cells[0] != "" for _, cells in body):
        notes.append("the first column has no heading, and is taken as row names")
    return Grid(header, body, delimiter, tuple(notes))


def _has_row_names(header: list[str], rows: list[NumberedRow], kind: TableKind) -> bool:
    """R's write.table leaves the header one short.

    So does a decimal comma in every row of a CSV file, so the columns must bear the shift out.
    """
    if not rows or any(len(cells) != len(header) + 1 for _, cells in rows):
        return False
    body = [cells for _, cells in rows]
    if all(cells[-1] == "" for cells in body):
        return False
    labels = [name_in(cells[0]) for cells in body]
    if len(set(labels)) < len(labels):
        return False
    if "year" in header:
        place = header.index("year")
        if all(is_year(cells[place]) for cells in body):
            return all(cells[place] == cells[place + 1] for cells in body)
        if all(is_year(cells[place + 1]) for cells in body):
            return True
    if labels != [str(number) for number in range(1, len(body) + 1)]:
        return False
    # The labels 1, 2, 3... could themselves be the years or the ages.
    return header[0] != kind.down or _counts_up([name_in(cells[1]) for cells in body])


def _counts_up(names: list[str]) -> bool:
    if not all(name.isdecimal() for name in names):
        return False
    return [int(name) - int(names[0]) for name in names] == list(range(len(names)))


def is_year(cell: Cell) -> bool:
    name = name_in(cell)
    year = int(name) if len(name) == 4 and name.isdecimal() else fishing_year(cell)
    return year is not None and year in CALENDAR


def no_header(path: Path, kind: TableKind, tops: Iterable[list[NumberedRow]]) -> InputError:
    absent = list(kind.required)
    for rows in tops:
        for _, cells in rows:
            names = set(map(name_in, cells))
            absent = min(absent, [name for name in kind.required if name not in names], key=len)
    wide = ""
    if kind.across and "year" in absent:
        wide = ". A wide table too has its years running down, in a column headed year"
    return InputError(
        f"{path}: expected a header with the columns {', '.join(kind.required)}; "
        f"missing: {', '.join(absent)}{wide}"
    )
