"""Cuts a run into batches of replicates. The cuts never depend on the number of workers."""

from functools import cached_property
from typing import Any

from mse._projection.kernel import LANES
from mse._projection.noise import Noise, draw_noise
from mse._projection.setup import Setup

MOST_REPLICATES_PER_BATCH = 10_000  # Enough to hide the cost of calling a Python rule.
BATCH_BYTES = 200_000_000


def bytes_per_replicate(setup: Setup) -> int:
    """Working memory: random numbers, data, trajectories and the population."""
    stocks, _, cells = setup.fishery.selected_weight.shape
    per_year = len(setup.fishery.varying) + 9 * stocks + 4 * len(setup.generated) + 6
    return 8 * (per_year * len(setup.index_years) + 2 * stocks * cells)


def batches(setup: Setup, replicates: int) -> list[range]:
    affordable = BATCH_BYTES // bytes_per_replicate(setup)
    size = min(max(affordable, LANES), MOST_REPLICATES_PER_BATCH)
    return [range(start, min(start + size, replicates)) for start in range(0, replicates, size)]


class Batch:
    """Some replicates of one model. Their random numbers serve every rule and tuning step."""

    def __init__(self, setup: Setup, seed: int, replicates: range) -> None:
        self.setup, self.seed, self.replicates = setup, seed, replicates

    @cached_property
    def noise(self) -> Noise:
        return draw_noise(self.setup, self.seed, self.replicates)

    def forget_noise(self) -> None:
        vars(self).pop("noise", None)

    def __reduce__(self) -> tuple[Any, ...]:
        """Drawing the numbers again in a worker is quicker than sending them."""
        return Batch, (self.setup, self.seed, self.replicates)
