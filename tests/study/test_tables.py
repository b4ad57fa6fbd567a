"""The table reader. Every messy form must equal the clean file, which is typed out here."""

import time
from pathlib import Path

import openpyxl
import pytest
from helpers import write

from mse import InputError
from mse._study.tables import grids
from mse._study.tables.columns import KINDS
from mse._study.tables.reader import Names, read_table

CLEAN = "series,stock,year,value,se\nwc_summer,pêche,2008,1.5,\nwc_summer,pêche,2009,1234.25,0.5\n"
EXPECTED = [
    {"series": "wc_summer", "stock": "pêche", "year": 2008, "value": 1.5, "se": None, "gear": None},
    {
        "series": "wc_summer",
        "stock": "pêche",
        "year": 2009,
        "value": 1234.25,
        "se": 0.5,
        "gear": None,
    },
]
FORMS = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "case and spaces": CLEAN.upper().replace(",", " , ").replace("_", " ").encode(),
    "title and blank rows": ("Survey results, 2009\n\n" + CLEAN.replace("\n", "\n,,,,\n")).encode(),
    "extra column": CLEAN.replace("se\n", "se,remark\n").replace("0.5\n", "0.5,windy\n").encode(),
    "years as decimals": CLEAN.replace("2009", "2009.0").encode(),
    "dash": CLEAN.replace("1.5,", "1.5,-").encode(),
    "NA": CLEAN.replace("1.5,", "1.5,NA").encode(),
    "grouped digits": CLEAN.replace("1234.25", '"1,234.25"').encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_messy_text_reads_as_clean(form, tmp_path):
    (tmp_path / "t.csv").write_bytes(FORMS[form])
    assert read_table(tmp_path / "t.csv", KINDS["indices"]).rows == EXPECTED


def workbook(path, sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SHEET = [
    ["A title"],
    [],
    ["Series", "Stock", "Year", "Value", "SE"],
    *(list(r.values()) for r in EXPECTED),
]


def test_xlsx_reads_as_clean(tmp_path):
    table = read_table(
        workbook(tmp_path / "t.xlsx", {"notes": [["x"]], "data": SHEET}), KINDS["indices"]
    )
    assert table.rows == EXPECTED
    assert any("sheets not used: notes" in note for note in table.notes)


def test_two_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path / "t.xlsx", {"old": SHEET[:-1], "new": SHEET})
    with pytest.raises(InputError, match="sheets old and new"):
        read_table(path, KINDS["indices"])
    assert read_table(path, KINDS["indices"], sheet="new").rows == EXPECTED


def test_formula_with_no_result_is_not_taken_as_missing(tmp_path):
    path = workbook(tmp_path / "t.xlsx", {"data": [*SHEET, ["a", "b", 2010, "=1+1"]]})
    with pytest.raises(InputError, match="row 6, column value"):
        read_table(path, KINDS["indices"])


def test_unused_input_is_noted():
    path = write("t.csv", "series,stock,year,value,gaer\na,b,2001,NA,old\na,b,2002,2,old\n")
    notes = " ".join(read_table(path, KINDS["indices"]).notes)
    assert "columns not used: gaer" in notes
    assert "no value in rows 2" in notes


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        (
            "catch",
            "year,stock,fleet,catch\n2000,a,b,-1",
            "row 2, column catch: expected a number of zero or more",
        ),
        ("catch", "year,stock,fleet,catch\n2000,a,b,", "row 2, column catch"),
        ("catch", "year,stock,fleet,catch\n2000,a,b,inf", "row 2, column catch"),
        ("catch", "year,stock,fleet,catch\n2000.5,a,b,1", "row 2, column year"),
        ("catch", "year,stock,fleet,catch\n2000,a,b,1\n\n2000,A ,b,2", "row 4: duplicate of row 2"),
        ("catch", "year,stock,fleet,catch\n2000,a,b,1,5", "stands under no heading"),
        ("catch", "year\tstock\tfleet\tcatch\n2000\ta\tb\t1,234", "ambiguous"),
        ("catch", "year;stock;fleet;catch\n2000;a;b;1.234\n2001;a;b;2,5", "ambiguous"),
        ("catch", "year,stock,catch\n2000,a,1", "missing: fleet"),
        ("catch", "year,stock,fleet,catch,catch\n2000,a,b,1,2", "twice"),
        ("catch", 'year,stock,fleet,catch,x\n2000,a,b,1,"x\n2001,a,b,1,y\n', "close its quote"),
        ("catch", "year,stock,fleet,catch\n", "expected rows"),
        (
            "indices",
            "series,stock,year,value\na,b,2000,0",
            "row 2, column value: expected a number above zero",
        ),
    ],
)
def test_mistakes_are_placed(kind, text, message):
    with pytest.raises(InputError, match=message) as raised:
        read_table(write("t.csv", text), KINDS[kind])
    assert str(raised.value).startswith("t.csv")


def test_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "t.csv").open("wb") as file:
        file.truncate(grids.LARGEST_FILE_BYTES + 1)
    began = time.process_time()
    with pytest.raises(InputError, match="limit of 100,000,000 bytes"):
        read_table(tmp_path / "t.csv", KINDS["catch"])
    assert time.process_time() - began < 1


@pytest.mark.parametrize("rows", [5, 20_000])
def test_unclosed_quote_is_reported_at_its_own_row(rows):
    """The larger table passes the csv module's limit on the size of a cell."""
    lines = ["series,stock,year,value", *(f"s{number},cod,2001,1" for number in range(rows))]
    lines[2] = 's,"cod,2001,1'
    write("t.csv", "\n".join(lines))
    with pytest.raises(InputError, match="row 3: a quoted cell runs over"):
        read_table(Path("t.csv"), KINDS["indices"])


@pytest.mark.parametrize("space", ["", " "])
@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1.5", 1.5), (".5", 0.5), ("5.", 5), ("2e1", 20), ("", None),
        *((wrong, "refused") for wrong in ("0", ".", "1.2.3", "9" * 400, "1_0", "inf")),
    ],
)  # fmt: skip
def test_spellings_of_a_number(cell, value, space):
    """A file with no space in it is split in another way, which must give the same rows."""
    text = f"series,stock,year,value\n\na,cod,2001,{cell}\r\n,,,\na,cod,2002,{space}20"
    path = write("t.csv", text)
    if value == "refused":
        with pytest.raises(InputError, match="row 3, column value: expected a number above zero"):
            read_table(path, KINDS["indices"])
        return
    found = {row.number: row["value"] for row in read_table(path, KINDS["indices"]).rows}
    assert (found.get(3), found[5]) == (value, 20)


@pytest.mark.parametrize("separator", ["\t", ",", ";", "|"])
def test_row_that_lacks_a_cell_gets_a_warning(separator):
    def warnings(*rows):
        text = "\n".join(["year trawl line note", *rows]).replace(" ", separator)
        names = Names([("trawl", "cod"), ("line", "cod")])
        return read_table(write("t.txt", text), KINDS["catch"], names=names).warnings

    (warning,) = warnings("2001 5 1 fine", "2002 2", "2003 3")
    assert warning.startswith("t.txt, row 3: expected 3 cells, found 2, so line is taken as empty")
    assert warning.endswith("(2 rows: 3, 4)")
    assert warnings("2001 5 1", "2002  2", "2003 3 ", "2004 3 NA") == []
