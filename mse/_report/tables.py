"""Writes a table as CSV, Markdown or xlsx. A name stays text in each."""

import re
from pathlib import Path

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
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    book = Workbook()
    book.remove(book.worksheets[0])
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for r, row in enumerate([table.columns, *table.itertuples(index=False)], start=1):
            for c, value in enumerate(row, start=1):
                if isinstance(value, str):
                    # Without this, a name that starts with "=" would be stored as a formula.
                    sheet.cell(r, c, ILLEGAL_CHARACTERS_RE.sub("", value)).data_type = "s"
                elif pd.notna(value):
                    sheet.cell(r, c, value)
        for heading in sheet[1]:
            heading.font = Font(bold=True)
            sheet.column_dimensions[heading.column_letter].width = max(
                16, len(str(heading.value)) + 2
            )
        sheet.freeze_panes = "A2"
    with replacing(path) as scratch:
        book.save(scratch)
