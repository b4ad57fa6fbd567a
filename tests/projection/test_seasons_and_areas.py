"""Every value is by hand. In the toy model, 0.8 survive half a year, and an area offers 200."""

import numpy as np
import pytest
from helpers import given_model, model, projected, setup_of, two_areas, variant
from scipy.optimize import brentq

import mse
from mse._study.definitions.idle import idle_keys


def by_fleet(**tacs):
    return lambda data: mse.ByFleet(tacs)


def test_fish_age_first_and_then_move():
    moves = [{"from": "west", "to": "south", "share": [0, 0.5, 1]}]
    run = projected(two_areas(stocks={"cod": {"movement": moves}}), "zero", 1)
    # Each area has 64 of age 1 and 128 of age 2. The west keeps only 32 of age 1.
    assert run["ssb_by_area"][1, 0, :, 0] == pytest.approx([32, 96 + 2 * 256])


def test_a_change_opens_a_route_in_its_year():
    closed = [{"from": "west", "to": "south", "share": 0}]
    opening = {"of": "movement", "values": {"2021": 0, "2022": [0, 1, 1]}}
    name = two_areas(stocks={"cod": {"movement": closed}}, projection={"changes": {"x": opening}})
    west = projected(name, "zero", 1)["ssb_by_area"][:3, 0, 0, 0]
    assert west == pytest.approx([300, 320, 0])


@pytest.mark.parametrize(("split", "alive"), [([1, 0], 0.8**0.5), ([0, 1], 0.8**1.5)])
def test_a_later_season_takes_its_catch_from_fewer_fish(split, alive):
    name = given_model(seasons=[0.5, 0.5], projection={"season_split": {"trawl": split}})
    run = projected(name, replicates=1, tac=50)
    rate = 50 / (250 * alive)
    assert run["catch"][0].item() == pytest.approx(50)
    assert run["ssb"][1].item() == pytest.approx(64 + 2 * 64 * (1 - rate / 2 + 1 - rate))


def test_one_tac_is_split_as_the_recent_catch():
    run = projected(two_areas(), replicates=1, tac=80)
    assert run["catch_by_area"][0, 0, :, 0] == pytest.approx([60, 20])
    assert run["exploitation_by_area"][0, 0, :, 0] == pytest.approx([0.3, 0.1])


def test_catch_that_an_area_cannot_give_goes_nowhere_else():
    run = projected(two_areas(), by_fleet(trawl=1000, line=10), 1)
    assert run["catch_by_fleet"][0, 0, :, 0] == pytest.approx([0.9 * 200, 10])
    assert run["tac"][0].item() == 1010


def test_a_fleet_that_is_shut_out_has_no_catch_at_all():
    name = given_model([("cod", "trawl", 30.0), ("cod", "line", 10.0)])
    run = projected(name, by_fleet(trawl=1000, line=10), 1)
    assert (run["catch_by_fleet"][:, 0, 1] == 0).all()


def test_a_bycatch_fleet_fishes_in_a_closure():
    run = projected(two_areas(fleets={"line": {"bycatch_f": 0.1}}), "zero", 1)
    assert run["catch_by_fleet"][0, 0, :, 0] == pytest.approx([0, 20])


def test_an_index_counts_its_own_area():
    survey = {"of": "ssb", "area": "west", "sigma": 0}
    name = two_areas(projection={"new_indices": {"west_eggs": survey}})
    run = projected(name, by_fleet(trawl=100, line=0), 1)
    assert run["index"][-len(run["tac"]) :][:2, 0, 0] == pytest.approx([300, 64 + 128 * 1.25])


def test_only_females_spawn():
    stock = {"numbers": [100, 100, 100], "recruitment": {"female_share": 0.25}}
    name = given_model(sexes=2, stocks={"cod": stock}, projection={"last_year": 2120})
    run = projected(name, "zero", 1)
    females = 0.25 * run["recruits"][-1].item()
    assert run["ssb"][-1].item() == pytest.approx(females * (0.64 + 2 * 0.64**2 / 0.36))


def spawners_per_recruit(rate):
    oldest = 0.64**2 * (1 - rate / 2) / (1 - 0.64 * (1 - rate))
    return 0.64 + 2 * oldest


def test_f_at_a_share_of_spawning_per_recruit():
    reference = setup_of(given_model(projection={"proxies": {"40": {"spr": 0.4}}})).reference
    level = 0.4 * spawners_per_recruit(0)
    assert reference["F_40"].item() == pytest.approx(
        brentq(lambda rate: spawners_per_recruit(rate) - level, 0, 0.9)
    )
    assert reference["B_40"].item() == pytest.approx(100 * level)


def test_a_share_of_k_below_the_break_of_a_hockey_stick():
    """With h = 0.4, recruits fall from 0.5 K, and there spawning per recruit is half."""
    name = given_model(
        stocks={"cod": {"recruitment": {"curve": "hockey_stick", "h": 0.4}}},
        projection={"proxies": {"low": {"depletion": 0.3}}},
    )
    reference = setup_of(name).reference
    assert reference["B_low"].item() == pytest.approx(0.3 * reference["K"].item())
    assert spawners_per_recruit(reference["F_low"].item()) == pytest.approx(
        0.5 * spawners_per_recruit(0)
    )


def test_each_column_of_a_nested_value_has_its_own_years():
    rows = [f"cod,,{age},1,\ncod,2020,{age},,2\ncod,2022,{age},3," for age in range(3)]
    with open("weights.csv", "w") as file:
        file.write("\n".join(["stock,year,age,w_west,w_south", *rows]))
    name = two_areas(
        data={"at_age": "../weights.csv"},
        stocks={"cod": {"weight": {"west": "w_west", "south": "w_south"}}},
    )
    ssb = projected(name, "zero", 1)["ssb_by_area"][:2, 0, :, 0]
    np.testing.assert_allclose(ssb, [[200, 400], [3 * 192, 2 * 192]])


@pytest.mark.parametrize(
    "keys",
    [
        {"areas": ["west", "south"]},
        {"seasons": [0.5, 0.5]},
        {"fleets": {"wc_offshore": {"area": "west"}}},
        {"projection": {"season_split": {"wc_offshore": [0.5, 0.5]}}},
        {"projection": {"changes": {"x": {"of": "movement", "factor": {"2020": 2}}}}},
    ],
)
def test_a_fitted_model_says_that_it_is_annual(keys):
    with pytest.raises(mse.InputError, match="a fitted model is annual and in one area"):
        model(variant("rs1", **keys))


@pytest.mark.parametrize(
    ("keys", "idle"),
    [
        ({"projection": {"season_split": {"trawl": [1]}}}, ["projection.season_split"]),
        ({"fleets": {"trawl": {"seasons": [1]}}}, ["fleets.trawl.seasons"]),
        ({"projection": {"fleet_order": ["trawl"]}}, ["projection.fleet_order"]),
        (
            {"projection": {"changes": {"x": {"of": "weight", "factor": {"2025": 1}}}}},
            ["projection.changes.x"],
        ),
        (
            {"projection": {"recruitment_sd": 0, "recruitment_clip": 2}},
            ["projection.recruitment_clip"],
        ),
    ],
)
def test_keys_with_nothing_to_act_on_are_named(keys, idle):
    assert [own.key for own in idle_keys(model(given_model(**keys)))] == idle


def test_a_stock_that_bycatch_nearly_exhausts_still_has_an_msy():
    """With h = 0.25 it dies out at 0.75 of the unfished spawning per recruit."""
    fatal = brentq(lambda rate: spawners_per_recruit(rate) / spawners_per_recruit(0) - 0.75, 0, 1)
    name = given_model(
        [("cod", "trawl", 30.0), ("cod", "line", 10.0)],
        stocks={"cod": {"recruitment": {"h": 0.25}}},
        fleets={"line": {"bycatch_f": fatal - 1e-4}},
    )
    # So near to the end, biomass falls in a straight line, and yield is a parabola.
    assert setup_of(name).reference["F_MSY"].item() == pytest.approx(fatal - 0.5e-4, abs=1e-7)
