"""What an index may measure, and the rules for any stock, by hand on the toy model."""

import numpy as np
import pandas as pd
import pytest
from helpers import given_model, projected, setup_of, write

import mse
from mse import parts


def observed(rule=lambda data: mse.F(0.5), replicates=1, model=None, **index):
    """The series from 2021. At F = 0.5 the rates are 0, 0.25 and 0.5."""
    name = given_model(projection={"new_indices": {"it": {"sigma": 0} | index}}, **model or {})
    first = setup_of(name).index_years.index(2021)
    return projected(name, rule, replicates)["index"][first:, 0]


def test_what_an_index_measures_and_when():
    assert observed(of="biomass", timing="start", q=2)[0] == pytest.approx(600)
    assert observed(of="numbers", ages=[1, 2])[0] == pytest.approx(80 * (0.875 + 0.75))
    late = 100 * 0.8**1.5 * (0.5 * (1 - 0.75 * 0.25) + 2 * (1 - 0.75 * 0.5))
    assert observed(of="biomass", fleet="trawl", timing=0.75)[0] == pytest.approx(late)
    assert observed(of="recruits")[:2].ravel() == pytest.approx([100, 100])
    assert observed(of="ssb")[:2].ravel() == pytest.approx([300, 224])
    assert observed(of="biomass", timing="start", power=0.5)[0] == pytest.approx(300**0.5)


def test_mean_length_is_of_the_catch_and_needs_one():
    lengths = {"of": "mean_length", "length": [10, 20, 50]}
    assert observed(**lengths)[0] == pytest.approx((0.25 * 20 + 0.5 * 50) / 0.75)
    Z = -2 * np.log(0.8) + np.array([0.25, 0.5])
    caught = np.array([0.25, 0.5]) / Z * (1 - np.exp(-Z))
    found = observed(model={"catch_equation": "baranov"}, **lengths)[0]
    assert found == pytest.approx(caught @ [20, 50] / caught.sum())
    assert np.isnan(observed("zero", **lengths)).all()


def test_an_estimate_of_ssb_has_autocorrelated_error_and_a_past():
    past = {"stocks": {"cod": {"past_ssb": {"2019": 250, "2020": 280}}}}
    seen = []

    def rule(data):
        seen.append(data.index("it", "cod", 2))
        return mse.F(0.5)

    found = observed(rule, 20_000, past, of="ssb", sigma=0.2, correlation=0.7)
    errors = np.log(found[:2] / [[300], [224]])
    np.testing.assert_allclose(errors.std(axis=1), 0.2, rtol=0.02)
    assert np.corrcoef(errors)[0, 1] == pytest.approx(0.7, abs=0.02)
    np.testing.assert_allclose(np.median(seen[0], axis=0), [250, 280], rtol=0.01)


def with_cpue(**settings):
    index = {"fleet": "trawl", "q": {"cod": 1}, "sigma": {"cod": settings.pop("sigma", 0)}}
    return given_model(indices={"cpue": index}, projection={"cpue": settings})


def test_a_hyperstable_index_starts_where_it_would_have_and_moves_less():
    plain, stable = (
        projected(with_cpue(power=p), "zero", 1)["index"][1:].ravel() for p in (1, 0.5)
    )
    np.testing.assert_allclose(stable, 200 * (plain / 200) ** 0.5)


def test_no_cpue_without_a_catch_and_summaries_skip_each_replicates_own_gaps():
    checked = []

    def stop_and_go(data):
        values = data.index("cpue", "cod", 4)
        if data.year == 2027 and len(values) == 40:
            found = data.slope("cpue", "cod", 4), data.mean("cpue", "cod", 4)
            checked.append((values, *found, parts.trend(data, "cod", {"cpue": 1}, 4)))
        return np.where(values[:, -1] > 200, 0.0, 10.0)

    run = projected(with_cpue(needs_catch=True, sigma=0.5, lag=1), stop_and_go, 40)
    np.testing.assert_array_equal(np.isnan(run["index"][1:, 0]), run["catch"][:, 0] == 0)
    values, slopes, means, trends = checked[0]
    assert len({tuple(row) for row in np.isnan(values)}) > 3
    for row, slope, mean in zip(values, slopes, means, strict=True):
        (years,) = np.nonzero(row > 0)
        assert slope == pytest.approx(np.polyfit(years, np.log(row[years]), 1)[0])
        assert mean == pytest.approx(row[years].mean())
    np.testing.assert_array_equal(trends, slopes)


def advice(rule, survey=(4, 4, 4, 3, 3), year=2021, **parameters):
    """Made-up data up to two years before: r is 0.75, and f is 1.1 against a length of 30."""
    years = range(year - 1 - len(survey), year - 1)
    series = {"survey": survey, "length": [27, 33, 30, 27, 33][-len(survey) :]}
    rows = [(n, "sole", y, v) for n, own in series.items() for y, v in zip(years, own, strict=True)]
    pd.DataFrame(rows, columns=["series", "stock", "year", "value"]).to_csv("i.csv", index=False)
    write("c.csv", "\n".join(["year,stock,fleet,catch", *(f"{y},sole,net,120" for y in years)]))
    options = {"indices": "i.csv", "catch": "c.csv", "lag": {"survey": 2, "length": 2}}
    return mse.advice(
        rule, year=year, previous_tac=100, set={"index": "survey"} | parameters, **options
    )


LENGTHS = {"length": "length", "reference_length": 30}


@pytest.mark.parametrize(
    ("rule", "parameters", "before", "after"),
    [
        ("rfb", LENGTHS | {"trigger": 2}, 100 * 0.75 * 1.1 * 0.95, 78.375),
        ("rfb", LENGTHS, 78.375 / 1.4, 78.375 / 1.4),  # b is under 1, so there is no limit.
        ("rb", {"trigger": 2}, 37.5, 70),
        ("chr", LENGTHS | {"trigger": 2}, 3 * (30 + 30 + 40) / 3 * 0.5, 70),
        ("chr", {"harvest_rate": 90, "trigger": 2}, 135, 120),
        ("two_over_three", {}, 75, 80),
        ("index_target", {"target": 2, "years": 2}, 125, 120),
        ("hockey_stick", {"target": 10, "trigger": 5, "limit": 1, "sets": "TAC"}, 15, 15),
        ("recruit_index", {"recruits": "survey", "gain": 0}, 100 - 10 / 6, 100 - 10 / 6),
    ],
)
def test_rules_by_hand(rule, parameters, before, after):
    found = advice(rule, **parameters)
    assert (found["unconstrained_tac"], found["tac"]) == pytest.approx((before, after))


def test_the_trigger_is_fixed_at_the_first_decision_and_advice_holds_for_two_years():
    survey = {"of": "biomass", "sigma": 0, "timing": "start", "q": 0.01}
    past = {"past": {"2018": 5, "2019": 4, "2020": 4}}
    name = given_model(projection={"new_indices": {"survey": survey | past}})
    run = projected(name, "rb", 1, index="survey", multiplier=1)
    index, tac = run["index"][1:].ravel(), run["tac"].ravel()
    assert tac[0] == tac[1] == pytest.approx(10 * (4 / 5) * (4 / 5.6))
    r = index[:2].mean() / np.mean([5, 4, 4])
    assert tac[2] == tac[3] == pytest.approx(tac[0] * r * index[1] / 5.6)


def test_an_earlier_value_stands_in_for_a_missing_latest_one_in_any_case_of_name():
    found = advice("rb", survey=(4, 4, 4, 3, np.nan), trigger=6, index="SURVEY")
    assert found["b"] == 0.5 and found["tac"] == pytest.approx(100 * 0.75 * 0.5 * 0.5)


def test_chr_on_one_of_two_stocks_keeps_the_whole_catch():
    """Catches of 10 and 30 at an index of 2 give H = 20, so the TAC stays at 40."""
    past = {"2018": 2, "2019": 2, "2020": 2}
    series = {"stock": "cod", "sigma": 0, "past": past}
    new = {"survey": series | {"of": "biomass"}}
    new["length"] = series | {"of": "mean_length", "length": [1, 2, 3]}
    catches = (("cod", "trawl", 10.0), ("ling", "trawl", 30.0))
    name = given_model(catches, projection={"new_indices": new, "last_year": 2021})
    keys = {"index": "survey", "length": "length", "reference_length": 1, "trigger": 1}
    run = projected(name, "chr", 1, stock="cod", multiplier=1, **keys)
    assert run["tac"].item() == pytest.approx(40)
