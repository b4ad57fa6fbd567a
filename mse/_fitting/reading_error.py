"""Age-reading error from repeat readings (Rademeyer 2012, App. 8.III, after Punt et al. 2008)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp
from scipy.optimize import minimize

from mse._equations.recruitment import Array
from mse._likelihood.precision import double_precision
from mse._support.errors import ConvergenceError

NOT_READ = -1


class ReadingFit(NamedTuple):
    matrices: np.ndarray  # (reader, true age, age read)
    aic: float


def between(low: Array, high: Array, bend: Array, ages: int) -> Array:
    """low + (high − low)·(1 − exp(−λ·a))/(1 − exp(−λ·H)), linear at λ = 0    (App.8.III.2-3)"""
    age, bend = np.arange(ages), jnp.where(jnp.abs(bend) < 1e-7, bend + 2e-7, bend)
    return low + (high - low) * jnp.expm1(-bend * age) / jnp.expm1(-bend * (ages - 1))


def log_matrices(readers: Array, ages: int) -> Array:
    """P(a' | a) ∝ exp(−(a' − b[a])²/2σ[a]²)    (App.8.III.1)

    Each row of `readers` is (b_L, b_H, λ, σ_L, σ_H, α).
    """
    columns = readers.T[..., None]
    mean, sd = between(*columns[:3], ages), between(*columns[3:], ages)  # type: ignore[call-arg]
    return jax.nn.log_softmax(-(((np.arange(ages) - mean[..., None]) / sd[..., None]) ** 2) / 2)


@double_precision()
def fit_readings(readings: np.ndarray, ages: int, unbiased: np.ndarray, curved: bool) -> ReadingFit:
    """L = Π over fish of Σ_a β[a]·Π over readers of P(read | a)

    Each group of readers has its own β. `readings` is (fish, reader).
    """
    patterns, counts = np.unique(readings, axis=0, return_counts=True)
    groups, group_of = np.unique(patterns != NOT_READ, axis=0, return_inverse=True)
    read = np.eye(ages + 1)[patterns][..., :ages]  # NOT_READ picks the column that is cut off.

    readers, oldest = readings.shape[1], ages - 1
    start = np.tile([0, oldest, 1e-3 * curved, 0.5, 1.0, 1e-3 * curved], (readers, 1))
    lower = np.tile([-3, oldest / 3, -1, 0.05, 0.05, -1], (readers, 1))
    upper = np.tile([3, oldest * 3, 1, ages, ages, 1], (readers, 1))
    start[unbiased, 2] = 0
    fixed = np.outer(unbiased, [1, 1, 1, 0, 0, 0]).astype(bool) | (
        np.array([0, 0, 1, 0, 0, 1], bool) & (not curved)
    )
    bounds = np.column_stack(
        [np.where(fixed, start, lower).ravel(), np.where(fixed, start, upper).ravel()]
    )

    def objective(x: Array) -> Array:
        chance = jnp.einsum(
            "frb,rab->fa", read, log_matrices(x[: start.size].reshape(readers, 6), ages)
        )
        mix = jax.nn.log_softmax(x[start.size :].reshape(len(groups), ages))
        return -(counts * logsumexp(chance + mix[group_of.ravel()], axis=1)).sum()

    mixes = len(groups) * ages
    found = minimize(
        jax.jit(jax.value_and_grad(objective)),
        np.append(start, np.zeros(mixes)),
        jac=True,
        method="L-BFGS-B",
        bounds=[*bounds, *[(-15, 15)] * mixes],
        options={"maxiter": 20_000, "maxfun": 40_000, "ftol": 1e-11},
    )
    if not found.success:
        raise ConvergenceError(f"the reading-error fit did not converge: {found.message}")
    matrices = np.exp(log_matrices(found.x[: start.size].reshape(readers, 6), ages))
    return ReadingFit(
        np.asarray(matrices), 2 * found.fun + 2 * ((~fixed).sum() + mixes - len(groups))
    )
