"""Future recruitment: its curve, and the errors about it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse._model.biology import path_of
from mse._model.capacity import capacity_in
from mse._model.conditioned import Conditioned
from mse._model.recruitment import beverton_holt, hockey_stick, ricker_of_strength, ricker_strength
from mse._projection.autocorrelation import carried_forward
from mse._projection.kernel import SMALLEST
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._support.errors import InputError

LARGE_SHIFT = 0.1  # Of log recruitment.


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
    years = np.array(model.projection.years_after(model.last_year))
    curve = Curve(
        R0=_once_if_steady(capacity_in(model, years) * regime_in(model, years)) * future.R0,
        K=future.K * _once_if_steady(capacity_in(model, years - model.min_age)),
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
    if not model.projection.resample.recruitment:
        return None
    residuals = _resampled(model, conditioned)
    return residuals - _centre(model, residuals)


def _resampled(model: Model | GivenModel, conditioned: Conditioned) -> np.ndarray:
    """(stock, year, draw)"""
    first, last = (year - model.first_year for year in model.projection.resample.recruitment or ())
    residuals = conditioned.past.residual[:, first : last + 1].T
    if np.isnan(residuals).any():
        raise InputError(
            "key projection.resample.recruitment: expected years in which every stock has a "
            "residual (for a given model, from past_recruits and past_ssb)"
        )
    return residuals


def _centre(model: Model | GivenModel, residuals: np.ndarray) -> np.ndarray:
    future = model.projection
    if not (future.recruitment_centre and future.resample.recentred):
        return np.zeros((len(residuals), 1, 1))
    if future.recruitment_centre == "mean":
        return np.log(np.exp(residuals).mean(axis=1, keepdims=True))
    return np.median(residuals, axis=1, keepdims=True)


def lost_regimes(model: Model | GivenModel, conditioned: Conditioned) -> Iterator[str]:
    """Recentring takes away the level that the years may have been chosen for."""
    resample = model.projection.resample
    if not resample.recruitment or "recentred" in resample.model_fields_set:
        return
    shifts = _centre(model, _resampled(model, conditioned)).mean(axis=(1, 2))
    for stock, shift in zip(model.stocks, shifts, strict=True):
        if abs(shift) > LARGE_SHIFT:
            yield (
                "key projection.recruitment_centre: it recentres the resampled years, which "
                f"multiplies the recruits of {stock} by {np.exp(-shift):.2f}. Set "
                "resample.recentred to false to keep their level, or to true if this is meant"
            )


def regime_in(model: Model | GivenModel, years: np.ndarray) -> np.ndarray:
    """(year, stock): the multiplier of recruitment at any SSB."""
    factor = np.ones((1, len(model.stocks)))
    for change in model.projection.changes.values():
        if change.of == "recruitment":
            has_begun, path = path_of(change, years, ages=1)
            is_meant = [change.stock in (None, stock) for stock in model.stocks]
            factor = factor * np.where(has_begun & is_meant, path, 1)
    return factor


def _once_if_steady(by_year: np.ndarray) -> np.ndarray:
    return by_year[:1] if (by_year == by_year[0]).all() else by_year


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
