"""Projection from draws: each replicate is its draw's model, whatever else is run."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import given_model, model, projected, setup_of, trajectories, variant, write

import mse
from mse._model.fit_layout import conditioned_on_fit
from mse._model.stored import current_draws
from mse._projection.noise import draw_noise
from mse._projection.step_tables import Tables
from mse._scenario.preparing import prepare
from mse._statistics.pooling import estimate
from mse._study.definitions.trial import Statistic

DRAWS = 7
QUIET = {"report": False, "out": "out"}


def follow(data):
    return 0.3 * data.mean("survey", "cod", 2) if data.year > 2022 else 30


def drawn_model(catch_equation="pope", **changes):
    """Made-up draws of everything that can have them."""
    rng = np.random.default_rng(1)
    at_age = [
        {"draw": 10 * draw, "stock": "cod", "age": age}
        | {"n": rng.uniform(50, 150), "m": rng.uniform(0.2, 0.5), "w": age * rng.uniform(0.8, 1.2)}
        | {"s": age / 2 * rng.uniform(0.8, 1)}
        for draw in range(DRAWS)
        for age in range(3)
    ]
    single = {
        "h": (0.5, 0.9),
        "R0": (80, 120),
        "sd": (0.2, 0.5),
        "q": (0.3, 0.9),
        "sigma": (0.1, 0.3),
    }
    draws = [
        {"draw": 10 * draw, "stock": "cod"}
        | {key: rng.uniform(*span) for key, span in single.items()}
        for draw in range(DRAWS)
    ]
    past = [{"draw": 10 * d, "stock": "cod", "year": 2020, "ssb": 200 + d} for d in range(DRAWS)]
    tables = {"at_age": at_age, "draws": draws, "by_year": past}
    for name, rows in tables.items():
        write(f"operating_models/{name}.csv", pd.DataFrame(rows).to_csv(index=False))
    stock = {"numbers": "n", "mortality": "m", "weight": "w", "past_ssb": "ssb"}
    return given_model(
        catch_equation=catch_equation,
        data={name: f"{name}.csv" for name in tables},
        stocks={"cod": stock | {"recruitment": {"h": "h", "R0": "R0", "sd": "sd"}}},
        fleets={"trawl": {"selectivity": {"cod": "s"}}},
        indices={
            "survey": {"selectivity": {"cod": "s"}, "q": {"cod": "q"}, "sigma": {"cod": "sigma"}}
        },
        **changes,
    )


@pytest.mark.parametrize("equation", ["pope", "baranov"])
@pytest.mark.parametrize("factor", [1, 9])  # At 9 the limit on exploitation binds.
def test_given_draws_equal_separate_runs_on_each_draw(equation, factor):
    name = drawn_model(equation, projection={"catch_factor": factor})
    together = projected(name, follow, 300)
    msy = setup_of(name).reference["MSY"]
    whole = {path: pd.read_csv(path) for path in Path("operating_models").glob("*.csv")}
    for draw in range(DRAWS):
        for path, table in whole.items():
            if "draw" in table:
                table[table["draw"] == 10 * draw].to_csv(path, index=False)
        assert setup_of(name).reference["MSY"][0] == pytest.approx(msy[draw], rel=1e-10)
        for variable, alone in projected(name, follow, 300).items():
            own = (..., slice(draw, None, DRAWS))
            np.testing.assert_allclose(together[variable][own], alone[own], rtol=1e-10)


def test_hake_draws_equal_separate_runs_on_each_draw():
    om = model(variant("rs1+posterior", projection={"uncertain_ages": 1}))
    draws = current_draws(om)
    count = draws.sizes["draw"]
    together = projected(prepare(om), "omp2011", count + 200)
    for draw in (0, 255, 256, count - 1):
        one = prepare(om, conditioned_on_fit(draws.isel(draw=draw)))
        alone = projected(one, "omp2011", count + 200)
        for variable, values in alone.items():
            own = (..., slice(draw, None, count))
            np.testing.assert_allclose(together[variable][own], values[own], rtol=1e-10)


def test_replicate_takes_the_same_draw_whatever_else_is_run():
    options = {"cmp": "omp2011", "report": False}
    mse.run(om="rs1+posterior", replicates=30, out="few", jobs=1, **options)
    mse.run(om=["rs2", "rs1+posterior"], replicates=700, out="many", jobs=2, **options)
    few = trajectories("few")
    many = trajectories("many").sel(om=["rs1+posterior"], replicate=range(30), draw=range(30))
    names = ["tac", "ssb", "K", "B_MSY", "past_ssb", "replicate_draw"]
    xr.testing.assert_allclose(few[names], many[names], rtol=1e-12)


def test_reference_points_and_the_past_belong_to_the_draw():
    name = drawn_model()
    write(
        "t.toml",
        """
        statistics.status = { of = "ssb", years = 2030, over = "B_MSY", headline = "mean" }
        statistics.change = { of = "ssb", years = 2030, over = 2020, headline = "mean" }
        """,
    )
    table = mse.run("t.toml", om=name, cmp=follow, replicates=20, **QUIET)
    ssb = trajectories("out")["ssb"].sel(year=2030).values.ravel()
    draw = np.arange(20) % DRAWS
    expected = [
        (ssb / setup_of(name).reference["B_MSY"][draw, 0]).mean(),
        (ssb / (200 + draw)).mean(),
    ]
    assert table["value"].tolist() == pytest.approx(expected)
    tuned = mse.tune("constant", grid={"tac": [20]}, trial="t.toml", om=name, replicates=20)
    run = mse.run("t.toml", om=name, cmp="constant", set={"tac": 20}, replicates=20, **QUIET)
    assert tuned[["status", "change"]].iloc[0].tolist() == run["value"].tolist()
    assert len(mse.screen(name, catch=20, replicates=9)) == 1
    assert mse.export("out", to="slick")["value"].sizes["replicate"] == 20


def test_first_year_error_is_not_counted_twice():
    """rs1 estimates residuals to 2009, so of ages 0 to 3 in 2010 only age 0 has none."""
    errors = draw_noise(setup_of("rs1+posterior"), 1, range(50)).initial
    assert (errors[:, 1:] == 1).all()
    assert (errors[:, 0].std(axis=-1) > 0.1).all()
    drawn = draw_noise(setup_of(drawn_model(projection={"uncertain_ages": 2})), 1, range(9))
    assert (drawn.initial == 1).all()


@pytest.mark.parametrize("headline", ["mean", "median"])
def test_errors_allow_for_replicates_that_share_a_draw(headline):
    """Against the spread over 300 fresh samples of 50 draws, each with 20 replicates."""
    rng = np.random.default_rng(1)
    statistic = Statistic(of="tac", years=2000, headline=headline)
    samples = np.tile(rng.normal(size=(300, 1, 50)), 20) + rng.normal(0, 0.5, (300, 1, 1000))
    found = [estimate(statistic, values, np.ones(1), 2000, (50,)) for values in samples]
    spread = np.std([own.value for own in found])
    assert np.mean([own.mc_se for own in found]) == pytest.approx(spread, rel=0.15)
    assert estimate(statistic, samples[0], np.ones(1), 2000).mc_se < spread / 2


def test_rule_is_called_once_a_year_for_all_the_members_of_a_set():
    calls = []

    def rule(data):
        calls.append((data.year, len(data.tac)))
        return data.tac * (data.catch("capensis", (1960, 1960))[:, 0] / 100) ** (data.year == 2011)

    mse.run(om="rsa", cmp=rule, replicates=20, jobs=1, **QUIET)
    assert calls == [(year, 200) for year in range(2011, 2031)]
    # The members split the early catches differently, and each must see its own.
    run = trajectories("out")
    own = run["past_catch"].sel(past_year=1960, stock="capensis").values
    assert np.ptp(own) > 10
    assert run["tac"].sel(year=2011).values[0, :, 0] == pytest.approx(119.8 * own / 100)


def test_error_names_the_member_and_its_own_replicate():
    def rule(data):
        return np.where(np.arange(len(data.tac)) == 47, -1, data.tac)

    with pytest.raises(mse.RuleError, match="model rs3, year 2011, replicate 7:"):
        mse.run(om="rsa", cmp=rule, replicates=20, jobs=1, **QUIET)


def test_what_does_not_vary_is_one_column_shared_by_all_years():
    tables = Tables.of(setup_of("rs1+posterior"))
    first, later = (tables.step(year, 0, None) for year in (0, 15))
    assert first.mortality.shape[-1] == 1  # rs1 fixes M.
    assert first.selectivity.shape[-1] > 100
    assert first.selectivity is later.selectivity


def test_plots_show_the_past_as_a_band():
    def past_bands(om):
        mse.run(om=om, cmp="constant", replicates=50, **QUIET)
        bands = mse.plots.worms("out").axes[2].collections
        return sum(band.get_paths()[0].vertices[:, 0].min() < 2000 for band in bands)

    assert (past_bands("rs1"), past_bands("rs1+posterior")) == (0, 1)


def test_the_stored_draws_are_current_sound_and_small():
    """The limits are those of `mse sample`, and 15 MB in all."""
    table = mse.run(om="rsa_sampled+posterior", cmp="omp2011", replicates=3, report=False)
    members = [model(name) for name in table["om"].unique()[1:]]
    assert {om.fit_name for om in members} >= {"rs1", "rs10"}
    for draws in map(current_draws, members):
        assert draws.highest_r_hat < 1.05
        assert draws.divergent < 0.02
    assert sum(om.draws_path.stat().st_size for om in members) < 15e6


def test_mistakes_with_draws(template):
    with pytest.raises(mse.InputError, match="base has not been sampled; run `mse sample base`"):
        setup_of("base+posterior")
    with pytest.raises(mse.InputError, match="have no draws"):
        setup_of("external+posterior")
    name = drawn_model()
    assert setup_of(f"{name}+posterior").draws == DRAWS
    table = pd.read_csv("operating_models/draws.csv")
    table.drop(index=3).to_csv("operating_models/draws.csv", index=False)
    with pytest.raises(mse.InputError, match="column h: expected a value for cod in draw 30"):
        setup_of(name)
    table.assign(h=table["h"] * 2).to_csv("operating_models/draws.csv", index=False)
    with pytest.raises(mse.InputError, match=r"h above 0\.2 and up to 1"):
        setup_of(name)
