import numpy as np

import mse
from mse import parts


@mse.cmp(tune="target")
def index_target(
    data: mse.Observations,
    index: str,
    target: float,
    gain: float = 0.5,
    years: int = 3,
    max_change: float = 0.2,
    stock: str | None = None,
) -> np.ndarray:
    """Raise the TAC while the recent index is above a target, and cut it while it is below."""
    if not target > 0:
        raise mse.InputError("target: expected an index value above zero")
    recent = data.mean(index, parts.only_stock(data, stock), years)
    data.record("recent_index", recent)
    data.record("over_target", recent / target)
    tac = data.tac * np.maximum(1 + gain * (recent / target - 1), 0)
    return parts.limit_change(data, tac, up=max_change, down=max_change)
