"""The fish and the fleets of a Stock Synthesis run, by year."""

from dataclasses import dataclass

import numpy as np

from mse._equations.survival import alive_at, per_recruit, surviving
from mse._importers.ss3.assessment import Assessment, ByYear, Fleet

AGREES = 0.005  # The report has six digits, so this is far beyond rounding.
HARDLY_LANDED = 0.01
MOST_YEARS_AVERAGED = 15


@dataclass(frozen=True)
class Gear:
    """One fleet, by year."""

    selectivity: ByYear  # Of the fish that it kills.
    retention: np.ndarray  # (sex, age): the share of those that it lands.
    weight: ByYear  # Of the fish that it lands.
    catch_column: str  # Of TIME_SERIES.


class Life:
    """Each table has a row for the benchmark, and for every year of the past and the forecast."""

    def __init__(self, assessment: Assessment, notes: dict[str, str]) -> None:
        self.ss = ss = assessment
        self.notes = notes
        self.ahead = ss.forecast_years or [ss.last_year + 1]
        self.rows = [ss.benchmark, *ss.years, *self.ahead]
        self.mortality = self._filled(ss.mortality, "natural mortality")
        self.gears = {
            fleet: self._gear(fleet) for fleet in ss.fishing_fleets if self._fishes(fleet)
        }
        if not self.gears:
            raise ss.report.error("no fleet selects any fish")
        self.weight = self._weight()
        self.fecundity = self._fecundity()
        if ss.first_year not in ss.mortality and ss.last_year > ss.first_year:
            self._note_any_change_of_mortality()

    def _filled(self, by_year: ByYear, what: str) -> ByYear:
        return {year: self.ss.in_force(by_year, year, what) for year in self.rows}

    def _fishes(self, fleet: Fleet) -> bool:
        if self.ss.factor("Asel2", fleet):
            return True
        self.notes[f"fleet_{fleet.name}"] = f"{fleet.label} selects no fish, and is left out."
        return False

    def _gear(self, fleet: Fleet) -> Gear:
        ss = self.ss
        selected = self._filled(ss.factor("Asel2", fleet), f"selectivity of {fleet.label}")
        weight = self._filled(ss.factor("bodywt", fleet), f"body weight of {fleet.label}")
        # Retention is given for one year alone, which is the first of the forecast.
        caught, dead, kept, kept_weight = (
            next(iter(ss.factor(name, fleet).values()), 0 * selected[ss.last_year])
            for name in ("sel_nums", "dead_nums", "sel*ret_nums", "sel*ret*wt")
        )
        if np.allclose(kept, caught, rtol=1e-4):
            if self._catch(fleet, "retain") < (1 - AGREES) * self._catch(fleet, "dead") and not (
                caught.any()
            ):
                raise ss.report.error(
                    f"{fleet.label} discards fish, but AGE_SELEX has no retention by age. "
                    "Run Stock Synthesis again with a forecast"
                )
            return Gear(selected, np.ones(caught.shape), weight, "retain(B)")
        killed = {year: own * _ratio(dead, caught) for year, own in selected.items()}
        if kept.sum() < HARDLY_LANDED * dead.sum():
            self.notes[f"fleet_{fleet.name}"] = (
                f"{fleet.label} lands next to nothing, so its dead discards count as its catch."
            )
            return Gear(killed, np.ones(caught.shape), weight, "dead(B)")
        self.notes[f"fleet_{fleet.name}"] = (
            f"{fleet.label} has the forecast's retention and discard mortality in every year. "
            "Its catch and its part of the TAC are landings."
        )
        (year,) = ss.factor("sel_nums", fleet)
        heavier = _ratio(kept_weight, kept * ss.in_force(weight, year, "body weight"))
        landed_weight = {year: own * heavier for year, own in weight.items()}
        return Gear(killed, np.minimum(_ratio(kept, dead), 1), landed_weight, "retain(B)")

    def _catch(self, fleet: Fleet, kind: str) -> float:
        return self.ss.of_year(self.ss.last_year, f"{kind}(B):_{fleet.number}")

    def _weight(self) -> ByYear:
        heaviest = {
            year: np.max([gear.weight[year] for gear in self.gears.values()], axis=0)
            for year in self.rows
        }
        if not self.ss.weight:
            self.notes["weight"] = (
                "The report has no MEAN_BODY_WT, so the stock's weight is that in the catch. "
                "It acts only in series that you add."
            )
            return heaviest
        weight = self._filled(self.ss.weight, "body weight")
        return {year: np.where(own > 0, own, heaviest[year]) for year, own in weight.items()}

    def _note_any_change_of_mortality(self) -> None:
        if not np.allclose(self.mortality[self.ss.benchmark], self.mortality[self.ss.last_year]):
            self.notes["mortality"] = (
                "This version reports M for the benchmark and the last year alone. "
                "The last year's is taken for the past and the future."
            )

    def rate(self, year: int) -> np.ndarray:
        """Σ F·S by (sex, age)."""
        by_fleet = [
            self.ss.fishing(year, f) * own.selectivity[year] for f, own in self.gears.items()
        ]
        return np.sum(by_fleet, axis=0)

    def alive(self, year: int, time: float) -> np.ndarray:
        share = alive_at(time, self.mortality[year], self.rate(year), not self.ss.is_pope)
        return self.ss.numbers[year] * share

    def survivors(self) -> np.ndarray:
        """At the start of the year after the last, with no recruits yet."""
        year = self.ss.last_year
        share = surviving(self.mortality[year], self.rate(year), not self.ss.is_pope)
        left = self.ss.numbers[year] * share
        numbers = np.zeros(left.shape)
        numbers[:, 1:] = left[:, :-1]
        numbers[:, -1] += left[:, -1]
        return numbers

    def unfished_per_recruit(self, year: int) -> float:
        """The SSB that one recruit of either sex gives."""
        mortality = self.mortality[year][0]
        alive = per_recruit(np.exp(-mortality), True) * np.exp(-self.ss.spawn_time * mortality)
        return float(alive @ self.fecundity[year][0]) / self.ss.sexes

    def _ssb_over_reported(self, year: int, fecundity: np.ndarray) -> float:
        ssb = self.alive(year, self.ss.spawn_time)[0] @ fecundity[0]
        return float(ssb / self.ss.of_year(year, "SpawnBio"))

    def _fecundity(self) -> ByYear:
        ss = self.ss
        stated = ss.factor("Fecund")
        # With N_sexes = -1 there is one sex, of which only a fraction counts as female.
        female = next((v for k, v in ss.parameters.items() if k.startswith("FracFemale")), 1.0)
        ratio = self._ssb_over_reported(
            ss.last_year, ss.in_force(stated, ss.last_year, "fecundity")
        )
        if ss.sexes == 1 and abs(ratio * female - 1) < abs(ratio - 1):
            stated = {year: female * own for year, own in stated.items()}
        fecundity = self._filled(self._without_faulty_forecast(stated), "fecundity")
        ratio = self._ssb_over_reported(ss.last_year, fecundity[ss.last_year])
        if abs(ratio - 1) > 0.05:
            raise ss.report.error(
                f"its numbers and fecundity give {ratio:.2f} times its SSB of {ss.last_year}, "
                "so it has a way of spawning that cannot be imported"
            )
        return self._without_age_0(fecundity)

    def _without_faulty_forecast(self, stated: ByYear) -> ByYear:
        """With weights read from a file, early versions write a fecundity that they did not use."""
        ss = self.ss
        faulty = [
            year
            for year in ss.forecast_years
            if year in stated and abs(self._ssb_over_reported(year, stated[year]) - 1) > 4 * AGREES
        ]
        sound = {year: own for year, own in stated.items() if year not in faulty}
        if self.ahead[0] in faulty:
            years = self._years_averaged_for_the_forecast()
            sound[self.ahead[0]] = np.mean([ss.in_force(sound, y, "") for y in years], axis=0)
            self.notes["fecundity"] = (
                "The fecundity that the report lists for its forecast does not give its own SSB. "
                f"The mean of {years[0]}-{years[-1]} is taken, as those years' weights are nearest "
                "the forecast's."
            )
        return sound

    def _years_averaged_for_the_forecast(self) -> range:
        def distance(years: range) -> float:
            mean = np.mean([self.weight[year] for year in years], axis=0)
            return float(np.abs(mean - self.weight[self.ahead[0]]).sum())

        return min((self.ss.years[-n:] for n in range(1, MOST_YEARS_AVERAGED + 1)), key=distance)

    def _without_age_0(self, fecundity: ByYear) -> ByYear:
        ss = self.ss
        can_spawn = np.array(ss.ages) > 0
        years = [year for year in (ss.last_year, *ss.forecast_years) if year in fecundity]
        lost = {
            year: 1 - self._ssb_over_reported(year, fecundity[year] * can_spawn)
            for year in years
            if fecundity[year][0, 0] and not can_spawn[0]
        }
        if lost and lost[worst := max(lost, key=lost.__getitem__)] > 1e-3:
            self.notes["age_0"] = (
                f"Fish of age 0 cannot spawn here, so the SSB of {worst} is {lost[worst]:.1%} "
                "lower than the report's."
            )
        return {year: own * can_spawn for year, own in fecundity.items()}


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.ones(top.shape), where=bottom > 0)
