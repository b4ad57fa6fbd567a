"""An ICES assessment: tables by year and age, whatever form they came in."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mse._study.tables.rows import spans
from mse._support.errors import InputError

# Our name for each table, and what it is called in messages.
QUANTITIES = {
    "numbers": "stock numbers",
    "fishing": "F",
    "mortality": "M",
    "weight": "stock weights",
    "catch_weight": "catch weights",
    "maturity": "maturity",
    "catch_numbers": "catch numbers",
    "f_before": "the share of F before spawning",
    "m_before": "the share of M before spawning",
}
BIOLOGY = ("mortality", "weight", "catch_weight", "maturity")
RECENT_YEARS = 5  # Whose mean biology and selectivity go on.


@dataclass(frozen=True)
class Survey:
    name: str
    time: float  # The fraction of the year that has passed.
    values: pd.DataFrame  # Per unit of effort, by year and age. NaN where there is none.


@dataclass
class Stock:
    name: str
    source: str  # Its file or folder, for messages.
    tables: dict[str, pd.DataFrame]  # Years down, ages across.
    surveys: list[Survey] = field(default_factory=list)
    has_plus_group: bool | None = None
    fbar_ages: tuple[int, int] | None = None
    notes: dict[str, str] = field(default_factory=dict)

    def error(self, text: str) -> InputError:
        return InputError(f"{self.source}: {text}")

    def span_of(self, *names: str) -> tuple[range, range]:
        """The years in which all of these have values, and the ages of the first."""
        if "catch_weight" not in self.tables and "weight" in self.tables:
            self.tables["catch_weight"] = self.tables["weight"]
            self.notes["catch_weight"] = "There are no catch weights, so stock weights are used."
        if absent := [QUANTITIES[name] for name in names if name not in self.tables]:
            raise self.error(f"found no table of {', '.join(absent)}; see the manual on importing")
        filled = [set(self.tables[name].dropna(how="all").index) for name in names]
        shared = set.intersection(*filled)
        if not shared:
            raise self.error("its tables have no year in common")
        ages = self.tables[names[0]].dropna(axis=1, how="all").columns
        years = range(min(shared), max(shared) + 1)
        if outside := set(self.tables[names[0]].dropna(how="all").index) - {*years, years.stop}:
            self.notes["years"] = f"{spans(outside)} are left out, as some tables lack them."
        return years, range(min(ages), max(ages) + 1)

    def values(self, name: str, years: range, ages: range) -> np.ndarray:
        table = self.tables[name].reindex(index=years, columns=ages)
        is_share = name in ("maturity", "f_before", "m_before")
        is_wrong = ~((table >= 0) & (table <= (1 if is_share else np.inf)))
        if is_wrong.any(axis=None):
            row, column = np.argwhere(is_wrong.to_numpy())[0]
            raise self.error(
                f"expected a value {'from 0 to 1' if is_share else 'of zero or more'} for "
                f"{QUANTITIES[name]} at age {ages[column]} in {years[row]}, "
                f"found {table.iat[row, column]:g}"
            )
        return table.to_numpy(float)

    def biology(self, years: range, ages: range) -> dict[str, np.ndarray]:
        """Each is (year, age)."""
        biology = {name: self.values(name, years, ages) for name in BIOLOGY}
        if ages[0] == 0 and biology["maturity"][:, 0].any():
            biology["maturity"] = biology["maturity"] * (np.array(ages) > 0)
            self.notes["age_0"] = "Fish of age 0 cannot spawn here, so their maturity is set to 0."
        return biology

    def spawn_time(self, years: range, ages: range) -> float:
        recent = years[-RECENT_YEARS:]
        names = [name for name in ("f_before", "m_before") if name in self.tables]
        if not names:
            self.notes["spawning"] = "Spawning is assumed to be at the start of the year."
            return 0.0
        shares = np.zeros((2, len(recent), len(ages)))  # One that is not given is zero.
        shares[: len(names)] = [self.values(name, recent, ages) for name in names]
        time = round(float(shares.mean()), 4)
        if np.ptp(shares) > 0.005:
            self.notes["spawning"] = (
                f"The shares of F and M before spawning lie from {shares.min():g} to "
                f"{shares.max():g}. Their mean, {time:g}, is taken for both, in past SSB too."
            )
        return time


def long_table(
    stock: str, years: range, ages: range, columns: dict[str, np.ndarray]
) -> pd.DataFrame:
    labels = {"year": np.repeat(years, len(ages)), "stock": stock, "age": np.tile(ages, len(years))}
    return pd.DataFrame(labels | {name: values.ravel() for name, values in columns.items()})
