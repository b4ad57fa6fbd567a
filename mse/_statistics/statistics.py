"""From trajectories to one number per replicate."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mse._study.definitions.trial import Span, Statistic, Trial
from mse._support.errors import unknown

Periods = Mapping[str, tuple[int, int]]

ROUNDING = 1e-9


@dataclass(frozen=True)
class Frame:
    """What the trajectories of one model have in common under every rule."""

    stocks: list[str]
    past_years: range
    years: range
    past: Mapping[str, np.ndarray]  # (draw, year[, stock]); one draw if it does not vary.
    reference: Mapping[str, np.ndarray]  # (draw, stock)
    draws: int = 1  # Replicate i has draw i modulo this.


@dataclass(frozen=True)
class Trajectories:
    frame: Frame
    future: Callable[[str], np.ndarray]  # (replicate, year[, stock])
    replicates: range

    def window(self, of: str, stock: str | None, first: int, last: int) -> np.ndarray:
        """(replicate, year), with the past joined on where the years reach into it."""
        start = self.frame.years.start
        ahead = self._pick(
            self.future(of)[:, max(first - start, 0) : max(last + 1 - start, 0)], 2, stock
        )
        if first < start:
            behind = self._by_replicate(self.past(of, stock, first, last))
            ahead = np.hstack([np.broadcast_to(behind, (len(ahead), behind.shape[1])), ahead])
        # One layout, so that a stored run and a tuning sum in the same order.
        return np.ascontiguousarray(ahead, dtype=float)

    def past(self, of: str, stock: str | None, first: int, last: int) -> np.ndarray:
        """(draw, year), for those of the years that are past."""
        start = self.frame.past_years.start
        return self._pick(self.frame.past[of][:, first - start : last + 1 - start], 2, stock)

    def reference(self, name: str, stock: str | None) -> np.ndarray:
        """(replicate, 1), or (1, 1) if all the replicates have the same."""
        return self._by_replicate(self._pick(self.frame.reference[name], 1, stock))[:, None]

    def _by_replicate(self, by_draw: np.ndarray) -> np.ndarray:
        if len(by_draw) == 1:
            return by_draw
        return by_draw[np.arange(self.replicates.start, self.replicates.stop) % len(by_draw)]

    def _pick(self, array: np.ndarray, stock_axis: int, stock: str | None) -> np.ndarray:
        if array.ndim == stock_axis:
            return array
        if stock is None:
            return np.ascontiguousarray(array).sum(axis=-1)
        return array[..., self.frame.stocks.index(stock)]


def years_of(span: Span, periods: Periods) -> tuple[int, int]:
    return (
        periods[span] if isinstance(span, str) else (span, span) if isinstance(span, int) else span
    )


def needed_years(statistic: Statistic, periods: Periods) -> tuple[int, int]:
    first, last = years_of(statistic.years, periods)
    first -= statistic.is_of_changes
    if statistic.over is None or statistic.over in ("K", "B_MSY"):
        return first, last
    base = years_of(statistic.over, periods)
    return min(first, base[0]), max(last, base[1])


def relative_change(values: np.ndarray, span: int = 1) -> np.ndarray:
    """x[y]/x[y − span] − 1. From zero, no change counts as 0 and any rise as 100%."""
    before, after = values[:, :-span], values[:, span:]
    return np.divide(after - before, before, out=(after > 0).astype(float), where=before > 0)


def share_of_falls(values: np.ndarray, span: int, fall: float) -> np.ndarray:
    """The share of all periods of `span` yearly changes that lose more than the fraction `fall`."""
    # A rule's own limit may be exactly this fall, and rounding must not then decide.
    return (-relative_change(values, span) > fall + ROUNDING).mean(axis=1)


def per_replicate(statistic: Statistic, periods: Periods, run: Trajectories) -> np.ndarray:
    """One value per replicate; for a recovery, whether each year is above the level."""
    of, stock, summary = statistic.of, statistic.stock, statistic.summary
    first, last = years_of(statistic.years, periods)
    values = run.window(of, stock, first - statistic.is_of_changes, last)
    if statistic.over in ("K", "B_MSY"):
        values = values / run.reference(str(statistic.over), stock)
    elif statistic.over is not None:
        base = run.window(of, stock, *years_of(statistic.over, periods)).mean(axis=1, keepdims=True)
        values = np.divide(values, base, out=np.full(values.shape, np.nan), where=base > 0)

    if summary == "recovery":
        return values > (statistic.above or 0)
    if summary == "aav":
        result = np.abs(relative_change(values)).mean(axis=1)
    elif summary == "largest_fall":
        result = -relative_change(values, statistic.span).min(axis=1)
    elif summary == "falls":
        result = share_of_falls(values, statistic.span, statistic.fall or 0.0)
    else:
        result = getattr(values, summary)(axis=1)
    if statistic.is_chance:
        met = result > statistic.above if statistic.below is None else result < statistic.below
        return np.where(np.isnan(result), np.nan, met)
    return result


def findings(trial: Trial, frame: Frame) -> Iterator[str]:
    """Whatever would make a statistic of `trial` undefined for a model."""
    for name, statistic in trial.statistics.items():
        for text in _statistic_findings(statistic, trial.periods, frame):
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


def _statistic_findings(statistic: Statistic, periods: Periods, frame: Frame) -> Iterator[str]:
    if statistic.stock not in [None, *frame.stocks]:
        yield unknown("stock", statistic.stock, frame.stocks)
        return
    for span, valid in ((statistic.years, [*periods]), (statistic.over, [*periods, "K", "B_MSY"])):
        if isinstance(span, str) and span not in valid:
            yield unknown("period", span, valid)
            return
    first, last = needed_years(statistic, periods)
    earliest = frame.past_years.start if statistic.of in frame.past else frame.years.start
    own = years_of(statistic.years, periods)
    if first < earliest or last > frame.years[-1]:
        yield f"needs {statistic.of} in {first}-{last}, but it spans {earliest}-{frame.years[-1]}"
    elif statistic.is_of_falls and own[1] - own[0] + 1 < statistic.span:
        yield f"expected at least {statistic.span} years"
    else:
        shape = (
            frame.draws,
            len(frame.years),
            *(() if statistic.of in ("tac", "cpue") else [len(frame.stocks)]),
        )
        blank = Trajectories(frame, lambda _: np.ones(shape), range(frame.draws))
        spans = [(own[0] - statistic.is_of_changes, own[1])]
        if statistic.over in ("K", "B_MSY"):
            if np.isnan(blank.reference(str(statistic.over), statistic.stock)).any():
                yield f"the model has no {statistic.over}, as no fleet selects the stock"
        elif statistic.over is not None:
            spans.append(years_of(statistic.over, periods))
        if any(
            np.isnan(blank.window(statistic.of, statistic.stock, *span)).any() for span in spans
        ):
            yield f"the model has no past {statistic.of} for some of {first}-{last}"


def standard_statistics(frame: Frame, first_decision: int) -> dict[str, Statistic]:
    """For a trial that defines none."""
    start, end = frame.years[0], frame.years[-1]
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
            "over": start,
            "headline": 0.025,
        }
        content[f"final_B_K_{stock}"] = ssb | {"years": end, "over": "K"}
        content[f"catch_{stock}"] = {"of": "catch", "stock": stock, "years": ruled}
        if msy_ssb > 0:
            content[f"final_B_BMSY_{stock}"] = ssb | {"years": end, "over": "B_MSY"}
            recovery = {"years": (start, end), "summary": "recovery", "over": "B_MSY", "above": 1}
            content[f"recovery_year_{stock}"] = ssb | recovery
    return {name: Statistic.model_validate(keys) for name, keys in content.items()}


def explained(statistic: Statistic, periods: Periods) -> str:
    """One line on a statistic: the user's own, or else one made from its definition."""
    if statistic.description:
        return statistic.description

    def when(span: Span) -> str:
        return "-".join(dict.fromkeys(map(str, years_of(span, periods))))

    nouns = {
        "tac": "TAC",
        "ssb": "spawning biomass",
        "cpue": "CPUE",
        "exploitation": "exploitation rate",
    }
    thing = nouns.get(statistic.of, statistic.of) + (
        f" of {statistic.stock}" if statistic.stock else ""
    )
    over, quantile = statistic.over, statistic.quantile
    base = (
        ""
        if over is None
        else f" over {over}"
        if over in ("K", "B_MSY")
        else f", over that of {when(over)}"
    )
    centre = {None: "Mean", 0.5: "Median"}.get(quantile) or f"{100 * (quantile or 0):g}%ile"
    if statistic.summary == "recovery":
        return (
            f"First year in which the {centre.lower()} {thing}{base} is above "
            f"{statistic.above:g}; empty if none."
        )
    verbs = {
        "mean": "mean ",
        "min": "lowest ",
        "max": "highest ",
        "aav": "mean yearly relative change in ",
        "largest_fall": f"largest {statistic.span}-year fall in ",
        "falls": f"share of {statistic.span}-year periods with a fall of more than "
        f"{100 * (statistic.fall or 0):g}% in ",
    }
    verb = verbs[statistic.summary]
    verb = "" if statistic.summary == "mean" and "-" not in when(statistic.years) else verb
    text = f"the {verb}{thing} in {when(statistic.years)}{base}"
    if statistic.is_chance:
        level = (
            f"above {statistic.above:g}"
            if statistic.below is None
            else f"below {statistic.below:g}"
        )
        return f"Chance that {text} is {level}."
    return f"{centre} of {text}."
