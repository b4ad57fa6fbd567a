"""Loads the tables that a definition names, and checks their rows against it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mse._study.definitions.catch_split import split_catch
from mse._study.definitions.common import Source
from mse._study.definitions.fitted_rows import as_fitted
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._study.definitions.table_names import possible_pairs, spelt, valid_names, with_known_names
from mse._study.definitions.wide_classes import Joined, LengthTable, WideClasses, wide_classes
from mse._study.tables.cells import plain_name
from mse._study.tables.columns import (
    AGE_CLASS,
    AMOUNT,
    KINDS,
    NAME,
    YEAR,
    Column,
    TableKind,
)
from mse._study.tables.proportions import Part, as_proportions
from mse._study.tables.reader import Names, Table, duplicates, read_table
from mse._study.tables.rows import Row, grouped, listed, once, spans
from mse._support.errors import InputError, Problems, unknown
from mse._support.hashes import digest

TableCache = dict[tuple[Any, ...], tuple[Table, Problems]]

DRAW = Column("a whole number of zero or more", lambda x: x >= 0, whole=True)
# The required and the optional columns that say what a row is of. A given model names the rest.
GIVEN_TABLES = {
    "at_age": ({"stock": NAME, "age": AGE_CLASS}, {"sex": NAME, "draw": DRAW, "year": YEAR}),
    "by_year": ({"stock": NAME, "year": YEAR}, {"draw": DRAW}),
    "draws": ({"stock": NAME, "draw": DRAW}, {}),
}


@dataclass(frozen=True)
class ModelData:
    """The rows in use, in a fixed order, with names spelt as in the definition."""

    tables: dict[str, list[Row]]
    catch: np.ndarray  # (year, stock, fleet)
    catch_by_season: np.ndarray | None  # (year, season, stock, fleet), if the table has seasons.
    notes: list[str]
    warnings: list[str]  # What may well have been misread.
    joined_lengths: Joined  # Empty unless some length class is wider than the model's.

    def digest(self) -> str:
        return digest(
            {
                kind: [{k: v for k, v in row.items() if v is not None} for row in rows]
                for kind, rows in self.tables.items()
                if rows
            }
        )


@dataclass
class _Gathered:
    """What reading gives beside the rows."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    by_length: list[LengthTable] = field(default_factory=list)


def load_data(model: Model | GivenModel, cache: TableCache) -> ModelData:
    problems = Problems()
    found = _Gathered()
    tables = {kind: _rows_of_kind(model, kind, cache, problems, found) for kind in vars(model.data)}
    wide = WideClasses()
    if isinstance(model, Model):
        tables = as_fitted(model, tables, problems, found.notes)
        wide = wide_classes(model, found.by_length, tables, problems)
    for rows in tables.values():
        rows.sort(key=lambda row: [(value is not None, value) for value in row.values()])
    catch = np.zeros((len(model.years), len(model.stocks), len(model.fleets)))
    if model.data.catch:
        catch = _catch_array(model, tables["catch"], problems)
    by_season = _catch_by_season(model, tables["catch"], problems)
    problems.raise_any()
    notes = list(dict.fromkeys(found.notes + wide.notes))
    warnings = list(dict.fromkeys(found.warnings + wide.warnings))
    return ModelData(tables, catch, by_season, notes, warnings, wide.joined)


def _rows_of_kind(
    model: Model | GivenModel, kind: str, cache: TableCache, problems: Problems, found: _Gathered
) -> list[Row]:
    if isinstance(model, GivenModel) and kind in GIVEN_TABLES:
        columns = _given_kind(model, kind)
    else:
        columns = KINDS[kind]
    if kind == "catch":
        columns = replace(columns, optional=_season_column(model))
    valid = valid_names(model, kind)
    own = Problems()
    parts = []
    for source in getattr(model.data, kind):
        with own.collect():
            source = _without_idle_keys(source, columns, found.warnings)
            _check_names(source, valid)
            table = _cached_table(source, columns, possible_pairs(model, kind), cache, own)
            found.notes += table.notes
            found.warnings += table.warnings
            if source.values and table.unit not in (None, source.values):
                raise InputError(
                    f"{source.file}: its heading says {table.unit}, "
                    f"but the source's `values` says {source.values}"
                )
            # Refused rows may be the very ones that `only` or `years` asks for.
            rows = _asked_for(table.rows, source, must_find=not own)
            if kind in ("lengths", "keys"):
                known = with_known_names(rows, valid, Problems())  # Mistakes are reported below.
                found.by_length.append(LengthTable(kind, source, table.classes, known))
            if kind != "at_age":  # Its years may lie in the future, or be blank.
                years = model.years if "fleet" in columns.columns else model.observed_years
                rows = _within_the_model(rows, source, years, found.notes)
            parts.append(Part(with_known_names(rows, valid, own), source.values, table.unit))
    rows = [row for part in parts for row in part.rows]
    rows = duplicates(rows, columns, own)
    if columns.is_composition and not own:  # A refused row would show again as a wrong sum.
        rows = as_proportions(parts, own, found.notes)
    elif columns.is_composition:
        rows = []
    problems += own
    return rows


def _given_kind(model: GivenModel, kind: str) -> TableKind:
    # A cell may be blank where, say, a fleet does not take that stock.
    values = {plain_name(name): AMOUNT for name in model.columns(kind)}
    if kind == "draws":
        values |= {plain_name(name): NAME for name in model.curve_columns}
        for stock in model.stocks.values():
            if isinstance(name := stock.recruitment.correlation, str):
                values[plain_name(name)] = Column("a number between -1 and 1", lambda x: -1 < x < 1)
    required, optional = GIVEN_TABLES[kind]
    if kind == "at_age":  # A model with no such axis leaves its column alone, like any other.
        has_morphs = any(map(model.morphs_of, model.stocks))
        named = {"area": bool(model.areas), "morph": has_morphs}
        optional = optional | {name: NAME for name in named if named[name]} | _season_column(model)
    return TableKind(required, optional | values, tuple(values))


def _season_column(model: Model | GivenModel) -> dict[str, Column]:
    count = len(model.seasons)
    column = Column(f"a season from 1 to {count}", lambda x: 1 <= x <= count, whole=True)
    return {"season": column} if count > 1 else {}


def _without_idle_keys(source: Source, kind: TableKind, warnings: list[str]) -> Source:
    applies = {
        "years": "year" in kind.required,
        "only": bool(kind.owner) or "reader" in kind.columns,
        "values": kind.is_composition,
        "length_classes": "length" in kind.required,
    }
    applies |= {column: column in kind.columns for column in source.stated_names}
    idle = [key for key, acts in applies.items() if getattr(source, key) is not None and not acts]
    warnings += [
        f"{source.file}: the source's `{key}` does nothing to a table of {', '.join(kind.required)}"
        for key in idle
    ]
    return source.model_copy(update=dict.fromkeys(idle))


def _check_names(source: Source, valid: dict[str, list[str]]) -> None:
    for column, name in source.stated_names.items():
        if spelt(column, name, valid[column]) is None:
            text = unknown(column, name, valid[column])
            raise InputError(f"{source.file}: in the source's `{column}`, {text}")


def _cached_table(
    source: Source,
    kind: TableKind,
    pairs: list[tuple[str, str]],
    cache: TableCache,
    problems: Problems,
) -> Table:
    names = Names(pairs, source.stated_names, source.only, has_source=True)
    expected = [(name, column.expected) for name, column in kind.columns.items()]
    key = (source.file, source.sheet, repr(names), *expected)
    if key not in cache:
        found = Problems()
        cache[key] = read_table(Path(source.file), kind, source.sheet, found, names=names), found
    problems += cache[key][1]
    return cache[key][0]


def _asked_for(rows: list[Row], source: Source, must_find: bool) -> list[Row]:
    if source.only is not None:
        names = [row.get("series") or row.get("fleet") or row.get("reader") for row in rows]
        only = [plain_name(name) for name in source.only]
        absent = [name for name in only if name not in names]
        if absent and must_find:
            raise InputError(f"{source.file}: {unknown('name', absent[0], map(str, names))}")
        rows = [row for row, name in zip(rows, names, strict=True) if name in only]
        if not rows and must_find:
            raise InputError(f"{source.file}: the source's `only` leaves no row")
    if source.years:
        first, last = source.years
        years = [row["year"] for row in rows]
        rows = [row for row in rows if first <= row["year"] <= last]
        if not rows and must_find:
            raise InputError(
                f"{source.file}: the source's `years` ({first}-{last}) leaves no row; "
                f"it has rows for {spans(years) or 'no year'}"
            )
    return rows


def _within_the_model(rows: list[Row], source: Source, years: range, notes: list[str]) -> list[Row]:
    if not rows or "year" not in rows[0]:
        return rows
    inside = [row for row in rows if row["year"] in years]
    if outside := sorted({row["year"] for row in rows} - set(years)):
        notes.append(
            f"{source.file}: {len(rows) - len(inside)} rows lie outside the model's years "
            f"{years[0]}-{years[-1]} and are not used "
            f"(earliest {outside[0]}, latest {outside[-1]})"
        )
    return inside


def _catch_array(model: Model | GivenModel, rows: list[Row], problems: Problems) -> np.ndarray:
    if isinstance(model, Model) and model.catch_split:
        rows = split_catch(model.catch_split, rows)
    files = ", ".join(source.file for source in model.data.catch)
    # A row that was refused above would show up again here as a missing year.
    report_gaps = not any(text.startswith(s.file) for s in model.data.catch for text in problems)
    stocks, fleets = list(model.stocks), list(model.fleets)
    catch = np.zeros((len(model.years), len(stocks), len(fleets)))
    lacking: dict[str, list[str]] = {}  # By the years that they lack.
    for (stock, fleet), group in grouped(rows, "stock", "fleet").items():
        if fleet not in fleets or stock not in model.fleets[fleet].selectivity:
            caught = [row for row in group if row["catch"] > 0]
            problems += once(caught, None, f"fleet {fleet} has no selectivity for {stock}")
            continue
        for row in group:
            place = row["year"] - model.first_year, stocks.index(stock), fleets.index(fleet)
            catch[place] += row["catch"]
        years = {row["year"] for row in group}
        gaps = sorted(set(range(min(years), model.last_year + 1)) - years)
        if gaps and report_gaps:
            lacking.setdefault(spans(gaps), []).append(f"{stock} by {fleet}")
    for when, whose in lacking.items():
        problems.append(
            f"{files}, column year: no catch of {listed(whose)} in {when}; expected "
            f"a row for every year from its first to {model.last_year} (write 0 for no catch)"
        )
    if not rows and report_gaps:
        problems.append(f"{files}: no catch in {spans(model.years)}, the model's years")
        return catch
    first = min((row["year"] for row in rows), default=model.first_year)
    if first > model.first_year and report_gaps:
        when = spans(range(model.first_year, first))
        problems.append(f"{files}, column year: no catch in {when}; write 0 for no catch")
    for fleet in fleets:
        if report_gaps and not any(row["fleet"] == fleet for row in rows):
            problems.append(f"{files}, column fleet: expected rows for {fleet}, found none")
    return catch


def _catch_by_season(
    model: Model | GivenModel, rows: list[Row], problems: Problems
) -> np.ndarray | None:
    if not any(row.get("season") for row in rows):
        return None
    problems += once([row for row in rows if not row["season"]], "season", "expected a season")
    stocks, fleets = list(model.stocks), list(model.fleets)
    catch = np.zeros((len(model.years), len(model.seasons), len(stocks), len(fleets)))
    for row in rows:
        when = row["year"] - model.first_year, (row["season"] or 1) - 1
        catch[*when, stocks.index(row["stock"]), fleets.index(row["fleet"])] += row["catch"]
    return catch
