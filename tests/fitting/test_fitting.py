"""The estimator: a small self-test, the refit of rs1, failures, and the refitting checks."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import at_stored_fit, command, edit, model, problem_of, variant, write
from scipy.stats import norm

import mse
from mse._fitting.optimiser import descend
from mse._fitting.quantities import quantities
from mse._fitting.search import faults
from mse._fitting.simulation import simulated
from mse._model.stored import current_fit, read_fit

SMALL = """
parent = "base"
sexes = 2
catch_equation = "pope"
length_grid = { last = 100, step = 4 }
drop = ["stocks.fish.recruitment.h.prior", "curves"]

[data]
indices = "indices.csv"
ages = "ages.csv"
lengths = "lengths.csv"
keys = "keys.csv"
reading_error = "reading_error.csv"

[stocks.fish]
K.start = 220
mortality = { start = 0.25, bounds = [0.05, 1] }
recruitment.residuals.years = [2010, 2019]
growth.length.female = { start = 80, bounds = [40, 120] }
growth.length.male = { start = 70, bounds = [40, 120] }
growth.kappa = { start = 0.2, bounds = [0.05, 1] }
growth.cv = { start = 0.1, bounds = [0.02, 0.4] }
added_variance = 0.01

[curves.trawl]
shape = "double_normal"
by = "length"
peak = { start = 48, bounds = [20, 90] }
left = { start = 9, bounds = [2, 30] }
right = { start = 30, bounds = [5, 100] }

[curves.survey]
shape = "logistic"
by = "length"
x50 = { start = 28, bounds = [10, 60] }
width = { start = 5, bounds = [1, 20] }
"""


def save(tables):
    for kind, table in tables.items():
        table.to_csv(f"operating_models/{kind}.csv", index=False)


def grid(value, **columns):
    return pd.DataFrame(
        value, index=pd.MultiIndex.from_product(columns.values(), names=list(columns))
    ).reset_index()


def test_small_self_test(template):
    """The expected values generated the data. The full test is benchmarks/self_test.py."""
    write("operating_models/small.toml", SMALL)
    sample = {"series": ["trawl", "survey"], "stock": ["fish"], "year": range(2000, 2025, 2)}
    save(
        {
            "indices": pd.read_csv("operating_models/data/indices.csv"),
            "ages": pd.read_csv("operating_models/data/ages.csv"),
            "lengths": grid(
                {"proportion": 1 / 26}, **sample, sex=["female", "male"], length=range(20, 72, 4)
            ),
            "keys": grid(
                {"count": 2},
                **sample | {"year": [2012, 2020]},
                sex=["f", "m"],
                reader=["ab"],
                length=range(20, 72, 4),
                age=range(9),
            ),
            "reading_error": pd.DataFrame(
                [("ab", a, a + shift, p) for a in range(11) for shift, p in ((0, 0.9), (1, 0.1))],
                columns=["reader", "true_age", "age", "probability"],
            ),
        }
    )
    generator, rng = problem_of("small"), np.random.default_rng(1)
    p, truth = generator.parameters, generator.parameters.start.copy()
    truth[~p.logged] = rng.normal(0, 0.3, (~p.logged).sum())
    start = np.clip(p.start + 0.15, p.lower, p.upper)

    save(simulated(generator, truth, None, 1))
    exact = problem_of(variant("small", weights={"recruitment": 0}))
    best = descend(exact, start, phased=True)
    assert not faults(exact, best)
    np.testing.assert_allclose(best.x, truth, atol=0.01)  # In logs, so this is 1%.

    generator, errors = problem_of("small"), []
    known = quantities(generator, truth)
    for _ in range(7):
        save(tables := simulated(generator, truth, rng, 1000))
        noisy = problem_of("small")
        found = quantities(noisy, descend(noisy, start, phased=True).x)
        errors.append(
            [
                found[name][0] / known[name][0] - 1
                for name in ("depletion", "MSY", "length_at_5_female")
            ]
        )
    assert (np.abs(np.median(errors, axis=0)) < 0.05).all()
    assert set(tables) == {"indices", "ages", "lengths", "keys", "readings"}

    mse.fit("small", starts=1, out="out")
    assert {"keys.png", "lengths_residuals.png", "growth.png"} <= {
        p.name for p in Path("out/small/plots").iterdir()
    }


def test_refit_of_rs1_equals_the_stored_fit():
    stored = current_fit(model("rs1"))
    mse.fit("rs1", out="out")
    fresh = read_fit(Path("out/rs1/fit.nc"))
    assert fresh.objective == pytest.approx(stored.objective, abs=1e-4)
    for name in ("summary", "numbers", "index_q", "selected_weight"):
        np.testing.assert_allclose(fresh[name], stored[name], rtol=1e-3, atol=1e-9)
    summary = pd.read_csv("out/rs1/summary.csv")
    assert list(summary.columns) == ["stock", "quantity", "value", "se"]
    assert (
        summary.set_index("quantity").loc[["K", "depletion", "MSY", "B_over_BMSY", "h"], "se"] > 0
    ).all()
    assert not Path("operating_models").exists()


def test_failed_fit_exits_1_and_keeps_the_stored_one(template):
    stored = Path("operating_models/fits/base.nc").read_bytes()
    edit(
        "operating_models/base.toml",
        "start = 400, bounds = [20, 10000]",
        "start = 25, bounds = [20, 30]",
    )
    edit("operating_models/base.toml", '= "baranov"', '= "pope"')  # It then gives up sooner.
    result = command("fit", "base", "--starts", 1)
    assert result.returncode == 1
    assert "base did not converge" in result.stderr
    assert "stocks.fish.K" in result.stderr
    assert Path("operating_models/fits/base.nc").read_bytes() == stored


def test_set_is_fitted_and_tabulated(template):
    write(
        "operating_models/m.toml",
        'set.parent = "base"\nset.factors.M = { same = {}, high.stocks.fish.mortality = 0.3 }',
    )
    table = mse.fit("m", starts=2, jobs=1, out="out").set_index(["om", "quantity"])["value"]
    assert (table["base", "M2"], table["m_high", "M2"]) == (0.25, 0.3)
    assert current_fit(model("m_high")).starts_reached == 2
    differences = pd.read_csv("out/m/likelihood_differences.csv")
    np.testing.assert_allclose(
        differences["total"], differences["objective"] - differences["objective"].min(), atol=1e-8
    )
    assert len(list(Path("out/m/plots").glob("*.png"))) == 3


def test_bootstrap_and_profile_agree_with_hutton_and_the_hessian():
    """Hutton (1993), Table 7: a CV of 5.9% for depletion. On that of MSY: docs/validation.md."""
    tables = mse.diagnose("hutton_ricker", bootstrap=100, profile="depletion", jitter=3, jobs=1)
    cv, summary = (tables[name].set_index("quantity") for name in ("bootstrap", "summary"))
    assert cv.loc["exploitable_depletion", "cv"] == pytest.approx(0.059, rel=0.2)
    assert cv.loc["MSY", "cv"] == pytest.approx(
        summary["se"]["MSY"] / summary["value"]["MSY"], rel=0.25
    )
    assert tables["jitter"]["improvement"].max() < 1e-6

    fit = current_fit(model("hutton_ricker"))
    estimate, se = (
        fit[name].sel(quantity="depletion").item() for name in ("summary", "summary_se")
    )
    total = tables["profile"].groupby("value")["objective"].sum()
    assert total.idxmin() == pytest.approx(estimate)
    neighbours = (total - total.min()).iloc[[3, 5]]  # A quadratic would rise by z²/2.
    np.testing.assert_allclose(
        neighbours.mean(),
        (((neighbours.index - estimate) / se) ** 2 / 2).to_numpy().mean(),
        rtol=0.3,
    )


def test_retrospective_run_equals_a_fit_to_the_shorter_data(template):
    tables = mse.diagnose("base", retrospective=1, profile="steepness", jobs=1)
    earlier = {"years": [1995, 2021], "bias_ramp": [1994, 1999, 2018, 2022]}
    name = variant(
        "base",
        last_year=2023,
        drop=["projection"],
        every_stock={"recruitment": {"residuals": earlier}},
    )
    mse.fit(name, starts=1)
    shorter, full = (current_fit(model(n))["ssb"].sel(year=2023).item() for n in (name, "base"))
    assert tables["retrospective"]["mohns_rho"].iloc[0] == pytest.approx(
        shorter / full - 1, abs=1e-5
    )
    assert tables["profile"].groupby("value")["objective"].sum().min() == pytest.approx(
        current_fit(model("base")).objective
    )


def test_simulated_errors_have_the_fitted_spread():
    problem, x = at_stored_fit("hutton_catch_at_age")
    exact, rng = simulated(problem, x, None, 1), np.random.default_rng(1)
    noisy = [simulated(problem, x, rng, 1) for _ in range(30)]
    for kind, column in (("indices", "value"), ("catch_at_age", "number")):
        errors = np.log([tables[kind][column] / exact[kind][column] for tables in noisy])
        assert errors.std() == pytest.approx(0.1, rel=0.06)  # σ in the model's definition.
    mse.simulate("hutton_catch_at_age", exact=True, out="out")
    pd.testing.assert_frame_equal(
        pd.read_csv("out/simulated_catch_at_age.csv"), exact["catch_at_age"]
    )


def test_reading_error_is_recovered_from_repeat_readings():
    """The expected matrices are those of T App.8.III.1, which generated the readings."""
    rng, ages = np.random.default_rng(1), np.arange(9)
    known, true_ages, rows = {}, rng.choice(9, 4000), []
    for reader, slope, sd in (
        ("ab", 1, 0.3 + 0.05 * ages),
        ("cd", 0.85, 0.5 + 0 * ages),
        ("ef", 1, 0.4 + 0.1 * ages),
    ):
        chance = norm.pdf(ages, slope * ages[:, None], sd[:, None])
        known[reader] = chance / chance.sum(axis=1, keepdims=True)
        read = rng.multinomial(1, known[reader][true_ages]).argmax(axis=1)
        rows += [(fish, reader, age) for fish, age in enumerate(read) if reader != "ef" or fish % 3]
    pd.DataFrame(rows, columns=["fish", "reader", "age"]).to_csv("readings.csv", index=False)
    straight = mse.reading_error("readings.csv", unbiased="AB", max_age=8)
    np.testing.assert_allclose(
        straight["probability"].to_numpy().reshape(3, 9, 9), list(known.values()), atol=0.05
    )
    curved = mse.reading_error("readings.csv", unbiased="AB", max_age=8, curved=True)
    assert (
        0 < curved.attrs["aic"] - straight.attrs["aic"] <= 2 * 5
    )  # Five more parameters, none needed.
