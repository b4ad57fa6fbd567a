"""The weighted sums of fish that a projection needs, and the order that the kernel has them in."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse._model.biology import counted, mass, seen_by_fleet
from mse._model.conditioned import Biology, Future
from mse._projection.kernel import IN_THE_CATCH
from mse._projection.surveys import FutureSeries
from mse._study.definitions.base import time_of
from mse._study.definitions.future import NewIndex
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._support.errors import InputError

NEXT_YEAR = 2.0  # As a time: the survivors, at the start of the next year and with its weights.


@dataclass(frozen=True)
class Measure:
    weights: np.ndarray  # (draw, year, stock, sex, age)
    time: float  # A fraction of the year, IN_THE_CATCH or NEXT_YEAR.


class Places(NamedTuple):
    """Where each measure is. The generated series come first."""

    cpue: int
    before_fishing: slice  # SSB with no fishing in its own year. With age 0, that of next year.
    spawned: slice  # Empty if spawning is at the start.
    divisors: tuple[tuple[int, int], ...]  # A mean length, and the numbers that it is of.
    measures: int

    @classmethod
    def of(cls, model: Model | GivenModel, generated: list[FutureSeries]) -> "Places":
        stocks = len(model.stocks)
        before = slice(len(generated) + 1, len(generated) + 1 + stocks)
        spawned = slice(before.stop, before.stop + (stocks if model.spawn_time else 0))
        lengths = [i for i, series in enumerate(generated) if series.is_a_mean]
        divisors = tuple((i, spawned.stop + n) for n, i in enumerate(lengths))
        return cls(len(generated), before, spawned, divisors, spawned.stop + len(lengths))


def in_cpue(model: Model | GivenModel) -> np.ndarray:
    return np.array([f in (model.projection.cpue_fleets or model.fleets) for f in model.fleets])


def unfished_spawning_weight(model: Model | GivenModel, future: Future) -> np.ndarray:
    """The SSB that one female at the start of the year gives, if she is not fished."""
    if not model.spawn_time:
        return _of_females(future)
    return _of_females(future) * np.exp(-model.spawn_time * future.mortality)


def _of_females(future: Future) -> np.ndarray:
    is_female = (np.arange(future.spawning_weight.shape[-2]) == 0)[:, None]
    return future.spawning_weight * is_female


def measures(
    model: Model | GivenModel,
    generated: list[FutureSeries],
    future: Future,
    biology: Biology | None,
) -> list[Measure]:
    """In the order of `Places`."""
    found, divisors = [], []
    for series in generated:
        if series.place is not None:
            weights = future.index_weight[:, :, series.place[0], series.place[1]]
            found.append(Measure(weights, time_of(model.indices[series.past.series].timing)))
            continue
        assert biology is not None
        index = model.projection.new_indices[series.past.series]
        measure = _of_new_index(model, index, series.past.stock, future, biology)
        if not measure.weights.any():
            raise InputError(f"key projection.new_indices.{series.past.series}: it selects no fish")
        if series.is_a_mean:
            divisors.append(measure)
            lengths = _lengths(model, series, index, biology)
            measure = Measure(measure.weights * lengths, measure.time)
        found.append(measure)
    found.append(Measure(future.selected_weight[:, :, :, in_cpue(model)].sum(axis=3), 0.5))
    by_stock = [counted(model, stock, None) for stock in model.stocks]
    # Recruits of age 0 need the SSB before they exist. Older ones may be part of it.
    time = 0.0 if model.min_age else NEXT_YEAR
    found += [Measure(unfished_spawning_weight(model, future) * own, time) for own in by_stock]
    if model.spawn_time:
        found += [Measure(_of_females(future) * own, model.spawn_time) for own in by_stock]
    return found + divisors


def _of_new_index(
    model: Model | GivenModel, index: NewIndex, stock: str, future: Future, biology: Biology
) -> Measure:
    everyone = np.ones((1, 1, *future.mortality.shape[2:]))
    if index.of == "ssb":
        return Measure(_of_females(future) * counted(model, stock, None), model.spawn_time)
    if index.of == "recruits":
        return Measure(everyone * counted(model, stock, (model.min_age, model.min_age)), 0.0)
    own = everyone * counted(model, stock, index.ages)
    if index.of == "mean_length":
        fleet = index.fleet or next(iter(model.fleets))
        return Measure(own * seen_by_fleet(model, biology, fleet, "numbers", "mid"), IN_THE_CATCH)
    if index.fleet:
        seen = seen_by_fleet(model, biology, index.fleet, index.of, index.timing)
    else:
        seen = np.array(index.selectivity or 1.0) * mass(biology, index.of, index.timing)
    return Measure(own * seen, time_of(index.timing))


def _lengths(
    model: Model | GivenModel, series: FutureSeries, index: NewIndex, biology: Biology
) -> np.ndarray:
    if index.length:
        return np.array(index.length)
    lengths = np.where(counted(model, series.past.stock, None), biology.length, 0)
    if np.isnan(lengths).any():
        raise InputError(
            f"key projection.new_indices.{series.past.series}.length: needed, "
            f"as {series.past.stock} has no growth curve"
        )
    return lengths
