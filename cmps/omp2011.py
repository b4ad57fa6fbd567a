"""OMP-2011 and its family (Rademeyer 2012, Appendix 10.II). The defaults are the adopted values."""

import numpy as np

import mse
from mse import parts

SERIES = ("wc_cpue", "sc_cpue", "wc_summer", "sc_autumn")
WEIGHTS: dict[str, dict[str, tuple[float, ...]]] = {  # Table 10.4.
    "midway": {"paradoxus": (1, 0.75, 0.5, 0.25), "capensis": (1, 0.75, 0.5, 1)},
    "equal": {"paradoxus": (1, 1, 1, 1), "capensis": (1, 1, 1, 1)},
    "inverse_variance": {"paradoxus": (1, 0.4, 0.2, 0.02), "capensis": (1, 0.4, 0.2, 1)},
}
REFERENCE_YEARS = dict(zip(SERIES, [(2006, 2008)] * 2 + [(2007, 2009)] * 2, strict=True))
GEAR = {"paradoxus": {"old": 1.0, "new": 0.95}, "capensis": {"old": 1.0, "new": 0.80}}
THETA = {"paradoxus": 1.67, "capensis": 1.50}


@mse.cmp(tune="a_paradoxus")
def omp2011(
    data: mse.Observations,
    a_paradoxus: float = 104.5,
    a_capensis: float = 40.0,
    b_paradoxus: float = 60.0,
    b_capensis: float = 20.0,
    c_paradoxus: float = 180.0,
    c_capensis: float = 20.0,
    penalty_below: float = 0.75,
    lambda_up: float = 1.25,
    lambda_down: float = 1.5,
    target_paradoxus: float = 0.0075,
    w_2011: float = 1.0,
    w_2016: float = 0.5,
    max_increase: float = 0.10,
    max_decrease: float = 0.05,
    max_decrease_when_low: float = 0.25,
    q_min: float = 0.75,
    weighting: str = "midway",
    base_years: int = 1,
    cap: float | None = None,
) -> np.ndarray:
    """OMP-2011 as adopted: index trends, phased into a target level, with a penalty when low.

    C = w·C*·(1 + λ·(slope − T)) + (1 − w)·(a + b·(J − 1) − Pen)    for each species
    """
    if weighting not in WEIGHTS:
        raise ValueError(f"weighting must be one of {', '.join(WEIGHTS)}")
    w = np.interp(data.year, [2011, 2016], [w_2011, w_2016])
    base = data.tac if base_years == 1 else data.past_tacs(base_years).mean(axis=1)
    control = {
        "paradoxus": (a_paradoxus, b_paradoxus, c_paradoxus, target_paradoxus),
        "capensis": (a_capensis, b_capensis, c_capensis, 0.0),
    }
    data.record("w", w)

    total, mean_level = np.zeros_like(base), np.zeros_like(base)
    for stock, (a, b, c, first_target) in control.items():
        weights = dict(zip(SERIES, WEIGHTS[weighting][stock], strict=True))
        slope = parts.trend(data, stock, weights, gear=GEAR[stock])
        level = parts.level(data, stock, weights, REFERENCE_YEARS, gear=GEAR[stock]) / THETA[stock]
        gain = np.where(slope > 0, lambda_up, lambda_down)
        target = np.interp(data.year, [2015, 2018], [first_target, 0])
        penalty = c * np.minimum(level - penalty_below, 0) ** 2

        by_slope = base * data.share(stock) * (1 + gain * (slope - target))
        catch = w * by_slope + (1 - w) * (a + b * (level - 1) - penalty)
        total += catch
        mean_level += level / 2
        for name, value in {
            "J": level,
            "lambda": gain,
            "T": target,
            "penalty": penalty,
            "catch": catch,
        }.items():
            data.record(f"{name}.{stock}", value)

    shortfall = ((q_min - mean_level) / 0.2).clip(0, 1)  # App.10.II.12.
    down = max_decrease + shortfall * (max_decrease_when_low - max_decrease)
    return parts.limit_change(data, total, max_increase, down, cap=cap)
