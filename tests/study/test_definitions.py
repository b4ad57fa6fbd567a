"""Variants, sets, stale fits and `mse check`."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, command, edit, given_model, model, variant, write

import mse
from mse._study.definitions.catalogue import Catalogue
from mse._study.folders import Study


def members(name):
    return Catalogue(Study.at(None)).members(name)


def errors():
    table = mse.check()
    return "\n".join(table[table["level"] == "error"]["message"])


def test_bundled_study_has_no_errors_and_no_stale_fit():
    table = mse.check()
    assert list(table["level"].unique()) == ["note"]
    assert not table["message"].str.contains("mse fit").any()


def test_reference_sets_have_their_members():
    assert members("rsa") == pytest.approx({f"rs{n}": 0.1 for n in range(1, 11)})
    assert list(members("rsb")) == ["rs11", "rs12"]
    assert len(members("rs2006")) == 24


def test_catch_split_gives_back_the_published_table():
    """Source: Rademeyer & Butterworth (2014), Table A.1a, which is for centre year 1958."""
    shares = {"wc_offshore": 0.2059, "sc_offshore": 0.4992}
    om = model(variant("rs1", catch_split={"fleets": shares}))
    for row in pd.read_csv(DATA / "2014/catch.csv").query("year < 1978").itertuples():
        place = (
            row.year - 1917,
            list(om.definition.stocks).index(row.stock),
            list(om.definition.fleets).index(row.fleet),
        )
        assert om.data.catch[place] == pytest.approx(row.catch, abs=0.02)


def test_centre_year_moves_the_split_and_keeps_the_total():
    """By hand: at the centre year, the capensis share is midway between 1 and Δ = 0.248."""
    moved, central = model("rs2").data.catch, model("rs1").data.catch
    assert moved[1950 - 1917, 1, 0] == pytest.approx(72.0 * (1 + 0.248) / 2)
    np.testing.assert_allclose(moved.sum(axis=1), central.sum(axis=1))


def test_factor_weights_multiply(template):
    write("operating_models/grid.toml", """
        set.parent = "base"
        set.factors.M.low = { weight = 3, stocks.fish.mortality = 0.2 }
        set.factors.M.high.stocks.fish.mortality = 0.3
        set.factors.h = { free = {}, fixed = { weight = 4, every_stock.recruitment.h = 0.6 } }
    """)  # fmt: skip
    expected = {"grid_low_free": 3, "grid_low_fixed": 12, "grid_high_free": 1, "grid_high_fixed": 4}
    assert members("grid") == pytest.approx(
        {name: weight / 20 for name, weight in expected.items()}
    )
    stock = model("grid_low_fixed").definition.stocks["fish"]
    assert (stock.mortality, stock.recruitment.h) == (0.2, 0.6)


def test_projection_changes_combine_on_any_set():
    om = model(next(iter(members("rs2006+rob35+rob37"))))
    assert om.fit_name == "rs2006_m1_c1_h1"
    assert (om.definition.projection.cpue.drift, om.definition.projection.capacity.factor) == (
        0.02,
        0.7,
    )
    with pytest.raises(mse.InputError, match="rob13 needs a refit"):
        model("rs2+rob13")
    with pytest.raises(mse.InputError, match=r"both set projection\.cpue\.drift"):
        model("rs1+rob35+rob31f")


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("base.toml", "mortality = 0.25", "mortality = 0.26"),
        ("data/catch.csv", "1985,fish,trawl,", "1985,fish,trawl,1"),
    ],
)
def test_stale_fit_stops_a_run(template, file, old, new):
    edit(f"operating_models/{file}", old, new)
    with pytest.raises(mse.InputError, match=r"stale.*`mse fit base`"):
        mse.run(replicates=2)


def test_fit_outlives_changes_that_it_does_not_depend_on(template):
    before = model("base").fit_hash
    edit(
        "operating_models/base.toml",
        "implementation_sd = 0.05",
        "implementation_sd = 0.1  # a comment",
    )
    table = pd.read_csv("operating_models/data/indices.csv").sample(frac=1, random_state=1)
    table.rename(columns=str.upper).to_csv(
        "operating_models/data/indices.csv", sep=";", decimal=",", index=False, encoding="utf-16"
    )
    assert model("base").fit_hash == before


def test_check_lists_all_problems_at_once(template):
    edit("operating_models/data/catch.csv", "1990,fish,trawl,", "1990,fish,trawl,-")
    edit("operating_models/data/catch.csv", "1991,fish,trawl", "1991,fish,trawll")
    edit("operating_models/data/indices.csv", "cpue,fish,1995", "cpue,fsh,1995")
    edit("operating_models/poor_recruitment.toml", "projection.capacity", "projection.capasity")
    write("cmps/broken.py", "import nothing_of_the_kind")
    result = command("check")
    assert result.returncode == 2
    for expected in (
        "catch.csv, row 7, column catch: expected a number of zero or more",
        "catch.csv, row 8, column fleet: unknown fleet 'trawll'; did you mean 'trawl'?",
        "indices.csv, row 7, column stock: unknown stock 'fsh'; did you mean 'fish'?",
        "poor_recruitment.toml, key projection.capasity: unknown key "
        "'capasity'; did you mean 'capacity'?",
        "broken.py: cannot be loaded",
    ):
        assert expected in result.stdout
    assert "Traceback" not in result.stderr


def test_missing_catch_year(template):
    table = pd.read_csv("operating_models/data/catch.csv")
    table[table["year"] != 2001].to_csv("operating_models/data/catch.csv", index=False)
    assert "no catch of fish by trawl in 2001" in errors()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"max_age": 10**6}, "key max_age: expected less than or equal to 200"),
        ({"first_year": 1}, "expected 1 to 1000 years"),
        (
            {"fleets": {f"f{n}": {"selectivity": {"fish": "trawl"}} for n in range(101)}},
            "at most 100",
        ),
        ({"stocks": {"fish": {"K": {"start": 1}}}}, "expected a start within the bounds"),
        (
            {"stocks": {"fish": {"recruitment": {"h": 0.1}}}},
            "recruitment.h: expected a value and bounds above 0.2",
        ),
        ({"curves": {"survey": {"x50": "trawl.x5 - 1"}}}, "did you mean 'trawl.x50'"),
        ({"curves": {"survey": {"x50": "trawl.x50 * trawl.width"}}}, "a linear tie"),
        ({"curves": {"survey": {"x50": "survey.x50"}}}, "leads back to itself"),
        ({"curves": {"trawl": {"peak": 3}}}, "a logistic curve has no peak"),
        ({"fleets": {"trawl": {"selectivity": {"fish": "trwl"}}}}, "unknown curve 'trwl'"),
        ({"projection": {"agreed_tac": {"2030": 5}}}, "consecutive years from 2025"),
        ({"projection": {"sectors": {"a": {"share": 0.9, "fleets": ["trawl"]}}}}, "sum to 1"),
        (
            {"curves": {"spare": {"shape": "free", "by": "age", "values": [1]}}},
            "no fleet, survey or tie",
        ),
        ({"indices": {"survey": {"reference_gear": "old"}}}, "column gear: expected a value"),
        ({"format_version": 3}, "variant.toml: format version 3 is newer"),
        ({"parent": "variant"}, "its own ancestor"),
    ],
)
def test_mistakes_in_a_definition(template, keys, message):
    variant(**({"parent": "base"} | keys))
    assert message in errors()


def test_composition_must_sum_to_one(template):
    edit(
        "operating_models/data/ages.csv",
        "trawl,fish,2003,1,",
        "trawl,fish,2003,9,0.5\ntrawl,fish,2003,1,",
    )
    assert "expected trawl fish 2003 to sum to 1" in errors()


def test_own_study_is_never_passed_over_for_the_hake_trial(template):
    edit("trials/main.toml", "default = true", "")
    with pytest.raises(mse.InputError, match="no trial has `default = true`"):
        mse.run()


def test_init_replaces_nothing_and_list_shows_the_study(template):
    with pytest.raises(mse.InputError, match="already has"):
        mse.init(".")
    listed = mse.list().groupby("kind")["name"].apply(list).to_dict()
    assert listed == {
        "model": ["base", "external", "poor_recruitment"],
        "set": ["reference"],
        "rule": [
            "chr",
            "constant",
            "follow_survey",
            "hockey_stick",
            "index_target",
            "rb",
            "recruit_index",
            "rfb",
            "two_over_three",
            "zero",
        ],
        "trial": ["main"],
    }


def test_hake_copy_is_a_study_of_its_own():
    mse.init("copy", hake=True)
    edit("copy/operating_models/reference_set/rs1.toml", "centre = 1958", "centre = 1957")
    with pytest.raises(mse.InputError, match="rs1 is stale"):
        mse.run(om="rs1", cmp="zero", study="copy")


def test_check_takes_the_name_of_one_model(template):
    write("operating_models/broken.toml", 'parent = "base"\nmax_age = -1')
    assert command("check", "base").returncode == 0
    assert "max_age" in " ".join(mse.check("broken")["message"])
    assert "unknown model or set 'bas'" in " ".join(mse.check("bas")["message"])


@pytest.mark.parametrize(
    ("inherited", "own", "is_recentred"),
    [({}, {}, False), ({"recentred": True}, {}, False), ({}, {"recentred": True}, True)],
)
def test_years_that_a_variant_resamples_keep_their_level(inherited, own, is_recentred):
    every_year = {"recruitment": [2018, 2020]} | inherited
    given_model(
        stocks={"cod": {"past_recruits": {"2018": 90, "2019": 50, "2020": 60}}},
        projection={"recruitment_centre": "mean", "resample": every_year},
    )
    poor = variant("toy", projection={"resample": {"recruitment": [2019, 2020]} | own})
    assert model(poor).definition.projection.resample.recentred == is_recentred
