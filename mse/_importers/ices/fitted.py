"""A model to fit, from ICES catch numbers and surveys. It is a start, for its user to refine."""

from typing import Any

import numpy as np
import pandas as pd

from mse._equations.survival import per_recruit
from mse._importers.ices.stock import BIOLOGY, Stock, long_table
from mse._importers.ices.surveys import Series, series_by_age
from mse._importers.imported import Imported, future_of, rounded
from mse._study.definitions.future import DEFAULT_HORIZON

YEARS_IN_A_BLOCK = 10
RECRUITMENT_SD = 0.7
CATCH_SD = 0.1
LEAST_SIGMA = 0.1
FIRST_GUESS_OF_F = 0.5


def fitted_model(stock: Stock, name: str, label: str) -> Imported:
    """`label` is the stock's name within the model."""
    years, ages = stock.span_of("catch_numbers", *BIOLOGY)
    biology = stock.biology(years, ages)
    spawn_time = stock.spawn_time(years, ages)
    notes = dict(stock.notes)
    caught = stock.values("catch_numbers", years, ages)  # A gap would lower the total catch.
    series = list(series_by_age(stock, range(years.start, years.stop + 1), ages, notes))
    if not series:
        raise stock.error("no survey has values in the years and ages of the catches")

    curves, blocks = _selectivity(years, len(ages))
    definition: dict[str, Any] = {
        "description": f"To be fitted to the catches and surveys of {stock.name}",
        "first_year": years[0],
        "last_year": years[-1],
        "min_age": ages[0],
        "max_age": ages[-1],
        "spawn_time": spawn_time,
        "catch_equation": "baranov",
        "catch_sd": CATCH_SD,
        "starts": 2,
        "stocks": {label: _stock(years, ages, caught, biology, series)},
        "curves": curves | {"flat": {"shape": "free", "by": "age", "values": [1]}},
        "fleets": {"fleet": {"selectivity": {label: blocks}}},
        "indices": {own.name: _index(own, label, years) for own in series},
        "projection": {"last_year": years[-1] + DEFAULT_HORIZON, "indices": _future(series, years)},
    }
    catch = (caught * biology["catch_weight"]).sum(axis=1)
    values = [(own.name, label, *pair) for own in series for pair in own.values.items()]
    tables = {
        "catch": pd.DataFrame({"year": years, "stock": label, "fleet": "fleet", "catch": catch}),
        "catch_at_age": long_table(label, years, ages, {"number": caught}).assign(fleet="fleet"),
        "biology": long_table(label, years, ages, biology),
        "indices": pd.DataFrame(values, columns=["series", "stock", "year", "value"]),
    }
    notes["structure"] = (
        f"This model has yet to be fitted: run `mse fit {name}`. Its structure is assumed: a "
        f"Beverton-Holt curve with σR {RECRUITMENT_SD} and priors on h and K, total catches with "
        f"an SD of {CATCH_SD}, age {ages[-1]} as a plus group, and selectivity that drifts "
        f"between curves {YEARS_IN_A_BLOCK} years apart. K and MSY lean on the priors. "
        "Look at the plots of the fit before you use it."
    )
    model = Imported(name, definition, tables, notes)
    model.add_estimate_of_ssb()
    return model


def _estimated(start: float, low: float, high: float, **more: Any) -> dict[str, Any]:
    return {"start": rounded(start, 3), "bounds": rounded([low, high], 3)} | more


def _stock(
    years: range,
    ages: range,
    caught: np.ndarray,
    biology: dict[str, np.ndarray],
    series: list[Series],
) -> dict[str, Any]:
    """K starts from the recruits that would give the mean catch at a guess of F.

    It has a prior there. A stock that was always fished hard says little of K, and without one the
    curve may run on to many times any recruitment that was seen.
    """
    mortality = biology["mortality"].mean(axis=0)
    deaths = mortality + FIRST_GUESS_OF_F
    fished = per_recruit(np.exp(-deaths), True)
    yield_per_recruit = fished * FIRST_GUESS_OF_F / deaths * -np.expm1(-deaths)
    recruits = caught.mean(axis=0)[1:].sum() / yield_per_recruit[1:].sum()
    spawning = (biology["weight"] * biology["maturity"]).mean(axis=0)
    K = recruits * per_recruit(np.exp(-mortality), True) @ spawning
    last = max(int(own.values.index.max()) - (own.age - ages[0]) for own in series)
    residuals = {
        "years": [years[0] - len(ages) + 2, max(last, years[-1])],
        "sd": RECRUITMENT_SD,
        "bias_correction": 0.9,
    }
    return {
        "K": _estimated(K, K / 30, K * 30, prior={"median": rounded(K, 3), "log_sd": 0.2}),
        "recruitment": {
            "curve": "beverton_holt",
            "h": _estimated(0.75, 0.25, 0.99, prior={"median": 0.75, "log_sd": 0.15}),
            "residuals": residuals,
        },
        "initial": {"depletion": _estimated(0.3, 0.005, 1.5), "fishing": _estimated(0.3, 0, 1.5)},
    }


def _selectivity(years: range, ages: int) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """A value for each age, of which the two oldest share one and a middle one is fixed."""
    count = max(ages - 1, 2)
    fixed = min(2, count - 1)
    values = [
        1 if place == fixed else _estimated(min((place + 1) / (fixed + 1), 1), 0.001, 5)
        for place in range(count)
    ]
    anchors = years[::-YEARS_IN_A_BLOCK][::-1]
    curves = {f"in_{year}": {"shape": "free", "by": "age", "values": values} for year in anchors}
    return curves, [{"curve": f"in_{y}", "first_year": y, "last_year": y} for y in anchors]


def _index(series: Series, label: str, years: range) -> dict[str, Any]:
    keys = {
        "selectivity": {label: "flat"},
        "of": "numbers",
        "ages": [series.age, series.age],
        "timing": series.time,
        "min_sigma": LEAST_SIGMA,
    }
    return keys | ({"last_year": years.stop} if years.stop in series.values.index else {})


def _future(series: list[Series], years: range) -> dict[str, Any]:
    settings = {own.name: future_of(list(own.values.index), years[-1]) for own in series}
    return {name: own for name, own in settings.items() if own}
