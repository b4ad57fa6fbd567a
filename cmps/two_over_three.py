import numpy as np

import mse
from mse import parts


@mse.cmp(tune="multiplier")
def two_over_three(
    data: mse.Observations,
    index: str,
    multiplier: float = 1.0,
    max_change: float = 0.2,
    stock: str | None = None,
) -> np.ndarray:
    """The last TAC times the mean of the last two index values over that of the three before."""
    r = parts.recent_ratio(data, index, parts.only_stock(data, stock))
    return parts.limit_change(data, data.tac * r * multiplier, up=max_change, down=max_change)
