"""Restatements of a study that must change nothing. They need no second simulator."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

import mse
from reference.comparison import TOLERANCE, difference, is_rightly_refused, library_results, written
from reference.generator.cases import given_cases, sample
from reference.generator.choices import Quantity

NAME = "variant_0"
BIOMASS_FACTOR, COUNT_FACTOR = 1000.0, 1e6
YEARS_EARLIER = 1990
HALF = "other_half"

NO_UNITS = ("exploitation", "f", "F_MSY", "exploitation_MSY")
COUNTS = ("recruits", "past_recruits")


@pytest.fixture
def cases(definitions):
    # Fleets with no catches count alike, so two halves of one would count twice.
    return sample(given_cases(most_variants=1, always_fished=True), definitions // 3)


def results_of(case):
    with written(case) as folder:
        return library_results(case, folder)[NAME]


def assert_same(pairs, factor_of=lambda name: 1):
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
            dropped = doubtful_years(case, before)
            for name, values in before.items():
                is_yearly = not name.startswith(("past_", "limit_")) and "MSY" not in name
                kept = slice(-dropped) if dropped and is_yearly and name != "K" else slice(None)
                text = difference(after[name][kept], values[kept] * factor_of(name), TOLERANCE)
                assert not text, f"{case}\n{name} {text}"
    assert compared > len(pairs) / 2


def doubtful_years(case, result):
    """The years from the first in which a Baranov stock nears the limit, as F may not settle."""
    model = case.models[NAME]
    limit = model["projection"].get("max_exploitation", np.log(10))
    is_near = (result["exploitation"] > 0.95 * limit).any(axis=1)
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
        if name in NO_UNITS or name.startswith(("index ", "recorded_")):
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
    for case in cases:
        model = case.models[NAME]
        future = model["projection"]
        future["ratio_varies"] = False  # Each half would have its own random ratios.
        future.setdefault("cpue_fleets", list(model["fleets"]))  # It sums over those listed.
        for index in future["new_indices"].values():
            if index["of"] == "mean_length" and "fleet" not in index:
                index |= {"fleet": "trawl", "lag": index.get("lag", 1)}
    assert_same([(case, with_trawl_halved(case)) for case in cases])


def with_trawl_halved(case):
    """The halves fish one after the other, so even the limit on exploitation treats them as one."""
    case = deepcopy(case)
    model = case.models[NAME]
    future, msy = model["projection"], model.get("msy", {})

    model["fleets"] = {"trawl": None, HALF: model["fleets"]["trawl"]} | model["fleets"]
    for row in [row for row in case.tables["catch"] if row["fleet"] == "trawl"]:
        row["catch"] /= 2
        case.tables["catch"].append(row | {"fleet": HALF})

    sectors = [sector["fleets"] for sector in future.get("sectors", {}).values()]
    for names in (*sectors, future.get("fleet_order", []), msy.get("fleets", [])):
        if "trawl" in names:
            names.insert(names.index("trawl"), HALF)
    for amounts in (*future.get("agreed_split", {}).values(), msy.get("mix", {})):
        if "trawl" in amounts:
            amounts["trawl"] = amounts[HALF] = amounts["trawl"] / 2
    if "trawl" in future.get("discards", {}):
        future["discards"][HALF] = future["discards"]["trawl"]

    changes = {}  # Their order matters.
    for name, change in future.get("changes", {}).items():
        changes[name] = change
        if change.get("fleet") == "trawl":
            changes[f"{name}_{HALF}"] = change | {"fleet": HALF}
    future["changes"] = changes
    return case
