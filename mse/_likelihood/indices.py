"""CPUE and surveys: expected values and their likelihood (B.11-13, B.19-34)."""

from collections import Counter
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from mse._equations.recruitment import Array
from mse._likelihood.dynamics import History
from mse._likelihood.fishing import TINY
from mse._likelihood.parameters import NOT_NEGATIVE, Slots
from mse._likelihood.selectivity import PieceList, Pieces, SelectivityPlan
from mse._model.observed import ObservedIndex
from mse._study.definitions.base import time_of
from mse._study.definitions.common import ALL_STOCKS
from mse._study.definitions.model import Model

Q_MAX_SD = 0.02  # B.34.


class IndexPlan(NamedTuple):
    """Arrays are by index, then by year where they have one."""

    pieces: Array  # (index, stock, n): the pieces of selectivity that each index uses.
    piece_weights: Array  # (index, stock, n, year)
    seen: Array
    log_value: Array
    cv: Array
    has_cv: Array
    gear_ratio: Array  # Slots.
    log_drift: Array  # ln of q over its value in the last year.
    added_variance: Array  # Slots.
    lowest_sigma: Array
    highest_sigma: Array
    zoned: Array
    effort: Array  # (index, stock, 1): slots.
    catch: Array  # (index, stock, year)
    log_q_median: Array
    q_precision: Array
    q_max: Array
    weight: Array


class IndexFit(NamedTuple):
    expected: Array
    sigma: Array
    q: Array
    misfit: Array
    q_penalty: Array


def prepare(
    listed: PieceList, slots: Slots, observed: list[ObservedIndex], catch: np.ndarray
) -> IndexPlan | None:
    rows = [_one_index(listed, slots, index, catch) for index in observed]
    return IndexPlan(*map(np.array, zip(*rows, strict=True))) if rows else None


def log_drift(model: Model, observed: ObservedIndex) -> np.ndarray:
    """q[y] = q·(1 + drift)^(y − last year): a bias in the trend (Rademeyer 2012, 7.3.3).

    So q is that of the last year, which is where a projection takes it up.
    """
    drift = model.indices[observed.series].drift.get(observed.stock, 0.0)
    return (np.array(model.observed_years) - model.last_year) * np.log1p(drift)


def stocks_of(model: Model, stock: str) -> np.ndarray:
    return np.array([stock in (name, ALL_STOCKS) for name in model.stocks])


def gear_slot(model: Model, slots: Slots, observed: ObservedIndex, gear: str | None) -> int | None:
    """The slot of q(gear)/q(reference gear), or None if the definition has none."""
    if gear == model.indices[observed.series].reference_gear:
        return slots.constant(1.0)
    ratios = getattr(model.stocks.get(observed.stock), "gear_ratio", {})
    key = f"stocks.{observed.stock}.gear_ratio.{gear}"
    return slots.add(key, ratios[gear], 0) if gear in ratios else None


def _one_index(
    listed: PieceList, slots: Slots, observed: ObservedIndex, catch: np.ndarray
) -> IndexPlan:
    model, key = listed.model, f"indices.{observed.series}"
    index, seen = model.indices[observed.series], ~np.isnan(observed.value)
    has_cv = bool((observed.cv > 0).any())

    by_gear = {g: listed.weights(listed.sampler_of(observed.series), g) for g in set(observed.gear)}
    weights = np.array([by_gear[gear][:, year] for year, gear in enumerate(observed.gear)]).T
    of_stock = np.eye(len(model.stocks))[listed.column("stock")] * stocks_of(model, observed.stock)
    by_stock = of_stock.T[..., None] * weights
    most = max(Counter((piece.sampler, piece.stock) for piece in listed.pieces).values())
    used = np.argsort(~by_stock.any(axis=2), axis=1, kind="stable")[:, :most]
    ratios = [gear_slot(model, slots, observed, gear) for gear in observed.gear]

    stock = model.stocks.get(observed.stock)
    added = slots.constant(0.0)
    if observed.stock in index.added_variance:
        name = f"{key}.added_variance.{observed.stock}"
        added = slots.add(name, index.added_variance[observed.stock], NOT_NEGATIVE)
    elif has_cv and stock:
        name = f"stocks.{observed.stock}.added_variance"
        added = slots.add(name, stock.added_variance, NOT_NEGATIVE)

    zoned = bool(index.effort) and observed.stock == ALL_STOCKS
    taken = catch[:, :, list(model.fleets).index(index.fleet or next(iter(model.fleets)))].T
    taken = np.pad(taken, [(0, 0), (0, len(seen) - len(catch))])
    effort = [
        [slots.add(f"{key}.effort.{name}", index.effort.get(name, 1.0), NOT_NEGATIVE)]
        for name in model.stocks
    ]
    mistakes = {
        f"a gear of {observed.stock} is neither its reference_gear nor in the stock's gear_ratio": (
            None in ratios
        ),
        "sigma is for a series with no se; use added_variance": has_cv and index.sigma,
        "added_variance needs an se in the table": not has_cv and index.added_variance,
        "effort is for an index of stock 'all'": index.effort and not zoned,
        "effort needs a catch in every year observed": zoned and not taken.sum(0)[seen].all(),
        "a fleet's CPUE is taken at mid-year": index.fleet and time_of(index.timing) != 0.5,
    }
    slots.problems += [f"key {key}: {text}" for text, made in mistakes.items() if made]
    prior = index.q_prior.get(observed.stock)
    return IndexPlan(
        pieces=used,
        piece_weights=np.take_along_axis(by_stock, used[..., None], axis=1),
        seen=seen,
        log_value=np.log(np.where(seen, observed.value, 1.0)),
        cv=np.where(observed.cv > 0, observed.cv, 1.0),
        has_cv=[has_cv],
        gear_ratio=[ratio or 0 for ratio in ratios],
        log_drift=log_drift(model, observed),
        added_variance=[added],
        lowest_sigma=[index.sigma or index.min_sigma],
        highest_sigma=[index.sigma or np.inf],
        zoned=zoned & (taken.sum(axis=0) > 0),
        effort=effort,
        catch=taken,
        log_q_median=np.log(prior.median) if prior else 0.0,
        q_precision=prior.log_sd**-2 if prior else 0.0,
        q_max=index.q_max or 1e300,
        weight=index.weight,
    )


def piece_biomass(
    plan: SelectivityPlan, pieces: Pieces, past: History, heavier: Array | None
) -> Array:
    """(piece, year): Σ S·w·N, at each one's time of year (B.11-13).

    `heavier` is each year's weight over the usual one, at each of the times of year.
    """
    numbers = jnp.stack(past.alive, axis=1)
    kind = plan.moment
    if heavier is not None:  # The pieces that count numbers take the second half.
        kind = kind + plan.in_numbers[:, 0] * np.prod(numbers.shape[1:-1])
        numbers = jnp.concatenate([numbers * heavier[: len(numbers)], numbers], axis=1)
    own_kind = kind[:, None] == np.arange(np.prod(numbers.shape[1:-1]))
    spread = own_kind[..., None] * pieces.selected_weight[:, None]
    return spread.reshape(len(kind), -1) @ numbers.reshape(len(numbers), -1).T


def two_zone(catch: Array, biomass: Array, effort: Array, zoned: Array) -> Array:
    """Catch over effort when stocks are fished in different places: ΣC / Σ(k·C/B).

    With k = 1 for the stock of both zones and k = (q1 − q2)/q_P for the other, this is B.26-27
    in a form that stays defined when one stock's catch is zero.
    """
    spent = (effort * catch / jnp.where(biomass > 0, biomass, 1.0)).sum(axis=1)
    return jnp.where(zoned, catch.sum(axis=1) / jnp.where(zoned, spent, 1.0), biomass.sum(axis=1))


def fit(values: Array, plan: IndexPlan, by_piece: Array, stiffness: Array) -> IndexFit:
    """−lnL = Σ ln σ + ε²/2σ², with q and (where there is no se) σ at their optimum (B.29-32)."""
    by_stock = (plan.piece_weights * by_piece[plan.pieces]).sum(axis=2)
    biomass = two_zone(plan.catch, by_stock, values[plan.effort], plan.zoned)
    log_available = jnp.log(biomass * values[plan.gear_ratio] + TINY) + plan.log_drift

    stated = jnp.where(plan.has_cv, plan.cv**2 + values[plan.added_variance], 1.0)
    precision, log_ratio = plan.seen / stated, plan.log_value - log_available
    log_q = (precision * log_ratio).sum(axis=1) / precision.sum(axis=1)
    squares = plan.seen * (log_ratio - log_q[:, None]) ** 2
    mean_square = squares.sum(axis=1, keepdims=True) / plan.seen.sum(axis=1, keepdims=True)
    bounded = jnp.clip(mean_square, plan.lowest_sigma**2, plan.highest_sigma**2)
    variance = jnp.where(plan.has_cv, stated, bounded)
    misfit = (plan.seen * jnp.log(variance) + squares / variance).sum(axis=1) / 2

    q = jnp.exp(log_q)
    q_penalty = plan.q_precision * (log_q - plan.log_q_median) ** 2 / 2
    q_penalty += stiffness * (jnp.maximum(q - plan.q_max, 0) / Q_MAX_SD) ** 2
    expected = q[:, None] * jnp.exp(log_available)
    return IndexFit(expected, jnp.sqrt(variance), q, plan.weight * misfit, q_penalty)
