"""One year of the dynamics, compiled (Rademeyer 2012, App. 10.I, step 3).

Replicates lie on the inner axis in blocks of LANES, so that each loop vectorises and a block stays
in the cache from the first stage to the last. A cell is one sex and age of a stock.
"""

import numpy as np

from mse._projection.allocation import baranov, fleet_by_fleet
from mse._projection.compiling import compiled
from mse._projection.fishery import LANES, Fishery


@compiled
def _combine(out: np.ndarray, weights: np.ndarray, rows: np.ndarray, s: int) -> None:
    """out[s] = weights[s] @ rows[s], four rows at a time to save on stores."""
    inner = weights.shape[2]
    for i in range(weights.shape[1]):
        for r in range(LANES):
            out[s, i, r] = 0.0
        for j in range(0, inner - 3, 4):
            w0, w1 = weights[s, i, j], weights[s, i, j + 1]
            w2, w3 = weights[s, i, j + 2], weights[s, i, j + 3]
            if w0 != 0 or w1 != 0 or w2 != 0 or w3 != 0:
                for r in range(LANES):
                    first = w0 * rows[s, j, r] + w1 * rows[s, j + 1, r]
                    out[s, i, r] += first + w2 * rows[s, j + 2, r] + w3 * rows[s, j + 3, r]
