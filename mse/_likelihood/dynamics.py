"""The stocks from the first year to the last, given their catches (B.1-B.7)."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mse._equations import survival
from mse._equations.recruitment import KIND_OF, Array, Curves
from mse._likelihood import fishing
from mse._likelihood.biology import Biology, ByYear
from mse._likelihood.parameters import NOT_NEGATIVE, Slots
from mse._likelihood.selectivity import times_of_year
from mse._study.definitions.base import Estimated
from mse._study.definitions.model import Model
from mse._study.definitions.stocks import InitialState, Stock

RESIDUAL_BOUNDS = (-5.0, 5.0)  # Table B.1.


@jax.tree_util.register_static
@dataclass(frozen=True)
class Equations:
    baranov: bool
    plus_group: bool
    min_age: int
    spawn_time: float
    times: tuple[float, ...]  # Of the year, at which fish are counted.
    counts_next_year: bool  # Whether a survey follows the last catch.


class DynamicsPlan(NamedTuple):
    equations: Equations
    slots: dict[str, Array]  # By stock.
    curve: Array  # By stock: a place in recruitment.CURVES.
    residual: Array  # (residual year, stock): slots.
    bias: Array  # What is taken off each.
    capacity: Array  # (year + 1, stock): K over its first value.
    catch: Array  # (year, stock, fleet)
    discard_factor: Array  # (fleet, 1, 1)
    discard_extra: Array  # (stock, fleet, 1, age)


class History(NamedTuple):
    R0: Array
    numbers: Array  # (year + 1, stock, sex, age) at the start of each year.
    alive: tuple[Array, ...]  # (observed year, stock, sex, age) at each of the times of year.
    ssb: Array  # (year, stock, sex)
    catchable: Array  # Catch in numbers is this times F·S.
    fishing: Array  # (year, stock, fleet)
    rate: Array  # (year, stock, sex·age): Σ F·S.
    overshoot: Array  # (year, stock): Σ ln(wanted exploitation / its limit)², where above it.
    deviations: Array | None = None  # (year, stock, fleet, age): they multiply selectivity.

    @property
    def mid_year(self) -> Array:
        return self.alive[1][: len(self.rate)]


class _Life(NamedTuple):
    """By (stock, cell), in one year or with the year first."""

    mortality: Array
    female_weight: Array


def prepare(model: Model, slots: Slots, catch: np.ndarray) -> DynamicsPlan:
    years = range(model.first_year, model.last_year + 2)
    places = [_slots(f"stocks.{name}", stock, slots) for name, stock in model.stocks.items()]
    residual = np.full((len(model.residual_years), len(model.stocks)), slots.constant(0.0))
    capacity = np.ones((len(years), len(model.stocks)))
    extra = np.zeros((len(model.stocks), len(model.fleets), 1, model.max_age + 1))
    for s, (name, stock) in enumerate(model.stocks.items()):
        if residuals := stock.recruitment.residuals:
            free = Estimated(start=0, bounds=RESIDUAL_BOUNDS, phase=residuals.phase)
            for year in range(residuals.years[0], residuals.years[1] + 1):
                slot = slots.add(f"stocks.{name}.residual[{year}]", free)
                residual[model.residual_years.index(year), s] = slot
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
            counts_next_year=model.observed_years != model.years,
        ),
        {key: np.array([place[key] for place in places]) for key in places[0]},
        np.array([KIND_OF[stock.recruitment.curve] for stock in model.stocks.values()]),
        residual,
        biases(model),
        capacity,
        catch,
        np.array([[[fleet.discards.factor]] for fleet in model.fleets.values()]),
        extra,
    )


def biases(model: Model, is_sampled: bool = False) -> np.ndarray:
    years = np.array(model.residual_years)
    every = [stock.recruitment.residuals for stock in model.stocks.values()]
    return np.column_stack(
        [own.bias_in(years, is_sampled) if own else 0.0 * years for own in every]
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
    values: Array,
    plan: DynamicsPlan,
    life: Biology,
    selectivity: Array,
    selected_weight: Array,
    estimated_f: Array | None,
) -> History:
    """With no `estimated_f`, each F is the one that takes its catch."""
    p = {name: values[place] for name, place in plan.slots.items()}
    baranov, plus_group = plan.equations.baranov, plan.equations.plus_group
    min_age, spawn_time = plan.equations.min_age, plan.equations.spawn_time
    stocks, sexes, ages = life.mortality.shape
    take = fishing.baranov if baranov else fishing.pope
    aim = plan.catch
    if estimated_f is not None:
        take, aim = fishing.as_it_is, estimated_f

    def cells(array: Array) -> Array:
        return array.reshape(*array.shape[:-2], sexes * ages)

    def life_of(source: Biology | ByYear) -> _Life:
        is_female = (np.arange(sexes) == 0)[:, None]
        return _Life(cells(source.mortality), cells(source.spawning_weight * is_female))

    usual = life_of(life)
    by_year = life_of(life.by_year) if life.by_year else None
    age = np.tile(np.arange(ages), sexes)
    oldest = (age == ages - 1) & plus_group

    def life_in(years: int | slice) -> _Life:
        return _Life._make(array[years] for array in by_year) if by_year else usual

    def spawners(numbers: Array, now: _Life, rate: Array) -> Array:
        if not spawn_time:
            return numbers
        return numbers * survival.alive_at(spawn_time, now.mortality, rate, baranov, jnp)

    def per_recruit(now: _Life, extra_mortality: Array) -> tuple[Array, Array]:
        """Equilibrium numbers, and their SSB."""
        deaths = now.mortality + extra_mortality[:, None] * (age >= min_age)
        lasting = jnp.exp(-deaths).reshape(stocks, sexes, ages)
        numbers = cells(survival.per_recruit(lasting, plus_group, jnp))
        return numbers, (numbers * now.female_weight * jnp.exp(-spawn_time * deaths)).sum(axis=-1)

    def curve(depletion: Array) -> Array:
        curves = Curves(plan.curve, p["h"], p["gamma"], jnp)
        return curves.relative(depletion + fishing.TINY)[:, None]

    def with_newborn(
        numbers: Array, now: _Life, rate: Array, capacity: Array, scale: Array
    ) -> Array:
        """Until they reach min_age, fish are counted as R/R0."""
        relative = curve((spawners(numbers, now, rate) * now.female_weight).sum(axis=-1) / capacity)
        return jnp.where(age == 0, relative if min_age else scale[:, None] * relative, numbers)

    def at_start(numbers: Array, now: _Life, capacity: Array, scale: Array) -> Array:
        if min_age:
            numbers = jnp.where(age == min_age, scale[:, None] * numbers, numbers)
        return with_newborn(numbers, now, 0.0, capacity, scale)

    def one_year(numbers: Array, inputs: tuple[Array, ...]) -> tuple[Array, tuple[Array, ...]]:
        capacity, scale, catch, killing, weight, own_life = inputs
        now = own_life or usual
        numbers = at_start(numbers, now, capacity, scale)
        taken, wanted = take(numbers, now.mortality, catch, killing, weight)
        if spawn_time:  # Fishing comes before spawning, and the newborn may be fished too.
            rate = fishing.total_rate(taken, killing)
            numbers = with_newborn(numbers, now, rate, capacity, scale)
            if not min_age:
                taken, wanted = take(numbers, now.mortality, catch, killing, weight)
        rate = fishing.total_rate(taken, killing)
        left = numbers * survival.surviving(now.mortality, rate, baranov, jnp)
        return jnp.roll(left, 1, axis=-1) + oldest * left, (numbers, taken, wanted, rate)

    def first_numbers(early: Array) -> Array:
        """`early` multiplies the cohorts that recruited before the first year, oldest first."""
        depletion = p["depletion"]
        if by_year:  # It is of what R0 would give under the first year's biology.
            depletion *= per_recruit(life_in(0), no_fishing)[1] / unfished_ssb
        numbers, ssb = per_recruit(life_in(0), p["fishing"])
        numbers *= (p["K"] * depletion / ssb)[:, None]
        if min_age:
            numbers = jnp.where(age <= min_age, curve(depletion / plan.capacity[0]), numbers)
        if len(early):
            by_age = jnp.concatenate([jnp.ones((min_age + 1, stocks)), early[::-1]])
            numbers *= by_age.T[:, age]
        return numbers

    no_fishing = jnp.zeros(stocks)
    unfished_ssb = per_recruit(usual, no_fishing)[1]
    R0 = p["K"] / unfished_ssb
    multipliers = jnp.exp(values[plan.residual] - plan.bias)
    early, later = jnp.split(multipliers, [len(multipliers) - len(plan.capacity)])
    capacity = p["K"] * plan.capacity
    scale = R0 * plan.capacity * later
    killing = cells(selectivity * plan.discard_factor + plan.discard_extra)
    past = life_in(slice(-1))
    inputs = capacity[:-1], scale[:-1], aim, killing, cells(selected_weight)
    last, (numbers, taken, wanted, rate) = jax.lax.scan(
        jax.checkpoint(one_year, prevent_cse=False),
        first_numbers(early),
        (*inputs, past if by_year else None),
    )
    excess = jnp.maximum(fishing.total_rate(wanted, killing) / survival.rate_limit(baranov), 1)
    following = at_start(last, life_in(-1), capacity[-1], scale[-1])
    every_year = jnp.concatenate([numbers, following[None]])
    shape = (-1, stocks, sexes, ages)
    spawning_weight = life.by_year.spawning_weight[:-1] if life.by_year else life.spawning_weight
    ssb = (spawners(numbers, past, rate).reshape(shape) * spawning_weight).sum(axis=-1)

    counted, deaths = numbers, (past.mortality, rate)
    if plan.equations.counts_next_year:  # Its F is not yet known, so it is the last year's.
        counted = every_year
        deaths = life_in(slice(None)).mortality, jnp.concatenate([rate, rate[-1:]])
    shares = [survival.alive_at(t, *deaths, baranov, jnp) for t in plan.equations.times[1:]]
    return History(
        R0=R0,
        numbers=every_year.reshape(shape),
        alive=(counted.reshape(shape), *((counted * share).reshape(shape) for share in shares)),
        ssb=ssb,
        catchable=(counted * survival.catchable(*deaths, baranov, jnp)).reshape(shape),
        fishing=taken,
        rate=rate,
        overshoot=(jnp.log(excess) ** 2).sum(axis=-1),
    )
