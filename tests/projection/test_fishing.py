"""Years driven by F, TACs by stock, discards, misreporting, banking and decision years, by hand.

In the toy model 80 fish of each age are alive at mid-year, and the fleet selects a biomass of 200.
"""

import numpy as np
import pytest
from helpers import given_model, projected, setup_of, trajectories, variant, write

import mse

TWO_STOCKS = (("cod", "trawl", 10.0), ("cod", "line", 30.0), ("ling", "trawl", 5.0))


def toy(rule="constant", replicates=1, catches=(("cod", "trawl", 10.0),), **future):
    return projected(given_model(catches, projection=future), rule, replicates)


def test_agreed_f_is_linear_between_its_years_and_has_no_error():
    run = toy(agreed_f={"2021": 0.1, "2024": 0.4}, catch_factor=2)
    assert run["exploitation"][:4].ravel() == pytest.approx([0.1, 0.2, 0.3, 0.4])
    assert run["tac"][0].item() == run["catch"][0].item() == pytest.approx(20)
    assert run["tac"][4].item() == run["catch"][3].item()


def test_f_is_the_mean_over_fbar_ages():
    run = toy(lambda data: mse.F(0.3), fbar_ages=[1, 2])
    assert run["f"][0].item() == pytest.approx(0.3)
    assert run["exploitation"][0].item() == pytest.approx(0.4)
    assert run["catch"][0].item() == pytest.approx(80)


def test_each_stock_takes_its_own_tac_or_f():
    def by_stock(data):
        return {"cod": 40, "ling": data.tac_of("ling") + 1}

    run = toy(by_stock, catches=TWO_STOCKS)
    assert run["catch"][:2, :, 0] == pytest.approx(np.array([[40, 6], [40, 7]]))
    assert run["tac"][:2, 0] == pytest.approx([46, 47])
    run = toy(lambda data: mse.F({"cod": 0.2, "ling": 0.1}), catches=TWO_STOCKS)
    assert run["catch"][0, :, 0] == pytest.approx([40, 20])


@pytest.mark.parametrize("equation", ["pope", "baranov"])
def test_the_limit_on_exploitation_is_settable_and_moves_no_catch_between_stocks(equation):
    name = given_model(TWO_STOCKS, catch_equation=equation, projection={"max_exploitation": 0.5})
    run = projected(name, lambda data: {"cod": 1e4, "ling": 5}, 1)
    assert run["exploitation"][0, 0].item() == pytest.approx(0.5)
    assert run["catch"][0, 1].item() == pytest.approx(5)
    for rule in (lambda data: mse.F(3), lambda data: 1e4):
        assert projected(name, rule, 1)["exploitation"][0, 0].item() == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        ({"cod": 1}, "ling has none"),
        ({"cod": 1, "ling": 1, "hake": 1}, "unknown stock"),
        ({"cod": 1, "ling": np.nan}, "finite TAC"),
        (mse.F(-0.1), "finite F"),
    ],
)
def test_a_bad_decision_is_refused(returned, words):
    with pytest.raises(mse.RuleError, match=words):
        toy(lambda data: returned, catches=TWO_STOCKS)


def test_discards_die_but_are_not_landed():
    """F is 0.05, so the rates are 0.05·(2·S + [0.4, 0, 0]) = 0.02, 0.05 and 0.1."""
    run = toy(discards={"trawl": {"factor": 2, "extra": 0.4, "ages": [0, 0]}})
    assert run["catch"][0].item() == pytest.approx(10)
    assert run["ssb"][1].item() == pytest.approx(64 * (0.98 + 2 * 0.95 + 2 * 0.9))
    half_kept = given_model(fleets={"trawl": {"retention": {"cod": [0, 0, 0.5]}}})
    assert projected(half_kept, replicates=1)["exploitation"][0].item() == pytest.approx(10 / 80)


def test_the_rule_sees_the_reported_catch():
    run = toy(lambda data: data.catch(years=1)[:, 0], reported_factor=0.5, catch_lag=1)
    assert run["catch"][:3].ravel() == pytest.approx([10, 5, 2.5])
    tac = toy(lambda data: data.catch(years=1)[:, 0], 20_000, reported_sd=0.3, catch_lag=1)["tac"]
    assert (tac[1].mean(), np.log(tac[1]).std()) == pytest.approx((10, 0.3), rel=0.02)


def test_implementation_error_is_autocorrelated_with_a_mean_of_one():
    run = toy(replicates=20_000, implementation_sd=0.3, implementation_correlation=0.6)
    ratio = run["catch"][:, 0] / run["tac"]
    np.testing.assert_allclose(ratio.mean(axis=1), 1, rtol=0.01)
    np.testing.assert_allclose(np.log(ratio).std(axis=1), 0.3, rtol=0.02)
    assert np.corrcoef(np.log(ratio[3:5]))[0, 1] == pytest.approx(0.6, abs=0.02)


def test_banking_and_borrowing():
    run = toy(lambda data: 10.0 * (data.year - 2020), banking=[0.1, -0.1])
    assert run["catch"][:3].ravel() == pytest.approx([9, 22 + 1, 27 - 2])
    assert run["tac"][:3].ravel() == pytest.approx([10, 20, 30])


def test_an_f_is_not_banked_and_the_run_says_so(caplog):
    name = given_model(projection={"banking": [0.1]})
    mse.run(om=name, cmp=lambda data: mse.F(0.1), replicates=1, report=False, out="out")
    assert trajectories("out")["exploitation"].values == pytest.approx(0.1)
    assert "no banking, as the rule set an F" in caplog.text


def test_decisions_are_made_in_the_listed_years_in_simulation_and_in_advice():
    def rising(data):
        return data.tac + 1

    run = toy(rising, decision_years=[2022, 2023, 2026])
    assert run["tac"][:7].ravel().tolist() == [10, 11, 12, 12, 12, 13, 13]
    write("i.csv", "series,stock,year,value\nsurvey,cod,2020,1")
    advice = [mse.advice(rising, year=y, indices="i.csv", previous_tac=12) for y in (2025, 2026)]
    assert [own["tac"] for own in advice] == [12, 13]


def test_advice_gives_a_tac_by_stock_or_an_f():
    given_model(TWO_STOCKS)
    write("i.csv", "series,stock,year,value\nsurvey,cod,2020,1")
    options = {"year": 2021, "indices": "i.csv", "previous_tac": 12}
    split = mse.advice(lambda data: {"cod": 3, "ling": 4}, **options)
    assert split[["tac", "tac.cod", "tac.ling"]].tolist() == [7, 3, 4]
    by_f = mse.advice(lambda data: mse.F(0.2), **options)
    assert np.isnan(by_f["tac"]) and by_f["f.ling"] == 0.2


def test_scenarios_can_share_their_random_numbers():
    def recruits(name, **future):
        stocks = {"cod": {"mortality": 0.2 + 0.1 * (name == "b"), "recruitment": {"sd": 0.5}}}
        return projected(given_model(name=name, stocks=stocks, projection=future))["recruits"][1:]

    assert not np.allclose(recruits("a"), recruits("b"))
    np.testing.assert_allclose(recruits("a", random_stream="x"), recruits("b", random_stream="x"))


def test_an_agreed_f_must_follow_the_data():
    with pytest.raises(mse.InputError, match="consecutive years from 2021"):
        setup_of(variant(given_model(), projection={"agreed_f": {"2023": 0.1}}))


def test_after_a_year_driven_by_f_the_rule_knows_only_the_reported_catch():
    run = toy(agreed_f={"2021": 0.1}, reported_factor=0.5)
    assert run["tac"][:2].ravel() == pytest.approx([20, 10])


def test_newtons_method_leaves_catches_at_the_limit_as_they_were():
    """From release 3747f03, which iterates from F = 0, on this fit. Both stocks are at the cap."""
    catch = projected("base2006", replicates=17, tac=170)["catch"]
    np.testing.assert_allclose(catch[2020 - 2007, :, 0], [77.60685158, 79.21476945], rtol=1e-6)
    np.testing.assert_allclose(catch[2017 - 2007, :, 16], [16.722043, 140.86309843], rtol=1e-6)


def test_borrowed_catch_is_owed_through_a_closure():
    """10 is borrowed in 2021. The TAC of 2022 is zero, so 2023 repays it."""
    run = toy(lambda data: 100.0 * (data.year != 2022), banking=[-0.1, 0, 0, 0], last_year=2024)
    assert run["tac"][:, 0].tolist() == [100, 0, 100, 100]
    assert run["catch"][:3].ravel() == pytest.approx([110, 0, 90])


def test_a_debt_passes_from_one_tac_to_those_of_each_stock():
    """The 45 of 2020 holds in 2021, and 4.5 is borrowed. TACs of 30 and 15 repay 3 and 1.5."""
    future = {"banking": [-0.1, 0], "decision_years": [2022]}
    run = toy(lambda data: {"cod": 30, "ling": 15}, catches=TWO_STOCKS, **future)
    assert run["catch"][1].ravel() == pytest.approx([27, 13.5])
