"""The Lowestoft VPA format (Darby & Flatman 1994): tables by year and age, and tuning surveys."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from mse._importers.ices.stock import Survey
from mse._study.tables.columns import LAST_YEAR, MOST_AGES
from mse._study.tables.grids import read_text
from mse._support.errors import InputError

# The fifth line says how much of the table follows.
EVERY_CELL, ONE_ROW, ONE_VALUE, ONE_COLUMN = 1, 2, 3, 5
MISSING = ("NA", "NAN")
END_OF_FILE = "\x1a"  # As DOS wrote it.


class File:
    def __init__(self, path: Path) -> None:
        self.path = path
        first, *rest = read_text(path).partition(END_OF_FILE)[0].splitlines() or [""]
        self.title = first.strip()
        # The title may be blank. Any other blank line means nothing.
        self._lines = [(n, line) for n, line in enumerate(rest, start=2) if _cells(line)]

    def _numbers(self, place: int) -> list[float]:
        """Those that a line starts with. A remark may follow them."""
        numbers = []
        for cell in _cells(self._lines[place][1]) if place < len(self._lines) else ():
            try:
                numbers.append(np.nan if cell.upper() in MISSING else float(cell))
            except ValueError:
                break
        return numbers

    def _error(self, place: int, expected: str) -> InputError:
        if place >= len(self._lines):
            return InputError(f"{self.path}: it is cut short; expected {expected}")
        number, line = self._lines[place]
        return InputError(f"{self.path}, line {number}: expected {expected}, found '{line[:60]}'")

    def _span(self, place: int, what: str, most: int) -> range:
        pair = self._numbers(place)[:2]
        if len(pair) < 2 or pair[0] % 1 or pair[1] % 1 or not 0 <= pair[0] <= pair[1] <= most:
            raise self._error(place, f"the first and last {what}")
        return range(int(pair[0]), int(pair[1]) + 1)

    def _row(self, place: int, count: int, what: str) -> list[float]:
        numbers = self._numbers(place)
        if len(numbers) != count:
            raise self._error(place, f"{count} numbers for {what}")
        return numbers

    @property
    def is_table(self) -> bool:
        codes, *rest = (len(self._numbers(place)) for place in range(4))
        return codes >= 2 and rest == [2, 2, 1]

    @property
    def is_of_surveys(self) -> bool:
        """Its second line is 100 and the number of surveys, and its fourth has two years."""
        count, years = self._numbers(0), self._numbers(2)
        is_usual = len(count) == 1 and 100 < count[0] < 200 and len(years) >= 2
        return is_usual or [len(self._numbers(n)) for n in (0, 2, 3, 4)] == [1, 2, 4, 2]

    @property
    def code(self) -> int:
        """Which kind of table it says it is. Many programs write the same one in every file."""
        return int(self._numbers(0)[1])

    def table(self) -> pd.DataFrame:
        years, ages = self._span(1, "year", LAST_YEAR), self._span(2, "age", MOST_AGES)
        shapes = {
            EVERY_CELL: (len(years), len(ages)),
            ONE_ROW: (1, len(ages)),
            ONE_VALUE: (1, 1),
            ONE_COLUMN: (len(years), 1),
        }
        form = self._numbers(3)[0]
        if form not in shapes:
            raise self._error(3, "the form of the table: 1, 2, 3 or 5")
        count, width = shapes[int(form)]
        rows = [self._row(4 + n, width, f"{years[n]}") for n in range(count)]
        if self._numbers(4 + count):
            raise self._error(4 + count, f"the table to end, as its last year is {years[-1]}")
        values = np.broadcast_to(rows, (len(years), len(ages)))
        return pd.DataFrame(np.where(values < 0, np.nan, values), years, ages)

    def surveys(self, notes: dict[str, str]) -> Iterator[Survey]:
        place = 1
        while place < len(self._lines):
            name = " ".join(_cells(self._lines[place][1]))
            years = self._span(place + 1, f"year of {name}", LAST_YEAR)
            if self._numbers(place + 3)[:1] == [-1]:  # SAM's mark of an index of biomass.
                notes[f"biomass_{place}"] = f"{name} is not by age, and is left out."
            else:
                yield self._survey(place, name, years, notes)
            place += 4 + len(years)

    def _survey(self, place: int, name: str, years: range, notes: dict[str, str]) -> Survey:
        *_, start, end = self._row(place + 2, 4, "the sex, the effort code and the timing")
        if not 0 <= start <= end <= 1:
            raise self._error(place + 2, "it to end with two fractions of the year")
        ages = self._span(place + 3, f"age of {name}", MOST_AGES)
        width = max(len(self._numbers(place + 4)), 1 + len(ages))
        rows = np.array(
            [
                self._row(place + 4 + n, width, f"the effort and ages of {year}")
                for n, year in enumerate(years)
            ]
        )
        if width > 1 + len(ages):
            notes[f"older_{place}"] = f"The columns of {name} after age {ages[-1]} are not used."
        effort, caught = rows[:, :1], rows[:, 1 : 1 + len(ages)]
        is_known = (caught >= 0) & (effort > 0)
        values = np.divide(caught, effort, out=np.full(caught.shape, np.nan), where=is_known)
        return Survey(name, (start + end) / 2, pd.DataFrame(values, years, ages))


def _cells(line: str) -> list[str]:
    return [cell for cell in re.split(r"[\s,;]+", line) if cell]
