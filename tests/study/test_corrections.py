"""What was fitted before a bundled model was corrected still gives its earlier numbers."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, edit, model

import mse

STORED = ROOT / "tests/fixtures/release_1"
EARLIER = ROOT / "operating_models/_release_1"


def gives_the_stored_table(om, expected):
    table = mse.run(om=om, cmp="omp2011", replicates=5, report=False)
    both = pd.read_csv(expected).merge(table, on=["om", "statistic"], how="left")
    pd.testing.assert_series_equal(both["value_x"], both["value_y"], check_names=False, rtol=1e-8)


def test_variant_of_the_earlier_rs1(caplog):
    shutil.copytree(STORED / "variant", ".", dirs_exist_ok=True)
    gives_the_stored_table("mine", "performance.csv")
    assert "before its bundled parent rs1 was corrected" in caplog.text
    assert "run `mse fit mine`" in caplog.text
    assert "error" not in list(mse.check()["level"])
    # A refit takes the corrected parent, and a change of the user's own still stales the fit.
    assert "paradoxus" not in model("mine").definition.fleets["sc_longline"].selectivity
    edit("operating_models/mine.toml", "0.4", "0.41")
    with pytest.raises(mse.InputError, match="stale"):
        mse.run(om="mine", cmp="omp2011", replicates=5, report=False)


def test_earlier_copy_of_the_hake_study(caplog):
    shutil.copytree(ROOT / "operating_models/data", "operating_models/data")
    shutil.copytree(EARLIER, "operating_models/definitions")
    Path("operating_models/fits").mkdir()
    shutil.copy(STORED / "hake/rs1.nc", "operating_models/fits")
    gives_the_stored_table(["rs1", "rs1+rob_b7"], STORED / "hake/performance.csv")
    assert "a copy of the bundled rs1 from before it was corrected" in caplog.text
    assert "mse init NEW --hake" in caplog.text


def test_todays_copy_has_no_such_note(caplog):
    mse.init(".", hake=True)
    mse.run(om="rs1", cmp="omp2011", replicates=2, report=False)
    assert "corrected" not in caplog.text


def test_b7_can_still_be_added_to_any_model():
    added = model("rs2+rob_b7")
    assert (added.fit_name, added.definition.projection.recruitment_sd) == ("rs2", 0.4)
    assert model("rob_b7").fit_name == "rob_b7"
