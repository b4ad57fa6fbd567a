"""The ICES risks, Kobe green, and biomass over a limit or over dynamic B0."""

import numpy as np
import pandas as pd
import pytest
import tomli_w
from helpers import at_stored_fit, given_model, model, projected, setup_of, trajectories, write

import mse
from mse._projection.setup import prepare
from mse._statistics.pooling import estimate
from mse._statistics.statistics import Frame, Trajectories, per_replicate
from mse._study.definitions.trial import Statistic

BIOMASS = np.array(
    [
        [120, 90, 110, 130, 140],
        [105, 110, 95, 80, 120],
        [150, 140, 130, 120, 100],
        [130, 120, 99, 110, 115],
    ]
)


def risk(summary, by_model, weights=(1.0,)):
    statistic = Statistic(of="ssb", years=(1, by_model[0].shape[1]), summary=summary, below=100)
    frame = Frame(["fish"], range(1), range(1, by_model[0].shape[1] + 1), {}, {})
    runs = [Trajectories(frame, lambda _, b=b: b[..., None], range(len(b))) for b in by_model]
    values = np.array([per_replicate(statistic, {}, run) for run in runs])
    return estimate(statistic, values, np.array(weights), 1)


def test_the_three_risks_by_hand():
    """4 of 20 values, 3 of 4 replicates, and 2 of 4 in the third year. Exactly 100 is not below."""
    found = [risk(summary, [BIOMASS]).value for summary in ("prob1", "prob2", "prob3")]
    assert found == pytest.approx([0.2, 0.75, 0.5])


def test_prob3_pools_models_before_it_takes_the_worst_year():
    early, late = np.array([[50, 150]] * 4), np.array([[150, 50]] * 4)
    assert risk("prob3", [early, late], (0.3, 0.7)).value == pytest.approx(0.7)


@pytest.mark.parametrize("summary", ["prob1", "prob2", "prob3"])
def test_errors_match_the_spread_of_independent_runs(summary):
    rng = np.random.default_rng(1)
    runs = [risk(summary, [rng.normal([120, 115, 110, 130], 15, (400, 4))]) for _ in range(150)]
    spread = np.std([run.value for run in runs])
    assert np.mean([run.mc_se for run in runs]) == pytest.approx(spread, rel=0.15)


def trial(**statistics):
    future = {"recruitment_sd": 0.5, "fbar_ages": [1, 2], "limits": {"Blim": 150}}
    name = given_model(stocks={"cod": {"recruitment": {"h": 0.6}}}, projection=future)
    content = {"default": True, "models": [name], "rules": ["constant"], "replicates": 300}
    every = {key: {"years": [2021, 2040]} | own for key, own in statistics.items()}
    write("trials/t.toml", tomli_w.dumps(content | {"statistics": every}))


def test_statistics_equal_plain_sums_over_the_trajectories():
    trial(
        green={"of": "kobe_green"},
        always={"of": "kobe_green", "summary": "min"},
        over={"of": "f", "over": "F_MSY", "summary": "prob1", "above": 1},
        lim={"of": "ssb", "over": "Blim", "summary": "prob3", "below": 1},
        dynamic={"of": "ssb", "over": "dynamic_B0", "headline": "mean"},
    )
    mse.run(set={"tac": 30}, out="out")
    run = trajectories("out").squeeze()
    green = (run["ssb"] >= run["B_MSY"]) & (run["f"] < run["F_MSY"])
    expected = {
        "green": green.mean(),
        "always": green.all("year").mean(),
        "over": (run["f"] > run["F_MSY"]).mean(),
        "lim": (run["ssb"] < 150).mean("replicate").max(),
        "dynamic": (run["ssb"] / run["dynamic_B0"]).mean(),
    }
    table = pd.read_csv("out/performance.csv").set_index("statistic")
    for name, value in expected.items():
        assert 0 < table.loc[name, "value"] == pytest.approx(value.item(), rel=1e-5)
        assert table.loc[name, "mc_se"] > 0
    tuned = mse.tune("constant", "lim=0.2", parameter="tac", set={"tac": 20}, out="tuned")
    mse.run(cmp="tuned/tuned.toml", out="again", report=False)
    reached = (trajectories("again")["ssb"] < 150).mean("replicate").max().item()
    assert len(tuned) == 1 and reached == pytest.approx(0.2, abs=0.01)


def test_dynamic_b0_is_the_same_stock_never_fished():
    trial(dynamic={"of": "ssb", "over": "dynamic_B0"})
    mse.run(set={"tac": 30}, out="fished", report=False)
    d = 300 / (64 + 2 * 64 * 0.64 / 0.36)  # The first recruits keep their residual.
    unfished = [100 * (0.4 + 2 * d) / (2.4 * d), 64, 64 * 0.64 / 0.36]
    stocks = {"cod": {"numbers": unfished, "recruitment": {"h": 0.6}}}
    given_model(stocks=stocks, projection={"recruitment_sd": 0.5})
    mse.run(cmp="zero", out="spared", report=False)
    np.testing.assert_allclose(trajectories("fished")["dynamic_B0"], trajectories("spared")["ssb"])


def test_past_dynamic_b0_is_the_fit_with_no_catches():
    problem, x = at_stored_fit("rs1")
    dynamics = problem.plan.dynamics
    spared = problem.with_plan(dynamics=dynamics._replace(catch=0 * dynamics.catch)).state(x)
    found = prepare(model("rs1"), dynamic_B0=True).past["dynamic_B0"][0]
    np.testing.assert_allclose(found, spared.past.ssb[..., 0], rtol=1e-9)


@pytest.mark.parametrize(
    ("statistic", "words"),
    [
        ({"of": "ssb", "summary": "prob1"}, "needs `below` or `above`"),
        ({"of": "tac", "over": "Blim"}, "only ssb goes over Blim"),
        ({"of": "ssb", "over": "F_MSY"}, "only f goes over"),
        ({"of": "ssb", "over": "Bpa"}, "unknown period or reference point"),
        ({"of": "kobe_green", "years": [2019, 2030]}, "it spans 2021-2040"),
    ],
)
def test_statistics_that_mean_nothing_are_refused(statistic, words):
    trial(it=statistic)
    with pytest.raises(mse.InputError, match=words):
        mse.run(report=False)


def test_dynamic_b0_of_an_unfished_stock_keeps_its_strong_first_cohort():
    stocks = {"cod": {"numbers": [400, 64, 64 * 0.64 / 0.36], "recruitment": {"h": 0.6}}}
    run = projected(prepare(model(given_model(stocks=stocks)), dynamic_B0=True), "zero", 1)
    np.testing.assert_allclose(run["dynamic_B0"], run["ssb"])


def test_reference_points_that_do_not_exist_are_refused():
    failing = {"changes": {"poor": {"of": "recruitment", "factor": {"2025": 0.05}}}}
    stocks = {"cod": {"recruitment": {"h": 0.6}}}
    with pytest.raises(mse.InputError, match="cod cannot replace itself"):
        setup_of(given_model(stocks=stocks, projection=failing | {"reference_year": 2030}))
    with pytest.raises(mse.InputError, match="ages that are fished"):
        setup_of(given_model(projection={"fbar_ages": [0, 0]}))


def test_standard_statistics_and_the_kobe_plot_start_after_a_spin_up_and_use_mean_f():
    shift = {"old": {"of": "selectivity", "values": {"2031": [0, 0.1, 1]}}}
    future = {"agreed_f": {"2021": 0, "2030": 0.6}, "fbar_ages": [1, 2], "changes": shift}
    name = given_model(stocks={"cod": {"recruitment": {"h": 0.6}}}, projection=future)
    table = mse.run(om=name, cmp=lambda data: mse.F(0.1), replicates=2, out="out", report=False)
    run = trajectories("out").squeeze().isel(replicate=0).sel(year=slice(2031, None))
    recovered = run["year"][run["ssb"] > run["B_MSY"]][0].item()
    assert table.set_index("statistic")["value"]["recovery_year_cod"] == recovered > 2031
    tracks = [line.get_ydata() for line in mse.plots.kobe("out").axes[0].lines]
    np.testing.assert_allclose(max(tracks, key=len), np.full(10, 0.1 / run["F_MSY"].item()), 1e-6)
    assert "f" in mse.export("out")
