"""What real assessments need of a fit, each against a calculation by hand or SciPy."""

from math import exp, log
from pathlib import Path

import jax
import numpy as np
import pytest
import tomli_w
from helpers import command, edit, model, problem_of, projected, setup_of, write
from scipy import stats

import mse
from mse._study.definitions.layers import merged

YEARS = range(2001, 2005)
WEIGHT, MATURITY, SELECTIVITY = np.array([[0.5, 1, 2], [0, 1, 1], [0.2, 0.6, 1]])
CURVE = {"shape": "free", "by": "age", "values": SELECTIVITY.tolist()}
BASE = {
    "first_year": 2001,
    "last_year": 2004,
    "max_age": 2,
    "data": {"catch": "catch.csv", "indices": "indices.csv"},
    "stocks": {
        "fish": {
            "K": {"start": 100, "bounds": [10, 1000]},
            "mortality": 0.3,
            "weight": WEIGHT.tolist(),
            "maturity": MATURITY.tolist(),
            "recruitment": {"curve": "beverton_holt", "h": 1},
        }
    },
    "curves": {"net": CURVE},
    "fleets": {"boats": {"selectivity": {"fish": "net"}}},
    "indices": {"survey": {"selectivity": {"fish": "net"}, "timing": "start"}},
}
UNFISHED = np.array([1, exp(-0.3), exp(-0.6) / (1 - exp(-0.3))])  # By recruit.
R0 = 100 / (UNFISHED @ (WEIGHT * MATURITY))


def table(name, header, rows):
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    write(f"operating_models/{name}.csv", "\n".join(lines))
    return {name: f"{name}.csv"}


def defined(without=(), **changes):
    content = merged(BASE, changes)
    fish = {key: own for key, own in content["stocks"]["fish"].items() if key not in without}
    write("operating_models/m.toml", tomli_w.dumps(content | {"stocks": {"fish": fish}}))
    return "m"


def state_of(name, values=None):
    with jax.disable_jit():
        problem = problem_of(name)
        return problem.state(problem.parameters.starting_from(values or {}))


def with_residuals(**residuals):
    return {"fish": {"recruitment": {"residuals": {"sd": 0.6} | residuals}}}


@pytest.fixture(autouse=True)
def tables(empty_folder):
    table("catch", "year,catch", [(year, 5) for year in YEARS])
    table("indices", "year,value", zip(range(2001, 2006), [9, 7, 8, 6, 77], strict=True))


def test_bias_correction_follows_its_ramp():
    ramp = {"bias_correction": 0.8, "bias_ramp": [2001, 2003, 2003, 2007]}
    name = defined(stocks=with_residuals(years=[2002, 2004], **ramp))
    recruits = state_of(name, {"stocks.fish.residual[2003]": 0.3}).past.numbers[:, 0, 0, 0]
    half = 0.6**2 / 2
    expected = [0, -0.4 * half, 0.3 - 0.8 * half, -0.6 * half, 0]
    np.testing.assert_allclose(recruits, R0 * np.exp(expected))
    problem = problem_of(name)
    sampled, x = problem.for_sampling(problem.parameters.start)
    assert sampled.plan.dynamics.bias[1:4, 0] == pytest.approx([half] * 3)
    np.testing.assert_allclose(sampled.state(x).past.numbers, state_of(name).past.numbers)


def test_residuals_before_the_first_year_scale_its_cohorts():
    name = defined(stocks=with_residuals(years=[1999, 2002], sum_to_zero=[2001, 2002]))
    known = {f"stocks.fish.residual[{y}]": v for y, v in {1999: 0.1, 2000: -0.4, 2001: 0.2}.items()}
    state = state_of(name, known)
    expected = R0 * UNFISHED * np.exp([0.2, -0.4, 0.1])
    np.testing.assert_allclose(state.past.numbers[0, 0, 0], expected)
    penalty = (0.1**2 + 0.4**2 + 0.2**2) / (2 * 0.6**2) + (0.2 / 0.01) ** 2
    assert state.terms["recruitment"].sum() == pytest.approx(penalty)


def test_biology_by_year():
    rows = [
        (year, age, w * (1 + y / 10), w * (2 - y / 5), (age > 0) * (1 - y / 9), 0.3 + y / 20)
        for y, year in enumerate(YEARS)
        for age, w in enumerate(WEIGHT)
    ]
    data = table("biology", "year,age,weight,catch_weight,maturity,mortality", rows)
    name = defined(("weight", "maturity", "mortality"), data=data, biology_years=[2001, 2001])
    state = state_of(name)
    numbers, surveyed = R0 * UNFISHED, []
    for y in range(len(YEARS)):
        weight, catch_weight, maturity, M = np.array(rows[3 * y : 3 * y + 3])[:, 2:].T
        assert state.past.ssb[y, 0, 0] == pytest.approx(numbers @ (weight * maturity))
        surveyed.append(numbers @ (weight * SELECTIVITY))
        rate = 5 * SELECTIVITY / (numbers * np.exp(-M / 2) @ (catch_weight * SELECTIVITY))
        left = numbers * np.exp(-M) * (1 - rate)
        numbers = np.array([R0, left[0], left[1] + left[2]])
    fit = state.fits["indices"]
    np.testing.assert_allclose(fit.expected[0] / fit.q[0], surveyed)
    with pytest.raises(mse.InputError, match="not both"):
        problem_of(defined(data=data))
    table("biology", "year,age,weight,catch_weight,maturity,mortality", rows[:-1])
    with pytest.raises(mse.InputError, match="every age and sex of fish in 2004"):
        problem_of(defined(("weight", "maturity", "mortality"), data=data))


def test_multinomial_and_dirichlet_multinomial_agree_with_scipy():
    counts = [12, 0, 8]
    data = table(
        "ages", "series,year,age,count", [("boats", 2001, a, n) for a, n in enumerate(counts)]
    )
    caught = UNFISHED * SELECTIVITY
    shares = caught / caught.sum()

    def misfit(**keys):
        return state_of(defined(data=data, ages={"boats": keys})).terms["ages"].sum()

    best = stats.multinomial.logpmf(counts, 20, np.divide(counts, 20))
    plain = best - stats.multinomial.logpmf(counts, 20, shares)
    assert misfit(likelihood="multinomial") == pytest.approx(plain)
    assert misfit(likelihood="multinomial", sample_size=50) == pytest.approx(2.5 * plain)
    floored = (np.divide(counts, 20) + 0.01) / 1.03, (shares + 0.01) / 1.03
    assert misfit(likelihood="multinomial", floor=0.01) == pytest.approx(
        20 * stats.entropy(*floored)
    )
    dirichlet = -stats.dirichlet_multinomial.logpmf(counts, 0.7 * 20 * shares, 20)
    assert misfit(likelihood="dirichlet_multinomial", theta=0.7) == pytest.approx(dirichlet)

    table("ages", "series,year,sample_size,0,1,2", [("boats", 2001, 40, 0.6, 0, 0.4)])
    assert misfit(likelihood="multinomial") == pytest.approx(2 * plain)
    table("ages", "series,year,0,1,2", [("boats", 2001, 0.6, 0, 0.4)])
    with pytest.raises(mse.InputError, match="needs counts, a column sample_size"):
        misfit(likelihood="multinomial")


def test_each_year_may_have_its_own_reader():
    data = table("ages", "series,year,0,1,2", [("survey", y, 0.3, 0.3, 0.4) for y in (2001, 2002)])
    errors = [("old", age, min(age + 1, 2), 1) for age in range(3)]
    data |= table("reading_error", "reader,true_age,age,probability", errors)
    fit = state_of(defined(data=data, ages={"survey": {"readers": {"2001": "old"}}})).fits["ages"]
    seen = UNFISHED * SELECTIVITY / (UNFISHED @ SELECTIVITY)
    np.testing.assert_allclose(fit.expected[:3], [0, seen[0], seen[1:].sum()])
    assert fit.expected[3] > 0


def test_a_sample_of_one_sex_is_of_that_sex_alone():
    data = table("ages", "series,year,sex,0,1,2", [("survey", 2001, "male", 0.3, 0.3, 0.4)])
    name = defined(data=data, sexes=2, stocks={"fish": {"male_mortality": 2}})
    males = np.array([1, exp(-0.6), exp(-1.2) / (1 - exp(-0.6))]) * SELECTIVITY
    np.testing.assert_allclose(state_of(name).fits["ages"].expected, males / males.sum())
    assert "one sex" in " ".join(model(name).data.notes)


def test_zero_catches_at_age_are_left_out_with_a_note():
    name = defined(data=table("catch_at_age", "year,0,1,2", [(2001, 0, 1.5, 2)]))
    assert len(state_of(name).fits["catch_at_age"].expected) == 2
    assert "1 of 3 values are zero" in " ".join(model(name).data.notes)


def test_a_survey_at_age_is_a_series_for_each():
    data = table(
        "indices_at_age", "year,0,1,2", [(2001, 1, 3, 4), (2002, 1, 2, 0), (2003, 1, 2, 3)]
    )
    survey = {"selectivity": {"fish": "net"}, "of": "numbers", "timing": "start"}
    name = defined(data=data, indices={"q1": survey | {"each_age": True, "ages": [1, 2]}})
    edit("operating_models/m.toml", '"indices.csv"', '{ file = "indices.csv", series = "survey" }')
    assert list(model(name).definition.indices) == ["survey", "q1_1", "q1_2"]
    state = state_of(name)
    numbers = state.past.numbers[:3, 0, 0, 1]
    q = exp(np.log([3, 2, 2] / numbers).mean())
    np.testing.assert_allclose(state.fits["indices"].expected[1, :3], q * numbers)


def test_a_survey_after_the_last_catch_is_fitted_and_reaches_the_rule_after_its_lag():
    name = defined(indices={"survey": {"last_year": 2005}}, projection={"recruitment_sd": 0.1})
    state = state_of(name)
    fit = state.fits["indices"]
    biomass = state.past.numbers[-1, 0, 0] @ (WEIGHT * SELECTIVITY)
    assert fit.expected[0, -1] == pytest.approx(fit.q[0] * biomass)
    table("indices", "year,value", zip(range(2001, 2006), [9, 8.5, 8.4, 8, 7.9], strict=True))
    mse.fit(name, starts=1, jobs=1)
    latest = {}

    def watching(data):
        latest[data.year] = data.index("survey", "fish")[:, -1]
        return 1.0

    projected(setup_of(name), watching, replicates=3)
    assert (latest[2005] == 8).all() and (latest[2006] == 7.9).all()
    assert len(set(latest[2007])) > 1
    assert len(mse.run(om=name, replicates=3, report=False))


def test_a_dome_with_a_plateau_and_age_times_length():
    growth = {"length": 50, "kappa": 0.5, "t0": -1, "cv": 0.1}
    dome = {"shape": "double_normal", "by": "length", "peak": 15, "left": 5, "right": 8}
    name = defined(
        length_grid={"last": 50, "step": 10},
        stocks={"fish": {"growth": growth}},
        curves={"net": CURVE | {"times": "dome"}, "dome": dome | {"plateau": 12}},
    )
    state = state_of(name)
    by_length = [exp(-2), 1, 1, exp(-0.5), exp(-(18**2) / 128), exp(-(28**2) / 128)]
    at_age = state.life.length_share[1, 0, 0] @ by_length
    np.testing.assert_allclose(state.selectivity[0, 0, 0, 0], SELECTIVITY * at_age)


def test_estimated_f_and_yearly_selectivity():
    deviations = {"years": [2001, 2002], "ages": [0, 1], "sd": 0.5}
    data = table("ages", "series,year,0,1,2", [("boats", 2001, 0.3, 0.3, 0.4)])
    fleets = {"boats": {"deviations": deviations}}
    name = defined(catch_equation="baranov", catch_sd=0.1, fleets=fleets, data=data)
    table("catch", "year,catch", zip(YEARS, [5, 0, 0, 0], strict=True))
    known = {"fleets.boats.F.fish[2001]": 0.2, "fleets.boats.deviation.fish[2001, 1]": 0.4}
    state = state_of(name, known)
    rate = 0.2 * SELECTIVITY * np.exp([0, 0.4, 0])
    caught = R0 * UNFISHED * rate / (0.3 + rate) * (1 - np.exp(-0.3 - rate))
    catch = caught @ [0.75, 1.5, 2]  # Weights at mid-year.
    assert state.terms["catch"].sum() == pytest.approx(log(5 / catch) ** 2 / (2 * 0.1**2))
    assert state.terms["deviations"].sum() == pytest.approx(0.4**2 / (2 * 0.5**2))
    np.testing.assert_allclose(state.fits["ages"].expected, caught / caught.sum())


def test_a_failed_fit_is_written_as_failed_and_bounds_are_named():
    name = defined(stocks={"fish": {"K": {"start": 2, "bounds": [1, 3]}}})
    result = command("fit", name, "--starts", "1")
    assert result.returncode == 1
    assert "Try" in result.stderr and "stocks.fish.K (upper, 3)" in result.stderr
    failed = Path("runs/fits/m/failed")
    assert "did not converge" in (failed / "FAILED.txt").read_text()
    assert (failed / "parameters.csv").exists() and (failed / "plots/stock_recruit.png").exists()
    assert not list(Path().rglob("*.nc"))
    mse.fit(defined(), starts=1, jobs=1)
    assert not failed.exists()


def test_a_large_sigma_r_with_no_correction_is_warned_of_with_its_effect(monkeypatch):
    from mse._model.doubts import doubts
    from mse._model.stored import current_fit

    mse.init("starter")
    monkeypatch.chdir("starter")
    fit = current_fit(model("base"))
    fit["residual"] = fit["residual"] * 0 + np.resize([1.0, -1.0], fit["residual"].shape)
    assert doubts(model("base"), fit) == []
    edit("operating_models/base.toml", "bias_correction = 0.9\nbias_ramp", "#")
    assert f"{1 / np.cosh(1):.0%} of its past mean" in doubts(model("base"), fit)[0]
