"""`mse export`: trajectories for other programs."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse._evaluation.results.reading import Results, Runs, open_results, trajectories_path
from mse._evaluation.results.variables import RECORDED, VARIABLES, variable_named
from mse._statistics.trajectories import stored_as
from mse._support.errors import InputError, unknown
from mse._support.files import replacing
from mse._support.netcdf import write_dataset
from mse._support.outputs import output_folder, writing
from mse._support.paths import PathLike

log = logging.getLogger("mse")

FORMS = ("csv", "slick")
FILES = {"area": "by_area.csv", "fleet": "by_fleet.csv"}  # By the last axis of their variables.
REPLICATES_AT_A_TIME = 2000


def export(run: Runs, *, to: str = "csv", out: PathLike | None = None) -> xr.Dataset:
    """Write a run's trajectories to the folder `out` (default: the run's), and return them.

    "csv" writes trajectories.csv, with columns cmp, om, replicate, year, variable, stock, value.
    What a run has by area or by fleet goes to by_area.csv or by_fleet.csv, with one column more.
    "slick" writes results.slick, which Slick opens, and slick.nc, one array of replicate × om ×
    cmp × indicator × year. `run` is a run's folder, or the table that `run` returned.
    """
    with exported(run, to, out) as result:
        return result.load()  # Nothing stays tied to a file that a later run may replace.


@contextmanager
def exported(run: Runs, to: str, out: PathLike | None) -> Iterator[xr.Dataset]:
    """The command line does not load the result, which may be larger than memory."""
    if to not in FORMS:
        raise InputError(unknown("form", to, FORMS))
    folder = output_folder(out, trajectories_path(run).parent)
    # The run is opened under the lock, so that no other can take its place in the meantime.
    with writing(folder) as output, open_results(trajectories_path(run)) as results:
        write = _write_csv if to == "csv" else _write_slick
        result = write(results, output.staging)
        names = output.staged()
        output.publish()
        for name in names:
            log.info("Wrote %s", folder / name)
        yield result


def _write_csv(results: Results, folder: Path) -> xr.Dataset:
    stored = results.runs[0].arrays
    recorded = sorted(name for name in map(str, stored) if name.startswith(RECORDED))
    names = [name for name in VARIABLES if name in stored and name != "index"] + recorded
    result = stored[names].drop_attrs(deep=False)
    by_file: dict[str, list[str]] = {}
    for name in names:
        last_axis = variable_named(name).axes[-1]
        by_file.setdefault(FILES.get(last_axis, "trajectories.csv"), []).append(name)
    starts = [frame.future_years[0] for frame in results.runs[0].frames.values()]
    for file, own in by_file.items():
        with replacing(folder / file) as scratch:
            _write_long(result[own], starts, scratch)
    return result


def _write_slick(results: Results, folder: Path) -> xr.Dataset:
    from mse._report.slick import SlickObject
    from mse._support.rds import write_rds

    result = _slick(results.runs[0].arrays)
    write_dataset(result.transpose(), folder / "slick.nc")  # R reads NetCDF axes in reverse.
    write_rds(SlickObject(results).whole(), folder / "results.slick")
    return result


def _write_long(arrays: xr.Dataset, starts: list[int], path: Path) -> None:
    """`starts` has each model's first future year, which is that of its B_start."""
    parts = [axis for axis in FILES if axis in arrays.dims]
    columns = ["cmp", "om", "replicate", "year", "variable", "stock", *parts, "value"]
    with path.open("w", encoding="utf-8", newline="") as file:
        pd.DataFrame(columns=columns).to_csv(file, index=False, lineterminator="\n")
        for rule, model in np.ndindex(arrays.sizes["cmp"], arrays.sizes["om"]):
            for first in range(0, arrays.sizes["replicate"], REPLICATES_AT_A_TIME):
                part = arrays.isel(
                    cmp=rule, om=model, replicate=slice(first, first + REPLICATES_AT_A_TIME)
                )
                for name in arrays.data_vars:
                    table = part[name].to_dataframe("value").reset_index().assign(variable=name)
                    table["year"] = table.get("year", starts[model])
                    table.reindex(columns=columns).to_csv(
                        file, index=False, header=False, lineterminator="\n"
                    )


def _slick(stored: xr.Dataset) -> xr.Dataset:
    by_stock = {
        "SSB": stored["ssb"],
        "Catch": stored["catch"],
        "B/BMSY": stored["ssb"] / stored["B_MSY"],
        "F/FMSY": stored[stored_as("f", stored)] / stored.get("F_MSY", stored["exploitation_MSY"]),
    }
    indicators = {"TAC": stored["tac"]} | {
        f"{name} {stock}": values.sel(stock=stock, drop=True)
        for name, values in by_stock.items()
        for stock in stored["stock"].values
    }
    joined = (
        xr.Dataset(indicators)
        .to_dataarray("indicator")
        .transpose("replicate", "om", "cmp", "indicator", "year")
    )
    return joined.to_dataset(name="value")
