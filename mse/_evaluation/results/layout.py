"""The variables and axes of trajectories.nc."""

from typing import Any

import numpy as np

from mse._evaluation.experiment import Experiment
from mse._evaluation.results.pieces import DTYPES, Piece
from mse._projection.batches import Batch
from mse._projection.loop import BY_STOCK
from mse._support.hashes import word_sum

LONG_NAMES = {
    "tac": "total allowable catch",
    "catch": "catch",
    "ssb": "female spawning biomass at the start of the year",
    "recruits": "recruits of all sexes at age 0",
    "exploitation": "highest exploitation rate of any cohort",
    "cpue": "mid-year exploitable biomass of the CPUE fleets",
    "index": "index as observed: real where it exists, and simulated after",
}


def _series(experiment: Experiment) -> list[tuple[str, str]]:
    every = (series for setup in experiment.setups.values() for series in setup.generated)
    return list(dict.fromkeys((series.past.series, series.past.stock) for series in every))


def _index_years(experiment: Experiment) -> range:
    return max((setup.index_years for setup in experiment.setups.values()), key=len)


def bytes_per_replicate(experiment: Experiment) -> int:
    """For one rule on all the models."""
    setup = next(iter(experiment.setups.values()))
    widths = dict.fromkeys(BY_STOCK, len(setup.stocks)) | {"index": len(_series(experiment))}
    per_year = sum(np.dtype(kind).itemsize * widths.get(name, 1) for name, kind in DTYPES.items())
    return per_year * len(_index_years(experiment)) * len(experiment.setups)


def create(file: Any, experiment: Experiment) -> int:
    """Write all but the trajectories. Returns the sum of the words written, as `store` does."""
    sums = []
    setups, series = list(experiment.setups.values()), _series(experiment)
    past_years = max((setup.past_years for setup in setups), key=len)
    gears = sorted(
        {gear for s in setups for item in s.generated for gear in item.gear_factor} | {""}
    )
    axes: dict[str, Any] = {
        "cmp": [rule.name for rule in experiment.rules],
        "om": list(experiment.setups),
        "replicate": range(experiment.replicates),
        "year": setups[0].years,
        "stock": setups[0].stocks,
        "past_year": past_years,
        "index_year": _index_years(experiment),
        "series": [" ".join(key) for key in series],
        "gear": gears,
    }

    def put(name: str, dimensions: tuple[str, ...], values: Any) -> None:
        if isinstance(values, list):
            file.createVariable(name, str, dimensions)[:] = np.array(values, dtype=object)
        else:
            file.createVariable(name, np.asarray(values).dtype, dimensions)[:] = np.asarray(values)
            sums.append(word_sum(np.asarray(values)))

    file.set_fill_off()
    for name, labels in axes.items():
        file.createDimension(name, len(labels))
        put(name, (name,), labels)
    for name, kind in DTYPES.items():
        own = (
            ("index_year", "series")
            if name == "index"
            else ("year", "stock")
            if name in BY_STOCK
            else ("year",)
        )
        variable = file.createVariable(name, kind, ("cmp", "om", "replicate", *own))
        variable.long_name = LONG_NAMES[name]
    for name in setups[0].reference:
        put(name, ("om", "stock"), np.array([setup.reference[name] for setup in setups]))
    for name, example in setups[0].past.items():
        values = np.full((len(setups), len(past_years), *example.shape[1:]), np.nan)
        for row, setup in zip(values, setups, strict=True):
            row[-len(setup.past_years) :] = setup.past[name]
        put(f"past_{name}", ("om", "past_year", "stock")[: values.ndim], values)

    # What an exceptional-circumstances check needs to put real and simulated indices on one scale.
    by_gear = np.full((len(setups), len(series), len(gears)), np.nan)
    by_year = np.ones((len(setups), len(axes["index_year"]), len(series)))
    kinds = {}
    for m, setup in enumerate(setups):
        for item in setup.generated:
            i = series.index((item.past.series, item.past.stock))
            by_gear[m, i] = [item.gear_factor.get(gear, np.nan) for gear in gears]
            used = item.past.gear[: item.own_from - setup.past_years.start] + item.gear
            factors = [
                item.gear_factor.get(gear or "", 1.0) for gear in used[-len(setup.index_years) :]
            ]
            by_year[m, -len(factors) :, i], kinds[i] = (
                factors,
                "survey" if item.is_survey else "cpue",
            )
    put("gear_factor", ("om", "series", "gear"), by_gear)
    put("index_gear_factor", ("om", "index_year", "series"), by_year)
    put("series_name", ("series",), [name for name, _ in series])
    put("series_stock", ("series",), [stock for _, stock in series])
    put("series_kind", ("series",), [kinds[i] for i in range(len(series))])
    return sum(sums)


def store(file: Any, experiment: Experiment, batch: Batch, rule: int, piece: Piece) -> int:
    sums = 0
    model = list(experiment.setups).index(batch.setup.name)
    for name in DTYPES:
        values, shape = piece[name][0], file[name].shape[3:]
        if name == "index":
            series = _series(experiment)
            places = [series.index((s.past.series, s.past.stock)) for s in batch.setup.generated]
            if values.shape[1:] != shape or places != sorted(
                places
            ):  # Models differ in their series.
                own, values = values, np.full((len(values), *shape), np.nan, dtype=values.dtype)
                values[:, -own.shape[1] :, places] = own
        if values.size:
            file[name][rule, model, batch.replicates.start : batch.replicates.stop] = values
            sums += word_sum(values)
    return sums
