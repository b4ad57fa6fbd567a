"""Calls a rule, and refuses whatever is not one sound TAC for each replicate."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from mse._rules.errors import described
from mse._rules.observations import Observations
from mse._rules.rule import Rule
from mse._support.errors import RuleError

PROBE_SIZES = (7, 1)  # In turn. A batch of one is what real advice uses.


def decide(
    rule: Rule,
    data: Observations,
    place: Callable[[int | None], str],
    probe: Rule | Literal[False] = False,
) -> np.ndarray:
    """`place` says where a lane is, or the whole batch, for an error message.

    `probe` is a copy of the rule, which must come to the same TACs from a few replicates alone.
    """

    def refuse(lane: int | None, why: str) -> RuleError:
        return RuleError(f"rule {rule.name}, {place(lane)}: {why}")

    try:
        tac = _call(rule, data)
    except _BadShape as error:
        raise refuse(None, str(error)) from None
    except (Exception, SystemExit) as error:
        raise refuse(_first_to_fail(rule, data), described(error)) from error
    if not (tac.min() >= 0 and tac.max() < np.inf):
        lane = int(np.argmin((tac >= 0) & (tac < np.inf)))
        hint = (
            " (a slope or mean of a series with too few values is NaN)"
            if np.isnan(tac[lane])
            else ""
        )
        raise refuse(lane, f"expected a finite TAC of zero or more, found {tac[lane]:g}{hint}")
    if probe and data._count > 1:
        size = min(PROBE_SIZES[data.year % 2], data._count - 1)
        lanes = np.random.default_rng(data.year).choice(data._count, size, replace=False)
        if size > 1:  # The extremes are the likeliest to move with the rest of the batch.
            lanes[:2] = tac.argmax(), tac.argmin()
        try:
            alone = _call(probe, data._subset(lanes))
        except (Exception, SystemExit) as error:
            raise refuse(lanes[0], f"fails on a batch of {size}: {described(error)}") from error
        for i in np.flatnonzero(~(np.abs(alone - tac[lanes]) <= 1e-9 * tac[lanes] + 1e-12)):
            raise refuse(
                lanes[i],
                "the rule mixes replicates: this one's TAC is "
                f"{tac[lanes[i]]:.10g} in the whole "
                f"batch and {alone[i]:.10g} in a batch of {size}. Look for a mean, sum or sort "
                "over the wrong axis, for random numbers, or for state kept between calls",
            )
    return tac


class _BadShape(Exception):
    pass


def _call(rule: Rule, data: Observations) -> np.ndarray:
    returned = rule(data)
    tac = np.asarray(returned.filled(np.nan) if np.ma.isMaskedArray(returned) else returned)
    if tac.dtype.kind not in "fiu":
        kind = f"an array of {tac.dtype}" if tac.ndim else repr(returned)
        raise _BadShape(f"expected the rule to return numbers, found {kind}")
    if tac.shape not in ((), (data._count,)):
        raise _BadShape(
            f"expected one TAC per replicate, shape ({data._count},), found shape {tac.shape}"
        )
    return np.broadcast_to(tac.astype(float, copy=False), data._count)


def _first_to_fail(rule: Rule, data: Observations) -> int | None:
    """Halve the batch down to one replicate. None if the rule fails only on several at once."""

    def fails(lanes: np.ndarray) -> bool:
        try:
            _call(rule, data._subset(lanes))
        except (Exception, SystemExit):
            return True
        return False

    lanes = np.arange(data._count)
    while len(lanes) > 1:
        first, second = np.array_split(lanes, 2)
        lanes = first if fails(first) else second
    return int(lanes[0]) if fails(lanes) else None
