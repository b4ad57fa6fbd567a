"""A fit as a dataset, which is how it is stored, and the conditioned model in it.

Any array may also have the axis `draw`. What does not vary by draw has none.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mse._equations.recruitment import KIND_OF, BevertonHolt, HockeyStick, Ricker
from mse._model.conditioned import AXES as BIOLOGY_AXES
from mse._model.conditioned import (
    Biology,
    Conditioned,
    Dated,
    Indices,
    Past,
    StockRecruit,
    along,
)
from mse._model.observed import ObservedIndex
from mse._study.definitions.model import Model

_LIFE = ("stock", "sex", "age")
_GEAR = ("stock", "fleet", "sex", "age")
AXES = {
    **dict.fromkeys(["numbers", "mortality", "spawning_weight"], _LIFE),
    **dict.fromkeys(["weight", "catch_weight", "maturity", "length"], _LIFE),
    **dict.fromkeys(["selectivity", "selected_weight", "landed"], _GEAR),
    **dict.fromkeys(["R0", "K", "h", "gamma", "is_ricker", "is_hockey"], ("stock",)),
    **dict.fromkeys(["MSY", "B_MSY", "exploitation_MSY"], ("stock",)),
    **dict.fromkeys(["ssb", "recruits", "residual"], ("year", "stock")),
    "F_MSY": ("stock", "fleet"),
    "fishing": ("year", "stock", "fleet"),
    "exploitable": ("year", "fleet"),
    "index_weight": ("index", "gear", *_LIFE),
    "index_q": ("index", "gear"),
    "index_sigma": ("index",),
    "index_expected": ("index", "year"),
}
REFERENCE_POINTS = ("K", "B_MSY", "MSY", "exploitation_MSY", "F_MSY")


def as_dataset(
    model: Model, observed: list[ObservedIndex], gears: list[str], arrays: dict[str, Any]
) -> xr.Dataset:
    coordinates = {
        "stock": list(model.stocks),
        "fleet": list(model.fleets),
        "sex": model.sex_names,
        "age": np.array(model.age_range),
        "year": list(model.years),
        "gear": gears,
        "series": ("index", np.array([index.series for index in observed], dtype=str)),
        "index_stock": ("index", np.array([index.stock for index in observed], dtype=str)),
    }
    return xr.Dataset(variables(arrays), coords=coordinates)


def variables(arrays: dict[str, Any]) -> dict[str, Any]:
    """An array with one axis more than it should have is by draw."""
    found = {}
    for name, array in arrays.items():
        values = np.asarray(array)
        plain = name.removeprefix("dated_")
        axes = (*(() if plain == name else ("dated",)), *AXES[plain])
        found[name] = axes if values.ndim == len(axes) else ("draw", *axes), values
    return found


def stacked(draws: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    """The arrays of several draws as one set. Only those that vary get the axis `draw`."""
    arrays = {}
    for name in draws[0]:
        every = np.array([draw[name] for draw in draws])
        is_shared = np.array_equal(every, np.broadcast_to(every[0], every.shape), equal_nan=True)
        arrays[name] = every[0] if is_shared else every
    return arrays


def stored_kinds(kind: np.ndarray) -> dict[str, np.ndarray]:
    """A stored fit has a flag for each curve but Beverton-Holt."""
    return {
        "is_ricker": kind == KIND_OF[Ricker.name],
        "is_hockey": kind == KIND_OF[HockeyStick.name],
    }


def kind_of(is_ricker: Any, is_hockey: Any) -> np.ndarray:
    other = np.where(is_hockey, KIND_OF[HockeyStick.name], KIND_OF[BevertonHolt.name])
    return np.where(is_ricker, KIND_OF[Ricker.name], other)


def over(amount: np.ndarray, whole: np.ndarray, otherwise: float) -> np.ndarray:
    amount, whole = np.broadcast_arrays(amount, whole)
    return np.divide(amount, whole, out=np.full(whole.shape, float(otherwise)), where=whole > 0)


def conditioned_on_fit(fit: xr.Dataset) -> Conditioned:
    stored = _Stored(fit)
    sexes = fit.sizes["sex"]
    is_hockey = stored.by_draw("is_hockey") if "is_hockey" in fit else False
    biology = stored.biology()
    dated = None
    if "dated" in fit.dims:
        gear = {name: stored.in_full(f"dated_{name}") for name in ("selectivity", "landed")}
        dated = Dated(fit["dated"].values, replace(biology, **gear))
    return Conditioned(
        draws=fit.sizes.get("draw", 1),
        numbers=stored.by_draw("numbers")[:, :, None, None],
        biology=biology,
        dated=dated,
        curve=StockRecruit(
            kind=kind_of(stored.by_draw("is_ricker"), is_hockey),
            h=stored.by_draw("h"),
            gamma=stored.by_draw("gamma"),
            R0=sexes * stored.by_draw("R0"),
            K=stored.by_draw("K"),
        ),
        recruitment_sd=None,
        recruitment_correlation=None,
        indices=Indices(
            gears=[str(gear) for gear in fit.variables["gear"].values],
            weight=stored.by_draw("index_weight")[:, :, :, :, None, None],
            q=stored.by_draw("index_q"),
            sigma=stored.by_draw("index_sigma"),
        ),
        past=Past(
            ssb=stored.by_draw("ssb"),
            recruits=stored.by_draw("recruits"),
            residual=stored.by_draw("residual"),
            fishing=stored.by_draw("fishing")[:, :, None],
            exploitable=stored.by_draw("exploitable"),
            index_expected=stored.by_draw("index_expected"),
        ),
        reference={name: stored.by_draw(name) for name in REFERENCE_POINTS},
        estimates=stored.estimates(),
    )


class _Stored:
    def __init__(self, fit: xr.Dataset) -> None:
        self.variables = fit.variables

    def by_draw(self, name: str) -> np.ndarray:
        variable = self.variables[name]
        axes = ("draw", "dated", *AXES[name.removeprefix("dated_")])
        order = variable.get_axis_num([axis for axis in axes if axis in variable.dims])
        values = variable.values.transpose(order).astype(float)
        return values if "draw" in variable.dims else values[None]

    def in_full(self, name: str) -> np.ndarray:
        """With the axes of Biology."""
        year = ["year"] if name.startswith("dated_") else []
        return along(self.by_draw(name), "draw", *year, *AXES[name.removeprefix("dated_")])

    def biology(self) -> Biology:
        one = np.ones([1] * len(BIOLOGY_AXES))
        selectivity = self.in_full("selectivity")
        sexes, ages = selectivity.shape[-2:]
        # A fit of the first release has only products of its weights, so they are taken as 1.
        has_weights = "weight" in self.variables
        weight = self.in_full("weight") if has_weights else one
        catch_weight = self.in_full("catch_weight") if has_weights else one
        return Biology(
            mortality=self.in_full("mortality"),
            weight=weight,
            catch_weight=catch_weight,
            maturity=over(self.in_full("spawning_weight"), weight, 0.0),
            length=self.in_full("length") if has_weights else one * np.nan,
            selectivity=selectivity,
            # A fleet that selects by length lands fish that are not of their age's mean weight.
            landed=over(self.in_full("selected_weight"), selectivity * catch_weight, 1.0),
            retained=one,
            movement=0 * one,
            settling=along(np.tile(np.arange(ages) == 0, (sexes, 1)) / sexes, "sex", "age"),
        )

    def estimates(self) -> dict[str, np.ndarray]:
        if "estimate" not in self.variables:
            return {}
        by_draw = np.atleast_2d(self.variables["estimate"].transpose(..., "parameter").values)
        names = self.variables["parameter"].values.tolist()
        return dict(zip(names, by_draw.astype(float).T, strict=True))
