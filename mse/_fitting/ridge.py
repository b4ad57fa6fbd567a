"""Coordinates w in which the posterior of a heavily fished stock is no longer a thin, bent ridge.

With its catches given, such a stock's recent size answers a hundredfold to K, so the data allow
only a sliver of K for each value of the other parameters. A sampler cannot follow that sliver.
So the coordinate k of K is replaced by k + weight·(recent depletion), and k is solved for.
The Jacobian is exact, so the posterior is unchanged.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mse._equations.recruitment import Array
from mse._fitting import posterior
from mse._fitting.posterior import Space
from mse._likelihood import objective
from mse._likelihood.dynamics import History
from mse._likelihood.problem import Problem

RECENT_YEARS = 15
# d ln(recent depletion)/d ln K. Less needs no help, and recent depletion might not rise with K.
LEAST_SENSITIVITY = 5.0
WEIGHT = 2.0  # Of depletion against ln K.
TOLERANCE = 1e-7  # One more Newton step follows, which squares the error.
MOST_ITERATIONS = 60


class Ridges(NamedTuple):
    """One for each stock that needs it. With none, w is u."""

    stock: Array
    coordinate: Array
    weight: Array

    @classmethod
    def of(cls, problem: Problem, space: Space, u: np.ndarray) -> "Ridges":
        p = problem.parameters
        depletion = _depletion_at(problem, space, u)
        stocks, coordinates, weights = [], [], []
        for s, name in enumerate(problem.model.stocks):
            if f"stocks.{name}.K" not in p.names:
                continue
            place = p.names.index(f"stocks.{name}.K")
            coordinate = int(space.basis[place].argmax())
            moved = u + posterior.STEP * (np.arange(len(u)) == coordinate)
            rise = np.log(_depletion_at(problem, space, moved)[s] / depletion[s])
            sensitivity = rise / (space.x_of(moved) - space.x_of(u))[place]
            is_tied = np.count_nonzero(p.links[:, place]) > 1
            if sensitivity > LEAST_SENSITIVITY and not is_tied:
                stocks.append(s)
                coordinates.append(coordinate)
                # Midway between the bounds, k is 4·ln K over the distance between them.
                weights.append(WEIGHT * 4 / (p.upper - p.lower)[place])
        return cls(np.array(stocks, dtype=int), np.array(coordinates, dtype=int), np.array(weights))

    def w_of(self, problem: Problem, space: Space, u: np.ndarray) -> np.ndarray:
        w = u.copy()
        w[self.coordinate] += self.weight * _depletion_at(problem, space, u)[self.stock]
        return w

    def slopes(self, problem: Problem, space: Space, u: np.ndarray) -> np.ndarray:
        """dw/du, by differences."""
        here = self.w_of(problem, space, u)
        moved = [self.w_of(problem, space, u + step) for step in posterior.STEP * np.eye(len(u))]
        return (moved - here).T / posterior.STEP


def _depletion_at(problem: Problem, space: Space, u: np.ndarray) -> np.ndarray:
    state = problem.state(space.x_of(u))
    K = problem.parameters.values(space.x_of(u))[problem.plan.dynamics.slots["K"]]
    return _recent_depletion(state.past, K)


def _recent_depletion(past: History, K: Array) -> Array:
    return past.ssb[-RECENT_YEARS:, :, 0].mean(axis=0) / K


Lift = Callable[[Array], Array]


def _lift(w: Array, ridges: Ridges, space: Space, plan: objective.Plan) -> Lift:
    """The ridges' coordinates of w as a function of their k, with all else as it is in `w`."""
    body = objective.biology_and_gear(posterior.values_of(w, space), plan)

    def lift(k: Array) -> Array:
        values = posterior.values_of(w.at[ridges.coordinate].set(k), space)
        past = objective.past_of(values, plan, body)
        K = values[plan.dynamics.slots["K"]]
        depletion = _recent_depletion(past, K)
        return k + ridges.weight * depletion[ridges.stock]

    return lift


def _with_slope(lift: Lift, k: Array) -> tuple[Array, Array]:
    # A stock's past does not depend on another's K, so one pass gives every slope.
    return jax.jvp(lift, (k,), (jnp.ones_like(k),))


def _solved(lift: Lift, target: Array, guess: Array) -> tuple[Array, Array]:
    """k and the slope there, by Newton's method, with bisection where it would overshoot."""

    def improve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        k, low, high, _, _, count = state
        lifted, slope = _with_slope(lift, k)
        excess = lifted - target
        low = jnp.where(excess < 0, k, low)
        high = jnp.where(excess > 0, k, high)
        newton = k - excess / slope
        is_inside = (newton > low) & (newton < high) | (jnp.abs(excess) <= TOLERANCE)
        halfway = jnp.where(jnp.isfinite(low), (low + high) / 2, k - excess)
        return jnp.where(is_inside, newton, halfway), low, high, excess, slope, count + 1

    def unfinished(state: tuple[Array, ...]) -> Array:
        *_, excess, _, count = state
        return (jnp.abs(excess).max() > TOLERANCE) & (count < MOST_ITERATIONS)

    ones = jnp.ones_like(guess)
    # Depletion is positive, so k is below the target.
    start = (jnp.minimum(guess, target), -jnp.inf * ones, target, ones, ones, 0)
    k, _, _, excess, slope, _ = jax.lax.while_loop(unfinished, improve, start)
    return jnp.where(jnp.abs(excess) <= TOLERANCE, k, jnp.nan), slope


@jax.jit
def u_of(w: Array, near: Array, ridges: Ridges, space: Space, plan: objective.Plan) -> Array:
    """`near` is any u nearby: it only speeds the search."""
    if not ridges.stock.size:
        return w
    place = ridges.coordinate
    k, _ = _solved(_lift(w, ridges, space, plan), w[place], near[place])
    return w.at[place].set(k)


def log_density(w: Array, near: Array, ridges: Ridges, space: Space, plan: objective.Plan) -> Array:
    """Not a number where the search fails or the slope is not positive: such a step diverges."""
    if not ridges.stock.size:
        return posterior.log_density(w, space, plan)
    place = ridges.coordinate
    frozen = jax.lax.stop_gradient(w)
    k, slope = _solved(_lift(frozen, ridges, space, plan), frozen[place], near[place])
    lift = _lift(w, ridges, space, plan)
    # A last Newton step from the solution carries the derivatives of k.
    k = k - (lift(k) - w[place]) / slope
    _, slope = _with_slope(lift, k)
    return posterior.log_density(w.at[place].set(k), space, plan) - jnp.log(slope).sum()
