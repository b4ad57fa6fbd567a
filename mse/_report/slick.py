"""A run as the R object that Slick 1.0 (Blue Matter Science) opens."""

import logging
from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mse._evaluation.performance import Performance
from mse._evaluation.results.reading import Results
from mse._report.cells import Cells
from mse._report.first_page import FirstPage
from mse._report.labels import with_units
from mse._report.trajectory_charts import rule_styles
from mse._statistics.statistics import per_replicate
from mse._statistics.trajectories import Trajectories
from mse._statistics.wording import explained
from mse._study.definitions.trial import Statistic
from mse._support.rds import S4

log = logging.getLogger("mse")

MOST_REPLICATES = 1000  # Slick holds everything in memory.
PAST_YEARS = 10
FEWEST_SPOKES = 3

Getter = Callable[[Trajectories], np.ndarray]


def _object(name: str, **slots: Any) -> S4:
    return S4(name, "Slick", slots)


def _texts(texts: Sequence[str]) -> np.ndarray:
    return np.array(list(texts), dtype=str)


def _plot(name: str, about: Sequence[Sequence[str]], values: np.ndarray, **slots: Any) -> S4:
    """`about` has the code, label and description of each indicator."""
    code, label, description = map(_texts, zip(*about, strict=True))
    common = {"Code": code, "Label": label, "Description": description, "Value": values}
    return _object(name, **common, Preset=[], Misc=[], **slots)


class SlickObject:
    def __init__(self, results: Results) -> None:
        self.results = results
        self.cells = Cells(Performance(results))
        self.trial = results.trial
        (self.run,) = results.runs
        self.replicates = range(min(self.run.record["replicates"], MOST_REPLICATES))
        self.headline = self.cells.performance.headline_statistics

    def whole(self) -> S4:
        page = FirstPage(self.cells)
        remarks = [page.what_was_run, *page.caveats(), "Slick gives every model the same weight."]
        if len(self.replicates) < self.run.record["replicates"]:
            remarks.append(f"Slick's plots of replicates have the first {MOST_REPLICATES:,}.")
            log.warning("note: %s", remarks[-1])
        # Slick averages over models, so a rule would gain by those in which it never recovers.
        whole = [name for name in self.headline if np.isfinite(self._headline_values([name])).all()]
        names = whole or self.headline
        if left_out := [name for name in self.headline if name not in names]:
            remarks.append(
                f"The quilt and the trade-off leave out {', '.join(left_out)}, for lack of a "
                "value in some models."
            )
            log.warning("note: %s", remarks[-1])
        about, values = self._about(names), self._headline_values(names)
        ends = {
            "MinValue": np.fmin.reduce(values, (0, 1)),
            "MaxValue": np.fmax.reduce(values, (0, 1)),
        }
        return _object(
            "Slick",
            Title=page.title,
            Subtitle=f"hake-mse {self.run.record['version']}",
            Date=date.today().isoformat(),
            Author="",
            Email="",
            Institution="",
            Introduction="\n\n".join(remarks),
            MPs=self._rules(),
            OMs=self._models(),
            Boxplot=self._boxplot(),
            Kobe=self._kobe(),
            Quilt=_plot("Quilt", about, values, Color=_texts(["darkblue", "lightblue"]), **ends),
            Spider=self._spider(),
            Timeseries=self._time_series(),
            Tradeoff=_plot("Tradeoff", about, values),
        )

    def _rules(self) -> S4:
        rules = self.results.rules
        return _object(
            "MPs",
            Code=_texts(list(rules)),
            Label=_texts(list(rules)),
            Description=_texts([rule["description"] or name for name, rule in rules.items()]),
            Color=_texts([style.colour for style in rule_styles(self.results).values()]),
            Preset=[],
        )

    def _models(self) -> S4:
        """The model's name is a factor too, so that no two have the same design."""
        models = self.results.models
        design = pd.DataFrame([own.get("levels", {}) for own in models.values()]).fillna(
            "not varied"
        )
        design.insert(0, "Model" + "_" * ("Model" in design), list(models))
        rows = [
            (design.columns[0], name, own["description"] or name) for name, own in models.items()
        ]
        for factor in design.columns[1:]:
            rows += [(factor, level, f"{factor} {level}") for level in design[factor].unique()]
        factors = pd.DataFrame(rows, columns=["Factor", "Level", "Description"])
        return _object("OMs", Factors=_for_r(factors), Design=_for_r(design), Preset=[])

    def _about(self, names: Sequence[str]) -> list[tuple[str, str, str]]:
        statistics, periods = self.trial.statistics, self.trial.periods
        return [(n, self.cells.labels.axis(n), explained(statistics[n], periods)) for n in names]

    def _headline_values(self, names: Sequence[str]) -> np.ndarray:
        """(model, rule, indicator)"""
        results = self.results
        return np.array(
            [
                [[self.cells.of(om, rule, name).value for name in names] for rule in results.rules]
                for om in results.models
            ]
        )

    def _by_replicate(self, getters: Sequence[Getter]) -> np.ndarray:
        """(replicate, model, rule, indicator[, year])"""
        models = list(self.results.models)
        by_rule = [
            [
                [get(own) for get in getters]
                for own in self.run.trajectories(rule, models, self.replicates)
            ]
            for rule in self.results.rules
        ]
        return np.moveaxis(np.array(by_rule, dtype=float), (3, 1, 0), (0, 1, 2))

    def _boxplot(self) -> S4:
        """A year of recovery and Prob3 have no value for a single replicate."""
        statistics, periods = self.trial.statistics, self.trial.periods
        names = [n for n, own in statistics.items() if own.summary not in ("recovery", "prob3")]
        about = [(n, self.cells.labels.name(n), self.cells.labels.units(n) or n) for n in names]
        getters: list[Getter] = [partial(per_replicate, statistics[n], periods) for n in names]
        if not names:
            years = self.results.frame.years
            about = [("TAC", "Average TAC", "Over the projection")]
            getters = [lambda run: run.window("tac", None, years[0], years[-1]).mean(axis=1)]
        return _plot("Boxplot", about, self._by_replicate(getters), Defaults=["overall", "boxplot"])

    def _spider(self) -> S4:
        """From 0 for the worst of any model and rule, to 1 for the best."""
        names = list(dict.fromkeys([*self.headline, *self.trial.statistics]))
        names = names[: max(len(self.headline), FEWEST_SPOKES)]
        signs = [1 if _is_more_better(self.trial.statistics[name]) else -1 for name in names]
        values = self._headline_values(names) * signs
        worst, best = np.fmin.reduce(values, (0, 1)), np.fmax.reduce(values, (0, 1))
        scaled = np.divide(values - worst, best - worst, np.ones(values.shape), where=best > worst)
        scaled[np.isnan(values)] = 0
        about = [
            (c, label, f"{text} From 0 at worst to 1 at best.")
            for c, label, text in self._about(names)
        ]
        return _plot("Spider", about, scaled)

    def _kobe(self) -> S4:
        stock, years = self.results.frame.stocks[0], self.results.frame.future_years
        about = [
            ("B/BMSY", f"B/BMSY, {stock}", f"Spawning biomass of {stock} over B_MSY"),
            ("F/FMSY", f"F/FMSY, {stock}", f"F on {stock} over F_MSY"),
        ]
        getters = [_series("ssb", stock, years, "B_MSY"), _series("f", stock, years, "F_MSY")]
        return _plot(
            "Kobe",
            about,
            self._by_replicate(getters),
            Time=np.array(years, dtype=float),
            TimeLab="Year",
            Target=np.ones(2),
            Limit=None,
            Defaults=["overall"],
            TimeTerminal=np.zeros(0),
        )

    def _time_series(self) -> S4:
        frame, units = self.results.frame, self.results.units
        years = range(frame.past_years[-PAST_YEARS:][0], frame.years.stop)
        about = [("TAC", with_units("TAC", units), "The TAC, after past catches")]
        getters = [_series("tac", None, years)]
        for stock in frame.stocks:
            about.append((f"SSB {stock}", with_units(f"SSB, {stock}", units), "Spawning biomass"))
            about.append((f"B/BMSY {stock}", f"B/BMSY, {stock}", "Spawning biomass over B_MSY"))
            getters += [_series("ssb", stock, years), _series("ssb", stock, years, "B_MSY")]
        return _plot(
            "Timeseries",
            about,
            self._by_replicate(getters),
            Time=np.array(years, dtype=float),
            TimeNow=float(frame.years.start - 1),
            TimeLab="Year",
            Target=None,
            Limit=None,
            RefPoints=[],
        )


def _series(of: str, stock: str | None, years: range, over: str | None = None) -> Getter:
    def get(run: Trajectories) -> np.ndarray:
        scale = run.reference(over, stock) if over else np.ones(1)
        return run.window(of, stock, years[0], years[-1]) / np.where(scale > 0, scale, np.nan)

    return get


def _is_more_better(statistic: Statistic) -> bool:
    if statistic.summary == "recovery":
        return False
    is_wanted = statistic.of not in ("f", "exploitation") and not statistic.is_of_changes
    return is_wanted == (statistic.below is None)


def _for_r(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype("string").set_axis(pd.RangeIndex(1, len(table) + 1))
