"""Statistics of a rule without storing its trajectories: what tuning and screening need."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from mse._evaluation.experiment import Experiment, frame_of
from mse._evaluation.results.pieces import DTYPES, EXTRAS
from mse._projection.batches import Batch, Part, bytes_per_replicate, gathered, parts_of
from mse._projection.loop import Projected, project
from mse._rules.flags import flag_line
from mse._rules.rule import Rule, where_they_can_run
from mse._statistics.pooling import Estimate, estimate
from mse._statistics.statistics import (
    Periods,
    Trajectories,
    needed_years,
    per_replicate,
    stored_as,
    years_of,
)
from mse._study.definitions.trial import Statistic
from mse._support.parallel import completed, fewest_tasks

KEPT_NOISE_BYTES = 1_000_000_000  # Of working memory; the random numbers are about a third of it.

Values = dict[str, np.ndarray]  # By statistic, for each replicate.


class Evaluator:
    """Every call uses the same random numbers."""

    def __init__(
        self, experiment: Experiment, seed: int, jobs: int | None, scheduler: str | None
    ) -> None:
        self.experiment = experiment
        self.jobs = jobs
        self.scheduler = scheduler
        setups = experiment.setups.values()
        parts = [part for setup in setups for part in parts_of(setup, experiment.replicates)]
        self.batches = [Batch(own, seed) for own in gathered(parts, fewest_tasks(jobs, scheduler))]
        self.keep = experiment.replicates * sum(map(bytes_per_replicate, setups)) < KEPT_NOISE_BYTES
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
        periods = self.experiment.trial.periods
        by_model = self._values(rule, dict(statistics), probe)
        estimates = {}
        for group, members in groups.items():
            weights = np.array(list(members.values()))
            draws = tuple(self.experiment.setups[om].draws for om in members)
            for name, statistic in statistics.items():
                values = [np.concatenate([part[name] for part in by_model[om]]) for om in members]
                first_year = years_of(statistic.years, periods)[0]
                estimates[group, name] = estimate(
                    statistic, np.array(values), weights, first_year, draws
                )
        return estimates

    def _values(
        self, rule: Rule, statistics: dict[str, Statistic], probe: bool
    ) -> dict[str, list[Values]]:
        periods = self.experiment.trial.periods
        last_years = [needed_years(statistic, periods)[1] for statistic in statistics.values()]
        self.until = max(self.batches[0].setup.years.start, *last_years)
        self.jobs, self.scheduler = where_they_can_run([rule], self.jobs, self.scheduler)
        shared = rule, statistics, periods, self.until, probe, self.keep
        tasks = [(batch, *shared) for batch in self.batches]
        done = dict(completed(_evaluate, tasks, self.jobs, self.scheduler))
        self.flags = Counter()
        by_model: dict[str, list[Values]] = {}
        for place, batch in enumerate(self.batches):
            for part, (values, flags) in zip(batch.parts, done[place], strict=True):
                by_model.setdefault(part.setup.name, []).append(values)
                self.flags.update(flags)
        return by_model

    def flag_lines(self, rule: Rule) -> list[str]:
        def total(spans: list[Sequence[int]]) -> int:
            return self.experiment.replicates * sum(y <= self.until for span in spans for y in span)

        setups = self.experiment.setups.values()
        decisions = total([setup.decision_years for setup in setups])
        years = total([setup.ruled_years for setup in setups])
        return [flag_line(rule.name, *item, decisions, years) for item in self.flags.items()]


def _evaluate(
    batch: Batch,
    rule: Rule,
    statistics: dict[str, Statistic],
    periods: Periods,
    until: int,
    probe: bool,
    keep: bool,
) -> list[tuple[Values, dict[str, int]]]:
    results = project(batch, rule, probe and batch.has_a_first_replicate, until)
    if not keep:
        batch.forget_inputs()
    found = []
    for part, result in zip(batch.parts, results, strict=True):
        run = _as_stored(part, result)
        values = {name: per_replicate(own, periods, run) for name, own in statistics.items()}
        found.append((values, result.flags))
    return found


def _as_stored(part: Part, result: Projected) -> Trajectories:
    """In the precision of a stored run, so that `tune` and `run` give the same numbers."""

    def future(name: str) -> np.ndarray:
        name = stored_as(name, result.arrays)
        return np.moveaxis(result.arrays[name], -1, 0).astype((DTYPES | EXTRAS)[name], copy=False)

    return Trajectories(frame_of(part.setup), future, part.replicates)
