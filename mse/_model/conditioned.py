"""The conditioned model: all that projection knows of a fit, or of an assessment made elsewhere.

As a dataset it has the axes in AXES. Any array may also have the axis `draw`, and those of the
future may have the axis `ahead`, of the projected years. What does not vary has neither.
"""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import xarray as xr

from mse._model.observed import ObservedIndex
from mse._study.definitions.given_model import GivenModel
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
    "is_hockey": ("stock",),
    "index_weight": ("index", "gear", *_LIFE),
    "index_q": ("index", "gear"),
}
BIOLOGY = {
    "mortality": _LIFE,
    "weight": _LIFE,
    "catch_weight": _LIFE,
    "maturity": _LIFE,
    "length": _LIFE,
    "selectivity": _GEAR,
    "landed": _GEAR,
    "retained": _GEAR,
}
AXES = (
    FUTURE
    | BIOLOGY
    | {
        "numbers": _LIFE,
        "index_sigma": ("index",),
        "unfished_ssb": ("stock",),  # Only where it may differ from the K of the curve.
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
)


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
    is_hockey: np.ndarray
    index_weight: np.ndarray  # (..., index, gear, stock, sex, age)
    index_q: np.ndarray  # (..., index, gear)


@dataclass(frozen=True)
class Biology:
    """What the weights of a Future are made from, with the same axes."""

    mortality: np.ndarray
    weight: np.ndarray  # At the start of the year.
    catch_weight: np.ndarray
    maturity: np.ndarray
    length: np.ndarray  # At mid-year. NaN if it is not known.
    selectivity: np.ndarray
    landed: np.ndarray  # The weight landed for each fish killed, over catch_weight.
    retained: np.ndarray  # The same in numbers.


@dataclass(frozen=True)
class Dated:
    """The biology of particular years, past or future."""

    years: np.ndarray
    biology: Biology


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
    recruitment_correlation: np.ndarray | None
    fishing_at_msy: np.ndarray  # (draw, stock, fleet)
    reference: dict[str, np.ndarray]  # K, MSY, B_MSY and exploitation_MSY, as (draw, stock).
    future: Future
    past: Past
    biology: Biology | None  # Fits of the first release have none.
    dated: Dated | None
    estimates: dict[str, np.ndarray]  # Of a fit's parameters, by draw.

    @classmethod
    def of(cls, dataset: xr.Dataset) -> Self:
        stored = dict(dataset.variables)
        stored.setdefault("is_hockey", xr.Variable("stock", np.zeros(dataset.sizes["stock"], bool)))
        every_fish = np.ones([dataset.sizes[axis] for axis in _GEAR])
        stored.setdefault("retained", xr.Variable(_GEAR, every_fish))

        def laid_out(name: str, *leading: str) -> np.ndarray:
            variable = stored[name]
            axes = AXES.get(name.removeprefix("dated_"), ("stock",))
            order = [axis for axis in (*leading, *axes) if axis in variable.dims]
            values = variable.values.transpose(variable.get_axis_num(order))
            absent = [place for place, axis in enumerate(leading) if axis not in variable.dims]
            return np.expand_dims(values.astype(bool if name.startswith("is_") else float), absent)

        def if_given(name: str) -> np.ndarray | None:
            return laid_out(name, "draw") if name in dataset else None

        future = Future(**{name: laid_out(name, "draw", "ahead") for name in FUTURE})
        biology = dated = None
        if "weight" in dataset:
            arrays = {name: laid_out(name, "draw", "ahead") for name in BIOLOGY if name in stored}
            if "landed" not in arrays:
                parts = future.selected_weight, future.selectivity, arrays["catch_weight"]
                arrays["landed"] = landed_share(*parts)
            biology = Biology(**arrays)
        if "dated" in dataset.dims:
            names = {n: f"dated_{n}" if f"dated_{n}" in dataset else n for n in BIOLOGY}
            by_year = Biology(**{n: laid_out(own, "draw", "dated") for n, own in names.items()})
            dated = Dated(dataset["dated"].values, by_year)
        reference = {name: laid_out(name, "draw") for name in ("B_MSY", "MSY", "exploitation_MSY")}
        unfished = if_given("unfished_ssb")
        return cls(
            draws=dataset.sizes.get("draw", 1),
            gears=[str(gear) for gear in dataset["gear"].values],
            numbers=laid_out("numbers", "draw"),
            index_sigma=laid_out("index_sigma", "draw"),
            recruitment_sd=if_given("recruitment_sd"),
            recruitment_correlation=if_given("recruitment_correlation"),
            fishing_at_msy=laid_out("F_MSY", "draw"),
            reference={"K": future.K[:, 0] if unfished is None else unfished} | reference,
            future=future,
            past=Past(**{field.name: laid_out(field.name, "draw") for field in fields(Past)}),
            biology=biology,
            dated=dated,
            estimates=_estimates(dataset),
        )


def _estimates(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    if "estimate" not in dataset:
        return {}
    by_draw = np.atleast_2d(dataset.variables["estimate"].transpose(..., "parameter").values)
    return dict(zip(dataset.variables["parameter"].values.tolist(), by_draw.T, strict=True))


def landed_share(
    selected_weight: np.ndarray, selectivity: np.ndarray, catch_weight: np.ndarray
) -> np.ndarray:
    """A fleet that selects by length lands fish that are not of their age's mean weight."""
    selected, usual = np.broadcast_arrays(
        selected_weight, selectivity * catch_weight[..., None, :, :]
    )
    return np.divide(selected, usual, out=np.ones(usual.shape), where=usual > 0)


def stacked(draws: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    """The arrays of several draws as one set. Only those that vary get the axis `draw`."""
    arrays = {}
    for name in draws[0]:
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
    return xr.Dataset(variables(arrays), coords=_coordinates(model, observed, gears))


def variables(arrays: dict[str, Any]) -> dict[str, Any]:
    """An array with one axis more than it should have is by draw."""
    found = {}
    for name, array in arrays.items():
        values = np.asarray(array)
        plain = name.removeprefix("dated_")
        axes = (*(() if plain == name else ("dated",)), *AXES.get(plain, ("stock",)))
        found[name] = axes if values.ndim == len(axes) else ("draw", *axes), values
    return found


def _coordinates(
    model: Model | GivenModel, observed: list[ObservedIndex], gears: list[str]
) -> dict[str, Any]:
    return {
        "stock": list(model.stocks),
        "fleet": list(model.fleets),
        "sex": model.sex_names,
        "age": np.array(model.age_range),
        "year": list(model.years),
        "gear": gears,
        "series": ("index", np.array([index.series for index in observed], dtype=str)),
        "index_stock": ("index", np.array([index.stock for index in observed], dtype=str)),
    }
