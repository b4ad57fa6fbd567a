"""The equations are those of the ICES guidance for category 3 stocks (WKLIFE X, 2020)."""

import numpy as np

import mse
from mse import parts


@mse.cmp(tune="multiplier")
def constant_harvest_rate(
    data: mse.Observations,
    index: str,
    harvest_rate: float | None = None,
    length: str | None = None,
    reference_length: float | None = None,
    multiplier: float = 0.5,
    trigger: float | None = None,
    stock: str | None = None,
) -> np.ndarray:
    """ICES's chr rule: the latest index times a fixed harvest rate and a safeguard.

    Give the `harvest_rate`, or else `length` and `reference_length` to find it from.
    """
    stock = parts.only_stock(data, stock)
    if harvest_rate is None and length and reference_length and reference_length > 0:
        rate = _rate_when_fish_were_long(data, index, length, reference_length, stock)
    elif harvest_rate is not None and not length and reference_length is None:
        rate = np.full_like(data.tac, harvest_rate)
    else:
        raise mse.InputError("expected harvest_rate, or else length and reference_length")
    latest = parts.latest(data, index, stock)
    b = parts.safeguard(data, index, stock, trigger)
    data.record("index", latest)
    data.record("H", rate)
    data.record("m", multiplier)
    return parts.stabilise(data, latest * rate * b * multiplier, b)


def _rate_when_fish_were_long(
    data: mse.Observations, index: str, length: str, reference_length: float, stock: str
) -> np.ndarray:
    """The mean of catch/index over the years with f ≥ 1 that were known at the first decision.

    The catch is of all the stocks, as the TAC is.
    """
    years_since = data.year - data.first_year
    last = min(data.last_year(index, stock), data.last_year(length, stock), data.last_catch_year)
    first = data.last_year(length, stock) + 1 - data.index(length, stock).shape[1]
    years = first, last - years_since
    rates = data.catch(years=years) / data.index(index, stock, years)
    counts = (data.index(length, stock, years) >= reference_length) & np.isfinite(rates)
    if not counts.any(axis=1).all():
        raise mse.InputError("no year had a mean length of reference_length; give harvest_rate")
    return np.mean(rates, axis=1, where=counts)
