"""A long projection with no error, at the F of a reference point, ends at its B and its yield."""

from collections import Counter
from dataclasses import replace

import numpy as np

import mse
from reference import library
from reference.comparison import is_rightly_refused, written
from reference.generator.cases import given_cases, sample

NAME = "variant_0"
YEARS = 200
PROXIES = {"spr": {"spr": 0.6}, "tenth": {"slope": 0.1}, "half": {"depletion": 0.5}}
KEPT = ("fbar_ages", "discards", "changes", "capacity")  # Of the generated future.


def test_a_long_projection_ends_at_each_reference_point(definitions, record_property):
    tally = Counter()
    for case in sample(given_cases(most_variants=1), definitions // 5):
        case = long_and_steady(case)
        with written(case) as folder:
            oms = library.models(folder, case.models)
            try:
                points = result_at(folder, oms, f=0.0)
            except mse.InputError as error:
                if not is_rightly_refused(error):
                    raise
                continue
            for name in ("MSY", *PROXIES):
                tally += check_point(case, folder, oms, points, name)
    record_property("tally", dict(tally))
    assert all(tally[name] > tally[f"{name} unsettled"] for name in ("MSY", *PROXIES))


def long_and_steady(case):
    """The projection and the reference points then have the same biology and mix of fleets."""
    model = case.models[NAME]
    last_year = model["last_year"] + YEARS
    future = {key: own for key, own in model["projection"].items() if key in KEPT}
    future |= {"last_year": last_year, "reference_year": last_year}
    future |= {"recruitment_sd": 0.0, "proxies": PROXIES}
    for stock in model["stocks"].values():
        # On the slope of a hockey stick, every B is an equilibrium at the same F.
        if stock["recruitment"]["curve"] != "ricker":
            stock["recruitment"]["curve"] = "beverton_holt"
    msy = {"of": model.get("msy", {}).get("of", "landings")}
    return replace(case, models={NAME: model | {"projection": future, "msy": msy}})


def result_at(folder, oms, f):
    """Of one replicate, where `f` is a number or an array by stock."""

    def constant_f(data):
        by_stock = np.broadcast_to(f, len(data.stocks))
        return mse.F(dict(zip(data.stocks, by_stock.tolist(), strict=True)))

    return library.run_in_memory(folder, oms, constant_f, replicates=1, seed=1)[NAME][0]


def check_point(case, folder, oms, points, name):
    """Returns how many stocks were checked, and how many had not settled."""
    ssb = points[f"B_{name}"]
    landings = (
        points.get("landings_at_MSY", points["MSY"]) if name == "MSY" else points[f"Y_{name}"]
    )
    result = result_at(folder, oms, np.nan_to_num(points[f"F_{name}"]))

    catch = result["catch"][-1]
    if "catch_by_fleet" in result:
        is_directed = ["bycatch_f" not in fleet for fleet in case.models[NAME]["fleets"].values()]
        catch = result["catch_by_fleet"][-1][:, is_directed].sum(axis=1)

    # A Ricker stock may cycle, and a stock that is near its crash settles slowly.
    is_settled = np.ptp(result["ssb"][-20:], axis=0) < 1e-8 * result["ssb"][-1]
    is_checked = is_settled & ~np.isnan(ssb)
    pairs = [(result["ssb"][-1], ssb), (catch, landings)]
    if name == "MSY" and "B_MSY_by_area" in points:
        pairs.append((result["ssb_by_area"][-1], points["B_MSY_by_area"]))
    for actual, expected in pairs:
        assert np.allclose(actual[is_checked], expected[is_checked], rtol=1e-6), f"{case}\n{name}"
    return Counter({name: int(is_checked.sum()), f"{name} unsettled": int((~is_settled).sum())})
