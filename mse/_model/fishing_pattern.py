"""The way of fishing that reference points refer to (Rademeyer & Butterworth 2014, B.15)."""

from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._support.errors import InputError

RECENT_YEARS = 5


def window(first_year: int, stated: tuple[int, int] | None, fished: Any) -> slice:
    """The stated years, or else the last five. If none of those was fished, the last that were."""
    if stated:
        return slice(stated[0] - first_year, stated[1] - first_year + 1)
    end = len(fished)
    if fished.any() and not fished[-RECENT_YEARS:].any():
        end = int(np.flatnonzero(fished)[-1]) + 1
    return slice(max(end - RECENT_YEARS, 0), end)


def fleet_mix(model: Model | GivenModel, fishing: np.ndarray) -> np.ndarray:
    """(stock, fleet): the mean F of the reference years, from F by (year, stock, fleet)."""
    mix = np.zeros(fishing.shape[1:])
    for s, stock in enumerate(model.stocks):
        takes = fleets_of_msy(model, stock)
        if model.msy.mix:
            mix[s] = takes * [np.sum(model.msy.mix.get(fleet, 0.0)) for fleet in model.fleets]
            if not mix[s].any():
                raise InputError(f"key msy.mix: none of its fleets takes {stock}")
            continue
        own = fishing[:, s] * takes
        mix[s] = own[years_of_msy(model, stock, fishing[:, s])].mean(axis=0)
        # One fleet needs no mix, and fleets that never fished count alike. Stated years with no
        # catch leave the mix unknown, and so the stock has no MSY.
        if not mix[s].any() and not (model.msy.years and takes.sum() > 1):
            mix[s] = takes
    return mix


def fleets_of_msy(model: Model | GivenModel, stock: str) -> np.ndarray:
    counted = model.msy.fleets or model.directed_fleets
    return np.array([f in counted and stock in own.selectivity for f, own in model.fleets.items()])


def years_of_msy(model: Model | GivenModel, stock: str, fishing: np.ndarray) -> slice:
    """`fishing` is the stock's, by (year, fleet)."""
    was_fished = fishing[:, fleets_of_msy(model, stock)].any(axis=1)
    return window(model.first_year, model.msy.years, was_fished)


def mean_gear(model: Model, fishing: np.ndarray, by_year: np.ndarray) -> np.ndarray:
    """A fleet's selectivity over the reference years, weighted by its F in each.

    From (year, stock, fleet, sex, age) to the same without the year.
    """
    years = window(model.first_year, model.msy.years, np.ones(len(fishing), bool))
    weights = np.where(fishing[years].any(axis=0), fishing[years], 1.0)
    return np.einsum("ysf,ysfga->sfga", weights / weights.sum(axis=0), by_year[years])


def has_outdated_reference_points(model: Model, fit: xr.Dataset) -> bool:
    """The first release took every curve from the last year. Did that matter for this fit?"""
    if "exploitation_MSY" in fit:
        return False
    first = model.msy.years[0] if model.msy.years else model.last_year - RECENT_YEARS + 1
    for fleet in model.msy.fleets or model.fleets:
        for blocks in model.fleets[fleet].selectivity.values():
            for sex in model.sex_names:
                for one, other in pairwise(b for b in blocks if b.sex in (None, sex)):
                    if (one.last_year or 0) < model.last_year and (other.first_year or 0) > first:
                        return True
    return False
