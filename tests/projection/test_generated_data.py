"""Random errors have their stated distributions, and a rule sees only what it should."""

import numpy as np
import pytest
from helpers import given_model, model, projected, setup_of, variant
from scipy.stats import kstest, norm, truncnorm

import mse
from mse._model.stored import current_fit
from mse._projection.noise import draw_noise
from mse._projection.streams import Streams, normal_quantiles, quantile_table, splitmix64


def test_generator_is_splitmix64():
    """The generator as Steele, Lea & Flood (2014) step it, in Python's own integers."""
    state, mask = 1234567, 2**64 - 1
    for position in range(5):
        z = state = (state + 0x9E3779B97F4A7C15) & mask
        z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & mask
        z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) & mask
        assert splitmix64(np.uint64(1234567), np.uint64(position)) == z ^ (z >> 31)


def test_normals_against_scipy():
    chances = np.concatenate(
        [np.geomspace(2.0**-53, 0.5, 2000), np.linspace(0.5, 1 - 2.0**-53, 2000)]
    )
    found = np.empty(len(chances))
    normal_quantiles(chances, quantile_table(), np.empty(len(chances), np.uint64), found)
    np.testing.assert_allclose(found, norm.ppf(chances), atol=1.5e-6, rtol=0)
    drawn = np.empty((2, 50, 20_000))
    for name, out in zip("ab", drawn, strict=True):
        Streams(1, "model", 0).normal((name,), out, 0, 1)
    assert kstest(drawn.ravel(), "norm").pvalue > 0.01
    for one, other in (
        (drawn[0], drawn[1]),
        (drawn[0, 1:], drawn[0, :-1]),
        (drawn[0, :, 1:], drawn[0, :, :-1]),
    ):
        assert abs(np.corrcoef(one.ravel(), other.ravel())[0, 1]) < 0.004  # Four standard errors.


def test_index_errors_have_the_stated_variances():
    """The mean survey CVs are those of Rademeyer (2012), App.10.I.34."""
    published = {
        "wc_summer paradoxus": 0.185,
        "sc_autumn paradoxus": 0.372,
        "wc_summer capensis": 0.178,
        "sc_autumn capensis": 0.112,
    }
    fit = current_fit(model("rs1"))
    scenario = setup_of(variant("rs1", projection={"recruitment_sd": 0, "ratio_varies": False}))
    logs = np.log(
        projected(scenario, replicates=4000)["index"][2:]
    )  # The stock is the same in all.
    assert len(scenario.generated) == 8
    for i, series in enumerate(scenario.generated):
        if series.is_survey:
            added = fit["estimate"].sel(parameter=f"stocks.{series.stock}.added_variance").item()
            expected = np.log(1 + published[series.label] ** 2) + added
        else:
            fitted = fit["index_expected"][
                (fit["series"] == series.series) & (fit["index_stock"] == series.stock)
            ]
            errors = np.log(series.real / fitted.values[0, : len(series.real)])
            expected = max(np.nanmean(errors**2), 0.15**2)
        assert logs[:, i].var(axis=1).mean() == pytest.approx(expected, rel=0.02)


def test_indices_are_q_times_biomass():
    """By hand: 250 at the start of the year, and 177.5 at its middle after a catch of 50."""
    exact = {"sigma": {"cod": 0}, "q": {"cod": 0.1}}
    survey = exact | {"selectivity": {"cod": [0, 0.5, 1]}, "timing": "start"}
    name = given_model(indices={"cpue": exact | {"fleet": "trawl"}, "survey": survey})
    assert projected(name, replicates=1, tac=50)["index"][1, :, 0] == pytest.approx([17.75, 25])


def test_future_surveys_use_the_new_gear():
    fit, series = (
        current_fit(model("rs1")),
        next(s for s in setup_of("rs1").generated if s.label == "sc_autumn capensis"),
    )
    old_q = (
        fit["index_q"]
        .sel(gear="old")[(fit["series"] == "sc_autumn") & (fit["index_stock"] == "capensis")]
        .item()
    )
    assert series.scale == pytest.approx(
        old_q * fit["estimate"].sel(parameter="stocks.capensis.gear_ratio.new").item()
    )
    assert set(series.gear[len(series.real) :]) == {"new"}


def test_recruitment_and_initial_errors():
    scenario = setup_of("rs1")
    sd = (
        current_fit(model("rs1"))["residual"].sel(year=slice(1985, 2004)).std("year", ddof=1).values
    )
    noise = draw_noise(scenario, 1, range(10_000))
    assert np.log(noise.recruitment).std(axis=(1, 2)) == pytest.approx(sd, rel=0.01)
    assert noise.recruitment.mean(axis=(1, 2)) == pytest.approx(1, abs=0.003)
    assert np.log(noise.initial[:, :4]).std(axis=(1, 2)) == pytest.approx(sd, rel=0.015)
    assert noise.initial.shape[1] == 4
    assert abs(np.corrcoef(noise.recruitment.reshape(2, -1))[0, 1]) < 0.01


@pytest.mark.parametrize("first_year", [2005, 1930])
def test_f_ratio_is_truncated_normal(first_year):
    """SciPy's truncnorm is the reference. From 1930, zero is nearer than two SDs."""
    fleet = "wc_offshore"
    fishing = (
        current_fit(model("rs1"))["fishing"].sel(year=slice(first_year, 2009), fleet=fleet).values
    )
    mean, sd = (ratios := fishing[:, 0] / fishing[:, 1]).mean(), ratios.std(ddof=1)
    assert (mean < 2 * sd) == (first_year == 1930)
    scenario = setup_of(variant("rs1", projection={"ratio_years": [first_year, 2009]}))
    drawn = (
        draw_noise(scenario, 1, range(5000))
        .ratios[:, scenario.fishery.varying[:, 1].tolist().index(scenario.fleets.index(fleet))]
        .ravel()
    )
    assert kstest(drawn, truncnorm(max(-2, -mean / sd), 2, mean, sd).cdf).pvalue > 0.01
    assert max(mean - 2 * sd, 0) <= drawn.min() < drawn.max() <= mean + 2 * sd


def test_autocorrelation_and_implementation_error():
    future = {
        "recruitment_sd": 0.5,
        "recruitment_correlation": 0.6,
        "implementation_sd": 0.2,
        "cpue": {"correlation": -0.4},
    }
    name = given_model(
        projection=future,
        indices={"cpue": {"fleet": "trawl", "q": {"cod": 1}, "sigma": {"cod": 0.3}}},
    )
    noise = draw_noise(setup_of(name), 1, range(20_000))
    for errors, sd, rho in ((noise.recruitment[0], 0.5, 0.6), (noise.indices[0], 0.3, -0.4)):
        assert np.log(errors[-1]).std() == pytest.approx(sd, rel=0.02)
        assert np.corrcoef(np.log(errors[-2:]))[0, 1] == pytest.approx(rho, abs=0.02)
    assert noise.recruitment[0].mean(axis=1) == pytest.approx(1, abs=0.015)
    run = projected(name, replicates=5000, tac=5)
    assert np.log(run["catch"][:, 0] / 5).std() == pytest.approx(0.2, rel=0.02)
    assert run["catch"].mean() == pytest.approx(5, rel=0.005)


def test_a_rule_sees_nothing_ahead_of_its_lag():
    seen = {}

    def spy(data):
        tables = [
            data.index("wc_cpue", "paradoxus"),
            data.index("wc_summer", "capensis"),
            data.catch("capensis"),
        ]
        seen.setdefault(data.year, tables)
        for kind in (list(data._indices.values()), [data._tacs, *data._catches.values()]):
            allowed = {
                row
                for own in kind
                for year, row in own.row_of.items()
                if year <= data.year - own.lag
            }
            assert (
                set(np.flatnonzero(kind[0].rows.values.any(axis=1))) == allowed
            )  # Nothing is hidden inside.
        return data.tac

    run = projected("rs1", spy, replicates=3)
    assert list(seen) == list(range(2011, 2031))
    for year, (cpue, survey, catch) in seen.items():
        assert [1916 + table.shape[1] for table in (cpue, survey, catch)] == [
            year - 2,
            year - 1,
            year - 2,
        ]
        np.testing.assert_array_equal(cpue[:, -1], run["index"][year - 2 - 2008, 0])
        np.testing.assert_array_equal(survey[:, -1], run["index"][year - 1 - 2008, 5])
    np.testing.assert_array_equal(seen[2020][2][:, -1], run["catch"][2018 - 2010, 1])
    assert (
        seen[2011][0][:, -2].tolist() == [3.23] * 3
    )  # The real 2008 CPUE; that of 2009 is generated.
    assert len(set(seen[2011][0][:, -1])) == 3
    with pytest.raises(mse.RuleError, match="known only up to 2009"):
        projected("rs1", lambda data: data.mean("wc_cpue", "paradoxus", (2008, 2010)))


def test_agreed_tacs_interval_and_longer_lags():
    future = {
        "agreed_tac": {"2021": 7, "2022": 8},
        "tac_interval": 3,
        "last_year": 2029,
        "catch_lag": 1,
        "indices": {"cpue": {"lag": 4}},
    }
    name = given_model(
        projection=future,
        indices={"cpue": {"fleet": "trawl", "q": {"cod": 1}, "sigma": {"cod": 0}}},
    )

    def rule(data):
        assert (data.last_year("cpue", "cod"), data.last_catch_year) == (
            data.year - 4,
            data.year - 1,
        )
        return data.catch(years=1)[:, 0] + 1

    assert projected(name, rule, replicates=1)["tac"][:, 0] == pytest.approx(
        [7, 8, 9, 9, 9, 10, 10, 10, 11]
    )
