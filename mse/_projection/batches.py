"""A batch is the replicates that a rule is called on at once. They may be of several models.

A replicate's result does not depend on the batch that it is in.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from mse._equations.recruitment import Curves
from mse._projection.kernel import LANES, SMALLEST
from mse._projection.noise import Noise, by_replicate, draw_noise
from mse._projection.scenario import Measure, Scenario, Settled

MOST_REPLICATES_PER_BATCH = 10_000  # Enough to hide the cost of calling a Python rule.
BATCH_BYTES = 200_000_000


@dataclass(frozen=True, eq=False)
class Part:
    """Some replicates of one model."""

    scenario: Scenario
    replicates: range


def bytes_per_replicate(scenario: Scenario) -> int:
    """Working memory: random numbers, data, trajectories and the population."""
    stocks, cells, _ = scenario.start.numbers.shape
    fleets, series = len(scenario.fleets), len(scenario.generated)
    by_stock = 10 + 2 * fleets + 6 * len(scenario.areas)
    per_year = len(scenario.fishery.varying) + by_stock * stocks + 4 * series + 6
    tables = 20 * fleets + 4 * series if scenario.pools else 0
    return 8 * (per_year * len(scenario.index_years) + (4 + tables) * stocks * cells)


def batch_size(scenario: Scenario) -> int:
    affordable = BATCH_BYTES // bytes_per_replicate(scenario)
    return min(max(affordable, LANES), MOST_REPLICATES_PER_BATCH)


def parts_of(scenario: Scenario, replicates: int) -> list[Part]:
    """The cuts never depend on the number of workers, so a run can resume with any number."""
    size = batch_size(scenario)
    starts = range(0, replicates, size)
    return [Part(scenario, range(start, min(start + size, replicates))) for start in starts]


def gathered(parts: Iterable[Part], fewest: int = 1) -> list[list[Part]]:
    """Put together parts whose rule sees the same kind of data, in `fewest` batches or more."""
    parts = list(parts)
    share = -(-sum(len(part.replicates) for part in parts) // fewest)
    batches: list[list[Part]] = []
    open_batches: dict[Hashable, list[Part]] = {}
    for part in parts:
        kind = _what_a_rule_sees(part.scenario)
        batch = open_batches.get(kind)
        size = sum(len(other.replicates) for other in [*(batch or ()), part])
        if batch is None or size > min(share, batch_size(part.scenario)):
            batch = open_batches[kind] = []
            batches.append(batch)
        batch.append(part)
    return batches


def _what_a_rule_sees(scenario: Scenario) -> Hashable:
    """The years, the order of events, the series and their real values. Past catches may differ."""
    management, fishery = scenario.management, scenario.fishery
    timing = (
        tuple((year, aim, values.tobytes()) for year, (aim, values) in management.agreed.items()),
        tuple(management.banking),
        tuple(management.decision_years),
        management.catch_lag,
        management.spin_up_years,
    )
    life = (
        scenario.cells,
        tuple((step.settling is None, step.years_since_spawning) for step in scenario.steps),
        (scenario.spawning.step, scenario.spawning.time > 0),
        scenario.starting_error.recruits_follow_fishing,
        tuple(scenario.extras),
    )
    fleets = tuple(scenario.fleets), tuple(fishery.directed), fishery.baranov
    series = tuple(
        (
            own.label,
            own.real.tobytes(),
            own.measure and _kind_of_measure(own.measure),
            (own.needs_catch, own.power),
            own.lag,
            own.own_from,
            own.taken.tobytes(),
            tuple(own.gear),
        )
        for own in scenario.series
    )
    names = tuple(scenario.stocks), tuple(scenario.areas)
    return names, scenario.past_years, scenario.years, timing, life, fleets, series


def _kind_of_measure(measure: Measure) -> Hashable:
    """What of it is worked out for the whole batch, and not by the kernel for each part."""
    recruits = [term.stocks.tobytes() for term in measure.terms if isinstance(term, Settled)]
    return bool(measure.per), tuple(recruits)


@dataclass(frozen=True)
class Inputs:
    """What every rule and tuning step on a batch shares. The last axis is the lane."""

    noises: list[Noise]  # By part.
    curves: Curves
    R0: np.ndarray  # (year, stock)
    K: np.ndarray  # (year, stock)
    recruitment: np.ndarray  # (stock, year from the second)
    implementation: np.ndarray  # (year)
    reported: np.ndarray  # (year)
    indices: list[np.ndarray]  # (year from own_from): q with its error, or the past value itself.
    past_catch: np.ndarray  # (year, stock)
    past_tac: np.ndarray  # (year)

    def recruits_at_K(self, year: int) -> np.ndarray:
        """R0, with the year's error."""
        return self.R0[min(year, len(self.R0) - 1)] * self.recruitment[:, year - 1]

    def depletion(self, year: int, ssb: np.ndarray) -> np.ndarray:
        return np.maximum(ssb / self.K[min(year, len(self.K) - 1)], SMALLEST)


class Batch:
    """Its parts lie one after the other along the lanes."""

    def __init__(self, parts: list[Part], seed: int) -> None:
        self.parts = parts
        self.seed = seed
        self.scenario = parts[0].scenario  # For what the parts have in common.
        ends = list(accumulate(len(part.replicates) for part in parts))
        self.lanes = [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]
        self.count = ends[-1]

    @cached_property
    def inputs(self) -> Inputs:
        noises = [draw_noise(part.scenario, self.seed, part.replicates) for part in self.parts]
        indices = []
        for i in range(len(self.scenario.generated)):
            for part, noise in zip(self.parts, noises, strict=True):
                noise.indices[i] *= by_replicate(part.scenario.generated[i].scale, part.replicates)
            indices.append(self.joined([noise.indices[i] for noise in noises]))
        return Inputs(
            noises=noises,
            curves=Curves(
                self.by_lane(lambda own: own.recruitment.kind),
                self.by_lane(lambda own: own.recruitment.h),
                self.by_lane(lambda own: own.recruitment.gamma),
            ),
            R0=self.by_lane(lambda own: own.recruitment.R0),
            K=self.by_lane(lambda own: own.recruitment.K),
            recruitment=self.joined([noise.recruitment for noise in noises]),
            implementation=self.joined([noise.implementation for noise in noises]),
            reported=self.joined([noise.reported for noise in noises]),
            indices=indices,
            past_catch=self.by_lane(lambda own: np.moveaxis(own.past["catch"], 0, -1)),
            past_tac=self.by_lane(lambda own: own.past["tac"].T),
        )

    def forget_inputs(self) -> None:
        vars(self).pop("inputs", None)

    def by_lane(self, by_draw: Callable[[Scenario], np.ndarray]) -> np.ndarray:
        """From an array of each model, whose last axis is the draw."""
        return self.joined([by_replicate(by_draw(p.scenario), p.replicates) for p in self.parts])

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
                return f"model {part.scenario.name}, year {year}, replicate {replicate}"
        others = f" and {len(self.parts) - 1} more" if len(self.parts) > 1 else ""
        span = self.parts[0].replicates
        return f"model {self.scenario.name}{others}, year {year}, replicates {span[0]}-{span[-1]}"

    @property
    def has_a_first_replicate(self) -> bool:
        return any(part.replicates.start == 0 for part in self.parts)

    def __reduce__(self) -> tuple[Any, ...]:
        """Drawing the numbers again in a worker is quicker than sending them."""
        return Batch, (self.parts, self.seed)
