"""A conditioned model's arrays as the kernel's tables, one set for each projected year."""

from collections.abc import Callable
from functools import cache

import numpy as np

from mse._model.conditioned import Future
from mse._model.survival import rate_limit
from mse._projection.allocation import Allocation
from mse._projection.kernel import Measures, Tables, by_column
from mse._projection.measures import NEXT_YEAR, Measure
from mse._study.definitions.common import BaseDefinition
from mse._support.errors import InputError


def yearly_tables(
    model: BaseDefinition,
    future: Future,
    allocation: Allocation,
    measures: list[Measure],
    draws: int,
    years: int,
) -> list[Tables]:
    """A table that does not vary by year is one array, which all the years share."""
    baranov = model.catch_equation == "baranov"
    half_survival = np.exp(-future.mortality / 2)
    catch_weight = future.selected_weight
    if not baranov:
        catch_weight = catch_weight * half_survival[:, :, :, None]
    mortality = _by_year(_cells(future.mortality))
    half = _by_year(_cells(half_survival))
    selectivity = _by_year(_cells(future.selectivity).swapaxes(-1, -2))
    weight = _by_year(_cells(catch_weight))
    unit_f = _by_year(_unit_f(model, future, allocation))
    other_times = {measure.time for measure in measures} - {0.0, 0.5, NEXT_YEAR}
    at_start, at_mid_year, after, during = (
        _measures_by_year(measures, times) for times in ({0.0}, {0.5}, {NEXT_YEAR}, other_times)
    )
    ratio = by_column(allocation.ratio)
    fbar_weights = _fbar_weights(model).ravel() if model.projection.fbar_ages else np.zeros(0)
    return [
        Tables(
            mortality=mortality(year),
            half_survival=half(year),
            selectivity=selectivity(year),
            catch_weight=weight(year),
            ratio=ratio,
            unit_f=unit_f(year),
            at_start=at_start(year),
            at_mid_year=at_mid_year(year),
            during=during(year),
            after=after(year + 1),
            fbar_weights=fbar_weights,
            fleet_share=allocation.share_in(year),
            stock_share=allocation.stock_share,
            fleet_order=allocation.fleet_order,
            varying=allocation.varying,
            draws=draws,
            ages=len(model.age_range),
            plus_group=model.plus_group,
            baranov=baranov,
            rate_limit=model.projection.max_exploitation or rate_limit(baranov),
        )
        for year in range(years)
    ]


def _fbar_weights(model: BaseDefinition) -> np.ndarray:
    """(sex, age)"""
    youngest, oldest = model.projection.fbar_ages or (model.min_age, model.max_age)
    counts = np.tile([youngest <= age <= oldest for age in model.age_range], (model.sexes, 1))
    return counts / counts.sum()


def stated_f(model: BaseDefinition, rate: np.ndarray) -> np.ndarray:
    """From Σ F·S by (..., sex, age) to its mean over fbar_ages, or else its peak."""
    if model.projection.fbar_ages:
        return (rate * _fbar_weights(model)).sum(axis=(-2, -1))
    return rate.max(axis=(-2, -1))


def _unit_f(model: BaseDefinition, future: Future, allocation: Allocation) -> np.ndarray:
    """(draw, year, stock, fleet): each fleet's F when the stock's is 1."""
    mix = allocation.mix[:, None]
    rate = (mix[..., None, None] * future.selectivity).sum(axis=3)
    whole = stated_f(model, rate)[..., None]
    if ((whole[..., 0] == 0) & rate.any(axis=(-2, -1))).any():
        raise InputError("key projection.fbar_ages: expected ages that are fished in every year")
    return mix / np.where(whole > 0, whole, np.inf)


def _cells(array: np.ndarray) -> np.ndarray:
    """The last two axes, sex and age, as one."""
    return array.reshape(*array.shape[:-2], array.shape[-2] * array.shape[-1])


def _by_year(array: np.ndarray) -> Callable[[int], np.ndarray]:
    """`array` is (draw, year, ...). Its last year goes on."""
    table = cache(lambda year: by_column(array[:, year]))
    return lambda year: table(min(year, array.shape[1] - 1))


def _measures_by_year(measures: list[Measure], times: set[float]) -> Callable[[int], Measures]:
    """Each stock gets a row for each measure that counts it."""
    *_, stocks, sexes, ages = measures[-1].weights.shape
    own = {place: m.weights for place, m in enumerate(measures) if m.time in times}
    counted = [[place for place in own if own[place][:, :, s].any()] for s in range(stocks)]
    leading = np.broadcast_shapes((1, 1), *(weights.shape[:2] for weights in own.values()))
    targets = np.full((stocks, max(map(len, counted))), -1)
    when = np.zeros(targets.shape)
    weights = np.zeros((*leading, *targets.shape, sexes * ages))
    for s, places in enumerate(counted):
        for row, place in enumerate(places):
            targets[s, row] = place
            when[s, row] = measures[place].time
            weights[:, :, s, row] = _cells(own[place])[:, :, s]
    table = _by_year(weights)
    return lambda year: Measures(table(year), targets, when)
