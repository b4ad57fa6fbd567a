"""Catches at age in numbers, with lognormal error (Hutton 1993, A.1.10)."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from mse._equations.recruitment import Array
from mse._likelihood.compositions import SMALLEST_SHARE, CompositionFit, Labels
from mse._likelihood.dynamics import History
from mse._likelihood.samples import Parts, Sampler, numbers_at_age
from mse._likelihood.selectivity import Pieces
from mse._study.tables.reader import Row
from mse._support.errors import InputError

LOWEST_SIGMA = 0.01


class CatchAtAgePlan(NamedTuple):
    parts: Parts
    age: Array
    observed: Array
    sigma_bounds: Array


def prepare(sampler: Sampler, rows: list[Row]) -> tuple[CatchAtAgePlan | None, Labels]:
    model, settings = sampler.model, sampler.model.catch_at_age
    if settings.ages:
        rows = [row for row in rows if settings.ages[0] <= row["age"] <= settings.ages[1]]
    if not rows:
        return None, Labels([], [])
    for row in rows:
        if row["age"] > model.max_age:
            raise InputError(f"{row.at('age')}: expected an age up to {model.max_age}")
        if row["age"] < model.min_age:
            raise InputError(f"{row.at('age')}: expected an age from min_age ({model.min_age})")
    plan = CatchAtAgePlan(
        sampler.parts("catch_at_age", rows),
        np.array([row["age"] for row in rows]),
        np.array([row["number"] for row in rows]),
        np.array([settings.sigma or LOWEST_SIGMA, settings.sigma or np.inf]),
    )
    cells = [{name: row[name] for name in ("year", "stock", "fleet", "age")} for row in rows]
    return plan, Labels(["all fleets"], cells)


def fit(plan: CatchAtAgePlan, past: History, pieces: Pieces) -> CompositionFit:
    """−lnL = Σ ln σ + ln(C/Ĉ)²/2σ²"""
    count = len(plan.age)
    expected = numbers_at_age(plan.parts, past, pieces, count)[np.arange(count), plan.age]
    total = (jnp.log(plan.observed / (expected + SMALLEST_SHARE)) ** 2).sum(keepdims=True)
    variance = jnp.clip(total / count, *plan.sigma_bounds**2)
    misfit = (count * jnp.log(variance) + total / variance) / 2
    return CompositionFit(expected, jnp.sqrt(variance), misfit)
