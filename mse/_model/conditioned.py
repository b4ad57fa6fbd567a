"""The conditioned model: all that projection knows of fitting."""

from typing import Any

import numpy as np
import xarray as xr

from mse._model.observed import ObservedIndex
from mse._study.definitions.given import GivenModel
from mse._study.definitions.model import Model

_LIFE = ("stock", "sex", "age")
_GEAR = ("stock", "fleet", "sex", "age")
AXES = {
    # The state at the start of the first projected year, and what holds from then on.
    "numbers": _LIFE,
    "mortality": _LIFE,
    "spawning_weight": _LIFE,
    "selectivity": _GEAR,
    "selected_weight": _GEAR,
    **dict.fromkeys(("R0", "K", "h", "gamma", "is_ricker"), ("stock",)),
    **dict.fromkeys(("MSY", "B_MSY", "exploitation_MSY"), ("stock",)),
    "F_MSY": ("stock", "fleet"),
    "index_weight": ("index", "gear", *_LIFE),
    "index_q": ("index", "gear"),
    "index_sigma": ("index",),
    # The past.
    **dict.fromkeys(("ssb", "recruits", "residual"), ("year", "stock")),
    "fishing": ("year", "stock", "fleet"),
    "exploitable": ("year", "fleet"),
    "index_expected": ("index", "year"),
}


def conditioned(
    model: Model | GivenModel,
    observed: list[ObservedIndex],
    gears: list[str],
    arrays: dict[str, Any],
) -> xr.Dataset:
    return xr.Dataset(
        {name: (axes, np.asarray(arrays[name])) for name, axes in AXES.items()},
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
