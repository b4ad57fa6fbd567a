"""A conditioned model's arrays as the kernel's tables, one set for each projected year."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from mse._model.conditioned import Conditioned
from mse._model.survival import rate_limit
from mse._projection.allocation import Allocation
from mse._projection.kernel import Measures, Tables, by_column
from mse._study.definitions.common import BaseDefinition


@dataclass(frozen=True)
class Measure:
    """A weighted sum of the fish that the kernel is to work out every year."""

    weights: np.ndarray  # (draw, year, stock, sex, age)
    when: str  # "at_start", "at_mid_year" or "after".


def yearly_tables(
    model: BaseDefinition,
    conditioned: Conditioned,
    allocation: Allocation,
    measures: list[Measure],
    years: int,
) -> list[Tables]:
    """A table that does not vary by year is one array, which all the years share."""
    future = conditioned.future
    baranov = model.catch_equation == "baranov"
    half_survival = np.exp(-future.mortality / 2)
    catch_weight = future.selected_weight
    if not baranov:
        catch_weight = catch_weight * half_survival[:, :, :, None]
    mortality = _by_year(_cells(future.mortality))
    half = _by_year(_cells(half_survival))
    selectivity = _by_year(_cells(future.selectivity).swapaxes(-1, -2))
    weight = _by_year(_cells(catch_weight))
    at_start, at_mid_year, after = (
        _measures_by_year(measures, when) for when in ("at_start", "at_mid_year", "after")
    )
    ratio = by_column(allocation.ratio)
    return [
        Tables(
            mortality=mortality(year),
            half_survival=half(year),
            selectivity=selectivity(year),
            catch_weight=weight(year),
            ratio=ratio,
            at_start=at_start(year),
            at_mid_year=at_mid_year(year),
            after=after(year + 1),
            fleet_share=allocation.fleet_share,
            fleet_order=allocation.fleet_order,
            varying=allocation.varying,
            draws=conditioned.draws,
            ages=conditioned.numbers.shape[-1],
            plus_group=model.plus_group,
            baranov=baranov,
            rate_limit=rate_limit(baranov),
        )
        for year in range(years)
    ]


def _cells(array: np.ndarray) -> np.ndarray:
    """The last two axes, sex and age, as one."""
    return array.reshape(*array.shape[:-2], array.shape[-2] * array.shape[-1])


def _by_year(array: np.ndarray) -> Callable[[int], np.ndarray]:
    """`array` is (draw, year, ...). Its last year goes on."""
    table = cache(lambda year: by_column(array[:, year]))
    return lambda year: table(min(year, array.shape[1] - 1))


def _measures_by_year(measures: list[Measure], when: str) -> Callable[[int], Measures]:
    """Each stock gets a row for each measure that counts it."""
    *_, stocks, sexes, ages = measures[0].weights.shape
    own = {place: m.weights for place, m in enumerate(measures) if m.when == when}
    counted = [[place for place in own if own[place][:, :, s].any()] for s in range(stocks)]
    leading = np.broadcast_shapes((1, 1), *(weights.shape[:2] for weights in own.values()))
    targets = np.full((stocks, max(map(len, counted))), -1)
    weights = np.zeros((*leading, *targets.shape, sexes * ages))
    for s, places in enumerate(counted):
        for row, place in enumerate(places):
            targets[s, row] = place
            weights[:, :, s, row] = _cells(own[place])[:, :, s]
    table = _by_year(weights)
    return lambda year: Measures(table(year), targets)
