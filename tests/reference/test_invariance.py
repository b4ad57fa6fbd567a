"""Restatements of a study that must change nothing. They need no second simulator."""

from copy import deepcopy
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

import mse
from reference.comparison import TOLERANCE, difference, is_rightly_refused, library_results, written
from reference.generator.cases import given_cases, sample
from reference.generator.choices import Quantity
from reference.generator.futures import PROXIES
from reference.generator.layout import PARTS

NAME = "variant_0"
BIOMASS_FACTOR, COUNT_FACTOR = 1000.0, 1e6
YEARS_EARLIER = 1990
HALF = "other_half"

NO_UNITS = ("exploitation", "f", "F_", "index ", "recorded_")  # How their names start.
COUNTS = ("recruits", "past_recruits")
NOT_BY_YEAR = (
    "past_",
    "limit_",
    "K",
    "MSY",
    "landings_at_MSY",
    "exploitation_MSY",
    "F_",
    "Y_",
    "B_",
)


def cases_with(parts, definitions):
    # Fleets with no catches count alike, so two halves of one would count twice.
    strategy = given_cases(most_variants=1, always_fished=True, parts=parts)
    return sample(strategy, definitions // 5)


@pytest.fixture
def cases(definitions):
    return cases_with(PARTS, definitions)


def results_of(case):
    with written(case) as folder:
        return library_results(case, folder)[NAME]


def assert_same(pairs, factor_of=lambda name: 1, skipped=()):
    compared = 0
    for case, restated in pairs:
        try:
            replicates = results_of(case)
        except mse.InputError as error:
            if not is_rightly_refused(error):
                raise
            continue
        compared += 1
        for before, after in zip(replicates, results_of(restated), strict=True):
            if factor_of("cpue") != 1 and sees_no_fish(before):
                continue
            dropped = doubtful_years(case, before)
            for name, values in before.items():
                if name.endswith(skipped) or (dropped and name == "B_start"):
                    continue
                kept = slice(-dropped if dropped and not name.startswith(NOT_BY_YEAR) else None)
                text = difference(after[name][kept], values[kept] * factor_of(name), TOLERANCE)
                assert not text, f"{case}\n{name} {text}"
    assert compared > len(pairs) / 2


def sees_no_fish(result):
    """Such a series is held at a least value, which is the same in any units."""
    series = [own for name, own in result.items() if name.startswith(("index ", "cpue"))]
    return any((values < 1e-30).any() for values in series)


def doubtful_years(case, result):
    """The years from the first in which a Baranov stock nears the limit, as F may not settle."""
    model = case.models[NAME]
    limit = model["projection"].get("max_exploitation", np.log(10))
    highest = result.get("exploitation_by_area", result["exploitation"])
    has_morphs = any("morphs" in stock["recruitment"] for stock in model["stocks"].values())
    # What is stored is a mean over the morphs, of which one may be at the limit.
    is_near = highest.reshape(len(highest), -1).max(axis=1) > limit * (0.6 if has_morphs else 0.95)
    if model["catch_equation"] == "pope" or not is_near.any():
        return 0
    return len(is_near) - is_near.argmax()


def with_each_number(case, change):
    def walk(value):
        if isinstance(value, dict):
            return {walk(key): walk(own) for key, own in value.items()}
        return [walk(own) for own in value] if isinstance(value, list) else change(value)

    plan = replace(case.plan, **{key: change(own) for key, own in vars(case.plan).items()})
    return replace(case, models=walk(case.models), tables=walk(case.tables), plan=plan)


def test_other_units_change_nothing(cases):
    def converted(value):
        if not isinstance(value, Quantity):
            return value
        return value * BIOMASS_FACTOR ** value.units[0] * COUNT_FACTOR ** value.units[1]

    def factor_of(name):
        if name.startswith(NO_UNITS):
            return 1
        return COUNT_FACTOR if name in COUNTS else BIOMASS_FACTOR

    assert_same([(case, with_each_number(case, converted)) for case in cases], factor_of)


def test_other_calendar_years_change_nothing(cases):
    def moved(value):
        is_year = isinstance(value, int) and value > YEARS_EARLIER
        return value - YEARS_EARLIER if is_year else value

    assert_same([(case, with_each_number(case, moved)) for case in cases])


def test_spawning_a_moment_later_changes_nothing(cases):
    def spawning_at(case, time):
        return replace(case, models={NAME: case.models[NAME] | {"spawn_time": time}})

    assert_same([(spawning_at(case, 0.0), spawning_at(case, 1e-13)) for case in cases])


def test_a_fleet_split_into_two_like_halves_changes_nothing(cases):
    cases = [ready_to_halve(case) for case in cases]
    assert_same([(case, with_trawl_halved(case)) for case in cases], skipped=("by_fleet",))


def test_two_like_areas_that_mix_fully_and_are_fished_alike_are_one(definitions):
    cases = [ready_to_halve(case) for case in cases_with(("seasons", "morphs"), 2 * definitions)]
    pairs = [(case, in_two_areas(case)) for case in cases if not has_series_of_trawl(case)]
    assert_same(pairs, skipped=("by_fleet",))


def has_series_of_trawl(case):
    """Such a series would see only one of the areas."""
    model = case.models[NAME]
    indices = [*model["indices"].values(), *model["projection"]["new_indices"].values()]
    return any(index.get("fleet") == "trawl" for index in indices)


def in_two_areas(case):
    """Each has half of the trawl. The other fleets fish in both."""
    case = with_trawl_halved(case)
    model = case.models[NAME]
    model["areas"] = ["here", "there"]
    for fleet, area in (("trawl", "here"), (HALF, "there")):
        model["fleets"][fleet] = model["fleets"][fleet] | {"area": area}
    for stock in model["stocks"].values():
        stock["recruitment"]["areas"] = {"here": 0.5, "there": 0.5}
        stock["movement"] = [
            {"from": source, "to": to, "share": 0.5, "season": season + 1}
            for source, to in permutations(model["areas"])
            for season in range(len(model.get("seasons", [1])))
        ]

    # Each half now meets half of the fish, so it needs the whole F.
    model["projection"]["cpue_fleets"] += [HALF] * ("trawl" in model["projection"]["cpue_fleets"])
    mix = model.get("msy", {}).get("mix", {})
    if "trawl" in mix:
        mix["trawl"] = mix[HALF] = np.multiply(mix["trawl"], 2).tolist()
    return case


def test_two_like_morphs_are_one(definitions):
    def with_two_morphs(case):
        case = deepcopy(case)
        for stock in case.models[NAME]["stocks"].values():
            stock["recruitment"]["morphs"] = {"few": {"share": 0.3}, "many": {"share": 0.7}}
        return case

    cases = cases_with(("seasons", "areas"), definitions)
    assert_same([(case, with_two_morphs(case)) for case in cases])


def test_under_baranov_and_an_f_seasons_change_nothing(definitions):
    cases = cases_with((), definitions)
    for case in cases:
        model = case.models[NAME]
        future = model["projection"]
        model["catch_equation"] = "baranov"
        if model["min_age"] == 0:  # Or its recruits would settle in a later season.
            model["spawn_time"] = 0.0
        # Past F is only roughly that of Baranov, so seasons would alter the mix of the fleets.
        del model["data"]["catch"]
        model["msy"] = {key: own for key, own in model.get("msy", {}).items() if key != "years"}
        # A TAC is split by the seasons' lengths, and the limit holds in each season.
        for key in ("agreed_tac", "agreed_split", "agreed_f", "max_exploitation"):
            future.pop(key, None)
        for key in ("split_years", "ratio_years", "decision_years"):
            future.pop(key, None)
        case.plan.kinds = ["F", "F by stock"]
        case.plan.levels = [min(level, 1) for level in case.plan.levels]

    def with_seasons(case):
        return replace(case, models={NAME: case.models[NAME] | {"seasons": [0.1, 0.4, 0.5]}})

    # The search for reference points ends at the limit too. test_equilibria.py checks them.
    assert_same([(case, with_seasons(case)) for case in cases], skipped=("MSY", *PROXIES))


def ready_to_halve(case):
    model = case.models[NAME]
    future = model["projection"]
    future["ratio_varies"] = False  # Each half would have its own random ratios.
    future.setdefault("cpue_fleets", list(model["fleets"]))  # It sums over those listed.
    for index in future["new_indices"].values():
        if index["of"] == "mean_length" and "fleet" not in index:
            index |= {"fleet": "trawl", "lag": index.get("lag", 1)}
    if "TAC by fleet" in case.plan.kinds:  # Closed fleets share a balance equally.
        future.pop("banking", None)
    case.plan.watched_fleets = [fleet for fleet in case.plan.watched_fleets if fleet != "trawl"]
    return case


def with_trawl_halved(case):
    """The halves fish one after the other, so even the limit on exploitation treats them as one."""
    case = deepcopy(case)
    model = case.models[NAME]
    future, msy = model["projection"], model.get("msy", {})

    fleets = list(model["fleets"].items())
    fleets.insert(list(model["fleets"]).index("trawl"), (HALF, model["fleets"]["trawl"]))
    model["fleets"] = dict(fleets)
    for row in [row for row in case.tables["catch"] if row["fleet"] == "trawl"]:
        row["catch"] /= 2
        case.tables["catch"].append(row | {"fleet": HALF})

    closed = case.plan.closed_fleets
    sectors = [sector["fleets"] for sector in future.get("sectors", {}).values()]
    for names in (*sectors, future.get("fleet_order", []), msy.get("fleets", []), closed):
        if "trawl" in names:
            names.insert(names.index("trawl"), HALF)
    splits = future.get("agreed_split", {}).values()
    for amounts in (*splits, msy.get("mix", {}), case.plan.fleet_weights):
        if "trawl" in amounts:
            amounts["trawl"] = amounts[HALF] = np.divide(amounts["trawl"], 2).tolist()
    for by_fleet in (future.get("discards", {}), future.get("season_split", {})):
        if "trawl" in by_fleet:
            by_fleet[HALF] = by_fleet["trawl"]

    changes = {}  # Their order matters.
    for name, change in future.get("changes", {}).items():
        changes[name] = change
        if change.get("fleet") == "trawl":
            changes[f"{name}_{HALF}"] = change | {"fleet": HALF}
    future["changes"] = changes
    return case
