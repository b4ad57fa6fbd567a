"""From trajectories to one number per replicate."""

from collections.abc import Mapping

import numpy as np

from mse._statistics.trajectories import Frame, Trajectories
from mse._study.definitions.trial import Span, Statistic, Trial

Periods = Mapping[str, tuple[int, int]]

ROUNDING = 1e-9


def years_of(span: Span, periods: Periods) -> tuple[int, int]:
    return (
        periods[span] if isinstance(span, str) else (span, span) if isinstance(span, int) else span
    )


def reference_of(statistic: Statistic, periods: Periods) -> str | None:
    """The reference point that the statistic goes over, if `over` is not a period."""
    over = statistic.over
    is_named = isinstance(over, str) and (over in ("K", "B_MSY") or over not in periods)
    return str(over) if is_named else None


def needs_dynamic_B0(trial: Trial) -> bool:
    return any(
        reference_of(own, trial.periods) == "dynamic_B0" for own in trial.statistics.values()
    )


def needed_years(statistic: Statistic, periods: Periods) -> tuple[int, int]:
    first, last = years_of(statistic.years, periods)
    first -= statistic.is_of_changes
    if statistic.over is None or reference_of(statistic, periods):
        return first, last
    base = years_of(statistic.over, periods)
    return min(first, base[0]), max(last, base[1])


def relative_change(values: np.ndarray, span: int = 1) -> np.ndarray:
    """x[y]/x[y − span] − 1. From zero, no change counts as 0 and any rise as 100%."""
    before, after = values[:, :-span], values[:, span:]
    if before.min(initial=1) > 0:
        return (after - before) / before
    return np.divide(after - before, before, out=(after > 0).astype(float), where=before > 0)


def share_of_falls(values: np.ndarray, span: int, fall: float) -> np.ndarray:
    """The share of all periods of `span` yearly changes that lose more than the fraction `fall`."""
    # A rule's own limit may be exactly this fall, and rounding must not then decide.
    return (-relative_change(values, span) > fall + ROUNDING).mean(axis=1)


def per_replicate(statistic: Statistic, periods: Periods, run: Trajectories) -> np.ndarray:
    """One value per replicate; for a recovery or Prob3, whether each year is past the level."""
    of, stock, summary = statistic.of, statistic.stock, statistic.summary
    first, last = years_of(statistic.years, periods)
    run = run.within(statistic.area, statistic.fleet)
    values = run.window(of, stock, first - statistic.is_of_changes, last)
    reference = reference_of(statistic, periods)
    if reference == "dynamic_B0":
        values = values / run.window(reference, stock, first, last)
    elif reference:
        values = values / run.reference(reference, stock)
    elif statistic.over is not None:
        base = run.window(of, stock, *years_of(statistic.over, periods)).mean(axis=1, keepdims=True)
        values = np.divide(values, base, out=np.full_like(values, np.nan), where=base > 0)

    if summary == "recovery":
        return values > (statistic.above or 0)
    if summary in ("prob1", "prob2", "prob3"):
        by_year = _is_past_the_level(statistic, values)
        return {"prob1": by_year.mean(axis=1), "prob2": by_year.max(axis=1), "prob3": by_year}[
            summary
        ]
    if summary == "aav":
        result = np.abs(relative_change(values)).mean(axis=1)
    elif summary == "largest_fall":
        result = -relative_change(values, statistic.span).min(axis=1)
    elif summary == "falls":
        result = share_of_falls(values, statistic.span, statistic.fall or 0.0)
    else:
        result = getattr(values, summary)(axis=1)
    return _is_past_the_level(statistic, result) if statistic.has_level else result


def _is_past_the_level(statistic: Statistic, values: np.ndarray) -> np.ndarray:
    """1 or 0. A value exactly on the level is not past it."""
    met = values > statistic.above if statistic.below is None else values < statistic.below
    return np.where(np.isnan(values), np.nan, met)


def standard_statistics(frame: Frame, first_decision: int, base: int | str) -> dict[str, Statistic]:
    """For a trial that defines none. `base` is what the lowest biomass goes over."""
    start, end = frame.future_years[0], frame.years[-1]
    ruled = (min(first_decision, end), end)
    content: dict[str, dict[str, object]] = {
        "avTAC": {"of": "tac", "years": (ruled[0], min(ruled[0] + 9, end))},
        "lowTAC": {"of": "tac", "years": ruled, "summary": "min", "headline": 0.025},
        "AAV": {"of": "tac", "years": ruled, "summary": "aav"},
    }
    for stock, msy_ssb in zip(frame.stocks, frame.reference["B_MSY"][0], strict=True):
        ssb = {"of": "ssb", "stock": stock}
        content[f"low_{stock}"] = ssb | {
            "years": (start, end),
            "summary": "min",
            "over": base,
            "headline": 0.025,
        }
        content[f"final_B_K_{stock}"] = ssb | {"years": end, "over": "K"}
        content[f"catch_{stock}"] = {"of": "catch", "stock": stock, "years": ruled}
        if msy_ssb > 0:
            content[f"final_B_BMSY_{stock}"] = ssb | {"years": end, "over": "B_MSY"}
            recovery = {"years": (start, end), "summary": "recovery", "over": "B_MSY", "above": 1}
            content[f"recovery_year_{stock}"] = ssb | recovery
    return {name: Statistic.model_validate(keys) for name, keys in content.items()}
