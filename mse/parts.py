"""Parts of the bundled rules that any rule can use. Each records its working for `mse advice`."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from mse._errors import InputError
from mse._rules.observations import Gear, Observations, Window

__all__ = ["level", "limit_change", "trend"]


def trend(
    data: Observations, stock: str, weights: Mapping[str, float], years: Window = 6, *, gear: Gear = None
) -> np.ndarray:
    """The weighted mean of the slopes of several series.

    A series with more than two years missing is dropped, and the other weights are rescaled.
    """
    slopes = {series: data.slope(series, stock, years, gear=gear) for series in weights}
    return _weighted_mean(data, f"slope.{stock}", slopes, weights)


def level(
    data: Observations,
    stock: str,
    weights: Mapping[str, float],
    reference: Mapping[str, tuple[int, int]],
    years: Window = 3,
    *,
    gear: Gear = None,
) -> np.ndarray:
    """The weighted mean of each series' recent mean over its mean in its `reference` years.

    A series with no value in either window is dropped, and the other weights are rescaled.
    """
    ratios = {
        series: data.mean(series, stock, years, gear=gear) / data.mean(series, stock, reference[series], gear=gear)
        for series in weights
    }
    return _weighted_mean(data, f"level.{stock}", ratios, weights)


def limit_change(
    data: Observations, tac: ArrayLike, up: ArrayLike, down: ArrayLike, *, cap: float | None = None
) -> np.ndarray:
    """Keep the TAC within the fractions `up` and `down` of the last one, and then under `cap`."""
    if np.min(np.add(up, down)) < 0:
        raise InputError("the limits on TAC change cross: expected up + down of zero or more")
    previous = data.tac
    lowest, highest = previous * np.subtract(1, down), previous * np.add(1, up)
    limited = np.minimum(np.maximum(tac, lowest), highest)
    capped = limited if cap is None else np.minimum(limited, cap)
    if data._working is not None:
        data.record("unconstrained_tac", tac)
        data.record("max_increase", up)
        data.record("max_decrease", down)
        bound = [capped < limited, np.greater(tac, highest), np.less(tac, lowest)]
        data.record("limit", np.select(bound, ["cap", "increase", "decrease"], "none"))
    return capped


def _weighted_mean(
    data: Observations, name: str, values: dict[str, np.ndarray], weights: Mapping[str, float]
) -> np.ndarray:
    # Missing years are the same in every replicate, so the first one tells for all.
    kept = [series for series, value in values.items() if not np.isnan(value[0])]
    total = sum(weights[series] for series in kept)
    if not total > 0:
        raise InputError(f"{name} cannot be worked out: no series has enough recent values")
    mean = np.zeros(data._count)
    for series, value in values.items():
        data.record(f"{name}.{series}", value if series in kept else "dropped")
        if series in kept:
            mean += value * (weights[series] / total)
    data.record(name, mean)
    return mean
