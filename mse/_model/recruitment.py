"""Stock-recruit curves in terms of steepness h and depletion d = B/K."""

from typing import Any

import numpy as np

Array = Any  # NumPy or JAX: fitting and projection run the same lines.


def beverton_holt(depletion: Array, h: Array) -> Array:
    """R/R0 = 4·h·d / (1 − h + (5h − 1)·d)    (Rademeyer & Butterworth 2014, B.4a)"""
    return 4 * h * depletion / (1 - h + (5 * h - 1) * depletion)


def ricker(depletion: Array, h: Array, gamma: Array, xp: Any = np) -> Array:
    """R/R0 = d·exp(ln(5h)·(1 − d^γ) / (1 − 5^−γ))    (B.4b, with its missing division by K)"""
    return ricker_of_strength(depletion, ricker_strength(h, gamma, xp), gamma, xp)


def ricker_of_strength(depletion: Array, strength: Array, gamma: Array, xp: Any = np) -> Array:
    power = xp.exp(gamma * xp.log(depletion + 1e-300))  # Several times quicker than **.
    return depletion * xp.exp(strength * (1 - power))


def ricker_strength(h: Array, gamma: Array, xp: Any = np) -> Array:
    return xp.log(5 * h) / (1 - 5.0**-gamma)


def hockey_stick(depletion: Array, h: Array, xp: Any = np) -> Array:
    """R/R0 = min(5·h·d, 1), which breaks at d = 0.2/h."""
    return xp.minimum(5 * h * depletion, 1)


def relative_recruitment(
    depletion: Array, h: Array, gamma: Array, is_ricker: Array, is_hockey: Array, xp: Any = np
) -> Array:
    """R/R0 on the curve of each. What is neither of the two is Beverton-Holt."""
    asymptotic = beverton_holt(depletion, xp.where(is_ricker | is_hockey, 0.5, h))
    other = xp.where(is_hockey, hockey_stick(depletion, h, xp), asymptotic)
    return xp.where(is_ricker, ricker(depletion, h, gamma, xp), other)


def equilibrium_depletion(
    spr: Array, h: float, gamma: float, is_ricker: bool, is_hockey: bool = False
) -> Array:
    """Solves d = spr·R(d)/R0, where spr is spawning per recruit over K/R0."""
    if is_hockey:
        return np.where(5 * h * spr >= 1, spr, 0.0)
    if is_ricker:
        return np.maximum(1 + np.log(spr) / ricker_strength(h, gamma), 0) ** (1 / gamma)
    return np.maximum((4 * h * spr - 1 + h) / (5 * h - 1), 0)
