"""Finds every place where a statistic, as a function of one control parameter, meets a target.

Catch rises with fishing and then falls, so a target may be met twice, or only on a narrow hump.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from mse._support.errors import RuleError

MOST_WIDENINGS = 12
MOST_WIDENINGS_FROM_ZERO = 32  # Zero gives no scale, and the parameter may be a catch in tonnes.
FEWEST_WIDENINGS = 5
MOST_REFINEMENTS = 60
MOST_LOOKS_AT_HUMPS = 40
COLLAPSED = 1e-4  # Of K.


@dataclass(frozen=True)
class Point:
    value: float  # NaN where the statistic is undefined, or the rule fails.
    mc_se: float = 0.0
    depletion: float = math.nan


class Solver:
    """Remembers every evaluation, so that later targets start from what earlier ones found."""

    def __init__(
        self,
        function: Callable[[float], Point],
        start: float,
        bounds: tuple[float, float],
        whole: bool = False,
    ) -> None:
        self.function = function
        self.whole = whole
        if whole:
            low, high = bounds
            bounds = (
                math.ceil(low) if math.isfinite(low) else low,
                math.floor(high) if math.isfinite(high) else high,
            )
            start = round(start)
        self.start = min(max(start, bounds[0]), bounds[1])
        self.points = {self.start: function(self.start)}
        self.first_step = max(abs(self.start) / 10, 1.0 if whole else 0.0) or 0.01
        self.edges = {-1: bounds[0], 1: bounds[1]}
        self.trails = {-1: [self.start], 1: [self.start]}  # The steps outwards on each side.
        self.widenings = {-1: 0, 1: 0}
        self.refusals: dict[float, RuleError] = {}

    def solutions(self, target: float, tolerance: float) -> list[float]:
        """One value of the parameter for each separate place where the target is met."""
        self._survey(target, to_the_end=False)
        self._look_at_humps(target, only_promising=True)
        if not (self.brackets(target) or self._meeting(target, tolerance)):
            self._survey(target, to_the_end=True)
            self._look_between(target, tolerance)
        found = self._meeting(target, tolerance)
        for bracket in self.brackets(target):
            x = self._refine(bracket, target, tolerance)
            # A chance moves in steps, so it may pass the target without landing on it.
            if self._miss(x, target) <= max(tolerance, self.points[x].mc_se):
                found.append(x)
        return self._one_for_each_place(sorted(set(found)), target, tolerance)

    def brackets(self, target: float) -> list[tuple[float, float]]:
        """The neighbours that lie on either side of the target."""
        return [
            (a, b)
            for a, b in pairwise(sorted(self.points))
            if (self.points[a].value - target) * (self.points[b].value - target) < 0
        ]

    def _miss(self, x: float, target: float) -> float:
        miss = abs(self.points[x].value - target)
        return math.inf if math.isnan(miss) else miss

    def _meeting(self, target: float, tolerance: float) -> list[float]:
        return [x for x in self.points if self._miss(x, target) <= tolerance]

    def _try(self, x: float) -> float | None:
        """Returns the value that was tried, or None if it is not new."""
        x = round(x) if self.whole else x
        if abs(x) < 1e-12 * self.first_step:  # Steps that should add up to zero may just miss it.
            x = 0 * abs(x)
        if x in self.points:
            return None
        try:
            self.points[x] = self.function(x)
        except RuleError as error:
            self.points[x] = Point(math.nan)
            self.refusals[x] = error
        return x

    def _survey(self, target: float, to_the_end: bool) -> None:
        """Step out on both sides in ever longer steps, as far as anything still changes."""
        most = MOST_WIDENINGS_FROM_ZERO if to_the_end and self.start == 0 else MOST_WIDENINGS
        for side, trail in self.trails.items():
            while self.widenings[side] < most and trail[-1] != self.edges[side]:
                if not to_the_end and self._has_settled(trail, target):
                    break
                edge = self.edges[side]
                x = trail[-1] + side * self.first_step * 2 ** self.widenings[side]
                if side * (x - edge) >= 0:
                    x = (trail[-1] + edge) / 2 if edge in self.refusals else edge
                self.widenings[side] += 1
                tried = self._try(x)
                if tried in self.refusals:  # The rule does not work out here, so this is an edge.
                    self.edges[side] = tried
                elif tried is not None:
                    trail.append(tried)

    def _has_settled(self, trail: list[float], target: float) -> bool:
        """The stock has collapsed or no longer responds, and the target comes no nearer."""
        if len(trail) <= FEWEST_WIDENINGS:
            return False
        before, last = (self.points[x].depletion for x in trail[-2:])
        is_still = max(before, last) < COLLAPSED or math.isclose(before, last, rel_tol=1e-9)
        return is_still and self._miss(trail[-1], target) >= self._miss(trail[-2], target)

    def _look_at_humps(self, target: float, only_promising: bool) -> None:
        """Where the statistic turns towards the target and back, it may cross between points."""
        for _ in range(MOST_LOOKS_AT_HUMPS):
            if not any(self._try(x) is not None for x in self._hump_points(target, only_promising)):
                return

    def _hump_points(self, target: float, only_promising: bool) -> list[float]:
        """The middles of the intervals beside each turning point, nearest the target first."""
        middles = []
        xs = sorted(self.points)
        for a, b, c in zip(xs, xs[1:], xs[2:], strict=False):
            left, middle, right = (self.points[x].value - target for x in (a, b, c))
            if not (left * middle > 0 and middle * right > 0):
                continue
            gap = abs(middle)
            rise = max(abs(left), abs(right)) - gap
            is_turn = gap <= min(abs(left), abs(right)) and rise > 1e-4 * abs(middle + target)
            is_wide = c - a > 1e-4 * max(abs(b), self.first_step)
            if is_turn and is_wide and (gap < 3 * rise or not only_promising):
                middles += [(gap, a - b, (a + b) / 2), (gap, b - c, (b + c) / 2)]
        return [x for _, _, x in sorted(middles)]

    def _look_between(self, target: float, tolerance: float) -> None:
        """Before a target is called out of reach, halve every interval, twice if need be."""
        for _ in range(2):
            for a, b in pairwise(sorted(self.points)):
                if self.points[a] != self.points[b] and not {a, b} <= self.refusals.keys():
                    self._try((a + b) / 2)
            self._look_at_humps(target, only_promising=False)
            if self.brackets(target) or self._meeting(target, tolerance):
                return

    def _refine(self, bracket: tuple[float, float], target: float, tolerance: float) -> float:
        """False position, with a bisection every third step, as statistics have flats and jumps."""
        a, b = bracket
        for attempt in range(MOST_REFINEMENTS):
            if min(self._miss(a, target), self._miss(b, target)) <= tolerance:
                break
            if math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-12) or (self.whole and b - a <= 1):
                break
            at_a, at_b = self.points[a].value, self.points[b].value
            share = 0.5 if attempt % 3 == 2 else (target - at_a) / (at_b - at_a)
            x = a + (b - a) * share
            tried = self._try(min(max(x, a + 1), b - 1) if self.whole else x)
            if tried is None:
                continue
            if math.isnan(self.points[tried].value):
                break
            if (self.points[tried].value < target) == (at_a < target):
                a = tried
            else:
                b = tried
        return min(a, b, key=lambda x: self._miss(x, target))

    def _one_for_each_place(
        self, found: list[float], target: float, tolerance: float
    ) -> list[float]:
        """Two values are one place unless the statistic clearly leaves the target between them."""

        def is_away(x: float) -> bool:
            return self._miss(x, target) > max(tolerance, self.points[x].mc_se / 4)

        def preference(x: float) -> tuple[float, ...]:
            miss = max(self._miss(x, target), tolerance)
            return miss, -round(self.points[x].depletion, 9), abs(x - self.start)

        places: list[list[float]] = []
        for x in found:
            if not places or any(is_away(y) for y in self.points if places[-1][-1] < y < x):
                places.append([])
            places[-1].append(x)
        chosen = []
        for place in places:
            best = min(place, key=preference)
            # Where the statistic is flat, a whole stretch meets the target. Its ends stand for it.
            flat = [x for x in place if self.points[x].value == self.points[best].value]
            is_stretch = not math.isclose(flat[0], flat[-1], rel_tol=0.01)
            chosen += sorted({flat[0], best, flat[-1]}) if is_stretch else [best]
        return chosen
