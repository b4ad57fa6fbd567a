"""From cells to names and numbers, a column at a time."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from mse._study.tables.columns import Column
from mse._study.tables.rows import Row
from mse._support.errors import InputError

Cell = str | float
NumberedRow = tuple[int, list[Cell]]

MISSING = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null"}
TWO_YEARS = re.compile(r"(\d{4})\s*[/–-]\s*(\d{4}|\d{1,2})")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_LAST_MARK = re.compile(r"[.,](?=\d+([eE][+-]?\d+)?$)")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([\s'’]\d{3})+([.,]\d+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+\.\d+"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+,\d+"),
}


@dataclass(frozen=True)
class ParsedColumn:
    values: list[str | float | None]  # None where a cell is missing or wrong.
    wrong: list[int]  # Places of the cells that hold something other than what is expected.
    missing: list[int]
    plus: list[int]  # Places of the cells written as a plus group.


def plain_name(name: object) -> str:
    """The form in which names are compared: 'Long  Line' and 'long_line' are the same."""
    text = unicodedata.normalize("NFKC", str(name)).replace("\ufeff", "").replace("\u200b", "")
    return re.sub(r"[\s_]+", "_", text.strip()).casefold()


def name_in(cell: Cell) -> str:
    return plain_name(re.sub(r"^(\d+)\.0+$", r"\1", str(cell)))  # Fleet 1 may be saved as 1.0.


def shown(cell: Cell) -> str:
    return f"{cell:g}" if isinstance(cell, float) else cell


def parse_column(cells: Sequence[Cell], column: Column, mark: str) -> ParsedColumn:
    """Each distinct cell is parsed once, as names, years and ages repeat."""
    distinct = dict.fromkeys(cells)
    missing = {cell for cell in distinct if isinstance(cell, str) and cell.casefold() in MISSING}
    value_of = {cell: value_in(cell, column, mark) for cell in distinct if cell not in missing}
    wrong = {cell for cell, value in value_of.items() if value is None}
    plus = {cell for cell in value_of if column.plus_group and str(cell).endswith("+")}

    def places(wanted: set[Cell] | set[str]) -> list[int]:
        return [place for place, cell in enumerate(cells) if cell in wanted] if wanted else []

    return ParsedColumn(
        values=list(map(value_of.get, cells)),
        wrong=places(wrong),
        missing=places(missing),
        plus=places(plus),
    )


def value_in(cell: Cell, column: Column, mark: str) -> str | float | None:
    """None if the cell is not what the column expects."""
    if column.accepts is None:
        return name_in(cell)
    number = _number(cell, column, mark) if isinstance(cell, str) else cell
    if number is None or not math.isfinite(number) or not column.accepts(number):
        return None
    if column.whole:
        return None if number % 1 else int(number)
    return number + 0.0  # Adding zero turns -0.0 into 0.0.


def _number(text: str, column: Column, mark: str) -> float | None:
    if _NUMBER.fullmatch(text):
        return float(text)
    if column.fishing_year and (year := fishing_year(text)):
        return year
    if column.plus_group:
        text = text.removesuffix("+").strip()
    text = text.replace("−", "-")
    if _SPACED_THOUSANDS.fullmatch(text):
        text = re.sub(r"[\s'’]", "", text)
    if _GROUPED[mark].fullmatch(text):
        text = text.replace("," if mark == "." else ".", "")
    text = text.replace(mark, ".")
    return float(text) if _NUMBER.fullmatch(text) else None


def fishing_year(cell: Cell) -> int | None:
    """2009 from 2009/10, 2009-10 or 2009/2010. The second year must follow the first."""
    match = TWO_YEARS.fullmatch(str(cell))
    if match is None:
        return None
    first = int(match[1])
    return first if f"{first + 1:04}".endswith(match[2]) else None


def decimal_mark(
    path: Path, numbers: Sequence[int], columns: Mapping[str, Sequence[Cell]], delimiter: str | None
) -> str:
    """Find whether '.' or ',' marks decimals, and refuse a file that leaves it open."""
    has_commas = any("," in str(cell) for cells in columns.values() for cell in cells)
    if not has_commas and delimiter != ";":
        return "."
    seen: dict[str, list[tuple[int, str, str]]] = {".": [], ",": []}
    for heading, cells in columns.items():
        for number, cell in zip(numbers, cells, strict=True):
            if isinstance(cell, str) and (last := _LAST_MARK.search(cell)):
                seen[last[0]].append((number, heading, cell))
    if seen["."] and seen[","]:
        rarer, commoner = sorted(seen.values(), key=len)
        number, heading, cell = min(rarer)
        raise InputError(
            f"{Row(path, number).at(heading)}: '{cell}' is ambiguous beside '{min(commoner)[2]}'; "
            "expected one decimal mark and no thousands separators"
        )
    mark = "," if seen[","] else "."
    customary = "," if delimiter == ";" else "."
    open_to_doubt = all(_MAYBE_THOUSANDS.fullmatch(cell) for _, _, cell in seen[mark])
    if seen[mark] and mark != customary and open_to_doubt:
        number, heading, cell = min(seen[mark])
        raise InputError(
            f"{Row(path, number).at(heading)}: '{cell}' is ambiguous, as '{mark}' may mark "
            f"decimals or thousands; write decimals with '{customary}' and no thousands separators"
        )
    return mark
