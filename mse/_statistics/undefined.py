"""Whatever would make a statistic of a trial undefined for a model."""

from collections.abc import Iterator

import numpy as np

from mse._statistics.statistics import Periods, needed_years, reference_of, years_of
from mse._statistics.trajectories import B_START, BY_AREA, Frame, Trajectories
from mse._study.definitions.trial import Statistic, Trial
from mse._support.errors import unknown

AGAIN = "run it again with this trial"


def findings(trial: Trial, frame: Frame) -> Iterator[str]:
    for name, statistic in trial.statistics.items():
        if text := _fault(statistic, trial.periods, frame):
            yield f"key statistics.{name}: {text}"
    named = {
        "decision": trial.decision,
        "decide_on": trial.decide_on,
        "trade_off": trial.trade_off or (),
    }
    for name, goal in trial.objectives.items():
        named[f"objectives.{name}"] = [
            x for x in (goal.statistic, goal.at_least, goal.at_most) if isinstance(x, str)
        ]
    for key, names in named.items():
        for name in names:
            if name not in trial.statistics:
                yield f"key {key}: {unknown('statistic', name, trial.statistics)}"


def _fault(statistic: Statistic, periods: Periods, frame: Frame) -> str | None:
    if isinstance(statistic.years, str) and statistic.years not in periods:
        return unknown("period", statistic.years, periods)
    if fault := _fault_of_names(statistic, frame):
        return fault
    blank = _blank(frame).within(statistic.area, statistic.fleet)
    reference = reference_of(statistic, periods)
    if reference and (fault := _fault_of_reference(statistic, reference, periods, blank.frame)):
        return fault
    return _fault_of_years(statistic, periods, blank) or _lacking_point(statistic, reference, blank)


def _blank(frame: Frame) -> Trajectories:
    """With the model's past and reference points, and a future of ones."""

    def ones(name: str) -> np.ndarray:
        years = () if name == B_START else (len(frame.years),)
        stocks = () if name in ("tac", "cpue") else (len(frame.stocks),)
        parts = {"area": (len(frame.areas),), "fleet": (len(frame.fleets),)}
        return np.ones((frame.draws, *years, *stocks, *parts.get(name.partition("_by_")[2], ())))

    return Trajectories(frame, ones, range(frame.draws))


def _fault_of_names(statistic: Statistic, frame: Frame) -> str | None:
    area, fleet, is_tac = statistic.area, statistic.fleet, statistic.of == "tac"
    if statistic.stock not in [None, *frame.stocks]:
        return unknown("stock", statistic.stock, frame.stocks)
    if statistic.of == "f" and not statistic.stock and len(frame.stocks) > 1:
        return "f needs a stock"
    if is_tac and statistic.stock and frame.is_of_first_version:
        return f"this run did not keep the TAC of each stock; {AGAIN}"
    if area and area not in frame.areas:
        return unknown("area", area, frame.areas) if frame.areas else "the model has no areas"
    if (fleet or (area and is_tac)) and "catch_by_fleet" not in frame.extras:
        return f"this run did not keep the catch of each fleet; {AGAIN}"
    if fleet and fleet not in frame.fleets:
        return unknown("fleet", fleet, frame.fleets)
    if area and is_tac and not all(frame.fleets.values()):
        return "an area has a TAC only if each fleet has an area; name a fleet instead"
    return None


def _fault_of_reference(
    statistic: Statistic, name: str, periods: Periods, frame: Frame
) -> str | None:
    valid: dict[str, tuple[str, ...]] = dict.fromkeys(frame.limits, ("ssb",))
    if not (statistic.area or statistic.fleet):
        valid |= dict.fromkeys(["dynamic_B0", B_START], ("ssb",))
    for own in frame.reference:
        if goes_over := _what_goes_over(own):
            valid[own] = goes_over
    if name not in valid:
        kind = "period or reference point" + " of an area or fleet" * bool(
            statistic.area or statistic.fleet
        )
        return unknown(kind, name, [*periods, *valid])
    if statistic.of not in valid[name]:
        return f"only {' or '.join(valid[name])} goes over {name}"
    lacks_start = name == B_START and frame.is_of_first_version and name not in frame.limits
    if lacks_start or (name == "dynamic_B0" and name not in frame.past):
        return f"this run did not keep {name}; {AGAIN}"
    return None


def _what_goes_over(point: str) -> tuple[str, ...]:
    if point.endswith(BY_AREA):
        return ()
    if point == "K" or point.startswith("B_"):
        return ("ssb",)
    if point == "MSY" or point.startswith("Y_"):
        return "tac", "catch"
    return ("f",) if point.startswith("F_") else ()


def _fault_of_years(statistic: Statistic, periods: Periods, blank: Trajectories) -> str | None:
    frame, of = blank.frame, statistic.of
    first, last = needed_years(statistic, periods)
    earliest = frame.past_years.start if of in frame.past else frame.years.start
    if first < earliest or last > frame.years[-1]:
        return f"needs {of} in {first}-{last}, but it spans {earliest}-{frame.years[-1]}"
    own = years_of(statistic.years, periods)
    if statistic.is_of_falls and own[1] - own[0] + 1 < statistic.span:
        return f"expected at least {statistic.span} years"
    spans = [(own[0] - statistic.is_of_changes, own[1])]
    if statistic.over is not None and not reference_of(statistic, periods):
        spans.append(years_of(statistic.over, periods))
    if any(np.isnan(blank.window(of, statistic.stock, *span)).any() for span in spans):
        return f"the model has no past {of} for some of {first}-{last}"
    return None


def _lacking_point(statistic: Statistic, reference: str | None, blank: Trajectories) -> str | None:
    needed = f"B_{blank.frame.kobe}" if statistic.of == "kobe_green" else reference
    if needed in (None, "dynamic_B0"):
        return None
    if np.isnan(blank.reference(str(needed), statistic.stock)).any():
        why = "no fleet selects the stock" if "MSY" in str(needed) else "its proxy is out of reach"
        return f"the model has no {needed}, as {why}"
    if statistic.area and not blank.reference(str(needed), statistic.stock).all():
        return f"{needed} is zero in {statistic.area}, where the stock does not spawn"
    return None
