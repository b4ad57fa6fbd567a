"""The terms of the objective that do not come from data."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from mse._equations.recruitment import Array
from mse._likelihood.parameters import Parameters
from mse._study.definitions.model import Model

STIFF_SD = 0.01  # B.43 and B.46.
CRASH_WEIGHT = 100.0


class PenaltyPlan(NamedTuple):
    residual_precision: Array  # (residual year, stock)
    is_summed: Array  # Whether it is one of those that sum to zero.
    prior_median: Array
    prior_precision: Array
    mortality_is_free: Array
    high_rate: Array
    rate_precision: Array
    depletion: Array  # By stock.
    depletion_precision: Array


def prepare(
    model: Model, parameters: Parameters, young: np.ndarray, old: np.ndarray
) -> PenaltyPlan:
    years = np.array(model.residual_years)
    precision, is_summed = np.zeros((2, len(years), len(model.stocks)))
    for s, stock in enumerate(model.stocks.values()):
        if residuals := stock.recruitment.residuals:
            sd = residuals.sd_in(years)
            precision[sd > 0, s] = sd[sd > 0] ** -2
            first, last = residuals.summed_years or (1, 0)
            is_summed[:, s] = (first <= years) & (years <= last)
    high, scenarios = model.exploitation_prior, [stock.depletion for stock in model.stocks.values()]
    return PenaltyPlan(
        precision,
        is_summed,
        parameters.prior_median,
        parameters.prior_precision,
        parameters.links[young].any(axis=1) | parameters.links[old].any(axis=1),
        np.array(high.above if high else 1.0),
        np.array(high.sd**-2 if high else 0.0),
        np.array([prior.median if prior else 1.0 for prior in scenarios]),
        np.array([prior.log_sd**-2 if prior else 0.0 for prior in scenarios]),
    )


def recruitment(plan: PenaltyPlan, residuals: Array, stiffness: Array) -> Array:
    """Σ ς²/2σ² + (Σ ς)²/0.01²    (B.43)"""
    spread = (plan.residual_precision * residuals**2).sum(axis=0) / 2
    return spread + stiffness * ((plan.is_summed * residuals).sum(axis=0) / STIFF_SD) ** 2


def mortality(plan: PenaltyPlan, young: Array, old: Array) -> Array:
    """(M_old − M_young)²/0.01², where an estimated M rises with age    (B.46)"""
    return plan.mortality_is_free * (jnp.maximum(old - young, 0) / STIFF_SD) ** 2


def priors(plan: PenaltyPlan, values: Array) -> Array:
    """(ln x − ln median)²/2σ², which for a gear ratio is B.33"""
    ratio = jnp.where(plan.prior_precision > 0, values / plan.prior_median, 1.0)
    return plan.prior_precision * jnp.log(ratio) ** 2 / 2


def exploitation(plan: PenaltyPlan, rate: Array) -> Array:
    """Σ (rate − above)²/2σ² over the years, sexes and ages where the rate is higher"""
    return plan.rate_precision * (jnp.maximum(rate - plan.high_rate, 0) ** 2).sum(axis=(0, 2)) / 2


def scenario(plan: PenaltyPlan, depletion: Array) -> Array:
    """ln(depletion/median)²/2σ²: how a scenario, or a likelihood profile, holds the last B/K"""
    return plan.depletion_precision * jnp.log(depletion / plan.depletion + 1e-100) ** 2 / 2


def crash(overshoot: Array) -> Array:
    """Zero unless a catch needs more than the limit on exploitation."""
    return CRASH_WEIGHT * overshoot.sum(axis=0)
