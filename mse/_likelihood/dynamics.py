"""The stocks from the first year to the last, given their catches (B.1-B.7)."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mse._likelihood import fishing
from mse._likelihood.biology import Biology
from mse._likelihood.parameters import NOT_NEGATIVE, Slots
from mse._likelihood.selectivity import times_of_year
from mse._model import survival
from mse._model.recruitment import Array, relative_recruitment
from mse._study.definitions.base import Estimated
from mse._study.definitions.biology import InitialState, Stock
from mse._study.definitions.model import Model

RESIDUAL_BOUNDS = (-5.0, 5.0)  # Table B.1.


@jax.tree_util.register_static
@dataclass(frozen=True)
class Equations:
    baranov: bool
    plus_group: bool
    min_age: int
    spawn_time: float
    times: tuple[float, ...]  # Of the year, at which fish are counted.


class DynamicsPlan(NamedTuple):
    equations: Equations
    slots: dict[str, Array]  # By stock.
    is_ricker: Array
    is_hockey: Array
    residual: Array  # (year + 1, stock): slots.
    capacity: Array  # (year + 1, stock): K over its first value.
    catch: Array  # (year, stock, fleet)
    discard_factor: Array  # (fleet, 1, 1)
    discard_extra: Array  # (stock, fleet, 1, age)


class History(NamedTuple):
    R0: Array
    numbers: Array  # (year + 1, stock, sex, age) at the start of each year.
    alive: tuple[Array, ...]  # (year, stock, sex, age) at each of the times of year.
    ssb: Array  # (year, stock, sex)
    catchable: Array  # Catch in numbers is this times F·S.
    fishing: Array  # (year, stock, fleet)
    rate: Array  # (year, stock, sex·age): Σ F·S.
    overshoot: Array  # (year, stock): Σ ln(wanted exploitation / its limit)², where above it.

    @property
    def mid_year(self) -> Array:
        return self.alive[1]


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
        capacity[:, s] = stock.recruitment.capacity_in(years)
        for f, fleet in enumerate(model.fleets.values()):
            youngest, oldest = fleet.discards.ages
            extra[s, f, 0, max(youngest, model.min_age) : oldest + 1] = fleet.discards.extra * (
                name in fleet.selectivity
            )
    return DynamicsPlan(
        Equations(
            baranov=model.catch_equation == "baranov",
            plus_group=model.plus_group,
            min_age=model.min_age,
            spawn_time=model.spawn_time,
            times=times_of_year(model),
        ),
        {key: np.array([place[key] for place in places]) for key in places[0]},
        np.array([stock.recruitment.curve == "ricker" for stock in model.stocks.values()]),
        np.array([stock.recruitment.curve == "hockey_stick" for stock in model.stocks.values()]),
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
    min_age, spawn_time = plan.equations.min_age, plan.equations.spawn_time
    stocks, sexes, ages = life.mortality.shape
    take = fishing.baranov if baranov else fishing.pope

    def cells(array: Array) -> Array:
        return array.reshape(*array.shape[:-2], sexes * ages)

    mortality = cells(life.mortality)
    female_weight = cells(life.spawning_weight * (np.arange(sexes) == 0)[:, None])
    age = np.tile(np.arange(ages), sexes)
    oldest = (age == ages - 1) & plus_group

    def spawners(numbers: Array, rate: Array) -> Array:
        if not spawn_time:
            return numbers
        return numbers * survival.alive_at(spawn_time, mortality, rate, baranov, jnp)

    def equilibrium(extra_mortality: Array, ssb: Array) -> Array:
        deaths = life.mortality + extra_mortality[:, None, None] * (np.arange(ages) >= min_age)
        numbers = cells(survival.per_recruit(jnp.exp(-deaths), plus_group, jnp))
        spawning = numbers * female_weight * cells(jnp.exp(-spawn_time * deaths))
        return numbers * (ssb / spawning.sum(axis=-1))[:, None]

    def curve(depletion: Array) -> Array:
        shape = p["h"], p["gamma"], plan.is_ricker, plan.is_hockey
        return relative_recruitment(depletion + fishing.TINY, *shape, jnp)[:, None]

    def with_newborn(numbers: Array, rate: Array, capacity: Array, scale: Array) -> Array:
        """Until they reach min_age, fish are counted as R/R0."""
        relative = curve((spawners(numbers, rate) * female_weight).sum(axis=-1) / capacity)
        return jnp.where(age == 0, relative if min_age else scale[:, None] * relative, numbers)

    def at_start(numbers: Array, capacity: Array, scale: Array) -> Array:
        if min_age:
            numbers = jnp.where(age == min_age, scale[:, None] * numbers, numbers)
        return with_newborn(numbers, 0.0, capacity, scale)

    def one_year(numbers: Array, inputs: tuple[Array, ...]) -> tuple[Array, tuple[Array, ...]]:
        capacity, scale, catch, killing, weight = inputs
        numbers = at_start(numbers, capacity, scale)
        taken, wanted = take(numbers, mortality, catch, killing, weight)
        if spawn_time:  # Fishing comes before spawning, and the newborn may be fished too.
            numbers = with_newborn(numbers, fishing.total_rate(taken, killing), capacity, scale)
            if not min_age:
                taken, wanted = take(numbers, mortality, catch, killing, weight)
        rate = fishing.total_rate(taken, killing)
        left = numbers * survival.surviving(mortality, rate, baranov, jnp)
        return jnp.roll(left, 1, axis=-1) + oldest * left, (numbers, taken, wanted, rate)

    R0 = equilibrium(jnp.zeros(stocks), p["K"])[:, 0]
    first = equilibrium(p["fishing"], p["K"] * p["depletion"])
    if min_age:
        first = jnp.where(age <= min_age, curve(p["depletion"] / plan.capacity[0]), first)
    capacity, scale = p["K"] * plan.capacity, R0 * plan.capacity * jnp.exp(values[plan.residual])
    killing = cells(selectivity * plan.discard_factor + plan.discard_extra)
    last, (numbers, taken, wanted, rate) = jax.lax.scan(
        jax.checkpoint(one_year, prevent_cse=False),
        first,
        (capacity[:-1], scale[:-1], plan.catch, killing, cells(selected_weight)),
    )
    excess = jnp.maximum(fishing.total_rate(wanted, killing) / survival.rate_limit(baranov), 1)
    every_year = jnp.concatenate([numbers, at_start(last, capacity[-1], scale[-1])[None]])
    shape = (-1, stocks, sexes, ages)
    later = [survival.alive_at(t, mortality, rate, baranov, jnp) for t in plan.equations.times[1:]]
    return History(
        R0,
        every_year.reshape(shape),
        (numbers.reshape(shape), *((numbers * alive).reshape(shape) for alive in later)),
        (spawners(numbers, rate).reshape(shape) * life.spawning_weight).sum(axis=-1),
        (numbers * survival.catchable(mortality, rate, baranov, jnp)).reshape(shape),
        taken,
        rate,
        (jnp.log(excess) ** 2).sum(axis=-1),
    )
