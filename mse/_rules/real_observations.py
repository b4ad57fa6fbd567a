"""The Observations of real advice. They refuse a gap only when the rule reaches for it."""

import math
from collections.abc import Mapping

import numpy as np

from mse._rules.observations import Observations, Window
from mse._rules.real_catches import RealCatches
from mse._rules.real_data import Key, RealIndices
from mse._rules.real_fleets import RealFleets
from mse._rules.series import Series
from mse._study.tables.cells import plain_name
from mse._study.tables.columns import ALL_STOCKS
from mse._study.tables.rows import spans
from mse._support.errors import InputError, Problems, unknown

SHARE_TOLERANCE = 1e-6


class RealObservations(Observations):
    _origin = "These are the data that were given."

    def __init__(
        self,
        indices: RealIndices,
        catches: RealCatches,
        tacs: Mapping[int, float],
        shares: Mapping[str, float],
        fleet_tacs: Mapping[str, float],
    ) -> None:
        self._real_indices = indices
        self._real_catches = catches
        self._given_tacs = tacs
        self._notes: list[str] = []
        self._refusals: list[str] = []  # Kept, in case the rule catches the error and goes on.
        self._years_used: dict[Key, set[int]] = {}
        self._share_gap: str | None = None
        # The names that are used for a stock that the indices do not name. Copies share the set.
        self._stock_names = {catches.stock_name} if catches.stock_name else set()
        if not shares and catches.label and len(catches.stocks) > 1:
            shares, self._share_gap = _latest_shares(catches)
        lag = indices.model.projection.catch_lag
        by_stock = {
            stock: Series(
                catches.years.start,
                [catches.totals.get((stock, year), np.nan) for year in catches.years],
                lag,
            )
            for stock in catches.stocks
        }
        super().__init__(
            indices.year,
            indices.series,
            by_stock,
            _tac_series(indices, catches, tacs),
            _checked_shares(shares, catches.stocks),
        )
        self._working = {}
        self._fleets = RealFleets(
            indices, catches, fleet_tacs, tacs[indices.year - 1], self._refusal
        )

    def catch(
        self, stock: str | None = None, years: Window = None, *, fleet: str | None = None
    ) -> np.ndarray:
        catches = self._real_catches
        if fleet is not None:
            values = super().catch(stock, years, fleet=fleet)
            if np.isnan(values).any():
                raise self._refusal(
                    f"the rule needs the catches of {fleet}, but {catches.label} lacks some of "
                    "their years (write 0 for no catch)"
                )
            return values
        if catches.label:
            stocks = self.stocks if stock is None else [self._stock(stock)]
            window = self._window(self._catches[stocks[0]], years, "the catch")
            if gaps := catches.gaps(stocks, window):
                raise self._refusal(f"the rule needs the catches of {spans(window)}, but {gaps}")
            if years is None:
                self._note_late_start("catches", window.start)
        return super().catch(stock, years)

    def share(self, stock: str) -> np.ndarray:
        if self._share_gap:
            raise self._refusal(
                f"the rule needs the catch share of {self._stock(stock)}, but {self._share_gap}; "
                "add the rows, or give --share"
            )
        return super().share(self._stock(stock))

    def past_tacs(self, years: Window = None) -> np.ndarray:
        window = self._window(self._tacs, years, "the TAC")
        if lacking := [year for year in window if year not in self._tacs.shared]:
            raise self._refusal(self._asking_for_tacs(lacking))
        if years is None:
            self._note_late_start("TACs", window.start)
        stand_ins = [year for year in window if year not in self._given_tacs]
        if stand_ins and not self._real_indices.is_ours:
            self._notes.append(f"catches stand in for the TACs of {spans(stand_ins)}")
        return super().past_tacs(years)

    def _asking_for_tacs(self, lacking: list[int]) -> str:
        indices, catches = self._real_indices, self._real_catches
        text = f"the rule needs the TACs of {spans(lacking)}; give --past-tac"
        if not indices.is_ours:
            return text
        last = indices.model.last_year
        if lacking[0] > last:
            return f"{text}. A catch stands in only up to {last}, the model's last year of data"
        if catches.label and lacking[0] in catches.years:
            gaps = catches.gaps(catches.stocks, range(lacking[0], lacking[0] + 1))
            return f"{text}. The catch could stand in, but {gaps}"
        return text

    def _kept(self, value: object) -> float | str | None:
        return _first_value(value)

    def has(self, series: str, stock: str) -> bool:
        return super().has(*self._as_in_the_file(series, stock))

    def _series(self, series: str, stock: str) -> Series:
        key = self._as_in_the_file(series, stock)
        if key in self._indices:
            self._check_one_stock(stock)
        return super()._series(*key)

    def _stock(self, stock: str) -> str:
        self._check_one_stock(stock)
        return super()._stock(ALL_STOCKS if self._real_indices.lacks_stock else stock)

    def _check_one_stock(self, stock: str) -> None:
        """Indices with no stock are of the one that the rule asks for, but cannot be of two."""
        if not self._real_indices.lacks_stock or stock == ALL_STOCKS:
            return
        self._stock_names.add(plain_name(stock))
        if len(self._stock_names) > 1:
            names = " and ".join(sorted(self._stock_names))
            raise self._refusal(
                f"{self._real_indices.label} names no stock, so it cannot be of both {names}; "
                "give it the columns series,stock,year,value"
            )

    def _as_in_the_file(self, series: str, stock: str) -> Key:
        """A name that the model does not spell for it is read in lower case."""
        spellings = {(plain_name(key[0]), plain_name(key[1])): key for key in self._indices}
        if self._real_indices.lacks_stock:
            stock = ALL_STOCKS
        return spellings.get((plain_name(series), plain_name(stock)), (series, stock))

    def _window(self, series: Series, years: Window, name: str) -> range:
        window = super()._window(series, years, name)
        for key, index in self._indices.items():
            if index is series and key not in self._real_indices.absent:
                self._years_used.setdefault(key, set()).update(window)
                if years is None:
                    first = min(self._real_indices.years_in_model(key), default=window.start)
                    self._note_late_start(f"values of {' for '.join(key)}", window.start, first)
        return window

    def _refusal(self, text: str) -> InputError:
        self._refusals.append(text)
        return InputError(text)

    def _note_late_start(self, what: str, start: int, in_model: int | None = None) -> None:
        in_model = in_model or self._real_indices.model.first_year
        if self._real_indices.is_ours and start > in_model:
            self._notes.append(
                f"the rule uses all past {what}: these start in {start}, "
                f"but those that it was tested with start in {in_model}"
            )

    def _notes_on_use(self) -> list[str]:
        """What the rule met in the data that it asked for."""
        notes = list(self._notes)
        for (name, stock), years in sorted(self._years_used.items()):
            if missing := years - self._indices[name, stock].shared.keys():
                notes.append(
                    f"{name} for {stock} has no value in {spans(missing)}, "
                    "within the years that the rule uses"
                )
        for stock in self._stock_names:
            notes.append(f"the indices name no stock, so they are taken to be of {stock}")
        notes += [f"the rule raised a flag: {name}" for name, n in self._flags.items() if n.any()]
        return notes


def _tac_series(indices: RealIndices, catches: RealCatches, given: Mapping[int, float]) -> Series:
    """As in simulation: catches within the model's data, then the TACs that were really set."""
    model = indices.model
    known: dict[int, float] = {}
    for year in catches.years:
        total = catches.total(year)
        if total is not None and (year <= model.last_year or not indices.is_ours):
            known[year] = total - _bycatch(indices, catches, year)
    if indices.is_ours:
        if model.projection.previous_tac is not None:
            known[model.last_year] = model.projection.previous_tac
        known |= model.projection.agreed_tac
    known |= given
    # The whole history starts where the user's does, or earlier if the model's TACs lead up to it.
    first = min([*given, *(year for _, year in catches.totals)])
    while first - 1 in known:
        first -= 1
    return Series(first, [known.get(year, np.nan) for year in range(first, indices.year)], lag=1)


def _bycatch(indices: RealIndices, catches: RealCatches, year: int) -> float:
    model = indices.model
    fleets = set(model.fleets) - set(model.directed_fleets) if indices.is_ours else ()
    keys = [(plain_name(fleet), stock, year) for fleet in fleets for stock in catches.stocks]
    return math.fsum(catches.by_fleet.get(key, 0.0) for key in keys)


def _latest_shares(catches: RealCatches) -> tuple[dict[str, float], str | None]:
    """The shares of the latest catch above zero, or else the gap that hides them."""
    for year in reversed(catches.years):
        total = catches.total(year)
        if total is None:
            return {}, catches.gaps(catches.stocks, range(year, year + 1))
        if total > 0:
            return {stock: catches.totals[stock, year] / total for stock in catches.stocks}, None
    return {}, None


def _checked_shares(given: Mapping[str, float], stocks: list[str]) -> dict[str, np.ndarray]:
    spelling = {plain_name(stock): stock for stock in stocks}
    strange = [name for name in given if plain_name(name) not in spelling]
    Problems(f"share: {unknown('stock', name, stocks)}" for name in strange).raise_any()
    shares = {spelling[plain_name(name)]: float(share) for name, share in given.items()}
    rest = [stock for stock in stocks if stock not in shares]
    left = 1 - sum(shares.values())
    are_fractions = all(0 <= share <= 1 for share in shares.values())
    if not are_fractions or left < -SHARE_TOLERANCE or (left > SHARE_TOLERANCE and not rest):
        raise InputError("share: expected fractions from 0 to 1 that sum to 1 over all stocks")
    if len(rest) == 1:
        shares[rest[0]] = max(left, 0.0)
    return {stock: np.array([share]) for stock, share in shares.items()}


def _first_value(value: object) -> float | str | None:
    """Something that a table and JSON can show, whatever the rule records."""
    try:
        values = np.asarray(value).ravel()
    except (TypeError, ValueError):  # Such as lists of unequal length.
        return str(value)
    first = values[0] if len(values) else None
    if isinstance(first, np.generic):
        first = first.item()
    return first if first is None or isinstance(first, int | float | str) else str(first)
