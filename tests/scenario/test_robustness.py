"""Each robustness test acts by the amount that its definition states."""

from itertools import product

import numpy as np
import pytest
from helpers import at_stored_fit, model, problem_of, projected, setup_of, variant

import mse
from mse._model.stored import current_fit
from mse._projection.noise import draw_noise
from mse._study.definitions.catalogue import Catalogue
from mse._study.folders import Study


def fit(name):
    return current_fit(model(name))


def curve_share(own, year, capacity=1.0):
    """Recruits over what the fitted curve gives at the stated share of the last year's K."""
    d, h, gamma = own["ssb"].sel(year=year) / (own["K"] * capacity), own["h"], own["gamma"]
    ricker = d * np.exp(np.log(5 * h) * (1 - d**gamma) / (1 - 5**-gamma))
    curve = np.where(own["is_ricker"], ricker, 4 * h * d / (1 - h + (5 * h - 1) * d))
    expected = (
        own.sizes["sex"]
        * own["R0"]
        * capacity
        * curve
        * np.exp(own["residual"].sel(year=year).fillna(0))
    )
    return (own["recruits"].sel(year=year) / expected).values


@pytest.mark.parametrize("name", ["rob35", "rob31f", "rs2006_m2_c1_h1+rob35"])
def test_cpue_drifts_by_two_percent_a_year(name):
    scenario = setup_of(name)
    years, is_cpue = (
        len(scenario.years),
        np.array([not series.is_survey for series in scenario.generated]),
    )
    ratio = (
        projected(scenario, replicates=3)["index"]
        / projected(scenario.stream, replicates=3)["index"]
    )[-years:]
    np.testing.assert_allclose(
        ratio[:, is_cpue] / 1.02 ** np.arange(1, years + 1)[:, None, None], 1
    )
    if name == "rob31f":
        assert np.isnan(ratio[1:, ~is_cpue]).all()
        assert np.isfinite(projected(scenario, "omp2011")["tac"]).all()
    else:
        np.testing.assert_allclose(ratio[:, ~is_cpue], 1)


def test_missing_surveys():
    index = projected("rob_missing_surveys", "omp2011", replicates=2)["index"][..., 0]
    assert (2008 + np.flatnonzero(np.isnan(index[:, 4:]).all(axis=1))).tolist() == list(
        range(2012, 2031, 3)
    )
    assert np.isfinite(index[:, :4]).all()


@pytest.mark.parametrize("name", ["rob37", "rob37_rs11", "base2006+rob37"])
def test_k_falls_by_30_percent_over_five_years(name):
    scenario = setup_of(name)
    first = scenario.management.decision_years[0] - scenario.years.start
    capacity = scenario.recruitment.K[:, 0, 0] / scenario.reference["K"][0, 0]
    assert capacity[first : first + 6] == pytest.approx([0.94, 0.88, 0.82, 0.76, 0.7, 0.7])
    long = variant(name, projection={"catch_factor": 0, "last_year": 2400, "recruitment_sd": 0})
    assert projected(long, "zero", 1)["ssb"][-1, :, 0] == pytest.approx(
        0.7 * scenario.reference["K"][0], rel=1e-3
    )


@pytest.mark.parametrize(("name", "parent"), [("rob_b7", "rs1"), ("rob2006_b7", "base2006")])
def test_recruitment_varies_more_in_the_past_and_the_future(name, parent):
    """Rademeyer (2012), 5.3.6: σR is 0.4 where it was 0.25."""
    future = np.log(draw_noise(setup_of(name), 1, range(2000)).recruitment)
    assert future.std() == pytest.approx(0.4, rel=0.01)
    own, usual = (problem_of(n).plan.penalties.residual_precision for n in (name, parent))
    assert np.sqrt(usual / np.where(own, own, 1))[1990 - 1917] == pytest.approx(0.4 / 0.25)
    assert (fit(name)["residual"].std("year") > fit(parent)["residual"].std("year")).all()


@pytest.mark.parametrize("test", ["sr1", "capensis_k", "discards", "b7", "ricker"])
def test_2006_tests_are_on_the_models_of_the_thesis(test):
    """Rademeyer (2012), 5.4 and 4.5: C1, with both bounds on M and with H1 and H4."""
    found = set()
    for name in Catalogue(Study.at(None)).members(f"rob2006_{test}_set"):
        definition = model(name).definition
        assert definition.catch_split.centre == 1950
        stocks = definition.stocks.values()
        (most_m,) = {(s.mortality.young.bounds[1], s.mortality.old.bounds[1]) for s in stocks}
        steepness = [s.recruitment.h for s in stocks]
        found.add((most_m, tuple(h if isinstance(h, float) else "free" for h in steepness)))
    levels = [(1.18334, 1.18334)] if test == "ricker" else [("free", "free"), (0.8, 0.7)]
    assert found == set(product([(0.5, 0.3), (1.0, 0.5)], levels))


def test_f_ratio_shifts():
    shifted, usual = (
        draw_noise(setup_of(name), 1, range(5)).ratios for name in ("rob_f_ratio", "rs1")
    )
    np.testing.assert_allclose(shifted, 1.3 * usual, atol=1e-12)
    assert (setup_of("rob_f_ratio").fishery.ratio[0, 1] == 1).all()


@pytest.mark.parametrize(("name", "factor"), [("rob_overcatch", 1.05), ("rob_undercatch", 0.95)])
def test_catch_differs_from_the_tac(name, factor):
    run = projected(name, tac=80)
    np.testing.assert_allclose(run["catch"].sum(axis=1)[1:], 80 * factor)


@pytest.mark.parametrize("name", ["rob13", "rob13_rs11"])
def test_k_fell_by_30_percent_from_1980_to_2000(name):
    own = fit(name)
    np.testing.assert_allclose(own["K"], 0.7 * own["ssb"][0])
    for year, level in ((1975, 1), (1990, 0.85), (2005, 0.7)):
        assert curve_share(own, year, level / 0.7) == pytest.approx(1)


def test_capensis_k_is_20_percent_lower_from_1992():
    own = fit("rob2006_capensis_k")
    np.testing.assert_allclose(own["K"], [1, 0.8] * own["ssb"][0])
    assert curve_share(own, 1991, np.array([1, 1 / 0.8])) == pytest.approx(1)
    assert curve_share(own, 1992) == pytest.approx(1)


def test_crossed_mortality_and_true_ricker():
    assert fit("rob02")["mortality"][:, 0, [2, 5]].values == pytest.approx(
        np.array([[0.9, 0.5], [0.6, 0.5]])
    )
    assert not fit("rob02")["is_ricker"].any()
    for own in map(fit, ("rob05", "rob05_rs11")):
        assert own["is_ricker"].all()
        assert (own["gamma"] == 1).all()
        assert curve_share(own, 1970) == pytest.approx(1)


@pytest.mark.parametrize(("name", "sd"), [("rob15", 0.45), ("rob2006_sr1", 0.25)])
def test_recent_recruitment_is_not_shrunk(name, sd):
    own = fit(name)
    residuals, penalty = (
        own["residual"].fillna(0),
        own["likelihood"][own["component"] == "recruitment"],
    )
    sums = (residuals.sum("year") / 0.01) ** 2 * (name == "rob15")
    np.testing.assert_allclose(penalty, (residuals**2).sum("year") / (2 * sd**2) + sums)


def test_mortality_rises_at_old_ages():
    assert fit("rob16")["mortality"][0, 0, [2, 5, 10, 15]].values == pytest.approx(
        [0.75, 0.375, 0.6875, 1]
    )


def test_start_in_1978_at_the_estimated_depletion():
    own = fit("rob17")
    estimated = own["estimate"][own["parameter"].str.endswith("initial.depletion")].values
    assert own["year"][0] == 1978
    assert (own["ssb"][0] / own["K"]).values == pytest.approx(estimated)
    assert (estimated < 0.9).all()


def test_ages_are_halved():
    """Hutton's curve at age 10 is 230.3·(1 − exp(−0.046·10.825)) = 90.33 cm."""
    assert fit("rob22")["summary"].sel(quantity="length_at_5_female").values == pytest.approx(
        90.33, abs=0.01
    )
    assert (problem_of("rob22").plan.ages.reading[:, 3, 6:8] == 0.5).all()


@pytest.mark.parametrize("name", ["rob25", "rob25_rs11"])
def test_other_maturity_and_lower_steepness(name):
    """By hand at age 4, 45.8 cm: capensis is 31% mature on the 2014 ogive, 66% on the 2010."""
    assert fit(name)["h"][0] == 0.7
    ratio = (fit(name)["spawning_weight"] / fit("rs1")["spawning_weight"])[1, 0, 4]
    assert ratio == pytest.approx(0.31 / 0.66, rel=0.1)  # The spread of length blurs both a little.


def test_discards_kill_fish_that_are_not_landed():
    problem, x = at_stored_fit("rob2006_discards")
    state = problem.state(x)
    fishing, landed = state.past.fishing[-1], state.selectivity[-1, :, :, 0]
    extra = state.past.rate[-1] - np.einsum("sf,sfa->sa", fishing, landed)
    trawl = 0.2 * fishing[:, :2].sum(axis=1)[:, None] * np.isin(np.arange(16), [1, 2])
    np.testing.assert_allclose(extra, trawl + fishing[:, 2, None] * landed[:, 2], atol=1e-12)
    np.testing.assert_allclose(
        fit("rob2006_discards")["selectivity"][:, :, 0], landed, atol=1e-9
    )  # None in future.


def test_ricker_peaks_at_45_percent_of_k():
    own, d = fit("rob2006_ricker"), np.linspace(0, 1, 1001)[:, None]
    assert (d * np.exp(np.log(5 * own["h"].values) * (1 - d) / 0.8)).argmax(axis=0).tolist() == [
        450,
        450,
    ]
    assert curve_share(own, 1970) == pytest.approx(1)


def test_screening_ranks_by_severity():
    table = mse.screen("robustness", catch=150, replicates=20)
    worst = table.groupby("om", sort=False)["B_BMSY"].min()
    assert worst.is_monotonic_increasing
    assert worst["rob37"] < worst["rob35"] < worst["rob_undercatch"]
    run = projected("rs1", replicates=20, tac=150)  # A constant catch cannot see drift in CPUE.
    assert worst["rob35"] == pytest.approx(
        np.median(run["ssb"][-1, 0]) / fit("rs1")["B_MSY"][0].item()
    )
