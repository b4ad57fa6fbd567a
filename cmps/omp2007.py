"""OMP-2007 and its family (Rademeyer 2012, Appendix 5.I).

The published table of parameters is lost. The λs, the years over which they join, the capensis
target and the CPUE thresholds are assumed. The paradoxus target comes from the published tuning:
mse tune omp2007 --om rs2006 --target B2027_K_para=0.2
"""

import numpy as np

import mse
from mse import parts

GEAR = {"paradoxus": {"old": 1.0, "new": 0.95}, "capensis": {"old": 1.0, "new": 0.80}}
THROUGHOUT = 9999  # In years. The target never lapses (caption of Table 10.1b).


@mse.cmp(tune="target_paradoxus")
def omp2007(
    data: mse.Observations,
    target_paradoxus: float = 0.0214,
    target_capensis: float = 0.0,
    target_years: int = THROUGHOUT,
    lambda1: float = 0.5,
    lambda2: float = 2.0,
    lambda3: float = 1.1,
    join_years: int = 10,
    max_increase: float = 0.10,
    max_decrease: float = 0.10,
    max_decrease_when_low: float | None = None,
    low_cpue: float = 1.0,
    lowest_cpue: float = 0.7,
    phase_down: float = 0.075,
    phase_down_years: int = 0,
) -> np.ndarray:
    """OMP-2007: follow index trends, less a target rate of increase. Some values are assumed.

    C = C*·(1 + λ·(slope − target))    for each species
    """
    elapsed = data.year - 2006
    if elapsed <= phase_down_years:
        data.record("limit", "phase-down")
        return data.tac * (1 - phase_down)

    total, down = np.zeros_like(data.tac), np.full_like(data.tac, max_decrease)
    for stock, target in {"paradoxus": target_paradoxus, "capensis": target_capensis}.items():
        cpue = {"cpue": 0.5} if data.has("cpue", stock) else {"wc_cpue": 0.25, "sc_cpue": 0.25}
        weights = cpue | {"wc_summer": 0.25, "sc_autumn": 0.25}
        slope = parts.trend(data, stock, weights, gear=GEAR[stock])
        first_gain = np.where(slope > 0, lambda1, lambda2)
        gain = first_gain + (lambda3 - first_gain) * min(elapsed / join_years, 1)
        target_now = target if elapsed <= target_years else 0.0
        catch = data.tac * data.share(stock) * (1 + gain * (slope - target_now))
        total += catch
        data.record(f"lambda.{stock}", gain)
        data.record(f"catch.{stock}", catch)

        if max_decrease_when_low is not None:  # App.5.I.5: the worse-off species sets the limit.
            level = parts.level(data, stock, cpue, dict.fromkeys(cpue, (2002, 2004)), years=2)
            shortfall = np.clip((low_cpue - level) / (low_cpue - lowest_cpue), 0, 1)
            down = np.maximum(
                down, max_decrease + (max_decrease_when_low - max_decrease) * shortfall**2
            )
    return parts.limit_change(data, total, max_increase, down)
