"""A batch is the replicates that a rule is called on at once. They may be of several models.

A replicate's result does not depend on the batch that it is in.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from operator import attrgetter
from typing import Any

import numpy as np

from mse._projection.kernel import LANES
from mse._projection.noise import Noise, by_replicate, draw_noise
from mse._projection.recruiting import Curve
from mse._projection.setup import Setup

MOST_REPLICATES_PER_BATCH = 10_000  # Enough to hide the cost of calling a Python rule.
BATCH_BYTES = 200_000_000


@dataclass(frozen=True, eq=False)
class Part:
    """Some replicates of one model."""

    setup: Setup
    replicates: range


def bytes_per_replicate(setup: Setup) -> int:
    """Working memory: random numbers, data, trajectories and the population."""
    stocks, sexes, ages, _ = setup.numbers.shape
    per_year = len(setup.allocation.varying) + 9 * stocks + 4 * len(setup.generated) + 6
    tables = 20 * len(setup.fleets) + 4 * len(setup.generated) if setup.resampling else 0
    return 8 * (per_year * len(setup.index_years) + (2 + tables) * stocks * sexes * ages)


def batch_size(setup: Setup) -> int:
    affordable = BATCH_BYTES // bytes_per_replicate(setup)
    return min(max(affordable, LANES), MOST_REPLICATES_PER_BATCH)


def parts_of(setup: Setup, replicates: int) -> list[Part]:
    """The cuts never depend on the number of workers, so a run can resume with any number."""
    size = batch_size(setup)
    starts = range(0, replicates, size)
    return [Part(setup, range(start, min(start + size, replicates))) for start in starts]


def gathered(parts: Iterable[Part], fewest: int = 1) -> list[list[Part]]:
    """Put together parts whose rule sees the same kind of data, in `fewest` batches or more."""
    parts = list(parts)
    share = -(-sum(len(part.replicates) for part in parts) // fewest)
    batches: list[list[Part]] = []
    open_batches: dict[Hashable, list[Part]] = {}
    for part in parts:
        kind = _what_a_rule_sees(part.setup)
        batch = open_batches.get(kind)
        size = sum(len(other.replicates) for other in [*(batch or ()), part])
        if batch is None or size > min(share, batch_size(part.setup)):
            batch = open_batches[kind] = []
            batches.append(batch)
        batch.append(part)
    return batches


def _what_a_rule_sees(setup: Setup) -> Hashable:
    """The years, the order of events, the series and their real values. Past catches may differ."""
    settings = setup.settings
    timing = (
        repr([settings.agreed_tac, settings.agreed_f, settings.banking]),
        tuple(setup.decision_years),
        settings.catch_lag,
    )
    life = setup.min_age, setup.spawns_later and (setup.is_fitted,), tuple(setup.extras)
    series = tuple(
        (
            own.past.label,
            own.past.value.tobytes(),
            own.is_generated,
            (own.is_a_mean, own.needs_catch, own.power),
            own.lag,
            own.own_from,
            own.taken.tobytes(),
            (*own.past.gear, *own.gear),
        )
        for own in setup.series
    )
    return tuple(setup.stocks), setup.past_years, setup.years, timing, life, series


@dataclass(frozen=True)
class Inputs:
    """What every rule and tuning step on a batch shares. The last axis is the lane."""

    noises: list[Noise]  # By part.
    curve: Curve
    recruitment: np.ndarray  # (stock, year from the second)
    implementation: np.ndarray  # (year)
    reported: np.ndarray  # (year)
    indices: list[np.ndarray]  # (year from own_from): q with its error, or the past value itself.
    past_catch: np.ndarray  # (year, stock)
    past_tac: np.ndarray  # (year)


class Batch:
    """Its parts lie one after the other along the lanes."""

    def __init__(self, parts: list[Part], seed: int) -> None:
        self.parts = parts
        self.seed = seed
        self.setup = parts[0].setup  # For what the parts have in common.
        ends = list(accumulate(len(part.replicates) for part in parts))
        self.lanes = [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]
        self.count = ends[-1]

    @cached_property
    def inputs(self) -> Inputs:
        noises = [draw_noise(part.setup, self.seed, part.replicates) for part in self.parts]
        indices = []
        for i in range(len(self.setup.generated)):
            for part, noise in zip(self.parts, noises, strict=True):
                noise.indices[i] *= by_replicate(part.setup.generated[i].scale, part.replicates)
            indices.append(self.joined([noise.indices[i] for noise in noises]))
        curve = [self.by_lane(attrgetter(f"recruitment.curve.{name}")) for name in Curve._fields]
        return Inputs(
            noises=noises,
            curve=Curve._make(curve),
            recruitment=self.joined([noise.recruitment for noise in noises]),
            implementation=self.joined([noise.implementation for noise in noises]),
            reported=self.joined([noise.reported for noise in noises]),
            indices=indices,
            past_catch=self.by_lane(lambda own: np.moveaxis(own.past["catch"], 0, -1)),
            past_tac=self.by_lane(lambda own: own.past["tac"].T),
        )

    def forget_inputs(self) -> None:
        vars(self).pop("inputs", None)

    def by_lane(self, by_draw: Callable[[Setup], np.ndarray]) -> np.ndarray:
        """From an array of each model, whose last axis is the draw."""
        return self.joined([by_replicate(by_draw(p.setup), p.replicates) for p in self.parts])

    def joined(self, by_part: list[np.ndarray]) -> np.ndarray:
        """Along the last axis, which stays at length 1 if all the lanes have the same value."""
        first = by_part[0]
        is_shared = first.shape[-1] == 1 and all(np.array_equal(first, own) for own in by_part)
        if is_shared or len(by_part) == 1:
            return first
        leading = np.broadcast_shapes(*(own.shape[:-1] for own in by_part))
        joined = np.empty((*leading, self.count), dtype=first.dtype)
        for lanes, own in zip(self.lanes, by_part, strict=True):
            joined[..., lanes] = own
        return joined

    def place(self, year: int, lane: int | None) -> str:
        """For an error message: the model and replicate of a lane, or else of the whole batch."""
        for part, lanes in zip(self.parts, self.lanes, strict=True):
            if lane is not None and lane < lanes.stop:
                replicate = part.replicates[lane - lanes.start]
                return f"model {part.setup.name}, year {year}, replicate {replicate}"
        others = f" and {len(self.parts) - 1} more" if len(self.parts) > 1 else ""
        span = self.parts[0].replicates
        return f"model {self.setup.name}{others}, year {year}, replicates {span[0]}-{span[-1]}"

    @property
    def has_a_first_replicate(self) -> bool:
        return any(part.replicates.start == 0 for part in self.parts)

    def __reduce__(self) -> tuple[Any, ...]:
        """Drawing the numbers again in a worker is quicker than sending them."""
        return Batch, (self.parts, self.seed)
