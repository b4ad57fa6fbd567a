"""The true stocks of a batch of replicates."""

import numpy as np

from mse._model.recruitment import relative_recruitment
from mse._projection.kernel import LANES, Outcome, Work, advance, aligned
from mse._projection.noise import Noise, padded
from mse._projection.setup import Setup

SMALLEST = 1e-100  # Keeps a collapsed stock's logs and ratios finite.


class Population:
    def __init__(self, setup: Setup, noise: Noise) -> None:
        self.setup, self.noise, self.count = setup, noise, len(noise.replicates)
        fishery, stocks, width = setup.fishery, len(setup.stocks), padded(self.count)
        error = np.ones((stocks, fishery.ages, width))
        error[:, : noise.initial.shape[1], : self.count] = noise.initial
        by_block = error.reshape(stocks, 1, fishery.ages, -1, LANES).transpose(3, 0, 1, 2, 4)
        numbers = aligned(len(by_block), *setup.numbers.shape, LANES)
        np.multiply(setup.numbers[..., None], by_block, out=numbers)
        self.numbers = numbers.reshape(len(numbers), stocks, -1, LANES)
        rows = (1, 1, fishery.start_weights.shape[1], fishery.mid_weights.shape[1], 1)
        self.outcome = Outcome(*(aligned(stocks, row, width) for row in rows))
        self.ssb = self.outcome.next_ssb[:, 0, : self.count]
        self.ssb[:] = np.einsum(
            "sa,sar->sr", fishery.ssb_weights[:, 0, : fishery.ages] * setup.numbers[:, 0], error
        )[:, : self.count]
        # The kernel gives both sexes the same recruits, so unequal given numbers are averaged.
        self._recruits = setup.numbers[:, :, 0].mean(axis=1)[:, None] * error[:, 0]
        self.recruits = self._recruits[:, : self.count]
        self._target, self._work = np.zeros(width), Work.of(fishery)

    def recruit(self, step: int) -> None:
        """R = c·R0·curve(B/(c·K))·error, where c is the change in carrying capacity."""
        curve = self.setup.curve
        for s, ssb in enumerate(self.ssb):
            capacity = self.setup.capacity[step, s]
            depletion = np.maximum(ssb / (curve["K"][s] * capacity), SMALLEST)
            relative = relative_recruitment(
                depletion, curve["h"][s], curve["gamma"][s], curve["is_ricker"][s]
            )
            self.recruits[s] = (
                capacity * curve["R0"][s] * relative * self.noise.recruitment[s, step - 1]
            )

    def fish(self, step: int, tac: np.ndarray) -> None:
        """Take the year's catch, and move on to the start of the next year."""
        np.multiply(tac, self.noise.implementation[step], out=self._target[: self.count])
        inputs = self._recruits, self._target, self.noise.ratios[step]
        advance(self.setup.fishery, self.numbers, *inputs, self._work, self.outcome)

    @property
    def catch(self) -> np.ndarray:
        return self.outcome.catch[:, 0, : self.count]

    @property
    def exploitation(self) -> np.ndarray:
        return self.outcome.exploitation[:, 0, : self.count]

    def biomass(self, rows: list[tuple[int, int]], at_start: bool = False) -> np.ndarray:
        """One of the measures of the year just fished."""
        table = self.outcome.at_start if at_start else self.outcome.at_mid_year
        total = np.float64(SMALLEST)
        for s, row in rows:
            total = total + table[s, row, : self.count]
        return np.asarray(total)
