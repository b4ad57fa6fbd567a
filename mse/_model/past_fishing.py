"""A given model's past F, which is known only through its catches.

It sets no more than the mix of fleets, stocks and seasons.
"""

import numpy as np

from mse._equations.life import CELLS, shares_along
from mse._model.calendar import life_of, season_lengths, starting_seasons
from mse._model.conditioned import AXES, FLEET, SEASON, Biology
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._study.definitions.model_data import ModelData


def usual_seasons(model: Model | GivenModel, biology: Biology) -> np.ndarray:
    """(season, fleet): each fleet's `seasons`, or else the lengths of those that it can fish in."""
    others = tuple(axis for axis in range(len(AXES)) if axis not in (SEASON, FLEET))
    shares = season_lengths(model)[:, None] * biology.selectivity.any(axis=others)
    for f, name in enumerate(model.fleets):
        shares[:, f] = model.fleets[name].seasons or shares[:, f]
    return shares_along(shares, (0,))


def past_fishing(
    model: GivenModel, data: ModelData, biology: Biology, numbers: np.ndarray
) -> np.ndarray:
    """(draw, year, season, stock, fleet)"""
    life = life_of(model, biology)
    on_offer = starting_seasons(model, life, numbers) * np.exp(-life.mortality / 2)
    landed = (biology.selectivity * biology.landed * biology.catch_weight)[:, 0, 0]
    biomass = (landed * on_offer.swapaxes(0, 1)[:, :, :, None]).sum(axis=CELLS)[:, None]
    catch = data.catch_by_season
    if catch is None:
        usual = usual_seasons(model, biology)[:, None]
        catch = data.catch[:, None] * usual
        # A fleet that does not say when it fishes has an even F, and not an even catch.
        is_even = np.array([not fleet.seasons for fleet in model.fleets.values()])
        biomass = np.where(is_even, (usual * biomass).sum(axis=2, keepdims=True), biomass)
    return catch / np.where(biomass > 0, biomass, np.inf)
