"""The stocks from the first year to the last, given their catches (B.1-B.7)."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mse._likelihood import fishing
from mse._likelihood.biology import Biology
from mse._likelihood.parameters import NOT_NEGATIVE, Slots
from mse._model import survival
from mse._model.recruitment import Array, beverton_holt, ricker
from mse._study.definitions.base import Estimated
from mse._study.definitions.biology import InitialState, Stock
from mse._study.definitions.model import Model

RESIDUAL_BOUNDS = (-5.0, 5.0)  # Table B.1.


@jax.tree_util.register_static
@dataclass(frozen=True)
class Equations:
    baranov: bool
    plus_group: bool


class DynamicsPlan(NamedTuple):
    equations: Equations
    slots: dict[str, Array]  # By stock.
    is_ricker: Array
    residual: Array  # (year + 1, stock): slots.
    capacity: Array  # (year + 1, stock): K over its first value.
    catch: Array  # (year, stock, fleet)
    discard_factor: Array  # (fleet, 1, 1)
    discard_extra: Array  # (stock, fleet, 1, age)


class History(NamedTuple):
    R0: Array
    numbers: Array  # (year + 1, stock, sex, age) at the start of each year.
    mid_year: Array  # (year, stock, sex, age)
    catchable: Array  # Catch in numbers is this times F·S.
    fishing: Array  # (year, stock, fleet)
    rate: Array  # (year, stock, sex·age): Σ F·S.
    overshoot: Array  # (year, stock): Σ ln(wanted exploitation / its limit)², where above it.


def prepare(model: Model, slots: Slots, catch: np.ndarray) -> DynamicsPlan:
    years = range(model.first_year, model.last_year + 2)
    places = [_slots(f"stocks.{name}", stock, slots) for name, stock in model.stocks.items()]
    residual = np.full((len(years), len(model.stocks)), slots.constant(0.0))
    capacity = np.ones(residual.shape)
    extra = np.zeros((len(model.stocks), len(model.fleets), 1, model.max_age + 1))
    for s, (name, stock) in enumerate(model.stocks.items()):
        if residuals := stock.recruitment.residuals:
            free = Estimated(start=0, bounds=RESIDUAL_BOUNDS, phase=residuals.phase)
            for year in range(residuals.years[0], residuals.years[1] + 1):
                residual[years.index(year), s] = slots.add(f"stocks.{name}.residual[{year}]", free)
        if points := sorted(stock.recruitment.capacity.items()):
            capacity[:, s] = np.interp(
                years, [y for y, _ in points], [k for _, k in points], left=1
            )
        for f, fleet in enumerate(model.fleets.values()):
            youngest, oldest = fleet.discards.ages
            extra[s, f, 0, youngest : oldest + 1] = fleet.discards.extra * (
                name in fleet.selectivity
            )
    return DynamicsPlan(
        Equations(model.catch_equation == "baranov", model.plus_group),
        {key: np.array([place[key] for place in places]) for key in places[0]},
        np.array([stock.recruitment.curve == "ricker" for stock in model.stocks.values()]),
        residual,
        capacity,
        catch,
        np.array([[[fleet.discards.factor]] for fleet in model.fleets.values()]),
        extra,
    )


def _slots(key: str, stock: Stock, slots: Slots) -> dict[str, int]:
    curve, initial = stock.recruitment, stock.initial or InitialState(depletion=1.0)
    steepest = 1.0 if curve.curve == "beverton_holt" else np.inf
    return {
        "K": slots.add(f"{key}.K", stock.K, 0),
        "h": slots.add(f"{key}.recruitment.h", curve.h, 0.2, steepest),
        "gamma": slots.add(f"{key}.recruitment.gamma", curve.gamma, 0),
        "depletion": slots.add(f"{key}.initial.depletion", initial.depletion, 0),
        "fishing": slots.add(f"{key}.initial.fishing", initial.fishing, NOT_NEGATIVE),
    }


def history(
    values: Array, plan: DynamicsPlan, life: Biology, selectivity: Array, selected_weight: Array
) -> History:
    p = {name: values[place] for name, place in plan.slots.items()}
    baranov, plus_group = plan.equations.baranov, plan.equations.plus_group
    stocks, sexes, ages = life.mortality.shape
    take = fishing.baranov if baranov else fishing.pope

    def cells(array: Array) -> Array:
        return array.reshape(*array.shape[:-2], sexes * ages)

    mortality = cells(life.mortality)
    female_weight = cells(life.spawning_weight * (np.arange(sexes) == 0)[:, None])
    newborn = np.tile(np.arange(ages) == 0, sexes)
    oldest = np.tile(np.arange(ages) == ages - 1, sexes) & plus_group

    def equilibrium(extra_mortality: Array, ssb: Array) -> Array:
        lasting = jnp.exp(-life.mortality - extra_mortality[:, None, None])
        numbers = cells(survival.per_recruit(lasting, plus_group, jnp))
        return numbers * (ssb / (numbers * female_weight).sum(axis=-1))[:, None]

    R0 = equilibrium(jnp.zeros(stocks), p["K"])[:, 0]

    def with_recruits(numbers: Array, capacity: Array, scale: Array) -> Array:
        depletion = (numbers * female_weight).sum(axis=-1) / capacity + fishing.TINY
        curve = jnp.where(
            plan.is_ricker,
            ricker(depletion, p["h"], p["gamma"], jnp),
            beverton_holt(depletion, jnp.where(plan.is_ricker, 0.5, p["h"])),
        )
        return jnp.where(newborn, (scale * curve)[:, None], numbers)

    def one_year(numbers: Array, inputs: tuple[Array, ...]) -> tuple[Array, tuple[Array, ...]]:
        capacity, scale, catch, killing, weight = inputs
        numbers = with_recruits(numbers, capacity, scale)
        taken, wanted = take(numbers, mortality, catch, killing, weight)
        rate = fishing.total_rate(taken, killing)
        left = numbers * survival.surviving(mortality, rate, baranov, jnp)
        return jnp.roll(left, 1, axis=-1) + oldest * left, (numbers, taken, wanted, rate)

    capacity, scale = p["K"] * plan.capacity, R0 * plan.capacity * jnp.exp(values[plan.residual])
    killing = cells(selectivity * plan.discard_factor + plan.discard_extra)
    last, (numbers, taken, wanted, rate) = jax.lax.scan(
        jax.checkpoint(one_year, prevent_cse=False),
        equilibrium(p["fishing"], p["K"] * p["depletion"]),
        (capacity[:-1], scale[:-1], plan.catch, killing, cells(selected_weight)),
    )
    excess = jnp.maximum(fishing.total_rate(wanted, killing) / survival.rate_limit(baranov), 1)
    every_year = jnp.concatenate([numbers, with_recruits(last, capacity[-1], scale[-1])[None]])
    shape = (-1, stocks, sexes, ages)
    return History(
        R0,
        every_year.reshape(shape),
        (numbers * survival.alive_at_mid_year(mortality, rate, baranov, jnp)).reshape(shape),
        (numbers * survival.catchable(mortality, rate, baranov, jnp)).reshape(shape),
        taken,
        rate,
        (jnp.log(excess) ** 2).sum(axis=-1),
    )
