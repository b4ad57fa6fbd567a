"""One stock's numbers from year to year, and those of its twin that is never fished."""

import numpy as np

from reference.simulator.dynamics import a_year_older, equilibrium_numbers, spawning_biomass
from reference.simulator.recruitment import expected_recruits, own_capacity

LEAST_SSB = 1e-100


class Population:
    def __init__(self, model, stock, numbers, past_ssb):
        self.model = model
        self.stock = stock
        self.numbers = numbers.copy()
        self.ssb = dict(past_ssb)

    def spawning_biomass(self, biology, u=0):
        return max(spawning_biomass(self.model.definition, biology, self.numbers, u), LEAST_SSB)

    def expected_recruits(self, year, biology, u=0):
        """Recruits of age 0 come from this year's B, which depends on u."""
        definition = self.model.definition
        if definition.min_age == 0:
            parents = self.spawning_biomass(biology, u)
        else:
            born = year - definition.min_age
            parents = self.ssb[born if born in self.ssb else definition.first_year]
        return expected_recruits(self.model, self.stock, year, parents)

    def recruit(self, of_all_sexes):
        self.numbers[:, 0] = of_all_sexes / self.model.definition.sexes

    def end_year(self, year, biology, u=0):
        self.ssb[year] = self.spawning_biomass(biology, u)
        self.numbers = a_year_older(self.model.definition, biology, self.numbers, u)


def unfished_twin(model, stock):
    """The population of dynamic B0 at the start of the first projected year, before errors."""
    definition = model.definition
    if stock.was_never_fished:
        return Population(model, stock, stock.numbers, stock.past_ssb)

    first = definition.first_year
    biology = stock.biology_in(first)
    R0 = stock.curve.R0 / own_capacity(stock, definition.last_year)
    twin = Population(model, stock, R0 * equilibrium_numbers(definition, biology, u=0), {})
    twin.ssb = dict.fromkeys(
        range(first - definition.min_age, first), twin.spawning_biomass(biology)
    )
    for place in range(1, twin.numbers.shape[1]):
        twin.numbers[:, place] *= np.exp(stock.residuals.get(first - place, 0))

    for year in model.past_years:
        biology = stock.biology_in(year)
        twin.recruit(twin.expected_recruits(year, biology) * np.exp(stock.residuals.get(year, 0)))
        twin.end_year(year, biology)

    year = model.years[0]
    twin.recruit(twin.expected_recruits(year, stock.base) * _starting_strength(model, stock))
    return Population(model, stock, twin.numbers, {own: twin.ssb[own] for own in model.past_years})


def _starting_strength(model, stock):
    """exp(residual) of the model's starting recruits, or 1 if their parents' B is not known."""
    year = model.years[0]
    if model.definition.min_age > 0 and year - model.definition.min_age not in stock.past_ssb:
        return 1.0
    fished = Population(model, stock, stock.numbers, stock.past_ssb)
    return stock.numbers[:, 0].sum() / fished.expected_recruits(year, stock.base)
