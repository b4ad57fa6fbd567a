"""Stored fits and draws: written with a checksum, and refused if they are damaged or stale."""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from mse._equations.survival import per_recruit
from mse._study.definitions.catalogue import OperatingModel
from mse._support.errors import InputError
from mse._support.files import FIRST_FORMAT, FORMAT_WITH_DRAWS
from mse._support.hashes import digest
from mse._support.interrupts import interrupts_deferred
from mse._support.netcdf import open_stored, write_dataset

REFIT = "restore it, or replace it with `mse fit`"


class UnfittedError(InputError):
    """A model has no fit, or one made from another definition or other data."""


def checksum(stored: xr.Dataset) -> str:
    """Of the content, so that it does not depend on the types that NetCDF stores numbers in."""

    def of(values: object) -> object:
        array = np.asarray(values)
        if array.dtype.kind not in "biuf":
            return array.astype(str).tolist()
        numbers = np.where(np.isnan(array), np.nan, array)  # There are many kinds of NaN.
        return [array.shape, digest(numbers.astype("<f8").tobytes())]

    arrays = {str(name): of(item.values) for name, item in stored.variables.items() if item.size}
    attributes = {name: of(value) for name, value in stored.attrs.items() if name != "checksum"}
    return digest([arrays, attributes])


def write_fit(fit: xr.Dataset, path: Path) -> None:
    fit = fit.assign_attrs(format_version=FIRST_FORMAT)
    # Classic NetCDF has the least overhead, but allows only one empty axis.
    kind = "NETCDF3_64BIT" if all(fit.sizes.values()) else "NETCDF4"
    write_dataset(fit.assign_attrs(checksum=checksum(fit)), path, kind)


@interrupts_deferred()
def read_fit(path: Path, by_label: bool = True) -> xr.Dataset:
    with open_stored(path, needs="estimate", cure=REFIT, by_label=by_label) as fit:
        try:
            fit.load()
            if "checksum" in fit.attrs:
                fault = None if checksum(fit) == fit.attrs["checksum"] else "its checksum is wrong"
            else:
                fault = next(_faults_without_checksum(path, fit), None)
        except (OSError, RuntimeError, ValueError, LookupError, TypeError):
            fault = "part of it cannot be read"
    if fault:
        raise InputError(f"{path}: the file is damaged, as {fault}; {REFIT}")
    return fit


def _faults_without_checksum(path: Path, fit: xr.Dataset) -> Iterator[str]:
    """The first release wrote no checksum. Its fits must at least be whole, and add up."""
    if _is_cut_short(path):
        yield "it is cut short"
    if not isinstance(fit.attrs.get("input_hash"), str):
        yield "it does not say what it was fitted to"
    for name in ("numbers", "mortality", "R0", "K", "h", "ssb", "recruits", "index_sigma"):
        if not ((fit[name].values > 0) & (fit[name].values < 1e30)).all():
            yield f"{name} is not positive and finite throughout"
    for name in ("spawning_weight", "selectivity", "selected_weight", "index_weight", "fishing"):
        if not ((fit[name].values >= 0) & (fit[name].values < 1e30)).all():
            yield f"{name} is negative or not finite"
    if (fit["index_q"].values <= 0).any() or (fit["index_expected"].values <= 0).any():
        yield "an index is not positive"
    if not np.isclose(fit["likelihood"].values.sum(), fit.attrs["objective"]):
        yield "its likelihood terms do not sum to their total"
    summary = dict(zip(fit["quantity"].values, fit["summary"].values, strict=True))
    for name, twin in {"K": "K_female", "h": "h", "MSY": "MSY", "B_MSY": "B_MSY"}.items():
        if not np.allclose(fit[name].values, summary[twin], equal_nan=True):
            yield f"{name} differs from its summary"
    survival = np.exp(-fit["mortality"].values[:, 0])
    spawning = fit["spawning_weight"].values[:, 0] * fit["R0"].values[:, None]
    unfished = [(per_recruit(survival, plus) * spawning).sum(axis=1) for plus in (True, False)]
    if not any(np.allclose(ssb, fit["K"].values) for ssb in unfished):
        yield "K does not follow from R0, mortality and weight"


def _is_cut_short(path: Path) -> bool:
    """The NetCDF library reads zeros past the end of a classic file. SciPy's reader refuses."""
    from scipy.io import netcdf_file

    content = path.read_bytes()
    try:
        if content.startswith(b"CDF"):
            netcdf_file(io.BytesIO(content), mmap=False).close()
    except (ValueError, IndexError, TypeError):
        return True
    return False


def current_fit(om: OperatingModel, by_label: bool = True) -> xr.Dataset:
    """The stored fit, provided that it was made from today's definition and data."""
    expected = om.fit_hash, om.narrow_fit_hash
    advice = f"run `mse fit {om.fit_name}`"
    if not om.fit_path.exists():
        raise UnfittedError(f"{om.fit_name} has not been fitted; {advice}")
    fit = read_fit(om.fit_path, by_label)
    if fit.attrs["input_hash"] not in expected:
        raise UnfittedError(
            f"the fit of {om.fit_name} is stale: its definition or data changed; {advice}"
        )
    return fit


def misread_lengths(om: OperatingModel, stored: xr.Dataset) -> list[str]:
    """A warning, if a fit or its draws took wide length classes for narrow ones. They still run."""
    if not om.data.joined_lengths or stored.attrs.get("input_hash") != om.narrow_fit_hash:
        return []
    again = f", and then `mse sample {om.fit_name}`" if om.draws_path.exists() else ""
    return [
        f"{om.fit_name} was fitted as if no length class of its data were wider than those of "
        f"length_grid, but some are, so its numbers are wrong; run `mse fit {om.fit_name}`{again}"
    ]


def estimates(fit: xr.Dataset) -> dict[str, float]:
    return dict(zip(fit["parameter"].values.tolist(), fit["estimate"].values.tolist(), strict=True))


def write_draws(draws: xr.Dataset, path: Path) -> None:
    """Single precision is far finer than the spread of the draws, and halves the file."""
    draws = draws.assign_attrs(format_version=FORMAT_WITH_DRAWS)
    for name, variable in list(draws.data_vars.items()):
        if "draw" in variable.dims and variable.dtype == float and variable.size:
            # With the draws last, like numbers lie together, and so compress well.
            draws[name] = variable.transpose(..., "draw").astype("f4")
            draws[name].encoding = {"zlib": True, "shuffle": True, "chunksizes": draws[name].shape}
    write_dataset(draws.assign_attrs(checksum=checksum(draws)), path)


def current_draws(om: OperatingModel) -> xr.Dataset:
    """The stored draws, provided that they were made from today's definition and data."""
    path = om.draws_path
    advice = f"run `mse sample {om.fit_name}`"
    if not path.exists():
        raise UnfittedError(f"{om.fit_name} has not been sampled; {advice}")
    with open_stored(path, needs="estimate", cure=f"restore it, or {advice}") as draws:
        try:
            is_sound = checksum(draws.load()) == draws.attrs.get("checksum")
        except (OSError, RuntimeError, ValueError):
            is_sound = False
    if not is_sound:
        raise InputError(f"{path}: the file is damaged, as its checksum is wrong; {advice}")
    if draws.attrs["input_hash"] not in (om.fit_hash, om.narrow_fit_hash):
        raise UnfittedError(
            f"the draws of {om.fit_name} are stale: its definition or data changed; {advice}"
        )
    return draws
