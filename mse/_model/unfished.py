"""Dynamic B0: the past as it would have been with the same recruitment residuals and no fishing."""

import numpy as np

from mse._model.conditioned import Conditioned
from mse._model.recruitment import relative_recruitment
from mse._model.survival import per_recruit
from mse._study.definitions.given import GivenModel
from mse._study.definitions.model import Model


def unfished_past(
    model: Model | GivenModel, conditioned: Conditioned
) -> tuple[np.ndarray, np.ndarray]:
    """SSB by (draw, past year, stock), and the numbers at the start of the projection.

    The stock starts at K in the first year. A year with no residual has none.
    """
    future = conditioned.future
    survival = np.exp(-future.mortality[:, 0])
    spawning = (future.spawning_weight * np.exp(-model.spawn_time * future.mortality))[:, 0, :, 0]
    curve = [own[:, 0] for own in (future.h, future.gamma, future.is_ricker, future.is_hockey)]
    capacity = _capacity(model)
    shape = (conditioned.draws, *conditioned.numbers.shape[1:])
    first_recruits = capacity[0] * future.R0[:, 0]
    numbers = np.zeros(shape) + first_recruits[..., None, None] * per_recruit(
        survival, model.plus_group
    )
    residuals = np.nan_to_num(_residuals(model, conditioned, spawning, curve))
    ssb: list[np.ndarray] = []
    for year in range(len(model.years) + 1):
        born = max(year - model.min_age, 0)
        # Fish of age 0 are not mature, so this year's SSB does not wait for them.
        parents = ssb[born] if born < year else (numbers[:, :, 0] * spawning).sum(axis=-1)
        relative = relative_recruitment(parents / (capacity[born] * future.K[:, 0]), *curve)
        recruits = capacity[year] * future.R0[:, 0] * relative * np.exp(residuals[:, year])
        numbers[..., 0] = recruits[..., None]
        if year == len(model.years):
            break
        ssb.append((numbers[:, :, 0] * spawning).sum(axis=-1))
        left = numbers * survival
        numbers = np.roll(left, 1, axis=-1)
        numbers[..., -1] += left[..., -1] * model.plus_group
    return np.stack(ssb, axis=1), numbers


def _residuals(
    model: Model | GivenModel,
    conditioned: Conditioned,
    spawning: np.ndarray,
    curve: list[np.ndarray],
) -> np.ndarray:
    """(draw, year + 1, stock). The last is that of the recruits in the starting numbers."""
    future, past, numbers = conditioned.future, conditioned.past, conditioned.numbers
    first = np.zeros((conditioned.draws, len(model.stocks)))
    if isinstance(model, GivenModel) and model.min_age <= len(model.years):
        now = (numbers[:, :, 0] * spawning).sum(axis=-1)
        parents = past.ssb[:, -model.min_age] if model.min_age else now
        expected = future.R0[:, 0] * relative_recruitment(parents / future.K[:, 0], *curve)
        first += np.log(np.maximum(numbers[..., 0].mean(axis=-1) / expected, 1e-100))
    earlier = np.broadcast_to(past.residual, (conditioned.draws, *past.residual.shape[1:]))
    return np.concatenate([earlier, first[:, None]], axis=1)


def _capacity(model: Model | GivenModel) -> np.ndarray:
    """(year + 1, stock): K over that of the last year of the data."""
    years = range(model.first_year, model.last_year + 2)
    capacity = np.ones((len(years), len(model.stocks)))
    for s, stock in enumerate(model.stocks.values() if isinstance(model, Model) else ()):
        capacity[:, s] = stock.recruitment.capacity_in(years)
    return capacity / capacity[-2]
