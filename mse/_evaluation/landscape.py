"""A rule's statistics at any values of some parameters, always on the same random numbers.

Every point is kept on disk as it is found, so a search that is begun again catches up at once.
"""

import json
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mse._evaluation.evaluator import Evaluator, Job, Wanted
from mse._evaluation.experiment import Experiment, model_key
from mse._rules.rule import Rule, where_they_can_run
from mse._support.errors import RuleError
from mse._support.files import naming_failed_write
from mse._support.hashes import code_hash, digest
from mse._support.parallel import TASKS_ON_A_CLUSTER, completed, job_count

SECONDS_WORTH_WORKERS = 0.012  # For one point. A search takes some hundreds.

Point = tuple[float, ...]


class Landscape:
    def __init__(
        self,
        experiment: Experiment,
        names: list[str],
        wanted: Wanted,
        work: Path,
        jobs: int | None,
        scheduler: str | None,
    ) -> None:
        self.rule = experiment.only_rule
        self.names = names
        self.is_whole = [self.rule.takes_whole_numbers(name) for name in names]
        self.wanted = wanted
        self.jobs, self.scheduler = where_they_can_run([self.rule], jobs, scheduler)
        self.evaluator = Evaluator(experiment, experiment.seed, 1, None)
        inputs = [
            code_hash(),
            self.rule.key,
            [model_key(om) for om in experiment.models.values()],
            [experiment.seed, experiment.replicates, names],
            repr([wanted, experiment.trial.periods]),
        ]
        self._file = work / f"{digest(inputs)[:40]}.jsonl"
        self._stored = self._read()
        self.resumed = len(self._stored)
        self.visited: dict[Point, np.ndarray] = {}  # By this command, in order.
        self.refusals: list[str] = []  # Why the rule failed, at the points where it did.

    def rule_at(self, point: Sequence[float]) -> Rule:
        return self.rule.with_parameters(self.parameters(point))

    def parameters(self, point: Sequence[float]) -> dict[str, float]:
        values = zip(self.names, point, self.is_whole, strict=True)
        return {name: round(x) if is_whole else float(x) for name, x, is_whole in values}

    def values(self, points: Sequence[Point]) -> np.ndarray:
        """(point, wanted statistic). All are NaN where the rule fails."""
        new = [point for point in dict.fromkeys(points) if point not in self._stored]
        if self.jobs is None and not self.scheduler and len(new) > 2:
            new = self._after_choosing_jobs(new)
        self._evaluate(new)
        self.visited |= {point: np.array(self._stored[point]) for point in points}
        return np.array([self.visited[point] for point in points])

    def _after_choosing_jobs(self, points: list[Point]) -> list[Point]:
        """The first point also loads compiled code, so it is the second that is timed."""
        self.jobs = 1
        self._evaluate(points[:1])
        began = time.perf_counter()
        self._evaluate(points[1:2])
        if time.perf_counter() - began > SECONDS_WORTH_WORKERS:
            self.jobs = job_count(None)
        return points[2:]

    def _evaluate(self, points: list[Point]) -> None:
        count = min(TASKS_ON_A_CLUSTER if self.scheduler else job_count(self.jobs), len(points))
        shares = [points[first::count] for first in range(count)]
        tasks = [
            (self.evaluator.job, self.rule, list(map(self.parameters, share)), self.wanted)
            for share in shares
        ]
        for place, found in completed(_at_each, tasks, self.jobs, self.scheduler):
            self.refusals += [own for own in found if isinstance(own, str)]
            failed = [np.nan] * len(self.wanted)
            by_point = zip(shares[place], found, strict=True)
            self._write({point: failed if isinstance(own, str) else own for point, own in by_point})

    def _read(self) -> dict[Point, list[float]]:
        stored = {}
        for line in self._file.read_bytes().splitlines() if self._file.exists() else ():
            try:
                point, values = json.loads(line)
            except ValueError:  # A kill may have cut it short.
                continue
            stored[tuple(point)] = values
        return stored

    def _write(self, found: dict[Point, list[float]]) -> None:
        self._stored |= found
        with naming_failed_write(self._file):
            self._file.parent.mkdir(parents=True, exist_ok=True)
            with self._file.open("a", encoding="utf-8") as file:
                file.writelines("\n" + json.dumps(pair) for pair in found.items())


def _at_each(
    job: Job, rule: Rule, settings: list[dict[str, float]], wanted: Wanted
) -> list[list[float] | str]:
    found: list[list[float] | str] = []
    for parameters in settings:
        try:
            estimates = job.estimates(rule.with_parameters(parameters), wanted)
        except RuleError as error:
            found.append(f"at {parameters}: {error}")
        else:
            found.append([own.value for own in estimates])
    return found
