"""From trajectories to one number per replicate."""

from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from mse._study.definitions.future import LIMIT
from mse._study.definitions.trial import Span, Statistic, Trial
from mse._support.errors import unknown

Periods = Mapping[str, tuple[int, int]]

ROUNDING = 1e-9
# The variables that may go over each reference point. A limit is one of biomass.
GOES_OVER = {"MSY": ("tac", "catch"), "F_MSY": ("f",)}
# With no fbar_ages, F is that of the age that is fished hardest. Spawning at the start of the year
# comes before any fishing.
STAND_INS = {"f": "exploitation", "ssb_before_fishing": "ssb"}
B_START = "B_start"  # SSB in the first future year, before that year's fishing.


@dataclass(frozen=True)
class Frame:
    """What the trajectories of one model have in common under every rule."""

    stocks: list[str]
    past_years: range
    years: range
    past: Mapping[str, np.ndarray]  # (draw, year[, stock]); one draw if it does not vary.
    reference: Mapping[str, np.ndarray]  # (draw, stock)
    draws: int = 1  # Replicate i has draw i modulo this.
    spin_up_years: int = 0
    is_of_first_version: bool = False  # Such a run kept no tac_by_stock or ssb_before_fishing.

    @property
    def future_years(self) -> range:
        """The projected years, less those that only spin up a history."""
        return self.years[min(self.spin_up_years, len(self.years) - 1) :]


@dataclass(frozen=True)
class Trajectories:
    frame: Frame
    future: Callable[[str], np.ndarray]  # (replicate, year[, stock])
    replicates: range
    has_stock_tacs: bool = False

    def window(self, of: str, stock: str | None, first: int, last: int) -> np.ndarray:
        """(replicate, year), with the past joined on where the years reach into it."""
        if of == "kobe_green":
            return self._is_green(stock, first, last)
        start = self.frame.years.start
        every_year = self._stock_tacs() if of == "tac" and stock else self.future(of)
        ahead = self._pick(
            every_year[:, max(first - start, 0) : max(last + 1 - start, 0)], 2, stock
        )
        # One layout, so that a stored run and a tuning sum in the same order. With the replicates
        # side by side in memory, a sum over years is also several times quicker.
        if first >= start:
            return np.asfortranarray(ahead, dtype=float)
        behind = self._by_replicate(self.past(of, stock, first, last))
        both = np.empty((len(ahead), behind.shape[1] + ahead.shape[1]), order="F")
        both[:, : behind.shape[1]] = behind
        both[:, behind.shape[1] :] = ahead
        return both

    def _stock_tacs(self) -> np.ndarray:
        split = _split_as_the_catch(self.future("tac"), self.future("catch"))
        if not self.has_stock_tacs:
            return split
        own = self.future("tac_by_stock")
        return np.where(np.isnan(own), split, own)

    def _is_green(self, stock: str | None, first: int, last: int) -> np.ndarray:
        """With no stock named, every stock must be."""
        by_stock = [
            (self.window("ssb", own, first, last) >= self.reference("B_MSY", own))
            & (self.window("f", own, first, last) < self.reference("F_MSY", own))
            for own in ([stock] if stock else self.frame.stocks)
        ]
        return np.all(by_stock, axis=0).astype(float)

    def past(self, of: str, stock: str | None, first: int, last: int) -> np.ndarray:
        """(draw, year), for those of the years that are past."""
        start = self.frame.past_years.start
        every_year = self.frame.past[of]
        if of == "tac" and stock:
            every_year = _split_as_the_catch(every_year, self.frame.past["catch"])
        return self._pick(every_year[:, first - start : last + 1 - start], 2, stock)

    def reference(self, name: str, stock: str | None) -> np.ndarray:
        """(replicate, 1), or (1, 1) if all the replicates have the same."""
        if name == B_START and LIMIT + name not in self.frame.reference:
            start = self.frame.future_years[0]
            return self.window("ssb_before_fishing", stock, start, start)
        by_draw = self.frame.reference[name if name in self.frame.reference else LIMIT + name]
        return self._by_replicate(self._pick(by_draw, 1, stock))[:, None]

    def _by_replicate(self, by_draw: np.ndarray) -> np.ndarray:
        if len(by_draw) == 1:
            return by_draw
        return by_draw[np.arange(self.replicates.start, self.replicates.stop) % len(by_draw)]

    def _pick(self, array: np.ndarray, stock_axis: int, stock: str | None) -> np.ndarray:
        if array.ndim == stock_axis:
            return array
        if stock is None:
            return reduce(np.add, np.moveaxis(array, -1, 0))
        return array[..., self.frame.stocks.index(stock)]


def _split_as_the_catch(tac: np.ndarray, catch: np.ndarray) -> np.ndarray:
    """A single TAC by stock. With no catch, the stocks count alike."""
    total = catch.sum(axis=-1, keepdims=True)
    alike = np.full(catch.shape, 1 / catch.shape[-1])
    return tac[..., None] * np.divide(catch, total, out=alike, where=total != 0)


def stored_as(name: str, stored: Container[object]) -> str:
    return name if name in stored else STAND_INS.get(name, name)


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
    if statistic.of == "f" and not statistic.stock and len(frame.stocks) > 1:
        yield "f needs a stock"
        return
    if statistic.of == "tac" and statistic.stock and frame.is_of_first_version:
        yield "this run did not keep the TAC of each stock; run it again with this trial"
        return
    if isinstance(statistic.years, str) and statistic.years not in periods:
        yield unknown("period", statistic.years, periods)
        return
    reference = reference_of(statistic, periods)
    if reference and (fault := _fault_of_reference(statistic, reference, periods, frame)):
        yield fault
        return
    first, last = needed_years(statistic, periods)
    earliest = frame.past_years.start if statistic.of in frame.past else frame.years.start
    own = years_of(statistic.years, periods)
    if first < earliest or last > frame.years[-1]:
        yield f"needs {statistic.of} in {first}-{last}, but it spans {earliest}-{frame.years[-1]}"
    elif statistic.is_of_falls and own[1] - own[0] + 1 < statistic.span:
        yield f"expected at least {statistic.span} years"
    else:

        def ones(name: str) -> np.ndarray:
            by_stock = () if name in ("tac", "cpue") else (len(frame.stocks),)
            return np.ones((frame.draws, len(frame.years), *by_stock))

        blank = Trajectories(frame, ones, range(frame.draws))
        spans = [(own[0] - statistic.is_of_changes, own[1])]
        needed = "F_MSY" if statistic.of == "kobe_green" else reference
        if needed not in (None, "dynamic_B0"):
            if np.isnan(blank.reference(str(needed), statistic.stock)).any():
                yield f"the model has no {needed}, as no fleet selects the stock"
        elif statistic.over is not None and not reference:
            spans.append(years_of(statistic.over, periods))
        if any(
            np.isnan(blank.window(statistic.of, statistic.stock, *span)).any() for span in spans
        ):
            yield f"the model has no past {statistic.of} for some of {first}-{last}"


def _fault_of_reference(
    statistic: Statistic, name: str, periods: Periods, frame: Frame
) -> str | None:
    limits = [own.removeprefix(LIMIT) for own in frame.reference if own.startswith(LIMIT)]
    valid = ["K", "B_MSY", *GOES_OVER, "dynamic_B0", B_START, *limits]
    if name not in valid:
        return unknown("period or reference point", name, [*periods, *valid])
    if statistic.of not in (allowed := GOES_OVER.get(name, ("ssb",))):
        return f"only {' or '.join(allowed)} goes over {name}"
    lacks_start = name == B_START and frame.is_of_first_version and name not in limits
    if lacks_start or (name == "dynamic_B0" and name not in frame.past):
        return f"this run did not keep {name}; run it again with this trial"
    return None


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
