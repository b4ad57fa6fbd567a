"""What every importer makes: a model's definition, its tables, and what the user should know."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mse._study.tables.columns import ALL_STOCKS

ESTIMATE = "assessment"  # The series that stands in for a yearly assessment.
ESTIMATE_SD = 0.2
ESTIMATE_CORRELATION = 0.5


@dataclass
class Imported:
    name: str
    definition: dict[str, Any]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # By their key in [data].
    # By topic: whatever was approximated, assumed or left out.
    notes: dict[str, str] = field(default_factory=dict)
    forecast: dict[str, Any] | None = None  # The keys of the variant NAME_forecast.
    reported_msy: float | None = None

    def add_estimate_of_ssb(self) -> None:
        """The starter rule needs a series that every model has."""
        series = self.definition["projection"].setdefault("new_indices", {})
        series[ESTIMATE] = {"of": "ssb", "sigma": ESTIMATE_SD, "correlation": ESTIMATE_CORRELATION}
        self.notes["future_assessments"] = (
            f"The series '{ESTIMATE}' stands in for future assessments: the true SSB, with an "
            f"assumed error (SD {ESTIMATE_SD} in logs, autocorrelation {ESTIMATE_CORRELATION})."
        )


def safe_name(text: str) -> str:
    """One that can be a key, a column's heading, a file's name and part of a function's."""
    return re.sub(r"\W+", "_", text, flags=re.ASCII).strip("_") or "stock"


def distinct_names(texts: Iterable[str]) -> list[str]:
    """Safe names that differ in more than case, and that none of ours has taken."""
    taken = {ALL_STOCKS, ESTIMATE, "na", "nan", "null"}
    names = []
    for text in texts:
        stem = re.sub("_+", "_", safe_name(text))
        name, count = stem, 1
        while name.lower() in taken:
            count += 1
            name = f"{stem}_{count}"
        taken.add(name.lower())
        names.append(name)
    return names


def rounded(values: Any, digits: int = 6) -> Any:
    """A number, or a list of them, to so many significant digits."""
    if np.ndim(values):
        return [rounded(value, digits) for value in values]
    return float(f"{values:.{digits}g}")


def future_of(years: list[int], last_year: int) -> dict[str, Any]:
    """The settings of a series with values in these years: it has stopped, or keeps its pace."""
    gaps = np.diff(sorted(set(years)))[-4:]
    interval = int(np.median(gaps)) if len(gaps) else 1
    if last_year - max(years) > max(2 * interval, 3):
        return {"generate": False}
    return {"interval": interval} if interval > 1 else {}
