"""The true stocks of a batch of replicates."""

import numpy as np

from mse._projection.batches import Batch, Part
from mse._projection.kernel import LANES, Lanes, Scratch, advance, aligned
from mse._projection.noise import Noise, by_replicate, padded


class Population:
    """Its arrays have the lane last. All but `ssb` and `recruits` are of the year just fished."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.inputs = batch.inputs
        stocks = len(batch.setup.stocks)
        series = len(batch.setup.generated)
        width = batch.count + LANES  # A part's last block may run over.
        self._lanes = lanes = Lanes(
            recruits=aligned(stocks, width),
            target=aligned(width),
            catch=aligned(stocks, width),
            exploitation=aligned(stocks, width),
            measures=aligned(series + 1 + stocks, width),
        )
        used = slice(batch.count)
        self.recruits = lanes.recruits[:, used]  # Of each sex.
        self.catch = lanes.catch[:, used]
        self.exploitation = lanes.exploitation[:, used]
        self.surveyed = lanes.measures[:series, used]
        self.cpue = lanes.measures[series, used]
        self.ssb = lanes.measures[series + 1 :, used]
        self._scratch = [Scratch.of(part.setup.tables[0]) for part in batch.parts]
        self.numbers = [
            self._first_year(part, noise, own)
            for part, noise, own in zip(batch.parts, self.inputs.noises, batch.lanes, strict=True)
        ]

    def _first_year(self, part: Part, noise: Noise, lanes: slice) -> np.ndarray:
        """Returns the numbers as (block, stock, cell, lane), and sets their SSB and recruits."""
        setup = part.setup
        stocks, sexes, ages, _ = setup.numbers.shape
        replicates = padded(part.replicates)
        used = slice(len(part.replicates))
        numbers = np.empty((stocks, sexes, ages, len(replicates)))
        numbers[:] = by_replicate(setup.numbers, replicates)
        numbers[:, :, : noise.initial.shape[1], used] *= noise.initial[:, None]
        weights = by_replicate(setup.first_ssb_weights, replicates)
        self.ssb[:, lanes] = (weights * numbers[:, 0]).sum(axis=1)[:, used]
        # The kernel gives both sexes the same recruits, so unequal given numbers are averaged.
        self.recruits[:, lanes] = numbers[:, :, 0, used].mean(axis=1)
        blocks = aligned(len(replicates) // LANES, stocks, sexes * ages, LANES)
        blocks[:] = numbers.reshape(stocks, sexes * ages, -1, LANES).transpose(2, 0, 1, 3)
        return blocks

    def recruit(self, step: int) -> None:
        expected = self.inputs.curve.recruits(step, self.ssb)
        np.multiply(expected, self.inputs.recruitment[:, step - 1], out=self.recruits)

    def fish(self, step: int, tac: np.ndarray) -> None:
        """Take the year's catch, and move on to the start of the next year."""
        batch = self.batch
        np.multiply(tac, self.inputs.implementation[step], out=self._lanes.target[: batch.count])
        for p, part in enumerate(batch.parts):
            advance(
                part.setup.tables[step],
                self.numbers[p],
                self.inputs.noises[p].ratios[step],
                part.replicates.start,
                batch.lanes[p].start,
                self._scratch[p],
                self._lanes,
            )
