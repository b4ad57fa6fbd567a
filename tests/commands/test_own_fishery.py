"""A fishery that shares nothing with hake, from files alone."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import command, given_model, projected, setup_of, trajectories, variant, write

import mse

K = {"Red Bream": 5000.0, "ling": 9000.0, "tusk": 2500.0}
TAKES = {"net": {"Red Bream": 0.05, "ling": 0.04}, "long line": {"ling": 0.03, "tusk": 0.07}}
WEIGHT, MATURE = np.array([0.1, 0.5, 1, 1.6, 2.1, 2.5]), np.array([0, 0, 0.5, 1, 1, 1])
SELECTED = np.array([0, 0.2, 0.7, 1, 1, 1])
MODEL = f"""
units = "t"
first_year = 1951
last_year = 1985
max_age = 5
data = {{ catch = "catch.xlsx", indices = "indices.csv" }}
curves.gear = {{ shape = "free", by = "age", values = {SELECTED.tolist()} }}
fleets.net.selectivity = {{ "Red Bream" = "gear", ling = "gear" }}
fleets."long line".selectivity = {{ ling = "gear", tusk = "gear" }}
indices.dive.timing = "start"
indices.dive.selectivity = {{ "Red Bream" = "gear", ling = "gear", tusk = "gear" }}
projection = {{ last_year = 1997, recruitment_sd = 0.3, tac_interval = 2 }}

[every_stock]
K = {{ start = 20000, bounds = [100, 1e6] }}
mortality = 0.3
weight = {WEIGHT.tolist()}
maturity = {MATURE.tolist()}
recruitment = {{ curve = "beverton_holt", h = 0.7 }}

[stocks]
"Red Bream" = {{}}
ling = {{}}
tusk = {{}}
"""
RULE = """
import mse

@mse.cmp
def fraction(data, rate: float = 0.1):
    return rate * sum(data.mean("dive", stock, years=2) for stock in data.stocks)
"""


def write_made_up_fishery():
    """Exact data from a separate implementation of the dynamics."""
    catches, indices = [], []
    for stock, capacity in K.items():
        n = np.exp(-0.3 * np.arange(6)) / [1, 1, 1, 1, 1, 1 - np.exp(-0.3)]
        r0 = capacity / (n @ (WEIGHT * MATURE))
        n = n * r0
        for year in range(1951, 1986):
            indices.append(("Dive", stock.upper(), year, 0.5 * n @ (WEIGHT * SELECTED)))
            rates = {
                f: own[stock] * (1 + (year - 1951) / 10) for f, own in TAKES.items() if stock in own
            }
            mid_year = (
                n * np.exp(-0.15) @ (np.interp(np.arange(6) + 0.5, np.arange(6), WEIGHT) * SELECTED)
            )
            catches += [(year, stock, fleet, rate * mid_year) for fleet, rate in rates.items()]
            left = n * np.exp(-0.3) * (1 - sum(rates.values()) * SELECTED)
            n = np.concatenate([[0], left[:4], [left[4] + left[5]]])
            d = n @ (WEIGHT * MATURE) / capacity
            n[0] = r0 * 2.8 * d / (0.3 + 2.5 * d)
    write("operating_models/reef.toml", MODEL)
    write("cmps/fraction.py", RULE)
    pd.DataFrame(catches, columns=["Year", "Stock", "Fleet", "Catch"]).to_excel(
        "operating_models/catch.xlsx", index=False
    )
    pd.DataFrame(indices, columns=["series", "stock", "year", "value"]).to_csv(
        "operating_models/indices.csv", sep=";", decimal=",", index=False
    )


def test_three_stocks_through_fit_run_tune_and_report():
    write_made_up_fishery()
    for arguments in (
        "check",
        "fit reef --starts 2 --out fits",
        "tune fraction --om reef --target avTAC=1500 --replicates 50 --out tuned",
        "run --om reef --cmp tuned/tuned.toml --cmp zero --replicates 50 --out run --no-report",
        "report run",
    ):
        result = command(*arguments.split())
        assert result.returncode == 0, result.stdout + result.stderr
    fitted = (
        pd.read_csv("fits/reef/summary.csv").query("quantity == 'K'").set_index("stock")["value"]
    )
    assert fitted.to_dict() == pytest.approx(K, rel=1e-5)
    table = pd.read_csv("run/performance.csv").set_index(["cmp", "statistic"])["value"]
    assert table["fraction_tuned", "avTAC"] == pytest.approx(1500, rel=1e-3)
    assert table["zero", "final_B_K_Red Bream"] > 0.8
    assert "low_Red Bream" in Path("run/report.html").read_text(encoding="utf-8")


def test_given_model_from_a_table_equals_one_from_arrays():
    write(
        "operating_models/at_age.csv", "stock,age,N,Mass\ncod,2+,100,2\ncod,0,100,0\ncod,1,100,1\n"
    )
    tabled = given_model(
        name="tabled",
        data={"at_age": "at_age.csv"},
        stocks={"cod": {"numbers": "N", "weight": "Mass"}},
    )
    np.testing.assert_array_equal(
        projected(tabled, replicates=1)["ssb"], projected(given_model(), replicates=1)["ssb"]
    )
    # By hand: survival is 0.64, so K = 100·(0.64·1 + 2·0.64²/0.36).
    assert setup_of(tabled).reference["K"][0] == pytest.approx(100 * (0.64 + 2 * 0.64**2 / 0.36))
    with pytest.raises(
        mse.InputError, match=r"at_age\.csv, column size: expected one value for cod at each age"
    ):
        setup_of(variant("tabled", stocks={"cod": {"weight": "size"}}))


@pytest.mark.parametrize("years", [1, 2, 300])
def test_any_horizon(years):
    table = mse.run(om=given_model(projection={"last_year": 2020 + years}), replicates=1, out="out")
    assert trajectories("out").sizes["year"] == years
    assert table.query("cmp == 'constant' and statistic == 'avTAC'")["value"].item() == 10


def test_library_knows_nothing_of_hake():
    for path in Path(mse.__file__).parent.rglob("*.py"):
        if "_bundled" not in path.parts:
            assert not any(
                word in path.read_text(encoding="utf-8")
                for word in ("paradoxus", "capensis", "wc_")
            ), path
