"""Future recruitment: its curve, and the errors about it."""

from collections.abc import Iterator

import numpy as np

from mse._model.conditioned import Conditioned
from mse._projection.autocorrelation import carried_forward
from mse._projection.scenario import Recruitment, StartingError
from mse._scenario.capacity import capacity_in
from mse._scenario.changes import numbers_of, path_of
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._support.errors import InputError

LARGE_SHIFT = 0.1  # Of log recruitment.


def future_recruitment(model: Model | GivenModel, conditioned: Conditioned) -> Recruitment:
    curve, future = conditioned.curve, model.projection
    years = np.array(future.years_after(model.last_year))
    capacity = capacity_in(model, years)
    correlation = _correlation(model, conditioned)
    return Recruitment(
        kind=curve.kind.T,
        h=curve.h.T,
        gamma=curve.gamma.T,
        R0=_once_if_steady(capacity * regime_in(model, years))[..., None] * curve.R0.T,
        K=_once_if_steady(capacity)[..., None] * curve.K.T,
        sd=_sd(model, conditioned).T,
        correlation=correlation.T,
        last_residual=carried_forward(conditioned.past.residual.swapaxes(1, 2), correlation).T,
        centre=future.recruitment_centre,
        clip=future.recruitment_clip,
        pool=_pool(model, conditioned),
    )


def starting_error(model: Model | GivenModel, conditioned: Conditioned) -> StartingError:
    stocks, ages = model.stocks.values(), len(model.age_range)
    uncertain = _uncertain(model, conditioned)
    return StartingError(
        uncertain=uncertain if uncertain.size else np.zeros((len(stocks), 1), bool),
        numbers_sd=np.array([np.broadcast_to(getattr(s, "numbers_sd", 0.0), ages) for s in stocks]),
        biomass_sd=np.array([getattr(stock, "biomass_sd", 0.0) for stock in stocks]),
        recruits_follow_fishing=isinstance(model, Model),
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
            has_begun, path = path_of(numbers_of(change), years, 1)
            is_meant = [change.stock in (None, stock) for stock in model.stocks]
            factor = factor * np.where(has_begun[:, None] & is_meant, path, 1)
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
        numbers = conditioned.numbers[..., :ages]
        # A spread over areas or morphs can differ between draws by rounding alone.
        varies = np.ptp(numbers, axis=0) > 1e-12 * numbers.max(axis=0)
        return ~varies.any(axis=(1, 2, 3))
    # The second age recruited in the last year of the data, the third the year before, and so on.
    estimated = np.isfinite(conditioned.past.residual[0, ::-1][: max(ages - 1, 0)]).T
    uncertain[:, 1 : 1 + estimated.shape[1]] = ~estimated
    for s, stock in enumerate(model.stocks.values()):
        if (own := stock.recruitment.residuals) and own.years[1] > model.last_year:
            uncertain[s, :1] = False
    return uncertain
