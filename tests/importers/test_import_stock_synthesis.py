"""Expected values come from made_up_report.py, an independent implementation of the dynamics."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import pytest
from helpers import edit, model, projected, setup_of
from made_up_report import END, LAST, SIGMA_R, SURVEY_Q, MadeUp

import mse
from mse._scenario.sources import conditioned_model

KINDS = {
    "two sexes with discards": {},
    "one sex, Pope, older layout": {"sexes": 1, "is_pope": True, "is_old": True},
    "Ricker, spawning in April": {"curve": 2, "spawn_month": 4, "discards": False},
    "hockey stick": {"curve": 5},
    "heavier fish": {"growth": 1.3},
    "heavier fish, with the curve kept": {"growth": 1.3, "keeps_the_curve": True},
    "heavier fish, with the Ricker kept": {"growth": 1.3, "keeps_the_curve": True, "curve": 2},
}


def imported(**kind):
    stock = MadeUp(**kind)
    return stock, mse.import_(stock.write("run/Report.sso"), out=".", name="fish")


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_forecast_and_msy_are_the_reports(kind):
    stock, notes = imported(**kind)
    ssb = projected("fish_forecast", replicates=2)["ssb"][: END - LAST, 0]
    expected = [[stock.years[year]["ssb"]] * 2 for year in range(LAST + 1, END + 1)]
    np.testing.assert_allclose(ssb, expected, rtol=1e-4)
    assert setup_of("fish").reference["MSY"].item() == pytest.approx(stock.msy(), rel=1e-4)
    assert "msy" not in list(notes["topic"])
    assert mse.check().empty


def test_survey_goes_on_with_its_q_and_timing():
    stock, _ = imported(growth=1.3)
    scenario = setup_of("fish_forecast")
    first = projected(scenario, replicates=1)["index"][scenario.index_years.index(LAST + 1), 0, 0]
    assert first == pytest.approx(SURVEY_Q * stock.years[LAST + 1]["surveyed"], rel=1e-3)
    assert setup_of("fish").generated[0].sigma == pytest.approx(0.2)


def test_starting_numbers_have_the_reported_errors():
    stock, _ = imported()
    first = {
        name: own[0, 0] for name, own in projected("fish", replicates=8000).items() if own.ndim > 2
    }
    assert first["ssb"].mean() == pytest.approx(stock.years[LAST + 1]["ssb"], rel=0.01)
    assert first["ssb"].std() / first["ssb"].mean() == pytest.approx(0.2, rel=0.05)
    assert SIGMA_R < np.log(first["recruits"]).std() < 1.1 * SIGMA_R


def test_with_no_forecast_the_survivors_start():
    _, notes = imported(has_forecast=False)
    expected = MadeUp().years[LAST + 1]["numbers"]
    found = conditioned_model(model("fish"))[0].numbers
    np.testing.assert_allclose(found.reshape(expected.shape), expected, rtol=1e-4)
    assert "forecast" in list(notes["topic"])
    assert not Path("operating_models/fish_forecast.toml").exists()


def test_several_reports_make_a_set_packed_or_not():
    Path("low.gz").write_bytes(gzip.compress(MadeUp(curve=2).text().replace("\n", "\r\n").encode()))
    with zipfile.ZipFile("high.zip", "w") as archive:
        archive.writestr("run/Report.sso", MadeUp(growth=1.2).text())
    MadeUp().write("base/Report.sso")
    mse.import_(["low.gz", "high.zip", "base"], out=".", name="fish")
    mse.run(replicates=5, report=False)
    assert {"fish", "fish_low", "fish_high", "fish_base", "fish_forecast"} <= set(
        mse.list()["name"]
    )
    assert mse.check().empty


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("N_areas: 1", "N_areas: 2", "2 areas"),
        ("N_seasons: 1", "N_seasons: 4", "4 seasons"),
        ("N_bio_patterns: 1", "N_bio_patterns: 2", "2 growth patterns"),
        ("#V3.30.24.00", "#V3.24U", "3.24U.*ss_trans"),
        ("3 # SR_Function", "8 # SR_Function", "Shepherd"),
        ("\nAGE_SELEX", "\nSOMETHING_ELSE", "no AGE_SELEX.*starter.ss"),
        ("2025 B 1 1 ", "2025 B 1 1 nan ", "NUMBERS_AT_AGE in 2025, age 0"),
    ],
)
def test_what_cannot_be_imported_is_refused_by_name(old, new, words):
    edit(MadeUp().write("Report.sso"), old, new)
    with pytest.raises(mse.InputError, match=words):
        mse.import_("Report.sso", out="study")
    assert not Path("study").exists()


def test_a_report_that_is_cut_short_anywhere_is_refused():
    text = MadeUp().text()
    ends = [*range(100, len(text), 997), text.index("SPR/YPR_Profile report:54\n0")]
    for content in (*(text[:end].encode() for end in ends), gzip.compress(text.encode())[:-99]):
        Path("Report.sso").write_bytes(content)
        with pytest.raises(mse.InputError, match="cut short"):
            mse.import_("Report.sso", out="study")


def test_an_existing_study_is_never_replaced(template):
    with pytest.raises(mse.InputError, match="already has"):
        imported()
