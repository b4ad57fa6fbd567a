"""One year of the dynamics, compiled (Rademeyer 2012, App. 10.I, step 3).

Replicates lie on the inner axis in blocks of LANES, so that each loop vectorises and a block stays
in the cache from the first stage to the last. A cell is one sex and age of a stock. Everything
compiled is in this file, because Numba's cache notices changes only in a function's own file.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy import ndarray

LANES = 128
MOST_ITERATIONS = 500


class Fishery(NamedTuple):
    mortality: ndarray  # (stock, cell)
    selectivity: ndarray  # (stock, cell, fleet)
    selected_weight: ndarray  # (stock, fleet, cell)
    start_weights: ndarray  # (stock, row, cell): what is measured at the start of the year,
    mid_weights: ndarray  # at its middle,
    ssb_weights: ndarray  # and after it.
    fleet_share: ndarray
    fleet_order: ndarray
    ages: int
    plus_group: bool
    baranov: bool
    rate_limit: float


class Outcome(NamedTuple):
    """What a year leaves behind. Each is (stock, row, replicate)."""

    catch: ndarray
    exploitation: ndarray
    at_start: ndarray
    at_mid_year: ndarray
    next_ssb: ndarray


class _Work(NamedTuple):
    """Scratch space for one block. The last axis is the lane."""

    wanted: ndarray  # (fleet)
    ratio: ndarray  # (stock, fleet)
    biomass: ndarray  # (stock, fleet)
    fishing: ndarray  # (stock, fleet)
    fish: ndarray  # (stock, cell)
    rate: ndarray  # (stock, cell)
    peak: ndarray  # (stock, 1)
    sums: ndarray  # (stock, row)
    lane: ndarray


def _compiled(function: Callable[..., Any]) -> Any:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:  # Numba keeps its cache in the user's cache folder if the install is read-only.
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither place can be written to.
        return numba.njit(**options)(function)


@_compiled
def advance(
    fishery: Fishery,
    numbers: ndarray,  # (block, stock, cell, lane), changed in place
    recruits: ndarray,  # (stock, replicate), of each sex
    target: ndarray,  # (replicate)
    ratio: ndarray,  # (stock, fleet, replicate): relative F
    out: Outcome,
) -> None:
    stocks, fleets, cells = fishery.selected_weight.shape
    rows = max(fishery.start_weights.shape[1], fishery.mid_weights.shape[1], 1)
    work = _Work(
        np.zeros((fleets, LANES)),
        np.zeros((stocks, fleets, LANES)),
        np.zeros((stocks, fleets, LANES)),
        np.zeros((stocks, fleets, LANES)),
        np.zeros((stocks, cells, LANES)),
        np.zeros((stocks, cells, LANES)),
        np.zeros((stocks, 1, LANES)),
        np.zeros((stocks, rows, LANES)),
        np.zeros(LANES),
    )
    for block in range(len(numbers)):
        own, first = numbers[block], block * LANES
        _load(fishery, own, recruits, target, ratio, first, work)
        _measure(fishery.start_weights, own, work.sums, out.at_start, first)
        if fishery.baranov:
            _fish_baranov(fishery, own, work)
        else:
            _fish_pope(fishery, own, work)
        _record_catch(work, out, first)
        _survive_and_age(fishery, own, work)
        _measure(fishery.mid_weights, work.fish, work.sums, out.at_mid_year, first)
        _measure(fishery.ssb_weights, own, work.sums, out.next_ssb, first)


@_compiled
def _load(
    fishery: Fishery, numbers: ndarray, recruits: ndarray, target: ndarray, ratio: ndarray,
    first: int, work: _Work,
) -> None:  # fmt: skip
    start = np.uint64(first)  # An unsigned index needs no wrap-around check, so loops vectorise.
    for f in range(len(fishery.fleet_share)):
        share = fishery.fleet_share[f]
        for r in range(LANES):
            work.wanted[f, r] = share * target[start + np.uint64(r)]
        for s in range(len(numbers)):
            for r in range(LANES):
                work.ratio[s, f, r] = ratio[s, f, start + np.uint64(r)]
    for s in range(len(numbers)):
        for newborn in range(0, numbers.shape[1], fishery.ages):
            for r in range(LANES):
                numbers[s, newborn, r] = recruits[s, start + np.uint64(r)]


@_compiled
def _multiply(weights: ndarray, rows: ndarray, out: ndarray) -> None:
    """out[s] = weights[s] @ rows[s]. Four rows are added at a time, and zeros are skipped."""
    stocks, outer, inner = weights.shape
    whole = inner - inner % 4
    for s in range(stocks):
        for i in range(outer):
            for r in range(LANES):
                out[s, i, r] = 0.0
            for j in range(0, whole, 4):
                a, b = weights[s, i, j], weights[s, i, j + 1]
                c, d = weights[s, i, j + 2], weights[s, i, j + 3]
                if a != 0 or b != 0 or c != 0 or d != 0:
                    for r in range(LANES):
                        half = out[s, i, r] + a * rows[s, j, r] + b * rows[s, j + 1, r]
                        out[s, i, r] = half + c * rows[s, j + 2, r] + d * rows[s, j + 3, r]
            for j in range(whole, inner):
                a = weights[s, i, j]
                if a != 0:
                    for r in range(LANES):
                        out[s, i, r] += a * rows[s, j, r]


@_compiled
def _measure(weights: ndarray, fish: ndarray, sums: ndarray, out: ndarray, first: int) -> None:
    _multiply(weights, fish, sums)
    for s in range(weights.shape[0]):
        for i in range(weights.shape[1]):
            for r in range(LANES):
                out[s, i, np.uint64(first + r)] = sums[s, i, r]


@_compiled
def _fish_pope(fishery: Fishery, numbers: ndarray, work: _Work) -> None:
    """The whole catch is taken at mid-year, from N·exp(−M/2)."""
    for s in range(numbers.shape[0]):
        for c in range(numbers.shape[1]):
            half = math.exp(-fishery.mortality[s, c] / 2)
            for r in range(LANES):
                work.fish[s, c, r] = numbers[s, c, r] * half
    _allocate(fishery, work)


@_compiled
def _fish_baranov(fishery: Fishery, numbers: ndarray, work: _Work) -> None:
    """The catch is taken from N·(1 − exp(−Z))/Z. From Z = M, F rises to its fixed point.

    A lane that has settled is left alone, so that no replicate depends on its neighbours.
    """
    work.rate[:] = 0.0
    before, moving = np.zeros_like(work.fishing), np.ones(LANES, dtype=np.bool_)
    for _ in range(MOST_ITERATIONS):
        for s in range(numbers.shape[0]):
            for c in range(numbers.shape[1]):
                mortality = fishery.mortality[s, c]
                for r in range(LANES):
                    alive = numbers[s, c, r] * _mean_survival(mortality + work.rate[s, c, r])
                    work.fish[s, c, r] = alive if moving[r] else work.fish[s, c, r]
        _allocate(fishery, work)
        moving[:] = False
        for s in range(before.shape[0]):
            for f in range(before.shape[1]):
                for r in range(LANES):
                    now = work.fishing[s, f, r]
                    moving[r] |= abs(now - before[s, f, r]) > 1e-14 * now
                    before[s, f, r] = now
        if not moving.any():
            break


_SERIES = tuple(1 / math.factorial(n) for n in range(14, 0, -1))


@numba.njit(inline="always")
def _mean_survival(z: float) -> float:
    """(1 − exp(−z))/z by a series at z/16 and four doublings: unlike exp, that vectorises."""
    z, share = z / 16, 0.0
    for coefficient in _SERIES:
        share = coefficient - z * share
    for _ in range(4):
        share, z = share * (1 - z * share / 2), 2 * z
    return share


@_compiled
def _allocate(fishery: Fishery, work: _Work) -> None:
    """F[s] = ratio[s]·C / Σ ratio·B for each fleet (App.10.I.5), and the rate at age Σ F·S."""
    stocks, fleets, cells = fishery.selected_weight.shape
    _multiply(fishery.selected_weight, work.fish, work.biomass)
    for f in range(fleets):
        for r in range(LANES):
            work.lane[r] = 1e-200
        for s in range(stocks):
            for r in range(LANES):
                work.lane[r] += work.ratio[s, f, r] * work.biomass[s, f, r]
        for s in range(stocks):
            for r in range(LANES):
                work.fishing[s, f, r] = work.ratio[s, f, r] * min(work.wanted[f, r] / work.lane[r], 1e100)
    _multiply(fishery.selectivity, work.fishing, work.rate)
    for s in range(stocks):
        for r in range(LANES):
            work.peak[s, 0, r] = 0.0
        for c in range(cells):
            for r in range(LANES):
                work.peak[s, 0, r] = max(work.peak[s, 0, r], work.rate[s, c, r])
    for s in range(stocks):
        for r in range(LANES):
            if work.peak[s, 0, r] > fishery.rate_limit:
                _fleet_by_fleet(fishery, work, r)


@_compiled
def _fleet_by_fleet(fishery: Fishery, work: _Work, r: int) -> None:
    """Where the limit on exploitation binds, fleets fish in turn (App.10.I.10-20).

    Each takes what room the earlier ones left in every cohort. Catch that one stock cannot supply
    moves to the fleet's other stocks, and what none can supply is not caught.
    """
    stocks, _, cells = fishery.selected_weight.shape
    limit, room, full = fishery.rate_limit, np.empty(stocks), np.empty(stocks, dtype=np.bool_)
    work.rate[:, :, r] = 0.0
    for f in fishery.fleet_order:
        for s in range(stocks):
            room[s], full[s] = 1e100, False
            for c in range(cells):
                if fishery.selectivity[s, c, f] > 0:
                    left = max(limit - work.rate[s, c, r], 0.0)
                    room[s] = min(room[s], left / fishery.selectivity[s, c, f])
        for _ in range(stocks + 1):
            wanted, on_offer = work.wanted[f, r], 1e-200
            for s in range(stocks):
                wanted -= room[s] * work.biomass[s, f, r] if full[s] else 0.0
                on_offer += 0.0 if full[s] else work.ratio[s, f, r] * work.biomass[s, f, r]
            for s in range(stocks):
                fishing = work.ratio[s, f, r] * min(max(wanted, 0.0) / on_offer, 1e100)
                full[s] |= fishing > room[s]
                work.fishing[s, f, r] = room[s] if full[s] else fishing
        for s in range(stocks):
            for c in range(cells):
                added = work.fishing[s, f, r] * fishery.selectivity[s, c, f]
                work.rate[s, c, r] = min(work.rate[s, c, r] + added, limit)
    for s in range(stocks):
        work.peak[s, 0, r] = work.rate[s, :, r].max()


@_compiled
def _record_catch(work: _Work, out: Outcome, first: int) -> None:
    for s in range(work.fishing.shape[0]):
        for r in range(LANES):
            work.lane[r] = 0.0
        for f in range(work.fishing.shape[1]):
            for r in range(LANES):
                work.lane[r] += work.fishing[s, f, r] * work.biomass[s, f, r]
        for r in range(LANES):
            out.catch[s, 0, np.uint64(first + r)] = work.lane[r]
            out.exploitation[s, 0, np.uint64(first + r)] = work.peak[s, 0, r]


@_compiled
def _survive_and_age(fishery: Fishery, numbers: ndarray, work: _Work) -> None:
    """Leave the mid-year numbers in work.fish, and next year's in `numbers` (App.10.I.8-9)."""
    fish, rate = work.fish, work.rate
    for s in range(numbers.shape[0]):
        for c in range(numbers.shape[1] - 1, -1, -1):  # Oldest first: each moves into a free place.
            oldest = c % fishery.ages == fishery.ages - 1
            half, into = math.exp(-fishery.mortality[s, c] / 2), c if oldest else c + 1
            stays = 1.0 if fishery.plus_group and c % fishery.ages == fishery.ages - 2 else 0.0
            if fishery.baranov:
                for r in range(LANES):
                    lasting = half * math.exp(-rate[s, c, r] / 2)
                    fish[s, c, r] = numbers[s, c, r] * lasting
                    numbers[s, into, r] = stays * numbers[s, into, r] + fish[s, c, r] * lasting
            else:
                for r in range(LANES):
                    left = fish[s, c, r] * (1 - rate[s, c, r]) * half
                    fish[s, c, r] *= 1 - rate[s, c, r] / 2
                    numbers[s, into, r] = stays * numbers[s, into, r] + left
