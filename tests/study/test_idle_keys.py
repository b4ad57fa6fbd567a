"""A key that can do nothing gets a warning, and stops nothing. A wrong one is an error."""

import os

import numpy as np
import pytest
from helpers import given_model, projected, trajectories, variant, write
from test_every_key import COD, FITTED, GIVEN, P, changed, made_up_tables, saved  # noqa: F401

import mse

QUIET = {"cmp": "constant", "replicates": 2, "report": False, "out": "out"}

KEYS = [
    (
        FITTED,
        "fleets.line.selectivity.cod",
        [{"curve": "dome", "last_year": 2010}, {"curve": "bent", "first_year": 2011}],
        "keeps the selectivity of 2008",
    ),
    (
        FITTED,
        "fleets.line.selectivity.cod",
        [{"curve": "dome", "last_year": 1990}, {"curve": "bent", "first_year": 1991}],
        "ends before first_year",
    ),
    (FITTED, "msy.years", [1990, 2002], "expected years from 2001"),
    (FITTED, "msy.years", [2005, 2012], "expected years from 2001"),
    (FITTED, "catch_split.last_year", 1990, "no catch up to 1990"),
    (FITTED, COD + "recruitment.residuals.years", [2005, 2012], "expected years from 1996"),
    (
        FITTED,
        COD + "recruitment.residuals",
        {"years": [2003, 2007], "sd": 0.4, "taper_sd": 0.3},
        "taper_years is 0",
    ),
    (FITTED, COD + "gear_ratio.third", 0.5, "no index value has this gear"),
    (FITTED, "parameters.spare", 1, "no tie uses it"),
    (FITTED, "curves.rising.slope_from", 200, "no length lies beyond"),
    (FITTED, "fleets.line.discards", {"ages": [1, 2]}, "extra is 0"),
    (FITTED, "indices.cpue.last_year", 2012, "expected years from 2001"),
    (FITTED, "indices.cpue.q_prior", {"ling": {"median": 1, "log_sd": 1}}, "no values for it"),
    (FITTED, "indices.survey.min_sigma", 0.3, "σ is not estimated"),
    (FITTED, "ages.line", {"weight": 2}, "no rows for it"),
    (FITTED, "ages.trawl", {}, "no ages or keys name a `reader`"),
    (FITTED, "keys.trawl", {"min_sigma": 0.3}, "keys have no σ"),
    (GIVEN, COD + "past_ssb", {"2012": 300}, "expected years from 2001"),
    (GIVEN, P + "last_year", 2005, "expected years from 2009"),
    (GIVEN, P + "agreed_tac", {"2005": 20}, "consecutive years from 2009"),
    (GIVEN, P + "agreed_tac", {str(year): 20 for year in range(2009, 2020)}, "ends in 2016"),
    (GIVEN, P + "split_years", [2005, 2012], "expected years from 2001"),
    (GIVEN, P + "recruitment_years", [2002, 2006], "states its own sd"),
    (GIVEN, P + "cpue_fleets", [], "stands for all the fleets"),
    (GIVEN, P + "surveys.missing", [2005, 2011], "missing[2005]: it would do nothing"),
    (GIVEN, P + "surveys.missing", [2030], "only 2009-2016 are generated"),
    (GIVEN, P + "surveys.gear", "new", "unknown gear"),
    (GIVEN, P + "indices.cpue", {"generate": False, "drift": 0.1}, "generate = false"),
    (GIVEN, P + "trial", "nowhere", "unknown trial"),
]


@pytest.mark.parametrize(("content", "key", "value", "words"), KEYS, ids=lambda own: str(own)[:30])
def test_idle_keys_warn_and_wrong_ones_are_errors(content, key, value, words):
    saved(changed(content, key, value))
    found = mse.check("m")
    is_wrong = words.startswith(("expected", "unknown", "consecutive"))
    level = "error" if is_wrong else "warning"
    assert words in " ".join(found["message"][found["level"] == level])
    assert is_wrong or "error" not in list(found["level"])


@pytest.mark.parametrize(
    "future",
    [
        {"recruitment_years": [2018, 2020]},
        {"split_years": [2019, 2020]},
        {"ratio_varies": False},
        {"surveys": {"lag": 2}},
        {"cpue_fleets": []},
        {"banking": [0]},
        {"decision_years": [2090]},
        {"changes": {"late": {"of": "mortality", "factor": {"2090": 2}}}},
        {"resample": {"recentred": False}},
        {"agreed_tac": {str(year): 10 for year in range(2021, 2050)}},
    ],
    ids=str,
)
def test_an_idle_key_leaves_the_run_as_it_was(future, caplog):
    expected = projected(given_model(), "constant", 2)["ssb"]
    mse.run(om=given_model(projection=future), **QUIET)
    assert f"key projection.{next(iter(future))}" in caplog.text
    assert "it would do nothing" in caplog.text
    np.testing.assert_allclose(trajectories("out")["ssb"][0, 0].T, expected.swapaxes(0, 1))


def test_missing_years_act_although_one_is_past(caplog):
    mse.init("study")
    os.chdir("study")
    mse.run(om=variant("base", projection={"surveys": {"missing": [2020, 2026]}}), **QUIET)
    survey = trajectories("out")["index"].sel(series="survey fish", index_year=[2025, 2026, 2027])
    assert survey[0, 0, 0].isnull().values.tolist() == [False, True, False]
    assert "surveys.missing[2020]: it would do nothing" in caplog.text


def test_the_report_has_the_warning_without_the_path_of_the_study(tmp_path):
    name = given_model(projection={"ratio_varies": False})
    mse.run(om=name, study=tmp_path, **QUIET | {"report": True, "jobs": 1})
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "toy.toml, key projection.ratio_varies: it would do nothing" in page
    assert str(tmp_path) not in page


def test_a_fit_with_an_idle_key_is_made(caplog):
    mse.init("study")
    os.chdir("study")
    mse.fit(variant("base", weights={"lengths": 0.5}), starts=1, jobs=1)
    assert "weights.lengths: it would do nothing" in caplog.text
    assert os.path.exists("operating_models/fits/variant.nc")


def test_msy_years_with_no_catch_give_no_msy(caplog):
    name = given_model([("cod", "trawl", 1), ("cod", "line", 1)], msy={"years": [2018, 2018]})
    rows = [f"{y},cod,{f},{y - 2018}" for y in (2018, 2019, 2020) for f in ("trawl", "line")]
    write("operating_models/toy_catch.csv", "\n".join(["year,stock,fleet,catch", *rows]))
    mse.run(om=name, **QUIET)
    assert np.isnan(trajectories("out")["MSY"]).all()
    assert "cod has no MSY" in caplog.text
