"""First ages, spawning times, curves and changes of biology, by hand and against plain NumPy."""

import numpy as np
import pytest
from helpers import given_model, projected, setup_of, variant, write

import mse

M = -2 * np.log(0.8)  # Of the toy model, whose survival is 0.64 a year.


def cod(**keys):
    return {"cod": keys}


def at_f(value):
    return lambda data: mse.F(value)


def plain_years(numbers, years, f, delay, time, past_ssb=(), M=M, R0=100, h=0.7):
    """The toy under Baranov at a constant F, written from the manual. Returns SSB and catch."""
    weight, maturity, selectivity = np.array([[1, 1, 2], [0, 1, 1], [0.2, 0.5, 1]])
    Z = M + f * selectivity
    unfished = np.exp(-M * np.arange(3)) / [1, 1, 1 - np.exp(-M)]
    K = R0 * unfished @ (weight * maturity) * np.exp(-time * M)
    ssb, catch, numbers = list(past_ssb), [], np.array(numbers, float)
    for year in range(years):
        ssb.append(numbers @ (weight * maturity * np.exp(-time * Z)))
        if year:
            d = ssb[-1 - delay] / K
            numbers[0] = R0 * 4 * h * d / (1 - h + (5 * h - 1) * d)
        catch.append(numbers @ (weight * f * selectivity / Z * (1 - np.exp(-Z))))
        left = numbers * np.exp(-Z)
        numbers = np.array([0, left[0], left[1] + left[2]])
    return ssb[len(past_ssb) :], catch


@pytest.mark.parametrize(("delay", "time"), [(0, 0.3), (1, 0.0), (1, 0.7), (3, 0.5)])
def test_first_age_and_spawning_time_equal_plain_numpy(delay, time):
    name = given_model(
        min_age=delay,
        max_age=delay + 2,
        spawn_time=time,
        catch_equation="baranov",
        stocks=cod(weight=[1, 1, 2], past_ssb={"2019": 150, "2020": 90}, recruitment={"h": 0.7}),
        fleets={"trawl": {"selectivity": {"cod": [0.2, 0.5, 1]}}},
    )
    run = projected(name, at_f(0.4), 2)
    ssb, catch = plain_years([100, 100, 100], 20, 0.4, delay, time, past_ssb=[150, 90])
    np.testing.assert_allclose(run["ssb"][:, 0, 0], ssb, rtol=1e-12)
    np.testing.assert_allclose(run["catch"][:, 0, 0], catch, rtol=1e-12)
    np.testing.assert_allclose(run["tac"][:, 0], catch, rtol=1e-12)


def test_parents_of_the_first_recruits_must_be_known():
    with pytest.raises(mse.InputError, match="past_ssb of the last 2 years"):
        setup_of(given_model(min_age=3, max_age=5))


@pytest.mark.parametrize("equation", ["pope", "baranov"])
@pytest.mark.parametrize("curve", ["beverton_holt", "ricker", "hockey_stick"])
def test_fishing_at_f_msy_ends_at_msy(equation, curve):
    """The equilibrium and the loop share no code."""
    stocks = cod(recruitment={"curve": curve, "h": 0.33 if curve == "hockey_stick" else 0.5})
    future = {"last_year": 2400, "fbar_ages": [2, 3]}
    name = given_model(
        min_age=1,
        max_age=3,
        spawn_time=0.4,
        catch_equation=equation,
        stocks=stocks,
        projection=future,
    )
    points = {key: value.item() for key, value in setup_of(name).reference.items()}
    run = projected(name, at_f(points["F_MSY"] * (1 - 0.02 * (curve == "hockey_stick"))), 1)
    near = 0.02 if curve == "hockey_stick" else 1e-6  # Its F_MSY is on the edge of a collapse.
    assert run["catch"][-1].item() == pytest.approx(points["MSY"], rel=near)
    assert run["ssb"][-1].item() == pytest.approx(points["B_MSY"], rel=near)


def test_hockey_stick_by_hand():
    """K = 100·(0.64 + 2·0.64²/0.36) = 291.56. The second year's SSB is 64 + 2·128 = 320."""
    name = given_model(stocks=cod(recruitment={"curve": "hockey_stick", "h": 0.25}))
    assert projected(name, "zero", 1)["recruits"][1].item() == 100
    low = given_model(stocks=cod(numbers=10, recruitment={"curve": "hockey_stick", "h": 0.25}))
    assert projected(low, "zero", 1)["recruits"][1].item() == pytest.approx(125 * 32 / 291.5556)


def test_a_stock_with_no_numbers_starts_unfished_and_stays_so():
    write(
        "operating_models/life.toml",
        """
        given = true
        first_year = 1
        last_year = 1
        min_age = 2
        max_age = 4
        spawn_time = 0.5
        fleets.net.selectivity.fish = 1
        [stocks.fish]
        mortality = 0.3
        weight = [1, 2, 3]
        maturity = [0.5, 1, 1]
        recruitment = { curve = "ricker", h = 0.6, R0 = 10, sd = 0 }
        """,
    )
    s = np.exp(-0.3)
    K = 10 * (0.5 + 2 * s + 3 * s**2 / (1 - s)) * np.exp(-0.15)
    np.testing.assert_allclose(projected("life", "zero", 1)["ssb"], K)


@pytest.mark.parametrize(
    ("centre", "first", "later"), [(None, "median", "mean"), ("mean",) * 3, ("median",) * 3]
)
def test_recruitment_is_centred_as_stated(centre, first, later):
    future = {"recruitment_sd": 0.6, "uncertain_ages": 1, "last_year": 2022}
    future |= {"recruitment_centre": centre} if centre else {}
    recruits = projected(given_model(projection=future), "zero", 40_000)["recruits"][:, 0]
    assert getattr(np, first)(recruits[0]) == pytest.approx(100, rel=0.012)
    assert getattr(np, later)(recruits[1]) == pytest.approx(100, rel=0.012)


def test_clipped_recruitment_keeps_its_limits_and_its_mean():
    future = {"recruitment_sd": 0.8, "recruitment_clip": 1, "recruitment_correlation": 0.5}
    recruits = projected(given_model(projection=future), "zero", 20_000)["recruits"][1:, 0]
    assert np.log(recruits[5].max() / recruits[5].min()) == pytest.approx(1.6)
    np.testing.assert_allclose(recruits.mean(axis=1), 100, rtol=0.015)


def changed(**change):
    name = given_model(projection={"changes": {"it": change}})
    return projected(name, at_f(0.5), 1)


def test_changes_by_hand():
    """At F = 0.5, 2021 has an SSB of 300 and a catch of 80·(0.25 + 2·0.5), and leaves 64, 80."""
    same = projected(given_model(), at_f(0.5), 1)
    assert (same["catch"][0].item(), same["ssb"][1].item()) == pytest.approx((100, 64 + 2 * 80))
    heavy = changed(of="weight", factor={"2020": 1, "2022": 1.2})
    np.testing.assert_allclose((heavy["ssb"] / same["ssb"])[:4].ravel(), [1.1, 1.2, 1.2, 1.2])
    np.testing.assert_allclose((heavy["catch"] / same["catch"])[:2].ravel(), [1.1, 1.2])
    late = changed(of="maturity", values={"2022": [0, 0.25, 1]})
    assert late["ssb"][:2].ravel() == pytest.approx([300, 16 + 160])
    dying = changed(of="mortality", factor={"2021": 2})
    assert dying["ssb"][1].item() == pytest.approx(224 * 0.64)
    flat = changed(of="selectivity", values={"2021": [0, 1, 1]})
    assert flat["catch"][0].item() == pytest.approx(80 * 0.5 * 3)
    poor = changed(of="recruitment", factor={"2024": 0.4})
    assert poor["recruits"][1:5].ravel() == pytest.approx([100, 100, 40, 40])


def test_reference_points_use_the_biology_that_is_stated():
    change = {"changes": {"warm": {"of": "mortality", "values": {"2025": 0.6}}}}
    today = setup_of(given_model()).reference
    assert setup_of(given_model(projection=change)).reference == today
    then = setup_of(given_model(projection=change | {"reference_year": 2030})).reference
    # With h = 1 recruitment is R0 at any SSB, so a model that always had this M is the same.
    always = setup_of(given_model(stocks=cod(mortality=0.6))).reference
    for name, value in always.items():
        np.testing.assert_allclose(then[name], value, rtol=1e-6)


def by_year(rows, **keys):
    lines = [
        f"cod,{year},{age},{w * age},{s}" for year, w, sel in rows for age, s in enumerate(sel)
    ]
    write("operating_models/ages.csv", "\n".join(["stock,year,age,w,s", *lines]))
    fleets = {"trawl": {"selectivity": {"cod": "s"}}}
    return given_model(data={"at_age": "ages.csv"}, stocks=cod(weight="w"), fleets=fleets, **keys)


def test_a_table_gives_future_years_and_its_last_one_holds():
    rows = [(2019, 5, [0, 1, 1]), (2020, 1, [0, 0.5, 1]), (2022, 2, [0, 0.5, 1])]
    run, same = projected(by_year(rows), at_f(0.5), 1), projected(given_model(), at_f(0.5), 1)
    np.testing.assert_allclose((run["catch"] / same["catch"])[:4].ravel(), [1, 2, 2, 2])


def test_each_replicate_resamples_whole_years_and_selectivity_apart():
    rows = [(2018, 1, [0, 0.5, 1]), (2019, 2, [0, 1, 1]), (2020, 4, [0, 0, 1])]
    years = {"biology": [2018, 2020], "selectivity": [2018, 2019]}
    name = by_year(rows, projection={"resample": years})
    run = projected(name, at_f(0.5), 6000)
    weight = run["ssb"][0, 0] / 300
    pairs = np.round([weight, run["catch"][0, 0] / weight], 9)
    found, counts = np.unique(pairs, axis=1, return_counts=True)
    assert found.T.tolist() == [[w, catch] for w in (1, 2, 4) for catch in (100, 120)]
    np.testing.assert_allclose(counts, 1000, rtol=0.1)
    later = run["ssb"][1, 0] / np.where(pairs[1] == 100, 224, 64 + 128)
    assert set(later.round(9)) == {1, 2, 4}
    assert abs(np.corrcoef(weight, later)[0, 1]) < 0.05
    np.testing.assert_array_equal(projected(name, at_f(0.5), 7)["ssb"], run["ssb"][..., :7])


def test_past_recruitment_is_resampled_about_the_curve():
    past = {"past_ssb": {"2019": 50, "2020": 70}, "past_recruits": {"2019": 50, "2020": 300}}
    name = given_model(stocks=cod(**past), projection={"resample": {"recruitment": [2019, 2020]}})
    assert set(projected(name, "zero", 50)["recruits"][1:].round(9).ravel()) == {50, 300}
    with pytest.raises(mse.InputError, match="every stock has a residual"):
        setup_of(variant(name, projection={"resample": {"recruitment": [2018, 2020]}}))


def test_changes_reach_a_fitted_model_and_its_indices():
    """Heavier fish at the same F leave the numbers alone until their offspring count."""
    heavy = {"changes": {"fat": {"of": "weight", "factor": {"2010": 1.5}}}}
    base, run = (
        projected(
            variant(
                "rs1", projection=keys | {"agreed_f": {"2010": 0.2}}, drop=["projection.agreed_tac"]
            ),
            at_f(0.2),
            3,
        )
        for keys in ({}, heavy)
    )
    for name in ("ssb", "catch", "cpue"):
        np.testing.assert_allclose(run[name][0], 1.5 * base[name][0], rtol=1e-9)
    first = list(setup_of("variant").index_years).index(2010)
    np.testing.assert_allclose(run["index"][first], 1.5 * base["index"][first], rtol=1e-9)


def test_a_fit_has_the_first_age_spawning_time_and_surveys_of_plain_numpy():
    import jax
    from helpers import problem_of

    from mse._fitting.conditioning import condition

    R0, time = 100, 0.4
    unfished = R0 * np.exp(-M * np.arange(3)) / [1, 1, 1 - np.exp(-M)]
    K = unfished @ [0, 1, 2] * np.exp(-time * M)
    ssb, catch = plain_years(unfished, 8, 0.3, delay=2, time=time, past_ssb=[K, K])
    years = range(2001, 2009)
    rows = [f"{year},cod,trawl,{own:.17g}" for year, own in zip(years, catch, strict=True)]
    write("operating_models/c.csv", "\n".join(["year,stock,fleet,catch", *rows]))
    write("operating_models/i.csv", "series,stock,year,value\nyoung,cod,2001,1\nyoung,cod,2002,1")
    write(
        "operating_models/late.toml",
        f"""
        first_year = 2001
        last_year = 2008
        min_age = 2
        max_age = 4
        spawn_time = {time}
        catch_equation = "baranov"
        data = {{ catch = "c.csv", indices = "i.csv" }}
        curves.gear = {{ shape = "free", by = "age", values = [0.2, 0.5, 1] }}
        fleets.trawl.selectivity.cod = "gear"
        indices.young = {{ selectivity.cod = "gear", of = "numbers", ages = [3, 4], timing = 0.8 }}
        [stocks.cod]
        K = {K:.17g}
        mortality = {M:.17g}
        weight = [1, 1, 2]
        maturity = [0, 1, 1]
        recruitment = {{ curve = "beverton_holt", h = 0.7 }}
        """,
    )
    with jax.disable_jit():
        problem = problem_of("late")
        # A fit lands fish at their mid-year weight, which the plain version does not.
        problem.plan.biology.fixed["mid_weight"][:] = problem.plan.biology.fixed["start_weight"]
        fit = condition(problem.with_plan(), problem.parameters.start)
    np.testing.assert_allclose(fit["ssb"].values[:, 0], ssb, rtol=1e-9)
    assert fit["age"].values.tolist() == [2, 3, 4]
    seen = unfished[1:] @ ([0.5, 1] * np.exp(-0.8 * (M + 0.3 * np.array([0.5, 1]))))
    assert fit["index_expected"].values[0, 0] / fit["index_q"].item() == pytest.approx(seen)
