"""Statistics against hand calculations on made-up trajectories, and their Monte Carlo errors."""

import inspect
import textwrap

import numpy as np
import pandas as pd
import pytest
from helpers import given_model, write

import mse
from mse._evaluation.evaluator import Evaluator
from mse._evaluation.experiment import assemble
from mse._statistics.pooling import estimate, estimates, pooled_quantiles, spread
from mse._statistics.statistics import per_replicate
from mse._statistics.trajectories import Frame, Trajectories
from mse._study.definitions.trial import Statistic
from mse._study.folders import Study

FRAME = Frame(
    ["cod", "ling"], range(2019, 2021), range(2021, 2025),
    past={"tac": np.array([[90.0, 100]]), "ssb": np.array([[[40.0, 5], [60, 5]]])},
    reference={"K": np.array([[200.0, 50]]), "B_MSY": np.array([[70.0, 20]])},
)  # fmt: skip
FUTURE = {
    "tac": np.array([[110.0, 99, 99, 79.2], [0, 0, 50, 50]]),
    "ssb": np.stack([[[50.0, 30, 80, 100], [50, 60, 70, 55]], np.full((2, 4), 10)], axis=-1),
}
COD = {"of": "ssb", "stock": "cod"}
FALLS = {"of": "tac", "years": (2021, 2024), "summary": "falls"}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"of": "tac", "years": "early"}, [104.5, 0]),
        ({"of": "tac", "years": (2021, 2024), "summary": "min"}, [79.2, 0]),
        ({"of": "tac", "years": (2021, 2024), "summary": "aav"}, [0.4 / 4, 2 / 4]),
        ({"of": "tac", "years": (2021, 2023), "summary": "largest_fall"}, [0.01, 0.5]),
        ({"of": "tac", "years": (2021, 2024), "summary": "largest_fall", "above": 0.3}, [0, 1]),
        # From 100 to 99 and from 110 to 79.2; from 100 to 50 and from 0 to 50.
        (FALLS | {"fall": 0.2}, [1 / 2, 1 / 2]),
        (FALLS | {"fall": 0.3}, [0, 1 / 2]),
        (FALLS | {"fall": 0.0}, [2 / 2, 1 / 2]),
        # A fall of exactly 10% is no fall of more than 10%.
        (FALLS | {"fall": 0.1, "span": 1}, [1 / 4, 1 / 4]),
        (COD | {"years": (2021, 2024), "summary": "min", "over": 2021}, [0.6, 1]),
        (COD | {"years": 2024, "over": (2019, 2020)}, [2, 1.1]),
        (COD | {"years": (2020, 2022), "summary": "max", "over": "K"}, [0.3, 0.3]),
        (COD | {"years": (2021, 2024), "summary": "min", "over": 2019, "below": 1}, [1, 0]),
        ({"of": "ssb", "years": 2024, "over": "K"}, [110 / 250, 65 / 250]),
    ],
)
def test_per_replicate(keys, expected):
    found = per_replicate(
        Statistic(**keys), {"early": (2021, 2022)}, Trajectories(FRAME, FUTURE.get, range(2))
    )
    assert found == pytest.approx(expected)


def test_thesis_counts_falls_in_18_periods():
    """Rademeyer (2012), 10.I.2. One halving, in 2020, lies in 3 of the periods from 2011-2028."""

    def halve_once(data):
        return data.tac / (2 if data.year == 2020 else 1)

    table = mse.run(om="rs1", cmp=halve_once, replicates=2, report=False).set_index("statistic")
    assert table["value"][["falls_median", "falls_high"]].tolist() == pytest.approx([3 / 18] * 2)


def pooled(values, weights, **keys):
    return estimate(
        Statistic(**{"of": "tac", "years": 2021} | keys), np.array(values), np.array(weights), 2021
    )


def test_unequal_weights():
    """Weights 3, 3, 1, 1 put the values at 0, 3, 5 and 6 along a length of 6."""
    values, weights = [[10.0, 20], [30, 40]], [0.75, 0.25]
    assert pooled(values, weights).quantiles == pytest.approx((10.5, 20, 38.5))
    assert pooled(values, weights, headline=0.75).value == pytest.approx(27.5)
    assert pooled(values, weights, headline="mean").value == pytest.approx(20)
    assert pooled([[0, 1.0], [1, 1]], weights, above=1).value == pytest.approx(0.625)
    assert pooled_quantiles(
        np.array(values)[..., None], np.array(weights), (0.75,)
    ).item() == pytest.approx(27.5)


def test_equal_weights_give_numpys_quantiles():
    values = np.random.default_rng(1).lognormal(size=(3, 41))
    expected = np.quantile(values, [0.025, 0.5, 0.975])
    assert pooled(values, [1 / 3] * 3).quantiles == pytest.approx(expected)
    assert pooled_quantiles(values[..., None], np.ones(3) / 3, (0.025, 0.5, 0.975))[
        :, 0
    ] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("weights", "year"), [([0.7, 0.3], 2022), ([0.4, 0.6], 2023), ([0.2, 0.8], np.nan)]
)
def test_recovery_year(weights, year):
    above = [
        [[0, 1, 1]] * 3,
        [[0, 0, 1], [0, 0, 0], [0, 0, 0]],
    ]  # In 2023: w1 + w2/3 of the weight.
    found = pooled(np.array(above, dtype=bool), weights, summary="recovery", above=1)
    assert found.value == pytest.approx(year, nan_ok=True)


def test_monte_carlo_errors_match_the_spread_over_seeds():
    noisy = {
        "stocks": {"cod": {"recruitment": {"sd": 0.5}}},
        "indices": {"cpue": {"fleet": "trawl", "q": {"cod": 1}, "sigma": {"cod": 0.2}}},
    }
    given_model(name="a", **noisy, projection={"last_year": 2028})
    write(
        "operating_models/b.toml", 'parent = "a"\nprojection.catch_factor = 1.2'
    )  # It shares a's random numbers.
    write("operating_models/c.toml", 'parent = "a"\nstocks.cod.recruitment.R0 = 80')
    write("operating_models/abc.toml", "set.members = { a = 3, b = 2, c = 1 }")
    write("t.toml", """
        models = ["abc"]
        [statistics]
        middle = { of = "tac", years = [2024, 2028] }
        low = { of = "ssb", years = [2023, 2028], summary = "min", headline = 0.025 }
        chance = { of = "ssb", years = 2028, below = 200 }
    """)  # fmt: skip

    def follow(data, gain=0.2):
        return gain * data.mean("cpue", "cod", 1) if data.year > 2022 else 30

    experiment, values, errors = (
        assemble(Study.at(None), "t.toml", None, follow, None, 600, 1),
        [],
        [],
    )
    rules = [experiment.rules[0].with_parameters({"gain": gain}) for gain in (0.2, 0.22)]
    for seed in range(500):
        evaluate = Evaluator(experiment, seed, 1, None)
        one, other = (
            evaluate(r, experiment.trial.statistics, experiment.groups, False).values()
            for r in rules
        )
        pairs = list(zip(one, other, strict=True))
        values.append([[a.value, a.value - b.value] for a, b in pairs])
        errors.append([[a.mc_se, spread(a.resampled - b.resampled)] for a, b in pairs])
    ratio = np.mean(errors, axis=0) / np.std(values, axis=0)
    np.testing.assert_allclose(ratio, 1, atol=0.2)

    write("more.toml", 'rule = "follow.py"\nparameters.gain = 0.22')
    write("follow.py", "import mse\n@mse.cmp\n" + textwrap.dedent(inspect.getsource(follow)))
    mse.run(
        "t.toml", cmp=["more.toml", "follow.py"], replicates=600, seed=0, report=False, out="out"
    )
    reported = pd.read_csv("out/differences.csv")
    np.testing.assert_allclose(reported["difference"], np.array(values)[0, :, 1])
    np.testing.assert_allclose(reported["mc_se"], np.array(errors)[0, :, 1])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('x = { of = "ssb", stock = "cdo", years = 2025 }', "did you mean 'cod'"),
        ('x = { of = "tac", years = [2030, 2050] }', "needs tac in 2030-2050"),
        ('x = { of = "tac", years = "soon" }', "unknown period"),
        ('x = { of = "ssb", years = 2025, over = 2019 }', "no past ssb"),
        ('x = { of = "tac", years = 2025, over = "K" }', "only ssb"),
        ('x = { of = "tac", years = [2022, 2028], summary = "falls" }', "go together"),
        ('x = { of = "tac", years = [2022, 2028], fall = 0.2 }', "go together"),
        ('x = { of = "tac", years = [2022, 2023], summary = "falls", fall = 0.2 }', "least 3"),
    ],
)
def test_undefined_statistic_is_refused_before_the_run(line, message):
    write("t.toml", f'models = ["{given_model()}"]\n[statistics]\n{line}')
    with pytest.raises(mse.InputError, match=message):
        mse.run("t.toml")


@pytest.mark.parametrize("headline", ["mean", "median", 0.025])
def test_cases_are_estimated_together_as_they_are_alone(headline):
    cases = np.random.default_rng(1).normal(size=(4, 2, 200))
    cases[1, 0, 0] = np.nan
    cases[2] = cases[2].round(1)
    statistic, weights = Statistic(of="tac", years=2021, headline=headline), np.array([0.3, 0.7])
    for values, together in zip(cases, estimates(statistic, cases, weights, 2021), strict=True):
        np.testing.assert_equal(vars(together), vars(estimate(statistic, values, weights, 2021)))


def test_the_error_of_a_tied_median_does_not_depend_on_how_numpy_sorts(monkeypatch):
    """Only kind="stable" fixes the order of ties (NumPy's manual, numpy.sort)."""
    values = np.minimum(np.random.default_rng(1).normal(150.2, 10, (12, 1, 200)), 150.0)
    statistic = Statistic(of="tac", years=2021)
    expected = [own.mc_se for own in estimates(statistic, values, np.ones(1), 2021)]
    argsort = np.argsort

    def with_ties_reversed(array, kind=None):
        if kind == "stable":
            return argsort(array, kind=kind)
        return array.shape[-1] - 1 - argsort(array[..., ::-1], kind="stable")

    monkeypatch.setattr(np, "argsort", with_ties_reversed)
    assert [own.mc_se for own in estimates(statistic, values, np.ones(1), 2021)] == expected
    assert any(expected)
