"""MSY: the largest yield that a constant F gives in the long run."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse._model.recruitment import equilibrium_depletion
from mse._model.survival import alive_at, catchable, per_recruit, rate_limit, surviving

GRID = 101
NARROWINGS = 6


class ReferencePoint(NamedTuple):
    msy: float
    ssb: float
    fishing: np.ndarray  # By fleet.
    exploitation: float  # Of the cohort that is fished hardest.


def by_stock(points: list[ReferencePoint]) -> dict[str, np.ndarray]:
    """Under the names that a conditioned model has for them."""
    return {
        "MSY": np.array([point.msy for point in points]),
        "B_MSY": np.array([point.ssb for point in points]),
        "F_MSY": np.array([point.fishing for point in points]),
        "exploitation_MSY": np.array([point.exploitation for point in points]),
    }


@dataclass(frozen=True)
class Equilibrium:
    """One stock. Arrays are (sex, age), or (fleet, sex, age) for the last two."""

    mortality: np.ndarray
    spawning_weight: np.ndarray
    R0: float
    h: float
    gamma: float
    is_ricker: bool
    plus_group: bool
    baranov: bool
    selectivity: np.ndarray
    selected_weight: np.ndarray
    is_hockey: bool = False
    spawn_time: float = 0.0
    K: float | None = None  # Of the curve, if that was made for another biology.

    def at(self, fishing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Yield and female spawning biomass for each row of F by fleet."""
        rate = np.tensordot(fishing, self.selectivity, axes=1)
        numbers = per_recruit(surviving(self.mortality, rate, self.baranov), self.plus_group)
        unfished = self._unfished_per_recruit() if self.K is None else self.K / self.R0
        alive = alive_at(self.spawn_time, self.mortality, rate, self.baranov)
        spr = (numbers * alive)[:, 0] @ self.spawning_weight[0] / unfished
        depletion = equilibrium_depletion(spr, self.h, self.gamma, self.is_ricker, self.is_hockey)
        caught = numbers * catchable(self.mortality, rate, self.baranov)
        per_fish = (caught * np.tensordot(fishing, self.selected_weight, axes=1)).sum(axis=(1, 2))
        return self.R0 * depletion / spr * per_fish, self.R0 * unfished * depletion

    def _unfished_per_recruit(self) -> float:
        numbers = per_recruit(np.exp(-self.mortality), self.plus_group)
        return (numbers * np.exp(-self.spawn_time * self.mortality))[0] @ self.spawning_weight[0]

    def msy(self, pattern: np.ndarray) -> ReferencePoint:
        """Search along `pattern`, the relative F by fleet, up to the limit on exploitation."""
        peak = np.tensordot(pattern, self.selectivity, axes=1).max()
        if peak <= 0:
            return ReferencePoint(np.nan, np.nan, pattern * np.nan, np.nan)
        grid = np.linspace(0.0, rate_limit(self.baranov) / peak, GRID)
        best = int(self.at(np.outer(grid, pattern))[0].argmax())
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, GRID - 1)]
        # The top is too flat to find by its height, so narrow down where the slope turns.
        for _ in range(NARROWINGS):
            grid = np.linspace(low, high, GRID)
            (falling,) = np.nonzero(self._slope(grid[1:], pattern) <= 0)
            if not len(falling):
                low = high
                break
            low, high = grid[falling[0]], grid[falling[0] + 1]
        (msy,), (ssb,) = self.at(np.outer([low], pattern))
        return ReferencePoint(msy, ssb, low * pattern, low * peak)

    def _slope(self, scales: np.ndarray, pattern: np.ndarray) -> np.ndarray:
        """In proportion to that of the yield, by a complex step (Squire & Trapp 1998)."""
        return self.at(np.outer(scales * (1 + 1e-30j), pattern))[0].imag
