"""Many descents, because these likelihoods have several modes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse._fitting.optimiser import GRADIENT_TOLERANCE, Optimum, descend
from mse._likelihood.problem import Problem
from mse._support.parallel import completed, one_blas_thread

SAME_OPTIMUM = 0.01  # In −lnL.
JITTER_SD = 0.25
CONFIRMING_STARTS = 4  # Tried after the last wave that found a better optimum.
MOST_TIMES_THE_STARTS = 3
WAVE = 4  # Starts that may run side by side.
CALLS_PER_PARAMETER = 10  # About half of a usual descent.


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
        worst = np.argsort(-np.abs(optimum.gradient), kind="stable")[:5]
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
    jobs: int | None,
    advance: Callable[[float], None],
) -> Search:
    """Start from the parent's estimates, then the definition's, then jitters of those.

    The starts go in waves. Each wave leaves from the best end before it, and one that finds a
    better end is followed by another. So the result does not depend on `jobs`. `advance` is given
    each further share of the search that is done.
    """
    p = problem.parameters
    planned = [*([(p.starting_from(parent), False)] if parent else []), (p.start, True)]
    most = MOST_TIMES_THE_STARTS * starts
    normals = np.random.default_rng(seed).normal(size=(most, len(p.start)))

    def start(number: int, leader: End | None) -> _Start:
        to_beat = leader.optimum.value if leader and not leader.has_failed else np.inf
        if number < len(planned) or leader is None:
            return _Start(*planned[number], None, to_beat)
        phased = number % 3 == 0  # Every third start looks further afield.
        x = p.start if phased else leader.optimum.x
        return _Start(x, phased, normals[number - len(planned)], to_beat)

    ends: list[End] = []
    best, last = None, starts
    while len(ends) < last:
        wave = range(len(ends), min(len(ends) + WAVE, last) if ends else 1)
        tasks = [(problem, start(number, best), 1 / last, advance) for number in wave]
        found = dict(completed(_from_one_start, tasks, jobs))
        for place in range(len(wave)):
            ends.append(found[place])
            if best is None:
                best = ends[-1]
            elif _better(ends[-1], best):
                best = ends[-1]
                last = min(max(last, wave.stop + CONFIRMING_STARTS), most)
    assert best is not None
    return Search(best.optimum, [end.optimum.value for end in ends], faults(problem, best.optimum))


class _Start(NamedTuple):
    x: np.ndarray
    phased: bool
    jitter: np.ndarray | None
    to_beat: float


def _from_one_start(
    problem: Problem, start: _Start, share: float, advance: Callable[[float], None]
) -> End:
    calls, shown = 0, 0.0
    halfway = CALLS_PER_PARAMETER * max(len(start.x), 10)

    def count_call() -> None:
        """No one knows how long a descent will take, so its share is approached and not reached."""
        nonlocal calls, shown
        calls += 1
        done = calls / (calls + halfway)
        if done - shown > 0.02:
            advance(share * (done - shown))
            shown = done

    with one_blas_thread():
        x = start.x
        x = large_enough(problem, x) if start.jitter is None else jittered(problem, x, start.jitter)
        end = descend(problem.watched_by(count_call), x, start.phased, start.to_beat)
        advance(share * (1 - shown))
        return End(bool(faults(problem, end)), end)


def _better(one: End, other: End) -> bool:
    """A converged end beats one that is not, unless that one is clearly lower."""
    (one_failed, a), (other_failed, b) = one, other
    margin = SAME_OPTIMUM if one_failed == other_failed else 0.5 if one_failed else -0.5
    return a.value < b.value - margin
