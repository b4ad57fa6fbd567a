"""A model's index data as arrays. An index is one series for one stock, or for all together."""

from dataclasses import dataclass

import numpy as np

from mse._study.definitions.common import ALL_STOCKS
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._study.definitions.model_data import ModelData
from mse._study.tables.rows import Row, grouped, once
from mse._support.errors import Problems


@dataclass(frozen=True)
class ObservedIndex:
    series: str
    stock: str
    value: np.ndarray  # By observed year; NaN where there is none.
    cv: np.ndarray
    gear: list[str | None]  # By year. After the last observation, the gear then in use.

    @property
    def label(self) -> str:
        return f"{self.series} {self.stock}"


def observed_indices(model: Model | GivenModel, data: ModelData) -> list[ObservedIndex]:
    groups = grouped(data.tables["indices"], "series", "stock")
    problems, indices = Problems(), []
    for series, index in model.indices.items():
        seen = model.stocks_seen(series)
        listed = getattr(index, "q", [stock for name, stock in groups if name == series])
        if not listed:
            problems.append(f"key indices.{series}: the indices table has no rows for this series")
        lacking: dict[str, list[Row]] = {}
        for stock in [*model.stocks, ALL_STOCKS]:
            rows = groups.get((series, stock), [])
            if rows and (stock not in listed or stock not in [*seen, ALL_STOCKS]):
                problems.append(
                    f"{rows[0].at('stock')}: {series} has no selectivity or q for {stock}"
                )
            if stock not in listed:
                continue
            value, cv = np.full((2, len(model.observed_years)), np.nan)
            reference = getattr(index, "reference_gear", None)
            gear = [reference] * len(model.observed_years)
            for row in rows:
                year = row["year"] - model.first_year
                value[year], cv[year] = row["value"], (row["se"] or np.nan) / row["value"]
                gear[year:] = [row["gear"] or reference] * (len(gear) - year)
            for column, needed in (("se", False), ("gear", reference)):
                if needed or any(row[column] for row in rows):
                    lacking.setdefault(column, []).extend(r for r in rows if r[column] is None)
            indices.append(ObservedIndex(series, stock, value, cv, gear))
        for column, rows in lacking.items():
            problems += once(rows, column, f"expected a value in every row of {series}")
    problems.raise_any()
    return indices
