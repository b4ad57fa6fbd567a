"""The equations are those of the ICES guidance for category 3 stocks (WKLIFE X, 2020)."""

import numpy as np

import mse
from mse import parts


@mse.cmp(tune="multiplier")
def rfb(
    data: mse.Observations,
    index: str,
    length: str,
    reference_length: float,
    multiplier: float = 0.95,
    trigger: float | None = None,
    every: int = 2,
    stock: str | None = None,
) -> np.ndarray:
    """ICES's rfb rule: the last TAC times the index trend, a length ratio and a safeguard.

    `reference_length` is 0.75·Lc + 0.25·L∞. ICES's multiplier is 0.95 if k is under 0.2, and
    otherwise 0.90.
    """
    if not reference_length > 0:
        raise mse.InputError("reference_length: expected a length above zero")
    if not parts.is_due(data, every):
        return data.tac
    stock = parts.only_stock(data, stock)
    r = parts.recent_ratio(data, index, stock)
    b = parts.safeguard(data, index, stock, trigger)
    f = data.mean(length, stock, 1) / reference_length
    if np.isnan(f).any():
        data.flag("f taken as 1 for lack of a mean length", np.isnan(f))
    f = np.nan_to_num(f, nan=1.0)
    data.record("f", f)
    data.record("m", multiplier)
    return parts.stabilise(data, data.tac * r * f * b * multiplier, b)
