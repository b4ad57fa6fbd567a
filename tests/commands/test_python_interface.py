"""What one function returns goes into the next."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, command, trajectories

import mse

QUICK = {"replicates": 20, "report": False}


def hold(data, tac: float = 20.0):
    return tac


def average_tacs(table):
    rows = table.query("om == 'reference' and statistic == 'avTAC'")
    return dict(zip(rows["cmp"], rows["value"], strict=True))


def test_tuned_rules_go_into_a_run(template):
    tuned = mse.tune(hold, {"avTAC": [15, 18]}, replicates=20)
    assert type(tuned) is pd.DataFrame
    expected = {"hold_15": 15, "hold_18": 18}
    assert average_tacs(mse.run(cmp=tuned, **QUICK)) == pytest.approx(expected, rel=1e-4)
    named = {"low": tuned.query("target == 15"), "plain": hold, "same": hold}
    found = average_tacs(mse.run(cmp=named, set={"same.tac": 9.0}, **QUICK))
    assert found == pytest.approx({"low": 15, "plain": 20, "same": 9}, rel=1e-4)
    with pytest.raises(mse.InputError, match="a table that tune or optimise returned"):
        mse.run(cmp=pd.DataFrame({"cmp": ["hold_15"]}))


def test_the_name_that_tune_prints_works_on_the_command_line(template):
    printed = command("tune", "constant", "--target", "avTAC=17", "--replicates", 5).stdout
    name = re.search(r"--cmp (\w+)", printed)[1]
    rules = ["--cmp", name, "--cmp", "other=constant", "--set", "other.tac=11"]
    assert command("run", *rules, "--replicates", 5, "--no-report").returncode == 0
    found = average_tacs(pd.read_csv("runs/main/performance.csv"))
    assert found == pytest.approx({name: 17, "other": 11}, rel=1e-4)


def test_a_table_stands_for_its_own_run_and_never_for_a_later_one(template):
    first = mse.run(cmp=hold, **QUICK)
    second = mse.run(cmp={"high": hold}, set={"tac": 25.0}, **QUICK)  # It moves the first aside.
    assert mse.export(first)["tac"].isel(year=-1).mean() == 20
    assert mse.plots.worms(second).axes[0].lines[0].get_ydata()[-1] == 25
    assert average_tacs(mse.report([first, second])) == {"hold": 20, "high": 25}

    replaced = mse.run(cmp=hold, out="out", **QUICK)
    mse.run(cmp="zero", out="out", **QUICK)
    with pytest.raises(mse.InputError, match="no longer holds the run of this table"):
        mse.plots.worms(replaced)


def test_observations_are_those_of_the_run():
    mse.run(om="rs1", cmp="omp2011", out="out", **QUICK)
    stored = trajectories("out").sel(replicate=13).squeeze()
    data = mse.observations("rs1", 2016, 13, cmp="omp2011")
    table = data.to_frame()
    for series, last in {"wc_cpue": 2014, "wc_summer": 2015}.items():
        seen = table[series, "paradoxus"].dropna().loc[2010:]
        assert seen.index[-1] == last
        in_the_run = stored["index"].sel(series=f"{series} paradoxus", index_year=seen.index.values)
        np.testing.assert_allclose(seen, in_the_run, rtol=1e-6)
    assert data.tac == pytest.approx(stored["tac"].sel(year=2015).item(), rel=1e-12)
    assert re.search(r"simulated.*2015.*wc_cpue +paradoxus", repr(data), re.DOTALL)
    with pytest.raises(mse.InputError, match="from 2011 to 2030"):
        mse.observations("rs1", 2010)
    with pytest.raises(mse.InputError, match="is a set"):
        mse.observations("rsb")


def test_what_a_rule_records_is_stored(template):
    def doubling(data):
        tac = data.tac * 1.01
        data.record("half / TAC", tac / 2)
        data.record("words", "are not stored")
        if data.year == 2030:
            data.record("once", 7)
        return tac

    table = mse.run(cmp=[doubling, "zero"], record=True, out="out", **QUICK)
    stored = mse.export(table)  # This checks the file's checksum too.
    names = {stored[name].long_name: name for name in stored if name.startswith("recorded_")}
    assert set(names) == {"half / TAC", "once"}
    half = stored[names["half / TAC"]]
    ruled = {"cmp": "doubling", "year": slice(2026, None)}
    np.testing.assert_array_equal(half.sel(ruled), stored["tac"].sel(ruled) / 2)
    assert half.sel(cmp="zero").isnull().all()
    assert stored["recorded_once"].sum() == 7 * 20 * stored.sizes["om"]
    assert "recorded_once" in Path("out/trajectories.csv").read_text()
    mse.run(cmp=doubling, out="out", **QUICK)
    assert "recorded_once" not in trajectories("out")


def test_the_list_opens_with_trials_and_sets_on_one_screen():
    lines = command("list").stdout.splitlines()
    assert len(lines) <= 40
    assert lines[2].startswith("trial")
    assert "rs10" in set(mse.list("models")["name"])


def test_a_name_that_would_run_another_rule_is_not_offered(template):
    options = ["--target", "avTAC=17", "--replicates", 5, "--name", "zero"]
    printed = command("tune", "constant", *options).stdout
    assert "--cmp zero" not in printed
    assert "tuned.toml" in printed


def test_two_tunings_of_one_rule_are_both_found_by_name(template):
    for name, level in (("low", 11), ("high", 17)):
        mse.tune("constant", {"avTAC": level}, replicates=5, name=name)
    found = average_tacs(mse.run(cmp=["low", "high"], **QUICK))
    assert found == pytest.approx({"low": 11, "high": 17}, rel=1e-4)


def test_a_report_warns_when_it_joins_runs_of_two_versions(caplog):
    shutil.copytree(ROOT / "tests/fixtures/format_2/imported", "study")
    mse.run(study="study", cmp="zero", replicates=2, out="new", report=False)
    mse.report(["study/run", "new"], out="both")
    assert "warning: these runs were made by versions 0.1.0 and" in caplog.text
