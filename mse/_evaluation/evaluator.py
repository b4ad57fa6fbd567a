"""Statistics of a rule without storing its trajectories: what tuning and screening need."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from mse._evaluation.experiment import Experiment, frame_of
from mse._evaluation.results.pieces import DTYPES
from mse._projection.batches import Batch, batches, bytes_per_replicate
from mse._projection.loop import project
from mse._rules.flags import flag_line
from mse._rules.rule import Rule, where_they_can_run
from mse._statistics.pooling import Estimate, estimate
from mse._statistics.statistics import Periods, Trajectories, needed_years, per_replicate, years_of
from mse._study.definitions.trial import Statistic
from mse._support.parallel import completed

KEPT_NOISE_BYTES = 1_000_000_000  # Of working memory; the random numbers are about a third of it.


class Evaluator:
    """Every call uses the same random numbers."""

    def __init__(
        self, experiment: Experiment, seed: int, jobs: int | None, scheduler: str | None
    ) -> None:
        self.experiment, self.jobs, self.scheduler = experiment, jobs, scheduler
        setups = experiment.setups.values()
        self.batches = [
            Batch(s, seed, span) for s in setups for span in batches(s, experiment.replicates)
        ]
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
        self.flags = Counter()
        self.until = max(needed_years(s, periods)[1] for s in statistics.values())
        tasks = [
            (batch, rule, dict(statistics), periods, probe, self.keep) for batch in self.batches
        ]
        by_model: dict[str, list[dict[str, np.ndarray]]] = {}
        self.jobs, self.scheduler = where_they_can_run([rule], self.jobs, self.scheduler)
        done = dict(completed(_values, tasks, self.jobs, self.scheduler))
        for place, batch in enumerate(self.batches):
            values, flags = done[place]
            by_model.setdefault(batch.setup.name, []).append(values)
            self.flags.update(flags)
        return {
            (group, name): estimate(
                statistic,
                np.array([np.concatenate([part[name] for part in by_model[om]]) for om in members]),
                np.array(list(members.values())),
                years_of(statistic.years, periods)[0],
            )
            for group, members in groups.items()
            for name, statistic in statistics.items()
        }

    def flag_lines(self, rule: Rule) -> list[str]:
        def total(spans: list[range]) -> int:
            return self.experiment.replicates * sum(y <= self.until for span in spans for y in span)

        setups = self.experiment.setups.values()
        decisions = total([setup.decision_years for setup in setups])
        years = total([setup.ruled_years for setup in setups])
        return [flag_line(rule.name, *item, decisions, years) for item in self.flags.items()]


def _values(
    batch: Batch,
    rule: Rule,
    statistics: dict[str, Statistic],
    periods: Periods,
    probe: bool,
    keep: bool,
) -> tuple[dict[str, np.ndarray], dict[str, int]]:
    until = max(
        batch.setup.years.start, *(needed_years(s, periods)[1] for s in statistics.values())
    )
    result = project(batch.setup, rule, batch.noise, probe and batch.replicates.start == 0, until)
    if not keep:
        batch.forget_noise()

    def as_stored(name: str) -> np.ndarray:
        """In the precision of a stored run, so that `tune` and `run` give the same numbers."""
        return np.moveaxis(result.arrays[name], -1, 0).astype(DTYPES[name], copy=False)

    run = Trajectories(frame_of(batch.setup), as_stored)
    return {name: per_replicate(s, periods, run) for name, s in statistics.items()}, result.flags
