"""Each branch of each bundled rule against a hand calculation from Rademeyer (2012)."""

from math import exp

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, projected
from scipy.optimize import brentq, minimize

import mse
from mse._rules.loading import load_rule
from mse._study.folders import Study

SERIES = {
    "wc_cpue": (2, 2007),
    "sc_cpue": (2, 2007),
    "wc_summer": (1, 2008),
    "sc_autumn": (1, 2008),
}
THETA = {"paradoxus": 1.67, "capensis": 1.5}


def advise(rule, year, value, share=0.8, **options):
    """Advice from a TAC of 100, on made-up indices `value(series, stock, year)`."""
    rows = [
        (series, stock, y, value(series, stock, y), "" if "cpue" in series else "old")
        for series, (lag, _) in SERIES.items()
        for stock in THETA
        for y in range(1998, year - lag + 1)
    ]
    pd.DataFrame(rows, columns=["series", "stock", "year", "value", "gear"]).to_csv(
        "made_up.csv", index=False
    )
    return mse.advice(
        rule,
        year=year,
        indices="made_up.csv",
        previous_tac=100,
        share={"paradoxus": share},
        **options,
    )


def growing(paradoxus, capensis=0.0):
    return lambda series, stock, year: exp(
        (paradoxus if stock == "paradoxus" else capensis) * (year - 2000)
    )


def at_level(paradoxus, capensis):
    """Flat since 2010, at the given J."""
    return lambda series, stock, year: (
        THETA[stock] * (paradoxus if stock == "paradoxus" else capensis) if year > 2009 else 1
    )


def test_the_2011_tac():
    """Section 10.5.5. The published 134.658 comes from rounded slopes."""
    result = mse.advice(
        "omp2011",
        year=2011,
        indices=DATA / "omp2011_inputs.csv",
        previous_tac=119.8,
        share={"paradoxus": 0.8012},
    )
    assert (round(result["slope.paradoxus"], 4), round(result["slope.capensis"], 4)) == (
        0.1098,
        0.0868,
    )
    assert result[["catch.paradoxus", "catch.capensis"]].tolist() == pytest.approx(
        [108.258, 26.400], abs=0.003
    )
    assert result["unconstrained_tac"] == pytest.approx(134.658, abs=0.002)
    assert (result["tac"], result["limit"], result["review"]) == (
        pytest.approx(131.780),
        "increase",
        [],
    )


@pytest.mark.parametrize(
    ("rule", "year", "value", "unconstrained", "tac"),
    [
        # Slopes only: λ is 1.25 above zero and 1.5 below, and T is 0.75% until 2015.
        ("omp2011", 2011, growing(0.04, -0.02), 80 * (1 + 1.25 * 0.0325) + 20 * 0.97, None),
        ("omp2011", 2011, growing(0.005), 80 * (1 - 1.25 * 0.0025) + 20, None),
        ("cmpa", 2017, growing(0.04), 80 * (1 + 1.25 * 0.0375) + 20, None),
        ("cmpa", 2018, growing(0.04), 80 * 1.05 + 20, None),
        ("cmpa", 2020, growing(-0.2), 80 * 0.7 + 20, 90),
        # Flat indices: half the last TAC, and half of a + b·(J − 1) − Pen.
        ("omp2011", 2020, at_level(1, 1), 50 + 144.5 / 2, 110),
        (
            "omp2011",
            2020,
            at_level(0.6, 0.7),
            50 + (80.5 - 180 * 0.15**2 + 34 - 20 * 0.05**2) / 2,
            None,
        ),
        ("cmpc", 2020, at_level(0.6, 0.7), 50 + (80.5 + 34) / 2, None),
        ("omp2011", 2020, at_level(0.3, 1.3), 50 + (62.5 - 180 * 0.45**2 + 46) / 2, 95),
        ("cmpd", 2020, at_level(0.3, 1.3), 86.025, 90),
        ("omp2011", 2020, at_level(0.2, 1.1), 50 + (56.5 - 180 * 0.55**2 + 42) / 2, 85),
        ("cmpd", 2020, at_level(0.2, 1.1), 72.025, 82.5),
        (
            "omp2011",
            2020,
            at_level(0.2, 0.4),
            50 + (56.5 - 180 * 0.55**2 + 28 - 20 * 0.35**2) / 2,
            75,
        ),
        # OMP-2007: λ moves from 0.5 or 2 in 2006 to 1.1 in 2016. The target never lapses
        # (caption of Table 10.1b).
        (
            "omp2007",
            2011,
            growing(0.05, -0.02),
            80 * (1 + 0.8 * 0.03) + 20 * (1 - 1.55 * 0.02),
            None,
        ),
        ("omp2007", 2016, growing(0.05), 80 * (1 + 1.1 * 0.03) + 20, None),
        ("omp2007", 2017, growing(0.05), 80 * (1 + 1.1 * 0.03) + 20, None),
        ("omp2007", 2030, growing(0.05), 80 * (1 + 1.1 * 0.03) + 20, None),
        ("omp2007", 2017, growing(0.2), 115.84, 110),
        ("omp2007", 2017, growing(-0.2), 80.64, 90),
        ("omp6", 2009, growing(0.2), 92.5, 92.5),
        ("omp6", 2017, growing(0.2), 115.84, 105),
        ("omp6", 2017, growing(-0.2), 80.64, 95),
        ("omp7", 2017, growing(-0.2), 80.64, 85),
    ],
)
def test_branches(rule, year, value, unconstrained, tac):
    result = advise(
        rule,
        year,
        value,
        set={"target_paradoxus": 0.02} if rule.startswith(("omp2007", "omp6", "omp7")) else {},
    )
    assert (result["unconstrained_tac"], result["tac"]) == pytest.approx(
        (unconstrained, tac or unconstrained)
    )


@pytest.mark.parametrize(("year", "excess"), [(2016, 0.03), (2017, 0.05)])
def test_omp2007_target_may_be_limited_to_some_years(year, excess):
    result = advise(
        "omp2007", year, growing(0.05), set={"target_paradoxus": 0.02, "target_years": 10}
    )
    assert result["tac"] == pytest.approx(80 * (1 + 1.1 * excess) + 20)


@pytest.mark.parametrize(
    ("year", "previous", "published"),
    [(2007, 150, 135), (2008, 135, 130.532), (2009, 130.5, 118.578), (2010, 118.578, 119.831)],
)
def test_real_tacs_of_omp2007(year, previous, published):
    """Section 6.2. The indices were revised afterwards, and the rule's λs are assumed."""
    data = {"indices": DATA / "2014/indices.csv", "catch": DATA / "2010/catch.csv"}
    result = mse.advice("omp2007", year=year, previous_tac=previous, **data)
    assert result["tac"] == pytest.approx(published, rel=0.015)


@pytest.mark.parametrize(("level", "cut"), [(1.2, 0.05), (0.85, 0.05 + 0.10 * 0.5**2), (0.5, 0.15)])
def test_omp7_limit_is_quadratic_in_the_worse_species(level, cut):
    result = advise(
        "omp7",
        2015,
        lambda series, stock, year: level if stock == "capensis" and year > 2004 else 1,
    )
    assert result["max_decrease"] == pytest.approx(cut)


@pytest.mark.parametrize(
    ("rule", "year", "w"),
    [("omp2011", 2013, 0.8), ("omp2011", 2016, 0.5), ("cmpb", 2011, 0.5), ("cmpa", 2025, 1)],
)
def test_phasing(rule, year, w):
    result = advise(rule, year, lambda *_: 1.0, share=0)
    assert result["catch.capensis"] == pytest.approx(
        w * 100 + (1 - w) * (40 + 20 * (1 / 1.5 - 1) - result["penalty.capensis"])
    )


@pytest.mark.parametrize(
    ("rule", "paradoxus", "capensis"),
    [
        ("cmpa", 0.25 / 2.5, 1 / 3.25),
        ("cmpa_equal", 0.25, 0.25),
        ("cmpa_inverse_variance", 0.02 / 1.62, 1 / 2.6),
        ("omp2007", 0.25, 0.25),
    ],
)
def test_weights_of_table_10_4(rule, paradoxus, capensis):
    result = advise(
        rule, 2011, lambda series, stock, year: exp(0.1 * (year - 2000) * (series == "sc_autumn"))
    )
    assert (result["slope.paradoxus"], result["slope.capensis"]) == pytest.approx(
        (0.1 * paradoxus, 0.1 * capensis)
    )


def test_cap_and_five_year_base():
    capped = advise("cmpe_cap", 2020, at_level(1, 1), set={"cap": 104})
    assert (capped["tac"], capped["limit"]) == (104, "cap")
    past = {2015: 60, 2016: 70, 2017: 80, 2018: 90}
    assert advise("cmpe_five_year", 2020, at_level(1, 1), past_tac=past)[
        "unconstrained_tac"
    ] == pytest.approx(40 + 72.25)
    with pytest.raises(mse.RuleError, match="--past-tac"):
        advise("cmpe_five_year", 2020, at_level(1, 1))


@pytest.mark.parametrize(
    ("summer", "autumn", "slope", "reasons"),
    [
        ([2016, 2019], [], 0.1 * 0.5 / 2.5, []),  # Missing years are omitted.
        ([2015, 2016, 2017], [], 0, []),  # With three missing, the series is dropped.
        ([2019], [2019], 0.1 * 0.5 / 2.5, ["4 of the latest 4"]),
        ([2015, 2016], [2016, 2017, 2018], 0.1 * 0.5 / 2.25, ["each missed two"]),
    ],
)
def test_missing_surveys(summer, autumn, slope, reasons):
    """Section 10.II.3.2."""

    def value(series, stock, year):
        missing = year in {"wc_summer": summer, "sc_autumn": autumn}.get(series, [])
        return None if missing else exp(0.1 * (year - 2000) * (series == "wc_summer"))

    result = advise("omp2011", 2020, value)
    assert result["slope.paradoxus"] == pytest.approx(slope)
    assert len(result["review"]) == len(reasons)
    assert all(reason in text for reason, text in zip(reasons, result["review"], strict=True))


def test_series_with_an_empty_window_is_dropped_from_the_level():
    result = advise(
        "omp2011",
        2020,
        lambda series, stock, year: (
            None
            if series == "wc_summer" and 2007 <= year <= 2009
            else at_level(0.9, 1)(series, stock, year)
        ),
    )
    assert (result["level.paradoxus.wc_summer"], result["J.paradoxus"]) == (
        "dropped",
        pytest.approx(0.9),
    )


GROWTH = {  # Per unit of biomass and of r, at the depletion d.
    "schaefer": lambda d: 1 - d,
    "fox": lambda d: -np.log(d),
    "pella_tomlinson": lambda d: 2 * (1 / np.sqrt(d) - 1),  # Its shape is −0.5.
}
YIELD_SLOPE = {  # By hand, at x = F/r. Yield is x(1 − x), x·exp(−x) and x/(1 + x/2)².
    "schaefer": lambda x: 1 - 2 * x,
    "fox": lambda x: np.exp(-x) * (1 - x),
    "pella_tomlinson": lambda x: (1 - x / 2) / (1 + x / 2) ** 3,
}


def production(r, capacity, catch, rule):
    biomass = [capacity]
    for taken in catch:
        b = biomass[-1]
        biomass.append(max(b + r * b * GROWTH[rule](b / capacity) - taken, 1e-6))
    return np.array(biomass)


@pytest.mark.parametrize(
    ("rule", "n", "true_r"),
    [("schaefer", 0.2, 0.45), ("fox", 0.075, 0.3), ("pella_tomlinson", 0.2, 0.2)],
)
def test_production_rules_against_scipy(rule, n, true_r):
    """An independent fit by Nelder-Mead, and f0.n from its definition (footnote 8 of chapter 5)."""
    years = np.arange(1980, 2020)
    catch = np.append(np.interp(years[:-1], [1980, 1995, 2005], [20, 130, 60]), 100)
    true = production(true_r, 1000, catch, rule)
    index = ((true[:-1] + true[1:]) / 200 * np.exp(np.random.default_rng(1).normal(0, 0.1, 40)))[
        :-1
    ]
    pd.DataFrame({"year": years[:-1], "stock": "cod", "fleet": "a", "catch": catch[:-1]}).to_csv(
        "c.csv", index=False
    )
    pd.DataFrame({"series": "cpue", "stock": "cod", "year": years[:-1], "value": index}).to_csv(
        "i.csv", index=False
    )
    result = mse.advice(rule, year=2020, indices="i.csv", catch="c.csv", previous_tac=100)

    def squares(x):
        biomass = production(*np.exp(x), catch, rule)
        return np.var(np.log(index / (biomass[:-2] + biomass[1:-1])))

    r, capacity = np.exp(
        minimize(
            squares,
            np.log([0.35, 1100]),
            method="Nelder-Mead",
            options={"xatol": 1e-7, "fatol": 1e-12},
        ).x
    )

    f = r * brentq(lambda x: YIELD_SLOPE[rule](x) - n, 0, 2)
    assert (result["r"], result["K"]) == pytest.approx((r, capacity), rel=2e-3)
    assert result["unconstrained_tac"] == pytest.approx(
        f * production(r, capacity, catch, rule)[-1], rel=1e-3
    )
    assert not result["failed fits"]


@pytest.mark.parametrize(
    ("rule", "parameters", "message"),
    [
        ("fox", {"shape": 2.0}, "shape belongs to"),
        ("schaefer", {"model": "pella_tomlinson"}, "needs a shape"),
        ("pella_tomlinson", {"shape": -1.0}, "above -1"),
        ("pella_tomlinson", {"n": -0.1}, "n from 0 to 1"),
    ],
)
def test_production_rule_refuses_parameters_that_do_not_suit_it(rule, parameters, message):
    with pytest.raises(mse.RuleError, match=message):
        projected("rs1", rule, 1, **parameters)


def test_yardsticks():
    assert (projected("rs1", "zero", 2)["tac"][:, 0] == [119.8] + [0] * 20).all()
    assert (projected("rs1", "constant", 2)["tac"] == 119.8).all()


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("SURVEY1", ["SURVEY1"]), ("a, b", ["a", "b"]), ("[a,b]", ["a", "b"]), (["a"], ["a"])],
)
def test_text_for_a_list_of_names_is_not_taken_letter_by_letter(typed, meant):
    def either(data, names: str | list[str] = ()):
        return data.tac

    schaefer = load_rule(Study.at(None), "schaefer")
    assert schaefer.with_parameters({"series": typed}).parameters["series"] == meant
    plain = load_rule(Study.at(None), either)
    assert plain.with_parameters({"names": typed}).parameters["names"] == typed
