"""The stored fits against the papers. T is Rademeyer (2012)."""

import numpy as np
import pytest
from helpers import at_stored_fit, model, problem_of

import mse
from mse._commands.fit import fitted_models
from mse._model.stored import current_fit
from mse._study.definitions.catalogue import Catalogue
from mse._study.folders import Study


def summary(name, quantity):
    return current_fit(model(name))["summary"].sel(quantity=quantity).values


def test_every_fit_converged_with_no_crash_and_no_k_at_a_bound():
    for om in fitted_models(Catalogue(Study.at(None)), "all"):
        fit = current_fit(om)
        assert np.abs(fit["gradient"]).max() < 1e-3, om.name
        assert (fit["likelihood"][fit["component"] == "crash"] == 0).all(), om.name
        assert not fit["at_bound"][fit["parameter"].str.endswith(".K")].any(), om.name
        assert om.fit_path.stat().st_size < 100_000


@pytest.mark.parametrize("name", ["rs1", "rs12", "base2006"])
def test_stored_optimum_is_still_one_under_todays_code(name):
    from mse._fitting.optimiser import evaluate

    point = evaluate(*at_stored_fit(name))
    assert point.value == pytest.approx(current_fit(model(name)).objective, abs=1e-7)
    assert point.largest_gradient < 1e-3


def test_reference_case():
    """T Table 8.1: depletion 0.15 and 0.54, and paradoxus MSY 113 kt."""
    paradoxus, capensis = summary("rs1", "depletion")
    assert 0.10 < paradoxus < 0.22
    assert 0.42 < capensis < 0.68
    assert summary("rs1", "MSY")[0] == pytest.approx(113, rel=0.15)


@pytest.mark.parametrize(
    ("quantity", "published"), [("B3plus_over_K", [0.18, 0.55]), ("B4plus_over_K", [0.13, 0.50])]
)
def test_depletion_by_age_is_on_the_published_side_of_that_by_maturity(quantity, published):
    """T Table 8.2, against 0.15 and 0.54 for spawning biomass."""
    side = np.sign(summary("rs1", quantity) - summary("rs1", "depletion"))
    assert (side == np.sign(np.subtract(published, [0.15, 0.54]))).all()


def test_average_tac_of_omp2011_is_near_the_published_one():
    """T 10.5.3: 132 kt on RSa. docs/validation.md explains the rest of the gap."""
    table = mse.run(om="rsa", cmp="omp2011", replicates=100, report=False)
    assert 132 - 6 < table.set_index(["om", "statistic"])["value"]["rsa", "avTAC"] < 132 + 6


def test_reference_sets():
    """T 9.6.2: a median paradoxus depletion of 0.16. T 9.3: RSb has capensis heavily depleted."""
    rsa = [f"rs{n}" for n in range(1, 11)]
    assert 0.11 < np.median([summary(name, "depletion")[0] for name in rsa]) < 0.23
    assert np.max([summary(name, "MSY") for name in rsa]) < 200
    assert all(summary(name, "B_over_BMSY")[1] < 0.5 for name in ("rs11", "rs12"))


@pytest.mark.parametrize(
    ("name", "msy", "depletion"), [("hutton_ricker", 137.6, 0.367), ("hutton_bh", 124.1, 0.341)]
)
def test_hutton_table_7(name, msy, depletion):
    assert summary(name, "MSY")[0] == pytest.approx(msy, rel=0.02)
    assert summary(name, "exploitable_depletion")[0] == pytest.approx(depletion, abs=0.02)


def test_2006_baseline():
    """T Table 4.1. Capensis K is near it only with the published M: see docs/validation.md."""
    assert summary("base2006", "MSY")[0] == pytest.approx(117, rel=0.10)
    assert (np.abs(summary("base2006", "depletion") - [0.07, 0.51]) < [0.03, 0.10]).all()
    paradoxus, capensis = summary("base2006_published_m", "K")
    assert paradoxus == pytest.approx(1271, rel=0.03)
    assert abs(capensis - 620) < abs(summary("base2006", "K")[1] - 620) / 2


@pytest.mark.xfail(strict=True, reason="at the best optimum it is 644, which is 3.9% too high")
def test_2006_capensis_k_with_the_published_m():
    """T Table 4.1."""
    assert summary("base2006_published_m", "K")[1] == pytest.approx(620, rel=0.03)


def test_hutton_table_9():
    """His predicted catches of 1978 at ages 2 to 7. A shift of one age would be 30% or more out."""
    problem = problem_of("hutton_catch_at_age")
    predicted = problem.state(at_stored_fit("hutton_ricker")[1]).fits["catch_at_age"].expected[:6]
    assert predicted == pytest.approx([40.26, 29.05, 16.98, 10.36, 6.49, 3.51], rel=0.07)
