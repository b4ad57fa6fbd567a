"""The structure and the estimates of a Stock Synthesis run. What we cannot hold is refused."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse._importers.imported import distinct_names
from mse._importers.ss3.report import FULL_DETAIL, Report, Row, number_or_nan
from mse._study.tables.rows import listed

CATCHING, BYCATCH, PREDATOR = 1, 2, 4  # Types of fleet; 3 is a survey.
ONLY_ONE = {
    "N_areas:": "areas",
    "N_seasons:": "seasons",
    "N_bio_patterns:": "growth patterns",
    "N_platoons:": "platoons",
}

ByYear = dict[int, np.ndarray]  # Each is (sex, age).


@dataclass(frozen=True)
class Fleet:
    number: int
    name: str
    label: str  # As in the report.
    kind: int
    index_units: int
    index_errors: int


class Assessment:
    def __init__(self, report: Report) -> None:
        self.report = report
        for label, what in ONLY_ONE.items():
            if (count := int(report.setting(label))) > 1:
                raise report.error(
                    f"the model has {count} {what}, and only one can be imported. "
                    "Run a version of the assessment that has one"
                )
        self.first_year = int(report.setting("Start_year:"))
        self.last_year = int(report.setting("End_year:"))
        self.benchmark = self.first_year - 3  # The row of this year holds the benchmark's means.
        self.virgin = self.first_year - 2
        self.sexes = 2 if report.setting("N_sexes:") == 2 else 1
        self.spawn_time = (report.setting("Spawn_month:") - 1) / 12
        self.ages = range(int(report.setting("Max_age:")) + 1)
        self._check_sexes_and_settlement()
        # Fish that settle in the year after spawning are never of age 0 in the tables.
        self.ages = self.ages[int(np.flatnonzero(self.numbers[self.virgin][0])[0]) :]
        del self.numbers

    def _check_sexes_and_settlement(self) -> None:
        report = self.report
        rows = report.table("NUMBERS_AT_AGE", "Sex", "Morph", "Yr")
        if not rows:
            raise report.error(f"NUMBERS_AT_AGE is empty; {FULL_DETAIL}")
        if len({row["Morph"] for row in rows}) > self.sexes:
            raise report.error("recruits settle at several times, and only one can be imported")
        if any(label.startswith("Herm_") for label in self.parameters):
            raise report.error("the fish change sex, which cannot be imported")
        recruits = self.numbers[self.virgin][:, np.flatnonzero(self.numbers[self.virgin][0])[0]]
        if abs(recruits[0] / recruits.mean() - 1) > 0.01:
            raise report.error(
                f"{recruits[0] / recruits.sum():.0%} of recruits are female, and only an even sex "
                "ratio can be imported"
            )

    @cached_property
    def fleets(self) -> list[Fleet]:
        columns = ("Fleet", "fleet_type", "survey_units", "survey_error", "Fleet_name")
        rows = [row for row in self.report.table("DEFINITIONS", *columns) if row["Fleet"].isdigit()]
        names = distinct_names(row["Fleet_name"] for row in rows)
        return [
            Fleet(
                number=int(row["Fleet"]),
                name=name,
                label=row["Fleet_name"],
                kind=int(row["fleet_type"]),
                index_units=int(row["survey_units"]),
                index_errors=int(row["survey_error"]),
            )
            for row, name in zip(rows, names, strict=True)
        ]

    @cached_property
    def fishing_fleets(self) -> list[Fleet]:
        return [fleet for fleet in self.fleets if fleet.kind in (CATCHING, BYCATCH)]

    @cached_property
    def parameters(self) -> dict[str, float]:
        rows = self.report.table("PARAMETERS", "Num", "Label", "Value")
        return {row["Label"]: number_or_nan(row["Value"]) for row in rows}

    @cached_property
    def derived(self) -> dict[str, tuple[float, float]]:
        """Each quantity's value and SD, by its label in lower case."""
        rows = self.report.table("DERIVED_QUANTITIES", "Label", "Value")
        return {
            row["Label"].lower(): (
                number_or_nan(row["Value"]),
                number_or_nan(row.get("StdDev", "")),
            )
            for row in rows
        }

    @cached_property
    def series(self) -> dict[int, Row]:
        rows = self.report.table("TIME_SERIES", "Yr", "Era", "SpawnBio", "Recruit_0")
        by_year = {int(row["Yr"]): row for row in rows if row["Era"] in ("TIME", "FORE")}
        if absent := [year for year in self.years if year not in by_year]:
            raise self.report.error(f"TIME_SERIES has no row for {listed(map(str, absent))}")
        return by_year

    @property
    def years(self) -> range:
        return range(self.first_year, self.last_year + 1)

    @cached_property
    def forecast_years(self) -> list[int]:
        ahead = [year for year in self.series if year > self.last_year and year in self.numbers]
        return [year for year in ahead if number_or_nan(self.series[year]["SpawnBio"]) > 0]

    @property
    def is_pope(self) -> bool:
        return any(column.startswith("Hrate:") for column in self.series[self.last_year])

    def of_year(self, year: int, column: str) -> float:
        return self.report.number(self.series[year].get(column, ""), f"{column} in {year}")

    def fishing(self, year: int, fleet: Fleet) -> float:
        return self.of_year(year, f"{'Hrate' if self.is_pope else 'F'}:_{fleet.number}")

    @cached_property
    def numbers(self) -> ByYear:
        rows = self.report.table("NUMBERS_AT_AGE", "Sex", "Yr", "Beg/Mid")
        return self._by_year([row for row in rows if row["Beg/Mid"] == "B"], "NUMBERS_AT_AGE")

    @cached_property
    def _selectivity_rows(self) -> dict[tuple[str, str], list[Row]]:
        rows: dict[tuple[str, str], list[Row]] = {}
        for row in self.report.table("AGE_SELEX", "Factor", "Fleet", "Yr", "Sex"):
            rows.setdefault((row["Factor"], row["Fleet"]), []).append(row)
        if ("Fecund", "NA") not in rows:
            raise self.report.error(
                f"AGE_SELEX has no selectivity and fecundity by year; {FULL_DETAIL}"
            )
        return rows

    def factor(self, name: str, fleet: Fleet | None = None) -> ByYear:
        """A quantity of AGE_SELEX, in the years that have it. Unfilled rows are all zeros."""
        rows = self._selectivity_rows.get((name, str(fleet.number) if fleet else "NA"), [])
        by_year = self._by_year(rows, f"AGE_SELEX {name}")
        return {year: values for year, values in by_year.items() if values.any()}

    @cached_property
    def mortality(self) -> ByYear:
        """With any predation. Before 3.30.21, only the benchmark and the last year are given."""
        if self.report.has("Natural_Mortality_endyr"):
            last = self._without_year("Natural_Mortality_endyr")
            benchmark = self._without_year("Natural_Mortality_Bmark")
            return {self.last_year: last} | ({self.benchmark: benchmark} if benchmark.all() else {})
        rows = self.report.table("Natural_Mortality", "Area", "Sex", "Yr")
        by_year = self._by_year([row for row in rows if row["Area"] == "1"], "Natural_Mortality")
        return {year: values for year, values in by_year.items() if values.all()}

    def _without_year(self, heading: str) -> np.ndarray:
        rows = [row | {"Yr": "0"} for row in self.report.table(heading, "Sex", "Seas")]
        return self._by_year(rows, heading)[0]

    @cached_property
    def weight(self) -> ByYear:
        """At the start of the year. A custom report may leave it out."""
        if not self.report.has("MEAN_BODY_WT(Begin)"):
            return {}
        rows = self.report.table("MEAN_BODY_WT(Begin)", "Morph", "Yr")
        rows = [row | {"Sex": row["Morph"]} for row in rows]
        by_year = self._by_year(rows, "MEAN_BODY_WT")
        return {year: values for year, values in by_year.items() if values.any()}

    def _by_year(self, rows: list[Row], where: str) -> ByYear:
        found: ByYear = {}
        for row in rows:
            year = int(self.report.number(row["Yr"], f"a year of {where}"))
            values = found.setdefault(year, np.zeros((self.sexes, len(self.ages))))
            values[int(row["Sex"]) - 1] = self.report.by_age(row, self.ages, f"{where} in {year}")
        return found

    def in_force(self, by_year: ByYear, year: int, what: str) -> np.ndarray:
        """That year's row, or else the last before it. With no benchmark row, the forecast's."""
        if year == self.benchmark and year not in by_year:
            year = self.last_year + 1
        known = [own for own in by_year if own == year or own >= self.first_year]
        if not known:
            raise self.report.error(f"the report has no {what}; {FULL_DETAIL}")
        return by_year[max([own for own in known if own <= year], default=min(known))]
