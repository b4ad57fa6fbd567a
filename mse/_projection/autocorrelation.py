"""Errors with a lag-1 correlation: ε[t] = ρ·ε[t−1] + √(1 − ρ²)·N(0, σ²)."""

import numpy as np


def carried_forward(residuals: np.ndarray, correlation: np.ndarray | float) -> np.ndarray:
    """What is expected to be left, in the last year, of the last residual that was fitted.

    The year is the last axis, and a year with no residual is NaN.
    """
    years_since = np.isfinite(residuals[..., ::-1]).argmax(axis=-1)
    last = np.take_along_axis(residuals, -1 - years_since[..., None], axis=-1)[..., 0]
    return np.nan_to_num(last) * correlation**years_since


def accumulate(
    innovations: np.ndarray, correlation: np.ndarray | float, last: np.ndarray | float
) -> None:
    """Turn (year, replicate) into errors that go on from `last`, in place."""
    for year, row in enumerate(innovations):
        row += correlation * (innovations[year - 1] if year else last)
