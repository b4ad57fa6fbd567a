"""Steps of one chain of NUTS (Hoffman & Gelman 2014), by BlackJAX."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mse._equations.recruitment import Array
from mse._fitting.posterior import Space
from mse._fitting.quantities import quantities
from mse._fitting.ridge import Ridges, log_density, u_of
from mse._likelihood.objective import Plan
from mse._likelihood.precision import double_precision
from mse._likelihood.problem import Problem
from mse._support.errors import InputError

try:
    import blackjax
except ImportError:
    raise InputError(
        'sampling needs BlackJAX: install the extra, as in pip install ".[fit]"'
    ) from None

MOST_DOUBLINGS = 10
TRUST_IN_OLD_SCALE = 10  # In steps.


class Point(NamedTuple):
    """Where a chain is. The density and its gradient are those of w."""

    u: np.ndarray
    w: np.ndarray
    log_density: np.ndarray
    gradient: np.ndarray


@dataclass(frozen=True)
class Leg:
    """Some steps of one chain: where they start, and how they are taken."""

    seed: tuple[int, ...]
    start: Point
    steps: int
    ridges: Ridges
    # The sampler moves in z, where w = scale·z, and the posterior is about round.
    scale: np.ndarray
    size: float
    acceptance: float | None  # In warm-up, the size of a step is tuned towards this rate.


class Steps(NamedTuple):
    """By step."""

    u: np.ndarray
    w: np.ndarray
    log_density: np.ndarray
    gradient: np.ndarray
    size: np.ndarray
    diverged: np.ndarray
    leapfrogs: np.ndarray
    quantities: np.ndarray  # (step, quantity, stock), after warm-up.


@jax.jit
def _step(
    key: Array, start: Point, size: Array, scale: Array, ridges: Ridges, space: Space, plan: Plan
) -> tuple[Any, ...]:
    def density(z: Array) -> Array:
        return log_density(start.w + scale @ z, start.u, ridges, space, plan)

    origin = jnp.zeros_like(start.w)
    state = blackjax.mcmc.hmc.HMCState(origin, start.log_density, start.gradient @ scale)
    kernel = blackjax.nuts.build_kernel()
    state, info = kernel(key, state, density, size, jnp.ones_like(origin), MOST_DOUBLINGS)
    return state, info.acceptance_rate, info.is_divergent, info.num_integration_steps


@double_precision()
def walk(problem: Problem, leg: Leg) -> Steps:
    space = Space.of(problem)
    scale, *model = jax.device_put((leg.scale, leg.ridges, space, problem.plan))
    inverse_scale = np.linalg.inv(leg.scale)
    keys = np.random.default_rng(leg.seed).integers(2**32, size=(leg.steps, 2), dtype=np.uint32)
    here, size = leg.start, leg.size
    rows = []
    for number, key in enumerate(keys):
        taken = _step(key, here, np.float64(size), scale, *model)
        state, rate, diverged, leapfrogs = jax.device_get(taken)
        w = here.w + leg.scale @ state.position
        u = np.asarray(u_of(w, here.u, *model))
        here = Point(u, w, state.logdensity, state.logdensity_grad @ inverse_scale)
        if leg.acceptance:
            size *= np.exp(2 * (np.nan_to_num(rate) - leg.acceptance) / (number + 10) ** 0.6)
        found = {} if leg.acceptance else quantities(problem, space.x_of(u))
        rows.append((*here, size, diverged, leapfrogs, list(found.values())))
    return Steps._make(map(np.array, zip(*rows, strict=True)))


def rescaled(scale: np.ndarray, w: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """A better scale, from the (step, coordinate) of every chain.

    For a normal posterior, the covariance of the points is the inverse of that of the gradients.
    Their geometric mean needs few steps (the sampler nutpie does the same).
    """

    def covariance(values: np.ndarray) -> np.ndarray:
        centred = values - values.mean(axis=0)
        return (centred.T @ centred + TRUST_IN_OLD_SCALE * np.eye(len(scale))) / (
            len(values) + TRUST_IN_OLD_SCALE
        )

    of_points = covariance(np.linalg.solve(scale, w.T).T)
    of_gradients = covariance(gradient @ scale)
    root, inverse_root = _power(of_gradients, 0.5), _power(of_gradients, -0.5)
    return scale @ _power(inverse_root @ _power(root @ of_points @ root, 0.5) @ inverse_root, 0.5)


def _power(matrix: np.ndarray, power: float) -> np.ndarray:
    sizes, directions = np.linalg.eigh(matrix)
    return directions * np.maximum(sizes, 1e-12) ** power @ directions.T
