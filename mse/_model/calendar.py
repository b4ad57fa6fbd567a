"""A model's seasons and cells: when things happen in its year, and to which fish."""

from dataclasses import replace
from typing import Any

import numpy as np

from mse._equations.life import CELLS, Life, Moment
from mse._model.conditioned import AREA, AXES, FLEET, SEASON, STOCK, Biology, along
from mse._study.definitions.base import has_start_weights, time_of
from mse._study.definitions.common import ALL_STOCKS
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._study.definitions.structure import Morph


def season_lengths(model: Model | GivenModel) -> np.ndarray:
    return np.array(model.seasons) / sum(model.seasons)


def spawning_moment(model: Model | GivenModel) -> Moment:
    return Moment.of(model.spawn_time, season_lengths(model))


def moment_of(model: Model | GivenModel, index: Any) -> Moment:
    """When an index is taken."""
    if index.season:
        return Moment(index.season - 1, time_of(index.timing))
    return Moment.of(time_of(index.timing), season_lengths(model))


def years_since_spawning(model: Model | GivenModel) -> np.ndarray:
    """By season: how long before this year its recruits were spawned."""
    if model.min_age:
        return np.full(len(model.seasons), model.min_age)
    return (np.arange(len(model.seasons)) < spawning_moment(model).season).astype(int)


def cell_shape(model: Model | GivenModel) -> tuple[int, int, int, int]:
    """(area, morph, sex, age). A stock with fewer morphs than another has empty ones."""
    morphs = max(len(model.morphs_of(stock)) for stock in model.stocks)
    return max(len(model.areas), 1), max(morphs, 1), model.sexes, len(model.age_range)


def counted(
    model: Model | GivenModel,
    stock: str | None = None,
    ages: tuple[int, int] | None = None,
    area: str | None = None,
) -> np.ndarray:
    """Whether each cell is among these. With the axes of Biology."""
    youngest, oldest = ages or (model.min_age, model.max_age)
    return (
        along([stock in (name, ALL_STOCKS, None) for name in model.stocks], "stock")
        & along([youngest <= age <= oldest for age in model.age_range], "age")
        & along([area in (name, None) for name in model.areas] or [True], "area")
    )


def mass(biology: Biology, index: Any) -> np.ndarray:
    """What one fish adds to an index, before any selectivity."""
    if index.of == "numbers":
        return np.ones([1] * len(AXES))
    return biology.weight if has_start_weights(index.timing) else biology.catch_weight


def is_female(model: Model | GivenModel) -> np.ndarray:
    return along(np.arange(model.sexes) == 0, "sex")


def in_season(array: np.ndarray, season: int) -> np.ndarray:
    """Of an array with the axes of Biology, which it keeps."""
    return array.take([season], axis=SEASON, mode="clip")


def life_of(model: Model | GivenModel, biology: Biology, year: int = 0) -> Life:
    """After the season, its arrays have the axes (draw, stock)."""
    spawning = spawning_moment(model)

    def by_season(array: np.ndarray) -> np.ndarray:
        now = array[:, 0, min(year, array.shape[2] - 1)].swapaxes(0, 1)
        shape = len(model.seasons), now.shape[1], len(model.stocks), array.shape[FLEET]
        return np.broadcast_to(now, (*shape, *cell_shape(model)))

    lengths = along(season_lengths(model), "season")
    spawning_weight = biology.weight * biology.maturity * is_female(model)
    return Life(
        mortality=by_season(biology.mortality * lengths)[:, :, :, 0],
        settling=by_season(biology.settling)[:, :, :, 0],
        movement=by_season(biology.movement),
        spawning_weight=by_season(spawning_weight)[spawning.season, :, :, 0],
        spawning=spawning,
        plus_group=model.plus_group,
    )


def shares_of(stated: dict | None, names: list) -> np.ndarray:
    shares = np.array([stated.get(name, 0.0) for name in names]) if stated else np.ones(1)
    return shares / shares.sum()


def morphs_of(model: GivenModel, stock: str) -> list[Morph]:
    """With empty ones added, up to the most that any stock has."""
    own = list(model.stocks[stock].recruitment.morphs.values()) or [Morph(share=1)]
    empty = own[-1].model_copy(update={"share": 0.0})
    return own + [empty] * (cell_shape(model)[1] - len(own))


def season_shares(model: GivenModel, stock: str) -> np.ndarray:
    """Of each morph's recruits. With the axes of Biology."""
    first = 1 if model.min_age else spawning_moment(model).season + 1
    usual = model.stocks[stock].recruitment.seasons or {first: 1.0}
    seasons = list(range(1, len(model.seasons) + 1))
    by_morph = [shares_of(morph.seasons or usual, seasons) for morph in morphs_of(model, stock)]
    return along(np.transpose(by_morph), "season", "morph")


def first_settling(model: Model | GivenModel, numbers: np.ndarray) -> np.ndarray:
    """As Biology.settling, for the recruits that are in the starting numbers."""
    newborn = numbers * (np.arange(numbers.shape[-1]) == 0)
    total = newborn.sum(axis=CELLS, keepdims=True)
    shares = along(newborn / np.where(total > 0, total, 1), "draw", "stock", *AXES[AREA:])
    if isinstance(model, Model):
        return shares
    by_stock = [season_shares(model, stock) for stock in model.stocks]
    return shares * np.concatenate(by_stock, axis=STOCK)


def starting_seasons(model: Model | GivenModel, life: Life, numbers: np.ndarray) -> np.ndarray:
    """(season, draw, stock, ...): the starting numbers through their year, with no fishing."""
    settling = first_settling(model, numbers)[:, 0, 0, :, :, 0].swapaxes(0, 1)
    recruits = numbers[..., :1].sum(axis=CELLS, keepdims=True)
    older = numbers * (np.arange(numbers.shape[-1]) > 0)
    return replace(life, settling=settling).follow(older, recruits)[0]
