"""The conditioned model: all that projection knows of a fit, or of an assessment made elsewhere.

As a dataset it has the axes in AXES. Any array may also have the axis `draw`, and those of the
future may have the axis `ahead`, of the projected years. What does not vary has neither.
"""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import xarray as xr

from mse._model.observed import ObservedIndex
from mse._study.definitions.given import GivenModel
from mse._study.definitions.model import Model

_LIFE = ("stock", "sex", "age")
_GEAR = ("stock", "fleet", "sex", "age")
FUTURE = {
    "mortality": _LIFE,
    "spawning_weight": _LIFE,
    "selectivity": _GEAR,
    "selected_weight": _GEAR,
    "R0": ("stock",),
    "K": ("stock",),
    "h": ("stock",),
    "gamma": ("stock",),
    "is_ricker": ("stock",),
    "index_weight": ("index", "gear", *_LIFE),
    "index_q": ("index", "gear"),
}
AXES = FUTURE | {
    "numbers": _LIFE,
    "index_sigma": ("index",),
    "MSY": ("stock",),
    "B_MSY": ("stock",),
    "exploitation_MSY": ("stock",),
    "F_MSY": ("stock", "fleet"),
    "ssb": ("year", "stock"),
    "recruits": ("year", "stock"),
    "residual": ("year", "stock"),
    "fishing": ("year", "stock", "fleet"),
    "exploitable": ("year", "fleet"),
    "index_expected": ("index", "year"),
}


@dataclass(frozen=True)
class Future:
    """Each array is (draw, projected year, ...). Either has length 1 where it does not vary."""

    mortality: np.ndarray  # (..., stock, sex, age)
    spawning_weight: np.ndarray  # Weight times maturity.
    selectivity: np.ndarray  # (..., stock, fleet, sex, age)
    selected_weight: np.ndarray  # Selectivity times the weight of the fish that are landed.
    R0: np.ndarray  # (..., stock), of each sex.
    K: np.ndarray
    h: np.ndarray
    gamma: np.ndarray
    is_ricker: np.ndarray
    index_weight: np.ndarray  # (..., index, gear, stock, sex, age)
    index_q: np.ndarray  # (..., index, gear)


@dataclass(frozen=True)
class Past:
    """Each array is (draw, ...), with NaN for what is not known."""

    ssb: np.ndarray  # (draw, year, stock)
    recruits: np.ndarray
    residual: np.ndarray
    fishing: np.ndarray  # (draw, year, stock, fleet)
    exploitable: np.ndarray  # (draw, year, fleet)
    index_expected: np.ndarray  # (draw, index, year)


@dataclass(frozen=True)
class Conditioned:
    draws: int  # 1 for a best fit.
    gears: list[str]
    numbers: np.ndarray  # (draw, stock, sex, age) at the start of the first projected year.
    index_sigma: np.ndarray  # (draw, index)
    recruitment_sd: np.ndarray | None  # (draw, stock), where it is given rather than fitted.
    reference: dict[str, np.ndarray]  # K, MSY, B_MSY and exploitation_MSY, as (draw, stock).
    future: Future
    past: Past

    @classmethod
    def of(cls, dataset: xr.Dataset) -> Self:
        def laid_out(name: str, *leading: str) -> np.ndarray:
            variable = dataset.variables[name]
            values = variable.transpose(*leading, *AXES[name], missing_dims="ignore").values
            absent = [place for place, axis in enumerate(leading) if axis not in variable.dims]
            return np.expand_dims(values.astype(bool if name == "is_ricker" else float), absent)

        future = Future(**{name: laid_out(name, "draw", "ahead") for name in FUTURE})
        reference = {name: laid_out(name, "draw") for name in ("B_MSY", "MSY", "exploitation_MSY")}
        return cls(
            draws=dataset.sizes.get("draw", 1),
            gears=[str(gear) for gear in dataset["gear"].values],
            numbers=laid_out("numbers", "draw"),
            index_sigma=laid_out("index_sigma", "draw"),
            recruitment_sd=np.atleast_2d(dataset["recruitment_sd"])
            if "recruitment_sd" in dataset
            else None,
            reference={"K": future.K[:, 0]} | reference,
            future=future,
            past=Past(**{field.name: laid_out(field.name, "draw") for field in fields(Past)}),
        )


def stacked(draws: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    """The arrays of several draws as one set. Only those that vary get the axis `draw`."""
    arrays = {}
    for name in AXES:
        every = np.array([draw[name] for draw in draws])
        is_shared = np.array_equal(every, np.broadcast_to(every[0], every.shape), equal_nan=True)
        arrays[name] = every[0] if is_shared else every
    return arrays


def conditioned(
    model: Model | GivenModel,
    observed: list[ObservedIndex],
    gears: list[str],
    arrays: dict[str, Any],
) -> xr.Dataset:
    """An array with one axis more than AXES gives it is by draw."""
    variables = {}
    for name, axes in AXES.items():
        values = np.asarray(arrays[name])
        variables[name] = axes if values.ndim == len(axes) else ("draw", *axes), values
    return xr.Dataset(
        variables,
        coords={
            "stock": list(model.stocks),
            "fleet": list(model.fleets),
            "sex": model.sex_names,
            "age": np.arange(model.max_age + 1),
            "year": list(model.years),
            "gear": gears,
            "series": ("index", np.array([index.series for index in observed], dtype=str)),
            "index_stock": ("index", np.array([index.stock for index in observed], dtype=str)),
        },
    )
