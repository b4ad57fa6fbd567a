"""Turns an assessment made elsewhere into a conditioned model, with no fit."""

from dataclasses import fields

import numpy as np

from mse._equations.life import CELLS, Life, shares_along
from mse._equations.recruitment import KIND_OF
from mse._model.calendar import counted, in_season, life_of, mass, moment_of, years_since_spawning
from mse._model.conditioned import (
    DRAW,
    YEAR,
    Biology,
    Conditioned,
    Dated,
    Indices,
    Past,
    StockRecruit,
)
from mse._model.given_biology import GivenDraw, joined
from mse._model.given_values import DATED, Values, values_by_draw
from mse._model.observed import ObservedIndex, observed_indices
from mse._model.past_fishing import past_fishing
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model_data import ModelData


def condition_given(model: GivenModel, data: ModelData) -> Conditioned:
    observed = observed_indices(model, data)
    values = list(values_by_draw(model, data))
    # Draws share their values by age, unless the at_age table has draws of its own.
    is_by_age = any(own[DATED] is not values[0][DATED] for own in values)
    draws = [GivenDraw(model, own) for own in (values if is_by_age else values[:1])]
    biology = _together([draw.biology() for draw in draws], DRAW)
    life = life_of(model, biology)

    def by_stock(key: str) -> np.ndarray:
        """(draw, stock, ...)"""
        keys = [f"stocks.{stock}.{key}" for stock in model.stocks]
        return _once(np.array([[own.get(key, np.nan) for key in keys] for own in values]))

    R0, anchor = by_stock("recruitment.R0"), by_stock("recruitment.K")
    unfished_ssb = R0 * life.unfished_ssb.sum(axis=-1)
    curve = StockRecruit(
        kind=np.vectorize(KIND_OF.get)(by_stock("recruitment.curve")),
        h=by_stock("recruitment.h"),
        gamma=by_stock("recruitment.gamma"),
        R0=R0,
        K=np.where(np.isnan(anchor), unfished_ssb, anchor),
    )
    numbers = _once(_numbers(model, draws, life, R0))
    ssb, recruits = (by_stock(key).swapaxes(1, 2) for key in ("past_ssb", "past_recruits"))
    starts_unfished = np.array([stock.numbers is None for stock in model.stocks.values()])
    ssb = _once(np.where(np.isnan(ssb) & starts_unfished, unfished_ssb[:, None], ssb))
    past = Past(
        ssb=ssb,
        recruits=recruits,
        residual=np.log(recruits / _expected_recruits(model, life, curve, ssb)),
        fishing=past_fishing(model, data, biology, numbers),
        exploitable=np.full((1, len(model.years), len(model.fleets)), np.nan),
        index_expected=np.full((1, len(observed), len(model.years)), np.nan),
    )
    indices = _indices(model, observed, draws, values, biology)
    dated = _dated(model, [draw.values for draw in draws])
    sd, correlation = by_stock("recruitment.sd"), by_stock("recruitment.correlation")
    parts = [biology, curve, past, indices, *([dated.biology] if dated else [])]
    arrays = [own for part in parts for own in vars(part).values() if isinstance(own, np.ndarray)]
    return Conditioned(
        draws=max(map(len, [numbers, sd, correlation, *arrays])),
        numbers=numbers,
        biology=biology,
        dated=dated,
        curve=curve,
        recruitment_sd=sd,
        recruitment_correlation=correlation,
        indices=indices,
        past=past,
        reference={},
        estimates={},
    )


def _once(by_draw: np.ndarray) -> np.ndarray:
    """With one draw, if they are all the same."""
    first = np.broadcast_to(by_draw[:1], by_draw.shape)
    is_shared = np.array_equal(by_draw, first, equal_nan=by_draw.dtype.kind == "f")
    return by_draw[:1] if is_shared else by_draw


def _together(every: list[Biology], axis: int) -> Biology:
    arrays = {}
    for field in fields(Biology):
        whole = joined([getattr(own, field.name) for own in every], axis)
        arrays[field.name] = _once(whole.swapaxes(0, axis)).swapaxes(0, axis)
    return Biology(**arrays)


def _dated(model: GivenModel, values: list[Values]) -> Dated | None:
    """The biology of each year that has rows. A value holds until a later year has another."""
    years = sorted({year for own in values for by_year in own[DATED].values() for year in by_year})

    def in_year(own: Values, year: int) -> Biology:
        now = dict(own)
        is_ahead = year > model.last_year
        for key, dated in own[DATED].items():
            earlier = [y for y in dated if y <= year and (y > model.last_year) == is_ahead]
            now[key] = dated[max(earlier)] if earlier else own[key]
        return GivenDraw(model, now).biology()

    if not years:
        return None
    by_draw = [_together([in_year(own, year) for year in years], YEAR) for own in values]
    return Dated(np.array(years), _together(by_draw, DRAW))


def _numbers(model: GivenModel, draws: list[GivenDraw], life: Life, R0: np.ndarray) -> np.ndarray:
    """What is not stated by area or by morph is spread as in the unfished stock."""
    newborn = life.settling.sum(axis=0)
    per_recruit = life.per_recruit() + newborn
    by_stock = []
    for s, stock in enumerate(model.stocks):
        key = f"stocks.{stock}.numbers"
        if key not in draws[0].values:
            by_stock.append((R0[:, s, None, None, None, None] * per_recruit[:, s])[:, None])
            continue
        stated = joined([draw.values[key] for draw in draws], axis=0)
        morphs = len(model.morphs_of(stock)) or 1
        unsaid = tuple(axis for axis in (-4, -3) if stated.shape[axis] == 1)
        spread = stated * shares_along(per_recruit[:, s, :, :morphs], unsaid)
        absent = per_recruit.shape[-3] - morphs
        own = np.pad(spread, [(0, 0), (0, 0), (0, absent), (0, 0), (0, 0)])
        by_sex = draws[0].sex_shares(stock)
        own[..., 0] = own[..., 0].sum(axis=-1, keepdims=True) * by_sex
        by_stock.append(own[:, None])
    return joined(by_stock, axis=1)


def _expected_recruits(
    model: GivenModel, life: Life, curve: StockRecruit, ssb: np.ndarray
) -> np.ndarray:
    """(draw, year, stock). It is NaN unless the parents of every settlement are known."""
    expected = np.zeros(())
    for settling, years in zip(life.settling, years_since_spawning(model), strict=True):
        share = settling.sum(axis=CELLS)
        by_year = ssb.swapaxes(0, 1)
        parents = np.vstack([np.full((years, *by_year.shape[1:]), np.nan), by_year])[: len(by_year)]
        expected = expected + np.where(share > 0, share * curve.recruits(parents / curve.K), 0)
    return expected.swapaxes(0, 1)


def _indices(
    model: GivenModel,
    observed: list[ObservedIndex],
    draws: list[GivenDraw],
    values: list[Values],
    biology: Biology,
) -> Indices:
    weights = [np.zeros((1, 0, 1, 1, 1, 1, 1, 1))]
    for index in observed:
        given, key = model.indices[index.series], f"indices.{index.series}"
        selectivity = joined([own.by_stock(key + ".selectivity.{}", 0.0) for own in draws], DRAW)
        stated = joined([own.by_stock(key + ".fish_weight.{}", np.nan) for own in draws], DRAW)
        one_fish = np.where(np.isnan(stated), mass(biology, given), stated)
        seen = selectivity * one_fish * counted(model, index.stock, given.ages, given.area)
        weights.append(in_season(seen, moment_of(model, given).season)[:, 0, :, :, :, 0])

    def by_index(name: str) -> np.ndarray:
        keys = [f"indices.{index.series}.{name}.{index.stock}" for index in observed]
        return _once(np.array([[own[key] for key in keys] for own in values], dtype=float))

    weight = joined(weights[1:], axis=1) if observed else weights[0]
    return Indices([""], _once(weight), by_index("q")[..., None], by_index("sigma"))
