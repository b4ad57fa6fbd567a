"""What compositions, keys and catches at age share: which fish a sample was drawn from."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from mse._equations.recruitment import Array
from mse._likelihood.dynamics import History
from mse._likelihood.selectivity import PieceList, Pieces
from mse._study.definitions.common import ALL_STOCKS
from mse._study.definitions.model import Sampling
from mse._study.definitions.model_data import ModelData
from mse._study.definitions.wide_classes import place_on
from mse._study.tables.grids import plain_name
from mse._study.tables.reader import Row, grouped
from mse._support.errors import InputError, unknown

SOME_FISHING = 1e-12  # A sample from a year with no catch still has a composition.


class Parts(NamedTuple):
    """A sample is a sum of parts: each is one piece of selectivity in one year."""

    sample: Array
    piece: Array
    weight: Array
    numbers: Array  # Row of the (source, year, stock, sex) table of fish.
    fishing: Array  # Place in F by (year, stock, fleet); one past the end for a survey.
    kind: Array


class Sampler:
    def __init__(self, listed: PieceList, data: ModelData) -> None:
        self.listed, self.model = listed, listed.model
        self.gears = {
            (row["series"], row["year"]): row["gear"]
            for row in data.tables["indices"]
            if row["gear"]
        }
        self._errors = grouped(data.tables["reading_error"], "reader", "stock")
        self._weights: dict[tuple[str, str | None], np.ndarray] = {}
        self._joined = data.joined_lengths
        self._kinds = listed.kinds()

    def settings(self, kind: str, row: Row) -> Sampling:
        return getattr(self.model, kind).get(row["series"], Sampling())

    def parts(self, kind: str, samples: Sequence[Row]) -> Parts:
        """`samples` holds one row of each sample."""
        found = [(n, *part) for n, row in enumerate(samples) for part in self._parts_of(kind, row)]
        return Parts(*map(np.array, zip(*found, strict=True)))

    def _parts_of(self, kind: str, row: Row) -> list[tuple[object, ...]]:
        model, year = self.model, row["year"] - self.model.first_year
        stocks, fleets = list(model.stocks), list(model.fleets)
        years = len(model.observed_years)
        names = [row["fleet"]] if "fleet" in row else model.samplers(kind, row["series"])
        parts: list[tuple[object, ...]] = []
        for name in names:
            weights = self._piece_weights(name, row)[:, year]
            for place in np.flatnonzero(weights):
                piece = self.listed.pieces[place]
                if row["stock"] not in (ALL_STOCKS, stocks[piece.stock]):
                    continue
                if row.get("sex") not in (None, model.sex_names[piece.sex]):
                    continue
                source = len(self.listed.times) if name in fleets else piece.moment
                stock_year = year * len(stocks) + piece.stock
                numbers = (source * years * len(stocks) + stock_year) * model.sexes + piece.sex
                fishing = len(model.years) * len(stocks) * len(fleets)
                if name in fleets:
                    fishing = stock_year * len(fleets) + fleets.index(name)
                parts.append((place, weights[place], numbers, fishing, self._kinds[place]))
        if not parts:
            raise InputError(
                f"{row.at('stock')}: {' and '.join(names)} has no selectivity for {row['stock']}"
            )
        return parts

    def _piece_weights(self, name: str, row: Row) -> np.ndarray:
        key = name, self.gears.get((name, row["year"]))
        if key[1] is None and any(p.block.gear for p in self.listed.pieces if p.sampler == name):
            raise InputError(f"{row.at('year')}: the indices table gives no gear for this survey")
        if key not in self._weights:
            self._weights[key] = self.listed.weights(*key)
        return self._weights[key]

    def reading_error(self, reader: str | None, row: Row) -> np.ndarray:
        """(true age, age read). With no reader or no table of errors, ages are read exactly."""
        ages = self.model.max_age + 1
        if reader is None or (not self._errors and row.get("reader")):
            return np.eye(ages)
        reader = plain_name(reader)
        rows = self._errors.get((reader, row["stock"])) or self._errors.get((reader, None))
        if not rows:
            readers = [name for name, stock in self._errors if stock in (None, row["stock"])]
            raise InputError(f"{row.at()}: in reading_error, {unknown('reader', reader, readers)}")
        matrix = np.zeros((ages, ages))
        for entry in rows:
            if entry["true_age"] >= ages:
                raise InputError(f"{entry.at('true_age')}: expected an age up to {ages - 1}")
            matrix[entry["true_age"], min(entry["age"], ages - 1)] += entry["probability"]
        waiting = np.arange(self.model.min_age)  # No sample holds them, so they need no rows.
        matrix[waiting] = np.eye(ages)[waiting]
        for age in np.flatnonzero(abs(matrix.sum(axis=1) - 1) > 0.01):
            raise InputError(
                f"{rows[0].path}: expected the probabilities of reader {reader} at true_age {age} "
                f"to sum to 1, found {matrix[age].sum():.3f}"
            )
        return matrix / matrix.sum(axis=1, keepdims=True)

    def class_of(self, column: str, value: float, where: str) -> int:
        """The model's class for an age or a length. The oldest or longest takes any beyond it."""
        if column == "age":
            if value > self.model.max_age and not self.model.plus_group:
                raise InputError(f"{where}: expected an age up to {self.model.max_age}")
            if value < self.model.min_age:
                raise InputError(f"{where}: expected an age from min_age ({self.model.min_age})")
            return min(int(value), self.model.max_age)
        grid = self.model.length_grid
        assert grid is not None
        return place_on(grid, value)

    def class_starts(self, kind: str, row: Row) -> np.ndarray:
        """For each class of the model, the first of those that one class of this sample spans."""
        grid = self.model.length_grid
        if kind == "ages" or grid is None:
            return np.arange(self.model.max_age + 1)
        starts = np.arange(len(grid.lower_edges))
        for place in self._joined.get((kind, row["series"], row["stock"], row["year"]), []):
            starts[place] = starts[place - 1]
        return starts

    def limits(self, kind: str, column: str, rows: list[Row]) -> tuple[int, int]:
        """The minus and plus groups of a series: by default its lowest and highest class."""
        settings, limits = self.settings(kind, rows[0]), []
        for limit, pick in ((settings.minus, min), (settings.plus, max)):
            stated = limit.get(rows[0]["stock"]) if isinstance(limit, dict) else limit
            value = pick(row[column] for row in rows) if stated is None else stated
            limits.append(self.class_of(column, value, rows[0].at(column)))
        low, high = limits
        for row in rows:
            if (
                column in row.plus_columns
                and self.class_of(column, row[column], row.at(column)) < high
            ):
                raise InputError(
                    f"{row.at(column)}: a plus group; set `plus` to {row[column]:g} or less"
                )
        if low >= high:
            raise InputError(f"{rows[0].at(column)}: expected a minus group below the plus group")
        return low, high


def fish_in_parts(parts: Parts, past: History) -> Array:
    """(part, age): the fish on offer to each part, before selectivity."""
    table = jnp.stack([*past.alive, past.catchable])
    effort = jnp.append(past.fishing.ravel() + SOME_FISHING, 1.0)[parts.fishing] * parts.weight
    fish = table.reshape(-1, table.shape[-1])[parts.numbers] * effort[:, None]
    if past.deviations is None:
        return fish
    by_fleet = past.deviations.reshape(-1, fish.shape[-1])
    return fish * jnp.concatenate([by_fleet, jnp.ones_like(by_fleet[:1])])[parts.fishing]


def numbers_at_age(parts: Parts, past: History, pieces: Pieces, samples: int) -> Array:
    selected = fish_in_parts(parts, past) * pieces.selectivity[parts.piece]
    return jnp.zeros((samples, selected.shape[1])).at[parts.sample].add(selected)
