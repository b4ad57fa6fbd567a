"""A made-up cohort table, whose curve and survey are known, in each of the ICES forms."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import edit, model, setup_of, write

import mse
from mse._equations.recruitment import Curves

YEARS, AGES = range(1995, 2021), range(1, 6)
SURVEY_Q = 0.01


def made_up():
    """R = 1000·S/(S + 600), with errors small enough for the curve to be found."""
    rng = np.random.default_rng(1)
    shape = len(YEARS), len(AGES)
    tables = {
        "nm": np.full(shape, 0.2),
        "sw": np.outer(1 + 0.05 * np.sin(YEARS), [0.2, 0.8, 1.6, 2.5, 3.5]),
        "mo": np.broadcast_to([0, 0.4, 1, 1, 1], shape),
        "f": np.outer(0.6 - 0.5 * np.cos(np.arange(len(YEARS)) / 4), [0.2, 0.7, 1, 1, 1]),
    }
    deaths = tables["nm"] + tables["f"]
    numbers = [np.array([900.0, 700, 550, 400, 1200])]
    for y in range(len(YEARS)):
        ssb = numbers[y] @ (tables["sw"] * tables["mo"])[y]
        left = numbers[y] * np.exp(-deaths[y])
        recruits = 1000 * ssb / (ssb + 600) * np.exp(rng.normal(0, 0.02))
        numbers.append(np.array([recruits, *left[:3], left[3:].sum()]))
    tables["n"] = np.array(numbers[:-1])
    tables["cw"] = 1.1 * tables["sw"]
    errors = np.exp(rng.normal(0, 0.05, (2, *shape)))
    tables["cn"] = tables["n"] * tables["f"] / deaths * -np.expm1(-deaths) * errors[0]
    return tables, numbers[-1], SURVEY_Q * tables["n"] * np.exp(-0.25 * deaths) * errors[1]


TABLES, SURVIVORS, SURVEYED = made_up()


def lines(table):
    return "\n".join(" ".join(f"{value:.8g}" for value in row) for row in table)


def write_lowestoft(names=tuple(TABLES)):
    for name in names:
        form, table = (2, TABLES[name][:1]) if name == "mo" else (1, TABLES[name])
        write(f"cod/{name}.dat", f"title\n1 2\n1995 2020\n1 5\n{form}\n{lines(table)}\n")
    rows = lines(np.column_stack([np.full(len(YEARS), 2), 2 * SURVEYED[:, :3]]))
    write("cod/survey.dat", f"surveys\n101\nQ1 trawl\n1995 2020\n1 1 0 0.5\n1 3\n{rows}\n")
    return "cod"


def write_wide():
    for name, table in TABLES.items():
        Path("cod").mkdir(exist_ok=True)
        pd.DataFrame(table, YEARS, AGES).to_csv(f"cod/run1_{name}.csv", index_label="year")
    return "cod"


def write_long():
    headings = {"n": "stock.n", "f": "harvest", "nm": "M", "sw": "stock_wt", "cw": "catch_wt"}
    index = pd.MultiIndex.from_product([YEARS, AGES], names=["Year", "Age"])
    columns = {headings.get(name, name): table.ravel() for name, table in TABLES.items()}
    pd.DataFrame(columns, index).to_csv("cod.csv", sep=";", decimal=",")
    return "cod.csv"


def check_the_given_model():
    scenario = setup_of("cod")
    np.testing.assert_allclose(scenario.start.numbers[0, 1:, 0], SURVIVORS[1:], rtol=1e-5)
    ssb = (TABLES["n"] * TABLES["sw"] * TABLES["mo"]).sum(axis=1)
    np.testing.assert_allclose(scenario.past["ssb"][0, :, 0], ssb, rtol=1e-6)
    catch = (TABLES["cn"] * TABLES["cw"]).sum(axis=1)
    np.testing.assert_allclose(scenario.past["catch"][0, :, 0], catch, rtol=1e-6)
    for level in (700, 3000):
        own = scenario.recruitment
        recruits = own.R0[0] * Curves(own.kind, own.h, own.gamma).relative(level / own.K[0])
        assert np.median(recruits) == pytest.approx(1000 * level / (level + 600), rel=0.02)
        assert recruits.std() > 0
    assert model("cod").definition.plus_group


@pytest.mark.parametrize("writer", [write_lowestoft, write_wide, write_long])
def test_each_form_gives_the_assessment_and_its_curve(writer):
    mse.import_(writer(), out=".")
    check_the_given_model()


def flstock(**changes):
    """As the library `rdata` hands one over. It cannot write R's S4 objects."""
    from mse._importers.ices.flr import _Quant

    def quant(table, units=""):
        labels = {"age": list(map(str, AGES)), "year": list(map(str, YEARS))}
        axes = [*labels, "unit", "season", "area", "iter"]
        return _Quant(xr.DataArray(table.T[..., None, None, None, None], labels, axes), units)

    names = {"stock.n": "n", "m": "nm", "stock.wt": "sw", "catch.wt": "cw", "mat": "mo"}
    slots = {slot: quant(TABLES[name]) for slot, name in (names | {"catch.n": "cn"}).items()}
    slots |= dict.fromkeys(["harvest.spwn", "m.spwn", "discards.n"], quant(0 * TABLES["n"]))
    limits = xr.DataArray([5.0, 2, 4], {"dim_0": ["plusgroup", "minfbar", "maxfbar"]})
    return SimpleNamespace(
        **slots, range=limits, harvest=quant(TABLES["f"], changes.get("units", "f"))
    )


@pytest.fixture
def r_file(monkeypatch):
    import rdata

    def holding(content):
        monkeypatch.setattr(rdata.parser, "parse_file", lambda path: None)
        monkeypatch.setattr(rdata.conversion, "convert", lambda *a, **k: content)
        return write("stocks.RData", "")

    return holding


def test_each_flstock_of_a_file_gets_a_model_and_a_trial(r_file):
    mse.import_(r_file({"both": {"cod": flstock(), "other cod": flstock()}}), out=".")
    check_the_given_model()
    assert model("cod").definition.projection.fbar_ages == (2, 4)
    assert set(mse.run("other_cod", replicates=5, report=False)["cmp"]) == {
        "starter_other_cod",
        "constant",
    }


def test_a_harvest_rate_is_not_taken_for_f(r_file):
    with pytest.raises(mse.InputError, match="units 'hr'"):
        mse.import_(r_file(flstock(units="hr")), out=".")


def test_an_r_file_with_no_flstock_is_refused():
    import rdata

    rdata.write_rds("table.rds", pd.DataFrame({"a": [1.0]}))
    with pytest.raises(mse.InputError, match="no FLStock"):
        mse.import_("table.rds", out=".")
    with pytest.raises(mse.InputError, match="cannot be read as an R file"):
        mse.import_(write("text.rds", "not R"), out=".")


def test_surveys_get_the_q_that_made_them():
    mse.import_(write_lowestoft(), out=".")
    index = model("cod").definition.indices["Q1_trawl_2"]
    assert (index.timing, index.ages) == (0.25, (2, 2))
    assert index.q["cod"] == pytest.approx(SURVEY_Q, rel=0.03)
    assert index.sigma["cod"] == pytest.approx(0.05, rel=0.3)


def test_catches_and_surveys_start_a_fit_that_finds_the_stock():
    mse.import_(write_lowestoft(["cn", "cw", "sw", "mo", "nm"]), out=".")
    mse.fit("cod", starts=1, jobs=1)
    ssb = (TABLES["n"] * TABLES["sw"] * TABLES["mo"]).sum(axis=1)
    assert np.abs(setup_of("cod").past["ssb"][0, :, 0] / ssb - 1).mean() < 0.1
    assert len(mse.run(replicates=5, report=False))


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("nm", "0.2 0.2 0.2 0.2 0.2", "0.2 0.2 0.2 0.2", "nm.dat, line 6: expected 5 numbers"),
        ("nm", "1995 2020", "1995 2021", "nm.dat: it is cut short"),
        ("nm", "1995 2020", "1995 2019", "expected the table to end"),
        ("nm", "0.2 0.2 0.2", "0.2 -1 0.2", "M at age 2 in 1995"),
        ("mo", "0.4", "40", "from 0 to 1 for maturity"),
        ("survey", "0 0.5", "0 6", "fractions of the year"),
        ("survey", "1 1 0 0.5", "1 1 0", "survey.dat, line 5: expected 4 numbers"),
    ],
)
def test_a_damaged_lowestoft_file_is_refused(file, old, new, words):
    edit(f"{write_lowestoft()}/{file}.dat", old, new)
    with pytest.raises(mse.InputError, match=words):
        mse.import_("cod", out="study")


def test_no_file_is_taken_for_another():
    folder = Path(write_wide())
    (folder / "landings_weight.csv").write_bytes((folder / "run1_cw.csv").read_bytes())
    notes = mse.import_(folder, out="first")
    assert notes["note"].str.contains("Not used: landings_weight.csv").any()
    (folder / "run2_f.csv").write_bytes((folder / "run1_f.csv").read_bytes())
    with pytest.raises(mse.InputError, match="both hold F"):
        mse.import_(folder, out="second")
    with pytest.raises(mse.InputError, match="no table of F"):
        mse.import_(folder / "run1_n.csv", out="third")


def notes_of(folder):
    return " ".join(mse.import_(folder, out=".")["note"])


def test_a_missing_catch_at_age_is_not_taken_as_zero():
    edit(f"{write_lowestoft()}/cn.dat", f"{TABLES['cn'][-1, 2]:.8g}", "NA")
    notes = notes_of("cod")
    whole = (TABLES["cn"] * TABLES["cw"])[-1].sum()
    assert setup_of("cod").past["catch"][0, -1, 0] == pytest.approx(whole, rel=0.03)
    assert "lacking at some or all ages in 2020" in notes
    assert "No model cod_fit" in notes


def test_catches_older_than_the_plus_group_count():
    write_lowestoft(["n", "f", "sw", "cw", "mo", "nm"])
    halves = np.column_stack([TABLES["cn"], TABLES["cn"][:, -1]]) * [1, 1, 1, 1, 0.5, 0.5]
    write("cod/cn.dat", f"title\n1 2\n1995 2020\n1 6\n1\n{lines(halves)}\n")
    assert "includes that of ages 6" in notes_of("cod")
    check_the_given_model()


def test_a_share_before_spawning_that_is_not_given_is_zero():
    write(f"{write_lowestoft()}/pf.dat", "title\n1 7\n1995 2020\n1 5\n3\n0.5\n")
    assert "from 0 to 0.5" in notes_of("cod")
    assert model("cod").definition.spawn_time == 0.25


def test_a_folder_as_sam_keeps_it():
    folder = Path(write_lowestoft())
    (folder / "lw.dat").write_text("Catch weights\n1 3 0\n1995 2020\n1 5\n3\n1\n")
    (folder / "program").write_bytes(b"\x7fELF\x81\x8d")
    with (folder / "survey.dat").open("a") as file:
        file.write("eggs\n2019 2020\n1 1 0 0\n-1 -1\n1 5\n1 6\n\x1a\n")
    notes = notes_of(folder)
    assert "Not used: lw.dat, program" in notes
    assert "eggs is not by age" in notes
    check_the_given_model()
