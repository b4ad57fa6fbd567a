import numpy as np

import mse


@mse.cmp
def zero(data: mse.Observations) -> np.ndarray:
    """No catch: the yardstick for how fast the stocks can recover."""
    return np.zeros_like(data.tac)
