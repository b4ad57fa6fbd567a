"""Compositions as counts of fish: multinomial, or Dirichlet-multinomial (Thorson et al. 2017)."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.ops import segment_sum
from jax.scipy.special import gammaln

from mse._equations.recruitment import Array
from mse._likelihood.parameters import Slots
from mse._study.definitions.model import Sampling

TINY = 1e-12


class CountPlan(NamedTuple):
    applies: Array  # By group.
    group_of: Array  # By sample, as are the rest. Both sexes of a year are one sample.
    size: Array
    is_dirichlet: Array
    theta: Array  # Slots.
    floor: Array
    classes: Array


def prepare(
    slots: Slots,
    keys: list[str],
    settings: list[Sampling],
    sizes: list[float],
    sample_of_cell: np.ndarray,
    group_of_cell: np.ndarray,
) -> CountPlan | None:
    """`keys` and `settings` are by group."""
    applies = np.array([own.likelihood != "lognormal" for own in settings])
    if not applies.any():
        return None
    theta = [
        slots.constant(1.0) if own.theta is None else slots.add(f"{key}.theta", own.theta, 0)
        for key, own in zip(keys, settings, strict=True)
    ]
    group_of = np.zeros(len(sizes), dtype=int)
    group_of[sample_of_cell] = group_of_cell
    return CountPlan(
        applies=applies,
        group_of=group_of,
        size=np.array(sizes, dtype=float),
        is_dirichlet=np.array([own.theta is not None for own in settings])[group_of],
        theta=np.array(theta)[group_of],
        floor=np.array([own.floor for own in settings])[group_of],
        classes=np.bincount(sample_of_cell),
    )


def effective_size(values: Array, plan: CountPlan) -> Array:
    """By sample: (1 + θ·n)/(1 + θ), or n itself."""
    theta = values[plan.theta]
    return jnp.where(plan.is_dirichlet, (1 + theta * plan.size) / (1 + theta), plan.size)


def misfit(
    values: Array, plan: CountPlan, observed: Array, expected: Array, sample_of: Array
) -> Array:
    """By group, from proportions by cell.

    multinomial    Σ n·p·ln(p/p̂)
    Dirichlet      −ln of n!·Γ(β)/Γ(n + β)·Π Γ(n·p + β·p̂)/((n·p)!·Γ(β·p̂)), with β = θ·n
    """

    def floored(shares: Array) -> Array:
        return (shares + plan.floor[sample_of]) / (1 + plan.floor * plan.classes)[sample_of]

    def by_sample(terms: Array) -> Array:
        return segment_sum(terms, sample_of, len(plan.size))

    observed, expected = floored(observed), floored(expected) + TINY
    fish = plan.size[sample_of] * observed
    plain = by_sample(fish * jnp.log(jnp.where(fish > 0, observed, 1.0) / expected))

    beta = values[plan.theta] * jnp.maximum(plan.size, TINY)
    alpha = beta[sample_of] * expected
    of_cells = by_sample(gammaln(fish + alpha) - gammaln(alpha) - gammaln(fish + 1))
    dirichlet = gammaln(plan.size + beta) - gammaln(beta) - gammaln(plan.size + 1) - of_cells
    terms = jnp.where(plan.is_dirichlet, dirichlet, plain) * (plan.size > 0)
    return segment_sum(terms, plan.group_of, len(plan.applies))
