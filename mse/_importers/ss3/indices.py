"""The indices of a Stock Synthesis run: their past values, and how they go on."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse._importers.imported import future_of, rounded
from mse._importers.ss3.assessment import Fleet
from mse._importers.ss3.life import Life
from mse._importers.ss3.report import Row, number_or_nan

# What an index measures, by its units in the data file.
OF_THE_GEAR = {0: "numbers", 1: "biomass"}
OF_THE_STOCK = {30: "ssb", 33: "recruits", 34: "ssb"}
OTHERS = {2: "effort", 31: "recruitment deviations", 32: "spawners times recruitment deviations"}
NORMAL = -1  # As a type of error.


@dataclass
class Indices:
    life: Life
    stock: str
    definitions: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)  # For projection.indices.
    new: dict[str, Any] = field(default_factory=dict)  # For projection.new_indices.
    columns: dict[str, np.ndarray] = field(default_factory=dict)  # Of the table by age.
    rows: list[tuple[str, str, int, float]] = field(default_factory=list)

    def read(self) -> "Indices":
        ss = self.life.ss
        columns = ("Fleet", "Yr", "Time", "Vuln_bio", "Obs", "Exp", "SE", "Use")
        has_table = ss.report.has("INDEX_2") and len(list(ss.report.section("INDEX_2"))) > 1
        table = ss.report.table("INDEX_2", *columns) if has_table else []
        if not ss.report.has("INDEX_2"):
            self.life.notes["indices"] = "The report has no INDEX_2, so no index is imported."
        for fleet in ss.fleets:
            own = [row for row in table if row["Fleet"] == str(fleet.number)]
            if own:
                said = self._add(fleet, own)
                if said:
                    self.life.notes[f"index_{fleet.name}"] = f"{fleet.label}: {'; '.join(said)}."
        return self

    def _add(self, fleet: Fleet, every_row: list[Row]) -> list[str]:
        """Returns what the user should know of it."""
        ss = self.life.ss
        if fleet.index_units not in OF_THE_GEAR | OF_THE_STOCK:
            what = OTHERS.get(fleet.index_units, f"units {fleet.index_units}")
            return [f"an index of {what} cannot be projected, so it is left out"]
        used = [row for row in every_row if number_or_nan(row["Use"]) > 0]
        usable = [row for row in used if int(row["Yr"]) in ss.years and _has_values(row)]
        rows = {int(row["Yr"]): row for row in usable}
        if not rows:
            return ["the assessment fits none of its values, so it is left out"]
        said = []
        if len(rows) < len(used):
            said.append(
                f"{len(used) - len(rows)} values are left out, as they are not above zero, "
                "repeat a year or lie after the last"
            )
        observed, expected, errors = (
            np.array([float(row[name]) for row in rows.values()]) for name in ("Obs", "Exp", "SE")
        )
        sigma = float(np.mean(errors / expected if fleet.index_errors == NORMAL else errors))
        if fleet.index_errors:
            said.append("its errors are taken as lognormal")
        spread = float(np.sqrt(np.mean(np.log(observed / expected) ** 2)))
        if spread > 1.3 * sigma:
            said.append(f"its residuals (SD {spread:.2f}) are wider than its sigma ({sigma:.2f})")
        settings = self._future(fleet, rows, said)
        if fleet.index_units in OF_THE_STOCK:
            self._add_of_the_stock(fleet, rows, sigma, settings, said)
        else:
            self._add_of_a_gear(fleet, rows, sigma, said)
            self.settings |= {fleet.name: settings} if settings else {}
        return said

    def _future(self, fleet: Fleet, rows: dict[int, Row], said: list[str]) -> dict[str, Any]:
        ss = self.life.ss
        settings = future_of(list(rows), ss.last_year)
        if "generate" in settings:
            said.append(f"it is taken to have ended in {max(rows)}")
            return settings
        if "interval" in settings:
            said.append(f"it is taken to go on every {settings['interval']} years")
        if power := ss.parameters.get(f"Q_power_{fleet.label}({fleet.number})"):
            settings["power"] = rounded(1 + power)
        catchability = [float(row["Exp"]) / float(row["Vuln_bio"]) for row in rows.values()]
        if max(catchability) > 1.01 * min(catchability):
            said.append(f"its q is that of {max(rows)}")
        return settings

    def _add_of_the_stock(
        self,
        fleet: Fleet,
        rows: dict[int, Row],
        sigma: float,
        settings: dict[str, Any],
        said: list[str],
    ) -> None:
        ss = self.life.ss
        if not settings.get("generate", True):
            said.append("so it is left out")
            return
        of = OF_THE_STOCK[fleet.index_units]
        if of == "recruits" and ss.ages[0]:
            said.append("it counts recruits before they settle, so it is left out")
            return
        year = max(rows)
        level = ss.of_year(year, "SpawnBio") if of == "ssb" else ss.numbers[year][:, 0].sum()
        self.new[fleet.name] = settings | {
            "of": of,
            "q": rounded(float(rows[year]["Exp"]) / level ** settings.get("power", 1)),
            "sigma": rounded(sigma, 4),
            "past": {str(year): float(row["Obs"]) for year, row in rows.items()},
        }

    def _add_of_a_gear(
        self, fleet: Fleet, rows: dict[int, Row], sigma: float, said: list[str]
    ) -> None:
        life, ss = self.life, self.life.ss
        year = max(rows)
        of = OF_THE_GEAR[fleet.index_units]
        time = float(np.clip(round(float(rows[year]["Time"]) - year, 3), 0, 1))
        keys: dict[str, Any] = {}
        if gear := life.gears.get(fleet):
            keys["fleet"] = fleet.name
            seen = gear.selectivity[year] * gear.retention
            weight = gear.weight[year]
        else:
            selectivity, weights = ss.factor("Asel2", fleet), ss.factor("bodywt", fleet)
            seen = ss.in_force(selectivity, year, f"selectivity of {fleet.label}")
            weight = ss.in_force(weights, year, f"body weight of {fleet.label}")
            keys["selectivity"] = self._column(f"{fleet.name}_selectivity", seen)
            if of == "biomass":
                future_weight = ss.in_force(weights, ss.last_year + 1, "")
                keys["fish_weight"] = self._column(f"{fleet.name}_weight", future_weight)
        available = (life.alive(year, time) * seen * (weight if of == "biomass" else 1)).sum()
        ratio = float(rows[year]["Vuln_bio"]) / available
        q = float(rows[year]["Exp"]) / float(rows[year]["Vuln_bio"])
        if abs(ratio - 1) > 0.01:
            said.append(f"its q is times {ratio:.3g}, so that {year} has the report's fitted value")
            q *= ratio
        self.definitions[fleet.name] = keys | {
            "of": of,
            "timing": time,
            "q": {self.stock: rounded(q)},
            "sigma": {self.stock: rounded(sigma, 4)},
        }
        self.rows += [(fleet.name, self.stock, y, float(row["Obs"])) for y, row in rows.items()]

    def _column(self, name: str, values: np.ndarray) -> dict[str, str]:
        self.columns[name] = values
        return {self.stock: name}


def _has_values(row: Row) -> bool:
    return all(number_or_nan(row[name]) > 0 for name in ("Obs", "Exp", "Vuln_bio", "SE"))
