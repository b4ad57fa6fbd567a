"""Several chains, in rounds: they warm up together, then go on until they agree.

Each round is a leg of every chain, and the state after it is all that is needed to resume. The
draws depend on the seed, and not on the workers.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self
from zipfile import BadZipFile

import numpy as np

from mse._fitting.chains import Leg, Point, Steps, rescaled
from mse._fitting.posterior import Space, mode_and_scale, value_and_gradient
from mse._fitting.ridge import Ridges
from mse._likelihood.problem import Problem
from mse._support.files import replacing

WARM_UP = (30, 50, 80, 120, 60)  # Steps in each round. All but the last end with a new scale.
STEPS_PER_ROUND = 100
FIRST_SIZE = 0.1
# With a new scale. A size falls quickly but grows slowly, and a poor first scale leaves it tiny.
LEAST_NEW_SIZE = 0.02

Walk = Callable[[list[Leg]], list[Steps]]


def _nothing() -> np.ndarray:
    return np.zeros(0)


@dataclass
class Chains:
    ends: Point  # By chain.
    ridges: Ridges
    scale: np.ndarray
    size: float = FIRST_SIZE
    rounds: int = 0
    # (chain, step, ...) of the last round of warm-up.
    w: np.ndarray = field(default_factory=_nothing)
    gradient: np.ndarray = field(default_factory=_nothing)
    # (chain, step, ...) of every step since.
    u: np.ndarray = field(default_factory=_nothing)
    diverged: np.ndarray = field(default_factory=_nothing)
    leapfrogs: np.ndarray = field(default_factory=_nothing)
    quantities: np.ndarray = field(default_factory=_nothing)

    @classmethod
    def begin(cls, problem: Problem, x: np.ndarray, chains: int, seed: int) -> Self:
        """Scattered about the fit's own mode, but not so far as to start with a crashed stock."""
        space = Space.of(problem)
        mode, scale = mode_and_scale(problem, space, x)
        highest = value_and_gradient(problem, space, mode)[0] + 2 * len(mode) + 5
        ridges = Ridges.of(problem, space, mode)
        starts = []
        for step in np.random.default_rng(seed).normal(size=(chains, len(mode))) @ scale.T:
            while value_and_gradient(problem, space, mode + step)[0] > highest:
                step = step / 2
            starts.append(_point(problem, space, ridges, mode + step))
        ends = Point._make(map(np.array, zip(*starts, strict=True)))
        return cls(ends, ridges, ridges.slopes(problem, space, mode) @ scale)

    @property
    def is_warm(self) -> bool:
        return self.rounds >= len(WARM_UP)

    @property
    def steps(self) -> int:
        """Of each chain, since warm-up."""
        return self.u.shape[1] if self.rounds > len(WARM_UP) else 0

    def advance(self, walk: Walk, seed: int, acceptance: float, most_steps: int) -> None:
        steps = (
            min(STEPS_PER_ROUND, most_steps - self.steps) if self.is_warm else WARM_UP[self.rounds]
        )
        legs = [
            Leg(
                seed=(seed, chain, self.rounds),
                start=Point._make(start),
                steps=steps,
                ridges=self.ridges,
                scale=self.scale,
                size=self.size,
                acceptance=None if self.is_warm else acceptance,
            )
            for chain, start in enumerate(zip(*self.ends, strict=True))
        ]
        taken = Steps._make(map(np.array, zip(*walk(legs), strict=True)))
        if self.is_warm:
            for name in ("u", "diverged", "leapfrogs", "quantities"):
                earlier = [getattr(self, name)] if self.rounds > len(WARM_UP) else []
                setattr(self, name, np.concatenate([*earlier, getattr(taken, name)], axis=1))
        else:
            self._adapt(taken)
        self.ends = Point._make(getattr(taken, name)[:, -1] for name in Point._fields)
        self.rounds += 1

    def _adapt(self, taken: Steps) -> None:
        self.size = float(np.exp(np.log(taken.size[:, taken.size.shape[1] // 2 :]).mean()))
        if self.rounds < len(WARM_UP) - 1:
            # The first round is mostly the way from the starts, so only it is used by itself.
            w, gradient = (
                np.concatenate([old, new], axis=1) if self.rounds > 1 else new
                for old, new in ((self.w, taken.w), (self.gradient, taken.gradient))
            )
            width = len(self.scale)
            self.scale = rescaled(self.scale, w.reshape(-1, width), gradient.reshape(-1, width))
            self.size = max(self.size, LEAST_NEW_SIZE)
        self.w, self.gradient = taken.w, taken.gradient

    def save(self, path: Path) -> None:
        arrays = {own.name: getattr(self, own.name) for own in fields(self)}
        for group in ("ends", "ridges"):
            arrays |= {f"{group}.{name}": a for name, a in arrays.pop(group)._asdict().items()}
        with replacing(path) as scratch:
            np.savez(scratch, **arrays)

    @classmethod
    def load(cls, path: Path) -> Self | None:
        """None if there is no such state, or if it is damaged: a zip file has checksums."""
        try:
            with np.load(path, allow_pickle=False) as stored:
                arrays: dict[str, Any] = {n: a if a.ndim else a.item() for n, a in stored.items()}
        except (OSError, ValueError, EOFError, BadZipFile):
            return None
        ends = Point._make(arrays.pop(f"ends.{name}") for name in Point._fields)
        ridges = Ridges._make(arrays.pop(f"ridges.{name}") for name in Ridges._fields)
        return cls(ends, ridges, **arrays)


def _point(problem: Problem, space: Space, ridges: Ridges, u: np.ndarray) -> Point:
    """Its gradient leaves out the Jacobian's: that is near enough for the first step of warm-up."""
    value, gradient = value_and_gradient(problem, space, u)
    slopes = ridges.slopes(problem, space, u)
    log_density = -value - np.linalg.slogdet(slopes)[1]
    w = ridges.w_of(problem, space, u)
    return Point(u, w, log_density, -np.linalg.solve(slopes.T, gradient))
