"""The equations are those of the ICES guidance for category 3 stocks (WKLIFE X, 2020)."""

import numpy as np

import mse
from mse import parts


@mse.cmp(tune="multiplier")
def rb(
    data: mse.Observations,
    index: str,
    multiplier: float = 0.5,
    trigger: float | None = None,
    every: int = 2,
    stock: str | None = None,
) -> np.ndarray:
    """ICES's rb rule: the last TAC times the index trend and a safeguard, with no lengths."""
    if not parts.is_due(data, every):
        return data.tac
    stock = parts.only_stock(data, stock)
    r = parts.recent_ratio(data, index, stock)
    b = parts.safeguard(data, index, stock, trigger)
    data.record("m", multiplier)
    return parts.stabilise(data, data.tac * r * b * multiplier, b)
