"""The search over several parameters, the frontier, and the worth of a series."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import command, given_model, write

import mse
from mse._evaluation.landscape import Landscape

TRIAL = """
statistics.first = { of = "tac", years = 2021 }
statistics.second = { of = "tac", years = 2022 }
statistics.caught = { of = "catch", years = 2022, headline = "mean" }
"""
CIRCLE = {"vary": {"x": (0, 3), "y": (0, 3)}, "maximise": "first", "replicates": 2, "jobs": 1}


def circle(data, x: float = 0.1, y: float = 0.1):
    """By hand: the most x + y within x² + y² ≤ c is √(2c), at x = y."""
    return x + y if data.year == 2021 else x**2 + y**2


@pytest.fixture
def toy():
    return CIRCLE | {"om": given_model(), "trial": write("trial.toml", TRIAL)}


def test_the_frontier_is_that_of_a_hand_calculation(toy):
    table = mse.optimise(circle, subject_to="second<=2,4.5,8", mark={"start": circle}, **toy)
    assert table["cmp"].tolist() == ["circle_best_2", "circle_best_4.5", "circle_best_8", "start"]
    np.testing.assert_allclose(table["first"], [2, 3, 4, 0.2], rtol=1e-3)
    assert (table["second"][:3] <= [2, 4.5, 8]).all()
    assert Path("runs/optimised/circle/frontier.png").exists()
    run = mse.run(toy["trial"], om="toy", cmp=table.head(1), replicates=2, report=False)
    assert run["value"][0] == table["first"][0]


@pytest.mark.parametrize(("where", "factor"), [("on both", 1.5), ("on each of both", 2)])
def test_a_limit_on_another_set(toy, where, factor):
    """Its models catch once and twice the TAC."""
    write("operating_models/twice.toml", 'parent = "toy"\nprojection.catch_factor = 2')
    write("operating_models/both.toml", "set.members = { toy = 1, twice = 1 }")
    table = mse.optimise(circle, subject_to=f"caught<=4 {where}", **toy)
    assert table["first"].item() == pytest.approx(np.sqrt(8 / factor), rel=1e-3)


def test_a_search_resumes_and_does_not_depend_on_the_jobs(toy, monkeypatch, caplog):
    options = toy | {"subject_to": "second<=2", "points": 160}
    whole = mse.optimise(circle, out="whole", **options | {"jobs": 2})
    write_points = Landscape._write

    def interrupted(landscape, found):
        write_points(landscape, found)
        if len(landscape._stored) > 60:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Landscape, "_write", interrupted)
        mse.optimise(circle, out="cut", **options)
    with caplog.at_level(logging.INFO, "mse"):
        pd.testing.assert_frame_equal(mse.optimise(circle, out="cut", **options), whole)
    assert "Resuming" in caplog.text


def test_the_search_does_as_well_as_a_fine_grid_and_holds_on_another_seed(template):
    ranges = {"gain": (0.0, 3.0), "target": (-0.08, 0.06)}
    common = {"om": "base", "replicates": 128, "jobs": 1}
    limits = ["final_B_BMSY>=1.5", "AAV<=0.07"]
    best = mse.optimise("follow_survey", vary=ranges, maximise="avTAC", subject_to=limits, **common)
    grid = {name: np.linspace(*ends, 21).tolist() for name, ends in ranges.items()}
    every = mse.tune("follow_survey", grid=grid, **common)
    allowed = every.query("final_B_BMSY >= 1.5 and AAV <= 0.07")
    assert 0 < len(allowed) < len(every)
    assert best["avTAC_searched"].item() >= allowed["avTAC"].max()

    tuned = "runs/optimised/follow_survey/tuned.toml"
    found = mse.run(cmp=tuned, seed=77, report=False, **common).set_index("statistic")
    # Both the search and this run have an error.
    low, high = (found["value"] + sign * 2 * np.sqrt(2) * found["mc_se"] for sign in (-1, 1))
    assert high["final_B_BMSY"] >= 1.5
    assert low["AAV"] <= 0.07
    fresh = mse.run(cmp=tuned, seed=2, report=False, **common).set_index("statistic")
    assert best["avTAC"].item() == pytest.approx(fresh["value"]["avTAC"], rel=1e-12)


def test_a_series_is_worth_something_only_to_a_rule_that_uses_it(template):
    def share_of_survey(data, share: float = 0.1):
        return share * mse.parts.latest(data, "survey", "fish")

    def worth(series):
        options = {"maximise": "avTAC", "subject_to": "risk<=0.1", "points": 128, "replicates": 128}
        table = mse.optimise(
            share_of_survey, vary={"share": (0.02, 0.4)}, without=series, **options
        )
        return table.iloc[-1][["worth", "worth_mc_se"]].tolist()

    assert worth("cpue") == [0, 0]
    gain, error = worth("survey")
    assert gain > 2 * error > 0


def test_a_parameter_never_overwrites_a_column_and_a_short_search_says_so(toy, caplog):
    def named(data, limit: float = 0.1, first: float = 0.1):
        return circle(data, limit, first)

    options = toy | {"vary": {"limit": (0, 3), "first": (0, 3)}, "points": 32}
    table = mse.optimise(named, subject_to="second<=2,8", **options)
    assert table["limit"].tolist() == [2, 8]
    total = table["limit (parameter)"] + table["first (parameter)"]
    np.testing.assert_allclose(table["first"], total)
    assert "ran out of points" in caplog.text


def test_an_optimum_at_the_end_of_a_range_is_reached(toy):
    table = mse.optimise(circle, subject_to="second<=100", **toy)
    assert table[["x", "y"]].values.tolist() == [[3, 3]]


def test_no_rule_within_the_limits_exits_1(template):
    limit = ["--subject-to", "final_B_BMSY>=50", "--vary", "gain=0:2", "--points", 32]
    result = command("optimise", "follow_survey", "--maximise", "avTAC", *limit, "--replicates", 5)
    assert result.returncode == 1
    assert "no rule meets final_B_BMSY >= 50" in result.stderr
    assert not list(Path().rglob("tuned.toml"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"minimise": "second"}, "either to maximise or to minimise"),
        ({"subject_to": "second<2"}, "expected a limit"),
        ({"subject_to": ["first<=1,2", "second<=1,2"]}, "only one limit"),
        ({"subject_to": "third<=2"}, "unknown statistic"),
        ({"vary": {"x": (3, 0)}}, "the lower first"),
        ({"vary": {"z": (0, 3)}}, "unknown numeric parameter"),
        ({"set": {"x": 1.0}}, "both set and varied"),
        ({"vary": ["x=0:1"]}, "expected a dictionary"),
        ({"points": 40.5}, "a whole number"),
        ({"name": "zero", "mark": "zero"}, "a marked rule"),
        ({"without": "survey"}, "future series"),
    ],
)
def test_a_search_that_makes_no_sense_is_refused(toy, options, words):
    with pytest.raises(mse.InputError, match=words):
        mse.optimise(circle, **toy | options)
