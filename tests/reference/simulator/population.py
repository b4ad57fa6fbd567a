"""The stocks' numbers from season to season, and those of a twin that is never fished."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from reference.simulator.dynamics import (
    Season,
    equilibrium_numbers,
    seasons_from,
    spawning_season,
    starting_settlers,
    without_recruits,
)
from reference.simulator.fishing import MOST_ROUNDS, NoSteadySolution
from reference.simulator.inputs import FEMALE, spawning_of
from reference.simulator.recruitment import (
    expected_recruits,
    own_capacity,
    recruits_of_year,
    years_since_spawning,
)


class Population:
    def __init__(self, model, stock, starting_numbers, past_ssb, errors):
        self.model = model
        self.stock = stock
        self.starting_numbers = starting_numbers
        self.numbers = without_recruits(starting_numbers)
        self.ssb = past_ssb
        self.errors = errors  # ε by year.

    def settled(self, year, biology, trial=None):
        """The season, not yet fished. A `trial` of it gives the B of its own spawning."""
        model, definition = self.model, self.model.definition
        empty = Season(definition, biology, self.numbers, settlers=0)
        born = year - years_since_spawning(definition, biology.season)

        def expected(parents):
            return expected_recruits(model, self.stock, year, born, parents)

        if year == model.years[0]:
            settlers = starting_settlers(self.starting_numbers, biology)
            if trial and model.is_fitted:  # The fit knew no catch for this year.
                settlers = settlers * expected(trial.ssb) / expected(empty.ssb)
            return replace(empty, settlers=settlers)

        if settles_at_spawning(definition, biology):
            parents = (trial or empty).ssb
        else:
            parents = self.ssb[born if born in self.ssb else definition.first_year]
        recruits = expected(parents) * np.exp(self.errors.get(year, 0))
        return replace(empty, settlers=recruits * biology.recruit_shares)

    def end_season(self, year, season):
        if season.biology.season == spawning_of(self.model.definition).season:
            self.ssb = self.ssb | {year: season.ssb}  # Not in place, as copies share it.
        self.numbers = season.next_numbers()


def settles_at_spawning(definition, biology):
    return definition.min_age == 0 and biology.season == spawning_of(definition).season


def live_a_year(populations, year, biologies, fish=lambda seasons: seasons):
    """Each stock's seasons. `fish` gives the stocks their F in one season."""
    by_season = []
    for of_season in zip(*biologies, strict=True):
        seasons = _settle_and_fish(populations, year, of_season, fish)
        for population, season in zip(populations, seasons, strict=True):
            population.end_season(year, season)
        by_season.append(seasons)
    return list(zip(*by_season, strict=True))


def _settle_and_fish(populations, year, biologies, fish):
    def settled(trials):
        stocks = zip(populations, biologies, trials, strict=True)
        return [population.settled(year, biology, trial) for population, biology, trial in stocks]

    trials = fish(settled([None] * len(populations)))
    if not settles_at_spawning(trials[0].definition, biologies[0]):
        return trials
    for _ in range(MOST_ROUNDS):
        seasons = settled(trials)
        if all(map(_has_same_settlers, seasons, trials)):
            return trials
        trials = fish(seasons)
        if not any(map(_has_mature_settlers, seasons)):
            return trials
    raise NoSteadySolution


def _has_same_settlers(season, trial):
    return np.allclose(season.settlers, trial.settlers, rtol=1e-14, atol=0)


def _has_mature_settlers(season):
    return (season.settlers * season.biology.maturity[..., 0])[:, :, FEMALE].any()


@lru_cache
def unfished_twin(model, stock):
    """The starting numbers of dynamic B0, before errors, and its past B."""
    definition = model.definition
    if stock.was_never_fished:
        return stock.numbers, stock.past_ssb

    def biology_in(year):
        pairs = zip(stock.biology_in(year), stock.base, strict=True)
        return [replace(own, moves=base.moves) for own, base in pairs]

    first = definition.first_year
    R0 = stock.curve.R0 / own_capacity(stock, definition.last_year)
    numbers = R0 * equilibrium_numbers(definition, biology_in(first))
    first_ssb = spawning_season(seasons_from(definition, biology_in(first), numbers)).ssb
    earlier_ssb = dict.fromkeys(range(first - definition.min_age - 1, first), first_ssb)
    residuals = [stock.residuals.get(first - place, 0) for place in range(numbers.shape[-1])]

    twin = Population(model, stock, numbers * np.exp(residuals), earlier_ssb, stock.residuals)
    for year in model.past_years:
        live_a_year([twin], year, [biology_in(year)])

    # Its first recruits are the model's, in proportion to what each is expected to have.
    expected = _expected_at_start(model, stock, twin.numbers, twin.ssb)
    own_expected = _expected_at_start(model, stock, stock.numbers, stock.past_ssb)
    recruits = stock.numbers[..., 0]
    twin.numbers[..., 0] = recruits * expected / (own_expected or recruits.sum())
    return twin.numbers, {year: twin.ssb[year] for year in model.past_years}


def _expected_at_start(model, stock, numbers, past_ssb):
    """The recruits of the first projected year, or None if their parents' B is not known."""
    year = model.years[0]
    numbers = numbers.copy()
    numbers[..., 0] = stock.numbers[..., 0]
    ssb = past_ssb | {
        year: spawning_season(seasons_from(model.definition, stock.base, numbers)).ssb
    }
    return recruits_of_year(model, stock, year, ssb)
