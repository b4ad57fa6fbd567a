"""One step of the dynamics, compiled (Rademeyer 2012, App. 10.I, step 3).

Replicates lie on the inner axis in blocks of LANES, so that each loop vectorises and a block stays
in the cache from the first stage to the last. Cells are as in scenario.py.

The last axis of a table is its columns. One that all draws share has a single column. Otherwise
lane r of a block reads column `column + r`: see `by_column`.

These functions stay in one file, because Numba's cache notices changes only in a function's own
file. It also remembers the tuple types by name, so a type that changes needs a new name.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray, uint64

from mse._support.compiling import compiled_in_place, inlined, inner

LANES = 256
STRIDE = 32  # The lanes in one turn of a vectorised loop, at the most.
MOST_ITERATIONS = 500
TOLERANCE = 1e-14
MOST_NEWTON_STEPS = 9  # A lane that needs more is solved alone.
STEPS_ON_OLD_SLOPES = (2, 3)  # By then most lanes barely move, and slopes cost the most.
SETTLED = 1e-13
MOST_FLEETS_FOR_NEWTON = 6  # Its work grows with their square. That of iterating does not.
SMALLEST = 1e-100  # Keeps a collapsed stock's logs and ratios finite.

TAC, TAC_BY_STOCK, BY_F, TAC_BY_FLEET = 0, 1, 2, 3  # What a target is, as in decision.Aim.


class Counts(NamedTuple):
    """Weighted sums over the cells of one or more stocks."""

    weights: ndarray  # (stock, row, cell, column)
    targets: ndarray  # (stock, row): the sum that each row adds to, or −1.
    times: ndarray  # (stock, row): the fraction of the step that has passed.
    in_catch: ndarray  # (stock, row): whether it counts the fish caught, and not those alive.


class Moves(NamedTuple):
    ends: ndarray  # (entry, 3): the stock, the cell that is left, and the cell that is reached.
    shares: ndarray  # (entry, column)


class StepTables(NamedTuple):
    """One model in one step of one year."""

    settling: ndarray  # (stock, cell of the first age, column). It may have no cells.
    mortality: ndarray  # (stock, cell, column)
    half_survival: ndarray  # exp(−M/2)
    selectivity: ndarray  # (stock, cell, fleet, column)
    catch_weight: ndarray  # (stock, fleet, cell, column): S·w, and under Pope times exp(−M/2).
    ratio: ndarray  # (stock, fleet, column): the mean F of each stock, relative within a fleet.
    unit_f: ndarray  # (stock, fleet, column): each fleet's F when the stock's is 1.
    bycatch_f: ndarray  # (stock, fleet, column)
    f_weights: ndarray  # (2 or 0, stock, cell, column), as in scenario.Step.
    at_start: Counts
    at_half_time: Counts
    during: Counts  # At any other time, which is slower.
    into: ndarray  # (cell)
    moves: Moves
    fbar_weights: ndarray  # (cell), or empty.
    fleet_share: ndarray  # Of one TAC.
    season_share: ndarray  # (fleet): of its own TAC.
    stock_share: ndarray  # (stock, fleet): of a stock's own TAC.
    fleet_order: ndarray
    varying: ndarray  # (n, 2): the (stock, fleet) pairs whose ratio is drawn each year.
    draws: int
    ages: int
    is_first: bool  # Of its year.
    baranov: bool
    rate_limit: float


class Ledger(NamedTuple):
    """What goes into a step, and what the year's steps add up to. The last axis is the lane."""

    recruits: ndarray  # (stock): the whole year's, of which the step settles its share.
    target: ndarray  # A catch or an F, by stock or by fleet. A single TAC is in the first row.
    settled: ndarray  # (stock)
    catch: ndarray  # (stock)
    catch_by_fleet: ndarray  # (stock, fleet)
    catch_by_area: ndarray  # (stock, area). It may have no areas.
    exploitation: ndarray  # (stock): the step's own, which is the year's if there are no `rates`.
    fbar: ndarray
    rates: ndarray  # (stock, 1 + area, sex·age): Σ F·S of the whole stock, then of each area.
    sums: ndarray  # (row)
    floors: ndarray  # What each of the sums starts from. It has no lanes.


class Workspace(NamedTuple):
    """Working space for one block. The last axis is the lane."""

    aim: ndarray  # One number: what the target is.
    bycatch: ndarray  # One number: 1, or 0 for a stock that nothing may fish.
    used: ndarray  # One number: how many of the lanes are replicates, and not padding.
    width: ndarray  # One number: how many are worked on, which is in whole strides.
    wanted: ndarray  # (fleet)
    own_target: ndarray  # (stock, fleet), where the targets are by stock.
    ratio: ndarray  # (stock, fleet)
    fixed: ndarray  # (stock, fleet): the F of bycatch.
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

    @classmethod
    def of(cls, stocks: int, fleets: int, cells: int, rows: int) -> "Workspace":
        return cls(
            aim=np.array([TAC]),
            bycatch=np.array([1.0]),
            used=np.array([LANES]),
            width=np.array([LANES]),
            wanted=aligned(fleets, LANES),
            own_target=aligned(stocks, fleets, LANES),
            ratio=aligned(stocks, fleets, LANES),
            fixed=aligned(stocks, fleets, LANES),
            biomass=aligned(stocks, fleets, LANES),
            fishing=aligned(stocks, fleets, LANES),
            fish=aligned(stocks, cells, LANES),
            rate=aligned(stocks, cells, LANES),
            peak=aligned(stocks, LANES),
            sums=aligned(rows, LANES),
            lane=aligned(LANES),
            highest=aligned(LANES),
            moving=aligned(LANES),
            room=np.zeros(stocks),
            full=np.zeros(stocks, bool),
        )


class NewtonScratch(NamedTuple):
    """More working space, for the Baranov equation. Without it, that code is not compiled."""

    effort: ndarray  # (fleet): F over the ratio.
    step: ndarray  # (fleet)
    slope: ndarray  # (fleet, fleet)
    falling: ndarray  # (cell)
    reached: ndarray  # (cell)
    lost: ndarray  # (fleet)

    @classmethod
    def of(cls, fleets: int, cells: int) -> "NewtonScratch":
        return cls(
            effort=aligned(fleets, LANES),
            step=aligned(fleets, LANES),
            slope=aligned(fleets, fleets, LANES),
            falling=aligned(cells, LANES),
            reached=aligned(cells, LANES),
            lost=aligned(fleets, LANES),
        )


def aligned(*shape: int) -> ndarray:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    spare = np.zeros(math.prod(shape) + 8)
    first = -spare.ctypes.data % 64 // 8
    return spare[first : first - 8].reshape(shape)


def by_column(by_draw: ndarray) -> ndarray:
    """From (draw, ...) to a table of (..., column).

    Column 0 is the largest of the draws, so a zero there means that there is nothing to add. The
    draws follow, and then go round again for a block more, so that any block's lie side by side.
    """
    table = np.moveaxis(by_draw, 0, -1)
    if len(by_draw) > 1:
        in_turn = np.arange(len(by_draw) + LANES) % len(by_draw)
        table = np.concatenate([table.max(axis=-1, keepdims=True), table[..., in_turn]], axis=-1)
    return np.array(table, dtype=float, order="C")


@compiled_in_place
def advance(
    tables: StepTables,
    numbers: ndarray,  # (block, stock, cell, lane), changed in place
    ratios: ndarray,  # (varying pair, replicate)
    first_replicate: int,
    first_lane: int,
    end_lane: int,
    first_ratio: int,
    work: Workspace,
    newton: NewtonScratch | None,
    ledger: Ledger,
) -> None:
    """The last block may read past `end_lane`, but writes nothing there."""
    for block in range(len(numbers)):
        own = numbers[block]
        first = uint64(first_lane + block * LANES)
        column = uint64(1 + (first_replicate + block * LANES) % tables.draws)
        work.used[0] = min(end_lane - first_lane - block * LANES, LANES)
        work.width[0] = -(-work.used[0] // STRIDE) * STRIDE
        if tables.is_first:
            _open_the_year(ledger, first, work.used[0])
        _settle(tables, own, column, work, ledger, first)
        _count(tables.at_start, own, column, work, ledger.sums, first)

        _load_targets(tables, ledger, first, column, work)
        _load_ratios(tables, ratios, uint64(first_ratio + block * LANES), column, work)
        if newton is None:
            _fish_pope(tables, own, column, work)
        else:
            _fish_baranov(tables, own, column, work, newton)
        _record_catch(work, ledger, first)
        _record_areas(tables, own if newton is None else work.fish, column, work, ledger, first)
        _record_rates(tables, column, work, ledger, first)
        _count_during(tables, own, column, work, ledger.sums, first)

        _survive_and_age(tables, own, column, work)
        _count(tables.at_half_time, work.fish, column, work, ledger.sums, first)
        _move(tables.moves, own, column, work)


@compiled_in_place
def weigh(weights: ndarray, numbers: ndarray, first_column: int, draws: int, out: ndarray) -> None:
    """From a table by (stock, cell) and numbers in blocks, to sums by (block, stock, lane)."""
    for block in range(len(numbers)):
        column = uint64(1 + (first_column + block * LANES) % draws)
        for s in range(numbers.shape[1]):
            total = out[block, s]
            for r in range(LANES):
                total[r] = SMALLEST
            for c in range(numbers.shape[2]):
                shared = weights[s, c, 0]
                for r in range(LANES if shared else 0):
                    weight = weights[s, c, column + uint64(r)] if weights.shape[-1] > 1 else shared
                    total[r] += weight * numbers[block, s, c, r]


@inner
def _open_the_year(ledger: Ledger, first: uint64, used: int) -> None:
    for row, floor in enumerate(ledger.floors):
        _fill(ledger.sums[row], floor, first, used)
    for s in range(len(ledger.catch)):
        _fill(ledger.settled[s], 0.0, first, used)
        _fill(ledger.catch[s], 0.0, first, used)
        for f in range(ledger.catch_by_fleet.shape[1]):
            _fill(ledger.catch_by_fleet[s, f], 0.0, first, used)
        for area in range(ledger.catch_by_area.shape[1]):
            _fill(ledger.catch_by_area[s, area], 0.0, first, used)
        for place in range(ledger.rates.shape[1]):
            for row in range(ledger.rates.shape[2]):
                _fill(ledger.rates[s, place, row], 0.0, first, used)


@inner
def _fill(lanes: ndarray, value: float, first: uint64, used: int) -> None:
    # An unsigned index needs no check for wrapping around, so such loops vectorise.
    for r in range(used):
        lanes[first + uint64(r)] = value


@inner
def _spread(by_column: ndarray, column: uint64, width: int, out: ndarray) -> None:
    """One entry of a table, for each lane."""
    if len(by_column) > 1:
        for r in range(width):
            out[r] = by_column[column + uint64(r)]
    else:
        _fill(out, by_column[0], uint64(0), width)


@inner
def _settle(
    tables: StepTables,
    numbers: ndarray,
    column: uint64,
    work: Workspace,
    ledger: Ledger,
    first: uint64,
) -> None:
    width, share = work.width[0], work.lane
    for s in range(len(numbers)):
        for run in range(tables.settling.shape[1]):
            _spread(tables.settling[s, run], column, width, share)
            for r in range(width):
                share[r] *= ledger.recruits[s, first + uint64(r)]
                numbers[s, run * tables.ages, r] += share[r]
            for r in range(work.used[0]):
                ledger.settled[s, first + uint64(r)] += share[r]


@inner
def _load_targets(
    tables: StepTables, ledger: Ledger, first: uint64, column: uint64, work: Workspace
) -> None:
    width, aim = work.width[0], work.aim[0]
    for f in range(len(tables.fleet_share)):
        share = tables.season_share[f] if aim == TAC_BY_FLEET else tables.fleet_share[f]
        row = f if aim == TAC_BY_FLEET else 0
        for r in range(width):
            work.wanted[f, r] = share * ledger.target[row, first + uint64(r)]
        for s in range(len(tables.stock_share)):
            fixed, own = work.fixed[s, f], work.own_target[s, f]
            _spread(tables.bycatch_f[s, f], column, width, fixed)
            if not work.bycatch[0]:
                _fill(fixed, 0.0, uint64(0), width)
            if aim == BY_F:
                _spread(tables.unit_f[s, f], column, width, own)
            elif aim == TAC_BY_STOCK:
                _fill(own, tables.stock_share[s, f], uint64(0), width)
            for r in range(width if _is_by_stock(work) else 0):
                own[r] *= ledger.target[s, first + uint64(r)]


@inner
def _is_by_stock(work: Workspace) -> bool:
    """Otherwise each fleet has one target for all its stocks."""
    return work.aim[0] == BY_F or work.aim[0] == TAC_BY_STOCK


@inner
def _own_fishing(work: Workspace, s: int, f: int, r: int) -> float:
    """A fleet's F on a stock that has a target of its own."""
    own = work.own_target[s, f, r]
    if work.aim[0] != BY_F:
        own = min(own / (work.biomass[s, f, r] + 1e-200), 1e100)
    return own + work.fixed[s, f, r]


@inner
def _load_ratios(
    tables: StepTables, drawn: ndarray, first: uint64, column: uint64, work: Workspace
) -> None:
    width = work.width[0]
    for s in range(tables.ratio.shape[0]):
        for f in range(tables.ratio.shape[1]):
            _spread(tables.ratio[s, f], column, width, work.ratio[s, f])
    for pair in range(len(tables.varying)):
        s, f = tables.varying[pair, 0], tables.varying[pair, 1]
        for r in range(width):
            work.ratio[s, f, r] = drawn[pair, first + uint64(r)]


@inner
def _product(table: ndarray, values: ndarray, column: uint64, width: int, out: ndarray) -> None:
    """out[i, r] = Σ table[i, j, lane r's column]·values[j, r]"""
    terms, done = table.shape[1], 0
    while done < terms:
        if terms - done >= 8:
            done += _add_terms(table, values, column, width, done, 8, out)
        elif terms - done >= 6:
            done += _add_terms(table, values, column, width, done, 6, out)
        elif terms - done >= 4:
            done += _add_terms(table, values, column, width, done, 4, out)
        else:
            done += _add_terms(table, values, column, width, done, 1, out)


@inlined
def _add_terms(
    table: ndarray,
    values: ndarray,
    column: uint64,
    width: int,
    first: int,
    count: int,
    out: ndarray,
) -> int:
    """With a `count` that is known when this is compiled, the sums stay in registers."""
    for i in range(len(table)):
        size = 0.0
        for j in range(count):
            size += abs(table[i, uint64(first + j), 0])
        if first > 0 and size == 0:
            continue
        if table.shape[-1] > 1:
            for r in range(width):
                total = out[i, r] if first else 0.0
                for j in range(count):
                    term = uint64(first + j)
                    total += table[i, term, column + uint64(r)] * values[term, r]
                out[i, r] = total
        else:
            for r in range(width):
                total = out[i, r] if first else 0.0
                for j in range(count):
                    term = uint64(first + j)
                    total += table[i, term, 0] * values[term, r]
                out[i, r] = total
    return count


@inner
def _count(
    counts: Counts, fish: ndarray, column: uint64, work: Workspace, out: ndarray, first: uint64
) -> None:
    width = work.width[0]
    stocks, rows = counts.targets.shape
    for s in range(stocks if rows else 0):
        _product(counts.weights[s], fish[s], column, width, work.sums)
        for row in range(rows):
            target = counts.targets[s, row]
            for r in range(work.used[0] if target >= 0 else 0):
                out[target, first + uint64(r)] += work.sums[row, r]


@inner
def _count_during(
    tables: StepTables,
    numbers: ndarray,
    column: uint64,
    work: Workspace,
    out: ndarray,
    first: uint64,
) -> None:
    """As survival.catchable and survival.alive_at."""
    weights, targets, times, in_catch = tables.during
    for s in range(targets.shape[0]):
        for row in range(targets.shape[1]):
            time = times[s, row]
            for c in range(numbers.shape[1]):
                for r in range(work.used[0] if weights[s, row, c, 0] > 0 else 0):
                    mortality = tables.mortality[s, c, _column_of(tables.mortality, column, r)]
                    rate = work.rate[s, c, r]
                    if in_catch[s, row] and tables.baranov:
                        share = _mean_survival(mortality + rate)
                    elif in_catch[s, row]:
                        share = math.exp(-mortality / 2)
                    elif tables.baranov:
                        share = math.exp(-time * (mortality + rate))
                    else:
                        share = math.exp(-time * mortality) * (1 - time * rate)
                    weight = weights[s, row, c, _column_of(weights, column, r)]
                    out[targets[s, row], first + uint64(r)] += weight * numbers[s, c, r] * share


@inner
def _column_of(table: ndarray, column: uint64, r: int) -> uint64:
    return column + uint64(r) if table.shape[-1] > 1 else uint64(0)


@inner
def _fish_pope(tables: StepTables, numbers: ndarray, column: uint64, work: Workspace) -> None:
    """The whole catch is taken at mid-year, from N·exp(−M/2)."""
    width = work.width[0]
    _allocate(tables, numbers, column, work)
    for r in range(width):
        if work.highest[r] > tables.rate_limit:
            _fleet_by_fleet(tables, column, work, r)


@inner
def _fish_baranov(
    tables: StepTables, numbers: ndarray, column: uint64, work: Workspace, newton: NewtonScratch
) -> None:
    """The catch is taken from N·(1 − exp(−Z))/Z, so F is a fixed point.

    A lane that has settled, or passed the limit, is left alone: none depends on its neighbours.
    """
    width = work.width[0]
    if len(work.wanted) <= MOST_FLEETS_FOR_NEWTON and not _is_by_stock(work):
        _solve_by_newton(tables, numbers, column, work, newton)
    else:
        _solve_by_iterating(tables, numbers, column, work)
    for r in range(width):
        if work.moving[r] or work.highest[r] > tables.rate_limit:
            _baranov_at_the_limit(tables, numbers, column, work, r)


@inner
def _solve_by_newton(
    tables: StepTables, numbers: ndarray, column: uint64, work: Workspace, newton: NewtonScratch
) -> None:
    """Each fleet's effort is x = C/B(x). That is nearly linear in x, so a few steps from 0 do."""
    width = work.width[0]
    stocks, fleets, cells, _ = tables.catch_weight.shape
    effort, step, moving, change = newton.effort, newton.step, work.moving, work.lane
    varies = tables.mortality.shape[-1] > 1
    effort.fill(0.0)
    work.rate.fill(0.0)
    moving.fill(1.0)
    for steps in range(MOST_NEWTON_STEPS):
        for s in range(stocks):
            for c in range(cells):
                shared = tables.mortality[s, c, 0]
                if steps == 0 and not varies:
                    unfished = _mean_survival(shared)
                    for r in range(width):
                        work.fish[s, c, r] = numbers[s, c, r] * unfished
                    continue
                for r in range(width):
                    mortality = tables.mortality[s, c, column + uint64(r)] if varies else shared
                    share = _mean_survival(mortality + work.rate[s, c, r])
                    work.fish[s, c, r] = numbers[s, c, r] * share
            _product(tables.catch_weight[s], work.fish[s], column, width, work.biomass[s])
        change.fill(0.0)
        for f in range(fleets):
            _on_offer(work, f, step[f])
            for r in range(width):
                step[f, r] = min(work.wanted[f, r] / step[f, r], 1e100) - effort[f, r]
                change[r] = _larger(change[r], abs(step[f, r]) - SETTLED * effort[f, r])
        unsettled = 0.0
        for r in range(width):
            moving[r] *= change[r] > 0 or steps == 0  # The first step leaves out bycatch.
            unsettled += moving[r]
        if not unsettled:
            break
        if steps not in STEPS_ON_OLD_SLOPES:
            _slopes(tables, column, work, newton)
            _factorise(newton.slope, width)
        _substitute(newton.slope, step, width)
        for f in range(fleets):
            for r in range(width):
                # Where a catch is out of reach, the step may be anything. That lane never settles.
                moved = effort[f, r] + step[f, r]
                effort[f, r] = moved if moving[r] > 0 and 0 <= moved < 1e100 else effort[f, r]
        for s in range(stocks):
            for f in range(fleets):
                for r in range(width):
                    work.fishing[s, f, r] = work.ratio[s, f, r] * effort[f, r] + work.fixed[s, f, r]
            _product(tables.selectivity[s], work.fishing[s], column, width, work.rate[s])
            for c in range(cells):
                for r in range(width):
                    work.rate[s, c, r] = min(work.rate[s, c, r], 2 * tables.rate_limit)
    _share_between_stocks(work)
    _rates(tables, column, work)


@inner
def _slopes(tables: StepTables, column: uint64, work: Workspace, newton: NewtonScratch) -> None:
    """I − d(C/B)/dx. The slope of ln((1 − exp(−z))/z) is a series: it only sets the pace."""
    width = work.width[0]
    stocks, fleets, cells, _ = tables.catch_weight.shape
    slope, falling, reached = newton.slope, newton.falling, newton.reached
    varies = tables.selectivity.shape[-1] > 1
    slope.fill(0.0)
    for s in range(stocks):
        for c in range(cells):
            mortality = tables.mortality[s, c, 0]
            for r in range(width):
                z = min(mortality + work.rate[s, c, r], 4.0)
                series = 1 / 2 - z * (1 / 12 - z * z * (1 / 720 - z * z / 30240))
                falling[c, r] = work.fish[s, c, r] * series
        for g in range(fleets):
            for c in range(cells):
                shared = tables.selectivity[s, c, g, 0]
                for r in range(width):
                    selected = tables.selectivity[s, c, g, column + uint64(r)] if varies else shared
                    reached[c, r] = falling[c, r] * selected * work.ratio[s, g, r]
            _product(tables.catch_weight[s], reached, column, width, newton.lost)
            for f in range(fleets):
                for r in range(width):
                    slope[f, g, r] += work.ratio[s, f, r] * newton.lost[f, r]
    for f in range(fleets):
        _on_offer(work, f, work.lane)
        for r in range(width):
            work.lane[r] = (newton.effort[f, r] + newton.step[f, r]) / work.lane[r]
        for g in range(fleets):
            for r in range(width):
                slope[f, g, r] = (f == g) - slope[f, g, r] * work.lane[r]


@inner
def _factorise(matrix: ndarray, width: int) -> None:
    """Gauss-Jordan on each lane's matrix, in place. It is near I, so needs no pivoting."""
    size = len(matrix)
    for pivot in range(size):
        for r in range(width):
            matrix[pivot, pivot, r] = 1 / matrix[pivot, pivot, r]
        for g in range(pivot + 1, size):
            for r in range(width):
                matrix[pivot, g, r] *= matrix[pivot, pivot, r]
            for f in range(size):
                for r in range(width if f != pivot else 0):
                    matrix[f, g, r] -= matrix[f, pivot, r] * matrix[pivot, g, r]


@inner
def _substitute(factors: ndarray, right: ndarray, width: int) -> None:
    """Repeats the steps of `_factorise` on the right-hand side, which becomes the solution."""
    for pivot in range(len(right)):
        for r in range(width):
            right[pivot, r] *= factors[pivot, pivot, r]
        for f in range(len(right)):
            for r in range(width if f != pivot else 0):
                right[f, r] -= factors[f, pivot, r] * right[pivot, r]


@inner
def _solve_by_iterating(
    tables: StepTables, numbers: ndarray, column: uint64, work: Workspace
) -> None:
    """From Z = M, F rises to its fixed point."""
    width = work.width[0]
    fish, moving, change = work.fish, work.moving, work.lane
    varies = tables.mortality.shape[-1] > 1
    work.rate.fill(0.0)
    fish.fill(0.0)
    moving.fill(1.0)
    for _ in range(MOST_ITERATIONS):
        change.fill(0.0)
        for s in range(numbers.shape[0]):
            for c in range(numbers.shape[1]):
                shared = tables.mortality[s, c, 0]
                for r in range(width):
                    mortality = tables.mortality[s, c, column + uint64(r)] if varies else shared
                    alive = numbers[s, c, r] * _mean_survival(mortality + work.rate[s, c, r])
                    alive = alive if moving[r] else fish[s, c, r]
                    change[r] = _larger(change[r], abs(alive - fish[s, c, r]) - TOLERANCE * alive)
                    fish[s, c, r] = alive
        for r in range(width):
            moving[r] = change[r] > 0
        _allocate(tables, fish, column, work)
        unsettled = 0.0
        for r in range(width):
            moving[r] *= work.highest[r] <= tables.rate_limit
            unsettled += moving[r]
        if not unsettled:
            break


@inner
def _baranov_at_the_limit(
    tables: StepTables, numbers: ndarray, column: uint64, work: Workspace, r: int
) -> None:
    """From Z = M again, so that the answer does not depend on where Newton's method gave up.

    With a cohort just at the limit, a later fleet may be let in and shut out by turns, for ever.
    Either state keeps to the limit and the TAC. The count of steps at the limit chooses one.
    """
    stocks, cells, _ = work.rate.shape
    for s in range(stocks):
        for c in range(cells):
            work.rate[s, c, r] = 0.0
    _settle_lane(tables, numbers, column, work, r)
    steps_at_the_limit = 0
    for _ in range(2 * MOST_ITERATIONS):
        _fleet_by_fleet(tables, column, work, r)
        highest = 0.0
        for s in range(stocks):
            highest = _larger(highest, work.peak[s, r])
        if steps_at_the_limit or highest > tables.rate_limit * (1 - SETTLED):
            steps_at_the_limit += 1
        if _settle_lane(tables, numbers, column, work, r) or steps_at_the_limit == MOST_ITERATIONS:
            break


@inner
def _settle_lane(
    tables: StepTables, numbers: ndarray, column: uint64, work: Workspace, r: int
) -> bool:
    """The mean numbers and biomass under a lane's rates. Returns whether they are as they were."""
    stocks, fleets, cells, _ = tables.catch_weight.shape
    mortality = tables.mortality[:, :, _column_of(tables.mortality, column, r)]
    weight = tables.catch_weight[:, :, :, _column_of(tables.catch_weight, column, r)]
    settled = True
    for s in range(stocks):
        for c in range(cells):
            alive = numbers[s, c, r] * _mean_survival(mortality[s, c] + work.rate[s, c, r])
            settled &= abs(alive - work.fish[s, c, r]) <= 10 * TOLERANCE * alive
            work.fish[s, c, r] = alive
        for f in range(fleets):
            biomass = 0.0
            for c in range(cells):
                biomass += weight[s, f, c] * work.fish[s, c, r]
            work.biomass[s, f, r] = biomass
    return settled


# The terms of even and of odd power, highest first. Two short chains of sums run side by side.
_SERIES = tuple((1 / math.factorial(n - 1), 1 / math.factorial(n)) for n in range(14, 0, -2))


@inner
def _mean_survival(z: float) -> float:
    """(1 − exp(−z))/z by a series at z/16 and four doublings: unlike exp, that vectorises."""
    z = z / 16
    even, odd = _SERIES[0]
    for of_even, of_odd in _SERIES[1:]:
        even, odd = of_even + z * z * even, of_odd + z * z * odd
    share = even - z * odd
    half = z / 2
    for _ in range(4):
        share, half = share * (1 - half * share), 2 * half
    return share


@inner
def _larger(a: float, b: float) -> float:
    """One instruction; `max` takes more, to pass on a NaN."""
    return a if a > b else b


@inner
def _allocate(tables: StepTables, fish: ndarray, column: uint64, work: Workspace) -> None:
    """Each fleet's F on each stock, and the rate at age Σ F·S."""
    width = work.width[0]
    stocks, fleets, _, _ = tables.catch_weight.shape
    for s in range(stocks):
        _product(tables.catch_weight[s], fish[s], column, width, work.biomass[s])
    if _is_by_stock(work):
        for s in range(stocks):
            for f in range(fleets):
                for r in range(width):
                    work.fishing[s, f, r] = _own_fishing(work, s, f, r)
    else:
        _share_between_stocks(work)
    _rates(tables, column, work)


@inner
def _rates(tables: StepTables, column: uint64, work: Workspace) -> None:
    """Σ F·S, and its peaks."""
    width = work.width[0]
    stocks, cells, _ = work.rate.shape
    for s in range(stocks):
        _product(tables.selectivity[s], work.fishing[s], column, width, work.rate[s])
        for r in range(width):
            work.peak[s, r] = 0.0
        for first in range(0, cells, 8):
            for r in range(width):
                peak = work.peak[s, r]
                for j in range(8):
                    peak = _larger(peak, work.rate[s, uint64(min(first + j, cells - 1)), r])
                work.peak[s, r] = peak
        for r in range(width):
            work.highest[r] = _larger(work.highest[r], work.peak[s, r]) if s else work.peak[s, r]


@inner
def _on_offer(work: Workspace, f: int, out: ndarray) -> None:
    """Σ ratio·B over the stocks, for one fleet"""
    width = work.width[0]
    for r in range(width):
        out[r] = 1e-200
    for s in range(len(work.ratio)):
        for r in range(width):
            out[r] += work.ratio[s, f, r] * work.biomass[s, f, r]


@inner
def _share_between_stocks(work: Workspace) -> None:
    """F[s] = ratio[s]·C / Σ ratio·B for each fleet    (App.10.I.5)"""
    width = work.width[0]
    stocks, fleets, _ = work.fishing.shape
    for f in range(fleets):
        _on_offer(work, f, work.lane)
        for r in range(width):
            work.lane[r] = min(work.wanted[f, r] / work.lane[r], 1e100)
        for s in range(stocks):
            for r in range(width):
                work.fishing[s, f, r] = work.ratio[s, f, r] * work.lane[r] + work.fixed[s, f, r]


@inner
def _fleet_by_fleet(tables: StepTables, column: uint64, work: Workspace, r: int) -> None:
    """Where the limit on exploitation binds, fleets fish in turn (App.10.I.10-20).

    Each takes what room the earlier ones left in every cohort. Under a fleet's TAC, catch that one
    stock cannot supply moves to the fleet's other stocks. What none can supply is not caught.
    """
    selectivity = tables.selectivity[:, :, :, _column_of(tables.selectivity, column, r)]
    stocks, cells, _ = selectivity.shape
    limit, room, full = tables.rate_limit, work.room, work.full
    for s in range(stocks):
        for c in range(cells):
            work.rate[s, c, r] = 0.0
    for f in tables.fleet_order:
        for s in range(stocks):
            room[s], full[s] = 1e100, False
            for c in range(cells):
                left = limit - work.rate[s, c, r]
                left = left if left > 1e-14 else 0.0  # Rounding must not give a fleet a catch.
                if left < room[s] * selectivity[s, c, f]:
                    room[s] = left / selectivity[s, c, f]
            if _is_by_stock(work):
                work.fishing[s, f, r] = min(_own_fishing(work, s, f, r), room[s])
        for _ in range(0 if _is_by_stock(work) else stocks + 1):
            wanted, on_offer = work.wanted[f, r], 1e-200
            for s in range(stocks):
                wanted -= room[s] * work.biomass[s, f, r] if full[s] else 0.0
                on_offer += 0.0 if full[s] else work.ratio[s, f, r] * work.biomass[s, f, r]
            for s in range(stocks):
                fishing = work.ratio[s, f, r] * min(max(wanted, 0.0) / on_offer, 1e100)
                fishing += work.fixed[s, f, r]
                full[s] |= fishing > room[s]
                work.fishing[s, f, r] = room[s] if full[s] else fishing
        for s in range(stocks):
            for c in range(cells):
                added = work.fishing[s, f, r] * selectivity[s, c, f]
                work.rate[s, c, r] = min(work.rate[s, c, r] + added, limit)
    for s in range(stocks):
        work.peak[s, r] = 0.0
        for c in range(cells):
            work.peak[s, r] = _larger(work.peak[s, r], work.rate[s, c, r])


@inner
def _record_catch(work: Workspace, ledger: Ledger, first: uint64) -> None:
    for s in range(work.fishing.shape[0]):
        for f in range(work.fishing.shape[1]):
            for r in range(work.used[0]):
                landed = work.fishing[s, f, r] * work.biomass[s, f, r]
                ledger.catch_by_fleet[s, f, first + uint64(r)] += landed
                ledger.catch[s, first + uint64(r)] += landed
        for r in range(work.used[0]):
            ledger.exploitation[s, first + uint64(r)] = work.peak[s, r]


@inner
def _record_areas(
    tables: StepTables,
    fish: ndarray,
    column: uint64,
    work: Workspace,
    ledger: Ledger,
    first: uint64,
) -> None:
    """`fish` are those that the catch is taken from."""
    stocks, fleets, cells, _ = tables.catch_weight.shape
    areas, weight = ledger.catch_by_area.shape[1], work.lane
    for s in range(stocks if areas else 0):
        for f in range(fleets):
            for c in range(cells):
                if tables.catch_weight[s, f, c, 0]:
                    _spread(tables.catch_weight[s, f, c], column, work.used[0], weight)
                    out = ledger.catch_by_area[s, c * areas // cells]
                    for r in range(work.used[0]):
                        out[first + uint64(r)] += work.fishing[s, f, r] * weight[r] * fish[s, c, r]


@inner
def _record_rates(
    tables: StepTables, column: uint64, work: Workspace, ledger: Ledger, first: uint64
) -> None:
    stocks, cells, _ = work.rate.shape
    _, places, rows, _ = ledger.rates.shape
    weight = work.lane
    for s in range(stocks):
        for c in range(len(tables.fbar_weights)):
            for r in range(work.used[0]):
                so_far = ledger.fbar[s, first + uint64(r)] if c else 0.0
                ledger.fbar[s, first + uint64(r)] = (
                    so_far + tables.fbar_weights[c] * work.rate[s, c, r]
                )
        for scope in range(min(len(tables.f_weights), places)):
            for c in range(cells):
                _spread(tables.f_weights[scope, s, c], column, work.used[0], weight)
                out = ledger.rates[s, scope * (1 + c * (places - 1) // cells), c % rows]
                for r in range(work.used[0]):
                    out[first + uint64(r)] += weight[r] * work.rate[s, c, r]


@inner
def _pope_year(numbers: float, half_survival: float, rate: float) -> tuple[float, float]:
    """The fish at mid-year, and at the end."""
    on_offer = numbers * half_survival
    caught = on_offer * rate
    return on_offer - caught / 2, (on_offer - caught) * half_survival


@inner
def _survive_and_age(tables: StepTables, numbers: ndarray, column: uint64, work: Workspace) -> None:
    """Leave those alive at half time in work.fish, and survivors in `numbers` (App.10.I.8-9)."""
    width = work.width[0]
    fish, rate, left = work.fish, work.rate, work.lane
    into = tables.into
    varies = tables.half_survival.shape[-1] > 1
    for s in range(numbers.shape[0]):
        for c in range(numbers.shape[1] - 1, -1, -1):  # Oldest first: each moves into a free place.
            shared = tables.half_survival[s, c, 0]
            if tables.baranov:
                for r in range(width):
                    half = tables.half_survival[s, c, column + uint64(r)] if varies else shared
                    z = rate[s, c, r] / 2
                    lasting = half * (1 - z * _mean_survival(z))  # exp(−z), but it vectorises.
                    fish[s, c, r] = numbers[s, c, r] * lasting
                    left[r] = fish[s, c, r] * lasting
            elif varies:
                for r in range(width):
                    half = tables.half_survival[s, c, column + uint64(r)]
                    fish[s, c, r], left[r] = _pope_year(numbers[s, c, r], half, rate[s, c, r])
            else:  # Apart, as it is the common case and a test within the loop slows it.
                for r in range(width):
                    fish[s, c, r], left[r] = _pope_year(numbers[s, c, r], shared, rate[s, c, r])
            to = into[c]
            if to > c and into[to] == to:  # That cell has kept its own fish, as a plus group does.
                for r in range(width):
                    numbers[s, to, r] += left[r]
            elif to >= 0:
                for r in range(width):
                    numbers[s, to, r] = left[r]
            if to != c and (c == 0 or into[c - 1] != c):  # No fish will take the place of these.
                _fill(numbers[s, c], 0.0, uint64(0), width)


@inner
def _move(moves: Moves, numbers: ndarray, column: uint64, work: Workspace) -> None:
    """All shares are of the numbers before any fish moves."""
    width, before, share = work.width[0], work.fish, work.lane
    for s in range(numbers.shape[0] if len(moves.ends) else 0):
        for c in range(numbers.shape[1]):
            for r in range(width):
                before[s, c, r] = numbers[s, c, r]
                numbers[s, c, r] = 0.0
    for entry in range(len(moves.ends)):
        s, source, target = moves.ends[entry, 0], moves.ends[entry, 1], moves.ends[entry, 2]
        _spread(moves.shares[entry], column, width, share)
        for r in range(width):
            numbers[s, target, r] += share[r] * before[s, source, r]
