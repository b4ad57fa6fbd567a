"""A DataFrame, or a list of tables, in place of a file. The expected rows are typed out here."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import given_model, write
from importers.test_import_ices import AGES, TABLES, YEARS, check_the_given_model

import mse
from mse._study.tables.columns import KINDS
from mse._study.tables.inputs import inputs_of
from mse._study.tables.reader import Names, read_tables

THIRD = 1 / 3  # No short decimal gives it.
LONG = pd.DataFrame(
    {"series": "Survey", "stock": "cod", "year": [2001, 2002, 2003], "value": [THIRD, np.nan, 7]}
)
WIDE = LONG.pivot(index="year", columns="series", values="value")
FORMS = {
    "long": LONG,
    "float years": LONG.astype({"year": float}),
    "nullable": LONG.convert_dtypes(),
    "categories": LONG.astype({"series": "category", "year": "category"}),
    "objects": LONG.astype(object).where(LONG.notna(), None),
    "named index": LONG.set_index(["series", "year"]),
    "index kept as a column": LONG.set_index("year", drop=False),
    "row labels like years": LONG.set_axis([1990, 1991, 1992]),
    "wide": WIDE,
    "wide with two levels": LONG.pivot(index="year", columns=["series", "stock"], values="value"),
    "unnamed years": WIDE.rename_axis(index=None),
    "series": WIDE["Survey"],
    "list": [LONG[:2], LONG[2:]],
}


def read(given, kind="indices"):
    return read_tables(inputs_of(given, kind), KINDS[kind], Names([("survey", "cod")]))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_rows(form):
    rows = [(r["series"], r["stock"], r["year"], r["value"]) for r in read(FORMS[form]).rows]
    assert rows == [("survey", "cod", 2001, THIRD), ("survey", "cod", 2003, 7)]


def test_numbers_as_column_labels():
    rows = read(pd.DataFrame([[0.0, 1.0]], [2001], [20, 22.5]), "lengths").rows
    assert [(row["length"], row["proportion"]) for row in rows] == [(20, 0), (22.5, 1)]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (LONG.assign(value=[1, -1, 1]), "DataFrame of indices, row 1, column value: expected a"),
        (LONG.assign(value=[1, 1, np.inf]), "row 2, column value"),
        (LONG.assign(value=True), "found 'True'"),
        (LONG.assign(year=[2001, 2001.5, np.nan]), "row 1, column year"),
        (LONG.drop(columns="year"), "missing: year"),
        (LONG.set_index(LONG["year"] + 1), "column year twice"),
        (LONG[:0], "expected rows"),
        (pd.DataFrame(), "expected a header"),
        ([LONG, LONG[2:]], r"indices\[1\], row 0: duplicate of the DataFrame indices\[0\], row 2"),
        ([], "empty list"),
        ({"year": [2001]}, "expected a file, a DataFrame or a list of those, found dict"),
    ],
)
def test_mistakes_are_placed(given, message):
    with pytest.raises(mse.InputError, match=message):
        read(given)


def test_advice_from_files_and_frames_together():
    def rule(data):
        return data.mean("survey", "cod", 4) + data.catch(years=2).sum(axis=1)

    latest = write("latest.csv", "series,stock,year,value\nsurvey,cod,2004,2")
    catch = [pd.DataFrame({"year": [2002, 2003], "catch": [10, None]}), "c.csv"]
    write("c.csv", "year,catch\n2003,20")
    result = mse.advice(rule, year=2005, indices=[LONG, latest], catch=catch, previous_tac=1)
    assert result["tac"] == pytest.approx((THIRD + 7 + 2) / 3 + 30, rel=1e-15)


def test_exceptional():
    """With h = 1 and no noise, recruits are R0, which is 100."""
    mse.run(om=given_model(), cmp="constant", replicates=2, out="run", report=False)
    recruits = pd.Series({2022: 100, 2023: 90}, name="recruits")
    assert mse.exceptional("run", recruits=recruits)["outside"].tolist() == [False, True]


def test_reading_error():
    rows = [(fish, reader, fish % 3) for fish in range(30) for reader in "ab"]
    readings = pd.DataFrame(rows, columns=["fish", "reader", "age"])
    readings.loc[::7, "age"] = 1
    readings.to_csv("r.csv", index=False)
    from_file, from_frame = (
        mse.reading_error(given, unbiased="a", max_age=2) for given in ("r.csv", readings)
    )
    pd.testing.assert_frame_equal(from_file, from_frame)


def test_import():
    index = pd.MultiIndex.from_product([YEARS, AGES], names=["year", "age"])
    frame = pd.DataFrame({name: table.ravel() for name, table in TABLES.items()}, index)
    with pytest.raises(mse.InputError, match=r"cannot tell what it holds\. Make it long"):
        mse.import_(frame["n"].unstack(), out="wide")
    assert not Path("wide").exists()
    frame["n"].unstack().to_csv("n.csv")
    mse.import_([frame.drop(columns="n"), "n.csv"], out=".", name="cod")
    check_the_given_model()
