"""The commands on a model with areas. Values are by hand: each area offers 200 in 2021."""

import logging

import numpy as np
import pandas as pd
import pytest
from helpers import given_model, projected, trajectories, two_areas, write

import mse

RULE = '''
import mse

@mse.cmp(tune="west")
def coastal(data, west: float = 60.0):
    """The south gets last year's TAC, and a tenth of the west's last known catch."""
    south = data.fleet_tac("line") + 0.1 * data.catch(years=1, fleet="trawl")[:, 0]
    return mse.ByFleet({"trawl": west, "line": south})
'''
TRIAL = """
models = ["toy"]
rules = ["coastal"]
replicates = 40

[statistics]
west_catch = { of = "catch", area = "west", years = 2021 }
line_tac = { of = "tac", fleet = "line", years = 2021 }
south_tac = { of = "tac", area = "south", years = 2021 }
past_line = { of = "catch", fleet = "line", years = 2020 }
west_rate = { of = "exploitation", stock = "cod", area = "west", years = 2021 }
west_ssb = { of = "ssb", area = "west", years = 2021, over = "K" }
ssb = { of = "ssb", years = 2021, over = "B_high" }
south_ssb = { of = "ssb", area = "south", years = 2021, over = "B_high" }
"""
UNFISHED = 100 * (0.64 + 2 * 0.64**2 / 0.36)  # In one area.


@pytest.fixture
def study():
    two_areas(
        seasons=[1.0],
        projection={"last_year": 2026, "proxies": {"high": {"depletion": 0.75}}, "kobe": "high"},
    )
    write("cmps/coastal.py", RULE)
    write("trials/coasts.toml", TRIAL)


def test_statistics_plots_and_exports_by_area_and_fleet(study):
    table = mse.run("coasts", out="run")
    values = dict(zip(table["statistic"], table["value"], strict=True))
    by_area = trajectories("run")["B_high_by_area"].squeeze()
    assert by_area.sum().item() == pytest.approx(0.75 * 2 * UNFISHED)
    assert values.pop("south_ssb") == pytest.approx(300 / by_area.sel(area="south").item())
    assert values == pytest.approx(
        {
            "west_catch": 60,
            "line_tac": 13,
            "south_tac": 13,
            "past_line": 10,
            "west_rate": 0.3,
            "west_ssb": 300 / UNFISHED,
            "ssb": 600 / (0.75 * 2 * UNFISHED),
        }
    )
    figure = mse.plots.worms("run", variables=["catch"], fleets=["trawl", "line"])
    assert [axes.get_title("left") for axes in figure.axes] == [
        "cod, trawl: catch",
        "cod, line: catch",
    ]
    mse.export("run")
    by_area = pd.read_csv("run/by_area.csv").query("year == 2021 and replicate == 0")
    assert by_area.query("variable == 'catch_by_area'")["value"].tolist() == pytest.approx([60, 13])


def test_tuning_a_fleets_tac(study):
    mse.tune("coastal", trial="coasts", om="toy", target={"west_catch": 45}, out="tuned")
    table = mse.run("coasts", cmp="tuned/tuned.toml", report=False)
    assert table.set_index("statistic")["value"]["west_catch"] == pytest.approx(45, rel=1e-3)


def test_workers_give_the_same_results_with_movement_and_seasons(study):
    moves = [{"from": "west", "to": "south", "share": 0.6, "season": 1}]
    two_areas(seasons=[0.3, 0.7], stocks={"cod": {"movement": moves, "recruitment": {"sd": 0.5}}})
    for jobs in (1, 2):
        mse.run(om="toy", cmp="coastal", replicates=9000, jobs=jobs, out=f"{jobs}", report=False)
    assert trajectories("1").equals(trajectories("2"))


def test_advice_by_fleet(study):
    write("operating_models/index.csv", "series,stock,year,value\nsurvey,cod,2020,1\n")
    inputs = {
        "year": 2022,
        "previous_tac": 50,
        "indices": "operating_models/index.csv",
        "lag": {"survey": 2},
        "catch": "operating_models/toy_catch.csv",
    }
    advice = mse.advice("coastal", fleet_tac={"trawl": 35, "line": 15}, **inputs)
    assert advice[["tac", "tac.trawl", "tac.line"]].tolist() == pytest.approx([78, 60, 18])
    with pytest.raises(mse.InputError, match="needs the last TAC of line; give --fleet-tac"):
        mse.advice("coastal", **inputs)
    with pytest.raises(mse.InputError, match="they sum to 45, but the previous TAC is 50"):
        mse.advice("coastal", fleet_tac={"trawl": 30, "line": 15}, **inputs)


def test_a_rule_must_name_every_fleet(study):
    with pytest.raises(mse.InputError, match="line"):
        mse.run(om="toy", cmp=lambda data: mse.ByFleet({"trawl": 1}), report=False)


def test_the_split_of_each_fleet_is_checked(caplog):
    """The fleets' errors cancel, so the split of the whole catch would hide them."""
    stocks, fleets = ("cod", "ling"), ("trawl", "line")
    noisy = {"recruitment": {"sd": 0.1}}
    given_model(
        [(stock, fleet, 10.0) for stock in stocks for fleet in fleets],
        stocks=dict.fromkeys(stocks, noisy),
    )
    mse.run(om="toy", cmp="constant", set={"tac": 40}, replicates=100, out="run", report=False)
    catch = pd.DataFrame(
        [(2025, s, f, 15 if (s == "cod") == (f == "trawl") else 5) for s in stocks for f in fleets],
        columns=["year", "stock", "fleet", "catch"],
    )
    with caplog.at_level(logging.INFO, "mse"):
        found = mse.exceptional("run", catch=catch).query("stock == 'cod'")
    np.testing.assert_allclose(found["observed"], [0.5, 0.75, 0.25])
    assert found["outside"].tolist() == [False, True, True]


def test_bycatch_is_no_part_of_a_tac():
    """In the past trawl took 30 and line 10. At an F of 0.1, line takes 20 in 2021."""
    two_areas(fleets={"line": {"bycatch_f": 0.1}}, projection={"last_year": 2023})
    write(
        "trials/parts.toml",
        """
        [statistics]
        whole = { of = "tac", years = 2021 }
        trawl = { of = "tac", fleet = "trawl", years = 2021 }
        line = { of = "tac", fleet = "line", years = [2020, 2021] }
        """,
    )
    table = mse.run("parts", om="toy", cmp=lambda data: data.tac, replicates=2, report=False)
    assert table["value"].tolist() == pytest.approx([30, 30, 0])
    with pytest.raises(mse.InputError, match="line is a bycatch fleet"):
        mse.run(om="toy", cmp=lambda data: mse.ByFleet({"trawl": 1, "line": 1}), report=False)


def test_a_fleets_last_tac_follows_the_agreed_split():
    agreed = {"agreed_tac": {"2021": 50}, "agreed_split": {"2021": {"trawl": 10, "line": 40}}}
    two_areas(projection=agreed)
    run = projected("toy", lambda data: mse.ByFleet({f: data.fleet_tac(f) for f in data.fleets}), 1)
    assert run["tac_by_fleet"][1, :, 0] == pytest.approx([10, 40])


def test_a_fleet_keeps_its_part_of_one_tac_though_its_area_runs_short(study):
    write("trials/short.toml", 'statistics.west = { of = "tac", area = "west", years = 2021 }')
    table = mse.run("short", om="toy", cmp="constant", set={"tac": 400}, report=False)
    assert table["value"].item() == pytest.approx(300)  # It can catch only 180.
