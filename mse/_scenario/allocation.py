"""How fishing is split between fleets, seasons and stocks (App.10.I.3-5)."""

from dataclasses import dataclass

import numpy as np

from mse._equations.life import shares_along
from mse._model.conditioned import Conditioned
from mse._model.fishing_pattern import window
from mse._model.past_fishing import usual_seasons
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._study.definitions.model_data import ModelData
from mse._support.errors import InputError


@dataclass(frozen=True)
class Allocation:
    shares_by_year: np.ndarray  # (year, fleet): with any agreed split. The last year goes on.
    stock_shares: np.ndarray  # (stock, fleet): of a stock's own TAC.
    season_shares: np.ndarray  # (season, fleet): of a fleet's catch.
    profile: np.ndarray  # (draw, season, stock, fleet): the shares of a fleet's F.
    mix: np.ndarray  # The same axes: the relative F of the fleets, in a year driven by F.
    bycatch_f: np.ndarray  # The same axes.
    ratio: np.ndarray  # (draw, stock, fleet): the mean F of each stock, relative within a fleet.
    ratio_sd: np.ndarray


def allocate(model: Model | GivenModel, data: ModelData, conditioned: Conditioned) -> Allocation:
    future = model.projection
    by_season = conditioned.past.fishing
    fishing = by_season.sum(axis=2)
    usual = usual_seasons(model, conditioned.biology)
    shares = _fleet_shares(model, data.catch.sum(axis=1))
    by_year = np.tile(
        shares, (max(future.agreed_split, default=model.last_year) - model.last_year + 1, 1)
    )
    for year, own in future.agreed_split.items():
        amounts = np.array([own.get(fleet, 0.0) for fleet in model.fleets])
        by_year[year - model.last_year - 1] = amounts / amounts.sum()

    mean, sd = np.zeros((2, len(fishing), *fishing.shape[2:]))
    for f, fleet in enumerate(model.fleets):
        takes = np.array([stock in model.fleets[fleet].selectivity for stock in model.stocks])
        if takes.sum() == 1 or not by_year[:, f].any() or not model.data.catch:
            mean[..., f] = takes
        else:
            mean[..., f], sd[..., f] = _f_ratios(model, fleet, fishing[..., f])

    windows = [_recent(model, fishing[:, :, s]) for s in range(len(model.stocks))]
    profile = profile_of(by_season, windows, usual)
    season_shares = _season_shares(model, data, usual)
    for f, fleet in enumerate(model.fleets):
        if stated := future.season_split.get(fleet):
            season_shares[:, f] = np.divide(stated, sum(stated))
            profile[..., f] = season_shares[:, f, None]
    return Allocation(
        shares_by_year=by_year,
        stock_shares=_recent_split(model, data.catch[None])[0],
        season_shares=season_shares * is_directed(model),
        profile=profile,
        mix=_recent_split(model, fishing)[:, None] * profile,
        bycatch_f=bycatch_f(model) * profile,
        ratio=mean,
        ratio_sd=sd,
    )


def profile_of(fishing: np.ndarray, windows: list[slice], usual: np.ndarray) -> np.ndarray:
    """(draw, season, stock, fleet), from past F by year and each stock's years."""
    totals = np.stack([fishing[:, own, :, s].sum(axis=1) for s, own in enumerate(windows)], axis=2)
    return np.where(totals.any(axis=1, keepdims=True), shares_along(totals, (1,)), usual[:, None])


def bycatch_f(model: Model | GivenModel) -> np.ndarray:
    """(stock, fleet): of the whole year."""
    found = np.zeros((len(model.stocks), len(model.fleets)))
    for f, name in enumerate(model.fleets):
        fleet = model.fleets[name]
        own = fleet.bycatch_f or 0.0
        for s, stock in enumerate(model.stocks):
            if stock in fleet.selectivity:
                found[s, f] = own[stock] if isinstance(own, dict) else own
    return found


def is_directed(model: Model | GivenModel) -> np.ndarray:
    return np.isin(list(model.fleets), model.directed_fleets)


def _recent(model: Model | GivenModel, amounts: np.ndarray) -> slice:
    """The split_years of one stock, from its (draw, year, fleet)."""
    was_fished = amounts[..., is_directed(model)].any(axis=(0, 2))
    return window(model.first_year, model.projection.split_years, was_fished)


def _recent_split(model: Model | GivenModel, amounts: np.ndarray) -> np.ndarray:
    """From (draw, year, stock, fleet) to each fleet's part of the stock's, in split_years."""
    split = np.zeros((len(amounts), *amounts.shape[2:]))
    for s, stock in enumerate(model.stocks):
        own = amounts[:, :, s] * is_directed(model)
        recent = own[:, _recent(model, own)]
        takes = is_directed(model) & [stock in fleet.selectivity for fleet in model.fleets.values()]
        split[:, s] = recent.sum(axis=1) if recent.any() else takes
    total = split.sum(axis=-1, keepdims=True)
    return split / np.where(total > 0, total, 1)


def _season_shares(model: Model | GivenModel, data: ModelData, usual: np.ndarray) -> np.ndarray:
    shares = usual.copy()
    if data.catch_by_season is None:
        return shares
    for f, catch in enumerate(np.moveaxis(data.catch_by_season.sum(axis=2), -1, 0)):
        recent = catch[window(model.first_year, model.projection.split_years, catch.any(axis=1))]
        if recent.any():
            shares[:, f] = recent.sum(axis=0) / recent.sum()
    return shares


def _fleet_shares(model: Model | GivenModel, catch: np.ndarray) -> np.ndarray:
    """Each sector's share, split between its fleets by their mean recent proportions."""
    fleets = list(model.fleets)
    shares = np.zeros(len(fleets))
    sectors = [(sector.share, sector.fleets) for sector in model.projection.sectors.values()]
    for share, names in sectors or [(1.0, model.directed_fleets)]:
        places = [fleets.index(name) for name in names]
        own = catch[:, places]
        recent = own[window(model.first_year, model.projection.split_years, own.any(axis=1))]
        fished = recent[recent.any(axis=1)]
        if len(places) > 1 and share > 0 and not len(fished) and model.data.catch:
            raise InputError(
                f"key projection.split_years: no catch by {', '.join(names)} to split by"
            )
        split = (
            (fished / fished.sum(axis=1, keepdims=True)).mean(axis=0)
            if len(fished)
            else 1 / len(places)
        )
        shares[places] = share * split
    return shares / shares.sum()


def _f_ratios(
    model: Model | GivenModel, fleet: str, fishing: np.ndarray
) -> tuple[np.ndarray, np.ndarray | float]:
    """Mean and SD of each stock's F over that of the last stock that the fleet took every year.

    `fishing` is the fleet's, as (draw, year, stock).
    """
    future = model.projection
    recent = fishing[:, window(model.first_year, future.ratio_years, fishing.any(axis=(0, 2)))]
    fished = recent[:, recent.any(axis=(0, 2))]
    (steady,) = np.nonzero(fished.all(axis=(0, 1)) & fished.any(axis=(0, 1)))
    if len(steady) == 0:
        raise InputError(f"key projection.ratio_years: {fleet} took no stock in all of them")
    ratios = fished / fished[..., steady[-1], None] * future.ratio_factor
    ratios[..., steady[-1]] = 1.0
    varies = future.ratio_varies and ratios.shape[1] > 1
    return ratios.mean(axis=1), ratios.std(axis=1, ddof=1) if varies else 0.0
