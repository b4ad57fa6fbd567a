"""Statistics of a rule without storing its trajectories: what tuning and screening need."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from mse._evaluation.experiment import Experiment, frame_of
from mse._evaluation.results.variables import VARIABLES
from mse._projection.batches import Batch, Part, bytes_per_replicate, gathered, parts_of
from mse._projection.loop import Projected, project
from mse._rules.flags import flag_line
from mse._rules.rule import Rule, where_they_can_run
from mse._statistics.pooling import Estimate, estimate
from mse._statistics.statistics import Periods, needed_years, per_replicate, years_of
from mse._statistics.trajectories import Trajectories, stored_as
from mse._study.definitions.trial import Statistic
from mse._support.parallel import completed, fewest_tasks

KEPT_NOISE_BYTES = 1_000_000_000  # Of working memory; the random numbers are about a third of it.

Values = dict[int, np.ndarray]  # By the place of what is asked, for each replicate.
Found = tuple[Values, dict[str, int]]  # With the rule's flags.


class Asked(NamedTuple):
    statistic: Statistic
    members: Mapping[str, float]  # The models that are pooled, with their weights.


Wanted = list[Asked]


@dataclass(frozen=True)
class Job:
    """All that an evaluation needs but the rule. It can travel to a worker."""

    batches: list[Batch]
    periods: Periods
    keeps_noise: bool

    def last_year(self, wanted: Wanted) -> int:
        last_years = [needed_years(own.statistic, self.periods)[1] for own in wanted]
        # B_start is known only once its year has been reached.
        return max(frame_of(self.batches[0].scenario).future_years[0], *last_years)

    def tasks(self, rule: Rule, wanted: Wanted, probe: bool) -> list[tuple[Any, ...]]:
        shared = rule, wanted, self.periods, self.last_year(wanted), probe, self.keeps_noise
        return [(batch, *shared) for batch in self.batches]

    def pooled(self, wanted: Wanted, by_batch: list[list[Found]]) -> list[Estimate]:
        by_model: dict[str, list[Values]] = {}
        draws = {}
        for batch, found in zip(self.batches, by_batch, strict=True):
            for part, (values, _) in zip(batch.parts, found, strict=True):
                by_model.setdefault(part.scenario.name, []).append(values)
                draws[part.scenario.name] = part.scenario.draws
        estimates = []
        for place, (statistic, members) in enumerate(wanted):
            joined = [np.concatenate([part[place] for part in by_model[om]]) for om in members]
            weights = np.array(list(members.values()))
            first_year = years_of(statistic.years, self.periods)[0]
            counts = tuple(draws[om] for om in members)
            estimates.append(estimate(statistic, np.array(joined), weights, first_year, counts))
        return estimates

    def estimates(self, rule: Rule, wanted: Wanted) -> list[Estimate]:
        """In this process, and with no check that the rule keeps replicates apart."""
        return self.pooled(wanted, [_evaluate(*task) for task in self.tasks(rule, wanted, False)])


class Evaluator:
    """Every call uses the same random numbers."""

    def __init__(
        self, experiment: Experiment, seed: int, jobs: int | None, scheduler: str | None
    ) -> None:
        self.experiment = experiment
        self.jobs = jobs
        self.scheduler = scheduler
        scenarios = experiment.scenarios.values()
        parts = [
            part for scenario in scenarios for part in parts_of(scenario, experiment.replicates)
        ]
        batches = [Batch(own, seed) for own in gathered(parts, fewest_tasks(jobs, scheduler))]
        size = experiment.replicates * sum(map(bytes_per_replicate, scenarios))
        self.job = Job(batches, experiment.trial.periods, keeps_noise=size < KEPT_NOISE_BYTES)
        self.flags = Counter[str]()  # Of the last call, which ran to the year `until`.
        self.until = 0

    def __call__(
        self,
        rule: Rule,
        statistics: Mapping[str, Statistic],
        groups: Mapping[str, Mapping[str, float]],
        probe: bool = True,
    ) -> dict[tuple[str, str], Estimate]:
        """By group and statistic."""
        keys = list(product(groups, statistics))
        wanted = [Asked(statistics[name], groups[group]) for group, name in keys]
        return dict(zip(keys, self.estimates(rule, wanted, probe), strict=True))

    def estimates(self, rule: Rule, wanted: Wanted, probe: bool = True) -> list[Estimate]:
        self.until = self.job.last_year(wanted)
        self.jobs, self.scheduler = where_they_can_run([rule], self.jobs, self.scheduler)
        tasks = self.job.tasks(rule, wanted, probe)
        done = dict(completed(_evaluate, tasks, self.jobs, self.scheduler))
        by_batch = [done[place] for place in range(len(tasks))]
        self.flags = sum((Counter(flags) for own in by_batch for _, flags in own), Counter())
        return self.job.pooled(wanted, by_batch)

    def flag_lines(self, rule: Rule) -> list[str]:
        def total(spans: list[Sequence[int]]) -> int:
            return self.experiment.replicates * sum(y <= self.until for span in spans for y in span)

        scenarios = self.experiment.scenarios.values()
        decisions = total([scenario.management.decision_years for scenario in scenarios])
        years = total([scenario.ruled_years for scenario in scenarios])
        return [flag_line(rule.name, *item, decisions, years) for item in self.flags.items()]


def _evaluate(
    batch: Batch,
    rule: Rule,
    wanted: Wanted,
    periods: Periods,
    until: int,
    probe: bool,
    keep: bool,
) -> list[Found]:
    results = project(batch, rule, probe and batch.has_a_first_replicate, until)
    if not keep:
        batch.forget_inputs()
    found = []
    for part, result in zip(batch.parts, results, strict=True):
        run = _as_stored(part, result)
        values = {
            place: per_replicate(statistic, periods, run)
            for place, (statistic, members) in enumerate(wanted)
            if part.scenario.name in members
        }
        found.append((values, result.flags))
    return found


def _as_stored(part: Part, result: Projected) -> Trajectories:
    """In the precision of a stored run, so that `tune` and `run` give the same numbers."""

    def future(name: str) -> np.ndarray:
        name = stored_as(name, result.arrays)
        stored = result.arrays[name].astype(VARIABLES[name].dtype, copy=False)
        return np.moveaxis(stored, -1, 0)

    return Trajectories(frame_of(part.scenario), future, part.replicates, result.arrays)
