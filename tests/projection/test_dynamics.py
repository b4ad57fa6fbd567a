"""The projection engine against the assessment model, plain NumPy, theory and hand calculations."""

from dataclasses import replace

import numpy as np
import numpy_plain
import numpy_tuned
import pytest
from helpers import at_stored_fit, given_model, model, projected, setup_of, variant
from scipy.optimize import brentq

from mse._model.fit_layout import conditioned_on_fit
from mse._model.stored import current_fit
from mse._projection.batches import Batch, Part
from mse._projection.loop import live
from mse._projection.noise import draw_noise
from mse._projection.population import Population
from mse._projection.products import Product
from mse._rules.decision import Aim, Decision
from mse._scenario.preparing import prepare

STEADY = {"recruitment_sd": 0, "uncertain_ages": 0, "ratio_varies": False}


@pytest.mark.parametrize("name", ["rs1", "base2006", "hutton_bh"])
def test_fitting_and_projection_agree_over_the_historical_catches(name):
    problem, x = at_stored_fit(name)
    state, catch = problem.state(x), problem.data.catch
    last_year = problem.model.last_year + len(catch)
    om = model(variant(name, projection=STEADY | {"last_year": last_year}))
    # The past is replayed as a future whose selectivity varies by year.
    fit = current_fit(om)
    fit["numbers"][:] = state.past.numbers[0]
    scenario = prepare(om, conditioned_on_fit(fit.assign(exploitation_MSY=fit["MSY"])))

    def by_year(values):
        return Product.of(values.reshape(1, 1, *values.shape[:3], -1))

    (step,) = scenario.steps
    step = replace(
        step,
        selectivity=by_year(state.selectivity),
        landed=by_year(state.selected_weight),
        split=step.split._replace(of_one_tac=catch.sum(axis=1)),
    )
    # Each fleet's mix of stocks is drawn each year, and here the draws are the past's.
    fishery = replace(scenario.fishery, ratio_sd=np.ones_like(scenario.fishery.ratio))
    scenario = replace(scenario, steps=[step], fishery=fishery)
    batch = Batch([Part(scenario, range(1))], seed=1)
    batch.inputs.noises[0].ratios[:] = state.past.fishing.reshape(len(catch), -1, 1)
    residuals = problem.parameters.values(x)[problem.plan.dynamics.residual[1:-1]]
    batch.inputs.recruitment[..., 0] = np.exp(residuals).T
    population = Population(batch, len(catch))
    for year, landed in enumerate(catch):
        live(population, year, Decision(Aim.TAC, np.ones((1, 1))))
        numbers = population.numbers[0][0, ..., 0].reshape(fit["numbers"].shape)
        np.testing.assert_allclose(
            numbers[..., 1:], state.past.numbers[year + 1, ..., 1:], rtol=1e-10
        )
        np.testing.assert_allclose(
            population.record["catch"][year, :, 0], landed.sum(axis=1), rtol=1e-10, atol=1e-12
        )


@pytest.mark.parametrize("name", ["rs1", "rs4"])
@pytest.mark.parametrize("numpy_loop", [numpy_plain, numpy_tuned])
def test_closed_loop_agrees_with_numpy(name, numpy_loop):
    scenario = setup_of(name)
    expected, found = (
        numpy_loop.project(scenario, draw_noise(scenario, 1, range(300))),
        projected(scenario, "omp2011", 300),
    )
    unlimited = expected["exploitation"].max(axis=(1, 2)) < 0.9
    assert unlimited.sum() > 100
    for variable in ("tac", "catch", "ssb", "recruits", "exploitation", "cpue"):
        np.testing.assert_allclose(
            np.moveaxis(found[variable], -1, 0)[unlimited],
            expected[variable][unlimited],
            rtol=1e-10,
        )


@pytest.mark.parametrize("name", ["rs1", "base2006", "hutton_ricker"])
def test_unfished_stock_stays_at_k(name):
    problem, x = at_stored_fit(name)
    scenario = setup_of(variant(name, projection=STEADY | {"catch_factor": 0}))
    unfished = problem.state(x).past.numbers[0]
    older = unfished * (np.arange(unfished.shape[-1]) > 0)
    start = replace(
        scenario.start,
        numbers=older.reshape(len(older), -1, 1),
        recruits=unfished[..., :1].sum(axis=1),
    )
    ssb = projected(replace(scenario, start=start), replicates=1)["ssb"][..., 0]
    np.testing.assert_allclose(ssb / scenario.reference["K"][0], 1, rtol=1e-12)


@pytest.mark.parametrize("name", ["rs1", "rs5", "base2006", "hutton_bh"])
def test_constant_f_msy_yields_msy(name):
    """An independent projection at constant F, which must also beat the F on either side."""
    om = model(name)
    fit, baranov = (
        {k: v.values for k, v in current_fit(om).items()},
        om.definition.catch_equation == "baranov",
    )

    def long_run(s, factor):
        rate, weight = (
            np.tensordot(factor * fit["F_MSY"][s], fit[a][s], 1)
            for a in ("selectivity", "selected_weight")
        )
        m, n, h, gamma = fit["mortality"][s], fit["numbers"][s].copy(), fit["h"][s], fit["gamma"][s]
        for _ in range(1500):
            caught = (
                n * ((1 - np.exp(-m - rate)) / (m + rate) if baranov else np.exp(-m / 2)) * weight
            )
            left = n * np.exp(-m) * (np.exp(-rate) if baranov else 1 - rate)
            n = np.roll(left, 1, axis=1)
            n[:, -1] += left[:, -1] * om.definition.plus_group
            d = n[0, 1:] @ fit["spawning_weight"][s, 0, 1:] / fit["K"][s]
            ricker = d * np.exp(np.log(5 * h) * (1 - d**gamma) / (1 - 5**-gamma))
            n[:, 0] = fit["R0"][s] * (
                ricker if fit["is_ricker"][s] else 4 * h * d / (1 - h + (5 * h - 1) * d)
            )
        return caught.sum(), d * fit["K"][s]

    for s in range(len(fit["K"])):
        assert long_run(s, 1) == pytest.approx((fit["MSY"][s], fit["B_MSY"][s]), rel=1e-7)
        assert max(long_run(s, 0.97)[0], long_run(s, 1.03)[0]) < fit["MSY"][s]


def test_a_tac_of_msy_holds_the_engine_at_b_msy():
    scenario = setup_of(
        given_model(projection={"last_year": 3000}, stocks={"cod": {"recruitment": {"h": 0.4}}})
    )
    run = projected(scenario, replicates=1, tac=scenario.reference["MSY"].item())
    assert run["ssb"][-1, 0, 0] == pytest.approx(scenario.reference["B_MSY"].item(), rel=0.02)
    assert run["exploitation"][-1, 0, 0] == pytest.approx(
        scenario.reference["exploitation_MSY"].item(), rel=0.02
    )


@pytest.mark.parametrize(("name", "limit"), [("rs1", 0.9), ("base2006", np.log(10))])
def test_tac_of_ten_times_the_stock(name, limit):
    scenario = setup_of(name)
    run = projected(scenario, tac=20 * scenario.reference["K"][0].sum())
    assert all(np.isfinite(values).all() and (values >= 0).all() for values in run.values())
    assert (run["catch"].sum(axis=1)[1:] < run["tac"][1:] / 5).all()
    assert run["exploitation"].max() == pytest.approx(limit, rel=1e-12)


def test_one_pope_year_by_hand():
    """Mid-year numbers are 80, so B = 80·(0.5·1 + 1·2) = 200 and F = 50/200."""
    run = projected(given_model(), replicates=1, tac=50)
    assert run["exploitation"][0, 0, 0] == pytest.approx(0.25)
    assert run["cpue"][0, 0] == pytest.approx(80 * (0.5 * (1 - 0.0625) + 2 * (1 - 0.125)))
    assert run["ssb"][:2, 0, 0] == pytest.approx([300, 64 + 2 * 64 * (0.875 + 0.75)])


def test_one_baranov_year_by_hand():
    m, s, w = -2 * np.log(0.8), np.array([0, 0.5, 1]), np.array([0, 1, 2])
    f = brentq(
        lambda f: (100 * w * f * s * (1 - np.exp(-m - f * s)) / (m + f * s)).sum() - 120,
        0,
        3,
        xtol=1e-14,
    )
    run = projected(given_model(catch_equation="baranov"), replicates=1, tac=120)
    assert run["exploitation"][0, 0, 0] == pytest.approx(f, rel=1e-12)
    assert run["ssb"][1, 0, 0] == pytest.approx(64 + 128 * (np.exp(-f / 2) + np.exp(-f)), rel=1e-12)


@pytest.mark.parametrize(("tac", "catch"), [(200, [150, 50]), (300, [180, 120]), (500, [180, 180])])
def test_catch_moves_to_the_other_stock_before_it_is_lost(tac, catch):
    """By hand from T App.10.I.12-16: each stock gives 200·F, F is at most 0.9, the ratio is 3."""
    name = given_model([("cod", "trawl", 30), ("ling", "trawl", 10)])
    assert projected(name, replicates=1, tac=tac)["catch"][0, :, 0] == pytest.approx(catch)


@pytest.mark.parametrize(
    ("order", "catch"), [(["line", "trawl"], [180, 120]), (["trawl", "line"], [180, 37.5])]
)
def test_fleets_fish_in_their_order(order, catch):
    """By hand. The line wants 150 of cod; the trawl 112.5 of cod and 37.5 of ling.

    Cod allows 180. Line first leaves the trawl 30 of cod, and it makes up the rest, 120, from ling.
    """
    name = given_model(
        [("cod", "line", 40), ("cod", "trawl", 30), ("ling", "trawl", 10)],
        projection={"fleet_order": order},
    )
    assert projected(name, replicates=1, tac=300)["catch"][0, :, 0] == pytest.approx(catch)


def test_allocation_follows_the_thesis():
    """T App. 10.I, step 3. The coasts are by hand from the 2014 paper's Table A.1b."""
    scenario = setup_of("rs1")
    shares = dict(zip(scenario.fleets, scenario.fishery.shares[-1], strict=True))
    west = np.array([98.231, 95.267, 93.497, 108.869, 99.375])
    south = np.array([34.770, 29.246, 24.627, 17.245, 17.507])
    assert shares["wc_offshore"] == pytest.approx(0.84 * (west / (west + south)).mean())
    assert shares["wc_longline"] + shares["sc_longline"] == pytest.approx(0.07)
    assert (shares["sc_inshore"], shares["sc_handline"]) == pytest.approx((0.06, 0.03))
