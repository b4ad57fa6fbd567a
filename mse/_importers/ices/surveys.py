"""A survey at age as one series for each age."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from mse._importers.ices.stock import Stock
from mse._importers.imported import distinct_names

FEWEST_VALUES = 3


class Series(NamedTuple):
    survey: str
    age: int
    time: float
    values: pd.Series  # By year.

    @property
    def name(self) -> str:
        return f"{self.survey}_{self.age}"


def series_by_age(
    stock: Stock, years: range, ages: range, notes: dict[str, str]
) -> Iterator[Series]:
    names = distinct_names(["fleet", *(survey.name for survey in stock.surveys)])[1:]
    for name, survey in zip(names, stock.surveys, strict=True):
        kept = 0
        for age, column in survey.values.items():
            values = column[column.index.isin(years) & (column > 0)]
            if age in ages and len(values) >= FEWEST_VALUES:
                kept += len(values)
                yield Series(name, int(age), round(survey.time, 4), values)
        if left_out := int(survey.values.count().sum()) - kept:
            notes[f"survey_{name}"] = (
                f"{left_out} values of {survey.name} are left out, as they are zero, or outside "
                f"{years[0]}-{years[-1]} and ages {ages[0]}-{ages[-1]}."
            )
