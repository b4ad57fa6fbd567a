"""The conditioned model: all that projection knows of fitting, and its stored form."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse._model.observed import ObservedIndex
from mse._study.definitions.catalogue import OperatingModel
from mse._study.definitions.given import GivenModel
from mse._study.definitions.model import Model
from mse._support.errors import InputError
from mse._support.files import FORMAT_VERSION, check_format, replacing

_LIFE = ("stock", "sex", "age")
_GEAR = ("stock", "fleet", "sex", "age")
AXES = {
    # The state at the start of the first projected year, and what holds from then on.
    "numbers": _LIFE,
    "mortality": _LIFE,
    "spawning_weight": _LIFE,
    "selectivity": _GEAR,
    "selected_weight": _GEAR,
    **dict.fromkeys(("R0", "K", "h", "gamma", "is_ricker", "MSY", "B_MSY"), ("stock",)),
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


class UnfittedError(InputError):
    """A model has no fit, or one made from another definition or other data."""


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


def write_fit(fit: xr.Dataset, path: Path) -> None:
    # Classic NetCDF has the least overhead, but allows only one empty axis.
    kind: Any = "NETCDF3_64BIT" if all(fit.sizes.values()) else "NETCDF4"
    with replacing(path) as scratch:
        fit.assign_attrs(format_version=FORMAT_VERSION).to_netcdf(
            scratch, format=kind, engine="netcdf4"
        )


def open_stored(path: Path, needs: str) -> xr.Dataset:
    """Open a NetCDF file of ours lazily. `needs` is a variable that marks its kind."""
    try:
        stored = xr.open_dataset(path, engine="netcdf4", cache=False)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read ({cause}); delete and remake it") from None
    try:
        check_format(stored.attrs.get("format_version"), path)
        if needs not in stored:
            raise InputError(f"{path}: expected a variable '{needs}'; this is another kind of file")
    except InputError:
        stored.close()
        raise
    return stored


def read_fit(path: Path) -> xr.Dataset:
    with open_stored(path, needs="estimate") as stored:
        return stored.load()


def current_fit(om: OperatingModel) -> xr.Dataset:
    """The stored fit, provided that it was made from today's definition and data."""
    expected, advice = om.fit_hash, f"run `mse fit {om.fit_name}`"
    if not om.fit_path.exists():
        raise UnfittedError(f"{om.fit_name} has not been fitted; {advice}")
    fit = read_fit(om.fit_path)
    if fit.attrs["input_hash"] != expected:
        raise UnfittedError(
            f"the fit of {om.fit_name} is stale: its definition or data changed; {advice}"
        )
    return fit


def estimates(fit: xr.Dataset) -> dict[str, float]:
    return dict(zip(fit["parameter"].values.tolist(), fit["estimate"].values.tolist(), strict=True))
