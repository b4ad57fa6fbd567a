"""MSY: the largest yield that a constant F gives in the long run."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse._model.recruitment import equilibrium_depletion
from mse._model.survival import alive_at, catchable, per_recruit, rate_limit, surviving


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
        K = self.K or self.R0 * self._spawning_per_recruit(np.zeros_like(rate[:1]))[0]
        spr = self._spawning_per_recruit(rate) * self.R0 / K
        depletion = equilibrium_depletion(spr, self.h, self.gamma, self.is_ricker, self.is_hockey)
        caught = numbers * catchable(self.mortality, rate, self.baranov)
        per_fish = (caught * np.tensordot(fishing, self.selected_weight, axes=1)).sum(axis=(1, 2))
        return self.R0 * depletion / spr * per_fish, K * depletion

    def _spawning_per_recruit(self, rate: np.ndarray) -> np.ndarray:
        mortality, rate = self.mortality[0], rate[:, 0]
        numbers = per_recruit(surviving(mortality, rate, self.baranov), self.plus_group)
        spawners = numbers * alive_at(self.spawn_time, mortality, rate, self.baranov)
        return spawners @ self.spawning_weight[0]

    def msy(self, pattern: np.ndarray) -> ReferencePoint:
        """Search along `pattern`, the relative F by fleet, up to the limit on exploitation."""
        peak = np.tensordot(pattern, self.selectivity, axes=1).max()
        if peak <= 0:
            return ReferencePoint(np.nan, np.nan, pattern * np.nan, np.nan)
        low, high = 0.0, rate_limit(self.baranov) / peak
        for _ in range(5):  # A shrinking grid is safe where the yield is flat zero past F_crash.
            grid = np.linspace(low, high, 101)
            yields, ssb = self.at(np.outer(grid, pattern))
            best = int(yields.argmax())
            low, high = grid[max(best - 1, 0)], grid[min(best + 1, 100)]
        return ReferencePoint(yields[best], ssb[best], grid[best] * pattern, grid[best] * peak)
