"""What a rule may return: a TAC, a TAC for each stock, or an F."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mse._support.errors import unknown


@dataclass(frozen=True)
class F:
    """Return `mse.F(value)` from a rule to fish at that F in place of a TAC.

    The value is a number, one for each replicate, or a dictionary of those by stock.
    """

    value: ArrayLike | Mapping[str, ArrayLike]


class Aim(IntEnum):
    TAC = 0
    TAC_BY_STOCK = 1
    F = 2


class Decision(NamedTuple):
    aim: Aim
    values: np.ndarray  # (stock, replicate), with one row for a single TAC.

    @property
    def noun(self) -> str:
        return "F" if self.aim == Aim.F else "TAC"


class BadShape(Exception):
    pass


def as_decision(returned: Any, stocks: list[str], count: int) -> Decision:
    is_f = isinstance(returned, F)
    value = returned.value if is_f else returned
    noun = "F" if is_f else "TAC"
    if not isinstance(value, Mapping):
        values = np.broadcast_to(_numbers(value, noun, count), (len(stocks) if is_f else 1, count))
        return Decision(Aim.F if is_f else Aim.TAC, values)
    for name in value:
        if name not in stocks:
            raise BadShape(f"in what the rule returned, {unknown('stock', name, stocks)}")
    if lacking := [stock for stock in stocks if stock not in value]:
        raise BadShape(f"expected one {noun} for each stock, but {lacking[0]} has none")
    rows = [np.broadcast_to(_numbers(value[stock], noun, count), count) for stock in stocks]
    return Decision(Aim.F if is_f else Aim.TAC_BY_STOCK, np.array(rows))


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
