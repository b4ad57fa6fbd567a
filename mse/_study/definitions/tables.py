"""Loads the tables that a definition names, and checks their rows against it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mse._study.definitions.catch_split import split_catch
from mse._study.definitions.common import ALL_STOCKS, Source
from mse._study.definitions.given import GivenModel
from mse._study.definitions.model import Model
from mse._study.tables.columns import AGE, AMOUNT, KINDS, NAME, Column, TableKind
from mse._study.tables.grids import plain_name
from mse._study.tables.reader import Row, Table, duplicates, grouped, read_table
from mse._support.errors import InputError, Problems, unknown
from mse._support.hashes import digest

SEX_SPELLINGS = {"f": "female", "females": "female", "m": "male", "males": "male"}
POOLED = {"all", "both", "combined"}

TableCache = dict[tuple[Any, ...], tuple[Table, Problems]]


@dataclass(frozen=True)
class ModelData:
    """The rows in use, in a fixed order, with names spelt as in the definition."""

    tables: dict[str, list[Row]]
    catch: np.ndarray  # (year, stock, fleet)
    notes: list[str]

    def digest(self) -> str:
        return digest(
            {
                kind: [{k: v for k, v in row.items() if v is not None} for row in rows]
                for kind, rows in self.tables.items()
                if rows
            }
        )


def load_data(model: Model | GivenModel, cache: TableCache) -> ModelData:
    problems, notes = Problems(), list[str]()
    tables: dict[str, list[Row]] = {}
    for kind, sources in vars(model.data).items():
        columns = (
            _at_age_kind(model) if isinstance(model, GivenModel) and kind == "at_age" else None
        )
        columns = columns or KINDS[kind]
        rows: list[Row] = []
        for source in sources:
            with problems.collect():
                table = _cached_table(source, columns, cache, problems)
                notes += table.notes
                rows += _wanted(table.rows, source, model, notes)
        rows = _with_known_names(rows, _valid_names(model, kind), problems)
        if kind == "indices" and isinstance(model, Model):
            rows = _up_to_series_end(rows, model, notes)
        problems += duplicates(rows, columns)
        tables[kind] = sorted(rows, key=lambda row: [(v is not None, v) for v in row.values()])
    catch = _catch_array(model, tables["catch"], problems)
    problems.raise_any()
    return ModelData(tables, catch, list(dict.fromkeys(notes)))


def _at_age_kind(model: GivenModel) -> TableKind:
    # A cell may be blank where, say, a fleet does not take that stock.
    values = {plain_name(name): Column(AMOUNT.expected, AMOUNT.accepts) for name in model.columns()}
    age = Column(AGE.expected, AGE.accepts, whole=True, plus_group=True)
    return TableKind({"stock": NAME, "age": age}, {"sex": NAME} | values, tuple(values))


def _cached_table(source: Source, kind: TableKind, cache: TableCache, problems: Problems) -> Table:
    key = (source.file, source.sheet, *kind.columns)
    if key not in cache:
        found = Problems()
        cache[key] = read_table(Path(source.file), kind, source.sheet, found), found
    problems += cache[key][1]
    return cache[key][0]


def _wanted(
    rows: list[Row], source: Source, model: Model | GivenModel, notes: list[str]
) -> list[Row]:
    if source.only is not None:
        names = [row.get("series") or row.get("fleet") or row.get("reader") for row in rows]
        only = [plain_name(name) for name in source.only]
        for name in set(only) - set(names):
            raise InputError(f"{source.file}: {unknown('name', name, map(str, names))}")
        rows = [row for row, name in zip(rows, names, strict=True) if name in only]
    if not rows or "year" not in rows[0]:
        return rows
    if source.years:
        rows = [row for row in rows if source.years[0] <= row["year"] <= source.years[1]]
    inside = [row for row in rows if row["year"] in model.years]
    if outside := sorted({row["year"] for row in rows} - set(model.years)):
        notes.append(
            f"{source.file}: {len(rows) - len(inside)} rows lie outside the model's years "
            f"{model.first_year}-{model.last_year} and are not used "
            f"(earliest {outside[0]}, latest {outside[-1]})"
        )
    return inside


def _up_to_series_end(rows: list[Row], model: Model, notes: list[str]) -> list[Row]:
    kept = []
    for (series,), group in grouped(rows, "series").items():
        end = model.indices[series].last_year or model.last_year
        kept += [row for row in group if row["year"] <= end]
        if any(row["year"] > end for row in group):
            notes.append(f"{group[0].path}: {series} after its last_year {end} is not used")
    return kept


def _valid_names(model: Model | GivenModel, kind: str) -> dict[str, list[str]]:
    may_pool = kind in ("indices", "ages", "lengths", "keys")
    valid = {
        "stock": [*model.stocks, *([ALL_STOCKS] if may_pool else [])],
        "fleet": list(model.fleets),
        "series": list(model.indices),
        "sex": ["female", "male"] if model.sexes == 2 else [],
    }
    if isinstance(model, Model):
        if kind == "catch" and model.catch_split:
            valid["fleet"] += model.catch_split.fleets
        if kind in ("ages", "lengths", "keys"):
            valid["series"] = [*model.fleets, *model.surveys, *getattr(model, kind)]
        valid["gear"] = [gear for stock in model.stocks.values() for gear in stock.gear_ratio]
        valid["gear"] += [i.reference_gear for i in model.indices.values() if i.reference_gear]
    return valid


def _with_known_names(
    rows: list[Row], valid: dict[str, list[str]], problems: Problems
) -> list[Row]:
    spellings = {
        column: {plain_name(name): name for name in names} for column, names in valid.items()
    }
    kept = []
    for row in rows:
        names: dict[str, str | None] = {}
        before = len(problems)
        for column, known in spellings.items():
            name = row.get(column)
            if column == "sex" and name in POOLED:
                names[column] = None
            elif name is not None:
                names[column] = known.get(
                    SEX_SPELLINGS.get(name, name) if column == "sex" else name
                )
                if names[column] is None:
                    problems.append(f"{row.at(column)}: {unknown(column, name, valid[column])}")
        if len(problems) == before:
            kept.append(row.changed(**names))
    return kept


def _catch_array(model: Model | GivenModel, rows: list[Row], problems: Problems) -> np.ndarray:
    if isinstance(model, Model) and model.catch_split:
        rows = split_catch(model.catch_split, rows)
    files = ", ".join(source.file for source in model.data.catch)
    # A row that was refused above would show up again here as a missing year.
    report_gaps = not any(text.startswith(s.file) for s in model.data.catch for text in problems)
    stocks, fleets = list(model.stocks), list(model.fleets)
    catch = np.zeros((len(model.years), len(stocks), len(fleets)))
    for (stock, fleet), group in grouped(rows, "stock", "fleet").items():
        if fleet not in fleets or stock not in model.fleets[fleet].selectivity:
            if caught := [row for row in group if row["catch"] > 0]:
                problems.append(f"{caught[0].at()}: fleet {fleet} has no selectivity for {stock}")
            continue
        for row in group:
            place = row["year"] - model.first_year, stocks.index(stock), fleets.index(fleet)
            catch[place] += row["catch"]
        years = {row["year"] for row in group}
        gaps = sorted(set(range(min(years), model.last_year + 1)) - years)
        if gaps and report_gaps:
            problems.append(
                f"{files}, column year: no catch of {stock} by {fleet} "
                f"in {_listed(gaps)}; expected "
                f"a row for every year from its first to {model.last_year} (write 0 for no catch)"
            )
    first = min((row["year"] for row in rows), default=model.last_year + 1)
    if first > model.first_year and report_gaps:
        gaps = list(range(model.first_year, first))
        problems.append(f"{files}, column year: no catch in {_listed(gaps)}; write 0 for no catch")
    for fleet in fleets:
        if report_gaps and not any(row["fleet"] == fleet for row in rows):
            problems.append(f"{files}, column fleet: expected rows for {fleet}, found none")
    return catch


def _listed(years: list[int]) -> str:
    return ", ".join(map(str, years[:8])) + (
        f" and {len(years) - 8} more" if len(years) > 8 else ""
    )
