"""Parts of the bundled rules that any rule can use. Each records its working for `mse advice`."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from mse._rules.observations import Gear, Observations, Window
from mse._rules.series import Sum as _Sum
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
_Terms = dict[str, tuple[_Sum, _Sum | None] | None]  # By series: a sum over a sum, or dropped.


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

    if _have_own_gaps(data, stock, weights):
        each = {s: data.slope(s, stock, years, gear=gear, max_missing=max_missing) for s in weights}
        return _mean_of_those_known(data, f"slope.{stock}", each, weights)

    def slopes() -> _Terms:
        found = {series: data._slope(series, stock, years, gear, max_missing) for series in weights}
        return {series: (slope, None) if slope else None for series, slope in found.items()}

    return _weighted_mean(
        data, f"slope.{stock}", slopes, weights, (years, gear, max_missing), logs=True
    )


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

    if _have_own_gaps(data, stock, weights):
        each = {
            s: data.mean(s, stock, years, gear=gear) / data.mean(s, stock, spans[s], gear=gear)
            for s in weights
        }
        return _mean_of_those_known(data, f"level.{stock}", each, weights)

    def ratios() -> _Terms:
        terms: _Terms = {}
        for series in weights:
            recent, base = (
                data._mean(series, stock, span, gear) for span in (years, spans[series])
            )
            if recent is None or base is None:
                terms[series] = None
            else:  # A base that lies in the real past is one number for all replicates.
                terms[series] = (
                    (recent, base)
                    if base.weights
                    else (_Sum().add(recent, 1 / base.constant), None)
                )
        return terms

    return _weighted_mean(data, f"level.{stock}", ratios, weights, (years, gear, spans), logs=False)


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
    if data._working is not None:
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


def _have_own_gaps(data: Observations, stock: str, names: Mapping[str, float]) -> bool:
    return any(data._series(series, stock).has_own_gaps for series in names)


def _mean_of_those_known(
    data: Observations, name: str, values: dict[str, np.ndarray], weights: Mapping[str, float]
) -> np.ndarray:
    """For series whose gaps differ between replicates. NaN where none is known."""
    for series, own in values.items():
        if weights[series] and np.isnan(own).any():
            data.flag(f"{series} dropped from {name} for lack of values", np.isnan(own))
    total = np.sum([weights[series] * np.isfinite(own) for series, own in values.items()], axis=0)
    summed = np.nansum([weights[series] * own for series, own in values.items()], axis=0)
    return summed / np.where(total > 0, total, np.nan)


def _weighted_mean(
    data: Observations,
    name: str,
    terms: Callable[[], _Terms],
    weights: Mapping[str, float],
    settings: tuple[object, ...],
    logs: bool,
) -> np.ndarray:
    """Which rows to add up depends on the year and the model alone, so it is worked out once."""

    def value(top: _Sum, bottom: _Sum | None) -> np.ndarray:
        return data._total(top, logs) if bottom is None else data._total(top) / data._total(bottom)

    key = repr(
        (
            data.year,
            name,
            dict(weights),
            [dict(s) if isinstance(s, Mapping) else s for s in settings],
        )
    )
    if key not in data._plans:
        kept = {series: term for series, term in terms().items() if term}
        total = sum(weights[series] for series in kept)
        if not total > 0:
            raise _InputError(f"{name} cannot be worked out: no series has enough recent values")
        merged, quotients = _Sum(), []
        for series, (top, bottom) in kept.items():
            if bottom is None:
                merged.add(top, weights[series] / total)
            else:
                quotients.append((_Sum().add(top, weights[series] / total), bottom))
        dropped = [series for series in weights if series not in kept and weights[series]]
        data._plans[key] = [(merged, None), *quotients], dropped
    sums, dropped = data._plans[key]
    for series in dropped:
        data._flags[f"{series} dropped from {name} for lack of values"] = np.ones(data._count, int)
    first, *others = (value(*term) for term in sums)
    mean = sum(others, start=first)
    if data._working is not None:
        for series, term in terms().items():
            data.record(f"{name}.{series}", value(*term) if term else "dropped")
        data.record(name, mean)
    return mean
