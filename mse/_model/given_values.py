"""The values of a given model, from its definition and its tables, for each draw."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mse._model.profiles import Profile
from mse._study.definitions.given_model import CURVES, GivenModel
from mse._study.definitions.model_data import GIVEN_TABLES, ModelData
from mse._study.tables.cells import plain_name
from mse._study.tables.rows import Row, grouped
from mse._support.errors import InputError, Problems, unknown

Values = dict[str, Any]  # By key. A value by age is as profiles.py gives it.
DATED = "dated"  # The key of {key: {year: value by age}}, for those that the table gives by year.


def values_by_draw(model: GivenModel, data: ModelData) -> Iterator[Values]:
    """In the order of the draws' numbers. A row with no draw belongs to every one."""
    Problems(
        f"{row.at('age')}: expected an age "
        + (
            f"up to max_age ({model.max_age})"
            if row["age"] > model.max_age
            else f"from min_age ({model.min_age})"
        )
        for row in data.tables["at_age"]
        if row["age"] not in model.age_range
    ).raise_any()
    by_draw = {kind: grouped(data.tables[kind], "draw") for kind in GIVEN_TABLES}
    draws = sorted({draw for rows in by_draw.values() for (draw,) in rows} - {None})
    _check_years_of_draws(by_draw["by_year"])
    profiles: Values = {}
    for draw in draws or [None]:
        rows = {
            kind: [row for own in {None, draw} for row in by_draw[kind].get((own,), [])]
            for kind in GIVEN_TABLES
        }
        own = _Draw(model, draw, rows)
        problems = Problems()
        if not profiles or set(by_draw["at_age"]) - {(None,)}:
            profiles = own.profiles(problems)
        values = profiles | own.others(problems)
        problems.raise_any()
        yield values


def _check_years_of_draws(by_draw: dict[tuple[Any, ...], list[Row]]) -> None:
    """A band of the past would otherwise rest on different draws in different years."""
    covered = {
        draw: {(row["stock"], row["year"]) for row in rows}
        for (draw,), rows in by_draw.items()
        if draw is not None
    }
    every = set().union(*covered.values())
    for draw, own in covered.items():
        if own != every:
            stock, year = min(every - own)
            raise InputError(
                f"{by_draw[draw,][0].path}: draw {draw} has no row for {stock} in {year}, "
                "which other draws have; expected the same years in each"
            )


class _Draw:
    def __init__(self, model: GivenModel, draw: int | None, rows: dict[str, list[Row]]) -> None:
        self.model = model
        self.rows = rows
        self._found: dict[tuple[str, str, str], list[Row]] = {}
        self.which = "" if draw is None else f" in draw {draw}"

    def profiles(self, problems: Problems) -> Values:
        values: Values = {DATED: {}}
        for key, (stock, value) in self.model.profiles().items():
            with problems.collect():
                profile = Profile(self.model, key, stock, value, self._cells, self._lacking)
                base = [self._base_year(key, years) for years in profile.years]
                dated = {year for years in profile.years for year in years if year is not None}
                values[key] = profile.values(base, self.which)
                by_year = {
                    year: profile.values(self._in_force(year, profile, base), self.which)
                    for year in sorted(dated)
                }
                for own in (values[key], *by_year.values()):
                    self._check_profile(key, stock, own)
                if by_year and not key.endswith(".numbers"):
                    values[DATED][key] = by_year
        return values

    def others(self, problems: Problems) -> Values:
        values: Values = {}
        curves = {}
        for name, own in self.model.stocks.items():
            with problems.collect():
                key = f"stocks.{name}.recruitment.curve"
                values[key] = curves[name] = self._curve(key, name, own.recruitment.curve)
            for past in ("past_ssb", "past_recruits"):
                with problems.collect():
                    key = f"stocks.{name}.{past}"
                    values[key] = self._by_year(key, name, getattr(own, past))
        for key, (stock, value) in self.model.numbers().items():
            with problems.collect():
                values[key] = self._number(key, stock, value)
                self._check_number(key, stock, values[key], curves.get(stock, "ricker"))
        return values

    def _curve(self, key: str, stock: str, value: str) -> str:
        curve = value if value in CURVES else str(self._number(key, stock, value))
        if curve not in CURVES:
            raise InputError(f"key {key}{self.which}: {unknown('curve', curve, CURVES)}")
        return curve

    def _in_force(self, year: int, profile: Profile, base: list[int | None]) -> list[int | None]:
        """The year of each leaf's latest rows. Rows of the past do not reach into the future."""
        first = self.model.last_year + 1 if year > self.model.last_year else -np.inf
        return [
            max((own for own in years if own is not None and first <= own <= year), default=usual)
            for years, usual in zip(profile.years, base, strict=True)
        ]

    def _base_year(self, key: str, years: set[int | None]) -> int | None:
        """The year whose value holds at the end of the data."""
        last = self.model.last_year
        dated = [year for year in years if year is not None]
        if key.endswith(".numbers"):
            if None not in years and last + 1 not in years:
                raise InputError(f"key {key}: expected rows of {last + 1}, or rows with no year")
            return None if None in years else last + 1
        if key.startswith("indices.") and max(dated, default=last) > last:
            raise InputError(f"key {key}: a survey cannot change in the future")
        if None in years:
            return None
        if min(dated) > last:
            raise InputError(f"key {key}: expected rows up to {last} too, or rows with no year")
        return max(year for year in dated if year <= last)

    def _cells(self, table: str, stock: str, name: str) -> list[Row]:
        key = table, stock, name
        if key not in self._found:
            column = plain_name(name)
            self._found[key] = [
                row for row in self.rows[table] if row[column] is not None and row["stock"] == stock
            ]
        return self._found[key]

    def _lacking(self, table: str, name: str, expected: str) -> InputError:
        files = ", ".join(source.file for source in getattr(self.model.data, table))
        if not files:
            return InputError(
                f"key data.{table}: needed, as the definition names its column '{name}'. Values by "
                "age come from at_age, even by draw, and single values from draws"
            )
        return InputError(f"{files}, column {plain_name(name)}: {expected}")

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

    def _check_profile(self, key: str, stock: str, values: np.ndarray) -> None:
        expected = None
        name = key.removesuffix(f".{stock}" * (not key.startswith("stocks."))).rpartition(".")[2]
        # A fleet may take males alone, but a stock needs its females.
        counted = values[..., 0, :] if key.startswith("stocks.") else values
        if name == "mortality" and not ((values > 0) & (values <= 10)).all():
            expected = "values above 0 and at most 10"
        elif name in ("maturity", "retention", "share") and values.max() > 1:
            expected = "proportions up to 1"
        elif name not in ("retention", "share") and not counted.any():
            expected = "a value above 0 at some age"
        if expected:
            raise InputError(f"key {key}: expected {expected}{self.which}")

    def _check_number(self, key: str, stock: str, value: float, curve: str) -> None:
        name = (
            key.removesuffix(f".{stock}").rpartition(".")[2]
            if key.startswith("indices.")
            else key.rpartition(".")[2]
        )
        is_asymptotic = curve == "beverton_holt"
        expected = None
        if name == "h" and not (value > 0.2 and (value <= 1 or not is_asymptotic)):
            expected = "h above 0.2" + (" and up to 1 for beverton_holt" if is_asymptotic else "")
        elif name == "gamma" and curve != "ricker" and value != 1:
            expected = f"no gamma for {curve}"
        elif name in ("gamma", "R0", "K", "q") and value <= 0:
            expected = "a value above 0"
        if expected:
            raise InputError(f"key {key}: expected {expected}, found {value:g}{self.which}")
