"""Can the estimator recover known parameters at the full size of the 2014 assessment?

    python benchmarks/self_test.py [DATA_SETS]

Data are simulated from self_test.toml, with lengths and age-length keys in the years of Rademeyer
& Butterworth (2014), Tables A.5-A.7. The figures go to results/self_test.csv.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from mse._fitting.optimiser import descend
from mse._fitting.quantities import quantities
from mse._fitting.search import faults, large_enough
from mse._fitting.simulation import simulated
from mse._likelihood.problem import Problem
from mse._study.definitions.catalogue import Catalogue
from mse._study.folders import Study
from mse._support.parallel import completed

HERE = Path(__file__).resolve().parent
FISH_MEASURED = 1000  # In each length sample. Assumed.
SURVEY_Q = 0.8
STOCKS = ("paradoxus", "capensis")
RELAXED = dict.fromkeys(("priors", "recruitment", "smoothing", "catchability"), 0.0)


def years(*spans: int | tuple[int, int]) -> list[int]:
    return [y for s in spans for y in (range(s[0], s[1] + 1) if isinstance(s, tuple) else [s])]


# Tables A.5-6 and B.4: series, stock, minus and plus group, pooled years, years split by sex.
SUMMER = years((1985, 1988), (1990, 1992), (2002, 2005)), years((1993, 1997), 1999, (2006, 2012))
SPRING = years(1986, 1987, 2001, 2003, 2004), years((2006, 2008))
AUTUMN = years(1988, 1992, 1999, (2003, 2005)), years((1993, 1997), (2006, 2012))
LENGTHS = [
    ("wc_offshore", "all", 23, 65, years((1981, 1999), (2005, 2012)), []),
    ("sc_offshore", "all", 27, 75, years((1975, 1996)), []),
    ("sc_inshore", "capensis", 27, 65, years((1981, 1996), (1998, 2001), (2007, 2012)), []),
    ("wc_longline", "all", 45, 91, years((1994, 1997)), []),
    *(("wc_longline", stock, 41, 95, [], years((2000, 2010))) for stock in STOCKS),
    ("sc_longline", "paradoxus", 41, 85, [], years(2001, 2006, (2008, 2010))),
    ("sc_longline", "capensis", 41, 91, years((1994, 1997)), years((2000, 2006), (2008, 2010))),
    ("wc_summer", "paradoxus", 13, 47, *SUMMER),
    ("wc_summer", "capensis", 13, 59, *SUMMER),
    ("wc_winter", "paradoxus", 13, 51, years((1985, 1990)), []),
    ("wc_winter", "capensis", 13, 61, years((1985, 1990)), []),
    ("sc_spring", "paradoxus", 21, 53, *SPRING),
    ("sc_spring", "capensis", 13, 71, *SPRING),
    ("sc_autumn", "paradoxus", 21, 65, *AUTUMN),
    ("sc_autumn", "capensis", 13, 69, *AUTUMN),
]
# Table A.7: the paradoxus otoliths used, by year. Capensis is assumed to have had as many.
OTOLITHS = {
    "wc_summer": {1990: 351, 1991: 349, 1992: 309, 1993: 311, 1994: 290, 1995: 303, 1996: 292,
                  1999: 283, 2005: 333, 2007: 533, 2008: 410},
    "wc_winter": {1988: 470, 1990: 303},
    "sc_spring": {1994: 10, 2006: 243, 2007: 116, 2008: 148},
    "sc_autumn": {1991: 109, 1992: 40, 1993: 95, 1994: 69, 1995: 95, 1996: 60, 1997: 84,
                  1999: 134, 2005: 185, 2006: 352, 2007: 208, 2008: 132},
    "offshore": {1992: 521, 1993: 645, 1994: 330},
    "longline": {1994: 314},
}  # fmt: skip


def design() -> dict[str, pd.DataFrame]:
    """Tables of the right shape. Their values are placeholders that simulation replaces."""
    lengths = [
        (series, stock, year, sex, length, 1 / (len(sexes) * len(classes)))
        for series, stock, minus, plus, pooled, split in LENGTHS
        for own_years, sexes in ((pooled, [None]), (split, ["female", "male"]))
        for classes in [range(minus - 1, plus, 2)]
        for year in own_years
        for sex in sexes
        for length in classes
    ]
    keys = [
        (series, stock, year, sex, "early" if year < 1999 else "late", length, age, count)
        for series, by_year in OTOLITHS.items()
        for year, otoliths in by_year.items()
        for stock in STOCKS
        for sex in ("female", "male")
        for place, length in enumerate(range(*(44, 90, 2) if series == "longline" else (18, 76, 2)))
        for classes in [23 if series == "longline" else 29]
        for age, count in ((0, (otoliths // 2 + place) // classes), (12, 0))
    ]
    errors = []
    for reader, cv in (("early", 0.12), ("late", 0.08)):
        for true_age in range(16):
            chance = np.exp(-0.5 * ((np.arange(16) - true_age) / (0.25 + cv * true_age)) ** 2)
            errors += [(reader, true_age, age, p) for age, p in enumerate(chance / chance.sum())]
    return {
        "indices": pd.read_csv(HERE.parent / "operating_models/data/2014/indices.csv"),
        "lengths": pd.DataFrame(
            lengths, columns=["series", "stock", "year", "sex", "length", "proportion"]
        ),
        "keys": pd.DataFrame(
            keys, columns=["series", "stock", "year", "sex", "reader", "length", "age", "count"]
        ),
        "reading_error": pd.DataFrame(errors, columns=["reader", "true_age", "age", "probability"]),
    }


def problem_with(tables: dict[str, pd.DataFrame], relaxed: bool = False) -> Problem:
    with tempfile.TemporaryDirectory() as folder:
        models = Path(folder) / "operating_models"
        models.mkdir()
        shutil.copy(HERE / "self_test.toml", models)
        for kind, table in tables.items():
            table.to_csv(models / f"{kind}.csv", index=False)
        om = Catalogue(Study.at(folder)).model("self_test")
        weights = om.definition.weights | (RELAXED if relaxed else {})
        return Problem(om.definition.model_copy(update={"weights": weights}), om.data)


def generating_model() -> tuple[dict[str, pd.DataFrame], np.ndarray]:
    """Exact data, and the parameters that made them."""
    tables, rng = design(), np.random.default_rng(2014)
    problem = problem_with(tables)
    truth = problem.parameters.start.copy()
    for stock in STOCKS:
        own = np.char.startswith(problem.parameters.names, f"stocks.{stock}.residual")
        residuals = rng.normal(0, 0.3, own.sum()) * np.minimum(np.arange(own.sum(), 0, -1) / 5, 1)
        truth[own] = residuals - residuals.mean()
    state = problem.state(truth)
    assert not state.past.overshoot.any(), "the generating model must not crash"
    tables |= simulated(problem, truth, None, FISH_MEASURED)
    for index, q in zip(problem.observed, state.fits["indices"].q, strict=True):
        if index.series in problem.model.surveys:
            own = (tables["indices"]["series"] == index.series) & (
                tables["indices"]["stock"] == index.stock
            )
            tables["indices"].loc[own, ["value", "se"]] *= SURVEY_Q / q
    return tables, truth


def one_fit(
    exact: dict[str, pd.DataFrame], truth: np.ndarray, data_set: int
) -> list[dict[str, object]]:
    """Data set 0 is exact. Every fit starts about 15% away from the truth, with no residuals."""
    rng, began = np.random.default_rng(data_set), time.perf_counter()
    problem = problem_with(exact, relaxed=data_set == 0)
    if data_set:
        problem = problem_with(exact | simulated(problem, truth, rng, FISH_MEASURED))
    p = problem.parameters
    start = p.scaled(p.natural(p.start) * np.exp(rng.normal(0, 0.15, len(truth))))
    best = descend(problem, large_enough(problem, np.clip(start, p.lower, p.upper)), phased=True)
    record = {
        "data_set": data_set,
        "seconds": time.perf_counter() - began,
        "converged": not faults(problem, best),
    }
    known, found = quantities(problem, truth), quantities(problem, best.x)
    errors = {
        f"{name} {stock}": found[name][s] / known[name][s] - 1
        for name in ("depletion", "MSY", "length_at_5_female", "length_at_5_male")
        for s, stock in enumerate(STOCKS)
    }
    # A residual is a log, so its difference is a relative error. Exact data have no variance.
    is_residual = np.char.find(p.names, "residual") >= 0
    relative = np.where(is_residual, best.x - truth, p.natural(best.x) / p.natural(truth) - 1)
    errors["worst parameter"] = np.abs(relative[np.char.find(p.names, "added_variance") < 0]).max()
    print(f"data set {data_set}: {len(truth)} parameters, {record}", file=sys.stderr, flush=True)
    return [record | {"quantity": name, "error": error} for name, error in errors.items()]


def main(data_sets: int) -> int:
    exact, truth = generating_model()
    tasks = [(exact, truth, number) for number in range(data_sets + 1)]
    table = pd.DataFrame([row for _, rows in completed(one_fit, tasks, jobs=-1) for row in rows])
    table = table.sort_values("data_set", kind="stable")
    table.to_csv(HERE.parent / "results/self_test.csv", index=False, float_format="%.4g")
    is_worst = table["quantity"] == "worst parameter"
    worst = table[is_worst & (table["data_set"] == 0)]["error"].item()
    medians = table[~is_worst & (table["data_set"] > 0)].groupby("quantity")["error"].median()
    print(f"Exact data: worst parameter error {worst:.1e}\nNoisy data, median errors:\n{medians}")
    return int(not (worst < 0.01 and (medians.abs() < 0.05).all() and table["converged"].all()))


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 20))
