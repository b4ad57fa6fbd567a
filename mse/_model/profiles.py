"""One value by age of a given model, from its nested tables and the rows of at_age."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mse._study.definitions.findings import one_for_each_age
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.structure import AXES, axis_of
from mse._study.tables.cells import plain_name
from mse._study.tables.rows import Row
from mse._support.errors import InputError, unknown

Names = dict[str, str]  # Along the axes that are named. Along any other, it is of all.


class _Leaf(NamedTuple):
    names: Names
    value: float | list[float] | str
    rows: list[tuple[Names, Row]]  # Of a column.


class Profile:
    def __init__(
        self,
        model: GivenModel,
        key: str,
        stock: str,
        value: Any,
        rows_of: Callable[[str, str, str], list[Row]],
        lacking: Callable[[str, str, str], InputError],
    ) -> None:
        self.model = model
        self.key = key
        self.stock = stock
        self.axes = model.axes_of(stock, key)
        self.rows_of = rows_of
        self.lacking = lacking
        self.leaves = list(self._leaves(value, self._implied()))
        # By leaf, the years that the table gives it for. None stands for rows with no year.
        self.years = [{row["year"] for _, row in leaf.rows} or {None} for leaf in self.leaves]

    def _implied(self) -> Names:
        """What the key itself says of the rows that it reads."""
        if self.key == f"stocks.{self.stock}.numbers":
            return {"season": "1"}
        for place, move in enumerate(self.model.stocks[self.stock].movement):
            if self.key == f"stocks.{self.stock}.movement.{place}.share":
                return {"area": move.source, "season": str(move.season or len(self.model.seasons))}
        return {}

    def _leaves(self, value: Any, names: Names) -> Iterator[_Leaf]:
        if isinstance(value, dict):
            axis = str(axis_of(value, self.axes))
            for name, own in value.items():
                yield from self._leaves(own, names | {axis: name})
            return
        rows = []
        for row in self.rows_of("at_age", self.stock, value) if isinstance(value, str) else ():
            of_row = {axis: str(row[axis]) for axis in AXES if row.get(axis) is not None}
            if "morph" in of_row and of_row["morph"] not in self.axes["morph"]:
                text = unknown("morph", of_row["morph"], self.axes["morph"])
                raise InputError(f"{row.at('morph')}: for {self.stock}, {text}")
            if all(names.get(axis, name) == name for axis, name in of_row.items()):
                rows.append((names | of_row, row))
        yield _Leaf(names, value, rows)

    def values(self, years: list[int | None], which_draw: str) -> np.ndarray:
        """(season, area, morph, sex, age), from each leaf's rows of its year in `years`.

        An axis that nothing names has length 1.
        """
        ages = self.model.age_range
        leaves = [
            leaf._replace(rows=[own for own in leaf.rows if own[1]["year"] == year])
            for leaf, year in zip(self.leaves, years, strict=True)
        ]
        every = [own for leaf in leaves for own in [n for n, _ in leaf.rows] or [leaf.names]]
        varying = {axis for own in every for axis in own if self.axes[axis]}
        self._check_totals(every, varying)
        shape = [len(self.axes[axis]) if axis in varying else 1 for axis in AXES]
        values = np.zeros((*shape, len(ages)))
        times_given = np.zeros(values.shape, int)

        def place(names: Names) -> tuple[Any, ...]:
            return tuple(
                self.axes[axis].index(names[axis])
                if axis in varying & names.keys()
                else slice(None)
                for axis in AXES
            )

        for (names, value, rows), year in zip(leaves, years, strict=True):
            if isinstance(value, list) and len(value) != len(ages):
                raise InputError(f"key {self.key}: {one_for_each_age(self.model)}")
            if not isinstance(value, str):
                values[place(names)] = value
                continue
            column = plain_name(value)
            for own, row in rows:
                cells = *place(own), row["age"] - ages.start
                values[cells] = row[column]
                times_given[cells] += 1
            counts = times_given[place(names)].reshape(-1, len(ages))
            if (counts != 1).any():
                found = np.repeat(ages, counts[(counts != 1).any(axis=1)][0]).tolist()
                each = "".join(f" and {axis}" for axis in AXES if axis in varying - names.keys())
                raise self.lacking(
                    "at_age",
                    value,
                    f"expected one value for {self.stock} at each age from {ages[0]} to {ages[-1]}"
                    f"{each}{f' in {year}' if year else ''}{which_draw} (for {self.key}), "
                    f"found ages {found}",
                )
        return values

    def _check_totals(self, every: list[Names], varying: set[str]) -> None:
        """Numbers with no area are a total, and not those of each area."""
        if self.key != f"stocks.{self.stock}.numbers":
            return
        for axis in sorted(varying & {"area", "morph"}):
            if not all(axis in names for names in every):
                raise InputError(f"key {self.key}: expected all of them by {axis}, or none")
