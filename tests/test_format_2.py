"""Files stored by format 2 must open whole in every later release. Never remake the fixtures."""

import shutil

import pytest
import xarray as xr
from helpers import ROOT, assert_is_the_stored_table, trajectories

import mse


@pytest.fixture(autouse=True)
def stored(tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/format_2", tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize("run", ["run", "imported/run"])
def test_stored_run_gives_its_own_table_again(run):
    assert_is_the_stored_table(mse.report(run, out="again"), run)


def test_stored_draws_and_optimised_rule_give_the_stored_run():
    assert mse.check().empty
    table = mse.run(
        om=["base+posterior", "external"],
        cmp=["best/tuned.toml", "zero"],
        replicates=5,
        record=True,
        report=False,
        out="again",
    )
    assert_is_the_stored_table(table, "run")
    before = trajectories("run")
    assert {"replicate_draw", "recorded_trend"} <= set(before)
    xr.testing.assert_allclose(trajectories("again")[list(before)], before)


def test_imported_study_gives_its_stored_run():
    models = ["example", "example_forecast"]
    table = mse.run(om=models, replicates=5, report=False, study="imported")
    assert_is_the_stored_table(table, "imported/run")
