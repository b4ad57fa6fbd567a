"""Parts of the bundled rules that any rule can use. Each records its working for `mse advice`."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from mse._rules import combining as _combining
from mse._rules.observations import Gear, Observations, Window
from mse._support.errors import InputError as _InputError

__all__ = [
    "is_due",
    "latest",
    "level",
    "limit_change",
    "only_stock",
    "recent_ratio",
    "safeguard",
    "stabilise",
    "trend",
]

_MOST_YEARS = 1000  # A larger count of years is a single year, written without its pair.


def trend(
    data: Observations,
    stock: str,
    weights: Mapping[str, float],
    years: Window = 6,
    *,
    gear: Gear = None,
    max_missing: int = 2,
) -> np.ndarray:
    """The weighted mean of the slopes of several series.

    A series with more than `max_missing` years missing is dropped, which a run counts, and the
    other weights are rescaled.
    """
    if not max_missing >= 0:
        raise _InputError(f"max_missing: expected zero or more, found {max_missing}")

    return _combining.mean_slope(data, stock, weights, years, gear, max_missing)


def level(
    data: Observations,
    stock: str,
    weights: Mapping[str, float],
    reference: Mapping[str, tuple[int, int]] | tuple[int, int],
    years: Window = 3,
    *,
    gear: Gear = None,
) -> np.ndarray:
    """The weighted mean of each series' recent mean over its mean in its `reference` years.

    `reference` is (first, last), or such a pair for each series. A series with no value in one of
    its windows is dropped, which a run counts, and the other weights are rescaled.
    """
    spans = reference if isinstance(reference, Mapping) else dict.fromkeys(weights, reference)
    for series in weights:
        span: object = spans.get(series)
        if series not in spans or (isinstance(span, int) and span > _MOST_YEARS):
            raise _InputError(f"reference: expected (first, last) years for {series}")

    return _combining.mean_level(data, stock, weights, spans, years, gear)


def limit_change(
    data: Observations,
    tac: ArrayLike,
    up: ArrayLike,
    down: ArrayLike,
    *,
    cap: float | None = None,
    reopen: bool | float = False,
) -> np.ndarray:
    """Keep the TAC within the fractions `up` and `down` of the last one, and then under `cap`.

    No fraction leads out of zero, so a closed fishery stays closed, which a run counts. With
    `reopen=True` there is no limit in the year after a closure. A number caps that year's TAC.
    """
    if np.min(np.add(up, down)) < 0:
        raise _InputError("the limits on TAC change cross: expected up + down of zero or more")
    if not reopen >= 0:
        raise _InputError(f"reopen: expected true, false or a TAC of zero or more, found {reopen}")
    previous = data.tac
    lowest = previous * np.subtract(1, down)
    with np.errstate(invalid="ignore"):  # An infinite limit on a TAC of zero is settled below.
        highest = previous * np.add(1, up)
    if not previous.all():
        is_switch = isinstance(reopen, bool | np.bool_)
        highest = np.where(previous == 0, np.inf if reopen and is_switch else reopen, highest)
        held = (highest == 0) & (previous == 0) & np.greater(tac, 0)
        if held.any():
            data.flag("kept closed by limit_change (see its `reopen`)", held)
    limited = np.minimum(np.maximum(tac, lowest), highest)
    capped = limited if cap is None else np.minimum(limited, cap)
    if _combining.is_recording(data):
        data.record("unconstrained_tac", tac)
        data.record("max_increase", up)
        data.record("max_decrease", down)
        bound = [capped < limited, np.greater(tac, highest), np.less(tac, lowest)]
        data.record("limit", np.select(bound, ["cap", "increase", "decrease"], "none"))
    return capped


def only_stock(data: Observations, stock: str | None) -> str:
    """`stock`, or else the model's only one."""
    if stock is None and len(data.stocks) > 1:
        raise _InputError(f"expected one of {', '.join(data.stocks)}, as in --set stock=NAME")
    return stock or data.stocks[0]


def is_due(data: Observations, every: int) -> bool:
    """Whether a rule that decides every so many years does so now."""
    if every != int(every) or every < 1:
        raise _InputError(f"every: expected a whole number of years, found {every}")
    since = (data.year - data.first_year) % every
    if since:
        data.record("held_since", data.year - since)
    return not since


def latest(data: Observations, series: str, stock: str) -> np.ndarray:
    """The most recent value that exists. A run counts those that are older than the lag."""
    value = data.mean(series, stock, 1)
    if not np.isnan(value).any():
        return value
    is_old = np.isnan(value)
    for earlier in data.index(series, stock).T[::-1]:
        value = np.where(np.isnan(value), earlier, value)
    if np.isnan(value).any():
        raise _InputError(f"{series} has no value up to {data.last_year(series, stock)}")
    data.flag(f"an earlier value of {series} stands in for the latest", is_old)
    return value


def recent_ratio(data: Observations, series: str, stock: str) -> np.ndarray:
    """ICES's r: the mean of the last two years of an index, over that of the three before."""
    last = data.last_year(series, stock)
    ratio = data.mean(series, stock, 2) / data.mean(series, stock, (last - 4, last - 2))
    if np.isnan(ratio).any():
        data.flag("r taken as 1 for lack of values", np.isnan(ratio))
    ratio = np.nan_to_num(ratio, nan=1.0)
    data.record("r", ratio)
    return ratio


def safeguard(
    data: Observations, series: str, stock: str, trigger: float | None = None
) -> np.ndarray:
    """ICES's b: the latest index over `trigger`, and at most 1.

    By default the trigger is 1.4 times the lowest value known at the rule's first decision.
    """
    values = data.index(series, stock)
    known_then = values[:, : max(values.shape[1] - (data.year - data.first_year), 0)]
    level = 1.4 * np.fmin.reduce(known_then, axis=1, initial=np.nan) if trigger is None else trigger
    if np.isnan(level).any() or not np.min(level) > 0:
        raise _InputError(f"expected a trigger above zero, or {series} before {data.first_year}")
    b = np.minimum(latest(data, series, stock) / level, 1)
    data.record("trigger", level)
    data.record("b", b)
    return b


def stabilise(data: Observations, tac: np.ndarray, b: np.ndarray) -> np.ndarray:
    """ICES's stability clause: at most 20% up and 30% down, unless the safeguard b is under 1."""
    limited = limit_change(data, tac, up=0.2, down=0.3, reopen=True)
    if (b < 1).all():
        data.record("limit", "none, as b is under 1")
    return np.where(b < 1, tac, limited)
