"""Tuning. On the toy model a constant TAC is its own avTAC, which gives exact answers."""

import re
import tomllib
from pathlib import Path

import pytest
from helpers import DATA, command, edit, given_model, write

import mse

OWN_RULE = """
import mse
from my_helper import scaled

@mse.cmp
def follow_trend(data: mse.Observations, gain: float = 1.0):
    return data.tac * (1 + scaled(gain, data.slope("wc_cpue", "paradoxus", years=5)))
"""


def test_cmpe_lands_on_its_targets_on_rsa():
    table = mse.tune("cmpe", "avTAC=127,132,137", replicates=200, out="out", jobs=1)
    assert (table["reached"] - [127, 132, 137]).abs().max() < 0.1
    assert ((table["fresh"] - table["target"]).abs() < 3 * table["mc_se"]).all()
    assert (table["fresh"] != table["reached"]).all()
    run = mse.run(om="rsa", cmp="out/cmpe_132.toml", replicates=200, report=False)
    assert run.query("om == 'rsa' and statistic == 'avTAC'")["value"].item() == pytest.approx(
        table["reached"][1], rel=1e-13
    )


@pytest.mark.parametrize("target", [0.003, 9.9, 4000])
def test_bracket_is_found_from_far_away(target):
    assert mse.tune("constant", {"avTAC": target}, om=given_model(), replicates=2)[
        "value"
    ].item() == pytest.approx(target, rel=1e-4)


def test_bracket_is_found_from_a_start_of_zero():
    table = mse.tune("constant", "avTAC=4000", om=given_model(), set={"tac": 0.0}, replicates=2)
    assert table["value"].item() == pytest.approx(4000, rel=1e-4)


def test_target_out_of_reach_gives_the_range_and_exit_1():
    """By hand: at most +10% a year from 119.8 is a mean of 210.02 over ten years."""
    result = command(
        "tune", "cmpb", "--target", "avTAC=400", "--om", "rs1", "--replicates", 10, "--out", "out"
    )
    assert result.returncode == 1
    assert float(
        re.search(r"can be reached is \S+ to ([\d.]+)", result.stderr)[1]
    ) == pytest.approx(210.02, abs=0.01)
    assert not Path("out").exists()


def test_grid_and_whole_parameters():
    def steps(data, base: float = 10.0, count: int = 1):
        return base * count

    name = given_model()
    assert mse.tune(steps, grid={"base": [1, 2], "count": [3, 5]}, om=name, replicates=2)[
        "avTAC"
    ].tolist() == [3, 5, 6, 10]
    table = mse.tune(
        steps, "avTAC=60", parameter="count", grid={"base": [2, 5]}, om=name, replicates=2
    )
    assert table["value"].tolist() == [30, 12]
    with pytest.raises(mse.ConvergenceError, match="jumps from 60 to 70"):
        mse.tune(steps, "avTAC=65", parameter="count", om=name, replicates=2)


def test_other_kinds_of_statistic():
    for target in ("recovery_year=2018", "low_para=0.8", "p_below_B2007_para=0.3"):
        table = mse.tune("constant", target, om="rs1", replicates=200)
        assert table["reached"].item() == pytest.approx(table["target"].item(), rel=1e-4)
    with pytest.raises(mse.InputError, match="did you mean 'avTAC'"):
        mse.tune("constant", "avtac=130", om="rs1")


def test_own_file_works_with_run_tune_and_advice_in_parallel():
    write("mine/rule.py", OWN_RULE)
    write(
        "mine/my_helper.py", "def scaled(gain, slope):\n    return gain * slope.clip(-0.1, 0.1)\n"
    )
    tuned = mse.tune("mine/rule.py", "avTAC=135", om="rsb", replicates=40, jobs=2, out="out")
    stored = tomllib.loads(Path("out/tuned.toml").read_text())
    assert (stored["rule"], stored["parameters"]) == (
        "../mine/rule.py:follow_trend",
        {"gain": tuned["value"].item()},
    )
    run = mse.run(om="rsb", cmp="out/tuned.toml", replicates=40, jobs=2, report=False)
    assert run.query("om == 'rsb' and statistic == 'avTAC'")["value"].item() == pytest.approx(
        135, abs=0.02
    )
    result = mse.advice(
        "out/tuned.toml", year=2011, indices=DATA / "omp2011_inputs.csv", previous_tac=100
    )
    assert result["tac"] == pytest.approx(
        100 * (1 + 0.1 * stored["parameters"]["gain"])
    )  # The slope is above 0.1.


def test_tuned_rule_warns_when_its_model_or_code_has_changed(template, caplog):
    mse.tune("follow_survey", "avTAC=22", replicates=10, out="out")
    mse.run(cmp="out/tuned.toml", replicates=2, report=False)
    assert "warning" not in caplog.text
    edit("operating_models/poor_recruitment.toml", "factor = 0.7", "factor = 0.6")
    edit("cmps/follow_survey.py", "years=5", "years=4")
    mse.run(cmp="out/tuned.toml", replicates=2, report=False)
    assert "tuned on another version of reference" in caplog.text
    assert "the code of follow_survey has changed" in caplog.text


def hump(data, x: float = 1.0, top: float = 20.0):
    """By hand: 9 at x = top, and 8 at top ± 1."""
    return max(9 - (x - top) ** 2, 1 / (1 + abs(x - top)))


def test_narrow_hump_between_the_steps_is_found_with_both_its_sides(caplog):
    table = mse.tune(hump, "avTAC=8", parameter="x", om=given_model(), replicates=2)
    found = [table["value"].item(), float(table["other_values"].item())]
    assert sorted(found) == pytest.approx([19, 21], abs=1e-3)
    assert "several values of x meet avTAC = 8" in caplog.text
    with pytest.raises(mse.ConvergenceError, match=r"reached is \S+ to (9|8\.99\d*),"):
        mse.tune(hump, "avTAC=10", parameter="x", om=given_model(), replicates=2)


@pytest.mark.parametrize("start", [10, 40])
def test_of_two_values_the_one_that_leaves_more_fish_is_taken(template, start):
    """A TAC that can be caught is its own catch. A larger one collapses the stock."""
    write("late.toml", "statistics.late = { of = 'catch', years = [2035, 2044] }")
    options = {"trial": "late.toml", "om": "reference", "replicates": 50}
    table = mse.tune("constant", "late=20", set={"tac": start}, **options)
    assert table["value"].item() == pytest.approx(20, rel=0.01)
    assert float(table["other_values"].item()) > 30


def test_sweep_keeps_the_rows_that_it_reached():
    with pytest.raises(mse.ConvergenceError, match="2 of 3 rows that were reached are in out"):
        mse.tune(
            "constant", "avTAC=5,500,7", bounds=(1, 9), om=given_model(), replicates=2, out="out"
        )
    assert sorted(path.name for path in Path("out").iterdir()) == [
        "constant_5.toml",
        "constant_7.toml",
        "tradeoff.csv",
    ]
    with pytest.raises(mse.RuleError, match="with tac = -1"):
        mse.tune("constant", grid={"tac": [-1, 3]}, om=given_model(), replicates=2, out="grid")
    assert Path("grid/constant_tac_3.toml").exists()


def test_tune_and_run_sum_alike(template):
    """Both have the same trajectories, so only the order of their sums could part them."""
    kinds = ("tac", "catch", "ssb", "recruits", "cpue")
    lines = [f"statistics.{of} = {{ of = '{of}', years = [2020, 2044] }}" for of in kinds]
    write("sums.toml", "\n".join(lines))
    options = {"trial": "sums.toml", "om": "base", "replicates": 51}
    tuned = mse.tune("follow_survey", grid={"gain": [1.0]}, **options)
    run = mse.run(cmp="follow_survey", report=False, **options)
    assert run["value"].tolist() == tuned[list(kinds)].iloc[0].tolist()


def test_a_stretch_of_values_that_all_meet_the_target_is_named(template, caplog):
    table = mse.tune("constant", "risk=0", om="base", replicates=10)
    assert table["value"].item() < 20 < float(table["other_values"].item())
    assert "at every value tried in between" in caplog.text


SHARE = """
import mse

@mse.cmp(tune="level")
def share(data, factor: float, level: float = 1.0, extra: float = 0.0):
    return factor * level + extra
"""


def test_a_named_trial_gives_its_parameters_and_the_tuned_rule_is_listed():
    write("cmps/share.py", SHARE)
    keys = f'models = ["{given_model()}"]\nrules = ["share"]\nreplicates = 2\n'
    write("trials/t.toml", keys + "parameters.share = { factor = 2, extra = 4 }")
    assert mse.tune("share", "avTAC=10", trial="t")["value"].item() == pytest.approx(3, rel=1e-3)
    tuned = mse.tune("share", "avTAC=10", trial="t", set={"extra": 0})
    assert tuned["value"].item() == pytest.approx(5, rel=1e-3)
    assert "share_tuned" in list(mse.list("rules")["name"])
    run = mse.run("t", cmp="share", report=False)  # It could not run without them.
    assert run.query("statistic == 'avTAC'")["value"].item() == 6
