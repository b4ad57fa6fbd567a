"""Calls a rule, and refuses whatever is not one sound decision for each replicate."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from mse._rules.decision import BadShape, Decision, as_decision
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
) -> Decision:
    """`place` says where a lane is, or the whole batch, for an error message.

    `probe` is a copy of the rule, which must come to the same TACs from a few replicates alone.
    """

    def refuse(lane: int | None, why: str) -> RuleError:
        return RuleError(f"rule {rule.name}, {place(lane)}: {why}")

    try:
        decision = _call(rule, data)
    except BadShape as error:
        raise refuse(None, str(error)) from None
    except (Exception, SystemExit) as error:
        raise refuse(_first_to_fail(rule, data), described(error)) from error
    values = decision.values
    if not (values.min() >= 0 and values.max() < np.inf):
        lane, row = np.argwhere(~((values >= 0) & (values < np.inf)).T)[0]
        found = values[row, lane]
        hint = (
            " (a slope or mean of a series with too few values is NaN)" if np.isnan(found) else ""
        )
        expected = f"expected a finite {decision.noun} of zero or more"
        raise refuse(int(lane), f"{expected}, found {found:g}{hint}")
    if probe and data._count > 1:
        _probe(probe, data, decision, refuse)
    return decision


def _probe(
    rule: Rule, data: Observations, whole: Decision, refuse: Callable[[int, str], RuleError]
) -> None:
    size = min(PROBE_SIZES[data.year % 2], data._count - 1)
    lanes = np.random.default_rng(data.year).choice(data._count, size, replace=False)
    if size > 1:  # The extremes are the likeliest to move with the rest of the batch.
        lanes[:2] = whole.values[0].argmax(), whole.values[0].argmin()
    try:
        part = _call(rule, data._subset(lanes))
    except (Exception, SystemExit) as error:
        raise refuse(lanes[0], f"fails on a batch of {size}: {described(error)}") from error
    if part.aim != whole.aim:
        raise refuse(lanes[0], f"it returns another kind of decision for a batch of {size}")
    alone, together = part.values, whole.values[:, lanes]
    for row, i in np.argwhere(~(np.abs(alone - together) <= 1e-9 * together + 1e-12)):
        raise refuse(
            lanes[i],
            f"the rule mixes replicates: this one's {whole.noun} is {together[row, i]:.10g} in "
            f"the whole batch and {alone[row, i]:.10g} in a batch of {size}. Look for a mean, sum "
            "or sort over the wrong axis, for random numbers, or for state kept between calls",
        )


def _call(rule: Rule, data: Observations) -> Decision:
    return as_decision(rule(data), data)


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
