"""Future recruitment: its curve, and the errors about it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse._model.conditioned import Conditioned
from mse._model.recruitment import beverton_holt, ricker_of_strength, ricker_strength
from mse._projection.autocorrelation import carried_forward
from mse._projection.kernel import SMALLEST
from mse._study.definitions.given import GivenModel
from mse._study.definitions.model import Model
from mse._support.errors import InputError


class Curve(NamedTuple):
    """Each is (year, stock, draw), or by lane in place of draw. An axis may have length 1."""

    R0: np.ndarray
    K: np.ndarray
    h: np.ndarray  # Of Beverton-Holt.
    strength: np.ndarray  # Of Ricker.
    gamma: np.ndarray
    is_ricker: np.ndarray

    def recruits(self, step: int, ssb: np.ndarray) -> np.ndarray:
        """Of each sex, with no error."""
        now = Curve._make(array[min(step, len(array) - 1)] for array in self)
        depletion = np.maximum(ssb / now.K, SMALLEST)
        if not now.is_ricker.any():
            return now.R0 * beverton_holt(depletion, now.h)
        relative = ricker_of_strength(depletion, now.strength, now.gamma)
        if not now.is_ricker.all():
            relative = np.where(now.is_ricker, relative, beverton_holt(depletion, now.h))
        return now.R0 * relative


@dataclass(frozen=True)
class Recruitment:
    curve: Curve
    sd: np.ndarray  # (stock, draw)
    last_residual: np.ndarray  # (stock, draw), as it stands in the last year of the data.
    uncertain: np.ndarray  # (stock, age): which of the youngest ages start with an error.


def future_recruitment(model: Model | GivenModel, conditioned: Conditioned) -> Recruitment:
    future = conditioned.future
    capacity = _capacity(model)
    curve = Curve(
        R0=capacity * future.R0,
        K=future.K * capacity,
        h=np.where(future.is_ricker, 0.5, future.h),
        strength=ricker_strength(future.h, future.gamma),
        gamma=future.gamma,
        is_ricker=future.is_ricker,
    )
    residual = conditioned.past.residual.swapaxes(1, 2)
    return Recruitment(
        curve=Curve._make(np.moveaxis(array, 0, -1) for array in curve),
        sd=_sd(model, conditioned).T,
        last_residual=carried_forward(residual, model.projection.recruitment_correlation).T,
        uncertain=_uncertain(model, conditioned),
    )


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
    # Age 1 was born in the last year of the data, age 2 the year before, and so on.
    estimated = np.isfinite(conditioned.past.residual[0, ::-1][: max(ages - 1, 0)]).T
    uncertain[:, 1 : 1 + estimated.shape[1]] = ~estimated
    return uncertain


def _capacity(model: Model | GivenModel) -> np.ndarray:
    """(year, stock): the multiplier of R0 and K, with a single year if it never changes.

    A stock's own table of changes in K goes on past the data, and the projection's is added.
    """
    years = model.projection.years_after(model.last_year)
    capacity = np.ones((len(years), len(model.stocks)))
    for s, stock in enumerate(model.stocks.values() if isinstance(model, Model) else ()):
        if points := sorted(stock.recruitment.capacity.items()):
            when, factor = np.transpose(points)
            now, *ahead = np.interp([model.last_year, *years], when, factor, left=1)
            capacity[:, s] = np.divide(ahead, now)
    if change := model.projection.capacity:
        before = model.last_year + len(model.projection.agreed_tac)
        capacity *= np.interp(years, [before, before + change.years], [1, change.factor])[:, None]
    return capacity[:1] if (capacity == capacity[0]).all() else capacity
