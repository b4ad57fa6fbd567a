"""Exceptional circumstances: new data beside a run's ranges (Rademeyer 2012, 10.III.1.2)."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from mse._evaluation import new_data
from mse._evaluation.results.reading import StoredRun
from mse._statistics.pooling import INTERVAL, pooled_quantiles
from mse._study.tables.cells import plain_name
from mse._study.tables.inputs import Input, label_of
from mse._study.tables.rows import spans
from mse._support.errors import InputError

log = logging.getLogger("mse")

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

    def has_a_range(self, first_year: int) -> np.ndarray:
        """By year. An index also stores real values, which are the same in every replicate.

        A series may be simulated before the `first_year` of the projection, or be real in it.
        """
        varies = (np.ptp(self.simulated, axis=1) > 0).any(axis=0)
        is_simulated = (self.years >= first_year) | varies
        if self.statistic == "index" and varies.any():
            is_the_same = np.isclose(self.simulated, self.observed, rtol=ROUNDING, atol=0)
            is_simulated &= ~is_the_same.all(axis=(0, 1))
        return is_simulated & np.isfinite(self.simulated).all(axis=(0, 1))


class Projected:
    """What one rule gave on a model, or on the weighted members of a set.

    Each check returns a row for each year, with no `observed` value where there is none.
    """

    def __init__(self, run: StoredRun, rule: str, members: Mapping[str, float]) -> None:
        self.arrays = run.arrays.sel(cmp=rule, om=list(members))
        self.weights = np.array(list(members.values()))
        self.years = self.arrays["year"].values
        self.stocks = self.arrays["stock"].values.tolist()

    def check_indices(self, sources: list[Input]) -> pd.DataFrame:
        observed = new_data.read_indices(sources, self.arrays, self.weights)
        found = _index_comparisons(self.arrays, observed)
        return self._ranges(list(found), sources, "values of the projected series")

    def check_recruits(self, sources: list[Input], series: str) -> pd.DataFrame:
        observed = new_data.read_recruits(sources, self.arrays)
        found = self._by_stock("recruits", series, observed, self.arrays["recruits"].values)
        return self._ranges(found, sources, "recruits")

    def check_catch_shares(self, sources: list[Input]) -> pd.DataFrame:
        if len(self.stocks) == 1:
            raise InputError(
                f"{label_of(sources)}: the run has one stock, so its catch has no split to check"
            )
        observed = new_data.read_catch(sources, self.arrays)
        simulated = _shares(self.arrays["catch"].values, stock_axis=-1)
        found = self._by_stock("catch_share", "all fleets", _shares(observed[None], 0), simulated)
        found += self._of_each_fleet(observed, label_of(sources))
        return self._ranges(found, sources, "catches, in years in which every replicate has one,")

    def _of_each_fleet(
        self, observed: dict[str | None, np.ndarray], label: str
    ) -> list[Comparison]:
        """A fleet has a split to check if it takes two stocks or more."""
        named = [name for name in observed if name]
        if len(named) < 2:  # One fleet's split is that of all.
            return []
        if "catch_by_fleet" not in self.arrays:
            log.info(
                "note: the run did not keep the catch of each fleet, so only their sum is checked"
            )
            return []
        fleets = {plain_name(name): name for name in self.arrays["fleet"].values.tolist()}
        if strange := [name for name in named if name not in fleets]:
            text = "note: %s: the run has no fleet %s, so that catch counts only in the sum"
            log.info(text, label, " or ".join(strange))
        found = []
        for name in (own for own in fleets if own in named):
            catch = self.arrays["catch_by_fleet"].sel(fleet=fleets[name]).values
            takes = np.nansum(catch, axis=(0, 1, 2)) > 0
            if not takes.any():
                log.info("note: %s took nothing in the run, so its split is not checked", name)
            shares = _shares(observed[name], 0), _shares(catch, -1)
            every = self._by_stock("catch_share", fleets[name], *shares)
            found += [
                own
                for own, is_taken in zip(every, takes, strict=True)
                if is_taken and takes.sum() > 1
            ]
        return found

    def _by_stock(
        self, statistic: str, series: str, observed: np.ndarray, simulated: np.ndarray
    ) -> list[Comparison]:
        return [
            Comparison(statistic, series, stock, self.years, observed[s], simulated[..., s])
            for s, stock in enumerate(self.stocks)
        ]

    def _ranges(
        self, comparisons: list[Comparison], sources: list[Input], expected: str
    ) -> pd.DataFrame:
        first = self.years[0]
        seen = [year for item in comparisons for year in item.years[np.isfinite(item.observed)]]
        last = max(seen, default=0) + YEARS_AHEAD
        rows = [row for item in comparisons for row in _rows(item, self.weights, first, last)]
        table = pd.DataFrame(rows, columns=COLUMNS)
        if table["observed"].isna().all():
            raise InputError(f"{label_of(sources)}: expected {expected} from {first} on")
        _note_unchecked(comparisons, first, label_of(sources))
        # A range may be a single value, as a share is where nothing varies.
        margin = ROUNDING * table["observed"].abs()
        below = table["observed"] < table["q025"] - margin
        above = table["observed"] > table["q975"] + margin
        return table.assign(outside=below | above)


def tally(checked: pd.DataFrame) -> tuple[int, int]:
    """How many values are outside their range, and of how many.

    The shares of a year sum to 1, so the last follows from the others and is not counted again.
    """
    is_share = checked["statistic"] == "catch_share"
    others = checked.loc[~is_share, "outside"]
    outside, count = int(others.sum()), len(others)
    for _, shares in checked[is_share].groupby(["series", "year"])["outside"]:
        free = len(shares) - 1
        outside += min(int(shares.sum()), free)
        count += free
    return outside, count


def _note_unchecked(comparisons: list[Comparison], first: int, label: str) -> None:
    years = [
        year
        for item in comparisons
        if item.statistic != "discrepancy"  # It is not a value that the user gave.
        for year in item.years[np.isfinite(item.observed) & ~item.has_a_range(first)].tolist()
    ]
    if years:
        text = "note: %s: %d values of %s are not checked, as the run simulated no range for them"
        log.info(text, label, len(years), spans(years))


def _rows(item: Comparison, weights: np.ndarray, first: int, last: int) -> Iterable[tuple]:
    for y in np.flatnonzero(item.has_a_range(first) & (item.years <= last)):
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
