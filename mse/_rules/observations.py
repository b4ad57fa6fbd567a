"""What a rule is given."""

import math
from collections.abc import Mapping
from copy import copy
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from mse._rules.series import Lanes, Series, Sum, means_with_gaps, slopes_with_gaps
from mse._support.errors import InputError, unknown

if TYPE_CHECKING:
    import pandas as pd

YEARS_PRINTED = 8

Window = int | tuple[int, int] | None
Gear = Mapping[str, float] | None


class Fleets(Protocol):
    """What is known of each fleet."""

    names: list[str]
    directed: list[str]  # Those that a rule controls.

    def why_no_tac(self, fleet: str) -> str | None:
        if fleet in self.directed:
            return None
        if fleet in self.names:
            return f"{fleet} is a bycatch fleet, which has no TAC; leave it out"
        return unknown("fleet", fleet, self.directed)

    def tac(self, fleet: str, whole: np.ndarray, lanes: Lanes) -> np.ndarray:
        """Last year's. `whole` is that of all the fleets."""

    def catches(self, fleet: str, stock: str) -> Series: ...


class Observations:
    """The data known when the TAC of `year` is set, for a batch of replicates.

    Summaries have one value per replicate, and tables are (replicate, year). `years` is a count
    back from the last year that the lag allows, a (first, last) pair, or None for all. `gear`
    maps each gear to the factor that its values are divided by. Only the library makes these.
    """

    _origin = "Whatever follows the model's own data is simulated."
    _fleets: Fleets

    def __init__(
        self,
        year: int,
        _indices: Mapping[tuple[str, str], Series],
        _catches: Mapping[str, Series],
        _tacs: Series,
        _shares: Mapping[str, np.ndarray],
        _plans: dict[str, Any] | None = None,
    ) -> None:
        self.year, self._plans = year, {} if _plans is None else _plans
        self.first_year = year  # Of the rule's decisions.
        self._stock_tacs: Mapping[str, np.ndarray] = {}
        self._indices, self._catches, self._tacs, self._shares = _indices, _catches, _tacs, _shares
        self._lanes: Lanes = None
        self._count = _tacs.rows.values.shape[1]
        self._flags: dict[str, np.ndarray] = {}  # How often each was raised, by replicate.
        self._working: dict[str, Any] | None = None  # Kept for advice, or if a run records.
        self._asked: set[tuple[str, str]] = set()

    @property
    def tac(self) -> np.ndarray:
        """The TAC of the year before."""
        return self._tacs.values(range(self.year - 1, self.year), self._lanes)[:, 0]

    @property
    def stocks(self) -> list[str]:
        return list(self._catches)

    @property
    def fleets(self) -> list[str]:
        """Those that a rule controls. A bycatch fleet is not among them."""
        return list(self._fleets.directed)

    @property
    def last_catch_year(self) -> int:
        """The last year whose catch is known."""
        return self.year - next(iter(self._catches.values())).lag

    def tac_of(self, stock: str) -> np.ndarray:
        """The stock's TAC of the year before. Of a single TAC, it has its `share`."""
        if self._stock(stock) not in self._stock_tacs:
            return self.tac * self.share(stock)
        own = self._stock_tacs[stock]
        return own.copy() if self._lanes is None else own[self._lanes]

    def fleet_tac(self, fleet: str) -> np.ndarray:
        """The fleet's TAC of the year before. Of any other kind of TAC, it has its usual share."""
        if fault := self._fleets.why_no_tac(fleet):
            raise InputError(fault)
        return self._fleets.tac(fleet, self.tac, self._lanes)

    def has(self, series: str, stock: str) -> bool:
        return (series, stock) in self._indices

    def last_year(self, series: str, stock: str) -> int:
        """The last year of this series that its lag allows, whether or not it has a value."""
        return self.year - self._series(series, stock).lag

    def index(
        self, series: str, stock: str, years: Window = None, *, gear: Gear = None
    ) -> np.ndarray:
        """The values of an index, with NaN for years that have none."""
        found = self._series(series, stock)
        window = self._window(found, years, series)
        factors = {year: _factor(found, year, gear) for year in found.seen(window)}
        return found.values(window, self._lanes) / [factors.get(year, 1) for year in window]

    def slope(
        self, series: str, stock: str, years: Window = 6, *, gear: Gear = None, max_missing: int = 2
    ) -> np.ndarray:
        """The slope of ln(index) on year; NaN if more than `max_missing` years have no value."""
        if self._series(series, stock).has_own_gaps:
            return slopes_with_gaps(self.index(series, stock, years, gear=gear), max_missing)
        return self._total(self._slope(series, stock, years, gear, max_missing), logs=True)

    def mean(self, series: str, stock: str, years: Window = 3, *, gear: Gear = None) -> np.ndarray:
        """The mean of an index over the years that have a value; NaN if none has."""
        if self._series(series, stock).has_own_gaps:
            return means_with_gaps(self.index(series, stock, years, gear=gear))
        return self._total(self._mean(series, stock, years, gear))

    def catch(
        self, stock: str | None = None, years: Window = None, *, fleet: str | None = None
    ) -> np.ndarray:
        """The catches of one stock or of all together, by one fleet or by all together."""
        names = self.stocks if stock is None else [self._stock(stock)]
        if fleet is not None and fleet not in self._fleets.names:
            raise InputError(unknown("fleet", fleet, self._fleets.names))
        every = [self._fleets.catches(fleet, n) if fleet else self._catches[n] for n in names]
        window = self._window(every[0], years, "the catch")
        if not any(own.seen(window) for own in every):
            raise InputError("the rule needs past catches; give them with --catch")
        return np.sum([own.values(window, self._lanes) for own in every], axis=0)

    def share(self, stock: str) -> np.ndarray:
        """The stock's share of the latest known catch."""
        if self._stock(stock) not in self._shares:
            raise InputError(f"the rule needs the catch share of {stock}; give --share or --catch")
        return (
            self._shares[stock].copy() if self._lanes is None else self._shares[stock][self._lanes]
        )

    def past_tacs(self, years: Window = None) -> np.ndarray:
        """TACs up to the year before. Where no TAC is on record, the catch stands in."""
        window = self._window(self._tacs, years, "the TAC")
        if len(self._tacs.seen(window)) < len(window):
            raise InputError(f"the rule needs the TACs from {window.start} on; give --past-tac")
        return self._tacs.values(window, self._lanes)

    def record(self, name: str, value: object) -> None:
        """Show an intermediate value in the working of `mse advice`, or in a run that records."""
        if self._working is not None:
            self._working[str(name)] = self._kept(value)

    def _kept(self, value: object) -> Any:
        """A number for each replicate, or None. A copy, as the rule may go on to change it."""
        try:
            numbers = np.asarray(value)
            is_numeric = numbers.dtype.kind in "biuf"
            return np.broadcast_to(numbers, self._count).astype(float) if is_numeric else None
        except (TypeError, ValueError):
            return None

    def to_frame(self, replicate: int = 0) -> "pd.DataFrame":
        """One replicate's data by year. The columns are (series, stock), then catches and TACs."""
        import pandas as pd

        lanes = np.arange(self._count) if self._lanes is None else self._lanes
        named = dict(self._indices) | {("catch", s): own for s, own in self._catches.items()}
        columns = {}
        for key, series in (named | {("TAC", "all"): self._tacs}).items():
            years = range(series.first_year, self.year - series.lag + 1)
            columns[key] = pd.Series(series.values(years, lanes[[replicate]])[0], years)
        table = pd.DataFrame(columns).dropna(how="all")
        return table.rename_axis(index="year", columns=["series", "stock"])

    def __repr__(self) -> str:
        which = f", for the first of {self._count} replicates" if self._count > 1 else ""
        recent = self.to_frame().tail(YEARS_PRINTED).T.dropna(how="all")
        table = recent.to_string(na_rep="", float_format="{:.4g}".format)
        return f"Known when the TAC of {self.year} is set{which}. {self._origin}\n{table}"

    def flag(self, name: str, where: ArrayLike) -> None:
        """Count the replicates in which something happened, such as a failed fit."""
        name = str(name)
        raised = np.broadcast_to(np.asarray(where, dtype=bool), self._count)
        self._flags[name] = self._flags.get(name, 0) + raised.astype(int)
        self.record(name, raised)

    def _slope(
        self, series: str, stock: str, years: Window, gear: Gear, max_missing: int = 2
    ) -> Sum | None:
        found = self._series(series, stock)
        window = self._window(found, years, series)
        seen = found.seen(window)
        if len(seen) < max(len(window) - max_missing, 2):
            return None
        weights = _slope_weights(tuple(seen))
        terms = found.weighted(weights, logs=True)
        if gear is not None and found.gear:
            terms.constant -= sum(w * math.log(_factor(found, y, gear)) for y, w in weights.items())
        return terms

    def _mean(self, series: str, stock: str, years: Window, gear: Gear) -> Sum | None:
        found = self._series(series, stock)
        seen = found.seen(self._window(found, years, series))
        weights = {year: 1 / (len(seen) * _factor(found, year, gear)) for year in seen}
        return found.weighted(weights) if seen else None

    def _total(self, terms: Sum | None, logs: bool = False) -> np.ndarray:
        rows = next(iter(self._indices.values())).rows  # All the indices share them.
        return rows.total(terms or Sum(np.nan), self._lanes, logs)

    def _subset(self, lanes: np.ndarray) -> "Observations":
        other = copy(self)
        other._lanes, other._count, other._flags, other._working = lanes, len(lanes), {}, None
        return other

    def _stock(self, stock: str) -> str:
        if stock not in self._catches:
            raise InputError(unknown("stock", stock, self._catches))
        return stock

    def _series(self, series: str, stock: str) -> Series:
        if (series, stock) not in self._indices:
            stocks = [other for name, other in self._indices if name == series]
            if stocks:
                raise InputError(f"in series {series}, {unknown('stock', stock, stocks)}")
            raise InputError(unknown("series", series, [name for name, _ in self._indices]))
        self._asked.add((series, stock))
        return self._indices[series, stock]

    def _window(self, series: Series, years: Window, name: str) -> range:
        last = self.year - series.lag
        if years is None:
            return range(series.first_year, last + 1)
        if isinstance(years, tuple | list):
            if len(years) != 2:
                raise InputError(f"years: expected a whole count or (first, last), found {years}")
            if years[1] > last:
                raise InputError(f"{name} is known only up to {last}, not to {years[1]}")
            window = range(years[0], years[1] + 1)
        else:
            window = range(last - int(years) + 1, last + 1) if years == int(years) else range(0)
        if not window:
            raise InputError(f"years: expected a whole count or (first, last), found {years}")
        return window


@lru_cache(maxsize=4096)
def _slope_weights(years: tuple[int, ...]) -> dict[int, float]:
    """Least squares: slope = Σ (year − mean)·value / Σ (year − mean)²"""
    middle = sum(years) / len(years)
    spread = sum((year - middle) ** 2 for year in years)
    return {year: (year - middle) / spread for year in years}


def _factor(series: Series, year: int, gear: Gear) -> float:
    label = series.gear.get(year)
    if gear is None or label is None:
        return 1.0
    if label not in gear:
        raise InputError(f"the data for {year} have an {unknown('gear', label, gear)}")
    return gear[label]
