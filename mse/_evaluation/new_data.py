"""Reads data that came in after a run, onto that run's axes. NaN marks what was not observed."""

import logging
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mse._rules.real_catches import SEASONAL_CATCHES, counted_twice
from mse._study.tables.columns import KINDS, NAME, POSITIVE, YEAR, TableKind
from mse._study.tables.grids import plain_name
from mse._study.tables.inputs import Input, label_of
from mse._study.tables.reader import Names, Row, Table, grouped, read_tables
from mse._support.errors import Problems, show, unknown

log = logging.getLogger("mse")

RECRUITS = TableKind({"year": YEAR, "stock": NAME, "recruits": POSITIVE}, values=("recruits",))


def read_indices(sources: list[Input], arrays: xr.Dataset, weights: np.ndarray) -> np.ndarray:
    """(series, index year), converted to the gear that was projected."""
    keys = list(zip(_names(arrays, "series_name"), _names(arrays, "series_stock"), strict=True))
    table = read_tables(sources, KINDS["indices"], names=Names(keys))
    years = arrays["index_year"].values.tolist()
    gears = _names(arrays, "gear")
    factors = np.tensordot(weights, arrays["gear_factor"].values, axes=1)

    observed = np.full((len(keys), len(years)), np.nan)
    problems = Problems()
    early = 0
    for row in table.rows:
        key = row["series"], row["stock"]
        if row["year"] < years[0] or (row["year"] < arrays["year"][0] and key not in keys):
            early += 1
        elif key not in keys:
            text = unknown("projected series", " ".join(key), map(" ".join, keys))
            problems.append(f"{row.at()}: {text}")
        elif row["year"] not in years:
            problems.append(f"{row.at()}: this year was not projected")
        else:
            series, gear = keys.index(key), row["gear"] or ""
            known = {name: f for name, f in zip(gears, factors[series], strict=True) if f > 0}
            if gear not in known and set(known) != {""}:
                choices = ", ".join(filter(None, known))
                problems.append(f"{row.at('gear')}: expected one of {choices}")
            observed[series, years.index(row["year"])] = row["value"] / known.get(gear, 1.0)
    problems.raise_any()
    _note_unused(sources, table, early)
    return observed


def read_recruits(sources: list[Input], arrays: xr.Dataset) -> np.ndarray:
    """(stock, year)"""
    stocks, years = _names(arrays, "stock"), arrays["year"].values.tolist()
    observed = np.full((len(stocks), len(years)), np.nan)
    for row in _projected_rows(sources, RECRUITS, stocks, years):
        observed[stocks.index(row["stock"]), years.index(row["year"])] = row["recruits"]
    return observed


def read_catch(sources: list[Input], arrays: xr.Dataset) -> dict[str | None, np.ndarray]:
    """(stock, year) for each fleet that the table names, and under None for all together."""
    stocks, years = _names(arrays, "stock"), arrays["year"].values.tolist()
    fleets = _names(arrays, "fleet") if "fleet" in arrays.variables else []
    rows = _projected_rows(sources, SEASONAL_CATCHES, stocks, years, fleets)
    Problems(counted_twice(rows)).raise_any()
    _check_complete(sources, rows, stocks)
    has_rows = np.isin(years, [row["year"] for row in rows])
    blank = np.tile(np.where(has_rows, 0.0, np.nan), (len(stocks), 1))
    observed: dict[str | None, np.ndarray] = {None: blank.copy()}
    for row in rows:
        for fleet in {None, row["fleet"]}:
            own = observed.setdefault(fleet, blank.copy())
            own[stocks.index(row["stock"]), years.index(row["year"])] += row["catch"]
    return observed


def _check_complete(sources: list[Input], rows: list[Row], stocks: list[str]) -> None:
    """A row left out would pass for a shift between the stocks."""
    problems = Problems()
    every = set(grouped(rows, "stock", "fleet"))
    for (year,), own in grouped(rows, "year").items():
        missing = [stock for stock in stocks if stock not in {name for name, _ in every}]
        missing += sorted(
            f"{s} by {f}" if f else s for s, f in every - set(grouped(own, "stock", "fleet"))
        )
        if missing:
            text = f"no catch of {', '.join(missing)} in {year}; write 0 for no catch"
            problems.append(f"{label_of(sources)}: {text}")
    problems.raise_any()


def _projected_rows(
    sources: list[Input],
    kind: TableKind,
    stocks: list[str],
    years: list[int],
    fleets: Sequence[str] = (),
) -> list[Row]:
    pairs = [(fleet, stock) for fleet in ("", *fleets) for stock in stocks]
    table = read_tables(sources, kind, names=Names(pairs))
    rows = [row for row in table.rows if row["year"] >= years[0]]
    problems = Problems()
    for row in rows:
        if row["stock"] not in stocks:
            problems.append(f"{row.at('stock')}: {unknown('stock', row['stock'], stocks)}")
        if row["year"] not in years:
            problems.append(f"{row.at()}: this year was not projected")
    problems.raise_any()
    _note_unused(sources, table, len(table.rows) - len(rows))
    return rows


def _names(arrays: xr.Dataset, variable: str) -> list[str]:
    return [plain_name(name) for name in arrays[variable].values]


def _note_unused(sources: list[Input], table: Table, early: int) -> None:
    show(table.remarks)
    if early:
        text = "note: %s: %d rows from before the projection are not checked"
        log.info(text, label_of(sources), early)
