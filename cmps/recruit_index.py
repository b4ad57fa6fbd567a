"""Rademeyer (2012, 5.5.1) tried a rule of this kind, but gives no formula. This one is ours."""

import numpy as np

import mse
from mse import parts


@mse.cmp(tune="gain")
def recruit_index(
    data: mse.Observations,
    index: str,
    recruits: str,
    gain: float = 1.0,
    recruit_gain: float = 0.1,
    max_change: float = 0.1,
    stock: str | None = None,
) -> np.ndarray:
    """Follow the trend of an index, and act early on recruitment above or below its past mean."""
    stock = parts.only_stock(data, stock)
    trend = data.slope(index, stock, 5)
    strength = data.mean(recruits, stock, 2) / data.mean(recruits, stock, None)
    data.record("trend", trend)
    data.record("recruits_over_mean", strength)
    tac = data.tac * (1 + gain * trend + recruit_gain * (strength - 1))
    return parts.limit_change(data, tac, up=max_change, down=max_change)
