"""Weights, maturity and natural mortality that a table gives by year."""

from typing import NamedTuple

import numpy as np

from mse._equations.recruitment import Array
from mse._model.fishing_pattern import RECENT_YEARS
from mse._study.definitions.model import Model
from mse._study.definitions.stocks import LengthWeight
from mse._study.tables.columns import BIOLOGY_COLUMNS
from mse._study.tables.rows import Row, grouped, spans
from mse._support.errors import InputError, Problems


class Departures(NamedTuple):
    """Of each year from the usual biology, as (year + 1, stock, sex, age)."""

    mortality: Array  # A factor.
    weight: Array  # A factor, with the timing as a first axis.
    maturity: Array  # A difference, as the usual one may be zero.


class Tabled:
    """The usual biology, which K, MSY and the future have, is the mean of biology_years."""

    def __init__(self, model: Model, rows: list[Row]) -> None:
        self.model = model
        # By (stock, column), each as (year + 1, sex, age from 0). The last year may be NaN.
        self.by_year: dict[tuple[str, str], np.ndarray] = {}
        problems = Problems()
        by_stock = grouped(rows, "stock")
        for name in model.stocks:
            with problems.collect():
                self._read(name, by_stock.get((name,), []))
        if model.data.biology and not self.by_year and not problems:
            problems.append(f"key data.biology: expected a column of {', '.join(BIOLOGY_COLUMNS)}")
        problems.raise_any()

    def _read(self, name: str, rows: list[Row]) -> None:
        stock = self.model.stocks[name]
        for column in BIOLOGY_COLUMNS:
            own = [row for row in rows if row[column] is not None]
            if column != "catch_weight" and bool(own) == (getattr(stock, column) is not None):
                where = "not both" if own else "but found neither"
                raise InputError(
                    f"key stocks.{name}.{column}: expected this key or that column of the table "
                    f"data.biology, {where}"
                )
            if own:
                self.by_year[name, column] = self._array(own, column)
        if (name, "catch_weight") in self.by_year and isinstance(stock.weight, LengthWeight):
            raise InputError(f"key stocks.{name}.weight: with catch_weight, expected it by age")
        if (name, "weight") in self.by_year and (name, "catch_weight") not in self.by_year:
            weight = self.by_year[name, "weight"]
            next_age = np.concatenate([weight[..., 1:], weight[..., -1:]], axis=-1)
            self.by_year[name, "catch_weight"] = (weight + next_age) / 2

    def _array(self, rows: list[Row], column: str) -> np.ndarray:
        model = self.model
        values = np.full((len(model.years) + 1, model.sexes, model.max_age + 1), np.nan)
        values[..., : model.min_age] = 1.0  # No fish of these ages is counted.
        for row in rows:
            if row["age"] not in model.age_range:
                raise InputError(f"{row.at('age')}: expected {model.min_age} to {model.max_age}")
            if column == "maturity" and row["age"] == 0 and row[column]:
                raise InputError(f"{row.at(column)}: expected 0 at age 0")
            sexes = model.sex_names.index(row["sex"]) if row["sex"] else slice(None)
            place = row["year"] - model.first_year, sexes, row["age"]
            if not np.isnan(values[place]).all():
                raise InputError(f"{row.at(column)}: given both by sex and for the two together")
            values[place] = row[column]
        if gaps := np.flatnonzero(np.isnan(values[:-1]).any(axis=(1, 2))).tolist():
            raise InputError(
                f"{rows[0].path}, column {column}: expected a value for every age and sex of "
                f"{rows[0]['stock']} in {spans(model.years[gap] for gap in gaps)} too"
            )
        return values

    def usual(self, stock: str, column: str) -> np.ndarray | None:
        """(sex, age), or None if the table does not give it."""
        if (stock, column) not in self.by_year:
            return None
        years = self.model.years
        first, last = self.model.biology_years or (years[-RECENT_YEARS:][0], years[-1])
        return self.by_year[stock, column][years.index(first) : years.index(last) + 1].mean(axis=0)

    def departures(self) -> Departures | None:
        if not self.by_year:
            return None
        weight = np.array([self._departure("weight"), self._departure("catch_weight")])
        return Departures(self._departure("mortality"), weight, self._departure("maturity"))

    def _departure(self, column: str) -> np.ndarray:
        model = self.model
        none = 0.0 if column == "maturity" else 1.0
        shape = len(model.years) + 1, len(model.stocks), model.sexes, model.max_age + 1
        departure = np.full(shape, none)
        for s, stock in enumerate(model.stocks):
            if (usual := self.usual(stock, column)) is None:
                continue
            own = self.by_year[stock, column]
            if column == "maturity":
                departure[:, s] = own - usual
            elif ((own > 0) & (usual == 0)).any():
                raise InputError(
                    f"key biology_years: in them an age of {stock} has no {column}, but in other "
                    "years it has; choose other years, or give it one"
                )
            else:
                departure[:, s] = own / np.where(usual > 0, usual, 1)
        return np.nan_to_num(departure, nan=none)
