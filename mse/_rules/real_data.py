"""Builds from real index data the same series that a rule gets in simulation."""

from collections.abc import Mapping

import numpy as np

from mse._rules.real_names import own_names
from mse._rules.series import Series
from mse._study.definitions.catalogue import OperatingModel
from mse._study.definitions.table_names import possible_pairs, valid_names
from mse._study.tables.cells import plain_name
from mse._study.tables.columns import ALL_STOCKS, KINDS
from mse._study.tables.inputs import Input, label_of
from mse._study.tables.reader import Names, read_tables
from mse._study.tables.rows import Row, grouped, once
from mse._support.errors import InputError, Problems, unknown

Key = tuple[str, str]  # A series and a stock.


class RealIndices:
    """`om` is the model that the rule was tested on. It says what the series and lags are.

    A model that `is_chosen` by nobody may be of another fishery, so a table need not use its names.
    """

    def __init__(
        self,
        sources: list[Input],
        year: int,
        om: OperatingModel,
        lags: Mapping[str, int],
        is_chosen: bool,
    ) -> None:
        self.label = label_of(sources)
        self.year = year
        self.om = om
        self.model = om.definition
        self.notes: list[str] = []
        self.series: dict[Key, Series] = {}
        self.absent: set[Key] = set()  # In the model, but not in the file.
        self.foreign: dict[str, Row] = {}  # In the file, but not in the model.
        self.lacks_stock = False  # The table is of one stock, and does not name it.

        rows = self._read(sources, lags, is_chosen)
        self.named_stocks = {row["stock"] for row in rows} - {ALL_STOCKS}
        self.is_ours = self._is_of_the_model(rows)
        if self.is_ours:
            self.stocks = list(self.model.stocks)
        else:
            self.stocks = sorted(self.named_stocks) or [ALL_STOCKS]
            self.notes.append(
                f"{self.label} names no stock of {om.name}, so it is taken as another fishery's: "
                "that model's series, TACs and tac_interval are not used"
            )
        self._check_names(rows, lags)
        for (name,), own in grouped(rows, "series").items():
            self._add(name, own, lags)
        if self.is_ours:
            self._add_absent(lags)

    def _read(self, sources: list[Input], lags: Mapping[str, int], is_chosen: bool) -> list[Row]:
        pairs = possible_pairs(self.model, "indices")
        new = self.model.projection.new_indices
        pairs += [(name, stock) for name in new for stock in self.model.stocks_seen(name)]
        declared = [name for name in lags if name not in self.model.series]
        pairs += [(name, stock) for name in declared for stock in self.model.stocks]
        of_model = [*self.model.series, *self.model.stocks]
        own = None if is_chosen else own_names(sources, list(lags), of_model)
        table = read_tables(sources, KINDS["indices"], own or Names(pairs))
        self.lacks_stock = own is not None and all("stock" in names.stated for names in own)
        self.notes += table.remarks
        if not table.rows:
            raise InputError(f"{self.label}: expected at least one value")
        series = _spellings([*self.model.series, *lags])
        stocks = _spellings(list(self.model.stocks))
        gears = _spellings(valid_names(self.model, "indices").get("gear", []))
        return [
            row.changed(
                series=series.get(row["series"], row["series"]),
                stock=stocks.get(row["stock"], row["stock"]),
                gear=gears.get(row["gear"], row["gear"]),
            )
            for row in table.rows
        ]

    def _is_of_the_model(self, rows: list[Row]) -> bool:
        if self.named_stocks:
            return any(stock in self.model.stocks for stock in self.named_stocks)
        return any(row["series"] in self.model.series for row in rows)

    def _check_names(self, rows: list[Row], lags: Mapping[str, int]) -> None:
        problems = Problems()
        in_file = {row["series"] for row in rows}
        for name in lags:
            if name not in in_file and name not in self.model.series:
                problems.append(f"lag: {unknown('series', name, in_file)}")
        faults: dict[tuple[str, str], list[Row]] = {}  # By column and message.
        for (name, stock), own in grouped(rows, "series", "stock").items():
            if stock not in [*self.stocks, ALL_STOCKS]:
                faults.setdefault(("stock", unknown("stock", stock, self.stocks)), []).extend(own)
                continue
            gears = self._gears(name, stock)
            needs_gear = bool(gears) or any(row["gear"] for row in own)
            for (gear,), part in grouped(own, "gear").items():
                if gear is None and needs_gear:
                    text = "expected the gear of each value in this series"
                    faults.setdefault(("gear", text), []).extend(part)
                elif gears and plain_name(gear) not in gears:
                    faults.setdefault(("gear", unknown("gear", gear, gears)), []).extend(part)
        for (column, text), own in faults.items():
            problems += once(own, column, text)
        problems.raise_any()

    def _gears(self, name: str, stock: str) -> list[str]:
        """The gears that the model tells apart in this series."""
        reference = getattr(self.model.series.get(name), "reference_gear", None)
        others = getattr(self.model.stocks.get(stock), "gear_ratio", {})
        if not (self.is_ours and reference and others):
            return []
        return [plain_name(gear) for gear in [reference, *others]]

    def _add(self, name: str, rows: list[Row], lags: Mapping[str, int]) -> None:
        years = {row["year"] for row in rows}
        if name in lags:
            lag = lags[name]
        elif self.is_ours and name in self.model.series:
            lag = self.model.lag(name)
        else:
            lag = max(self.year - max(years), 1)
            self.foreign[name] = rows[0]
            self.notes.append(
                f"{name} is not a series of the model, so its lag is "
                f"taken as {lag}; set it with --lag"
            )
        if late := [year for year in years if year > self.year - lag]:
            self.notes.append(
                f"{self.label}: {name} from {min(late)} on is not used, as its lag is {lag}"
            )
        for (stock,), own in grouped(rows, "stock").items():
            self.series[name, stock] = self._series(own, lag)

    def _add_absent(self, lags: Mapping[str, int]) -> None:
        for name, index in self.model.series.items():
            settings = self.model.projection.index(name, is_survey=not index.fleet)
            if not settings.generate or (name, ALL_STOCKS) in self.series:
                continue
            for stock in self.model.stocks_seen(name):
                if (name, stock) not in self.series:
                    self.absent.add((name, stock))
                    self.series[name, stock] = self._series(
                        [], lags.get(name, self.model.lag(name))
                    )

    def _series(self, rows: list[Row], lag: int) -> Series:
        last = self.year - lag
        by_year = {row["year"]: row for row in rows if row["year"] <= last}
        years = range(min(by_year, default=last), last + 1)
        gears = [by_year[year]["gear"] if year in by_year else None for year in years]
        values = [by_year[year]["value"] if year in by_year else np.nan for year in years]
        return Series(years.start, values, lag, gears)

    def years_in_model(self, key: Key) -> list[int]:
        """The years in which the model's own data have this series."""
        if not self.is_ours or key[0] not in self.model.series:
            return []
        if new := self.model.projection.new_indices.get(key[0]):
            return sorted(new.past)
        rows = [row for row in self.om.data.tables["indices"] if row["series"] == key[0]]
        own = [row for row in rows if row["stock"] == key[1]]
        return [row["year"] for row in own or rows]

    def check_use(self, asked: set[Key]) -> None:
        """A series that neither the model nor the rule knows is taken for a misspelling."""
        used = {name for name, _ in asked}
        for name, row in self.foreign.items():
            if used and name not in used:
                raise InputError(
                    f"{row.at('series')}: {unknown('series', name, used)} "
                    "If it is a series of its own, declare it with --lag"
                )
        for name, stock in sorted(asked & self.absent):
            self.notes.append(
                f"the file has no {name} for {stock}: it counts as missing in every year"
            )
        in_file = {name for name, _ in self.series.keys() - self.absent}
        if unused := sorted(in_file - used):
            self.notes.append(f"the rule does not use {', '.join(unused)}")


def _spellings(names: list[str]) -> dict[str, str]:
    return {plain_name(name): name for name in names}
