"""Dynamic B0: the past as it would have been with the same recruitment residuals and no fishing."""

import numpy as np

from mse._model.capacity import capacity_in, original_capacity
from mse._model.conditioned import Conditioned
from mse._model.recruitment import relative_recruitment
from mse._model.survival import per_recruit
from mse._model.yearly import Tabled
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._study.definitions.model_data import ModelData


def unfished_past(
    model: Model | GivenModel, data: ModelData, conditioned: Conditioned
) -> tuple[np.ndarray, np.ndarray]:
    """SSB by (draw, past year, stock), and the numbers at the start of the projection."""
    mortality, spawning_weight = _past_biology(model, data, conditioned)
    survival = np.exp(-mortality)
    spawning = spawning_weight * np.exp(-model.spawn_time * mortality)
    residuals = np.nan_to_num(conditioned.past.residual)

    def spawners(numbers: np.ndarray, year: int) -> np.ndarray:
        return (numbers * spawning[:, year])[:, :, 0].sum(axis=-1)

    def expected(year: int, parents: np.ndarray) -> np.ndarray:
        return _on_the_curve(model, conditioned, model.first_year + year, parents)

    first_recruits = original_capacity(model) * conditioned.future.R0[:, 0]
    numbers = first_recruits[..., None, None] * per_recruit(survival[:, 0], model.plus_group)
    earlier_ssb = spawners(numbers, 0)
    numbers = numbers * np.exp(_early_residuals(model, conditioned))[:, :, None]
    ssb: list[np.ndarray] = []

    def parents(year: int) -> np.ndarray:
        if not model.min_age:  # Fish of age 0 are not mature, so the SSB does not wait for them.
            return spawners(numbers, year)
        return ssb[year - model.min_age] if year >= model.min_age else earlier_ssb

    for year in range(len(model.years)):
        numbers[..., 0] = (expected(year, parents(year)) * np.exp(residuals[:, year]))[..., None]
        ssb.append(spawners(numbers, year))
        left = numbers * survival[:, year]
        numbers = np.roll(left, 1, axis=-1)
        numbers[..., -1] += left[..., -1] * model.plus_group

    # The starting recruits stand as far from the curve as the model's own.
    year = len(model.years)
    own_parents = spawners(conditioned.numbers, year)
    if model.min_age:
        own_parents = conditioned.past.ssb[:, -min(model.min_age, year)]
    is_known = np.isfinite(own_parents) & (model.min_age <= year)
    factor = np.where(is_known, conditioned.numbers[:, :, 0, 0] / expected(year, own_parents), 1)
    numbers[..., 0] = (expected(year, parents(year)) * factor)[..., None]

    never_fished = np.array([getattr(own, "numbers", 0) is None for own in model.stocks.values()])
    return (
        np.where(never_fished, conditioned.past.ssb, np.stack(ssb, axis=1)),
        np.where(never_fished[:, None, None], conditioned.numbers, numbers),
    )


def _on_the_curve(
    model: Model | GivenModel, conditioned: Conditioned, year: int, parents: np.ndarray
) -> np.ndarray:
    """(draw, stock): the recruits of each sex, with no error."""
    future = conditioned.future
    now, when_spawned = capacity_in(model, np.array([year, year - model.min_age]))
    shape = [own[:, 0] for own in (future.h, future.gamma, future.is_ricker, future.is_hockey)]
    relative = relative_recruitment(parents / (when_spawned * future.K[:, 0]), *shape)
    return now * future.R0[:, 0] * relative


def _past_biology(
    model: Model | GivenModel, data: ModelData, conditioned: Conditioned
) -> tuple[np.ndarray, np.ndarray]:
    """M and spawning weight, as (draw, year, stock, sex, age). One year more has the base's."""
    future, biology, dated = conditioned.future, conditioned.biology, conditioned.dated
    shape = conditioned.draws, len(model.years) + 1, *conditioned.numbers.shape[1:]
    mortality = np.broadcast_to(future.mortality, shape).copy()
    spawning_weight = np.broadcast_to(future.spawning_weight, shape).copy()
    if isinstance(model, GivenModel) and dated:
        latest = np.searchsorted(dated.years, model.years, "right") - 1
        (listed,) = np.nonzero(latest >= 0)
        own = dated.biology
        mortality[:, listed] = own.mortality.take(latest[listed], axis=1, mode="clip")
        by_year = own.weight * own.maturity
        spawning_weight[:, listed] = by_year.take(latest[listed], axis=1, mode="clip")
    elif isinstance(model, Model) and model.data.biology:
        departures = Tabled(model, data.tables["biology"]).departures()
        assert biology and departures
        past = np.s_[:-1, ..., model.min_age :]
        mortality[:, :-1] *= departures.mortality[past]
        spawning_weight[:, :-1] += departures.maturity[past] * biology.weight
        spawning_weight[:, :-1] *= departures.weight[0][past]
    return mortality, spawning_weight


def _early_residuals(model: Model | GivenModel, conditioned: Conditioned) -> np.ndarray:
    """(draw, stock, age): those of the cohorts that recruited before the first year."""
    early = np.zeros((conditioned.draws, len(model.stocks), len(model.age_range)))
    for s, (name, stock) in enumerate(model.stocks.items() if isinstance(model, Model) else ()):
        if residuals := stock.recruitment.residuals:
            for year in range(residuals.years[0], min(residuals.years[1] + 1, model.first_year)):
                estimate = conditioned.estimates[f"stocks.{name}.residual[{year}]"]
                bias = residuals.bias_in(np.array(year), model.projection.from_draws)
                early[:, s, model.first_year - year] = estimate - bias
    return early
