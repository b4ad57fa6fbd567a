"""How much a stock's K and R0 differ from those of the last year of the data."""

import numpy as np

from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model


def capacity_in(model: Model | GivenModel, years: np.ndarray) -> np.ndarray:
    """(year, stock). A stock's own table goes on past the data, and the projection's is added."""
    capacity = np.ones((len(years), len(model.stocks)))
    for s, stock in enumerate(model.stocks.values() if isinstance(model, Model) else ()):
        capacity[:, s] = stock.recruitment.capacity_in(np.maximum(years, model.first_year).tolist())
    capacity *= original_capacity(model)
    if change := model.projection.capacity:
        before = model.last_year + model.projection.agreed_years
        capacity *= np.interp(years, [before, before + change.years], [1, change.factor])[:, None]
    return capacity


def original_capacity(model: Model | GivenModel) -> np.ndarray:
    """(stock): before any change."""
    if isinstance(model, GivenModel):
        return np.ones(len(model.stocks))
    stocks = model.stocks.values()
    return 1 / np.concatenate([own.recruitment.capacity_in([model.last_year]) for own in stocks])
