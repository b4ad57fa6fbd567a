"""A tuning for each target at each point of a grid. One that fails does not stop the others."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mse._evaluation.tuning import Search, Tuner
from mse._rules.rule import Rule
from mse._support.errors import ConvergenceError, RuleError
from mse._support.progress import progress


@dataclass(frozen=True)
class Goal:
    parameter: str
    statistic: str
    targets: list[float]
    bounds: tuple[float, float] | None


@dataclass(frozen=True)
class Row:
    point: dict[str, Any]
    rule: Rule
    record: dict[str, Any]  # Empty if the point was only evaluated.
    headline: dict[str, float]

    @property
    def tags(self) -> list[str]:
        """What tells this row from the others, for its name."""
        target = [f"{self.record['target']:.12g}"] if self.record else []
        return [f"{key}_{value}" for key, value in self.point.items()] + target

    def cells(self) -> dict[str, Any]:
        cells: dict[str, Any] = self.point | self.record | self.headline
        if others := cells.pop("other_values", None):
            cells["other_values"] = "; ".join(f"{value:.6g}" for value in others)
        return cells


@dataclass
class Sweep:
    tuner: Tuner
    goal: Goal | None = None
    size: int = 0
    rows: list[Row] = field(default_factory=list)
    failures: list[tuple[str, Exception]] = field(default_factory=list)

    def run(self, points: list[dict[str, Any]], rules: list[Rule]) -> None:
        goal = self.goal
        self.size = len(points) * (len(goal.targets) if goal else 1)
        with progress("Tuning", self.size) as advance:
            for point, rule in zip(points, rules, strict=True):
                with self._noting_failure(point):
                    if goal is None:
                        rule.check_complete()
                        self.rows.append(Row(point, rule, {}, self.tuner.headline(rule)))
                        advance(1)
                        continue
                    search = Search(self.tuner, rule, goal.parameter, goal.statistic, goal.bounds)
                    for target in goal.targets:
                        with self._noting_failure(point):
                            tuned, record = search.meet(target)
                            self.rows.append(Row(point, tuned, record, self.tuner.headline(tuned)))
                        advance(1)

    @contextmanager
    def _noting_failure(self, point: dict[str, Any]) -> Iterator[None]:
        try:
            yield
        except (ConvergenceError, RuleError) as error:
            where = ", ".join(f"{key} = {value}" for key, value in point.items())
            self.failures.append((f"with {where}: {error}" if where else str(error), error))

    def raise_failures(self, folder: Path) -> None:
        if not self.failures:
            return
        lines = [text for text, _ in self.failures]
        if self.rows:
            lines.append(
                f"The {len(self.rows)} of {self.size} rows that were reached are in {folder}"
            )
        for _, error in self.failures:
            if isinstance(error, RuleError):
                raise RuleError(*lines) from error
        raise ConvergenceError("\n".join(lines))
