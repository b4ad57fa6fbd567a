"""A given model, and its forecast, from a Stock Synthesis report."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse._importers.imported import ESTIMATE, Imported, rounded
from mse._importers.ss3.assessment import BYCATCH, PREDATOR, Assessment, ByYear
from mse._importers.ss3.indices import Indices
from mse._importers.ss3.life import Life
from mse._importers.ss3.recruitment import Curve
from mse._importers.ss3.report import Report
from mse._study.definitions.future import DEFAULT_HORIZON
from mse._support.errors import InputError

YEARS_THAT_SPLIT_THE_TAC = 3  # The first of the forecast.


def import_report(path: Path, name: str, stock: str) -> Imported:
    try:
        return _Builder(Assessment(Report(path)), stock).imported(name)
    except InputError:
        raise
    except (KeyError, IndexError, ValueError, ZeroDivisionError) as error:
        raise InputError(
            f"{path}: a table lacks a row or a value that every whole report has "
            f"({type(error).__name__}: {error}). Run Stock Synthesis again, with full detail"
        ) from error


class _Builder:
    def __init__(self, assessment: Assessment, stock: str) -> None:
        self.ss = assessment
        self.stock = stock
        self.notes: dict[str, str] = {}
        self.life = Life(assessment, self.notes)
        self.curve = Curve(self.life)
        self.indices = Indices(self.life, stock).read()

    def imported(self, name: str) -> Imported:
        ss = self.ss
        definition = {
            "description": f"Imported from a report of Stock Synthesis {ss.report.version}",
            "given": True,
            "units": "t",
            "first_year": ss.first_year,
            "last_year": ss.last_year,
            "min_age": ss.ages[0],
            "max_age": ss.ages[-1],
            "sexes": ss.sexes,
            "spawn_time": rounded(ss.spawn_time),
            "catch_equation": "pope" if ss.is_pope else "baranov",
            "msy": self._benchmark_mix(),
            "stocks": {self.stock: self._stock()},
            "fleets": {fleet.name: self._fleet(fleet.name) for fleet in self.life.gears},
            "indices": self.indices.definitions,
            "projection": self._projection(),
        }
        tables = {"catch": self._catch(), "at_age": self._at_age(), "by_year": self._past()}
        if self.indices.rows:
            columns = ["series", "stock", "year", "value"]
            tables["indices"] = pd.DataFrame(self.indices.rows, columns=columns)
        self._note_other_fleets()
        model = Imported(name, definition, tables, self.notes, reported_msy=self._true_msy())
        model.add_estimate_of_ssb()
        model.forecast = self._forecast()
        return model

    def _stock(self) -> dict[str, Any]:
        return {
            "numbers": "numbers",
            **self.curve.starting_errors(),
            "mortality": "mortality",
            "weight": "weight",
            "fecundity": "fecundity",
            "past_ssb": "ssb",
            "past_recruits": "recruits",
            "recruitment": self.curve.definition(),
        }

    def _fleet(self, name: str) -> dict[str, Any]:
        columns = {"selectivity": "selectivity", "catch_weight": "weight", "retention": "retention"}
        return {
            key: {self.stock: f"{name}_{column}"}
            for key, column in columns.items()
            if f"{name}_{column}" in self._by_year()
        }

    def _by_year(self) -> dict[str, ByYear]:
        """The columns of the table by age. The benchmark's values are their base."""
        ss, life = self.ss, self.life
        # Reference points do not use it, and surveys' weights are stated against the forecast's.
        weight = life.weight | {ss.benchmark: life.weight[ss.last_year + 1]}
        columns = {
            "numbers": {ss.benchmark: self.curve.starting_numbers()},
            "mortality": life.mortality,
            "weight": weight,
            "fecundity": life.fecundity,
        }
        for fleet, gear in life.gears.items():
            columns[f"{fleet.name}_selectivity"] = gear.selectivity
            columns[f"{fleet.name}_weight"] = gear.weight
            if (gear.retention < 1).any():
                columns[f"{fleet.name}_retention"] = {ss.benchmark: gear.retention}
        return columns | {name: {ss.benchmark: own} for name, own in self.indices.columns.items()}

    def _at_age(self) -> pd.DataFrame:
        ss = self.ss
        labels = {"stock": self.stock, "age": np.tile(ss.ages, ss.sexes)}
        if ss.sexes == 2:
            labels["sex"] = np.repeat(["female", "male"], len(ss.ages))
        by_year: dict[int, dict[str, np.ndarray]] = {}
        for name, values in self._by_year().items():
            for year in self._years_worth_a_row(values):
                by_year.setdefault(year, {})[name] = values[year].ravel()
        parts = [
            pd.DataFrame({"year": None if year == ss.benchmark else year} | labels | by_year[year])
            for year in sorted(by_year)
        ]
        return pd.concat([part.astype({"year": "Int64"}) for part in parts], ignore_index=True)

    def _years_worth_a_row(self, values: ByYear) -> list[int]:
        """The base; every past year, if they differ; and each future year that brings a change."""
        ss = self.ss

        def differ(one: int, other: int) -> bool:
            return one in values and not np.allclose(values[one], values[other], 1e-5, 0)

        years = [ss.benchmark]
        if any(differ(year, ss.benchmark) for year in ss.years):
            years += ss.years
        in_force = ss.benchmark
        for year in self.life.ahead:
            if differ(year, in_force):
                years.append(in_force := year)
        return years

    def _catches(self, years: list[int] | range) -> np.ndarray:
        """(year, fleet)"""
        columns = [f"{gear.catch_column}:_{f.number}" for f, gear in self.life.gears.items()]
        return np.array([[self.ss.of_year(year, column) for column in columns] for year in years])

    def _catch(self) -> pd.DataFrame:
        names = [fleet.name for fleet in self.life.gears]
        rows = [
            (year, self.stock, name, catch)
            for year, by_fleet in zip(self.ss.years, self._catches(self.ss.years), strict=True)
            for name, catch in zip(names, by_fleet, strict=True)
        ]
        return pd.DataFrame(rows, columns=["year", "stock", "fleet", "catch"])

    def _past(self) -> pd.DataFrame:
        ss = self.ss
        rows = [
            (year, self.stock, ss.of_year(year, "SpawnBio"), ss.numbers[year][:, 0].sum())
            for year in ss.years
        ]
        return pd.DataFrame(rows, columns=["year", "stock", "ssb", "recruits"])

    def _benchmark_mix(self) -> dict[str, Any]:
        ss = self.ss
        if len(self.life.gears) == 1:
            return {}
        mix = {}
        for fleet in self.life.gears:
            rate = ss.factor("F", fleet).get(ss.benchmark)
            selected = ss.factor("Asel2", fleet).get(ss.benchmark)
            mix[fleet.name] = 0.0
            if rate is not None and selected is not None:
                mix[fleet.name] = rounded(rate.max() / selected.max())
        if any(mix.values()):
            return {"mix": mix}
        self.notes["benchmark"] = (
            "The report has no benchmarks, so MSY is for the fleets' mix of the last five years."
        )
        return {}

    def _projection(self) -> dict[str, Any]:
        ss = self.ss
        keys: dict[str, Any] = {"last_year": ss.last_year + DEFAULT_HORIZON}
        keys |= self._split_of_the_tac()
        if (factor := self.curve.lasting_change()) != 1:
            by_year = {str(ss.last_year + 1): rounded(factor)}
            keys["changes"] = {"recruits": {"of": "recruitment", "factor": by_year}}
        return keys | {"indices": self.indices.settings, "new_indices": self.indices.new}

    def _split_of_the_tac(self) -> dict[str, Any]:
        years = self.ss.forecast_years[:YEARS_THAT_SPLIT_THE_TAC]
        catches = self._catches(years)
        if len(self.life.gears) == 1 or not catches.any():
            return {}
        shares = (catches.sum(axis=0) / catches.sum()).round(6)
        shares[shares.argmax()] += 1 - shares.sum()
        self.notes["split"] = (
            f"Each fleet keeps its share of the forecast catch of {years[0]}-{years[-1]}."
        )
        sectors = {
            fleet.name: {"share": round(float(share), 6), "fleets": [fleet.name]}
            for fleet, share in zip(self.life.gears, shares, strict=True)
        }
        return {"sectors": sectors}

    def _note_other_fleets(self) -> None:
        for fleet in self.ss.fleets:
            if fleet.kind == BYCATCH:
                self.notes[f"bycatch_{fleet.name}"] = (
                    f"{fleet.label} is a bycatch fleet. Here it follows the TAC like any other."
                )
            if fleet.kind == PREDATOR:
                self.notes[f"predator_{fleet.name}"] = f"What {fleet.label} eats is part of M."

    def _true_msy(self) -> float | None:
        """The landings at MSY, unless the report's F_MSY is a proxy."""
        value = {label: own for label, (own, _) in self.ss.derived.items()}
        basis = self.ss.report.line_starting("MSY_basis").lower()
        proxies = [value.get(label) for label in ("ssb_spr", "ssb_btgt", "ssb_f01")]
        is_proxy = "set_" in basis or "mey" in basis or value.get("ssb_msy") in proxies
        if is_proxy or not value.get("ret_catch_msy", 0) > 0:
            self.notes["msy"] = (
                "The report has no true MSY, or only a proxy. MSY here is the largest yield."
            )
            return None
        return value["ret_catch_msy"]

    def _forecast(self) -> dict[str, Any] | None:
        ss = self.ss
        years = ss.forecast_years
        if not years:
            self.notes["forecast"] = (
                "The report has no forecast. The first numbers are the last year's survivors, "
                "and its biology and selectivity go on."
            )
            return None
        catches = self._catches(years)
        projection: dict[str, Any] = {
            "last_year": max(ss.last_year + DEFAULT_HORIZON, years[-1] + 5),
            "agreed_tac": dict(zip(map(str, years), rounded(catches.sum(axis=1)), strict=True)),
            "recruitment_sd": 0,
            "new_indices": {name: {"sigma": 0} for name in [*self.indices.new, ESTIMATE]},
        }
        if len(names := [fleet.name for fleet in self.life.gears]) > 1:
            projection["agreed_split"] = {
                str(year): dict(zip(names, rounded(by_fleet), strict=True))
                for year, by_fleet in zip(years, catches, strict=True)
                if by_fleet.any()
            }
        if factors := self.curve.forecast_factors():
            by_year = {str(year): rounded(factor) for year, factor in factors.items()}
            projection["changes"] = {"forecast": {"of": "recruitment", "factor": by_year}}
        without_error = {"numbers_sd": 0, "biomass_sd": 0}
        if "correlation" in self.curve.definition():
            projection["recruitment_correlation"] = 0  # The factors have it already.
        return {
            "description": "The assessment's own forecast: its catches, and no noise",
            "stocks": {self.stock: without_error},
            "indices": {name: {"sigma": {self.stock: 0}} for name in self.indices.definitions},
            "projection": projection,
        }
