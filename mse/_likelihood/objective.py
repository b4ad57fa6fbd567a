"""The model in order, from parameter values to a sum of named likelihood terms."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from mse._equations.recruitment import Array
from mse._equations.survival import per_recruit
from mse._likelihood import (
    biology,
    catch_at_age,
    catches,
    compositions,
    curves,
    deviations,
    dynamics,
    indices,
    keys,
    penalties,
    selectivity,
)
from mse._study.definitions.base import has_start_weights


class Plan(NamedTuple):
    biology: biology.BiologyPlan
    curves: curves.CurvePlan
    selectivity: selectivity.SelectivityPlan
    dynamics: dynamics.DynamicsPlan
    indices: indices.IndexPlan | None
    ages: compositions.CompositionPlan | None
    lengths: compositions.CompositionPlan | None
    keys: keys.KeyPlan | None
    catch_at_age: catch_at_age.CatchAtAgePlan | None
    catches: catches.CatchPlan | None
    deviations: deviations.DeviationPlan | None
    penalties: penalties.PenaltyPlan
    weights: dict[str, Array]
    stiffness: Array  # Scales the steep penalties: 1, except while a descent finds its way.


class State(NamedTuple):
    life: biology.Biology
    curves: Array
    pieces: selectivity.Pieces
    selectivity: Array  # (year, stock, fleet, sex, age)
    selected_weight: Array  # With the usual weights.
    past: dynamics.History
    fits: dict[str, Array]
    terms: dict[str, Array]


class BiologyAndGear(NamedTuple):
    life: biology.Biology
    curves: Array
    pieces: selectivity.Pieces
    selectivity: Array
    selected_weight: Array


def biology_and_gear(values: Array, plan: Plan) -> BiologyAndGear:
    assert values.dtype == float, "JAX was called outside double_precision()"
    life = biology.biology(values, plan.biology)
    shapes = curves.curves(values, plan.curves)
    pieces = selectivity.pieces(values, plan.selectivity, shapes, life)
    by_age = selectivity.by_fleet(plan.selectivity, pieces.selectivity)
    by_weight = selectivity.by_fleet(plan.selectivity, pieces.selected_weight)
    return BiologyAndGear(life, shapes, pieces, by_age, by_weight)


def weighed_by_year(life: biology.Biology, selected_weight: Array) -> Array:
    """From the usual weights to those of each year."""
    if life.by_year is None:
        return selected_weight
    return selected_weight * life.by_year.heavier[biology.MID, :-1, :, None]


def _heavier(plan: Plan, life: biology.Biology) -> Array | None:
    if life.by_year is None:
        return None
    times = plan.dynamics.equations.times
    timings = [biology.START if has_start_weights(time) else biology.MID for time in times]
    return jnp.stack([life.by_year.heavier[timing] for timing in timings], axis=1)


def past_of(values: Array, plan: Plan, body: BiologyAndGear) -> dynamics.History:
    factors = jnp.exp(values[plan.deviations.slots]) if plan.deviations else None
    gear = body.selectivity, weighed_by_year(body.life, body.selected_weight)
    killing, landing = (_deviating(array, factors) for array in gear)
    estimated_f = values[plan.catches.fishing] if plan.catches else None
    past = dynamics.history(values, plan.dynamics, body.life, killing, landing, estimated_f)
    return past._replace(deviations=factors)


def _deviating(by_year: Array, factors: Array | None) -> Array:
    return by_year if factors is None else by_year * factors[..., None, :]


def state(values: Array, plan: Plan) -> State:
    body = biology_and_gear(values, plan)
    life, shapes, pieces, by_age, by_weight = body
    past = past_of(values, plan, body)

    fits: dict[str, Array] = {}
    if plan.indices:
        biomass = indices.piece_biomass(plan.selectivity, pieces, past, _heavier(plan, life))
        fits["indices"] = indices.fit(values, plan.indices, biomass, plan.stiffness)
    if plan.ages:
        fits["ages"] = compositions.fit(
            values, plan.ages, compositions.at_age(plan.ages, past, pieces)
        )
    if plan.lengths:
        numbers = compositions.at_length(plan.lengths, past, pieces, life)
        fits["lengths"] = compositions.fit(values, plan.lengths, numbers)
    if plan.keys:
        fits["keys"] = keys.fit(plan.keys, past, pieces, life)
    if plan.catch_at_age:
        fits["catch_at_age"] = catch_at_age.fit(plan.catch_at_age, past, pieces)

    young, old = (values[plan.biology.slots[age][:, 0, 0]] for age in ("young", "old"))
    terms = {name: fit.misfit for name, fit in fits.items()} | {
        "recruitment": penalties.recruitment(
            plan.penalties, values[plan.dynamics.residual], plan.stiffness
        ),
        "smoothing": curves.smoothing_penalty(values, plan.curves),
        "mortality": plan.stiffness * penalties.mortality(plan.penalties, young, old),
        "exploitation": penalties.exploitation(plan.penalties, past.rate),
        "priors": penalties.priors(plan.penalties, values),
    }
    if plan.indices:
        terms["catchability"] = fits["indices"].q_penalty
    terms = {name: plan.weights[name] * term for name, term in terms.items()}
    if plan.catches:
        landing = _deviating(weighed_by_year(life, by_weight), past.deviations)
        terms["catch"] = catches.misfit(plan.catches, past.fishing, landing, past.catchable)
    if plan.deviations:
        terms["deviations"] = deviations.penalty(values, plan.deviations)
    terms["crash"] = penalties.crash(past.overshoot)
    terms["scenario"] = plan.stiffness * penalties.scenario(
        plan.penalties, depletion(plan, life, past)
    )
    return State(life, shapes, pieces, by_age, by_weight, past, fits, terms)


def unfished_ssb(plan: Plan, life: biology.Biology, past: dynamics.History) -> Array:
    """Of all sexes, with the K of the last year."""
    equations = plan.dynamics.equations
    numbers = per_recruit(jnp.exp(-life.mortality), equations.plus_group, jnp)
    spawning = numbers * life.spawning_weight * jnp.exp(-equations.spawn_time * life.mortality)
    return spawning.sum(axis=(1, 2)) * past.R0 * plan.dynamics.capacity[-2]


def depletion(plan: Plan, life: biology.Biology, past: dynamics.History) -> Array:
    """Spawning biomass of all sexes in the last year, over that year's K."""
    return past.ssb[-1].sum(axis=-1) / unfished_ssb(plan, life, past)


def total(values: Array, plan: Plan) -> Array:
    return sum(term.sum() for term in state(values, plan).terms.values())


compiled_state = jax.jit(state)
total_and_gradient = jax.jit(jax.value_and_grad(total))
