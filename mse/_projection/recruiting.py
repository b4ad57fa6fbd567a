"""Future recruitment: its curve, and the errors about it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse._model.biology import path_of
from mse._model.conditioned import Conditioned
from mse._model.recruitment import beverton_holt, hockey_stick, ricker_of_strength, ricker_strength
from mse._projection.autocorrelation import carried_forward
from mse._projection.kernel import SMALLEST
from mse._study.definitions.given import GivenModel
from mse._study.definitions.model import Model
from mse._support.errors import InputError


class Curve(NamedTuple):
    """Each is (year, stock, draw), or by lane in place of draw. An axis may have length 1."""

    R0: np.ndarray
    K: np.ndarray
    h: np.ndarray  # Of Beverton-Holt, or of a hockey stick.
    strength: np.ndarray  # Of Ricker.
    gamma: np.ndarray
    is_ricker: np.ndarray
    is_hockey: np.ndarray

    def recruits(self, step: int, ssb: np.ndarray) -> np.ndarray:
        """Of each sex, with no error."""
        now = Curve._make(array[min(step, len(array) - 1)] for array in self)
        depletion = np.maximum(ssb / now.K, SMALLEST)
        if not now.is_ricker.any():
            return now.R0 * now._levelling(depletion)
        relative = ricker_of_strength(depletion, now.strength, now.gamma)
        if not now.is_ricker.all():
            relative = np.where(now.is_ricker, relative, now._levelling(depletion))
        return now.R0 * relative

    def _levelling(self, depletion: np.ndarray) -> np.ndarray:
        if not self.is_hockey.any():
            return beverton_holt(depletion, self.h)
        asymptotic = beverton_holt(depletion, np.minimum(self.h, 1))
        broken: np.ndarray = hockey_stick(depletion, self.h)
        return np.where(self.is_hockey, broken, asymptotic)


@dataclass(frozen=True)
class Recruitment:
    curve: Curve
    sd: np.ndarray  # (stock, draw)
    correlation: np.ndarray  # (stock, draw)
    pool: np.ndarray | None  # (stock, year, draw): the past residuals that are resampled.
    last_residual: np.ndarray  # (stock, draw), as it stands in the last year of the data.
    uncertain: np.ndarray  # (stock, age): which of the youngest ages start with an error.
    numbers_sd: np.ndarray  # (stock, age): the errors that a given model states for itself.
    biomass_sd: np.ndarray  # (stock)


def future_recruitment(model: Model | GivenModel, conditioned: Conditioned) -> Recruitment:
    future = conditioned.future
    capacity = _capacity(model)
    curve = Curve(
        R0=capacity * _regime(model) * future.R0,
        K=future.K * _when_spawned(model, capacity),
        h=np.where(future.is_ricker, 0.5, future.h),
        strength=ricker_strength(future.h, future.gamma),
        gamma=future.gamma,
        is_ricker=future.is_ricker,
        is_hockey=future.is_hockey,
    )
    residual = conditioned.past.residual.swapaxes(1, 2)
    correlation = _correlation(model, conditioned)
    stocks = model.stocks.values()
    ages = len(model.age_range)
    return Recruitment(
        curve=Curve._make(np.moveaxis(array, 0, -1) for array in curve),
        sd=_sd(model, conditioned).T,
        correlation=correlation.T,
        pool=_pool(model, conditioned),
        last_residual=carried_forward(residual, correlation).T,
        uncertain=_uncertain(model, conditioned),
        numbers_sd=np.array([np.broadcast_to(getattr(s, "numbers_sd", 0.0), ages) for s in stocks]),
        biomass_sd=np.array([getattr(stock, "biomass_sd", 0.0) for stock in stocks]),
    )


def _correlation(model: Model | GivenModel, conditioned: Conditioned) -> np.ndarray:
    future = model.projection
    own = conditioned.recruitment_correlation
    if own is None or "recruitment_correlation" in future.model_fields_set:
        return np.full((1, len(model.stocks)), future.recruitment_correlation)
    return own


def _pool(model: Model | GivenModel, conditioned: Conditioned) -> np.ndarray | None:
    future = model.projection
    if not future.resample.recruitment:
        return None
    first, last = (year - model.first_year for year in future.resample.recruitment)
    pool = conditioned.past.residual[:, first : last + 1].T
    if np.isnan(pool).any():
        raise InputError(
            "key projection.resample.recruitment: expected years in which every stock has a "
            "residual (for a given model, from past_recruits and past_ssb)"
        )
    if future.recruitment_centre == "mean":
        return pool - np.log(np.exp(pool).mean(axis=1, keepdims=True))
    if future.recruitment_centre == "median":
        return pool - np.median(pool, axis=1, keepdims=True)
    return pool


def _regime(model: Model | GivenModel) -> np.ndarray:
    """(year, stock): the multiplier of recruitment at any SSB."""
    years = np.array(model.projection.years_after(model.last_year))
    factor = np.ones((1, len(model.stocks)))
    for change in model.projection.changes.values():
        if change.of == "recruitment":
            has_begun, path = path_of(change, years, ages=1)
            is_meant = [change.stock in (None, stock) for stock in model.stocks]
            factor = factor * np.where(has_begun & is_meant, path, 1)
    return factor


def _when_spawned(model: Model | GivenModel, capacity: np.ndarray) -> np.ndarray:
    """The capacity that each year's recruits were spawned under."""
    if not model.min_age or (capacity == 1).all():
        return capacity
    return np.vstack([np.ones((model.min_age, capacity.shape[1])), capacity])


def _sd(model: Model | GivenModel, conditioned: Conditioned) -> np.ndarray:
    future = model.projection
    if future.recruitment_sd is not None:
        return np.full((1, len(model.stocks)), future.recruitment_sd)
    if conditioned.recruitment_sd is not None:
        return conditioned.recruitment_sd
    first, last = future.recruitment_years or (model.first_year, model.last_year)
    used = conditioned.past.residual[:, first - model.first_year : last - model.first_year + 1]
    if (np.isfinite(used).sum(axis=1) < 2).any():
        raise InputError(
            "key projection.recruitment_sd: needed, as too few residuals were estimated"
        )
    return np.nanstd(used, axis=1, ddof=1)


def _uncertain(model: Model | GivenModel, conditioned: Conditioned) -> np.ndarray:
    """A cohort whose size already varies by draw needs no error on top: it would count twice."""
    ages = model.projection.uncertain_ages
    uncertain = np.ones((len(model.stocks), ages), dtype=bool)
    if conditioned.draws == 1:
        return uncertain
    if isinstance(model, GivenModel):
        return ~np.ptp(conditioned.numbers[..., :ages], axis=0).any(axis=1)
    # The second age recruited in the last year of the data, the third the year before, and so on.
    estimated = np.isfinite(conditioned.past.residual[0, ::-1][: max(ages - 1, 0)]).T
    uncertain[:, 1 : 1 + estimated.shape[1]] = ~estimated
    for s, stock in enumerate(model.stocks.values()):
        if (own := stock.recruitment.residuals) and own.years[1] > model.last_year:
            uncertain[s, :1] = False
    return uncertain


def _capacity(model: Model | GivenModel) -> np.ndarray:
    """(year, stock): the multiplier of R0 and K, with a single year if it never changes.

    A stock's own table of changes in K goes on past the data, and the projection's is added.
    """
    years = model.projection.years_after(model.last_year)
    capacity = np.ones((len(years), len(model.stocks)))
    for s, stock in enumerate(model.stocks.values() if isinstance(model, Model) else ()):
        now, *ahead = stock.recruitment.capacity_in([model.last_year, *years])
        capacity[:, s] = np.divide(ahead, now)
    if change := model.projection.capacity:
        before = model.last_year + model.projection.agreed_years
        capacity *= np.interp(years, [before, before + change.years], [1, change.factor])[:, None]
    return capacity[:1] if (capacity == capacity[0]).all() else capacity
