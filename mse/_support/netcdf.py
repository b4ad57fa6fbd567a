"""The one way in and out of NetCDF files."""

import contextlib
import os
import threading
from pathlib import Path
from typing import Any, Literal

import netCDF4
import xarray as xr

from mse._support.errors import InputError
from mse._support.files import check_format, replacing
from mse._support.interrupts import interrupts_deferred

_CHANGING_FOLDER = threading.Lock()


def open_netcdf(path: Path, mode: Literal["r", "w"] = "r", **options: Any) -> Any:
    """On Windows, netCDF4 cannot open a path with an accent (netcdf4-python issue 1482).

    It can open a bare name from inside the folder. xarray would make the path absolute again, so
    it is only ever given the open file.
    """
    if os.path.abspath(path).isascii():
        return netCDF4.Dataset(path, mode, **options)
    if mode == "r" and not path.name.isascii():
        return netCDF4.Dataset("in memory", memory=path.read_bytes())
    with _CHANGING_FOLDER, contextlib.chdir(path.parent):
        return netCDF4.Dataset(path.name, mode, **options)


def write_dataset(dataset: xr.Dataset, path: Path, kind: str = "NETCDF4") -> None:
    with replacing(path) as scratch, open_netcdf(scratch, "w", format=kind) as file:
        dataset.dump_to_store(xr.backends.NetCDF4DataStore(file))


@interrupts_deferred()
def open_stored(
    path: Path, needs: str, cure: str = "delete and remake it", by_label: bool = True
) -> xr.Dataset:
    """Open a NetCDF file of ours lazily. `needs` is a variable that marks its kind.

    It opens in half the time if it will not be selected from or aligned `by_label`.
    """
    with contextlib.ExitStack() as unless_sound:
        try:
            store = xr.backends.NetCDF4DataStore(open_netcdf(path))
            unless_sound.callback(store.close)
            stored = xr.open_dataset(
                store,
                engine="store",
                cache=False,
                decode_times=False,
                decode_timedelta=False,
                create_default_indexes=by_label,
            )
        except MemoryError:
            raise
        except Exception as error:  # A damaged header can make the libraries raise anything.
            cause = getattr(error, "strerror", error)
            raise InputError(f"{path}: cannot be read ({cause}); {cure}") from None
        check_format(stored.attrs.get("format_version"), path)
        if needs not in stored:
            raise InputError(f"{path}: expected a variable '{needs}'; this is another kind of file")
        unless_sound.pop_all()
    return stored
