"""K, the equilibrium of the highest yield, and the proxies."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from reference.simulator.allocation import bycatch_f, profiles, rows_of
from reference.simulator.biology import biology_in, recruitment_factor
from reference.simulator.dynamics import (
    default_limit,
    equilibrium_seasons,
    exploitation,
    mean_f,
    room,
    spawning_season,
    yearly_u,
)
from reference.simulator.inputs import for_stock
from reference.simulator.recruitment import capacity, relative_recruits

GRID = 40  # Intervals of F, in each of which a root is looked for.
TO_ROUNDING = {"xtol": 1e-300, "rtol": 1e-15}


def reference_points(model):
    """Each by stock."""
    by_stock = [_of_stock(model, stock) for stock in model.stocks]
    return {name: np.array([own[name] for own in by_stock]) for name in by_stock[0]}


def _of_stock(model, stock):
    future = model.future
    if year := future.reference_year:
        c = capacity(model, stock, year)
        R0 = c * recruitment_factor(model, stock, year) * stock.curve.R0
        curve = replace(stock.curve, R0=R0, K=c * stock.curve.K)
        equilibrium = Equilibrium(model, stock, biology_in(model, stock, year), curve)
    else:
        # Stored draws are in single precision, so their own K fits their R0 only to its rounding.
        K = stock.curve.R0 * spawning_season(stock.unfished).ssb
        equilibrium = Equilibrium(model, stock, stock.base, replace(stock.curve, K=K))

    points = _as_stored(model, stock) if model.is_fitted and not year else equilibrium.msy()
    for name, level in future.limits.items():
        points[f"limit_{name}"] = for_stock(level, stock.name)
    for name, proxy in future.proxies.items():
        points |= equilibrium.proxy(name, proxy)
    return points


def _as_stored(model, stock):
    stored = stock.stored_msy
    u = yearly_u(stock, stock.base, [stored["F_MSY"]])
    highest = stored.get("exploitation_MSY", u.max())  # A fit of release 0.1.0 lacks it.
    return {
        "K": stock.K,
        "MSY": stored["MSY"],
        "B_MSY": stored["B_MSY"],
        "exploitation_MSY": highest,
        "F_MSY": highest * mean_f(model, u) / u.max(),
    }


def _mix_and_bycatch(model, stock):
    """Each by (season, fleet): the relative F that is scaled, and the F that is not."""
    msy = model.definition.msy
    counted = model.places_of(msy.fleets) if msy.fleets else model.directed
    rows = rows_of(model, msy.years, stock.past_catch[:, counted].sum(axis=1))
    profile = profiles(model, stock, rows)
    mix = np.zeros_like(profile)
    if msy.mix:
        for fleet, own in zip(model.places_of(msy.mix), msy.mix.values(), strict=True):
            mix[:, fleet] = own if isinstance(own, list) else own * profile[:, fleet]
    else:
        past_f = stock.past_f[rows].sum(axis=(0, 1))[counted]
        mix[:, counted] = profile[:, counted] * (past_f if past_f.any() else 1)
    return mix, bycatch_f(model, stock) * profile


def _as_missing(points):
    return {name: own * np.nan for name, own in points.items()}


def _slope(function, level):
    """By a complex step, which loses no digits."""
    return function(level + 1e-30j).imag / 1e-30


def _falls_to_zero(function, end):
    """Each level up to `end` at which it does so, from the lowest."""
    values = ((level, function(level)) for level in np.linspace(0, end, GRID + 1))
    for (low, before), (high, after) in pairwise(values):
        if before > 0 >= after:
            yield brentq(function, low, high, **TO_ROUNDING)


class Equilibrium:
    """A stock that is fished for ever at a `level`, which is 1 where a cell reaches the limit."""

    def __init__(self, model, stock, biologies, curve):
        self.model = model
        self.stock = stock
        self.biologies = biologies
        self.curve = curve
        mix, self.bycatch = _mix_and_bycatch(model, stock)
        left = default_limit(model.definition) - self._u_of_cells(self.bycatch)
        self.mix = mix * room(left, self._u_of_cells(mix))
        self.unfished = spawning_season(equilibrium_seasons(model.definition, biologies))
        self.K = self._ssb_at(self.unfished.ssb)

    def msy(self):
        level = self._best_level()
        recruits = self._recruits(level)
        points = self._f_and_b("MSY", level, recruits)
        points["MSY"] = recruits * self._yield_per_recruit(level)
        points["exploitation_MSY"] = self._u(level).max()
        if self.model.definition.msy.of == "dead_catch":
            points["landings_at_MSY"] = recruits * self._yield_per_recruit(level, "landings")
        if not points["MSY"] > 0:
            points = _as_missing(points)
        if self.model.areas:
            points["K_by_area"] = self.K * self.unfished.ssb_by_area / self.unfished.ssb
        return points | {"K": self.K}

    def proxy(self, name, proxy):
        excess = self._excess_over(proxy)
        level = next(_falls_to_zero(excess, end=1), 0) if excess(0) > 0 else 0
        if proxy.depletion:
            recruits = proxy.depletion * self.K / self._ssb_per_recruit(level)
        else:
            recruits = self._recruits(level) if self._survival(level) > 0 else np.nan
        points = self._f_and_b(name, level, recruits)
        points[f"Y_{name}"] = recruits * self._yield_per_recruit(level, "landings")
        return points if level else _as_missing(points)

    def _f_and_b(self, name, level, recruits):
        by_area = recruits * spawning_season(self._seasons(level)).ssb_by_area
        points = {f"F_{name}": mean_f(self.model, self._u(level)), f"B_{name}": by_area.sum()}
        return points | ({f"B_{name}_by_area": by_area} if self.model.areas else {})

    def _excess_over(self, proxy):
        """A function of the level, which is above zero until the proxy is reached."""
        if proxy.slope:
            target = proxy.slope * _slope(self._yield_per_recruit, 0)
            return lambda level: _slope(self._yield_per_recruit, level) - target
        if proxy.spr:
            target = proxy.spr * self.unfished.ssb
        else:  # The B per recruit at which that B just replaces itself.
            ssb = proxy.depletion * self.K
            target = ssb / (self.curve.R0 * relative_recruits(self.curve, ssb / self.curve.K))
        return lambda level: self._ssb_per_recruit(level) - target

    def _best_level(self):
        """The top of the yield is flat, so it is found as a root of the slope."""
        if self._survival(0) <= 0:  # The bycatch alone is too much.
            return 0
        end = 1
        if self._survival(end) < 0:  # A hockey stick may yield most just before it crashes.
            end = brentq(self._survival, 0, end, **TO_ROUNDING) * (1 - 1e-12)
        peaks = _falls_to_zero(lambda level: _slope(self._yield, level), end)
        return max([*peaks, end], key=self._yield)

    def _u_of_cells(self, f):
        return np.array(list(map(exploitation, self.biologies, f)))

    def _u(self, level):
        return yearly_u(self.stock, self.biologies, level * self.mix + self.bycatch)

    def _seasons(self, level):
        f = level * self.mix + self.bycatch
        return equilibrium_seasons(self.model.definition, self.biologies, f)

    def _ssb_per_recruit(self, level):
        return spawning_season(self._seasons(level)).ssb_by_area.sum()

    def _yield_per_recruit(self, level, of=None):
        """It leaves out the bycatch."""
        is_dead = (of or self.model.definition.msy.of) == "dead_catch"
        total = 0
        for season, f in zip(self._seasons(level), level * self.mix, strict=True):
            weight = season.biology.dead_weight if is_dead else season.biology.landed_weight
            total += f @ (weight * season.caught).sum(axis=(1, 2, 3, 4))
        return total

    def _yield(self, level):
        return self._recruits(level) * self._yield_per_recruit(level)

    def _recruits(self, level):
        """Only for a level that the stock survives."""
        per_recruit = self._ssb_per_recruit(level)
        return self._ssb_at(per_recruit) / per_recruit

    def _survival(self, level):
        return self._growth_when_rare(self._ssb_per_recruit(level))

    def _growth_when_rare(self, ssb_per_recruit):
        """Above zero, a stock that is nearly gone comes back."""
        h, gamma = self.curve.h, self.curve.gamma
        phi = self.curve.R0 * ssb_per_recruit / self.curve.K  # The equilibrium has d = φ·curve(d).
        if self.curve.shape == "beverton_holt":
            return 4 * h * phi - (1 - h)
        if self.curve.shape == "ricker":
            return 1 + np.log(phi) * (1 - 5**-gamma) / np.log(5 * h)
        return 5 * h * phi - 1

    def _ssb_at(self, ssb_per_recruit):
        curve, growth = self.curve, self._growth_when_rare(ssb_per_recruit)
        if curve.shape == "beverton_holt":
            return curve.K * growth / (5 * curve.h - 1)
        if curve.shape == "ricker":
            return curve.K * growth ** (1 / curve.gamma)
        return curve.R0 * ssb_per_recruit
