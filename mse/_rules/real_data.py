"""Builds from real data the same Observations that a rule gets in simulation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mse._rules.observations import Observations
from mse._rules.series import Series
from mse._study.definitions.given import GivenModel
from mse._study.definitions.model import Model
from mse._study.tables.columns import KINDS
from mse._study.tables.grids import plain_name
from mse._study.tables.reader import Row, grouped, read_table
from mse._support.errors import InputError, Problems, unknown

REVIEW_YEARS = 6


@dataclass
class RealData:
    """`model` is the one that the rule was tested on. It says what the series and lags are."""

    year: int
    model: Model | GivenModel
    notes: list[str] = field(default_factory=list)
    indices: dict[tuple[str, str], Series] = field(default_factory=dict)
    absent: set[tuple[str, str]] = field(default_factory=set)  # In the model, but not in the file.
    foreign: dict[str, Row] = field(default_factory=dict)  # In the file, but not in the model.
    stocks: list[str] = field(default_factory=list)

    def read_indices(self, path: Path, lags: Mapping[str, int]) -> None:
        table, problems = read_table(path, KINDS["indices"]), Problems()
        self.notes += table.notes
        spelling = {
            plain_name(name): name for name in [*self.model.indices, *self.model.stocks, *lags]
        }
        rows = [
            row.changed(**{key: spelling.get(row[key], row[key]) for key in ("series", "stock")})
            for row in table.rows
        ]
        by_series = {series: own for (series,), own in grouped(rows, "series").items()}
        if not rows:
            raise InputError(f"{path}: expected at least one value")
        # A file that names no stock of the model is another fishery's.
        is_ours = any(row["stock"] in self.model.stocks for row in rows)
        self.stocks = (
            list(self.model.stocks)
            if is_ours
            else sorted({row["stock"] for row in rows} - {"all"} or {"all"})
        )
        for series in lags.keys() - by_series.keys() - self.model.indices.keys():
            problems.append(f"lag: {unknown('series', series, by_series)}")

        for series, own in by_series.items():
            if series in lags:
                lag = lags[series]
            elif is_ours and series in self.model.indices:
                lag = self.model.lag(series)
            else:
                lag, self.foreign[series] = (
                    max(self.year - max(row["year"] for row in own), 1),
                    own[0],
                )
                self.notes.append(
                    f"{series} is not a series of the model, so its lag is "
                    f"taken as {lag}; set it with --lag"
                )
            if late := sorted({row["year"] for row in own if row["year"] > self.year - lag}):
                self.notes.append(
                    f"{path}: {series} from {late[0]} on is not used, as its lag is {lag}"
                )
            for (stock,), part in grouped(own, "stock").items():
                problems += self._faults(part, is_ours)
                self.indices[series, stock] = self._series(
                    [row for row in part if row["year"] <= self.year - lag], lag
                )
        problems.raise_any()
        for series in self.model.indices if is_ours else ():
            settings = self.model.projection.index(series, not self.model.indices[series].fleet)
            for stock in self.model.stocks_seen(series) if settings.generate else ():
                if (series, stock) not in self.indices and (series, "all") not in self.indices:
                    self.absent.add((series, stock))
                    self.indices[series, stock] = self._series(
                        [], lags.get(series, self.model.lag(series))
                    )

    def _faults(self, rows: list[Row], is_ours: bool) -> list[str]:
        series, stock = rows[0]["series"], rows[0]["stock"]
        if stock not in [*self.stocks, "all"]:
            return [f"{rows[0].at('stock')}: {unknown('stock', stock, self.stocks)}"]
        reference = (
            getattr(self.model.indices.get(series), "reference_gear", None) if is_ours else None
        )
        others = list(getattr(self.model.stocks.get(stock), "gear_ratio", {}))
        gears = [plain_name(gear) for gear in [reference, *others]] if reference and others else []
        needed = gears or any(row["gear"] for row in rows)
        return [
            f"{row.at('gear')}: "
            + (
                unknown("gear", row["gear"], gears)
                if row["gear"]
                else f"expected the gear of this {series} value"
            )
            for row in rows
            if needed and (row["gear"] is None or (gears and row["gear"] not in gears))
        ]

    def _series(self, rows: list[Row], lag: int) -> Series:
        by_year = {row["year"]: row for row in rows}
        years = range(min(by_year, default=self.year - lag), self.year - lag + 1)
        stocks = self.model.stocks.values()
        spelling = {
            plain_name(gear): gear for stock in stocks for gear in getattr(stock, "gear_ratio", {})
        }
        spelling |= {
            plain_name(g): g
            for i in self.model.indices.values()
            if (g := getattr(i, "reference_gear", None))
        }
        gears = [by_year[year]["gear"] if year in by_year else None for year in years]
        values = [by_year[year]["value"] if year in by_year else np.nan for year in years]
        return Series(
            years.start, values, lag, [gear and spelling.get(gear, gear) for gear in gears]
        )

    def observations(
        self, tacs: Mapping[int, float], shares: Mapping[str, float], catch: Path | None
    ) -> Observations:
        lag = self.model.projection.catch_lag
        by_year = self._catches(catch, self.year - lag) if catch else {}
        years = range(min(by_year, default=self.year - lag), self.year - lag + 1)
        table = np.array([by_year.get(year, [np.nan] * len(self.stocks)) for year in years])
        catches = {
            stock: Series(years.start, table[:, s], lag) for s, stock in enumerate(self.stocks)
        }
        known = {year: sum(own) for year, own in by_year.items()} | dict(tacs)
        past_tacs = Series(
            min(known), [known.get(year, np.nan) for year in range(min(known), self.year)], 1
        )
        fished = [own for own in table if own.sum() > 0]
        if fished and not shares:
            shares = dict(zip(self.stocks, fished[-1] / fished[-1].sum(), strict=True))
        return Observations(self.year, self.indices, catches, past_tacs, self._shares(shares))

    def _catches(self, path: Path, last_year: int) -> dict[int, list[float]]:
        table, problems = read_table(path, KINDS["catch"]), Problems()
        self.notes += table.notes
        if any(row["year"] > last_year for row in table.rows):
            self.notes.append(
                f"{path}: catches after {last_year} are not used, as they would not be known"
            )
        places, by_year = [plain_name(stock) for stock in self.stocks], dict[int, list[float]]()
        for row in table.rows:
            if row["stock"] not in places:
                problems.append(f"{row.at('stock')}: {unknown('stock', row['stock'], self.stocks)}")
            elif row["year"] <= last_year:
                by_year.setdefault(row["year"], [0.0] * len(places))[
                    places.index(row["stock"])
                ] += row["catch"]
        for year in range(min(by_year, default=last_year), last_year + 1):
            if year not in by_year:
                problems.append(f"{path}, column year: expected catches for {year}")
        problems.raise_any()
        return by_year

    def _shares(self, given: Mapping[str, float]) -> dict[str, np.ndarray]:
        spelling = {plain_name(stock): stock for stock in self.stocks}
        Problems(
            f"share: {unknown('stock', name, self.stocks)}"
            for name in given
            if plain_name(name) not in spelling
        ).raise_any()
        shares = {spelling[plain_name(name)]: float(share) for name, share in given.items()}
        total, rest = sum(shares.values()), [stock for stock in self.stocks if stock not in shares]
        if (
            not all(0 <= share <= 1 for share in shares.values())
            or total > 1 + 1e-6
            or (not rest and total < 1 - 1e-6)
        ):
            raise InputError("share: expected fractions from 0 to 1 that sum to 1 over all stocks")
        shares |= {rest[0]: max(1 - total, 0.0)} if len(rest) == 1 else {}
        return {stock: np.array([share]) for stock, share in shares.items()}

    def check_use(self, asked: set[tuple[str, str]]) -> None:
        """A series that neither the model nor the rule knows is taken for a misspelling."""
        missed = sorted(asked & self.absent)
        for series, row in self.foreign.items():
            if series not in (used := {name for name, _ in asked}) and used:
                raise InputError(
                    f"{row.at('series')}: {unknown('series', series, used)} "
                    "If it is a series of its own, declare it with --lag"
                )
        self.notes += [
            f"the file has no {series} for {stock}: it counts as missing in every year"
            for series, stock in missed
        ]
        unused = sorted(
            {series for series, stock in self.indices.keys() - self.absent}
            - {name for name, _ in asked}
        )
        self.notes += [f"the rule does not use {', '.join(unused)}"] if unused else []

    def review_reasons(self, asked: set[tuple[str, str]]) -> list[str]:
        """When missing surveys call for a review of the rule (Rademeyer 2012, 10.II.3.2)."""
        missing: dict[tuple[str, str], list[int]] = {}
        for key in sorted(asked):
            if key[0] in self.model.indices and not self.model.indices[key[0]].fleet:
                last = self.year - self.indices[key].lag
                window = range(last - REVIEW_YEARS + 1, last + 1)
                missing[key] = [
                    last - year for year in window if year not in self.indices[key].seen(window)
                ]
        lacking = sum(0 in ago for ago in missing.values())
        patchy = sorted({series for (series, _), ago in missing.items() if len(ago) >= 2})
        reasons = (
            [f"{lacking} of the latest {len(missing)} survey estimates are missing"]
            if 2 * lacking > len(missing)
            else []
        )
        return reasons + (
            [f"{' and '.join(patchy)} have each missed two of the last {REVIEW_YEARS} years"]
            if len(patchy) > 1
            else []
        )
