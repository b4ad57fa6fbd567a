"""The sampler against numerical integration and simulated truths, and `mse sample` as a whole."""

import shutil
from pathlib import Path

import calibration
import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import edit, model, problem_of, setup_of

import mse
from mse._fitting import posterior, ridge
from mse._fitting.sampler import Chains
from mse._likelihood.precision import double_precision
from mse._model.stored import current_draws

STORED = Path("operating_models/fits/small.draws.nc")
OPTIONS = {"chains": 2, "draws": 200, "jobs": 1}


@pytest.fixture(scope="module")
def made_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    calibration.write_study(folder)
    mse.fit("small", starts=1, jobs=1, study=folder, out=folder / "fits")
    return folder, mse.sample("small", study=folder, out=folder / "samples", **OPTIONS)


@pytest.fixture
def sampled(made_once):
    shutil.copytree(made_once[0], ".", dirs_exist_ok=True)
    return made_once[1]


def test_mean_and_quantiles_agree_with_numerical_integration(sampled):
    """The posterior on a grid of ln K and ln h, where the bounds are uniform priors."""
    table = mse.sample("small", chains=2, draws=3000, jobs=1).set_index("name")
    problem = problem_of("small")
    p = problem.parameters
    edges = np.linspace(p.lower, p.upper, 91).T
    grids = (edges[:, 1:] + edges[:, :-1]) / 2
    objective = np.array([[problem(np.array([k, h]))[0] for h in grids[1]] for k in grids[0]])
    mass = np.exp(objective.min() - objective)
    for axis, name in enumerate(p.names):
        marginal = mass.sum(axis=1 - axis) / mass.sum()
        row = table.loc[name]
        error = row["sd"] / np.sqrt(row["ess"])
        assert row["mean"] == pytest.approx(marginal @ np.exp(grids[axis]), abs=4 * error)
        for column, level in (("q025", 0.025), ("median", 0.5), ("q975", 0.975)):
            below = np.interp(np.log(row[column]), edges[axis], np.append(0, marginal.cumsum()))
            assert below == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / row["ess"]))


def test_intervals_cover_the_truth():
    """A small version of benchmarks/calibration.py, pooled over its twelve quantities."""
    assert 0.82 <= calibration.coverage(15, jobs=1).to_numpy().mean() <= 0.97


def test_draws_are_stored_with_their_diagnostics_and_plots(sampled):
    assert (sampled["r_hat"] < 1.05).all()
    assert (sampled.query("name in ['depletion', 'MSY']")["ess"] > 200).sum() == 2
    assert pd.read_csv("samples/small/diagnostics.csv")["divergent"].item() < 0.02
    assert Path("samples/small/plots/prior_posterior_1.png").stat().st_size > 10_000
    draws = current_draws(model("small"))
    np.testing.assert_allclose(draws["K"][0], draws["estimate"].sel(parameter="stocks.fish.K"))
    assert "draw" not in draws["mortality"].dims
    assert setup_of("small+posterior").draws == 200


def test_stale_or_damaged_draws_are_refused(sampled):
    with xr.open_dataset(STORED) as stored:
        changed = stored.load()
    original = STORED.read_bytes()
    changed["MSY"][0, 0] += 1
    changed.to_netcdf(STORED)
    with pytest.raises(mse.InputError, match="damaged"):
        setup_of("small+posterior")
    STORED.write_bytes(original)
    edit("operating_models/small.toml", "mortality = 0.3", "mortality = 0.2")
    with pytest.raises(mse.InputError, match="draws of small are stale"):
        setup_of("small+posterior")


def test_failed_sample_says_so_and_replaces_nothing(sampled):
    before = {path: path.read_bytes() for path in (STORED, Path("samples/small/posterior.csv"))}
    with pytest.raises(mse.ConvergenceError, match=r"effective size is \d+ for .* is needed"):
        mse.sample("small", chains=2, steps=50, draws=100, jobs=1, out="samples")
    with pytest.raises(mse.ConvergenceError, match="10 draws would fail"):
        mse.sample("small", draws=10)
    assert {path: path.read_bytes() for path in before} == before
    assert Path("samples/small/failed/plots/chains.png").exists()


def test_interrupted_sample_resumes_and_jobs_change_nothing(sampled, monkeypatch, caplog):
    whole = current_draws(model("small"))
    STORED.unlink()
    advance = Chains.advance

    def interrupted(chains, *arguments):
        if chains.rounds == 6:
            raise KeyboardInterrupt
        advance(chains, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Chains, "advance", interrupted)
        mse.sample("small", **OPTIONS)
    with caplog.at_level("INFO", "mse"):
        mse.sample("small", **OPTIONS | {"jobs": 2})
    assert "Resuming small after 6 rounds" in caplog.text
    xr.testing.assert_identical(current_draws(model("small")), whole)
    assert not Path("runs/samples/small/.unfinished").exists()


@double_precision()
def test_straightened_ridge_is_the_same_posterior(monkeypatch):
    """Its density is the plain one less the Jacobian, which is here found by differences."""
    calibration.write_study(Path())
    problem = problem_of("small")
    space = posterior.Space.of(problem)
    start = space.u_of(np.log([300, 0.5]))
    assert not ridge.Ridges.of(problem, space, start).stock.size  # It is fished too lightly.
    monkeypatch.setattr(ridge, "LEAST_SENSITIVITY", 0)
    ridges = ridge.Ridges.of(problem, space, start)
    assert ridges.stock.tolist() == [0]

    def plain(u):
        jacobian = np.linalg.slogdet(ridges.slopes(problem, space, u))[1]
        return -posterior.value_and_gradient(problem, space, u)[0] - jacobian

    straightened = jax.jit(jax.value_and_grad(ridge.log_density))
    model = np.zeros(2), ridges, space, problem.plan
    for u in (start, np.array([-2.0, 0.5]), np.array([1.0, -1.0])):
        w = ridges.w_of(problem, space, u)
        np.testing.assert_allclose(ridge.u_of(w, *model), u, atol=1e-10)
        value, gradient = straightened(w, *model)
        assert value == pytest.approx(plain(u), abs=1e-4)
        moved = [straightened(w + step, *model)[0] - value for step in 1e-6 * np.eye(2)]
        np.testing.assert_allclose(gradient, np.array(moved) / 1e-6, rtol=1e-4, atol=1e-4)
