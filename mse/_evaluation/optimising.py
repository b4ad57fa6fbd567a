"""The best value of one statistic within limits on others, over several parameters of a rule.

The optimiser is SciPy's differential evolution. It needs no slopes, which a quantile or a year
does not have, and each of its generations is many points that can be tried side by side.
"""

import logging
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution
from scipy.stats import qmc

from mse._evaluation.evaluator import Asked, Evaluator
from mse._evaluation.experiment import Experiment
from mse._evaluation.landscape import Landscape, Point
from mse._evaluation.limits import Limit
from mse._rules.rule import Rule
from mse._statistics.pooling import Estimate
from mse._support.errors import ConvergenceError, RuleError
from mse._support.progress import progress

log = logging.getLogger("mse")

POINTS_PER_PARAMETER = 400  # The most that a search tries, unless it is told otherwise.
SETTLED = 2e-4  # The spread of the objective over a generation, as a share of its size.
NEARLY_SETTLED = 2e-3  # The same over its better half: near enough to need no note.
ERRORS_ALLOWED = 2  # By which a limit may be missed on fresh replicates.
MOST_TIGHTENINGS = 2
BEYOND_THE_ENDS = 0.05  # Of a range. Points out there are moved onto its ends, so those are tried.
FAR = 1e12


@dataclass(frozen=True)
class Question:
    objective: str
    is_maximised: bool
    ranges: dict[str, tuple[float, float]]
    most_points: int


@dataclass(frozen=True)
class Answer:
    rule: Rule
    parameters: dict[str, float]
    limits: list[Limit]  # As they were asked for.
    kept_to: list[Limit]  # In the search: tighter, if its first answer was a lucky one.
    searched: list[float]  # The objective, and then each limit's statistic.
    fresh: list[Estimate]  # The same, on replicates that the search never saw.
    fresh_seed: int
    points: int
    is_settled: bool  # Or else the search ran out of points.

    @property
    def missed(self) -> list[tuple[Limit, Estimate]]:
        return [
            (limit, found)
            for limit, found in zip(self.limits, self.fresh[1:], strict=True)
            if limit.shortfall(found.value) > ERRORS_ALLOWED * np.nan_to_num(found.mc_se)
        ]


class Optimiser:
    """It can answer for several levels of the same limits, and each search helps the next."""

    def __init__(
        self,
        experiment: Experiment,
        question: Question,
        limits: list[Limit],
        work: Path,
        jobs: int | None,
        scheduler: str | None,
    ) -> None:
        self.experiment = experiment
        self.question = question
        self.limits = limits
        groups, statistics = experiment.groups, experiment.trial.statistics
        first = next(iter(groups))
        wanted = [Asked(statistics[question.objective], groups[first])]
        self.columns: list[slice] = []  # Of each limit, among what is wanted.
        for limit in limits:
            members = groups[limit.group or first]
            pools = [{om: 1.0} for om in members] if limit.for_each else [members]
            self.columns.append(slice(len(wanted), len(wanted) + len(pools)))
            wanted += [Asked(statistics[limit.statistic], pool) for pool in pools]
        self.landscape = Landscape(experiment, list(question.ranges), wanted, work, jobs, scheduler)
        low, high = np.transpose(list(question.ranges.values()))
        is_whole = self.landscape.is_whole
        self._ends = np.where(is_whole, [np.ceil(low), np.floor(high)], [low, high])
        self._evaluator = cache(lambda seed: Evaluator(experiment, seed, jobs, scheduler))
        if self.landscape.resumed:
            log.info("Resuming: %d points are known already", self.landscape.resumed)

    def answer(self, limits: list[Limit]) -> Answer:
        """A search favours a rule that was lucky in its replicates. If fresh ones show that, it
        goes on with tighter limits, and is confirmed on others again. The fresh replicates are as
        noisy as the search's, so the limits move by half of the miss."""
        kept_to = limits
        for attempt in range(MOST_TIGHTENINGS + 1):
            point, is_settled = self.best(kept_to)
            # Only what was asked for must be within reach. Else this is the nearest that there is.
            if self._merit(point, limits)[0] > 0:
                raise ConvergenceError(self._out_of_reach(point, limits))
            rule = self.landscape.rule_at(point)
            seed = self.experiment.seed + 1 + attempt
            found = Answer(
                rule=rule,
                parameters=self.landscape.parameters(point),
                limits=limits,
                kept_to=kept_to,
                searched=self.summary(point),
                fresh=self.confirmed(rule, seed),
                fresh_seed=seed,
                points=len(self.landscape.visited),
                is_settled=is_settled,
            )
            lacking = {limit: limit.shortfall(own.value) / 2 for limit, own in found.missed}
            if not lacking or attempt == MOST_TIGHTENINGS or np.inf in lacking.values():
                break
            pairs = zip(limits, kept_to, strict=True)
            kept_to = [own.tighter(lacking.get(asked, 0.0)) for asked, own in pairs]
            log.warning(
                "note: on fresh replicates the best rule missed %s, so the search goes on with %s",
                " and ".join(map(str, lacking)), " and ".join(map(str, kept_to)),
            )  # fmt: skip
        for line in self._evaluator(seed).flag_lines(rule):
            log.warning("%s", line)
        return found

    def confirmed(self, rule: Rule, seed: int) -> list[Estimate]:
        """The objective, and each limit's statistic where it is worst."""
        found = self._evaluator(seed).estimates(rule, self.landscape.wanted)
        return [found[place] for place in self._worst([own.value for own in found])]

    def summary(self, point: Point) -> list[float]:
        values = self.landscape.visited[point].tolist()
        return [values[place] for place in self._worst(values)]

    def _worst(self, values: list[float]) -> list[int]:
        places = [0]
        for limit, own in zip(self.limits, self.columns, strict=True):
            shortfalls = list(map(limit.shortfall, values[own]))
            places.append(own.start + int(np.argmax(shortfalls)))
        return places

    def _merit(self, point: Point, limits: list[Limit]) -> tuple[float, float]:
        """Lower is better: how far it is outside the limits, and then the objective."""
        objective, *values = self.summary(point)
        outside = sum(
            max(limit.shortfall(value), 0) / (abs(limit.level) or 1)
            for limit, value in zip(limits, values, strict=True)
        )
        if np.isnan(objective):
            return FAR, FAR
        return min(outside, FAR), -objective if self.question.is_maximised else objective

    def best(self, limits: list[Limit]) -> tuple[Point, bool]:
        """The best point, or else the nearest to the limits; and whether the search settled.

        A generation may settle on a lesser hill, so while that pays, the points that are left go
        on fresh starts.
        """

        def best_so_far() -> Point:
            return min(self.landscape.visited, key=lambda point: self._merit(point, limits))

        start = self._first_generation(limits)
        left = max(self.question.most_points // len(start), 2)
        label = "Searching" + " for " * bool(limits) + " and ".join(map(str, limits))
        with progress(label, left) as advance:
            used, is_settled = self._evolve(start, limits, left, advance)
            while (left := left - used) > 1:
                _, before = self._merit(best_so_far(), limits)
                used, _ = self._evolve(self._spread(left), limits, left, advance)
                if abs(before - self._merit(best_so_far(), limits)[1]) <= SETTLED * abs(before):
                    break
        return best_so_far(), is_settled

    def _evolve(
        self, start: np.ndarray, limits: list[Limit], most: int, advance: Callable[[float], None]
    ) -> tuple[int, bool]:
        """Returns how many generations it took, and whether they settled."""

        def merits(x: np.ndarray) -> np.ndarray:
            """From (parameter, point) to (2, point)."""
            points = [self._snapped(own) for own in np.reshape(x, (len(x), -1)).T]
            self.landscape.values(points)
            return np.reshape([self._merit(point, limits) for point in points], (-1, 2)).T

        def outside(x: np.ndarray) -> np.ndarray:
            return merits(x)[:1] if x.ndim == 2 else merits(x)[0]

        low, high = self._ends
        room = BEYOND_THE_ENDS * (high - low)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # We say ourselves if no rule will do.
            result = differential_evolution(
                lambda x: merits(x)[1],
                list(zip(low - room, high + room, strict=True)),
                constraints=NonlinearConstraint(outside, -np.inf, 0),
                init=start,
                maxiter=most - 1,
                tol=SETTLED,
                recombination=0.9,
                rng=self.experiment.seed,
                polish=False,
                vectorized=True,
                updating="deferred",
                callback=_each_generation(advance),
            )
        # Of the better half: where a statistic moves in steps, a few points lag for long.
        energies = np.sort(result.population_energies)[: len(start) // 2]
        is_near = np.isfinite(energies).all() and np.ptp(energies) <= NEARLY_SETTLED * abs(
            energies[0]
        )
        return result.nit + 1, bool(result.success or is_near)

    def _snapped(self, x: np.ndarray) -> Point:
        """To twelve digits, so that a point is known again after the optimiser has rescaled it."""
        pairs = zip(np.clip(x, *self._ends), self.landscape.is_whole, strict=True)
        return tuple(float(round(own) if is_whole else f"{own:.12g}") for own, is_whole in pairs)

    def _spread(self, key: int) -> np.ndarray:
        """A generation that covers the ranges evenly. Each `key` gives another."""
        low, high = self._ends
        rng = np.random.default_rng([self.experiment.seed, key])
        return low + (high - low) * qmc.Halton(len(low), rng=rng).random(max(16, 6 * len(low)))

    def _first_generation(self, limits: list[Limit]) -> np.ndarray:
        """An even spread, with the rule's own values and the best of any earlier search."""
        landscape, points = self.landscape, self._spread(0)
        own = [landscape.rule.parameters[name] for name in landscape.names]
        if all(isinstance(value, Real) for value in own):
            points[0] = np.clip(own, *self._ends)
        earlier = sorted(landscape.visited, key=lambda point: self._merit(point, limits))
        if earlier:
            points[1] = earlier[0]
        values = landscape.values([self._snapped(point) for point in points])
        if landscape.refusals and np.isnan(values).all():
            raise RuleError(f"the rule fails at every value tried, as {landscape.refusals[0]}")
        if not earlier:  # The search skips the check that a rule keeps its replicates apart.
            sound = points[np.isfinite(values).any(axis=1).argmax()]
            landscape.evaluator.estimates(landscape.rule_at(sound), landscape.wanted)
        return points

    def _out_of_reach(self, nearest: Point, limits: list[Limit]) -> str:
        objective, *values = self.summary(nearest)
        if not limits or (np.isnan(objective) and np.isfinite(values).all()):
            return f"{self.question.objective} has no value at any of the points that were tried"
        where = ", ".join(f"{k} = {v:.6g}" for k, v in self.landscape.parameters(nearest).items())
        has = ", ".join(f"{own.label} = {v:.4g}" for own, v in zip(limits, values, strict=True))
        return (
            f"no rule meets {' and '.join(map(str, limits))}, as far as "
            f"{len(self.landscape.visited)} points show. The nearest is at {where}, with {has}. "
            "Widen the ranges, vary other parameters, or ease a limit"
        )


def _each_generation(advance: Callable[[float], None]) -> Callable[..., None]:
    def callback(intermediate_result: Any) -> None:  # SciPy goes by this argument's name.
        advance(1)

    return callback
