"""Stock-recruit curves, in terms of steepness h and depletion d = B/K."""

from typing import Any, ClassVar, Protocol

import numpy as np

Array = Any  # NumPy or JAX: fitting and projection run the same lines.


class Curve(Protocol):
    name: ClassVar[str]

    def __init__(self, h: Array, gamma: Array, xp: Any = np) -> None: ...

    def relative(self, depletion: Array) -> Array:
        """R/R0"""

    def equilibrium(self, spr: Array) -> Array:
        """Solves d = spr·R(d)/R0, where spr is spawning per recruit over K/R0."""


class BevertonHolt:
    """R/R0 = 4·h·d / (1 − h + (5h − 1)·d)    (Rademeyer & Butterworth 2014, B.4a)"""

    name: ClassVar[str] = "beverton_holt"

    def __init__(self, h: Array, gamma: Array = 1.0, xp: Any = np) -> None:
        self.h = h

    def relative(self, depletion: Array) -> Array:
        h = self.h
        return 4 * h * depletion / (1 - h + (5 * h - 1) * depletion)

    def equilibrium(self, spr: Array) -> Array:
        h = self.h
        return np.maximum((4 * h * spr - 1 + h) / (5 * h - 1), 0)


class Ricker:
    """R/R0 = d·exp(ln(5h)·(1 − d^γ) / (1 − 5^−γ))    (B.4b, with its missing division by K)"""

    name: ClassVar[str] = "ricker"

    def __init__(self, h: Array, gamma: Array = 1.0, xp: Any = np) -> None:
        self.strength = xp.log(5 * h) / (1 - 5.0**-gamma)
        self.gamma = gamma
        self.xp = xp

    def relative(self, depletion: Array) -> Array:
        xp = self.xp
        power = xp.exp(self.gamma * xp.log(depletion + 1e-300))  # Several times quicker than **.
        return depletion * xp.exp(self.strength * (1 - power))

    def equilibrium(self, spr: Array) -> Array:
        return np.maximum(1 + np.log(spr) / self.strength, 0) ** (1 / self.gamma)


class HockeyStick:
    """R/R0 = min(5·h·d, 1), which breaks at d = 0.2/h."""

    name: ClassVar[str] = "hockey_stick"

    def __init__(self, h: Array, gamma: Array = 1.0, xp: Any = np) -> None:
        self.h = h
        self.xp = xp

    def relative(self, depletion: Array) -> Array:
        return self.xp.minimum(5 * self.h * depletion, 1)

    def equilibrium(self, spr: Array) -> Array:
        return np.where(5 * self.h * spr >= 1, spr, 0.0)


CURVES: tuple[type[Curve], ...] = (BevertonHolt, Ricker, HockeyStick)
KIND_OF = {curve.name: place for place, curve in enumerate(CURVES)}


def curve_named(name: str, h: Array, gamma: Array = 1.0) -> Curve:
    return CURVES[KIND_OF[name]](h, gamma)


class Curves:
    """Arrays of curves, which may be of several kinds. `kind` holds places in CURVES."""

    def __init__(self, kind: Array, h: Array, gamma: Array, xp: Any = np) -> None:
        self.xp = xp
        # JAX compiles one function for any kinds, so it cannot leave out those that are absent.
        present = np.unique(kind) if xp is np else range(len(CURVES))
        # Another kind's h could put a pole in this one's equation.
        self.each = [
            (kind == own, CURVES[own](xp.where(kind == own, h, 0.5), gamma, xp)) for own in present
        ]

    def relative(self, depletion: Array) -> Array:
        (_, first), *others = self.each
        found = first.relative(depletion)
        for is_meant, curve in others:
            found = self.xp.where(is_meant, curve.relative(depletion), found)
        return found
