import numpy as np

import mse


@mse.cmp
def constant(data: mse.Observations, tac: float | None = None) -> np.ndarray:
    """A constant catch: `tac`, or by default the last TAC."""
    return data.tac if tac is None else np.full_like(data.tac, tac)
