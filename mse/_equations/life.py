"""A stock's year in plain NumPy, for the sums that are made once and not for every replicate.

Numbers end in the axes (area, morph, sex, age). The axes before those are the caller's own.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse._equations.survival import alive_at

AREA = -4
CELLS = (-4, -3, -2, -1)
ON_A_BOUNDARY = 1e-9


class Moment(NamedTuple):
    season: int  # From 0.
    time: float  # The fraction of the season that has passed.

    @classmethod
    def of(cls, time_of_year: float, lengths: np.ndarray) -> "Moment":
        starts = np.cumsum(lengths) - lengths
        if len(lengths) == 1:
            return cls(0, time_of_year)
        season = int(np.searchsorted(starts, time_of_year + ON_A_BOUNDARY, "right")) - 1
        passed = time_of_year - starts[season]
        return cls(season, min(passed / lengths[season], 1.0) if passed > ON_A_BOUNDARY else 0.0)


@dataclass(frozen=True)
class Life:
    """All but `spawning_weight` have the season first."""

    mortality: np.ndarray  # Of the whole season.
    settling: np.ndarray  # Each cell's share of the recruits. It is zero after the first age.
    movement: np.ndarray  # (..., to area, area, morph, sex, age): the shares that leave.
    spawning_weight: np.ndarray  # What one fish adds to SSB.
    spawning: Moment
    plus_group: bool

    @cached_property
    def natural_survival(self) -> np.ndarray:
        return np.exp(-self.mortality)

    def follow(
        self, numbers: np.ndarray, recruits: np.ndarray | float, survival: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of each season after its settlement, and at the end before they age."""
        survival = self.natural_survival if survival is None else survival
        by_season = []
        for season, settling in enumerate(self.settling):
            by_season.append(numbers + recruits * settling)
            numbers = self.after(season, by_season[-1] * survival[season])
        return np.array(np.broadcast_arrays(*by_season)), numbers

    def after(self, season: int, survivors: np.ndarray) -> np.ndarray:
        """Once they have moved. At the end of the year they move at the share of their next age."""
        shares = self.movement[season]
        if not shares.any():
            return survivors
        if season == len(self.settling) - 1:
            shares = np.concatenate([shares[..., 1:], shares[..., -1:]], axis=-1)
        arriving = (shares * np.expand_dims(survivors, AREA - 1)).sum(axis=AREA)
        return survivors * np.maximum(1 - shares.sum(axis=AREA - 1), 0) + arriving

    def aged(self, numbers: np.ndarray) -> np.ndarray:
        older = np.zeros_like(numbers)
        older[..., 1:] = numbers[..., :-1]
        older[..., -1] += numbers[..., -1] * self.plus_group
        return older

    def per_recruit(self, survival: np.ndarray | None = None) -> np.ndarray:
        """Equilibrium numbers at the start of a year, from one recruit a year, yet to settle."""
        _, first_year = self.follow(np.zeros(1), 1.0, survival)
        areas, _, _, ages = first_year.shape[AREA:]
        # Where a fish of each area is a year later: (..., morph, sex, age, to area, area).
        lasting = [self.follow(one[:, None, None, None], 0.0, survival)[1] for one in np.eye(areas)]
        lasting_by_area = np.moveaxis(np.stack(lasting, axis=-1), AREA - 1, -2)
        by_age = [np.moveaxis(first_year[..., 0], -3, -1)[..., None]]
        for age in range(1, ages - 1):
            by_age.append(lasting_by_area[..., age, :, :] @ by_age[-1])
        if self.plus_group:
            by_age[-1] = np.linalg.solve(np.eye(areas) - lasting_by_area[..., -1, :, :], by_age[-1])
        return np.moveaxis(np.concatenate([0 * by_age[0], *by_age], axis=-1), -2, AREA)

    def ssb_by_area(
        self, in_its_season: np.ndarray, rate: np.ndarray | float = 0.0, baranov: bool = True
    ) -> np.ndarray:
        """From the numbers and Σ F·S of the season of spawning."""
        mortality = self.mortality[self.spawning.season]
        alive = in_its_season * alive_at(self.spawning.time, mortality, rate, baranov)
        return (alive * self.spawning_weight).sum(axis=CELLS[1:])

    @cached_property
    def unfished(self) -> np.ndarray:
        """Equilibrium numbers per recruit in each season."""
        return self.follow(self.per_recruit(), 1.0)[0]

    @property
    def unfished_ssb(self) -> np.ndarray:
        """Per recruit, by area."""
        return self.ssb_by_area(self.unfished[self.spawning.season])


def shares_along(amounts: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """Where the amounts are all zero, the shares are equal."""
    total = amounts.sum(axis=axes, keepdims=True)
    equal = np.full(amounts.shape, total.size / amounts.size)
    return np.divide(amounts, total, out=equal, where=total > 0)
