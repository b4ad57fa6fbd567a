"""The variables and axes of trajectories.nc."""

from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from mse._evaluation.experiment import Experiment
from mse._evaluation.results.pieces import DTYPES, EXTRAS, RECORDED, Piece, variables_of
from mse._projection.batches import Part
from mse._projection.loop import BY_STOCK
from mse._statistics.statistics import STAND_INS
from mse._support.hashes import word_sum

LONG_NAMES = {
    "tac": "total allowable catch",
    "tac_by_stock": "each stock's own TAC, where the rule set one",
    "catch": "catch",
    "ssb": "female spawning biomass at the time of spawning",
    "ssb_before_fishing": "spawning biomass had there been no fishing in that year",
    "recruits": "recruits of all sexes at the first age",
    "f": "mean F over fbar_ages",
    "dynamic_B0": "spawning biomass had there been no fishing",
    "exploitation": "highest exploitation rate of any cohort",
    "cpue": "mid-year exploitable biomass of the CPUE fleets",
    "index": "index as observed: real where it exists, and simulated after",
}


def _series(experiment: Experiment) -> list[tuple[str, str]]:
    every = (series for setup in experiment.setups.values() for series in setup.generated)
    return list(dict.fromkeys((series.past.series, series.past.stock) for series in every))


def _index_years(experiment: Experiment) -> range:
    return max((setup.index_years for setup in experiment.setups.values()), key=len)


def _variables(experiment: Experiment) -> dict[str, str]:
    extras = {name for setup in experiment.setups.values() for name in setup.extras}
    return DTYPES | {name: kind for name, kind in EXTRAS.items() if name in extras}


def bytes_per_replicate(experiment: Experiment) -> int:
    """For one rule on all the models."""
    setup = next(iter(experiment.setups.values()))
    widths = dict.fromkeys([*BY_STOCK, *EXTRAS], len(setup.stocks)) | {
        "index": len(_series(experiment))
    }
    per_year = sum(
        np.dtype(kind).itemsize * widths.get(name, 1)
        for name, kind in _variables(experiment).items()
    )
    return per_year * len(_index_years(experiment)) * len(experiment.setups)


def has_draws(experiment: Experiment) -> bool:
    return any(setup.draws > 1 for setup in experiment.setups.values())


class _Writer:
    def __init__(self, file: Any) -> None:
        self.file = file
        self.sums = 0

    def axis(self, name: str, labels: Any) -> None:
        self.file.createDimension(name, len(labels))
        self.put(name, (name,), labels)

    def put(self, name: str, dimensions: tuple[str, ...], values: Any) -> None:
        if isinstance(values, list):
            self.file.createVariable(name, str, dimensions)[:] = np.array(values, dtype=object)
        else:
            array = np.asarray(values)
            self.file.createVariable(name, array.dtype, dimensions)[:] = array
            self.sums += word_sum(array)


def create(file: Any, experiment: Experiment) -> int:
    """Write all but the trajectories. Returns the sum of the words written, as `store` does."""
    setups = list(experiment.setups.values())
    writer = _Writer(file)
    file.set_fill_off()
    writer.axis("cmp", [rule.name for rule in experiment.rules])
    writer.axis("om", list(experiment.setups))
    writer.axis("replicate", range(experiment.replicates))
    writer.axis("year", setups[0].years)
    writer.axis("stock", setups[0].stocks)
    writer.axis("past_year", max((setup.past_years for setup in setups), key=len))
    writer.axis("index_year", _index_years(experiment))
    writer.axis("series", [" ".join(key) for key in _series(experiment)])
    for name, kind in _variables(experiment).items():
        own = ("year", "stock") if name in (*BY_STOCK, *EXTRAS) else ("year",)
        own = ("index_year", "series") if name == "index" else own
        variable = file.createVariable(name, kind, ("cmp", "om", "replicate", *own))
        variable.long_name = LONG_NAMES[name]
        variable.set_auto_maskandscale(False)
    _write_models(writer, experiment)
    _write_gears(writer, experiment)
    return writer.sums


def _write_models(writer: _Writer, experiment: Experiment) -> None:
    """With draws, reference points are by replicate, so that they divide the trajectories."""
    setups = list(experiment.setups.values())
    by_draw = has_draws(experiment)
    draws = min(max(setup.draws for setup in setups), experiment.replicates)
    replicates = np.arange(experiment.replicates if by_draw else 1)
    if by_draw:
        writer.axis("draw", range(draws))
        taken = np.array([replicates % setup.draws for setup in setups])
        writer.put("replicate_draw", ("om", "replicate"), taken)
    unknown = np.full((1, len(setups[0].stocks)), np.nan)  # A limit that only other models state.
    for name in dict.fromkeys(name for setup in setups for name in setup.reference):
        by_model = [setup.reference.get(name, unknown) for setup in setups]
        values = np.array([own.take(replicates, axis=0, mode="wrap") for own in by_model])
        if by_draw:
            writer.put(name, ("om", "replicate", "stock"), values)
        else:
            writer.put(name, ("om", "stock"), values[:, 0])
    past_years = max(len(setup.past_years) for setup in setups)
    for name, example in setups[0].past.items():
        values = np.full((len(setups), draws, past_years, *example.shape[2:]), np.nan)
        for own, setup in zip(values, setups, strict=True):
            own[: setup.draws, -len(setup.past_years) :] = setup.past[name][:draws]
        axes = ("past_year", "stock")[: example.ndim - 1]
        if by_draw and name not in ("tac", "catch"):
            writer.put(f"past_{name}", ("om", "draw", *axes), values)
        else:
            writer.put(f"past_{name}", ("om", *axes), values[:, 0])


def _write_gears(writer: _Writer, experiment: Experiment) -> None:
    """What a check of new data needs to put real and simulated indices on one scale."""
    setups = list(experiment.setups.values())
    series = _series(experiment)
    gears = sorted({gear for s in setups for own in s.generated for gear in own.gear_factor} | {""})
    by_gear = np.full((len(setups), len(series), len(gears)), np.nan)
    by_year = np.ones((len(setups), len(_index_years(experiment)), len(series)))
    kinds = {}
    for m, setup in enumerate(setups):
        for item in setup.generated:
            i = series.index((item.past.series, item.past.stock))
            by_gear[m, i] = [item.gear_factor.get(gear, np.nan) for gear in gears]
            used = item.past.gear[: item.own_from - setup.past_years.start] + item.gear
            recent = used[-len(setup.index_years) :]
            by_year[m, -len(recent) :, i] = [item.gear_factor.get(g or "", 1.0) for g in recent]
            kinds[i] = "survey" if item.is_survey else "cpue"
    writer.axis("gear", gears)
    writer.put("gear_factor", ("om", "series", "gear"), by_gear)
    writer.put("index_gear_factor", ("om", "index_year", "series"), by_year)
    writer.put("series_name", ("series",), [name for name, _ in series])
    writer.put("series_stock", ("series",), [stock for _, stock in series])
    writer.put("series_kind", ("series",), [kinds[i] for i in range(len(series))])


class Place(NamedTuple):
    """Where a piece lies in the file. Models may differ in their series, and when those start."""

    rule: int
    model: int
    start: int  # Of its replicates.
    stop: int
    index_years: int  # It has the last so many.
    series: list[int]

    @classmethod
    def of(cls, experiment: Experiment, part: Part, rule: int) -> "Place":
        setup, series = part.setup, _series(experiment)
        return cls(
            rule=rule,
            model=list(experiment.setups).index(setup.name),
            start=part.replicates.start,
            stop=part.replicates.stop,
            index_years=len(setup.index_years),
            series=[series.index((own.past.series, own.past.stock)) for own in setup.generated],
        )

    @property
    def key(self) -> tuple[int, int, slice]:
        return self.rule, self.model, slice(self.start, self.stop)


def store(file: Any, place: Place, piece: Piece) -> int:
    sums = int(piece["sum"][0])  # Of what the piece holds, so only what differs is summed here.
    arrays = {name: piece[name][0] for name in variables_of(piece)}
    for name, stand_in in STAND_INS.items():
        if name in file.variables and name not in arrays:  # Only other models need it.
            arrays[name] = arrays[stand_in]
            sums += word_sum(arrays[name])
    own = arrays["index"]
    arrays["index"] = _among_all_series(own, file["index"].shape[3:], place)
    if arrays["index"] is not own:
        sums += word_sum(arrays["index"]) - word_sum(own)
    for name, values in arrays.items():
        if name.startswith(RECORDED) or name == "tac_by_stock":
            sums += 0 if name in file.variables else _create_for_rules(file, name)
            sums -= values.size * word_sum(np.array([np.nan]))
        if values.size:
            file[name][place.key] = values
    return sums


def fetch(file: Any, place: Place, names: list[str]) -> dict[str, np.ndarray]:
    """The arrays of a piece, as `store` was given them."""
    arrays = {name: file[name][place.key] for name in names if name != "index"}
    index = np.empty((place.stop - place.start, place.index_years, 0))
    if place.series:
        index = file["index"][place.key][:, -place.index_years :, place.series]
    return {name: arrays.get(name, index) for name in names}


def _create_for_rules(file: Any, name: str) -> int:
    """A variable that exists only once a rule gives it. It is NaN wherever none does."""
    own = ("year",) if name.startswith(RECORDED) else ("year", "stock")
    variable = file.createVariable(name, "f8", ("cmp", "om", "replicate", *own))
    variable.long_name = LONG_NAMES.get(name) or unquote(name.removeprefix(RECORDED))
    blank = np.full(variable.shape[2:], np.nan)
    for place in np.ndindex(variable.shape[:2]):
        variable[place] = blank
    return variable.shape[0] * variable.shape[1] * word_sum(blank)


def _among_all_series(own: np.ndarray, shape: tuple[int, ...], place: Place) -> np.ndarray:
    if own.shape[1:] == shape and place.series == sorted(place.series):
        return own
    values = np.full((len(own), *shape), np.nan, dtype=own.dtype)
    values[:, -place.index_years :, place.series] = own
    return values
