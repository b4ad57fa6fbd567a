"""Writes a table as CSV, Markdown or xlsx. A name stays text in each."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from mse._support.files import replacing, write_text


def write_csv(table: pd.DataFrame, path: Path, digits: int | None = None) -> None:
    """Names are written as they are, for R and pandas. The xlsx is the file for spreadsheets."""
    number = None if digits is None else f"%.{digits}g"
    write_text(path, table.to_csv(index=False, lineterminator="\n", float_format=number))


def markdown(table: pd.DataFrame) -> str:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return "" if pd.isna(value) else f"{value:.4g}"
        text = re.sub(r"([\\`*\[\]<>|$&~]|(?<!\w)_|_(?!\w))", r"\\\1", str(value))
        return text.replace("\n", " ")

    rows = [list(map(cell, table.columns)), ["---"] * table.shape[1]]
    rows += [list(map(cell, row)) for row in table.itertuples(index=False)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def write_xlsx(sheets: dict[str, pd.DataFrame], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: Any, is_heading: bool = False) -> Any:
        if not isinstance(value, str):
            return value if value == value else None
        text = ILLEGAL_CHARACTERS_RE.sub("", value)
        if not (is_heading or text.startswith(("=", "#"))):
            return text
        own = WriteOnlyCell(sheet, text)
        own.data_type = "s"  # Or else such a name would be stored as a formula, or an error.
        own.font = Font(bold=is_heading)
        return own

    book = Workbook(write_only=True)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for number, heading in enumerate(table.columns, start=1):
            sheet.column_dimensions[get_column_letter(number)].width = max(16, len(heading) + 2)
        sheet.append([cell(heading, is_heading=True) for heading in table.columns])
        for row in table.itertuples(index=False):
            sheet.append(list(map(cell, row)))
    with replacing(path) as scratch:
        book.save(scratch)
