"""One year of the dynamics, compiled (Rademeyer 2012, App. 10.I, step 3).

Replicates lie on the inner axis in blocks of LANES, so that each loop vectorises and a block stays
in the cache from the first stage to the last. A cell is one sex and age of a stock. These functions
stay in one file, because Numba's cache notices changes only in a function's own file. It also
remembers the tuple types by name, so renaming one breaks the cache of an upgraded install.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from mse._projection.compiling import compiled, inner

LANES = 128
MOST_ITERATIONS = 500
TOLERANCE = 1e-14


class Fishery(NamedTuple):
    mortality: ndarray  # (stock, cell)
    selectivity: ndarray  # (stock, cell, fleet)
    selected_weight: ndarray  # (stock, fleet, cell)
    start_weights: ndarray  # (stock, row, cell): what is measured at the start of the year,
    mid_weights: ndarray  # at its middle,
    ssb_weights: ndarray  # and after it.
    fleet_share: ndarray
    fleet_order: ndarray
    ratio: ndarray  # (stock, fleet): the mean F of each stock, relative within a fleet.
    varying: ndarray  # (n, 2): the (stock, fleet) pairs whose ratio is drawn each year.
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


class Work(NamedTuple):
    """Scratch space for one block. The last axis is the lane."""

    wanted: ndarray  # (fleet)
    ratio: ndarray  # (stock, fleet)
    biomass: ndarray  # (stock, fleet)
    fishing: ndarray  # (stock, fleet)
    fish: ndarray  # (stock, cell)
    rate: ndarray  # (stock, cell)
    peak: ndarray  # (stock)
    sums: ndarray  # (row)
    lane: ndarray
    highest: ndarray  # The peak over all stocks.
    moving: ndarray
    room: ndarray  # (stock), for one lane.
    full: ndarray
    half: ndarray  # exp(−M/2), and the selected weight times that.
    pope_weight: ndarray

    @classmethod
    def of(cls, fishery: Fishery) -> "Work":
        stocks, fleets, cells = fishery.selected_weight.shape
        rows = max(fishery.start_weights.shape[1], fishery.mid_weights.shape[1], 1)
        shapes = [
            (fleets,),
            *[(stocks, fleets)] * 3,
            *[(stocks, cells)] * 2,
            (stocks,),
            (rows,),
            (),
            (),
            (),
        ]
        half = np.exp(-fishery.mortality / 2)
        others = (
            np.zeros(stocks),
            np.zeros(stocks, bool),
            half,
            fishery.selected_weight * half[:, None],
        )
        work = cls._make([*(aligned(*shape, LANES) for shape in shapes), *others])
        work.ratio[:] = fishery.ratio[..., None]
        return work


def aligned(*shape: int) -> ndarray:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    spare = np.zeros(math.prod(shape) + 8)
    first = -spare.ctypes.data % 64 // 8
    return spare[first : first - 8].reshape(shape)


@compiled
def advance(
    fishery: Fishery,
    numbers: ndarray,  # (block, stock, cell, lane), changed in place
    recruits: ndarray,  # (stock, replicate), of each sex
    target: ndarray,  # (replicate)
    ratios: ndarray,  # (varying pair, replicate)
    work: Work,
    out: Outcome,
) -> None:
    for block in range(len(numbers)):
        own, first = numbers[block], block * LANES
        _load(fishery, own, recruits, target, ratios, first, work)
        _measure(fishery.start_weights, own, work.sums, out.at_start, first)
        if fishery.baranov:
            _fish_baranov(fishery, own, work)
        else:
            _fish_pope(fishery, own, work)
        _record_catch(work, out, first)
        _survive_and_age(fishery, own, work)
        _measure(fishery.mid_weights, work.fish, work.sums, out.at_mid_year, first)
        _measure(fishery.ssb_weights, own, work.sums, out.next_ssb, first)


@inner
def _load(
    fishery: Fishery, numbers: ndarray, recruits: ndarray, target: ndarray, ratios: ndarray,
    first: int, work: Work,
) -> None:  # fmt: skip
    # An unsigned index needs no check for wrapping around, so these loops vectorise.
    for f, share in enumerate(fishery.fleet_share):
        for r in range(LANES):
            work.wanted[f, r] = share * target[np.uint64(first + r)]
    for pair in range(len(fishery.varying)):
        s, f = fishery.varying[pair, 0], fishery.varying[pair, 1]
        for r in range(LANES):
            work.ratio[s, f, r] = ratios[pair, np.uint64(first + r)]
    for stock in range(len(numbers)):
        for newborn in range(0, numbers.shape[1], fishery.ages):
            for r in range(LANES):
                numbers[stock, newborn, r] = recruits[stock, np.uint64(first + r)]


@inner
def _measure(weights: ndarray, fish: ndarray, sums: ndarray, out: ndarray, first: int) -> None:
    rows = weights.shape[1]
    for s in range(len(weights) if rows else 0):
        if rows == 1:  # BLAS is slow for a single row, and many of its weights are zero.
            for r in range(LANES):
                sums[0, r] = 0.0
            for c in range(weights.shape[2]):
                weight = weights[s, 0, c]
                for r in range(LANES if weight else 0):
                    sums[0, r] += weight * fish[s, c, r]
        else:
            np.dot(weights[s], fish[s], sums[:rows])
        for i in range(rows):
            for r in range(LANES):
                out[s, i, np.uint64(first + r)] = sums[i, r]


@inner
def _fish_pope(fishery: Fishery, numbers: ndarray, work: Work) -> None:
    """The whole catch is taken at mid-year, from N·exp(−M/2)."""
    _allocate(fishery, work.pope_weight, numbers, work)
    for r in range(LANES):
        if work.highest[r] > fishery.rate_limit:
            _fleet_by_fleet(fishery, work, r)


@inner
def _fish_baranov(fishery: Fishery, numbers: ndarray, work: Work) -> None:
    """The catch is taken from N·(1 − exp(−Z))/Z. From Z = M, F rises to its fixed point.

    A lane that has settled, or passed the limit, is left alone: none depends on its neighbours.
    """
    fish, moving, change = work.fish, work.moving, work.lane
    work.rate.fill(0.0)
    fish.fill(0.0)
    moving.fill(1.0)
    for _ in range(MOST_ITERATIONS):
        change.fill(0.0)
        for s in range(numbers.shape[0]):
            for c in range(numbers.shape[1]):
                mortality = fishery.mortality[s, c]
                for r in range(LANES):
                    alive = numbers[s, c, r] * _mean_survival(mortality + work.rate[s, c, r])
                    alive = alive if moving[r] else fish[s, c, r]
                    change[r] = _larger(change[r], abs(alive - fish[s, c, r]) - TOLERANCE * alive)
                    fish[s, c, r] = alive
        for r in range(LANES):
            moving[r] = change[r] > 0
        _allocate(fishery, fishery.selected_weight, fish, work)
        unsettled = 0.0
        for r in range(LANES):
            moving[r] *= work.highest[r] <= fishery.rate_limit
            unsettled += moving[r]
        if not unsettled:
            break
    for r in range(LANES):
        if work.highest[r] > fishery.rate_limit:
            _baranov_at_the_limit(fishery, numbers, work, r)


@inner
def _baranov_at_the_limit(fishery: Fishery, numbers: ndarray, work: Work, r: int) -> None:
    stocks, fleets, cells = fishery.selected_weight.shape
    for _ in range(MOST_ITERATIONS):
        _fleet_by_fleet(fishery, work, r)
        settled = True
        for s in range(stocks):
            for c in range(cells):
                alive = numbers[s, c, r] * _mean_survival(
                    fishery.mortality[s, c] + work.rate[s, c, r]
                )
                settled &= abs(alive - work.fish[s, c, r]) <= 10 * TOLERANCE * alive
                work.fish[s, c, r] = alive
            for f in range(fleets):
                biomass = 0.0
                for c in range(cells):
                    biomass += fishery.selected_weight[s, f, c] * work.fish[s, c, r]
                work.biomass[s, f, r] = biomass
        if settled:
            break


_SERIES = tuple(1 / math.factorial(n) for n in range(14, 0, -1))


@inner
def _mean_survival(z: float) -> float:
    """(1 − exp(−z))/z by a series at z/16 and four doublings: unlike exp, that vectorises."""
    z, share = z / 16, 0.0
    for coefficient in _SERIES:
        share = coefficient - z * share
    for _ in range(4):
        share, z = share * (1 - z * share / 2), 2 * z
    return share


@inner
def _larger(a: float, b: float) -> float:
    """One instruction; `max` takes more, to pass on a NaN."""
    return a if a > b else b


@inner
def _allocate(fishery: Fishery, weights: ndarray, fish: ndarray, work: Work) -> None:
    """F[s] = ratio[s]·C / Σ ratio·B for each fleet (App.10.I.5), and the rate at age Σ F·S."""
    stocks, fleets, cells = fishery.selected_weight.shape
    for s in range(stocks):
        np.dot(weights[s], fish[s], work.biomass[s])
    for f in range(fleets):
        for r in range(LANES):
            work.lane[r] = 1e-200
        for s in range(stocks):
            for r in range(LANES):
                work.lane[r] += work.ratio[s, f, r] * work.biomass[s, f, r]
        for r in range(LANES):
            work.lane[r] = min(work.wanted[f, r] / work.lane[r], 1e100)
        for s in range(stocks):
            for r in range(LANES):
                work.fishing[s, f, r] = work.ratio[s, f, r] * work.lane[r]
    for s in range(stocks):
        np.dot(fishery.selectivity[s], work.fishing[s], work.rate[s])
        for r in range(LANES):
            work.peak[s, r] = 0.0
        for c in range(0, cells, 2):
            other = min(c + 1, cells - 1)
            for r in range(LANES):
                work.peak[s, r] = _larger(
                    work.peak[s, r], _larger(work.rate[s, c, r], work.rate[s, other, r])
                )
        for r in range(LANES):
            work.highest[r] = _larger(work.highest[r], work.peak[s, r]) if s else work.peak[s, r]


@inner
def _fleet_by_fleet(fishery: Fishery, work: Work, r: int) -> None:
    """Where the limit on exploitation binds, fleets fish in turn (App.10.I.10-20).

    Each takes what room the earlier ones left in every cohort. Catch that one stock cannot supply
    moves to the fleet's other stocks, and what none can supply is not caught.
    """
    stocks, _, cells = fishery.selected_weight.shape
    limit, room, full = fishery.rate_limit, work.room, work.full
    for s in range(stocks):
        for c in range(cells):
            work.rate[s, c, r] = 0.0
    for f in fishery.fleet_order:
        for s in range(stocks):
            room[s], full[s] = 1e100, False
            for c in range(cells):
                left = limit - work.rate[s, c, r]
                if left < room[s] * fishery.selectivity[s, c, f]:
                    room[s] = left / fishery.selectivity[s, c, f]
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
        work.peak[s, r] = 0.0
        for c in range(cells):
            work.peak[s, r] = _larger(work.peak[s, r], work.rate[s, c, r])


@inner
def _record_catch(work: Work, out: Outcome, first: int) -> None:
    for s in range(work.fishing.shape[0]):
        for r in range(LANES):
            work.lane[r] = 0.0
        for f in range(work.fishing.shape[1]):
            for r in range(LANES):
                work.lane[r] += work.fishing[s, f, r] * work.biomass[s, f, r]
        for r in range(LANES):
            out.catch[s, 0, np.uint64(first + r)] = work.lane[r]
            out.exploitation[s, 0, np.uint64(first + r)] = work.peak[s, r]


@inner
def _survive_and_age(fishery: Fishery, numbers: ndarray, work: Work) -> None:
    """Leave the mid-year numbers in work.fish, and next year's in `numbers` (App.10.I.8-9)."""
    fish, rate, left, ages = work.fish, work.rate, work.lane, fishery.ages
    for s in range(numbers.shape[0]):
        for c in range(numbers.shape[1] - 1, -1, -1):  # Oldest first: each moves into a free place.
            half, age = work.half[s, c], c % ages
            if fishery.baranov:
                for r in range(LANES):
                    lasting = half * math.exp(-rate[s, c, r] / 2)
                    fish[s, c, r] = numbers[s, c, r] * lasting
                    left[r] = fish[s, c, r] * lasting
            else:
                for r in range(LANES):
                    on_offer = numbers[s, c, r] * half
                    caught = on_offer * rate[s, c, r]
                    fish[s, c, r] = on_offer - caught / 2
                    left[r] = (on_offer - caught) * half
            if age == ages - 2 and fishery.plus_group:
                for r in range(LANES):
                    numbers[s, c + 1, r] += left[r]
            else:
                into = c if age == ages - 1 else c + 1
                for r in range(LANES):
                    numbers[s, into, r] = left[r]
