"""Yearly departures of a fleet's selectivity at age from its curve.

They act on the fleet's catches and their samples. Its CPUE, MSY and the future keep the curve.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from mse._equations.recruitment import Array
from mse._likelihood.parameters import Slots
from mse._study.definitions.base import Estimated
from mse._study.definitions.model import Model

_FREE = Estimated(start=0, bounds=(-8, 8), phase=3)


class DeviationPlan(NamedTuple):
    slots: Array  # (year, stock, fleet, age)
    precision: Array  # (fleet, 1)


def prepare(model: Model, slots: Slots) -> DeviationPlan | None:
    if not any(fleet.deviations for fleet in model.fleets.values()):
        return None
    shape = len(model.years), len(model.stocks), len(model.fleets), model.max_age + 1
    places = np.full(shape, slots.constant(0.0))
    precision = np.zeros((len(model.fleets), 1))
    for f, (name, fleet) in enumerate(model.fleets.items()):
        if not (own := fleet.deviations):
            continue
        precision[f] = own.sd**-2
        years, ages = (range(first, last + 1) for first, last in (own.years, own.ages))
        for stock, year, age in product(fleet.selectivity, years, ages):
            place = model.years.index(year), list(model.stocks).index(stock), f, age
            places[place] = slots.add(f"fleets.{name}.deviation.{stock}[{year}, {age}]", _FREE)
    return DeviationPlan(places, precision)


def penalty(values: Array, plan: DeviationPlan) -> Array:
    """Σ δ²/2σ², by fleet"""
    return (plan.precision * values[plan.slots] ** 2).sum(axis=(0, 1, 3)) / 2
