"""The performance table, the decision table and paired differences."""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse._evaluation.results.reading import Results, StoredRun
from mse._statistics.pooling import Estimate, estimates, spread
from mse._statistics.statistics import per_replicate, years_of
from mse._statistics.undefined import findings
from mse._support.errors import Problems
from mse._support.parallel import one_blas_thread

COLUMNS = ["om", "cmp", "statistic", "value", "mc_se", "q025", "median", "q975"]

Values = dict[str, np.ndarray]  # By statistic, for each replicate.


@dataclass(frozen=True)
class Column:
    """A column of the decision table."""

    statistic: str
    group: str


class _Kind(NamedTuple):
    """What models or sets must share to be estimated together."""

    run: StoredRun
    weights: tuple[float, ...]
    draws: tuple[int, ...]


class Performance:
    def __init__(self, results: Results, is_checked: bool = False) -> None:
        """A run has checked already that its statistics suit its models."""
        self.results, self.trial = results, results.trial
        frames = [frame for run in results.runs for frame in run.frames.values()]
        if not is_checked:
            Problems(text for frame in frames for text in findings(self.trial, frame)).raise_any()
        self.estimates: dict[tuple[str, str, str], Estimate] = {}
        with one_blas_thread():
            for rule in results.rules:
                self._evaluate(rule)

    def _evaluate(self, rule: str) -> None:
        trial, groups = self.trial, self.results.groups
        by_run: dict[StoredRun, dict[str, Values]] = {}
        alike: dict[_Kind, list[str]] = {}
        for group, members in groups.items():
            if source := self.results.source(rule, group):
                run, name_there = source
                if run not in by_run:
                    by_run[run] = self._per_replicate(run, name_there)
                draws = tuple(run.frames[om].draws for om in members)
                alike.setdefault(_Kind(run, tuple(members.values()), draws), []).append(group)
        for (run, weights, draws), own in alike.items():
            models = [by_run[run][om] for group in own for om in groups[group]]
            for name, statistic in trial.statistics.items():
                cases = np.stack([values[name] for values in models])
                cases = cases.reshape(len(own), len(weights), *cases.shape[1:])
                first_year = years_of(statistic.years, trial.periods)[0]
                found = estimates(statistic, cases, np.array(weights), first_year, draws)
                self.estimates |= {
                    (group, rule, name): e for group, e in zip(own, found, strict=True)
                }

    def _per_replicate(self, run: StoredRun, rule: str) -> dict[str, Values]:
        statistics, periods = self.trial.statistics, self.trial.periods
        parts: dict[str, list[Values]] = {om: [] for om in run.frames}
        for span in run.spans():
            for om, own in zip(parts, run.trajectories(rule, list(parts), span), strict=True):
                parts[om].append({n: per_replicate(s, periods, own) for n, s in statistics.items()})
        return {
            om: {name: np.concatenate([part[name] for part in own]) for name in statistics}
            for om, own in parts.items()
        }

    def table(self) -> pd.DataFrame:
        order = {group: place for place, group in enumerate(self.results.groups)}
        rows = [(*key, e.value, e.mc_se, *e.quantiles) for key, e in self.estimates.items()]
        return pd.DataFrame(sorted(rows, key=lambda row: order[str(row[0])]), columns=COLUMNS)

    @property
    def headline_statistics(self) -> list[str]:
        standard = [
            name for name in self.trial.statistics if not name.startswith(("final_B_K", "catch_"))
        ]
        chosen = self.trial.decision or standard[:8] or list(self.trial.statistics)[:8]
        # An objective must never be missed out of sight.
        judged = [goal.statistic for goal in self.trial.objectives.values()]
        return list(dict.fromkeys([*chosen, *judged]))

    def columns(self, group: str) -> list[Column]:
        """On the run's first set, a statistic may be judged on another set of the run."""
        elsewhere = self.trial.decide_on if group == next(iter(self.results.groups)) else {}
        return [
            Column(name, elsewhere[name] if elsewhere.get(name) in self.results.asked else group)
            for name in self.headline_statistics
        ]

    def limits(self, group: str, rule: str, statistic: str) -> dict[str, float]:
        """The level of each objective on this cell. It may be another statistic's value there."""
        levels = {n: g.level for n, g in self.trial.objectives.items() if g.statistic == statistic}
        return {
            name: self.estimates[group, rule, level].value if isinstance(level, str) else level
            for name, level in levels.items()
        }

    def missed(self, group: str, rule: str, statistic: str) -> list[str]:
        """The objectives that this cell misses. No value, as with no recovery, is a miss."""
        value, names = self.estimates[group, rule, statistic].value, []
        for name, limit in self.limits(group, rule, statistic).items():
            margin = value - limit if self.trial.objectives[name].at_most is None else limit - value
            names += [] if margin >= -1e-12 * abs(limit) else [name]
        return names

    def difference(
        self, group: str, rule: str, other: str, statistic: str
    ) -> tuple[float, float, bool]:
        """`rule` less `other`, its Monte Carlo error, and whether they shared random numbers."""
        a, b = (self.estimates[group, name, statistic] for name in (rule, other))
        runs = [source[0] for name in (rule, other) if (source := self.results.source(name, group))]
        paired, change = self.results.paired(*runs), a.value - b.value
        error = spread(a.resampled - b.resampled) if paired else float(np.hypot(a.mc_se, b.mc_se))
        return change, np.nan if np.isnan(change) else error, paired

    def differences(self) -> pd.DataFrame:
        rows = [
            (group, rule, other, name, *self.difference(group, rule, other, name))
            for group in self.results.asked
            for other, rule in combinations(self.results.rules_on(group), 2)
            for name in self.trial.statistics
        ]
        return pd.DataFrame(
            rows, columns=["om", "cmp", "versus", "statistic", "difference", "mc_se", "paired"]
        )
