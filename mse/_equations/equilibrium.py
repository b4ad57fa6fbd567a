"""What a constant F gives in the long run: MSY, and the proxies that stand in for it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse._equations.life import CELLS, Life
from mse._equations.recruitment import Curve
from mse._equations.survival import catchable, rate_limit, surviving

GRID = 101
NARROWINGS = 6
COMPLEX_STEP = 1e-30j  # A slope is the imaginary part that it leads to (Squire & Trapp 1998).


class State(NamedTuple):
    """For each scale of F."""

    ssb: np.ndarray  # (scale, area)
    sought: np.ndarray  # The yield that MSY is the most of.
    landings: np.ndarray


@dataclass(frozen=True)
class Equilibrium:
    """One stock. Its arrays are (season, 1, area, morph, sex, age), and so are those of `life`.

    The fleets' F is a scale times a pattern, and the last three arrays are at a scale of 1.
    """

    life: Life
    curve: Curve
    R0: float
    K: float | None  # Of the curve, if that was made for another biology.
    baranov: bool
    bycatch_rate: np.ndarray | float  # Σ F·S of the fleets that keep their own F.
    rate: np.ndarray  # Σ F·S of the others.
    sought: np.ndarray  # Σ F·S·w of the catch that MSY is of.
    landed: np.ndarray

    def rates(self, scales: np.ndarray) -> np.ndarray:
        return self.bycatch_rate + scales[:, None, None, None, None] * self.rate

    def per_recruit(self, scales: np.ndarray) -> State:
        life, rate = self.life, self.rates(scales)
        survival = surviving(life.mortality, rate, self.baranov)
        numbers, _ = life.follow(life.per_recruit(survival), 1.0, survival)
        season = life.spawning.season
        on_offer = numbers * catchable(life.mortality, rate, self.baranov)
        return State(
            ssb=life.ssb_by_area(numbers[season], rate[season], self.baranov),
            sought=scales * (on_offer * self.sought).sum(axis=(0, *CELLS)),
            landings=scales * (on_offer * self.landed).sum(axis=(0, *CELLS)),
        )

    def at(self, scales: np.ndarray) -> State:
        one = self.per_recruit(scales)
        recruits = self._recruits(one.ssb.sum(axis=-1))
        return State(recruits[:, None] * one.ssb, recruits * one.sought, recruits * one.landings)

    def _recruits(self, ssb_per_recruit: np.ndarray) -> np.ndarray:
        anchor = self._unfished_per_recruit if self.K is None else self.K / self.R0
        spr = ssb_per_recruit / anchor
        return self.R0 * self.curve.equilibrium(spr) / spr

    @cached_property
    def _unfished_per_recruit(self) -> float:
        return float(self.life.unfished_ssb.sum())

    @cached_property
    def unfished_ssb(self) -> np.ndarray:
        """By area, with no bycatch either."""
        recruits = (
            self.R0 if self.K is None else self._recruits(np.array(self._unfished_per_recruit))
        )
        return recruits * self.life.unfished_ssb[0]

    @cached_property
    def _grid(self) -> np.ndarray:
        """Up to the limit on exploitation. It is empty if the fleets cannot fish."""
        room = np.broadcast_to(rate_limit(self.baranov) - self.bycatch_rate, self.rate.shape)
        if not self.rate.any() or room.min() <= 0:
            return np.zeros(0)
        return np.linspace(0.0, 1 / (self.rate / room).max(), GRID)

    def msy(self) -> float:
        """The scale of F that gives it, or NaN."""
        grid = self._grid

        def slopes(scales: np.ndarray) -> np.ndarray:
            return self.at(scales + COMPLEX_STEP).sought.imag

        if not len(grid):
            return np.nan
        yields = self.at(grid).sought
        # A stock that barely replaces itself has a yield only before the grid's first step.
        if not yields.any() and not slopes(grid[:1]).item() > 0:
            return np.nan
        best = int(yields.argmax())
        # The top is too flat to find by its height, so narrow down where the slope turns.
        return _last_above(slopes, grid[max(best - 1, 0)], grid[min(best + 1, GRID - 1)])

    def spr(self, share: float) -> float:
        level = share * self._unfished_per_recruit
        return self._falling_to(level, lambda scales: self.per_recruit(scales).ssb.sum(axis=-1))

    def slope(self, share: float) -> float:
        def slopes(scales: np.ndarray) -> np.ndarray:
            return self.per_recruit(scales + COMPLEX_STEP).sought.imag

        return self._falling_to(share * slopes(np.zeros(1)).item(), slopes)

    def depletion(self, share: float) -> float:
        ssb = share * self.unfished_ssb.sum()
        return self.spr(ssb / self._recruits_from(ssb) / self._unfished_per_recruit)

    def at_depletion(self, scales: np.ndarray, share: float) -> State:
        """Below the break of a hockey stick, one F keeps any biomass where it is."""
        one = self.per_recruit(scales)
        recruits = self._recruits_from(share * self.unfished_ssb.sum())
        return State(recruits * one.ssb, recruits * one.sought, recruits * one.landings)

    def _recruits_from(self, ssb: float) -> float:
        K = self.R0 * self._unfished_per_recruit if self.K is None else self.K
        return float(self.R0 * self.curve.relative(ssb / K))

    def _falling_to(self, level: float, measure: Callable[[np.ndarray], np.ndarray]) -> float:
        """The lowest scale of F at which `measure` is down to `level`, or NaN."""
        grid = self._grid
        if not len(grid):
            return np.nan
        (reached,) = np.nonzero(measure(grid) <= level)
        if not len(reached) or reached[0] == 0:
            return np.nan
        low, high = grid[reached[0] - 1], grid[reached[0]]
        return _last_above(lambda scales: measure(scales) - level, low, high)


def _last_above(function: Callable[[np.ndarray], np.ndarray], low: float, high: float) -> float:
    """Where it first falls to zero. A shrinking grid is safe where a stock crashes at a stroke."""
    for _ in range(NARROWINGS):
        grid = np.linspace(low, high, GRID)
        (fallen,) = np.nonzero(function(grid[1:]) <= 0)
        if not len(fallen):
            return high
        low, high = grid[fallen[0]], grid[fallen[0] + 1]
    return low * (1 - 1e-13)  # Or rounding could put it just past such a crash.
