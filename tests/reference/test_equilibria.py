"""A long projection with no error, at the F of a reference point, ends at its B and its yield."""

from collections import Counter
from dataclasses import replace

import numpy as np

import mse
from reference import library
from reference.comparison import is_rightly_refused, written
from reference.generator.cases import given_cases, sample

NAME = "variant_0"
YEARS = 120
PROXIES = {"spr": {"spr": 0.6}, "tenth": {"slope": 0.1}, "half": {"depletion": 0.5}}
POINTS = ("MSY", *PROXIES)
KEPT = ("fbar_ages", "discards", "changes", "capacity")  # Of the generated future.


def test_a_long_projection_ends_at_each_reference_point(definitions, record_property):
    tally = Counter()
    for case in sample(given_cases(most_variants=1), definitions // 10):
        case = long_and_steady(case)
        with written(case) as folder:
            try:
                results = at_each_point(folder, case)
            except mse.InputError as error:
                if not is_rightly_refused(error):
                    raise
                continue
        for name, result in zip(POINTS, results, strict=True):
            tally += check_point(case, result, name)
    record_property("tally", dict(tally))
    assert all(tally[name] > tally[f"{name} unsettled"] for name in POINTS)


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


def at_each_point(folder, case):
    """One replicate at the F of each point."""
    oms = library.models(folder, case.models)

    def result_at(f_by_stock):
        def constant_f(data):
            return mse.F(dict(zip(data.stocks, f_by_stock, strict=True)))

        return library.run_in_memory(folder, oms, constant_f, replicates=1, seed=1)[NAME][0]

    points = result_at([0.0] * len(oms[NAME].definition.stocks))
    return [result_at(np.nan_to_num(points[f"F_{name}"])) for name in POINTS]


def check_point(case, result, name):
    """Returns how many stocks were checked, and how many had not settled."""
    ssb = result[f"B_{name}"]
    landings = (
        result.get("landings_at_MSY", result["MSY"]) if name == "MSY" else result[f"Y_{name}"]
    )
    catch = result["catch"][-1]
    if "catch_by_fleet" in result:
        is_directed = ["bycatch_f" not in fleet for fleet in case.models[NAME]["fleets"].values()]
        catch = result["catch_by_fleet"][-1][:, is_directed].sum(axis=1)

    # A Ricker stock may cycle, and a stock that is near its crash settles slowly.
    is_settled = np.ptp(result["ssb"][-20:], axis=0) < 1e-7 * result["ssb"][-1]
    is_checked = is_settled & ~np.isnan(ssb)
    pairs = [(result["ssb"][-1], ssb), (catch, landings)]
    if "ssb_by_area" in result:
        pairs.append((result["ssb_by_area"][-1], result[f"B_{name}_by_area"]))
    for actual, expected in pairs:
        assert np.allclose(actual[is_checked], expected[is_checked], rtol=1e-6), f"{case}\n{name}"
    return Counter({name: int(is_checked.sum()), f"{name} unsettled": int((~is_settled).sum())})
