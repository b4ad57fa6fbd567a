"""The ICES risks, Kobe green, and biomass over a limit or over dynamic B0."""

import numpy as np
import pandas as pd
import pytest
import tomli_w
from helpers import (
    at_stored_fit,
    given_model,
    model,
    projected,
    setup_of,
    trajectories,
    variant,
    write,
)

import mse
from mse._scenario.preparing import prepare
from mse._statistics.pooling import estimate
from mse._statistics.statistics import per_replicate
from mse._statistics.trajectories import Frame, Trajectories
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


def value_of(statistic, om, cmp, **options):
    write("trials/one.toml", tomli_w.dumps({"statistics": {"it": statistic}}))
    table = mse.run("one", om=om, cmp=cmp, replicates=2, report=False, out="out", **options)
    assert mse.report("out", trial="one", out="again")["value"].equals(table["value"])
    return table["value"].tolist()


def test_the_tac_of_one_stock():
    """Cod's own TAC goes 8, 2, 8, so its AAV is (0.75 + 3)/2. Of one TAC it has 10 in 15."""

    def swapping(data):
        return {"cod": 8, "ling": 2} if data.year % 2 else {"cod": 2, "ling": 8}

    name = given_model((("cod", "trawl", 10.0), ("ling", "line", 5.0)))
    cod = {"of": "tac", "stock": "cod"}
    rules = [swapping, "constant"]
    aav = cod | {"years": [2022, 2023], "summary": "aav"}
    assert value_of(aav, name, rules) == pytest.approx([1.875, 0], abs=1e-12)
    assert value_of(cod | {"years": [2020, 2021]}, name, rules) == pytest.approx([9, 10])
    own = trajectories("out")["tac_by_stock"].sel(year=2021, replicate=0, om=name)
    np.testing.assert_array_equal(own, [[8, 2], [np.nan, np.nan]])


def test_lowest_biomass_has_one_base_under_every_rule():
    """Unfished, 80 fish of each age spawn at mid-year: an SSB of 240. A TAC of 100 takes a quarter
    of age 1 and half of age 2, and half of that is gone by then: 80·(0.875 + 2·0.75) = 190."""
    name = given_model(spawn_time=0.5, projection={"last_year": 2021})
    rules = {"closed": "zero", "open": "constant"}
    table = mse.run(om=name, cmp=rules, set={"tac": 100}, replicates=2, jobs=1, out="out")
    low = table.query("statistic == 'low_cod'")["value"]
    assert low.tolist() == pytest.approx([1, 190 / 240])
    assert mse.screen(name, catch=100, replicates=2)["B_Bstart"].item() == pytest.approx(190 / 240)
    (axes,) = mse.plots.worms("out", cmp="open", variables="ssb_over_start").axes
    assert "before fishing" in axes.get_ylabel().replace("\n", " ")


def test_ssb_has_this_years_recruits():
    """Ages 1-3 with e^−M = 0.64. In 2022 there are 200 recruits, 64 of age 2 and 128 of age 3."""
    stock = {"weight": [1, 1, 2], "maturity": [0.5, 1, 1], "recruitment": {"R0": 200}}
    name = given_model(min_age=1, max_age=3, stocks={"cod": stock})
    assert projected(name, "zero", 1)["ssb"][:2].ravel() == pytest.approx([350, 100 + 64 + 256])


def test_dynamic_b0_follows_the_biology_of_the_past():
    """h = 1 and 100 recruits a year. With e^−M = 0.5 the ages are 100, 50 and 50. In 2019 alone
    e^−M is 0.25, which leaves 25 and 25 in 2020."""
    rows = [
        f"cod,{age},{year},{-np.log(survival)}"
        for year, survival in (("", 0.5), (2019, 0.25), (2020, 0.5))
        for age in range(3)
    ]
    write("operating_models/at_age.csv", "\n".join(["stock,age,year,M", *rows]))
    name = given_model(data={"at_age": "at_age.csv"}, stocks={"cod": {"mortality": "M"}})
    past = prepare(model(name), dynamic_B0=True).past["dynamic_B0"]
    assert past.ravel() == pytest.approx([150, 150, 75])


def test_a_variant_keeps_the_level_of_the_years_that_it_resamples(caplog):
    """With h = 1 the curve gives 100, and the resampled years had 50."""
    past = {"past_ssb": {"2019": 300, "2020": 300}, "past_recruits": {"2019": 50, "2020": 50}}
    centred = {"recruitment_centre": "median"}
    poor = {"resample": {"recruitment": [2019, 2020]}}

    def recruits(name):
        mse.run(om=name, cmp="zero", replicates=2, report=False, out="out")
        return trajectories("out")["recruits"].sel(year=2025).mean().item()

    parent = given_model(stocks={"cod": past}, projection=centred)
    assert recruits(variant(parent, projection=poor)) == pytest.approx(50)
    assert recruits(f"{parent}+variant") == pytest.approx(50)
    assert "recruitment_centre" not in caplog.text
    assert recruits(
        variant(parent, projection=poor | {"recruitment_centre": "mean"})
    ) == pytest.approx(100)
    assert "multiplies the recruits of cod by 2.00" in caplog.text
