"""Catches that have an error, so that each year's F is a parameter.

An exact catch fixes F, and a slip in one year's numbers then grows with every year that follows.
Where F has been high for decades, no optimiser can follow that. With F estimated, slips die out.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from mse._equations.recruitment import Array
from mse._likelihood.fishing import TINY
from mse._likelihood.parameters import Slots
from mse._study.definitions.base import Estimated
from mse._study.definitions.model import Model

FIRST_F = 0.3  # Of the largest catch.
F_BOUNDS = (1e-9, 10.0)


class CatchPlan(NamedTuple):
    fishing: Array  # (year, stock, fleet): slots. F is zero where the catch is.
    catch: Array
    precision: Array


def prepare(model: Model, slots: Slots, catch: np.ndarray) -> CatchPlan | None:
    if not model.catch_sd:
        return None
    places = np.full(catch.shape, slots.constant(0.0))
    stocks, fleets = list(model.stocks), list(model.fleets)
    for y, s, f in np.argwhere(catch > 0):
        start = max(FIRST_F * catch[y, s, f] / catch[:, s].sum(axis=1).max(), F_BOUNDS[0])
        name = f"fleets.{fleets[f]}.F.{stocks[s]}[{model.years[y]}]"
        places[y, s, f] = slots.add(name, Estimated(start=start, bounds=F_BOUNDS))
    return CatchPlan(places, catch, np.array(model.catch_sd**-2))


def misfit(plan: CatchPlan, fishing: Array, selected_weight: Array, catchable: Array) -> Array:
    """Σ ln(C/Ĉ)²/2σ², by stock"""
    biomass = jnp.einsum("ysfga,ysga->ysf", selected_weight, catchable[: len(fishing)])
    error = jnp.log((plan.catch + TINY) / (fishing * biomass + TINY))
    return plan.precision * (error**2).sum(axis=(0, 2)) / 2
