"""From the bytes of a text or xlsx file to a grid of cells that starts at its header."""

import codecs
import csv
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import islice
from pathlib import Path

from mse._study.tables.cells import Cell, NumberedRow, plain_name
from mse._study.tables.columns import TableKind
from mse._study.tables.frames import frame_grid
from mse._study.tables.headers import FINDERS, MOST_TITLE_ROWS, SPACES, Grid, from_header, no_header
from mse._study.tables.inputs import InMemory, Input
from mse._support.errors import InputError

__all__ = ["ROWS_AT_A_TIME", "plain_name", "read_grid", "read_text"]

LARGEST_FILE_BYTES = 100_000_000
MOST_SHEET_CELLS = 20_000_000
ROWS_AT_A_TIME = 1000
DELIMITERS = (",", ";", "\t", "|", SPACES)
_UNCLOSED = "a quoted cell runs over several rows; close its quote"
_NOT_BARE = set('" \t\v\f\x1c\x1d\x1e\x1f')  # A quote, and what `strip` takes off, but line ends.


def read_grid(source: Input, kind: TableKind, sheet: str | None) -> Grid:
    if isinstance(source, InMemory):
        return frame_grid(Path(source.label), source.frame, kind)
    return _file_grid(source, kind, sheet)


def _file_grid(path: Path, kind: TableKind, sheet: str | None) -> Grid:
    content = _content(path)
    if content.startswith(b"PK\x03\x04"):
        return _spreadsheet(path, content, kind, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as xlsx or CSV")
    if sheet is not None:
        raise InputError(f"{path}: a sheet is named, but this is not an xlsx file")
    text, encoding = _decode(path, content)
    guess = ("not UTF-8, so read as Windows-1252",) if encoding == "cp1252" else ()
    tops: dict[str, list[NumberedRow]] = {}
    for finder in FINDERS:
        for delimiter in DELIMITERS:
            if delimiter not in tops:
                tops[delimiter] = _top(path, text, delimiter)
            top = finder(tops[delimiter], kind, delimiter)
            if top is not None:
                grid = from_header(_filled(_split_all(path, text, delimiter)), top, kind, delimiter)
                return replace(grid, notes=grid.notes + guess)
    raise no_header(path, kind, tops.values())


def read_text(path: Path) -> str:
    return _decode(path, _content(path))[0]


def _content(path: Path) -> bytes:
    try:
        if path.stat().st_size > LARGEST_FILE_BYTES:
            raise InputError(f"{path}: larger than the limit of {LARGEST_FILE_BYTES:,} bytes")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _top(path: Path, text: str, delimiter: str) -> list[NumberedRow]:
    try:
        return _filled(islice(_split(path, text, delimiter), MOST_TITLE_ROWS))
    except InputError:
        if delimiter == SPACES:  # A remark in a CSV file may well have one quote after a space.
            return []
        raise


def _filled(rows: Iterable[NumberedRow]) -> list[NumberedRow]:
    """A spreadsheet's zero is false, but is not empty."""
    return [row for row in rows if any(row[1]) or 0 in row[1]]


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


def _split_all(path: Path, text: str, delimiter: str) -> Iterable[NumberedRow]:
    """With no quote, and no space but at the ends of lines, a row is a line and a cell is bare."""
    is_bare = text.isascii() and not any(mark in text for mark in _NOT_BARE - {delimiter})
    if delimiter == SPACES or not is_bare:
        return _split(path, text, delimiter)
    reader = csv.reader(_lines(text), delimiter=delimiter)
    rows: list[list[Cell]] = []
    try:
        while some := list(islice(reader, ROWS_AT_A_TIME)):
            shared = dict[str, str]().setdefault  # Cells that repeat then share their memory.
            rows += [list(map(shared, cells, cells)) for cells in some]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}") from None
    return enumerate(rows, start=1)


def _lines(text: str) -> Iterable[str]:
    """StringIO would hold four bytes for each character."""
    return io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8")


def _split(path: Path, text: str, delimiter: str) -> Iterator[NumberedRow]:
    lines = _lines(text)
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    has_quotes = '"' in text
    stripped = cache(str.strip)  # Cells that repeat then share their memory.
    done = 0  # A row that cannot be read starts on the next line.
    try:
        for cells in reader:
            if has_quotes and "\n" in "".join(cells):
                _refuse_swallowed_rows(cells, delimiter)
            done = reader.line_num
            yield done, list(map(stripped, cells))
    except csv.Error as error:
        text = _UNCLOSED if reader.line_num > done + 1 else str(error)
        raise InputError(f"{path}, row {done + 1}: {text}") from None


def _refuse_swallowed_rows(cells: list[str], delimiter: str) -> None:
    """An unclosed quote would swallow the rows below it without a trace."""
    if any("\n" in cell and cell.count(delimiter) >= _fewest(cells) for cell in cells):
        raise csv.Error(_UNCLOSED)


def _fewest(cells: list[str]) -> int:
    """The delimiters that one swallowed row would bring. A wide table may have just two columns."""
    return max(min(len(cells) - 1, 3), 1)


def _spreadsheet(path: Path, content: bytes, kind: TableKind, sheet: str | None) -> Grid:
    try:
        sheets = _sheets(path, content)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no common base class for a damaged file.
        raise InputError(f"{path}: not a readable xlsx file ({error})") from None
    if sheet is not None and sheet not in sheets:
        raise InputError(f"{path}: no sheet '{sheet}'; it has {', '.join(sheets)}")
    wanted = sheets if sheet is None else {sheet: sheets[sheet]}
    tops = {name: _filled(rows[:MOST_TITLE_ROWS]) for name, rows in wanted.items()}
    for finder in FINDERS:
        places = {name: finder(rows, kind, None) for name, rows in tops.items()}
        found = {name: top for name, top in places.items() if top is not None}
        if found:
            break
    else:
        raise no_header(path, kind, tops.values())
    if len(found) > 1:
        raise InputError(
            f"{path}: sheets {' and '.join(found)} each hold such a table; name one with `sheet`"
        )
    ((title, top),) = found.items()
    grid = from_header(_filled(sheets[title]), top, kind, None)
    others = [name for name, rows in wanted.items() if name != title and rows]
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
