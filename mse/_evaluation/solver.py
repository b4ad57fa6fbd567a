"""Finds where a statistic, as a function of one control parameter, meets a target."""

import math
from collections.abc import Callable
from itertools import pairwise

from mse._support.errors import RuleError

MOST_WIDENINGS = 12
MOST_REFINEMENTS = 60


class Solver:
    """Remembers every evaluation, so that later targets start from what earlier ones found."""

    def __init__(
        self,
        function: Callable[[float], float],
        start: float,
        bounds: tuple[float, float],
        whole: bool = False,
    ) -> None:
        self.function, self.whole = function, whole
        self.start = min(max(start, bounds[0]), bounds[1])
        self.values = {self.start: function(self.start)}
        self.edges = dict(zip((-1, 1), bounds, strict=True))
        self.first_step = max(abs(self.start) / 10, 1.0 if whole else 0.0) or 0.01
        self.widenings = {-1: 0, 1: 0}
        self.refusal: RuleError | None = None

    def closest(self, target: float, tolerance: float) -> float:
        """The parameter value, of all tried, whose statistic is nearest the target."""
        while self._miss(target) > tolerance and not self.bracket(target) and self._widen(target):
            pass
        for attempt in range(MOST_REFINEMENTS):
            bracket = self.bracket(target)
            if (
                self._miss(target) <= tolerance
                or not bracket
                or not self._refine(bracket, target, attempt)
            ):
                break
        return min(self.values, key=lambda x: (abs(self.values[x] - target), abs(x - self.start)))

    def bracket(self, target: float) -> tuple[float, float] | None:
        """The neighbours on either side of the target that lie nearest the start."""
        pairs = [
            (a, b)
            for a, b in pairwise(sorted(self.values))
            if (self.values[a] < target) != (self.values[b] < target)
        ]
        return min(pairs, key=lambda pair: abs(sum(pair) / 2 - self.start), default=None)

    def _miss(self, target: float) -> float:
        return min(abs(value - target) for value in self.values.values())

    def _widen(self, target: float) -> bool:
        """Step out on the side that is nearer the target, in ever longer steps."""
        ends = {-1: min(self.values), 1: max(self.values)}
        sides = [
            side
            for side in (1, -1)
            if self.widenings[side] < MOST_WIDENINGS and ends[side] != self.edges[side]
        ]
        if not sides:
            return False
        side = min(sides, key=lambda s: (abs(self.values[ends[s]] - target), self.widenings[s]))
        x = ends[side] + side * self.first_step * 2 ** self.widenings[side]
        if side * (x - self.edges[side]) >= 0:
            x = self.edges[side] if self.refusal is None else (ends[side] + self.edges[side]) / 2
        x = round(x) if self.whole else x
        self.widenings[side] += 1
        try:
            self.values[x] = self.function(x)
        except RuleError as error:  # The rule does not work out here, so this is an edge.
            self.edges[side], self.refusal = x, error
        return True

    def _refine(self, bracket: tuple[float, float], target: float, attempt: int) -> bool:
        """False position, with a bisection every third step, as statistics have flats and jumps."""
        a, b = bracket
        share = (target - self.values[a]) / (self.values[b] - self.values[a])
        x = a + (b - a) * (0.5 if attempt % 3 == 2 or not 0 < share < 1 else share)
        x = min(max(round(x), a + 1), b - 1) if self.whole else x
        if x in self.values or math.isclose(a, b, rel_tol=1e-9):
            return False
        self.values[x] = self.function(x)
        return True
