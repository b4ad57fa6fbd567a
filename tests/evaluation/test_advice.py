"""Real advice, and the check for exceptional circumstances."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, command, edit, projected, setup_of, trajectories, write

import mse

INPUTS = (DATA / "omp2011_inputs.csv").read_text()
USUAL = {"year": 2011, "indices": "i.csv", "previous_tac": 119.8, "share": {"paradoxus": 0.8012}}


@pytest.mark.parametrize("rule", ["omp2011", "omp7", "cmpe_five_year", "fox"])
def test_advice_on_a_simulated_replicate_returns_its_tac(rule):
    scenario, year, replicate = setup_of("rs1"), 2019, 3
    run = {name: values[..., replicate] for name, values in projected(scenario, rule, 5).items()}
    real = (
        pd.read_csv(DATA / "2014/indices.csv")
        .query("year <= 2008 or (year == 2009 and se > 0)")
        .drop(columns="se")
    )
    generated = [
        (
            series.series,
            series.stock,
            y,
            run["index"][y - 2008, i],
            "new" if series.is_survey else None,
        )
        for i, series in enumerate(scenario.generated)
        for y in range(series.own_from, 2031)  # Advice must leave out what lies beyond the lags.
    ]
    pd.concat([real, pd.DataFrame(generated, columns=real.columns)]).to_csv("i.csv", index=False)
    catch = np.vstack([scenario.past["catch"][0], run["catch"]])
    rows = [
        (1917 + y, stock, "all fleets", catch[y, s])
        for y in range(len(catch))
        for s, stock in enumerate(scenario.stocks)
    ]
    pd.DataFrame(rows, columns=["year", "stock", "fleet", "catch"]).to_csv("c.csv", index=False)
    tacs = dict(zip(scenario.years, run["tac"], strict=True))
    earlier = {y: tacs[y] for y in range(year - 5, year - 1)}
    result = mse.advice(
        rule,
        year=year,
        indices="i.csv",
        catch="c.csv",
        previous_tac=tacs[year - 1],
        past_tac=earlier,
    )
    assert result["tac"] == pytest.approx(tacs[year], rel=1e-10)
    assert result["unconstrained_tac"] != tacs[year - 1]
    assert any("wc_cpue from 2018 on is not used" in note for note in result["notes"])


def test_command_prints_json():
    result = command(
        "advice", "omp2011", "--year", 2011, "--indices", DATA / "omp2011_inputs.csv",
        "--previous-tac", 119.8, "--share", "paradoxus=0.8012", "--json",
    )  # fmt: skip
    assert json.loads(result.stdout)["tac"] == pytest.approx(131.78)  # Rademeyer (2012), 10.5.5.


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("wc_summer,", "wc_sumer,", {}, "unknown series 'wc_sumer'; did you mean 'wc_summer'"),
        ("wc_summer,capensis,2010", "wc_sumer,capensis,2010", {}, "did you mean 'wc_summer'"),
        ("capensis,2010", "capenis,2010", {}, "did you mean 'capensis'"),
        (",new", ",nwe", {}, "column gear: unknown gear 'nwe'"),
        (",gear", ",net", {}, "expected the gear"),
        ("", "", {"share": {"paradoxus": 80.12}}, "fractions from 0 to 1"),
        ("", "", {"share": {"paradoxus": 0.8, "capensis": 0.1}}, "sum to 1"),
        ("", "", {"share": None}, "--share"),
        ("", "", {"previous_tac": float("nan")}, "finite"),
        ("", "", {"year": 2021}, "no series has enough recent values"),
    ],
)
def test_mistakes_that_would_change_a_tac_are_refused(old, new, options, message):
    write("i.csv", INPUTS.replace(old, new))
    with pytest.raises(mse.InputError, match=message):
        mse.advice("omp2011", **USUAL | options)


def test_absent_survey_is_dropped_with_a_note():
    write("i.csv", "\n".join(line for line in INPUTS.splitlines() if "sc_autumn" not in line))
    result = mse.advice("omp2011", **USUAL)
    assert result["slope.capensis.sc_autumn"] == "dropped"
    assert any("no sc_autumn" in note for note in result["notes"])


def test_exceptional_circumstances_on_the_real_indices():
    mse.run(om="rs1", cmp="omp2011", replicates=200, out="run", report=False)
    table = mse.exceptional("run", indices=DATA / "2014/indices.csv").set_index(
        ["statistic", "series", "stock", "year"]
    )
    row = table.loc["index", "wc_cpue", "paradoxus", 2011]
    simulated = trajectories("run")["index"].sel(series="wc_cpue paradoxus", index_year=2011).values
    assert row[["observed", "q025", "q975"]].tolist() == pytest.approx(
        [3.30, *np.quantile(simulated, [0.025, 0.975])]
    )
    # By hand from Tables A.2-3 of the 2014 paper. Both surveys used the new gear.
    by_hand = (377.515 / 347.082 - 1) - ((2.92 / 3.30 - 1) + (2.17 / 2.62 - 1)) / 2
    assert table.loc[("discrepancy", "wc_summer", "paradoxus", 2012), "observed"] == pytest.approx(
        by_hand
    )
    assert not row["outside"]

    write("new.csv", "series,stock,year,value\nwc_cpue,paradoxus,2011,33.0")
    assert mse.exceptional("run", indices="new.csv")["outside"].tolist() == [True]
    edit("new.csv", "wc_cpue", "wc_cpu")
    with pytest.raises(mse.InputError, match="did you mean 'wc_cpue paradoxus'"):
        mse.exceptional("run", indices="new.csv")
