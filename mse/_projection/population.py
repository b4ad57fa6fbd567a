"""The true stocks of a batch of replicates."""

from collections import deque
from collections.abc import Hashable
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from mse._projection.batches import Batch, Part
from mse._projection.kernel import LANES, BlockSpace, Lanes, NewtonScratch, Tables, advance, aligned
from mse._projection.noise import Noise, by_replicate, padded
from mse._rules.decision import Decision
from mse._support.parallel import idle_cores, side_by_side

BLOCKS_WORTH_A_THREAD = 8


class Population:
    """Its arrays have the lane last, and are of the year just fished."""

    def __init__(self, batch: Batch, is_unfished: bool = False) -> None:
        """The stocks that were never fished give dynamic B0."""
        self.batch = batch
        self.setup = setup = batch.setup
        self.inputs = batch.inputs
        stocks = len(setup.stocks)
        width = batch.count + LANES  # The last block may read past the end.
        self._lanes = lanes = Lanes(
            recruits=aligned(stocks, width),
            target=aligned(stocks, width),
            catch=aligned(stocks, width),
            exploitation=aligned(stocks, width),
            fbar=aligned(stocks, width),
            measures=aligned(setup.places.measures, width),
        )
        used = slice(batch.count)
        self.recruits = lanes.recruits[:, used]  # Of each sex.
        self.catch = lanes.catch[:, used]
        self.exploitation = lanes.exploitation[:, used]
        self.fbar = lanes.fbar[:, used]
        self._measures = lanes.measures[:, used]
        self.surveyed = self._measures[: setup.places.cpue]
        self.cpue = self._measures[setup.places.cpue]
        self._before_fishing = self._measures[setup.places.before_fishing]
        self.ssb_before_fishing = np.empty((stocks, batch.count))
        self._by_thread = _shared_out(batch)
        self.numbers = [
            self._first_year(part, noise, own, is_unfished)
            for part, noise, own in zip(batch.parts, self.inputs.noises, batch.lanes, strict=True)
        ]
        # The SSB of the years whose offspring are not yet recruits, oldest first.
        name = "dynamic_B0" if is_unfished else "ssb"
        self._parents = deque(batch.by_lane(lambda own: own.waiting_parents(name)))

    def _first_year(self, part: Part, noise: Noise, lanes: slice, is_unfished: bool) -> np.ndarray:
        """Returns the numbers as (block, stock, cell, lane), and sets their SSB and recruits."""
        setup = part.setup
        stocks, sexes, ages, _ = setup.numbers.shape
        replicates = padded(part.replicates)
        used = slice(len(part.replicates))
        start = setup.unfished_numbers if is_unfished else setup.numbers
        assert start is not None
        numbers = np.empty((stocks, sexes, ages, len(replicates)))
        numbers[:] = by_replicate(start, replicates)
        numbers[:, :, : noise.initial.shape[1], used] *= noise.initial[:, None]
        weights = by_replicate(setup.first_ssb_weights, replicates)
        if setup.resampling:
            weights = setup.resampling.first_ssb_weights(replicates, noise.picks)
        self._before_fishing[:, lanes] = (weights * numbers[:, 0]).sum(axis=1)[:, used]
        self.recruits[:, lanes] = numbers[:, 0, 0, used]
        blocks = aligned(len(replicates) // LANES, stocks, sexes * ages, LANES)
        blocks[:] = numbers.reshape(stocks, sexes * ages, -1, LANES).transpose(2, 0, 1, 3)
        return blocks

    def live(self, step: int, aimed_at: Decision, ssb: np.ndarray) -> None:
        """One year of recruitment, fishing and spawning, whose SSB goes into `ssb`."""
        setup = self.setup
        unfished = self.ssb_before_fishing
        if not setup.min_age:
            unfished[:] = self._before_fishing
        if step > 0:
            self._recruit(step, self._parents.popleft() if setup.min_age else unfished)
        if setup.spawns_later and not setup.min_age and (step > 0 or setup.is_fitted):
            # Fishing comes before spawning, and the newborn may be fished too. So try it first.
            self._fish(step, aimed_at, [own.copy() for own in self.numbers])
            spawned = self._measures[setup.places.spawned]
            before, after = (self.inputs.curve.recruits(step, own) for own in (unfished, spawned))
            self.recruits *= after / before
        self._fish(step, aimed_at, self.numbers)
        if setup.min_age:
            unfished[:] = self._before_fishing
        ssb[:] = self._measures[setup.places.spawned] if setup.spawns_later else unfished
        if setup.min_age:
            self._parents.append(ssb.copy())
        for total, numbers in setup.places.divisors:
            self._measures[total] /= self._measures[numbers]

    def _recruit(self, step: int, parents: np.ndarray) -> None:
        expected = self.inputs.curve.recruits(step, parents)
        np.multiply(expected, self.inputs.recruitment[:, step - 1], out=self.recruits)

    def _fish(self, step: int, aimed_at: Decision, numbers: list[np.ndarray]) -> None:
        """Take the year's catch, and move `numbers` on to the start of the next year."""
        batch = self.batch
        self._lanes.target[: len(aimed_at.values), : batch.count] = aimed_at.values
        noises = self.inputs.noises
        by_part = [_tables(*own, step) for own in zip(batch.parts, noises, strict=True)]

        def fish(shares: list[_Share]) -> None:
            for p, blocks, work, newton in shares:
                tables, first = by_part[p]
                lanes, skipped = batch.lanes[p], blocks.start * LANES
                place = first + skipped, lanes.start + skipped, lanes.stop, skipped
                ratios = noises[p].ratios[step]
                work.aim[0] = aimed_at.aim
                advance(tables, numbers[p][blocks], ratios, *place, work, newton, self._lanes)

        side_by_side(fish, self._by_thread)


class _Share(NamedTuple):
    """The blocks of a part that one thread takes through a year."""

    part: int
    blocks: slice
    work: BlockSpace
    newton: NewtonScratch | None


def _shared_out(batch: Batch) -> list[list[_Share]]:
    """For each thread, as many of the batch's blocks as for the others."""
    sizes = [len(padded(part.replicates)) // LANES for part in batch.parts]
    worth_a_thread = BLOCKS_WORTH_A_THREAD // (4 if batch.setup.tables[0].baranov else 1)
    count = max(min(1 + idle_cores(), sum(sizes) // worth_a_thread), 1)
    by_thread = []
    for start, stop in pairwise(sum(sizes) * number // count for number in range(count + 1)):
        shares = []
        spaces: dict[Hashable, tuple[BlockSpace, NewtonScratch | None]] = {}  # Kept in the cache.
        for p, (first, end) in enumerate(pairwise(accumulate(sizes, initial=0))):
            if first < stop and start < end:
                tables = batch.parts[p].setup.tables[0]
                if (kind := BlockSpace.kind_for(tables)) not in spaces:
                    spaces[kind] = BlockSpace.of(tables), NewtonScratch.of(tables)
                blocks = slice(max(start, first) - first, min(stop, end) - first)
                shares.append(_Share(p, blocks, *spaces[kind]))
        by_thread.append(shares)
    return by_thread


def _tables(part: Part, noise: Noise, step: int) -> tuple[Tables, int]:
    """The year's tables, and the draw in them that the part's first replicate takes."""
    if resampling := part.setup.resampling:
        return resampling.tables(step, padded(part.replicates), noise.picks), 0
    return part.setup.tables[step], part.replicates.start
