"""Files stored by format 1 must open whole in every later release. Never remake the fixtures."""

import shutil
from pathlib import Path

import netCDF4
import pandas as pd
import pytest
from helpers import ROOT, assert_is_the_stored_table, edit

import mse


@pytest.fixture(autouse=True)
def stored(tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/format_1", tmp_path, dirs_exist_ok=True)


def test_stored_run_gives_its_own_table_again():
    expected = pd.read_csv("run/performance.csv").drop(columns="mc_se")
    pd.testing.assert_frame_equal(mse.report("run", out="again").drop(columns="mc_se"), expected)
    assert len(mse.exceptional("run", indices="new_indices.csv")) == 1


def test_stored_study_fit_and_tuned_rule_give_the_stored_run():
    assert mse.check().empty
    table = mse.run(
        om=["reference", "external"], cmp=["tuned/tuned.toml", "zero"], replicates=5, report=False
    )
    assert_is_the_stored_table(table, "run")


@pytest.mark.parametrize(
    "file",
    [
        "operating_models/fits/base.nc",
        "run/trajectories.nc",
        "tuned/tuned.toml",
        "trials/main.toml",
    ],
)
def test_newer_format_is_refused_by_name(file):
    if file.endswith(".nc"):
        with netCDF4.Dataset(file, "a") as dataset:
            dataset.format_version = 99
    else:
        edit(file, "format_version = 1" if "tuned" in file else "", "format_version = 99\n")
    with pytest.raises(mse.InputError, match=f"{Path(file).name}: format version 99 is newer"):
        mse.report("run") if file.startswith("run") else mse.run(cmp="tuned/tuned.toml")


def test_damaged_file_is_refused_by_name():
    Path("run/trajectories.nc").write_bytes(Path("run/trajectories.nc").read_bytes()[:1000])
    with pytest.raises(mse.InputError, match=r"trajectories\.nc: cannot be read"):
        mse.report("run")
