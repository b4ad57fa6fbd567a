"""From the bytes of a CSV, TSV or xlsx file to a grid of cells that starts at its header."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from mse._support.errors import InputError

LARGEST_FILE_BYTES = 100_000_000
MOST_TITLE_ROWS = 100
MOST_SHEET_CELLS = 20_000_000

Cell = str | float
NumberedRow = tuple[int, list[Cell]]


@dataclass(frozen=True)
class Grid:
    header: list[str]
    rows: list[NumberedRow]
    delimiter: str | None  # None for a spreadsheet.
    notes: tuple[str, ...] = ()


def plain_name(name: object) -> str:
    """The form in which names are compared: 'Long  Line' and 'long_line' are the same."""
    text = unicodedata.normalize("NFKC", str(name)).replace("\ufeff", "").replace("\u200b", "")
    return re.sub(r"[\s_]+", "_", text.strip()).casefold()


def read_grid(path: Path, required: Collection[str], sheet: str | None) -> Grid:
    try:
        if path.stat().st_size > LARGEST_FILE_BYTES:
            raise InputError(f"{path}: larger than the limit of {LARGEST_FILE_BYTES:,} bytes")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if content.startswith(b"PK\x03\x04"):
        return _spreadsheet(path, content, required, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as xlsx or CSV")
    if sheet is not None:
        raise InputError(f"{path}: a sheet is named, but this is not an xlsx file")
    text, encoding = _decode(path, content)
    tops = {mark: list(islice(_split(path, text, mark), MOST_TITLE_ROWS)) for mark in ",;\t|"}
    for mark, top in tops.items():
        if _has_header(top, required):
            grid = _from_header(list(_split(path, text, mark)), required, mark)
            guess = ("not UTF-8, so read as Windows-1252",) if encoding == "cp1252" else ()
            return replace(grid, notes=grid.notes + guess)
    raise _no_header(path, required, tops.values())


def _decode(path: Path, content: bytes) -> tuple[str, str]:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in content[:4]:
        encodings = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            return content.decode(encoding).rstrip("\x1a"), encoding
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path}: expected text in UTF-8, UTF-16 or Windows-1252, or an xlsx file")


def _split(path: Path, text: str, delimiter: str) -> Iterator[NumberedRow]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            # An unclosed quote would swallow the rows below it without a trace.
            if any(cell.count(delimiter) > 2 and cell.count("\n") > 0 for cell in cells):
                raise csv.Error("a quoted cell runs over several rows; close its quote")
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}") from None


def _spreadsheet(path: Path, content: bytes, required: Collection[str], sheet: str | None) -> Grid:
    try:
        sheets = _sheets(path, content)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no common base class for a damaged file.
        raise InputError(f"{path}: not a readable xlsx file ({error})") from None
    if sheet is not None and sheet not in sheets:
        raise InputError(f"{path}: no sheet '{sheet}'; it has {', '.join(sheets)}")
    wanted = sheets if sheet is None else {sheet: sheets[sheet]}
    found = [name for name, rows in wanted.items() if _has_header(rows, required)]
    if not found:
        raise _no_header(path, required, wanted.values())
    if len(found) > 1:
        raise InputError(
            f"{path}: sheets {' and '.join(found)} each hold such a table; name one with `sheet`"
        )
    grid = _from_header(sheets[found[0]], required, None)
    others = [name for name, rows in wanted.items() if name != found[0] and rows]
    notes = (f"sheets not used: {', '.join(others)}",) if others else ()
    return replace(grid, notes=grid.notes + notes)


def _sheets(path: Path, content: bytes) -> dict[str, list[NumberedRow]]:
    import openpyxl

    unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist())
    if unpacked > LARGEST_FILE_BYTES:
        raise InputError(f"{path}: unpacks to more than the limit of {LARGEST_FILE_BYTES:,} bytes")
    sheets: dict[str, list[NumberedRow]] = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern styles, which are not read.
        results, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
            for data_only in (True, False)
        )
        for sheet, twin in zip(results.worksheets, formulas.worksheets, strict=True):
            sheet.reset_dimensions()  # Some programs write a size that leaves rows out.
            twin.reset_dimensions()
            sheets[sheet.title], cells = [], 0
            for number, pair in enumerate(zip(sheet.values, twin.values, strict=True), start=1):
                cells += len(pair[0])
                if cells > MOST_SHEET_CELLS:
                    raise InputError(f"{path}: more than the limit of {MOST_SHEET_CELLS:,} cells")
                sheets[sheet.title].append((number, list(map(_cell, *pair))))
    return sheets


def _cell(result: object, formula: object) -> Cell:
    if result is None:  # A formula with no stored result must not pass as a missing value.
        return "" if formula is None else str(formula)
    if isinstance(result, int | float) and not isinstance(result, bool):
        return float(result)
    return str(result).strip()


def _is_header(cells: list[Cell], required: Collection[str]) -> bool:
    return set(required) <= {plain_name(cell) for cell in cells}


def _has_header(rows: list[NumberedRow], required: Collection[str]) -> bool:
    return any(_is_header(cells, required) for _, cells in rows[:MOST_TITLE_ROWS])


def _from_header(rows: list[NumberedRow], required: Collection[str], mark: str | None) -> Grid:
    rows = [(number, cells) for number, cells in rows if any(cell != "" for cell in cells)]
    top = next(i for i, (_, cells) in enumerate(rows) if _is_header(cells, required))
    notes = (f"rows above the header (row {rows[top][0]}) are taken as a title",) if top else ()
    return Grid([plain_name(cell) for cell in rows[top][1]], rows[top + 1 :], mark, notes)


def _no_header(
    path: Path, required: Collection[str], grids: Iterable[list[NumberedRow]]
) -> InputError:
    absent = list(required)
    for rows in grids:
        for _, cells in rows[:MOST_TITLE_ROWS]:
            names = {plain_name(cell) for cell in cells}
            absent = min(absent, [name for name in required if name not in names], key=len)
    return InputError(
        f"{path}: expected a header with the columns {', '.join(required)}; "
        f"missing: {', '.join(absent)}"
    )
