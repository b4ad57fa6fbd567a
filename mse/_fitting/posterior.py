"""The posterior as a density over unbounded coordinates u, in which a sampler can move freely.

The objective is minus the log posterior of x, the scale that the optimiser works on. So bounds are
a uniform prior on x: on the log of a parameter whose lower bound is positive, and else on itself.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.linalg import helmert
from scipy.optimize import minimize
from scipy.special import expit, logit

from mse._equations.recruitment import Array
from mse._likelihood import objective
from mse._likelihood.problem import Problem

STEP = 1e-5  # For differences of the exact gradient.
FLATTEST = 0.1  # The least curvature that is believed. A uniform prior alone gives 0.5.


class Space(NamedTuple):
    """t = basis·u, and x = lower + (upper − lower)/(1 + exp(−t)) where it is bounded, or else t."""

    basis: Array  # (parameter, coordinate)
    bounded: Array
    lower: Array
    upper: Array
    logged: Array
    offset: Array
    links: Array

    @classmethod
    def of(cls, problem: Problem) -> "Space":
        """Residuals that must sum to zero do so by construction: the penalty is too steep."""
        p = problem.parameters
        bounded = np.ones(len(p.names), dtype=bool)
        groups = []
        for name, stock in problem.model.stocks.items():
            residuals = stock.recruitment.residuals
            if span := residuals and residuals.summed_years:
                years = range(span[0], span[1] + 1)
                own = np.isin(p.names, [f"stocks.{name}.residual[{year}]" for year in years])
                bounded &= ~own
                groups.append(np.eye(len(own))[:, own] @ helmert(own.sum()).T)
        basis = np.hstack([np.eye(len(bounded))[:, bounded], *groups])
        return cls(basis, bounded, p.lower, p.upper, p.logged, p.offset, p.links)

    def x_of(self, u: np.ndarray) -> np.ndarray:
        t = u @ self.basis.T
        return np.where(self.bounded, self.lower + (self.upper - self.lower) * expit(t), t)

    def u_of(self, x: np.ndarray) -> np.ndarray:
        """An estimate at its bound is moved just inside."""
        place = np.clip((x - self.lower) / (self.upper - self.lower), 1e-3, 1 - 1e-3)
        return np.where(self.bounded, logit(place), x) @ self.basis


def values_of(u: Array, space: Space) -> Array:
    t = space.basis @ u
    x = jnp.where(space.bounded, space.lower + (space.upper - space.lower) * jax.nn.sigmoid(t), t)
    natural = jnp.where(space.logged, jnp.exp(jnp.where(space.logged, x, 0)), x)
    return space.offset + space.links @ natural


def log_density(u: Array, space: Space, plan: objective.Plan) -> Array:
    t = space.basis @ u
    log_jacobian = (space.bounded * (jax.nn.log_sigmoid(t) + jax.nn.log_sigmoid(-t))).sum()
    return log_jacobian - objective.total(values_of(u, space), plan)


def value_and_gradient(problem: Problem, space: Space, u: np.ndarray) -> tuple[float, np.ndarray]:
    """Minus the log density. It uses the fit's own compiled code, so it compiles nothing more."""
    t = space.basis @ u
    place = expit(t)
    value, gradient = problem(space.x_of(u))
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        return np.inf, np.zeros(len(u))
    jacobian = (np.logaddexp(0, t) + np.logaddexp(0, -t))[space.bounded].sum()
    slope = gradient * (space.upper - space.lower) * place * (1 - place) + 2 * place - 1
    return value + jacobian, np.where(space.bounded, slope, gradient) @ space.basis


def mode_and_scale(problem: Problem, space: Space, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mode in u that is nearest the fit `x`, and a root of the inverse curvature there."""

    def at(u: np.ndarray) -> tuple[float, np.ndarray]:
        return value_and_gradient(problem, space, u)

    def curvature(u: np.ndarray) -> np.ndarray:
        rows = [(at(u + step)[1] - at(u - step)[1]) / (2 * STEP) for step in STEP * np.eye(len(u))]
        return (np.array(rows) + np.transpose(rows)) / 2

    options = {"maxiter": 100, "gtol": 1e-3}
    found = minimize(
        at, space.u_of(x), jac=True, hess=curvature, method="trust-exact", options=options
    )
    sizes, directions = np.linalg.eigh(curvature(found.x))
    return found.x, directions / np.sqrt(np.maximum(sizes, FLATTEST))
