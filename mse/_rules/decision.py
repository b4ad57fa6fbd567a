"""What a rule may return: a TAC, a TAC for each stock or for each fleet, or an F."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mse._support.errors import unknown

if TYPE_CHECKING:
    from mse._rules.observations import Observations


@dataclass(frozen=True)
class F:
    """Return `mse.F(value)` from a rule to fish at that F in place of a TAC.

    The value is a number, one for each replicate, or a dictionary of those by stock.
    """

    value: ArrayLike | Mapping[str, ArrayLike]


@dataclass(frozen=True)
class ByFleet:
    """Return `mse.ByFleet({"trawl": ..., "line": ...})` from a rule to set each fleet's TAC.

    It names every fleet of `data.fleets`. Each TAC is a number, or one for each replicate.
    """

    tacs: Mapping[str, ArrayLike]


class Aim(IntEnum):
    TAC = 0
    TAC_BY_STOCK = 1
    F = 2
    TAC_BY_FLEET = 3


class Decision(NamedTuple):
    aim: Aim
    values: np.ndarray  # (stock or fleet, replicate), with one row for a single TAC.

    @property
    def noun(self) -> str:
        return "F" if self.aim == Aim.F else "TAC"


class BadShape(Exception):
    pass


def as_decision(returned: Any, data: "Observations") -> Decision:
    count = data._count
    if isinstance(returned, ByFleet):
        if not isinstance(returned.tacs, Mapping):
            raise BadShape("expected ByFleet to hold a dictionary of fleet = TAC")
        for fault in filter(None, map(data._fleets.why_no_tac, returned.tacs)):
            raise BadShape(f"in what the rule returned, {fault}")
        tacs = _one_for_each(returned.tacs, "fleet", data.fleets, "TAC", count)
        return Decision(Aim.TAC_BY_FLEET, tacs)
    is_f = isinstance(returned, F)
    value = returned.value if is_f else returned
    noun = "F" if is_f else "TAC"
    if isinstance(value, Mapping):
        if not is_f and value and set(value) <= set(data.fleets) - set(data.stocks):
            raise BadShape("a plain dictionary is by stock; return mse.ByFleet(...) for fleets")
        values = _one_for_each(value, "stock", data.stocks, noun, count)
        return Decision(Aim.F if is_f else Aim.TAC_BY_STOCK, values)
    rows = len(data.stocks) if is_f else 1
    values = np.broadcast_to(_numbers(value, noun, count), (rows, count))
    return Decision(Aim.F if is_f else Aim.TAC, values)


def _one_for_each(
    returned: Mapping[str, Any], kind: str, names: list[str], noun: str, count: int
) -> np.ndarray:
    for name in returned:
        if name not in names:
            raise BadShape(f"in what the rule returned, {unknown(kind, name, names)}")
    if lacking := [name for name in names if name not in returned]:
        raise BadShape(f"expected one {noun} for each {kind}, but {lacking[0]} has none")
    return np.array(
        [np.broadcast_to(_numbers(returned[name], noun, count), count) for name in names]
    )


def _numbers(returned: Any, noun: str, count: int) -> np.ndarray:
    values = np.asarray(returned.filled(np.nan) if np.ma.isMaskedArray(returned) else returned)
    if values.dtype.kind not in "fiu":
        kind = f"an array of {values.dtype}" if values.ndim else repr(returned)
        raise BadShape(f"expected the rule to return numbers, found {kind}")
    if values.shape not in ((), (count,)):
        raise BadShape(
            f"expected one {noun} per replicate, shape ({count},), found shape {values.shape}"
        )
    return values.astype(float, copy=False)
