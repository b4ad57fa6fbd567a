"""The values of a given model, from its definition and its tables, for each draw."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mse._study.definitions.given import GivenModel, ProfileBySex
from mse._study.definitions.tables import GIVEN_TABLES, ModelData
from mse._study.tables.cells import plain_name
from mse._study.tables.rows import Row, grouped
from mse._support.errors import InputError, Problems

Values = dict[str, Any]  # By key. A value by age is (sex, age), and one by year is (year).


def values_by_draw(model: GivenModel, data: ModelData) -> Iterator[Values]:
    """In the order of the draws' numbers. A row with no draw belongs to every one."""
    Problems(
        f"{row.at('age')}: expected an age up to max_age ({model.max_age})"
        for row in data.tables["at_age"]
        if row["age"] > model.max_age
    ).raise_any()
    by_draw = {kind: grouped(data.tables[kind], "draw") for kind in GIVEN_TABLES}
    draws = sorted({draw for rows in by_draw.values() for (draw,) in rows} - {None})
    for draw in draws or [None]:
        rows = {
            kind: [row for own in {None, draw} for row in by_draw[kind].get((own,), [])]
            for kind in GIVEN_TABLES
        }
        yield _Draw(model, draw, rows).values()


class _Draw:
    def __init__(self, model: GivenModel, draw: int | None, rows: dict[str, list[Row]]) -> None:
        self.model = model
        self.rows = rows
        self.which = "" if draw is None else f" in draw {draw}"

    def values(self) -> Values:
        problems = Problems()
        values: Values = {}
        for key, (stock, value) in self.model.profiles().items():
            with problems.collect():
                values[key] = self._by_sex_and_age(key, stock, value)
                self._check_profile(key, values[key])
        for key, (stock, value) in self.model.numbers().items():
            with problems.collect():
                values[key] = self._number(key, stock, value)
                self._check_number(key, stock, values[key])
        for name, own in self.model.stocks.items():
            with problems.collect():
                key = f"stocks.{name}.past_ssb"
                values[key] = self._by_year(key, name, own.past_ssb)
        problems.raise_any()
        return values

    def _cells(self, table: str, stock: str, name: str, sex: str | None = None) -> list[Row]:
        column = plain_name(name)
        return [
            row
            for row in self.rows[table]
            if row["stock"] == stock and row.get("sex") in (None, sex) and row[column] is not None
        ]

    def _lacking(self, table: str, name: str, expected: str) -> InputError:
        files = ", ".join(source.file for source in getattr(self.model.data, table))
        return InputError(f"{files or f'data.{table}'}, column {plain_name(name)}: {expected}")

    def _by_sex_and_age(self, key: str, stock: str, value: Any) -> np.ndarray:
        if isinstance(value, ProfileBySex) and self.model.sexes == 1:
            raise InputError(f"key {key}: values by sex need sexes = 2")
        sexes = self.model.sex_names
        return np.array(
            [self._by_age(key, stock, sex, getattr(value, sex, value)) for sex in sexes]
        )

    def _by_age(self, key: str, stock: str, sex: str, value: Any) -> list[float]:
        ages = range(self.model.max_age + 1)
        if isinstance(value, float):
            return [value] * len(ages)
        if isinstance(value, str):
            column = plain_name(value)
            found = sorted((r["age"], r[column]) for r in self._cells("at_age", stock, value, sex))
            if [age for age, _ in found] != list(ages):
                raise self._lacking(
                    "at_age",
                    value,
                    f"expected one value for {stock} at each age from {ages[0]} to {ages[-1]}"
                    f"{self.which} (for {key}), found ages {[age for age, _ in found]}",
                )
            return [number for _, number in found]
        if len(value) != len(ages):
            raise InputError(f"key {key}: expected {len(ages)} values, for ages 0 to max_age")
        return value

    def _number(self, key: str, stock: str, value: float | str) -> float:
        if not isinstance(value, str):
            return value
        for row in self._cells("draws", stock, value):
            return row[plain_name(value)]
        raise self._lacking("draws", value, f"expected a value for {stock}{self.which} (for {key})")

    def _by_year(self, key: str, stock: str, value: dict[int, float] | str) -> np.ndarray:
        if isinstance(value, str):
            rows = self._cells("by_year", stock, value)
            found = {row["year"]: row[plain_name(value)] for row in rows}
            if not rows or len(found) < len(rows):
                expected = f"expected values for {stock}{self.which}, one a year (for {key})"
                raise self._lacking("by_year", value, expected)
            value = found
        return np.array([value.get(year, np.nan) for year in self.model.years])

    def _check_profile(self, key: str, values: np.ndarray) -> None:
        expected = None
        if key.endswith(".mortality") and not ((values > 0) & (values <= 10)).all():
            expected = "values above 0 and at most 10"
        elif key.endswith(".maturity") and (values.max() > 1 or values[:, 0].any()):
            expected = "proportions up to 1, and 0 at age 0"
        elif not (values.any() if ".selectivity." in key else values[0].any()):
            expected = "a value above 0 at some age"
        if expected:
            raise InputError(f"key {key}: expected {expected}{self.which}")

    def _check_number(self, key: str, stock: str, value: float) -> None:
        name = key.removesuffix(f".{stock}").rpartition(".")[2]
        is_curve = key.startswith("stocks.")
        is_ricker = is_curve and self.model.stocks[stock].recruitment.curve == "ricker"
        expected = None
        if name == "h" and not (value > 0.2 and (is_ricker or value <= 1)):
            expected = "h above 0.2" if is_ricker else "h above 0.2 and up to 1 for beverton_holt"
        elif name == "gamma" and not is_ricker and value != 1:
            expected = "no gamma for beverton_holt"
        elif name in ("gamma", "R0", "q") and value <= 0:
            expected = "a value above 0"
        if expected:
            raise InputError(f"key {key}: expected {expected}, found {value:g}{self.which}")
