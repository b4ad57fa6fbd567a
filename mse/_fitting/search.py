"""Many descents, because these likelihoods have several modes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse._fitting.optimiser import GRADIENT_TOLERANCE, Optimum, descend
from mse._likelihood.problem import Problem
from mse._support.helper import Helper
from mse._support.parallel import one_blas_thread

SAME_OPTIMUM = 0.01  # In −lnL.
JITTER_SD = 0.25
CONFIRMING_STARTS = 4  # Tried after the last one that found a better optimum.
MOST_TIMES_THE_STARTS = 3


class End(NamedTuple):
    has_failed: bool
    optimum: Optimum


@dataclass(frozen=True)
class Search:
    best: Optimum
    values: list[float]  # Where each start ended.
    faults: list[str]  # Why the best is not acceptable; empty if it is.

    @property
    def reached(self) -> int:
        return sum(abs(value - self.best.value) < SAME_OPTIMUM for value in self.values)


def faults(problem: Problem, optimum: Optimum) -> list[str]:
    """Each says what is wrong, and what to try."""
    if not np.isfinite(optimum.value):
        return ["the likelihood is not finite at any start; check the starting values"]
    found = []
    if optimum.largest_gradient >= GRADIENT_TOLERANCE:
        worst = np.argsort(-np.abs(optimum.gradient))[:5]
        listed = ", ".join(
            f"{problem.parameters.names[i]} {optimum.gradient[i]:.2g}" for i in worst
        )
        found.append(
            f"gradients are not all under {GRADIENT_TOLERANCE:g}; the worst: {listed}. Try fixing "
            "those or giving them priors, a simpler selectivity, or more --starts"
        )
    overshoot = problem.state(optimum.x).past.overshoot
    for stock, by_year in zip(problem.model.stocks, overshoot.T, strict=True):
        if by_year.any():
            found.append(
                f"the crash penalty is active: {stock} cannot supply its catch in "
                f"{problem.model.years[np.flatnonzero(by_year)[0]]}; the worst parameters are "
                f"stocks.{stock}.K and stocks.{stock}.recruitment.h, so check their bounds. Try "
                "also residuals in more years, an exploitation_prior, and the units of the catch"
            )
    return found


def large_enough(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Raise K until the catches can be taken: from a crashed stock an optimiser stalls."""
    p, x = problem.parameters, x.copy()
    for _ in range(30):
        crashed = problem.state(x).past.overshoot.any(axis=0)
        names = [f"stocks.{stock}.K" for stock in np.array(list(problem.model.stocks))[crashed]]
        places = [p.names.index(name) for name in names if name in p.names]
        if not places:
            break
        x[places] = np.minimum(x[places] + 0.15, p.upper[places])
    return x


def jittered(problem: Problem, x: np.ndarray, normals: np.ndarray) -> np.ndarray:
    p = problem.parameters
    moved = x + normals * np.minimum(JITTER_SD, (p.upper - p.lower) / 8)
    reflected = p.upper - np.abs(p.upper - (p.lower + np.abs(moved - p.lower)))
    return large_enough(problem, np.clip(reflected, p.lower, p.upper))


def search(
    problem: Problem,
    parent: dict[str, float] | None,
    starts: int,
    seed: int,
    helper: Helper | None = None,
) -> Search:
    """Start from the parent's estimates, then the definition's, then jitters of those.

    Each start depends on the best end before it. All are queued as if that will stay the best, and
    queued anew if it does not. So a `helper` makes the search quicker, but no different.
    """
    p, helper = problem.parameters, helper or Helper()
    planned = [*([(p.starting_from(parent), False)] if parent else []), (p.start, True)]
    normals = np.random.default_rng(seed).normal(
        size=(MOST_TIMES_THE_STARTS * starts, len(p.start))
    )
    ends = [_from_one_start(problem, planned[0][0], None, planned[0][1], np.inf)]

    def queue(number: int, leader: End) -> None:
        to_beat = np.inf if leader.has_failed else leader.optimum.value
        if number < len(planned):
            (x, phased), jitter = planned[number], None
        else:  # Every third start looks further afield.
            phased, jitter = number % 3 == 0, normals[number - len(planned)]
            x = p.start if phased else leader.optimum.x
        helper.add(_from_one_start, problem, x, jitter, phased, to_beat)

    best, last = 0, starts
    while len(ends) < last:
        if best == len(ends) - 1:
            helper.drop_tasks()
            for number in range(len(ends), last):
                queue(number, ends[best])
        ends.append(helper.next_result())
        if _better(ends[-1], ends[best]):
            best = len(ends) - 1
            last = min(max(last, len(ends) + CONFIRMING_STARTS), MOST_TIMES_THE_STARTS * starts)
    optimum = ends[best].optimum
    return Search(optimum, [end.optimum.value for end in ends], faults(problem, optimum))


def _from_one_start(
    problem: Problem, x: np.ndarray, jitter: np.ndarray | None, phased: bool, to_beat: float
) -> End:
    with one_blas_thread():
        x = large_enough(problem, x) if jitter is None else jittered(problem, x, jitter)
        end = descend(problem, x, phased, to_beat)
        return End(bool(faults(problem, end)), end)


def _better(one: End, other: End) -> bool:
    """A converged end beats one that is not, unless that one is clearly lower."""
    (one_failed, a), (other_failed, b) = one, other
    margin = SAME_OPTIMUM if one_failed == other_failed else 0.5 if one_failed else -0.5
    return a.value < b.value - margin
