"""Every key of a definition is generated for the reference, moves a result, or has a reason."""

import copy
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from helpers import ROOT, model, projected, setup_of, write
from reference.generator.cases import fitted_cases, given_cases, sample
from reference.keys import keys_of, stated_keys, values_by_key
from reference.library import GivenModel, Model

YEARS = range(2001, 2009)
STOCKS = ("cod", "ling")


def free(start, **more):
    return {"start": start, "bounds": [start / 2, start * 1.2]} | more


STOCK = {
    "K": free(400),
    "mortality": {"young": free(0.4), "old": 0.45, "young_age": 1, "old_age": 3},
    "growth": {"length": 80, "kappa": 0.3, "t0": -0.5, "sd0": 2, "sd1": 3, "sd_slope": 0.5},
    "weight": {"a": 1e-5, "b": {"female": 3, "male": 2.9}},
    "maturity": {"l50": 40, "width": 4},
    "gear_ratio": {"new": 0.9},
    "recruitment": {
        "curve": "ricker",
        "h": free(0.7, prior={"median": 0.6, "log_sd": 0.2}),
        "residuals": {"years": [2003, 2007], "sd": 0.4, "taper_years": 2},
    },
}
FITTED = {
    "first_year": 2001,
    "last_year": 2008,
    "max_age": 5,
    "sexes": 2,
    "length_grid": {"last": 90, "step": 10},
    "data": {
        kind: f"{kind}.csv"
        for kind in ("catch", "indices", "ages", "lengths", "keys", "catch_at_age", "reading_error")
    },
    "catch_split": {
        "stock": "cod",
        "other": "ling",
        "fleets": {"trawl": 0.4},
        "centre": 2002,
        "width": 1,
        "last_year": 2003,
    },
    "exploitation_prior": {"above": 0.01, "sd": 0.1},
    "stocks": {
        "cod": STOCK
        | {
            "initial": {"depletion": 0.8, "fishing": 0.1},
            "depletion": {"median": 0.5, "log_sd": 0.1},
        },
        "ling": copy.deepcopy(STOCK) | {"maturity": {"age": 2}},
    },
    "parameters": {"shift": 1.0},
    "curves": {
        "rising": {
            "shape": "logistic",
            "by": "length",
            "x50": "30 + shift",
            "width": 5,
            "slope": 0.01,
            "slope_from": 50,
        },
        "dome": {"shape": "double_normal", "by": "age", "peak": 3, "left": 1, "right": 2},
        "bent": {
            "shape": "knots",
            "by": "age",
            "knots": [0, 2, 4],
            "values": [0.2, 1, 0.6],
            "smoothing": 1,
        },
    },
    "fleets": {
        "trawl": {
            "selectivity": {
                "cod": [
                    {"curve": "dome", "last_year": 2003},
                    {"curve": "rising", "first_year": 2006},
                ],
                "ling": "rising",
            },
            "discards": {"extra": 0.1, "ages": [1, 2]},
        },
        "line": {"selectivity": {"cod": "dome", "ling": "dome"}},
    },
    "indices": {
        "cpue": {"fleet": "trawl"},
        "both": {"fleet": "trawl", "effort": {"cod": 0.5}},
        "survey": {
            "selectivity": {"cod": "bent"},
            "reference_gear": "old",
            "q_prior": {"cod": {"median": 1, "log_sd": 0.3}},
        },
    },
    "ages": {"trawl": {"reader": "ann"}},
}

GIVEN_STOCK = {
    "numbers": [100, 80, 60, 90],
    "mortality": 0.3,
    "weight": [0.1, 1, 2, 3],
    "maturity": [0, 0.2, 1, 1],
    "recruitment": {"curve": "ricker", "h": 0.8, "R0": 100, "sd": 0.3},
}
GEAR = {"cod": [0, 0.5, 1, 1], "ling": [0, 1, 1, 0.5]}
GIVEN = {
    "given": True,
    "first_year": 2001,
    "last_year": 2008,
    "max_age": 3,
    "data": {"catch": "catch.csv", "indices": {"file": "indices.csv", "only": ["cpue"]}},
    "stocks": {name: copy.deepcopy(GIVEN_STOCK) for name in STOCKS},
    "fleets": {
        "trawl": {"selectivity": GEAR},
        "line": {"selectivity": {"cod": [0, 0, 1, 1], "ling": 1}},
    },
    "indices": {
        "cpue": {"fleet": "trawl", "q": {"cod": 0.01}, "sigma": {"cod": 0.2}},
        "survey": {"selectivity": {"cod": 1}, "q": {"cod": 0.5}, "sigma": {"cod": 0.2}},
    },
    "projection": {"last_year": 2016},
}

COD = "stocks.cod."
FITTED_CHANGES = {
    "first_year": 2002,
    "last_year": 2007,
    "max_age": 6,
    "plus_group": False,
    "catch_equation": "baranov",
    "length_grid.first": 20,
    "length_grid.last": 60,
    "length_grid.step": 20,
    "msy.years": [2001, 2002],
    "msy.fleets": ["line"],
    **{
        f"weights.{name}": 2
        for name in (
            "indices",
            "ages",
            "lengths",
            "keys",
            "catch_at_age",
            "recruitment",
            "smoothing",
            "catchability",
            "mortality",
            "exploitation",
            "priors",
        )
    },
    "exploitation_prior.above": 0.02,
    "exploitation_prior.sd": 0.2,
    "catch_split": FITTED["catch_split"] | {"stock": "ling", "other": "cod"},
    "catch_split.fleets.trawl": 0.5,
    "catch_split.centre": 2010,
    "catch_split.width": 2,
    "catch_split.last_year": 2020,
    "catch_split.initial": {"trawl": 0.8},
    "indices.cpue.drift": {"cod": 0.02},
    COD + "K.start": 300,
    COD + "K.bounds": [200, 900],
    COD + "K.phase": 2,
    COD + "recruitment.curve": "beverton_holt",
    COD + "recruitment.gamma": 0.5,
    COD + "recruitment.h.prior.median": 0.5,
    COD + "recruitment.h.prior.log_sd": 0.3,
    COD + "recruitment.capacity": {"1990": 1, "2020": 0.5},
    COD + "recruitment.residuals.years": [2004, 2007],
    COD + "recruitment.residuals.sd": 0.5,
    COD + "recruitment.residuals.taper_years": 3,
    COD + "recruitment.residuals.taper_sd": 0.2,
    COD + "recruitment.residuals.sum_to_zero": True,
    COD + "recruitment.residuals.phase": 3,
    COD + "mortality.young": 0.5,
    COD + "mortality.old": 0.3,
    COD + "mortality.oldest": 0.9,
    COD + "mortality.young_age": 2,
    COD + "mortality.old_age": 4,
    COD + "male_mortality": 1.2,
    COD + "growth.length": 70,
    COD + "growth.reference_age": 5,
    COD + "growth.kappa": 0.25,
    COD + "growth.t0": -1,
    COD + "growth.distribution": "normal",
    COD + "growth.sd0": 3,
    COD + "growth.sd1": 4,
    COD + "growth.sd_slope": 1,
    COD + "growth.cv": 0.1,
    COD + "weight.a": 2e-5,
    COD + "weight.b.female": 3.1,
    COD + "weight.b.male": 3.1,
    COD + "maturity.l50": 45,
    COD + "maturity.width": 6,
    "stocks.ling.maturity.age": 3,
    COD + "initial.depletion": 0.7,
    COD + "initial.fishing": 0.2,
    COD + "depletion.median": 0.4,
    COD + "added_variance": 0.1,
    COD + "gear_ratio.new": 0.8,
    "parameters.shift": 2,
    "curves.dome.by": "length",
    "curves.dome": {"shape": "free", "by": "age", "values": [0.1, 1]},
    "curves.rising.x50": 35,
    "curves.rising.width": 6,
    "curves.rising.slope": 0.02,
    "curves.rising.slope_from": 40,
    "curves.rising.zero_below": 30,
    "curves.dome.peak": 2,
    "curves.dome.left": 2,
    "curves.dome.right": 1,
    "curves.bent.knots": [0, 3, 4],
    "curves.bent.values": [0.3, 1, 0.6],
    "curves.bent.smoothing": 2,
    "fleets.line.selectivity.cod": [
        {"curve": "dome", "sex": "male"},
        {"curve": "bent", "sex": "female"},
    ],
    "fleets.trawl.selectivity.cod": [
        {"curve": "dome", "last_year": 1995},
        {"curve": "rising", "first_year": 2006},
    ],
    "fleets.line.scale": {"cod": {"male": 0.5}},
    "fleets.trawl.discards.factor": 1.5,
    "fleets.trawl.discards.extra": 0.2,
    "fleets.trawl.discards.ages": [0, 1],
    "indices.cpue.fleet": "line",
    "indices.cpue.last_year": 2006,
    "indices.cpue.sigma": 0.5,
    "indices.cpue.min_sigma": 0.9,
    "indices.cpue.weight": 2,
    "indices.both.effort.cod": 2,
    "indices.survey.selectivity.cod": [
        {"curve": "bent", "gear": "old"},
        {"curve": "dome", "gear": "new"},
    ],
    "indices.survey.scale": {"cod": {"male": 0.5}},
    "indices.survey.timing": "start",
    "indices.survey.added_variance": {"cod": 0.1},
    "indices.survey.q_prior.cod.median": 0.5,
    "indices.survey.q_max": 1e-3,
    "ages.trawl.fleets": ["trawl", "line"],
    "ages.trawl.minus": 2,
    "ages.trawl.plus": 2,
    "ages.trawl.reader": "bob",
    "ages.trawl.min_sigma": 5,
    "ages.trawl.weight": 2,
    "lengths.trawl.fleets": ["line"],
    "lengths.trawl.minus": 30,
    "lengths.trawl.plus": 30,
    "lengths.trawl.min_sigma": 5,
    "lengths.trawl.weight": 2,
    "keys.trawl.fleets": ["line"],
    "keys.trawl.minus": 2,
    "keys.trawl.plus": 2,
    "keys.trawl.reader": "bob",
    "keys.trawl.weight": 2,
    "catch_at_age.ages": [2, 3],
    "catch_at_age.sigma": 0.3,
    "data.indices": {"file": "indices.csv", "years": [2003, 2030]},
    "data.reading_error": "reading_error_2.csv",
    "data.catch": "catch_2.csv",
    "data.ages": "ages_2.csv",
    "data.lengths": "lengths_2.csv",
    "data.keys": "keys_2.csv",
    "data.catch_at_age": "catch_at_age_2.csv",
    "spawn_time": 0.5,
    "msy.mix": {"trawl": 1, "line": 3},
    COD + "depletion.log_sd": 0.2,
    "indices.survey.of": "numbers",
    "indices.survey.ages": [1, 3],
    "indices.survey.q_prior.cod.log_sd": 0.5,
    "indices.survey.selectivity": {
        "cod": [
            {"curve": "bent", "sex": "male"},
            {"curve": "bent", "sex": "female", "last_year": 2003},
            {"curve": "dome", "sex": "female", "first_year": 2006},
        ]
    },
    "fleets.line.selectivity.ling": [
        {"curve": "dome", "last_year": 2002},
        {"curve": "bent", "first_year": 2004},
    ],
    "lengths.trawl": {
        "likelihood": "dirichlet_multinomial",
        "theta": 0.5,
        "sample_size": 50,
        "floor": 0.01,
    },
}
P = "projection."
GIVEN_CHANGES = {
    "first_year": 2002,
    "last_year": 2007,
    "sexes": 2,
    "plus_group": False,
    "catch_equation": "baranov",
    "msy.years": [2001, 2002],
    "msy.fleets": ["line"],
    COD + "numbers": 70,
    COD + "mortality": 0.2,
    COD + "weight": [0.1, 1, 2, 4],
    COD + "catch_weight": 2,
    COD + "maturity": [0, 1, 1, 1],
    COD + "past_ssb": {"2005": 300},
    COD + "recruitment.curve": "beverton_holt",
    COD + "recruitment.h": 0.6,
    COD + "recruitment.gamma": 2,
    COD + "recruitment.R0": 120,
    COD + "recruitment.sd": 0.5,
    "fleets.line.selectivity.cod": 1,
    "indices.cpue.fleet": "line",
    "indices.survey.selectivity.cod": [1, 1, 0, 0],
    "indices.survey.timing": "start",
    "indices.survey.q.cod": 0.6,
    "indices.survey.sigma.cod": 0.3,
    P + "last_year": 2017,
    P + "previous_tac": 25,
    P + "agreed_tac": {"2009": 20},
    P + "tac_interval": 2,
    P + "catch_factor": 1.1,
    P + "implementation_sd": 0.1,
    P + "catch_lag": 1,
    P + "sectors": {
        "a": {"share": 0.9, "fleets": ["trawl"]},
        "b": {"share": 0.1, "fleets": ["line"]},
    },
    P + "split_years": [2001, 2002],
    P + "ratio_years": [2001, 2003],
    P + "ratio_varies": False,
    P + "ratio_factor": 1.3,
    P + "fleet_order": ["line", "trawl"],
    P + "cpue_fleets": ["line"],
    P + "recruitment_sd": 0.6,
    P + "recruitment_correlation": 0.5,
    P + "uncertain_ages": 2,
    P + "capacity": {"factor": 0.7, "years": 3},
    **{
        f"{P}{table}.{key}": value
        for table in ("cpue", "surveys", "indices.survey")
        for key, value in {
            "generate": False,
            "lag": 3,
            "drift": 0.02,
            "correlation": 0.5,
            "interval": 2,
            "missing": [2011],
            "stopped": True,
        }.items()
    },
}
# Why a key is left out above: the test that checks it, or why there is nothing to check.
REAL = "test_assessment_options.py::"
MULTINOMIAL = REAL + "test_multinomial_and_dirichlet_multinomial_agree_with_scipy"
FORMS = "test_table_forms.py::"
SHARED_REASONS = {
    "description": "It is only text for reports.",
    "caveat": "It is only text for reports.",
    "units": "It is only a label for reports.",
    "assumed": "It is only text for reports.",
    "Source.sheet": "test_tables.py::test_two_sheets_need_a_choice",
    "Source.length_classes": "test_length_classes.py::test_how_classes_are_read",
    "Source.series": FORMS + "test_the_source_gives_the_word_that_the_message_asks_for",
    "Source.sex": FORMS + "test_counts_of_the_two_sexes_in_two_files_sum_to_one_together",
    "Source.values": FORMS + "test_percent_and_counts_become_proportions",
    "Source.stock": "test_every_key.py::test_a_source_picks_and_names_its_rows",
    "Source.fleet": "test_every_key.py::test_a_source_picks_and_names_its_rows",
    "Source.only": "test_every_key.py::test_a_source_picks_and_names_its_rows",
}
GIVEN_REASONS = {
    "Source.years": "test_every_key.py::test_a_source_picks_and_names_its_rows",
    "projection.trial": "It picks a run's statistics, and moves no trajectory.",
    "projection.new_indices.*.gear": "It is refused: a new index has no gear.",
    "projection.new_indices.*.generate": "False is refused: a new index is always generated.",
}
FITTED_REASONS = {
    "min_age": (
        "test_biology.py::test_a_fit_has_the_first_age_spawning_time_and_surveys_of_plain_numpy"
    ),
    "sexes": "It is 2 here, and 1 would be refused. The reference's stored fits have both.",
    "msy.of": "It acts only on future discards, and moves nothing that a fit stores.",
    "starts": "It says how long a fit searches, and moves no objective.",
    "catch_split.into": "test_stored_fits.py::test_2006_baseline",
    "data.biology": REAL + "test_biology_by_year",
    "biology_years": REAL + "test_biology_by_year",
    "catch_sd": REAL + "test_estimated_f_and_yearly_selectivity",
    "fleets.*.deviations": REAL + "test_estimated_f_and_yearly_selectivity",
    "fleets.*.deviations.years": REAL + "test_estimated_f_and_yearly_selectivity",
    "fleets.*.deviations.ages": REAL + "test_estimated_f_and_yearly_selectivity",
    "fleets.*.deviations.sd": REAL + "test_estimated_f_and_yearly_selectivity",
    "fleets.*.selectivity.*.gear": "It is refused: only a survey's blocks have gears.",
    "data.indices_at_age": REAL + "test_a_survey_at_age_is_a_series_for_each",
    "indices.*.each_age": REAL + "test_a_survey_at_age_is_a_series_for_each",
    "indices.*.reference_gear": (
        "test_likelihood.py::test_blocks_change_linearly_and_follow_the_gear"
    ),
    "curves.*.plateau": REAL + "test_a_dome_with_a_plateau_and_age_times_length",
    "curves.*.times": REAL + "test_a_dome_with_a_plateau_and_age_times_length",
    "stocks.*.recruitment.residuals.bias_correction": REAL
    + "test_bias_correction_follows_its_ramp",
    "stocks.*.recruitment.residuals.bias_ramp": REAL + "test_bias_correction_follows_its_ramp",
    "ages.*.likelihood": MULTINOMIAL,
    "ages.*.sample_size": MULTINOMIAL,
    "ages.*.theta": MULTINOMIAL,
    "ages.*.floor": MULTINOMIAL,
    "ages.*.readers": REAL + "test_each_year_may_have_its_own_reader",
    "lengths.*.reader": "It is refused: lengths have no age reader.",
    "lengths.*.readers": "It is refused: only ages have a reader for each year.",
    "keys.*.readers": "It is refused: only ages have a reader for each year.",
    "keys.*.likelihood": "It is refused: keys are always multinomial.",
    "keys.*.sample_size": "It is refused, as it needs a `likelihood`.",
    "keys.*.theta": "It is refused, as it needs a `likelihood`.",
    "keys.*.floor": "It is refused, as it needs a `likelihood`.",
    "keys.*.min_sigma": "It is idle: keys have no σ.",
}


def table(name, header, rows):
    write(
        f"operating_models/{name}.csv",
        "\n".join([header, *(",".join(map(str, row)) for row in rows)]),
    )


@pytest.fixture(autouse=True)
def made_up_tables(empty_folder):
    rng = np.random.default_rng(1)
    catches = [
        (y, s, f, rng.uniform(3, 9)) for y in YEARS for s in STOCKS for f in ("trawl", "line")
    ]
    table("catch", "year,stock,fleet,catch", catches)
    indices = [
        (n, s, y, rng.uniform(1, 3), "", "")
        for n, s in (("cpue", "cod"), ("both", "all"))
        for y in YEARS
    ]
    indices += [
        ("survey", s, y, rng.uniform(90, 150), 20, "new" if y > 2004 else "old")
        for s in ["cod"]
        for y in YEARS
    ]
    table("indices", "series,stock,year,value,se,gear", indices)
    sample = ("trawl", "cod", 2005)
    table("ages", "series,stock,year,age,proportion", [(*sample, a, 0.25) for a in (1, 2, 3, 4)])
    table(
        "lengths",
        "series,stock,year,length,proportion",
        [(*sample, n, 0.2) for n in range(20, 70, 10)],
    )
    table("keys", "series,stock,year,length,age,count", [(*sample, 40, a, 5) for a in (1, 2, 3)])
    table(
        "catch_at_age",
        "year,stock,fleet,age,number",
        [(2005, "cod", "trawl", a, a) for a in (1, 2, 3)],
    )
    table("catch_2", "year,stock,fleet,catch", [(*row[:3], 2 * row[3]) for row in catches])
    for kind in ("ages", "lengths", "keys", "catch_at_age"):  # The same samples, a year later.
        text = Path(f"operating_models/{kind}.csv").read_text()
        write(f"operating_models/{kind}_2.csv", text.replace("2005", "2006"))
    for name, shift in (("reading_error", 0), ("reading_error_2", 0.1)):
        errors = [
            (reader, age, age + off, chance)
            for reader, right in (("ann", 0.8 - shift), ("bob", 0.6))
            for age in range(6)
            for off, chance in ((0, right), (1, 1 - right))
        ]
        table(name, "reader,true_age,age,probability", errors)


def changed(content, key, value):
    content = copy.deepcopy(content)
    *path, last = key.split(".")
    place = content
    for part in path:
        place = place.setdefault(part, {})
    place[last] = value
    return content


def saved(content):
    write("operating_models/m.toml", tomli_w.dumps(content))
    return "m"


def fitted_result(name):
    """The objective and the reference points off the starting point, and where a search begins."""
    import jax

    from mse._fitting.quantities import reference_points
    from mse._likelihood.problem import Problem

    with jax.disable_jit():  # Compiling for each shape of model would take minutes.
        problem = Problem(model(name).definition, model(name).data)
        p = problem.parameters
        state = problem.state(p.start + 0.01)
    points = reference_points(problem, p.start + 0.01, state)
    objective = sum(term.sum() for term in state.terms.values())
    return np.concatenate([[objective], points["MSY"], p.start, p.lower, p.upper, p.phase])


def greedy(data):
    """It uses every kind of data, and in 2014 asks for more than there is."""
    seen = sum(np.nansum(data.index(series, "cod"), axis=1) for series in ("cpue", "survey"))
    return (data.year == 2014) * 3000 + 0.01 * (data.tac.clip(0, 99) + seen + data.catch()[:, -1])


def projected_result(name):
    setup = setup_of(name)
    arrays = [
        *projected(setup, greedy, 3).values(),
        *setup.past.values(),
        *setup.reference.values(),
    ]
    return np.concatenate([np.nan_to_num(array).ravel() for array in arrays])


def unmoved(content, changes, result):
    before = result(saved(content))
    assert np.isfinite(before).all()
    np.testing.assert_array_equal(before, result(saved(content)))
    found = []
    for key, value in changes.items():
        if key == "max_age":  # The reading errors must cover the new age.
            errors = Path("operating_models/reading_error.csv")
            original = errors.read_text()
            errors.write_text(original + "\nann,6,6,1")
        after = result(saved(changed(content, key, value)))
        if key == "max_age":
            errors.write_text(original)
        assert np.isfinite(after).all(), key
        if after.shape == before.shape and np.allclose(after, before, rtol=1e-10, atol=0):
            found.append(key)
    return found


def test_each_key_of_a_fitted_model_moves_the_result():
    assert unmoved(FITTED, FITTED_CHANGES, fitted_result) == []


def test_each_key_of_a_given_model_and_of_the_projection_moves_the_result():
    assert unmoved(GIVEN, GIVEN_CHANGES, projected_result) == []


def test_a_source_picks_and_names_its_rows():
    table("line_cod", "year,catch", [(year, year - 2000) for year in range(2001, 2011)])
    sources = [
        {"file": "catch.csv", "only": ["trawl"]},
        {"file": "line_cod.csv", "stock": "cod", "fleet": "line", "years": [2006, 2008]},
    ]
    whole = model(saved(GIVEN)).data.catch  # (year, stock, fleet)
    picked = model(saved(changed(GIVEN, "data.catch", sources))).data.catch
    np.testing.assert_array_equal(picked[:, :, 0], whole[:, :, 0])
    assert picked[:, :, 1].T.tolist() == [[0, 0, 0, 0, 0, 6, 7, 8], [0] * 8]


def moved_keys(schema, content, changes):
    """The keys whose values differ under any one of the changes."""
    before = values_by_key(schema.model_validate(content))
    moved = set()
    for key, value in changes.items():
        after = values_by_key(schema.model_validate(changed(content, key, value)))
        moved |= {own for own in before.keys() | after.keys() if before.get(own) != after.get(own)}
    return moved


def generated_keys():
    cases = sample(given_cases(), 400)
    models = [content for case in cases for content in case.models.values()]
    # A fitted model's own keys are its parent's, so its future is put on any model that is valid.
    futures = [
        own["projection"] for case in sample(fitted_cases(), 100) for own in case.models.values()
    ]
    models += [models[0] | {"projection": future} for future in futures]
    return {key for own in models for key in stated_keys(GivenModel.model_validate(own))}


def test_the_generator_sets_every_key_of_a_given_model_and_of_the_projection():
    assert keys_of(GivenModel) - generated_keys() == set(SHARED_REASONS | GIVEN_REASONS)


def test_every_key_of_a_fitted_model_is_moved():
    keys = {key for key in keys_of(Model) if not key.startswith("projection")}
    assert keys - moved_keys(Model, FITTED, FITTED_CHANGES) == set(SHARED_REASONS | FITTED_REASONS)


def test_the_tests_that_the_reasons_name_exist():
    for reason in (SHARED_REASONS | GIVEN_REASONS | FITTED_REASONS).values():
        if "::" in reason:
            file, test = reason.split("::")
            (path,) = (ROOT / "tests").glob(f"*/{file}")
            assert f"def {test}(" in path.read_text(encoding="utf-8"), reason
