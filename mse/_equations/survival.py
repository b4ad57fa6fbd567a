"""One year of deaths under either catch equation. `rate` is Σ F·S over fleets, by age."""

import math
from typing import Any

import numpy as np

from mse._equations.recruitment import Array

MOST_TAKEN = 0.9  # Of any cohort in one year (Rademeyer 2012, App. 10.I.10).


def rate_limit(baranov: bool) -> float:
    return -math.log(1 - MOST_TAKEN) if baranov else MOST_TAKEN


def surviving(mortality: Array, rate: Array, baranov: bool, xp: Any = np) -> Array:
    """Baranov: exp(−M − rate).  Pope: exp(−M)·(1 − rate)."""
    return xp.exp(-mortality - rate) if baranov else xp.exp(-mortality) * (1 - rate)


def alive_at(time: Array, mortality: Array, rate: Array, baranov: bool, xp: Any = np) -> Array:
    """After that fraction t of the year. Baranov: exp(−t·Z).  Pope: exp(−t·M)·(1 − t·rate)."""
    if baranov:
        return xp.exp(-time * (mortality + rate))
    return xp.exp(-time * mortality) * (1 - time * rate)


def catchable(mortality: Array, rate: Array, baranov: bool, xp: Any = np) -> Array:
    """Catch per fish per unit of F·S.  Baranov: (1 − exp(−Z))/Z.  Pope: exp(−M/2)."""
    if baranov:
        return -xp.expm1(-mortality - rate) / (mortality + rate)
    return xp.exp(-mortality / 2) * xp.ones_like(rate)


def per_recruit(survival: Array, plus_group: bool, xp: Any = np) -> Array:
    """Equilibrium numbers at age (last axis) from one recruit a year."""
    first = xp.ones_like(survival[..., :1])
    numbers = xp.concatenate([first, xp.cumprod(survival[..., :-1], axis=-1)], axis=-1)
    if not plus_group:
        return numbers
    return xp.concatenate(
        [numbers[..., :-1], numbers[..., -1:] / (1 - survival[..., -1:])], axis=-1
    )
