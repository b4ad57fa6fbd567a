"""Bands, single replicates and the past: what charts over time need of the trajectories."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from mse._evaluation.results.reading import Results, StoredRun
from mse._statistics.pooling import pooled_quantiles, quantiles
from mse._statistics.statistics import relative_change
from mse._statistics.trajectories import B_START, Frame, Trajectories

LEVELS = (0.025, 0.125, 0.25, 0.5, 0.75, 0.875, 0.975)
LOWER, MEDIAN, UPPER = 0, 3, 6
WORMS = 5
FEWEST_PAST_YEARS = 35


class Kind(NamedTuple):
    of: str
    over: str | None  # A reference point, or "start" for the rule's first year.
    title: str
    label: str


KINDS = {
    "tac": Kind("tac", None, "TAC, after past catches", "TAC ({units})"),
    "cpue": Kind("cpue", "before", "CPUE, without observation error", "CPUE ({before} = 1)"),
    "catch": Kind("catch", None, "catch", "Catch ({units})"),
    "ssb": Kind("ssb", None, "spawning biomass", "Spawning biomass ({units})"),
    "depletion": Kind("ssb", "K", "spawning biomass", "Biomass (unfished = 1)"),
    "ssb_over_B_MSY": Kind("ssb", "B_MSY", "spawning biomass", "B / B_MSY"),
    "ssb_over_start": Kind("ssb", "start", "spawning biomass", "Biomass ({start} = 1)"),
    "ssb_over_target": Kind("ssb", "B_{kobe}", "spawning biomass", "B / B_{kobe}"),
    "f_over_target": Kind("f", "F_{kobe}", "fishing mortality", "F / F_{kobe}"),
    "recruits": Kind("recruits", None, "recruits", "Recruits"),
    "exploitation": Kind("exploitation", None, "exploitation", "Highest rate of any age"),
    "f": Kind("f", None, "fishing mortality", "F"),
    "f_over_F_MSY": Kind("f", "F_MSY", "fishing mortality", "F / F_MSY"),
}
OF_ALL_STOCKS = ("tac", "cpue", "tac_change")
OF_AN_AREA = ("catch", "ssb", "depletion", "ssb_over_B_MSY", "exploitation")
OF_A_FLEET = ("tac", "catch")
KOBE_CHANCES = ("green", "red")


class Variable(NamedTuple):
    name: str
    stock: str | None = None
    area: str | None = None
    fleet: str | None = None


@dataclass(frozen=True)
class Summary:
    bands: np.ndarray  # (level, year). A chance has one level.
    worms: np.ndarray  # (worm, year)


def base_years(frame: Frame) -> dict[str, int]:
    first = frame.future_years[0]
    has_past = first > frame.years.start or np.isfinite(frame.past["cpue"][0, -1])
    return {"start": first, "before": first - 1 if has_past else first}


class Summaries:
    """Of each model's first 5,000 replicates: more would not move a band by the width of a line."""

    def __init__(
        self, results: Results, wanted: dict[str, list[Variable]], since: int | None = None
    ) -> None:
        """`wanted` is by model or set. The past goes back at least to the year `since`."""
        self.results = results
        self.frame = frame = results.frame
        self.base_years: dict[str, int | str] = dict(base_years(frame))
        starts = {run.record.get("starting_biomass") for run in results.runs}
        self._starts_unfished = B_START in starts and None not in starts
        if self._starts_unfished:
            self.base_years["start"] = f"{frame.future_years[0]} before fishing"
        earliest = max(run_frame.past_years.start for run_frame in _frames(results))
        length = max(FEWEST_PAST_YEARS, len(frame.years), frame.years.start - (since or 10**6))
        self.past_years = range(max(earliest, frame.years.start - length), frame.years.start)
        self.future: dict[tuple[str, str, Variable], Summary] = {}
        self.past: dict[tuple[str, Variable], np.ndarray] = {}  # (level, year)
        for rule in results.rules:
            by_source: dict[tuple[StoredRun, str], dict[str, list[Variable]]] = {}
            for group, variables in wanted.items():
                if source := results.source(rule, group):
                    by_source.setdefault(source, {})[group] = variables
            for (run, name_there), own in by_source.items():
                self._summarise(rule, run, name_there, own)

    def _summarise(
        self, rule: str, run: StoredRun, name_there: str, wanted: dict[str, list[Variable]]
    ) -> None:
        groups = self.results.groups
        models = list(dict.fromkeys(om for group in wanted for om in groups[group]))
        runs = dict(zip(models, run.trajectories(name_there, models, run.spans()[0]), strict=True))
        for variable in dict.fromkeys(own for variables in wanted.values() for own in variables):
            values: dict[str, np.ndarray] = {}
            within = cache(lambda om, own=variable: runs[om].within(own.area, own.fleet))
            for group in (group for group, own in wanted.items() if variable in own):
                members = groups[group]
                values |= {om: self._values(within(om), variable) for om in members - values.keys()}
                weights = np.array(list(members.values()))
                stacked = np.array([values[om].T for om in members]).transpose(0, 2, 1)
                self.future[group, rule, variable] = _summary(stacked, weights, variable)
                if (group, variable) not in self.past:
                    self._add_past(group, variable, list(map(within, members)), weights)

    def _scale(self, run: Trajectories, variable: Variable) -> np.ndarray:
        of, over, *_ = KINDS[variable.name]
        if over is None:
            return np.ones((1, 1))
        if over == "start" and self._starts_unfished:
            scale = run.reference(B_START, variable.stock)
        elif year := base_years(self.frame).get(over):
            scale = run.window(of, variable.stock, year, year)
        else:
            scale = run.reference(over.format(kobe=run.frame.kobe), variable.stock)
        return np.where(scale > 0, scale, np.nan)

    def _values(self, run: Trajectories, variable: Variable) -> np.ndarray:
        """(replicate, year)"""
        name, stock, *_ = variable
        start, end = self.frame.years[0], self.frame.years[-1]
        if name == "tac_change":
            return 100 * relative_change(run.window("tac", None, start - 1, end))
        if name == "green":
            return run.window("kobe_green", stock, start, end)
        if name == "red":
            biomass, f = (run.reference(f"{own}_{run.frame.kobe}", stock) for own in "BF")
            is_low = run.window("ssb", stock, start, end) < biomass
            return is_low & (run.window("f", stock, start, end) >= f)
        return run.window(KINDS[name].of, stock, start, end) / self._scale(run, variable)

    def _add_past(
        self, group: str, variable: Variable, runs: list[Trajectories], weights: np.ndarray
    ) -> None:
        if variable.name not in KINDS or KINDS[variable.name].of not in runs[0].frame.past:
            return
        by_model = []
        span = self.past_years[0], self.past_years[-1]
        for run in runs:  # The first replicates take the draws in order.
            past = run.past(KINDS[variable.name].of, variable.stock, *span)[: len(run.replicates)]
            scale = self._scale(run, variable)
            by_model.append(past / (scale[: len(past)] if len(past) > 1 else np.median(scale)))
        self.past[group, variable] = over_models(by_model, weights, LEVELS)


def _frames(results: Results) -> Iterable[Frame]:
    return (next(iter(run.frames.values())) for run in results.runs)


def _summary(values: np.ndarray, weights: np.ndarray, variable: Variable) -> Summary:
    """From (model, replicate, year)."""
    models, replicates, _ = values.shape
    worms = np.arange(WORMS)
    picked = values[worms * max(models // WORMS, 1) % models, worms % replicates]
    if variable.name in KOBE_CHANCES:
        return Summary((weights @ values.mean(axis=1))[None], picked)
    return Summary(pooled_quantiles(values, weights, LEVELS), picked)


def over_models(
    by_model: list[np.ndarray], weights: np.ndarray, levels: tuple[float, ...]
) -> np.ndarray:
    """From each model's (draw, year) to (level, year), over the models that have each year."""
    counts = [len(own) for own in by_model]
    if counts == [1]:
        return by_model[0].repeat(len(levels), axis=0)
    each = (weights / counts).repeat(counts)
    found = np.full((by_model[0].shape[1], len(levels)), np.nan)
    for year, column in enumerate(np.vstack(by_model).T):
        order = np.argsort(column, kind="stable")[: np.isfinite(column).sum()]
        if len(order):
            found[year] = quantiles(column[order], each[order], levels)
    return found.T
