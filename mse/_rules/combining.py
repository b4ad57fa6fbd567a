"""Weighted means over several series, with the series that lack values dropped."""

from collections.abc import Callable, Mapping

import numpy as np

from mse._rules.observations import Gear, Observations, Window
from mse._rules.series import Sum
from mse._support.errors import InputError

_Terms = dict[str, tuple[Sum, Sum | None] | None]  # By series: a sum over a sum, or dropped.


def is_recording(data: Observations) -> bool:
    """If not, a rule can skip the work that only its record needs."""
    return data._working is not None


def mean_slope(
    data: Observations,
    stock: str,
    weights: Mapping[str, float],
    years: Window,
    gear: Gear,
    max_missing: int,
) -> np.ndarray:
    if _have_own_gaps(data, stock, weights):
        each = {s: data.slope(s, stock, years, gear=gear, max_missing=max_missing) for s in weights}
        return _mean_of_those_known(data, f"slope.{stock}", each, weights)

    def slopes() -> _Terms:
        found = {series: data._slope(series, stock, years, gear, max_missing) for series in weights}
        return {series: (slope, None) if slope else None for series, slope in found.items()}

    return _weighted_mean(
        data, f"slope.{stock}", slopes, weights, (years, gear, max_missing), logs=True
    )


def mean_level(
    data: Observations,
    stock: str,
    weights: Mapping[str, float],
    spans: Mapping[str, tuple[int, int]],
    years: Window,
    gear: Gear,
) -> np.ndarray:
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
                    (recent, base) if base.weights else (Sum().add(recent, 1 / base.constant), None)
                )
        return terms

    return _weighted_mean(data, f"level.{stock}", ratios, weights, (years, gear, spans), logs=False)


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

    def value(top: Sum, bottom: Sum | None) -> np.ndarray:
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
            raise InputError(f"{name} cannot be worked out: no series has enough recent values")
        merged, quotients = Sum(), []
        for series, (top, bottom) in kept.items():
            if bottom is None:
                merged.add(top, weights[series] / total)
            else:
                quotients.append((Sum().add(top, weights[series] / total), bottom))
        dropped = [series for series in weights if series not in kept and weights[series]]
        data._plans[key] = [(merged, None), *quotients], dropped
    sums, dropped = data._plans[key]
    for series in dropped:
        data._flags[f"{series} dropped from {name} for lack of values"] = np.ones(data._count, int)
    first, *others = (value(*term) for term in sums)
    mean = sum(others, start=first)
    if is_recording(data):
        for series, term in terms().items():
            data.record(f"{name}.{series}", value(*term) if term else "dropped")
        data.record(name, mean)
    return mean
