"""The variables and axes of trajectories.nc."""

from math import prod
from typing import Any, NamedTuple

import numpy as np

from mse._evaluation.experiment import Experiment
from mse._evaluation.results.pieces import Piece, variables_of
from mse._evaluation.results.variables import IN_EVERY_RUN, OF_SOME_MODELS, variable_named
from mse._projection.batches import Part
from mse._projection.scenario import Scenario
from mse._support.hashes import word_sum

RUN_AXES = ("cmp", "om", "replicate")


def _own_labels(scenario: Scenario) -> dict[str, list[str]]:
    """Along the axes on which the models of one run may differ."""
    series = [own.label for own in scenario.generated]
    return {"series": series, "fleet": scenario.fleets, "area": scenario.areas}


def _labels(experiment: Experiment) -> dict[str, list[str]]:
    by_model = [_own_labels(scenario) for scenario in experiment.scenarios.values()]
    return {
        axis: list(dict.fromkeys(label for own in by_model for label in own[axis]))
        for axis in by_model[0]
    }


def _places(labels: dict[str, list[str]], scenario: Scenario) -> dict[str, list[int]]:
    """Where the model's own labels are among those of the run."""
    return {axis: list(map(labels[axis].index, own)) for axis, own in _own_labels(scenario).items()}


def _index_years(experiment: Experiment) -> range:
    return max((scenario.index_years for scenario in experiment.scenarios.values()), key=len)


def _variables(experiment: Experiment) -> list[str]:
    extras = {name for scenario in experiment.scenarios.values() for name in scenario.extras}
    return [*IN_EVERY_RUN, *(name for name in OF_SOME_MODELS if name in extras)]


def bytes_per_replicate(experiment: Experiment) -> int:
    """For one rule on all the models."""
    first = next(iter(experiment.scenarios.values()))
    sizes = {axis: len(labels) for axis, labels in _labels(experiment).items()}
    sizes |= dict.fromkeys(["year", "index_year"], len(_index_years(experiment)))
    sizes["stock"] = len(first.stocks)
    variables = map(variable_named, _variables(experiment))
    one = sum(np.dtype(own.dtype).itemsize * prod(sizes[a] for a in own.axes) for own in variables)
    return one * len(experiment.scenarios)


def has_draws(experiment: Experiment) -> bool:
    return any(scenario.draws > 1 for scenario in experiment.scenarios.values())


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
    scenarios = list(experiment.scenarios.values())
    writer = _Writer(file)
    file.set_fill_off()
    writer.axis("cmp", [rule.name for rule in experiment.rules])
    writer.axis("om", list(experiment.scenarios))
    writer.axis("replicate", range(experiment.replicates))
    writer.axis("year", scenarios[0].years)
    writer.axis("stock", scenarios[0].stocks)
    writer.axis("past_year", max((scenario.past_years for scenario in scenarios), key=len))
    writer.axis("index_year", _index_years(experiment))
    labels = _labels(experiment)
    writer.axis("series", labels["series"])
    writer.axis("fleet", labels["fleet"])
    if labels["area"]:
        writer.axis("area", labels["area"])
    for name in _variables(experiment):
        _create(file, name)
    _write_models(writer, experiment)
    _write_gears(writer, experiment)
    return writer.sums


def _create(file: Any, name: str) -> Any:
    dtype, axes, long_name = variable_named(name)
    variable = file.createVariable(name, dtype, (*RUN_AXES, *axes))
    variable.long_name = long_name
    variable.set_auto_maskandscale(False)
    return variable


def _write_models(writer: _Writer, experiment: Experiment) -> None:
    """With draws, reference points are by replicate, so that they divide the trajectories."""
    scenarios = list(experiment.scenarios.values())
    by_draw = has_draws(experiment)
    draws = min(max(scenario.draws for scenario in scenarios), experiment.replicates)
    replicates = np.arange(experiment.replicates if by_draw else 1)
    if by_draw:
        writer.axis("draw", range(draws))
        taken = np.array([replicates % scenario.draws for scenario in scenarios])
        writer.put("replicate_draw", ("om", "replicate"), taken)
    labels = _labels(experiment)
    stocks = len(scenarios[0].stocks)
    for name in dict.fromkeys(name for scenario in scenarios for name in scenario.reference):
        axes: tuple[str, ...] = ("stock", "area") if name.endswith("_by_area") else ("stock",)
        shape = (stocks, len(labels["area"]))[: len(axes)]
        values = np.full((len(scenarios), len(replicates), *shape), np.nan)
        for own, scenario in zip(values, scenarios, strict=True):
            if name in scenario.reference:  # A model may lack a point that others have.
                last = _places(labels, scenario).get(axes[-1], slice(None))
                own[..., last] = scenario.reference[name].take(replicates, axis=0, mode="wrap")
        if by_draw:
            writer.put(name, ("om", "replicate", *axes), values)
        else:
            writer.put(name, ("om", *axes), values[:, 0])
    past_years = max(len(scenario.past_years) for scenario in scenarios)
    for name, example in scenarios[0].past.items():
        if name in OF_SOME_MODELS and name not in _variables(experiment):
            continue
        axes = ("past_year", "stock", "fleet")[: example.ndim - 1]
        shape = (past_years, stocks, len(labels["fleet"]))[: len(axes)]
        varies = by_draw and name not in ("tac", "catch", "catch_by_fleet")
        values = np.full((len(scenarios), draws if varies else 1, *shape), np.nan)
        for own, scenario in zip(values, scenarios, strict=True):
            last = _places(labels, scenario).get(axes[-1], slice(None))
            its_years = own[: scenario.draws, -len(scenario.past_years) :]
            its_years[..., last] = scenario.past[name][:draws]
        if varies:
            writer.put(f"past_{name}", ("om", "draw", *axes), values)
        else:
            writer.put(f"past_{name}", ("om", *axes), values[:, 0])


def _write_gears(writer: _Writer, experiment: Experiment) -> None:
    """What a check of new data needs to put real and simulated indices on one scale."""
    scenarios = list(experiment.scenarios.values())
    series = _labels(experiment)["series"]
    gears = sorted(
        {gear for s in scenarios for own in s.generated for gear in own.gear_factor} | {""}
    )
    by_gear = np.full((len(scenarios), len(series), len(gears)), np.nan)
    by_year = np.ones((len(scenarios), len(_index_years(experiment)), len(series)))
    found = {}
    for m, scenario in enumerate(scenarios):
        for item in scenario.generated:
            i = series.index(item.label)
            by_gear[m, i] = [item.gear_factor.get(gear, np.nan) for gear in gears]
            recent = item.gear[-len(scenario.index_years) :]
            by_year[m, -len(recent) :, i] = [item.gear_factor.get(g or "", 1.0) for g in recent]
            found[item.label] = item
    every = [found[label] for label in series]
    writer.axis("gear", gears)
    writer.put("gear_factor", ("om", "series", "gear"), by_gear)
    writer.put("index_gear_factor", ("om", "index_year", "series"), by_year)
    writer.put("series_name", ("series",), [own.series for own in every])
    writer.put("series_stock", ("series",), [own.stock for own in every])
    writer.put("series_kind", ("series",), ["survey" if own.is_survey else "cpue" for own in every])


class Place(NamedTuple):
    """Where a piece lies in the file. Models may differ in their series, fleets and areas."""

    rule: int
    model: int
    start: int  # Of its replicates.
    stop: int
    index_years: int  # It has the last so many.
    labels: dict[str, list[int]]

    @classmethod
    def of(cls, experiment: Experiment, part: Part, rule: int) -> "Place":
        return cls(
            rule=rule,
            model=list(experiment.scenarios).index(part.scenario.name),
            start=part.replicates.start,
            stop=part.replicates.stop,
            index_years=len(part.scenario.index_years),
            labels=_places(_labels(experiment), part.scenario),
        )

    @property
    def key(self) -> tuple[int, int, slice]:
        return self.rule, self.model, slice(self.start, self.stop)

    def within(self, name: str) -> tuple[Any, ...]:
        """The piece's own part of a variable's replicates."""
        *others, last = variable_named(name).axes
        years = slice(-self.index_years, None) if "index_year" in others else slice(None)
        return slice(None), years, ..., self.labels[last]


def store(file: Any, place: Place, piece: Piece) -> int:
    sums = int(piece["sum"][0])  # Of what the piece holds, so only what differs is summed here.
    arrays = {name: piece[name][0] for name in variables_of(piece)}
    for name in [own for own in OF_SOME_MODELS if own in file.variables and own not in arrays]:
        values = np.full(
            (place.stop - place.start, *file[name].shape[3:]), np.nan, file[name].dtype
        )
        if name == "f":  # With no fbar_ages, F is that of the age that is fished hardest.
            values = arrays["exploitation"]
        file[name][place.key] = values
        sums += word_sum(values)
    for name, own in arrays.items():
        is_of_a_rule = name not in IN_EVERY_RUN | OF_SOME_MODELS
        if is_of_a_rule and name not in file.variables:
            sums += _create_for_rules(file, name)
        values = _among_all(own, file[name].shape[3:], name, place)
        if values is not own:
            sums += word_sum(values) - word_sum(own)
        if is_of_a_rule:
            sums -= values.size * word_sum(np.array([np.nan]))
        if values.size:
            file[name][place.key] = values
    return sums


def fetch(file: Any, place: Place, names: list[str]) -> dict[str, np.ndarray]:
    """The arrays of a piece, as `store` was given them."""
    arrays = {}
    for name in names:
        shape = place.stop - place.start, *file[name].shape[3:]
        values = file[name][place.key] if all(shape) else np.empty(shape)
        is_labelled = variable_named(name).axes[-1] in place.labels
        arrays[name] = values[place.within(name)] if is_labelled else values
    return arrays


def _create_for_rules(file: Any, name: str) -> int:
    """A variable that exists only once a rule gives it. It is NaN wherever none does."""
    variable = _create(file, name)
    blank = np.full(variable.shape[2:], np.nan)
    for place in np.ndindex(variable.shape[:2]):
        variable[place] = blank
    return variable.shape[0] * variable.shape[1] * word_sum(blank)


def _among_all(own: np.ndarray, shape: tuple[int, ...], name: str, place: Place) -> np.ndarray:
    """With NaN for the series, fleets or areas that only other models have."""
    places = place.labels.get(variable_named(name).axes[-1], [])
    if own.shape[1:] == shape and places == sorted(places):
        return own
    values = np.full((len(own), *shape), np.nan, dtype=own.dtype)
    values[place.within(name)] = own
    return values
