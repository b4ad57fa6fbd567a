"""Exceptional circumstances: new data beside a run's ranges (Rademeyer 2012, 10.III.1.2)."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse._evaluation import new_data
from mse._evaluation.results.reading import StoredRun
from mse._statistics.pooling import INTERVAL, pooled_quantiles
from mse._support.errors import InputError

YEARS_AHEAD = 3  # How far the ranges go on past the newest data.
ROUNDING = 1e-6  # Runs store some values to seven digits.
COLUMNS = [
    "statistic", "series", "stock", "year", "observed", "q025", "median", "q975", "percentile",
]  # fmt: skip


@dataclass(frozen=True)
class Comparison:
    statistic: str
    series: str
    stock: str
    years: np.ndarray
    observed: np.ndarray  # (year)
    simulated: np.ndarray  # (model, replicate, year)


class Projected:
    """What one rule gave on a model, or on the weighted members of a set.

    Each check returns a row for each year, with no `observed` value where there is none.
    """

    def __init__(self, run: StoredRun, rule: str, members: Mapping[str, float]) -> None:
        self.arrays = run.arrays.sel(cmp=rule, om=list(members))
        self.weights = np.array(list(members.values()))
        self.years = self.arrays["year"].values
        self.stocks = self.arrays["stock"].values.tolist()

    def check_indices(self, path: Path) -> pd.DataFrame:
        observed = new_data.read_indices(path, self.arrays, self.weights)
        found = _index_comparisons(self.arrays, observed)
        return self._ranges(list(found), path, "values of the projected series")

    def check_recruits(self, path: Path, series: str) -> pd.DataFrame:
        observed = new_data.read_recruits(path, self.arrays)
        found = self._by_stock("recruits", series, observed, self.arrays["recruits"].values)
        return self._ranges(found, path, "recruits")

    def check_catch_shares(self, path: Path) -> pd.DataFrame:
        if len(self.stocks) == 1:
            raise InputError(f"{path}: the run has one stock, so its catch has no split to check")
        observed = _shares(new_data.read_catch(path, self.arrays), stock_axis=0)
        simulated = _shares(self.arrays["catch"].values, stock_axis=-1)
        found = self._by_stock("catch_share", "all fleets", observed, simulated)
        return self._ranges(found, path, "catches, in years in which every replicate has one,")

    def _by_stock(
        self, statistic: str, series: str, observed: np.ndarray, simulated: np.ndarray
    ) -> list[Comparison]:
        return [
            Comparison(statistic, series, stock, self.years, observed[s], simulated[..., s])
            for s, stock in enumerate(self.stocks)
        ]

    def _ranges(self, comparisons: list[Comparison], path: Path, expected: str) -> pd.DataFrame:
        first = self.years[0]
        seen = [year for item in comparisons for year in item.years[np.isfinite(item.observed)]]
        last = max(seen, default=0) + YEARS_AHEAD
        rows = [row for item in comparisons for row in _rows(item, self.weights, first, last)]
        table = pd.DataFrame(rows, columns=COLUMNS)
        if table["observed"].isna().all():
            raise InputError(f"{path}: expected {expected} from {first} on")
        # A range may be a single value, as a share is where nothing varies.
        margin = ROUNDING * table["observed"].abs()
        below = table["observed"] < table["q025"] - margin
        above = table["observed"] > table["q975"] + margin
        return table.assign(outside=below | above)


def _rows(item: Comparison, weights: np.ndarray, first: int, last: int) -> Iterable[tuple]:
    is_projected = np.isfinite(item.simulated).all(axis=(0, 1))
    for y in np.flatnonzero(is_projected & (item.years >= first) & (item.years <= last)):
        value, simulated = item.observed[y], item.simulated[..., y]
        bounds = pooled_quantiles(simulated[..., None], weights, INTERVAL)[:, 0]
        percentile = 100 * weights @ (simulated < value).mean(axis=1)
        yield item.statistic, item.series, item.stock, item.years[y], value, *bounds, percentile


def _shares(catch: np.ndarray, stock_axis: int) -> np.ndarray:
    """NaN where nothing was caught."""
    total = catch.sum(axis=stock_axis, keepdims=True, dtype=float)
    return np.divide(catch, total, out=np.full(catch.shape, np.nan), where=total > 0)


def _index_comparisons(arrays: xr.Dataset, observed: np.ndarray) -> Iterator[Comparison]:
    """Each index, then each survey's discrepancy with the CPUE series of its stock."""
    years = arrays["index_year"].values
    in_one_gear = arrays["index"].values / arrays["index_gear_factor"].values[:, None]
    simulated = np.moveaxis(in_one_gear, -1, 0)
    names, stocks, kinds = (arrays[f"series_{label}"].values for label in ("name", "stock", "kind"))
    for i, (name, stock) in enumerate(zip(names, stocks, strict=True)):
        yield Comparison("index", name, stock, years, observed[i], simulated[i])
    for i in np.flatnonzero(kinds == "survey").tolist():
        cpue = (kinds == "cpue") & (stocks == stocks[i])
        if cpue.any():
            real = _discrepancy(observed[i], observed[cpue])
            projected = _discrepancy(simulated[i], simulated[cpue])
            yield Comparison("discrepancy", names[i], stocks[i], years, real, projected)


def _discrepancy(survey: np.ndarray, cpue: np.ndarray) -> np.ndarray:
    """D = ΔI(survey) − mean of ΔI(CPUE), where ΔI is the relative change from the year before."""

    def change(values: np.ndarray) -> np.ndarray:
        return np.diff(values, prepend=np.nan) / np.roll(values, 1, axis=-1)

    return change(survey) - change(cpue).mean(axis=0)
