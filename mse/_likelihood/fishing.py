"""The F that takes a year's catches. Shapes: numbers (stock, cell); gear (stock, fleet, cell).

A trial stock may be too small for its catches. Exploitation then levels off smoothly instead of
making numbers negative, and the excess is penalised so that the optimiser finds its way back.
"""

import jax
import jax.numpy as jnp

from mse._equations.recruitment import Array
from mse._equations.survival import MOST_TAKEN, catchable, rate_limit

TINY = 1e-100  # Keeps 0/0 at 0 where a fleet does not take a stock.
MOST_NEWTON_STEPS = 40


def _levelled(rate: Array, limit: float, room: float) -> Array:
    return jnp.where(rate < limit, rate, limit + room * jnp.tanh((rate - limit) / room))


def total_rate(fishing: Array, selectivity: Array) -> Array:
    return (fishing[..., None] * selectivity).sum(axis=-2)


def as_it_is(
    numbers: Array, mortality: Array, catch: Array, selectivity: Array, selected_weight: Array
) -> tuple[Array, Array]:
    """Where F is estimated, it comes in the place of the catch."""
    return catch, catch


def pope(
    numbers: Array, mortality: Array, catch: Array, selectivity: Array, selected_weight: Array
) -> tuple[Array, Array]:
    """F = C / Σ S·w·N·exp(−M/2) (B.7). Returns F, and the F that was wanted."""
    mid_year = numbers * jnp.exp(-mortality / 2)
    wanted = catch / ((selected_weight * mid_year[:, None]).sum(axis=-1) + TINY)
    peak = jnp.maximum(total_rate(wanted, selectivity).max(axis=-1, keepdims=True), MOST_TAKEN / 2)
    return wanted * (_levelled(peak, MOST_TAKEN, 0.05) / peak), wanted


def baranov(
    numbers: Array, mortality: Array, catch: Array, selectivity: Array, selected_weight: Array
) -> tuple[Array, Array]:
    """Solve C = F·Σ S·w·N·(1 − exp(−Z))/Z by Newton's method."""
    vulnerable = selected_weight * numbers[:, None]
    peak = jax.lax.stop_gradient(selectivity).max(axis=-1) + 1e-6
    limit = rate_limit(baranov=True)

    def fishing(wanted: Array) -> Array:
        return jnp.where(wanted * peak < limit, wanted, _levelled(wanted * peak, limit, 0.5) / peak)

    def newton_step(
        wanted: Array, vulnerable: Array, mortality: Array, selectivity: Array
    ) -> Array:
        rate = total_rate(fishing(wanted), selectivity)
        share = catchable(mortality, rate, True, jnp)
        biomass = (vulnerable * share[:, None]).sum(axis=-1) + TINY
        falling = (jnp.exp(-mortality - rate) - share) / (mortality + rate)
        coupling = ((vulnerable * falling[:, None])[:, :, None] * selectivity[:, None]).sum(axis=-1)
        levelling = 1 - jnp.tanh(jnp.maximum(wanted * peak - limit, 0) / 0.5) ** 2
        slope = (
            jnp.eye(catch.shape[1]) + (wanted / biomass)[..., None] * coupling * levelling[:, None]
        )
        excess = (wanted * biomass - catch) / jax.lax.stop_gradient(biomass)
        return wanted - _solve(jax.lax.stop_gradient(slope), excess)

    frozen = jax.lax.stop_gradient((vulnerable, mortality, selectivity))

    def improve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        steps, wanted, _ = state
        better = jnp.clip(newton_step(wanted, *frozen), wanted / 2, wanted * 4)
        return steps + 1, better, (jnp.abs(better - wanted) / (better + TINY)).max()

    guess = catch / ((frozen[0] * jnp.exp(-frozen[1] / 2)[:, None]).sum(axis=-1) + TINY)
    _, root, _ = jax.lax.while_loop(
        lambda state: (state[0] < MOST_NEWTON_STEPS) & (state[2] > 1e-6), improve, (0, guess, 1.0)
    )
    # One more step from the root carries the exact derivative (implicit function theorem).
    wanted = jnp.maximum(newton_step(root, vulnerable, mortality, selectivity), root / 2)
    return fishing(wanted), wanted


def _solve(matrix: Array, right: Array) -> Array:
    """Gauss-Jordan by stock. At this size it is far quicker than a LAPACK call in every year."""
    for pivot, unit in enumerate(jnp.eye(right.shape[1])):
        factor = (matrix[:, :, pivot] - unit) / matrix[:, pivot, pivot, None]
        right = right - factor * right[:, pivot, None]
        matrix = matrix - factor[..., None] * matrix[:, None, pivot]
    return right
