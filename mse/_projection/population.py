"""The true stocks of a batch of replicates."""

from copy import copy
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from mse._projection import kernel
from mse._projection.batches import Batch, Part
from mse._projection.kernel import LANES, SMALLEST, Ledger, NewtonScratch, Workspace, aligned
from mse._projection.noise import Noise, by_replicate, padded
from mse._projection.products import Choices
from mse._projection.scenario import Scenario, Settled, Start
from mse._projection.step_tables import Tables
from mse._rules.decision import Aim, Decision
from mse._support.parallel import idle_cores, side_by_side

BLOCKS_WORTH_A_THREAD = 8
MOST_TRIALS = 1000
TRIALS_SETTLE = 1e-13


class Population:
    """Its arrays have the lane last. `record` has the results by year."""

    def __init__(self, batch: Batch, years: int, is_fished: bool = True) -> None:
        """A population that was never fished gives dynamic B0."""
        self.batch = batch
        self.scenario = batch.scenario
        self.inputs = batch.inputs
        self.is_fished = is_fished
        self.rows = Tables.of(self.scenario).rows
        self._by_thread = _shared_out(batch)
        self._open_books(years)
        self.numbers = [
            self._first_numbers(part, noise)
            for part, noise in zip(batch.parts, self.inputs.noises, strict=True)
        ]
        errors = batch.joined([noise.initial[:, 0] for noise in self.inputs.noises])
        self._first_recruits = batch.by_lane(lambda own: self._start(own).recruits) * errors
        parents = batch.by_lane(lambda own: self._start(own).parents)
        # B/K by the year of spawning, which is negative for the past.
        self._depletion = dict(zip(range(-len(parents), 0), parents, strict=True))

    def _start(self, scenario: Scenario) -> Start:
        start = scenario.start if self.is_fished else scenario.unfished_start
        assert start is not None
        return start

    def _first_numbers(self, part: Part, noise: Noise) -> np.ndarray:
        """(block, stock, cell, lane)"""
        scenario, replicates = part.scenario, padded(part.replicates)
        stocks, cells, _ = scenario.start.numbers.shape
        numbers = np.empty((stocks, cells, len(replicates)))
        numbers[:] = by_replicate(self._start(scenario).numbers, replicates)
        by_age = numbers.reshape(stocks, -1, scenario.cells[-1], len(replicates))
        by_age[:, :, : noise.initial.shape[1], : len(part.replicates)] *= noise.initial[:, None]
        blocks = aligned(len(replicates) // LANES, stocks, cells, LANES)
        blocks[:] = numbers.reshape(stocks, cells, -1, LANES).transpose(2, 0, 1, 3)
        return blocks

    def _open_books(self, years: int) -> None:
        scenario, count = self.scenario, self.batch.count
        stocks, fleets, areas = len(scenario.stocks), len(scenario.fleets), len(scenario.areas)
        self.record = {
            name: np.empty((years, stocks, count))
            for name in ("ssb", "recruits", "catch", "exploitation", "f")
        }
        self.record["catch_by_fleet"] = np.empty((years, stocks, fleets, count))
        for name in ("ssb_by_area", "catch_by_area", "exploitation_by_area"):
            self.record[name] = np.empty((years, stocks, areas, count))
        width = count + LANES  # The last block may read past the end.
        self._recruits = aligned(stocks, width)
        self._target = aligned(max(stocks, fleets), width)
        self.sums = aligned(self.rows.ssb.stop, count)
        self._floors = np.where(np.arange(self.rows.ssb.stop) < self.rows.ssb.start, SMALLEST, 0)
        places = 0 if scenario.steps[0].f_weights is None else 1 + areas
        self._rates = aligned(stocks, places, scenario.cells[2] * scenario.cells[3], count)

    def unfished_copy(self, years: int) -> "Population":
        """It has these fish, and is not fished from now on."""
        other = copy(self)
        other.is_fished = False
        other.numbers = [_copied(own) for own in self.numbers]
        other._depletion = dict(self._depletion)
        other._open_books(years)
        return other

    def recruit(self, year: int, step: int, aimed_at: Decision) -> None:
        """Work out the recruits that settle in this step."""
        scenario = self.scenario
        if scenario.steps[step].settling is None:
            return
        recruits = self._recruits[:, : self.batch.count]
        born = year - scenario.steps[step].years_since_spawning
        is_unborn = born == year and step == scenario.spawning.step
        if year == 0:
            recruits[:] = self._first_recruits
            if is_unborn and scenario.starting_error.recruits_follow_fishing:
                self._recruit_by_trial(year, step, aimed_at)
        elif is_unborn:
            self._recruit_by_trial(year, step, aimed_at)
        else:
            relative = self.inputs.curves.relative(self._depletion[born])
            np.multiply(self.inputs.recruits_at_K(year), relative, out=recruits)

    def _recruit_by_trial(self, year: int, step: int, aimed_at: Decision) -> None:
        """The recruits come from this step's spawning, which the step's fishing may precede.

        They may be fished themselves, and may even spawn. So the step is tried out first.
        """
        recruits = self._recruits[:, : self.batch.count]
        is_mature = self._newborn_are_mature(year)
        is_moving = is_mature | (self.scenario.spawning.time > 0)
        if year == 0 and not is_moving.any():
            return
        relative = self._relative_recruits(year, self._ssb_before_fishing(year))
        at_K = recruits / relative if year == 0 else self.inputs.recruits_at_K(year)
        np.multiply(at_K, relative, out=recruits)
        for _ in range(MOST_TRIALS):
            if not is_moving.any():
                break
            trial = Ledger(*map(np.zeros_like, self._ledger(year)))
            trial = trial._replace(recruits=self._recruits, target=self._target)
            self._advance(year, step, aimed_at, [_copied(own) for own in self.numbers], trial)
            better = at_K * self._relative_recruits(year, self._ssb(trial.sums))
            has_moved = (np.abs(better - recruits) > TRIALS_SETTLE * better).any(axis=0)
            np.copyto(recruits, better, where=is_moving)
            is_moving = is_moving & is_mature & has_moved

    def _relative_recruits(self, year: int, ssb: np.ndarray) -> np.ndarray:
        return self.inputs.curves.relative(self.inputs.depletion(year, ssb))

    def _newborn_are_mature(self, year: int) -> np.ndarray:
        """By lane."""
        by_part = []
        for part, noise in zip(self.batch.parts, self.inputs.noises, strict=True):
            choices, replicates = _choices(part, noise, year), part.replicates
            weights = part.scenario.spawning.weights.in_year(year, choices)
            is_mature = weights[..., :: part.scenario.cells[-1]].max(axis=(1, 2)) > 0
            places = range(len(replicates)) if choices else replicates
            by_part.append(by_replicate(is_mature, places))
        return self.batch.joined(by_part)

    def _ssb_before_fishing(self, year: int) -> np.ndarray:
        ssb = np.empty((len(self.scenario.stocks), self.batch.count))
        batch = self.batch
        for part, noise, numbers, lanes in zip(
            batch.parts, self.inputs.noises, self.numbers, batch.lanes, strict=True
        ):
            choices = _choices(part, noise, year)
            weights = Tables.of(part.scenario).before_fishing(year, choices)
            first, draws = _columns(part, choices)
            sums = np.empty((len(numbers), len(ssb), LANES))
            kernel.weigh(weights, numbers, first, draws, sums)
            ssb[:, lanes] = sums.swapaxes(0, 1).reshape(len(ssb), -1)[:, : len(part.replicates)]
        return ssb

    def advance(self, year: int, step: int, aimed_at: Decision) -> None:
        """The recruits settle, the fleets fish, and the survivors age and move."""
        self._advance(year, step, aimed_at, self.numbers, self._ledger(year))

    def _ledger(self, year: int) -> Ledger:
        record = self.record
        return Ledger(
            recruits=self._recruits,
            target=self._target,
            settled=record["recruits"][year],
            catch=record["catch"][year],
            catch_by_fleet=record["catch_by_fleet"][year],
            catch_by_area=record["catch_by_area"][year],
            exploitation=record["exploitation"][year],
            fbar=record["f"][year],
            rates=self._rates,
            sums=self.sums,
            floors=self._floors,
        )

    def _advance(
        self, year: int, step: int, aimed_at: Decision, numbers: list[np.ndarray], ledger: Ledger
    ) -> None:
        batch, noises = self.batch, self.inputs.noises
        aim, values = aimed_at
        rows = self.scenario.fishery.directed if aim == Aim.TAC_BY_FLEET else slice(len(values))
        self._target[rows, : batch.count] = values
        by_part = []
        for part, noise, lanes in zip(batch.parts, noises, batch.lanes, strict=True):
            choices = _choices(part, noise, year)
            tables = Tables.of(part.scenario).step(year, step, choices)
            by_part.append((tables, _columns(part, choices)[0]))
            if aim == Aim.F and self.is_fished:
                _leave_room_for_bycatch(part, year, choices, self._target[: len(values), lanes])

        def run(shares: list[_Share]) -> None:
            for p, blocks, work, newton in shares:
                tables, first = by_part[p]
                lanes, skipped = batch.lanes[p], blocks.start * LANES
                place = first + skipped, lanes.start + skipped, lanes.stop, skipped
                ratios = noises[p].ratios[year]
                work.aim[0], work.bycatch[0] = aim, self.is_fished
                kernel.advance(tables, numbers[p][blocks], ratios, *place, work, newton, ledger)

        side_by_side(run, self._by_thread)

    def spawn(self, year: int, step: int) -> None:
        if step == self.scenario.spawning.step:
            self.record["ssb"][year] = self._ssb(self.sums)
            self._depletion[year] = self.inputs.depletion(year, self.record["ssb"][year])

    def _ssb(self, sums: np.ndarray) -> np.ndarray:
        return self._ssb_by_area(sums).sum(axis=1) + SMALLEST

    def _ssb_by_area(self, sums: np.ndarray) -> np.ndarray:
        return sums[self.rows.ssb].reshape(len(self.scenario.stocks), -1, self.batch.count)

    def directed_catch(self, year: int) -> np.ndarray:
        """(stock, lane). Bycatch is no part of a TAC, so this is what stands in for one."""
        directed = self.scenario.fishery.directed
        if len(directed) == len(self.scenario.fleets):
            return self.record["catch"][year]
        return self.record["catch_by_fleet"][year][:, directed].sum(axis=1)

    def close_the_year(self, year: int) -> None:
        """Finish what the steps have added up."""
        record, rates = self.record, self._rates
        for row, term in self.rows.terms:
            if isinstance(term, Settled):
                self.sums[row] += record["recruits"][year][term.stocks].sum(axis=0)
        for row, divisor in self.rows.means:
            has_fish = self.sums[divisor] > SMALLEST
            self.sums[row] /= np.where(has_fish, self.sums[divisor], np.nan)
        if self.scenario.areas:
            record["ssb_by_area"][year] = self._ssb_by_area(self.sums)
            record["exploitation_by_area"][year] = rates[:, 1:].max(axis=2)
        if rates.size:
            record["exploitation"][year] = rates[:, 0].max(axis=1)
            for part, lanes in zip(self.batch.parts, self.batch.lanes, strict=True):
                if (weights := part.scenario.fishery.fbar_weights) is not None:
                    record["f"][year, :, lanes] = (weights[:, None] * rates[:, 0, :, lanes]).sum(1)


def _copied(blocks: np.ndarray) -> np.ndarray:
    other = aligned(*blocks.shape)
    other[:] = blocks
    return other


def _choices(part: Part, noise: Noise, year: int) -> Choices | None:
    """None unless each replicate picks past years, and so needs tables of its own."""
    if not noise.picks:
        return None
    picks = {pool: by_year[year] for pool, by_year in noise.picks.items()}
    return Choices(np.array(padded(part.replicates)), picks)


def _columns(part: Part, choices: Choices | None) -> tuple[int, int]:
    """The column of a table that the part's first replicate reads, and how many there are."""
    return (0, len(choices.draws)) if choices else (part.replicates.start, part.scenario.draws)


def _leave_room_for_bycatch(part: Part, year: int, choices: Choices | None, f: np.ndarray) -> None:
    """Turns each stock's whole F into that of the fleets that the rule controls, in place."""
    if (rows := part.scenario.fishery.with_bycatch) is None:
        return
    places = range(len(part.replicates)) if choices else part.replicates
    bycatch, directed = (
        by_replicate(np.moveaxis(own.in_year(year, choices), 0, -1), places) for own in rows
    )
    room, directed = np.broadcast_arrays(f[:, None] - bycatch, directed)
    scales = np.divide(room, directed, out=np.full(room.shape, np.inf), where=directed > 0)
    has_room = (room >= 0).all(axis=1) & directed.any(axis=1)
    f[:] = np.where(has_room, scales.min(axis=1), 0)


class _Share(NamedTuple):
    """The blocks of a part that one thread takes through a step."""

    part: int
    blocks: slice
    work: Workspace
    newton: NewtonScratch | None


def _shared_out(batch: Batch) -> list[list[_Share]]:
    """For each thread, as many of the batch's blocks as for the others."""
    sizes = [len(padded(part.replicates)) // LANES for part in batch.parts]
    worth_a_thread = BLOCKS_WORTH_A_THREAD // (4 if batch.scenario.fishery.baranov else 1)
    count = max(min(1 + idle_cores(), sum(sizes) // worth_a_thread), 1)
    scenario = batch.scenario
    stocks, cells, _ = scenario.start.numbers.shape
    fleets = len(scenario.fleets)
    rows = max(len(Tables.of(part.scenario).rows.terms) for part in batch.parts)
    by_thread = []
    for start, stop in pairwise(sum(sizes) * number // count for number in range(count + 1)):
        work = Workspace.of(
            stocks, fleets, cells, rows
        )  # The parts share it, to stay in the cache.
        newton = NewtonScratch.of(fleets, cells) if scenario.fishery.baranov else None
        shares = []
        for p, (first, end) in enumerate(pairwise(accumulate(sizes, initial=0))):
            if first < stop and start < end:
                blocks = slice(max(start, first) - first, min(stop, end) - first)
                shares.append(_Share(p, blocks, work, newton))
        by_thread.append(shares)
    return by_thread
