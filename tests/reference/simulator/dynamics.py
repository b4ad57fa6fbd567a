"""The table under "Dynamics", and the order of a season. F may be complex."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from reference.simulator.inputs import FEMALE, Biology, among_ages, shares_over, spawning_of

LEAST = 1e-100  # Of B, and of what an index follows.


@dataclass
class Season:
    """One stock in one season, from the time that its recruits have settled."""

    definition: Any
    biology: Biology
    residents: np.ndarray  # The cells before settlement.
    settlers: np.ndarray  # (area, morph, sex)
    f: np.ndarray | None = None  # By fleet.

    @cached_property
    def numbers(self):
        numbers = self.residents.copy()
        numbers[..., 0] += self.settlers
        return numbers

    @cached_property
    def u(self):
        return 0.0 if self.f is None else exploitation(self.biology, self.f)

    def alive_after(self, fraction):
        M = self.biology.mortality * self.biology.length
        if self.definition.catch_equation == "pope":
            return self.numbers * np.exp(-fraction * M) * (1 - fraction * self.u)
        return self.numbers * np.exp(-fraction * (M + self.u))

    @property
    def caught(self):
        """A fleet's catch in numbers is F·S times this."""
        M = self.biology.mortality * self.biology.length
        if self.definition.catch_equation == "pope":
            return self.numbers * np.exp(-M / 2)
        Z = M + self.u
        return self.numbers * -np.expm1(-Z) / Z

    @property
    def landings_per_f(self):
        """B_f, by (fleet, area)."""
        return (self.biology.landed_weight * self.caught).sum(axis=(2, 3, 4))

    @property
    def ssb_by_area(self):
        """Only for the season of spawning."""
        alive = self.alive_after(spawning_of(self.definition).fraction)
        spawners = self.biology.maturity * self.biology.spawner_weight * alive
        return spawners[:, :, FEMALE].sum(axis=(1, 2))

    @property
    def ssb(self):
        return max(self.ssb_by_area.sum(), LEAST)

    def next_numbers(self):
        survivors = self.alive_after(1)
        if self.biology.ends_year:
            survivors = _a_year_older(self.definition, survivors)
        return _moved(survivors, self.biology.moves)


def _a_year_older(definition, numbers):
    older = np.zeros_like(numbers)
    older[..., 1:] = numbers[..., :-1]
    if definition.plus_group:
        older[..., -1] += numbers[..., -1]
    return older


def _moved(numbers, moves):
    leaving = np.zeros(numbers.shape[-4:])
    arriving = np.zeros_like(numbers)
    for move in moves:
        leaving[move.source] += move.share
        arriving[..., move.to, :, :, :] += move.share * numbers[..., move.source, :, :, :]
    return numbers * (1 - leaving) + arriving


def exploitation(biology, f_by_fleet):
    """u of each cell."""
    return (f_by_fleet[:, None, None, None, None] * biology.killed).sum(axis=0)


def without_recruits(numbers):
    """Starting numbers have the year's recruits as their first age, though none has settled."""
    residents = numbers.copy()
    residents[..., 0] = 0
    return residents


def starting_settlers(numbers, biology):
    """They keep their split between areas and morphs."""
    return numbers[..., 0].sum(axis=-1, keepdims=True) * biology.settling


def seasons_from(definition, biologies, numbers, f=None):
    """A year from these starting numbers, with no fishing or with an F by (season, fleet)."""
    seasons = []
    for place, biology in enumerate(biologies):
        residents = seasons[-1].next_numbers() if seasons else without_recruits(numbers)
        settlers = starting_settlers(numbers, biology)
        own_f = None if f is None else f[place]
        seasons.append(Season(definition, biology, residents, settlers, own_f))
    return seasons


def spawning_season(seasons):
    return seasons[spawning_of(seasons[0].definition).season]


def equilibrium_numbers(definition, biologies, f=None):
    """Starting numbers, for one recruit a year. They solve N = survival·N + recruit."""
    recruit = np.zeros(biologies[0].mortality.shape)
    recruit[..., 0] = sum(biology.recruit_shares for biology in biologies)
    identity = np.eye(recruit.size)
    one_in_each_cell = identity.reshape(-1, *recruit.shape)
    a_year_on = seasons_from(definition, biologies, one_in_each_cell, f)[-1].next_numbers()
    survival = a_year_on.reshape(identity.shape).T
    return np.linalg.solve(identity - survival, recruit.ravel()).reshape(recruit.shape)


def equilibrium_seasons(definition, biologies, f=None):
    return seasons_from(definition, biologies, equilibrium_numbers(definition, biologies, f), f)


def yearly_u(stock, biologies, f, areas=slice(None)):
    """The u of a stock by (sex, age), at an F by (season, fleet)."""
    total = 0
    for unfished, biology, own_f in zip(stock.unfished, biologies, f, strict=True):
        weights = shares_over(unfished.numbers[areas], axis=(0, 1))
        total += (weights * exploitation(biology, own_f)[areas]).sum(axis=(0, 1))
    return total


def mean_f(model, u):
    """f: the mean of a stock's u over `fbar_ages` and the sexes, or else the highest."""
    if span := model.future.fbar_ages:
        return u[:, among_ages(model.definition, span)].mean()
    return u.max()


def default_limit(definition):
    """No more than 90% of a cohort is taken."""
    return 0.9 if definition.catch_equation == "pope" else np.log(10)


def room(left, killed):
    """The largest F that keeps every cell within what is `left` of the limit."""
    if not killed.any():
        return 0.0
    left = np.where(left > 1e-14, left, 0)  # What rounding leaves of a full cohort is no room.
    return (left[killed > 0] / killed[killed > 0]).min()
