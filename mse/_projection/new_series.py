"""Series that only a rule sees: projection.new_indices."""

from collections.abc import Iterator

import numpy as np

from mse._model.conditioned import Conditioned
from mse._model.observed import ObservedIndex
from mse._projection.surveys import FutureSeries, one_after_the_other, was_fished, years_taken
from mse._study.definitions.catalogue import OperatingModel
from mse._study.definitions.common import MOST_PAST_YEARS
from mse._study.definitions.future import NewIndex
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model


def new_series(om: OperatingModel, conditioned: Conditioned) -> Iterator[FutureSeries]:
    model = om.definition
    years = model.projection.years_after(model.last_year)
    for name, index in model.projection.new_indices.items():
        for stock in model.stocks_seen(name):
            real = np.array([index.past.get(year, np.nan) for year in model.years])
            past = _true_past(model, conditioned, index, stock)
            own_from = years.start - past.shape[1]
            drift = (1 + index.drift) ** (np.array([years]) - model.last_year)
            generated = np.arange(own_from, years.stop)
            taken = years_taken(model, index, generated, max(index.past, default=model.last_year))
            yield FutureSeries(
                past=ObservedIndex(name, stock, real, real * np.nan, [None] * len(real)),
                place=None,
                is_survey=not index.fleet,
                is_generated=index.generate,
                is_a_mean=index.of == "mean_length",
                needs_catch=index.needs_catch or index.of == "mean_length",
                lag=model.lag(name),
                own_from=own_from,
                sigma=np.array([index.sigma]),
                correlation=index.correlation,
                power=index.power,
                last_error=None,
                scale=index.q * one_after_the_other(past**index.power, drift).T,
                taken=taken & was_fished(om, index, stock, own_from),
                gear=[None] * len(generated),
                gear_factor={"": 1.0},
            )


def _true_past(
    model: Model | GivenModel, conditioned: Conditioned, index: NewIndex, stock: str
) -> np.ndarray:
    """(draw, year): the last years whose SSB or recruits are known, if no real values are given."""
    if index.past or index.of not in ("ssb", "recruits"):
        return np.zeros((1, 0))
    by_stock = getattr(conditioned.past, index.of)[:, -MOST_PAST_YEARS:]
    past = by_stock[..., [stock in (name, "all") for name in model.stocks]].sum(axis=-1)
    (unknown,) = np.nonzero(np.isnan(past).any(axis=0))
    return past[:, unknown.max(initial=-1) + 1 :]
