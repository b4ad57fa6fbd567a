"""Stock-recruit curves fitted to an assessment's own estimates, with bootstrap draws.

As in ICES's eqsim, errors are lognormal, and each sample keeps the curve that fits it best.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

DRAWS = 500
GRID = 200
LEAST_STEEPNESS = 0.21


class Curve(NamedTuple):
    """R = a·shape(S, b), where b is a level of SSB."""

    kind: str
    a: float
    b: float

    def by_steepness(self, per_recruit: float) -> tuple[float, float]:
        """h and R0, given the SSB that one unfished recruit makes."""
        replacement = self.a * per_recruit
        if self.kind == "ricker":
            return replacement**0.8 / 5, np.log(replacement) * self.b / per_recruit
        if self.kind == "beverton_holt":
            return replacement / (4 + replacement), (replacement - 1) * self.b / per_recruit
        return replacement / 5, self.a * self.b

    def residuals(self, ssb: np.ndarray, recruits: np.ndarray) -> np.ndarray:
        return np.log(recruits / self.a) - log_shape(self.kind, ssb, self.b)


def log_shape(kind: str, ssb: np.ndarray, b: np.ndarray | float) -> np.ndarray:
    if kind == "ricker":
        return np.log(ssb) - ssb / b
    if kind == "beverton_holt":
        return np.log(ssb / (1 + ssb / b))
    return np.log(np.minimum(ssb, b))


def levels(ssb: np.ndarray) -> dict[str, np.ndarray]:
    """The values of b that are tried. Data seldom show where a curve levels off, and a b far
    outside them would give a K, or a resilience, that nobody has seen."""
    low, high = ssb.min(), ssb.max()
    return {
        "hockey_stick": np.geomspace(low, high, GRID),  # Its break.
        "ricker": np.geomspace(low, 2 * high, GRID),  # Its peak.
        "beverton_holt": np.geomspace(low / 4, high, GRID),  # Where it is half its ceiling.
    }


def best_curves(ssb: np.ndarray, recruits: np.ndarray, tried: dict[str, np.ndarray]) -> list[Curve]:
    """One of each kind, the likeliest first."""
    found = []
    for kind, grid in tried.items():
        logs = np.log(recruits) - log_shape(kind, ssb, grid[:, None])
        best = logs.var(axis=1).argmin()
        found.append(Curve(kind, float(np.exp(logs[best].mean())), float(grid[best])))
    return sorted(found, key=lambda curve: curve.residuals(ssb, recruits).std())


def bootstrap(ssb: np.ndarray, recruits: np.ndarray, per_recruit: float) -> pd.DataFrame:
    """A sample is left out if the stock could not replace itself on any of its curves."""
    rng = np.random.default_rng(1)
    tried = levels(ssb)
    rows = []
    for sample in rng.integers(len(ssb), size=(DRAWS, len(ssb))):
        pairs = ssb[sample], recruits[sample]
        for curve in best_curves(*pairs, tried):
            h, R0 = curve.by_steepness(per_recruit)
            if h > LEAST_STEEPNESS:
                real = curve.residuals(ssb, recruits)
                correlation = np.corrcoef(real[1:], real[:-1])[0, 1] if real.std() > 1e-9 else 0.0
                sd = curve.residuals(*pairs).std()
                rows.append((curve.kind, h, R0, sd, np.clip(correlation, -0.95, 0.95)))
                break
    table = pd.DataFrame(rows, columns=["curve", "h", "r0", "sd", "correlation"])
    return table.rename_axis("draw").reset_index()
