"""K, and the equilibrium of the highest landings."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from reference.simulator.allocation import rows_of
from reference.simulator.biology import biology_in, recruitment_factor
from reference.simulator.dynamics import (
    default_limit,
    equilibrium_numbers,
    exploitation,
    landings_per_f,
    spawning_biomass,
)
from reference.simulator.fishing import mean_f
from reference.simulator.inputs import for_stock
from reference.simulator.recruitment import capacity

GRID = 40  # Intervals of F, in each of which a peak of the yield is looked for.
TO_ROUNDING = {"xtol": 1e-300, "rtol": 1e-15}


def reference_points(model):
    """Each by stock."""
    by_stock = [_of_stock(model, place, stock) for place, stock in enumerate(model.stocks)]
    return {name: np.array([own[name] for own in by_stock]) for name in by_stock[0]}


def _of_stock(model, place, stock):
    limits = {
        f"limit_{name}": for_stock(level, stock.name) for name, level in model.future.limits.items()
    }
    mix = _fleet_mix(model, place, stock)
    if year := model.future.reference_year:
        c = capacity(model, stock, year)
        R0 = c * recruitment_factor(model, stock, year) * stock.curve.R0
        curve = replace(stock.curve, R0=R0, K=c * stock.curve.K)
        return limits | Equilibrium(model, biology_in(model, stock, year), curve, mix).points()
    if model.is_fitted:
        return limits | _as_stored(model, stock)
    return limits | Equilibrium(model, stock.base, replace(stock.curve, K=stock.K), mix).points()


def _as_stored(model, stock):
    stored = stock.stored_msy
    u = exploitation(stock.base, stored["F_MSY"])
    highest = stored.get("exploitation_MSY", u.max())  # A fit of release 0.1.0 lacks it.
    return {
        "K": stock.K,
        "MSY": stored["MSY"],
        "B_MSY": stored["B_MSY"],
        "exploitation_MSY": highest,
        "F_MSY": highest * mean_f(model, u) / u.max(),
    }


def _fleet_mix(model, place, stock):
    msy = model.definition.msy
    if msy.mix:
        return np.array([msy.mix.get(name, 0.0) for name in model.fleets])
    is_counted = np.array([name in (msy.fleets or model.fleets) for name in model.fleets])
    catch = (model.past_catch[:, place] * is_counted).sum(axis=1)
    mix = stock.past_f[rows_of(model, msy.years, catch)].mean(axis=0) * is_counted
    return mix if mix.any() else is_counted.astype(float)


class Equilibrium:
    """A stock that is fished for ever at a `level`, which is its highest u."""

    def __init__(self, model, biology, curve, mix):
        self.model = model
        self.biology = biology
        self.curve = curve
        self.mix = mix / exploitation(biology, mix).max()

    def points(self):
        level = self._best_level()
        return {
            "K": self._ssb(0.0),
            "MSY": self._landings(level),
            "B_MSY": self._ssb(level),
            "exploitation_MSY": level,
            "F_MSY": mean_f(self.model, exploitation(self.biology, level * self.mix)),
        }

    def _best_level(self):
        """The top of the yield is flat, so it is found as a root of the slope."""
        end = default_limit(self.model.definition)
        if self._growth_when_rare(end) < 0:  # A hockey stick may yield most just before it crashes.
            end = brentq(self._growth_when_rare, 0, end, **TO_ROUNDING)
        levels = np.linspace(0, end * (1 - 1e-12), GRID + 1)
        slopes = [(level, self._slope(level)) for level in levels]
        peaks = [
            brentq(self._slope, low, high, **TO_ROUNDING)
            for (low, rise), (high, fall) in pairwise(slopes)
            if rise > 0 >= fall
        ]
        return max([*peaks, levels[-1]], key=self._landings)

    def _slope(self, level):
        """By a complex step, which loses no digits."""
        return self._landings(level + 1e-30j).imag / 1e-30

    def _per_recruit(self, level):
        """SSB and landings."""
        definition = self.model.definition
        f = level * self.mix
        u = exploitation(self.biology, f)
        numbers = equilibrium_numbers(definition, self.biology, u)
        return (
            spawning_biomass(definition, self.biology, numbers, u),
            f @ landings_per_f(definition, self.biology, numbers, u),
        )

    def _replacement(self, level):
        """φ, such that the equilibrium has d = φ·curve(d)."""
        return self.curve.R0 * self._per_recruit(level)[0] / self.curve.K

    def _growth_when_rare(self, level):
        """Above zero, a stock that is nearly gone comes back."""
        h, gamma = self.curve.h, self.curve.gamma
        phi = self._replacement(level)
        if self.curve.shape == "beverton_holt":
            return 4 * h * phi - (1 - h)
        if self.curve.shape == "ricker":
            return 1 + np.log(phi) * (1 - 5**-gamma) / np.log(5 * h)
        return 5 * h * phi - 1

    def _ssb(self, level):
        """Only for a level that the stock survives."""
        if self.curve.shape == "beverton_holt":
            d = self._growth_when_rare(level) / (5 * self.curve.h - 1)
        elif self.curve.shape == "ricker":
            d = self._growth_when_rare(level) ** (1 / self.curve.gamma)
        else:
            d = self._replacement(level)
        return d * self.curve.K

    def _landings(self, level):
        ssb, landings = self._per_recruit(level)
        return self._ssb(level) / ssb * landings
