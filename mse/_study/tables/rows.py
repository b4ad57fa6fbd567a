"""A row that knows its place, and one message for all the rows that share a mistake."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any

MOST_LISTED = 8
_NO_HEADINGS: Mapping[str, str] = {}
_NO_COLUMNS: frozenset[str] = frozenset()


class Row(dict[str, Any]):
    """One row by column name. It remembers its place, for error messages."""

    __slots__ = ("headings", "number", "path", "plus_columns")  # A table may have millions.

    def __init__(
        self,
        path: Path,
        number: int,
        values: Mapping[str, Any] | Iterable[tuple[str, Any]] = (),
        headings: Mapping[str, str] | None = None,
    ) -> None:
        self.update(values)
        self.path = path
        self.number = number
        self.headings = headings or _NO_HEADINGS  # Where the file has another heading for a column.
        self.plus_columns = _NO_COLUMNS

    def at(self, column: str | None = None) -> str:
        place = f"{self.path}, row {self.number}"
        return f"{place}, column {self.headings.get(column, column)}" if column else place

    def changed(self, **values: Any) -> "Row":
        row = Row(self.path, self.number, self, self.headings)
        row.update(values)
        row.plus_columns = self.plus_columns
        return row


def grouped(rows: Iterable[Row], *columns: str) -> dict[tuple[Any, ...], list[Row]]:
    groups = defaultdict(list)
    key_of = itemgetter(*columns)
    for row in rows:
        groups[key_of(row)].append(row)
    return {key if len(columns) > 1 else (key,): own for key, own in groups.items()}


def once(rows: Sequence[Row], column: str | None, text: str) -> list[str]:
    """`text` at the first of `rows`, with a count of them all. With no rows there is no message."""
    if not rows:
        return []
    first = rows[0]
    places = {(row.path, row.number) for row in rows}
    message = f"{first.at(column)}: {text}"
    if len(places) == 1:
        return [message]
    here = [number for path, number in places if path == first.path]
    elsewhere = ", and in other files" if len(here) < len(places) else ""
    return [f"{message} ({len(places)} rows: {spans(here)}{elsewhere})"]


def spans(numbers: Iterable[int]) -> str:
    """Rows or years in short, as in '2001, 2002, 2005-2009'."""
    runs: list[list[int]] = []
    for number in sorted(set(numbers)):
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    shown = [
        f"{run[0]}-{run[-1]}" if len(run) > 2 else ", ".join(map(str, run))
        for run in runs[:MOST_LISTED]
    ]
    hidden = sum(len(run) for run in runs[MOST_LISTED:])
    return ", ".join(shown) + (f" and {hidden} more" if hidden else "")


def listed(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    hidden = len(distinct) - MOST_LISTED
    return ", ".join(distinct[:MOST_LISTED]) + (f" and {hidden} more" if hidden > 0 else "")
