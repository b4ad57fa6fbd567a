"""A given model from an ICES assessment's numbers and F at age."""

from typing import Any

import numpy as np
import pandas as pd

from mse._equations.survival import catchable, per_recruit
from mse._importers.ices import curves
from mse._importers.ices.stock import BIOLOGY, RECENT_YEARS, Stock, long_table
from mse._importers.ices.surveys import series_by_age
from mse._importers.imported import Imported, future_of, rounded
from mse._study.definitions.future import DEFAULT_HORIZON
from mse._study.tables.rows import spans

FEWEST_PAIRS = 8
RECRUIT_YEARS = 10  # Whose geometric mean stands in for the first recruits.
ASSUMED_BIOMASS_SD = 0.2
CATCHES_AGREE = 0.25


def given_model(stock: Stock, name: str) -> Imported:
    return _Builder(stock, name).imported()


class _Builder:
    def __init__(self, stock: Stock, name: str) -> None:
        self.stock = stock
        self.name = name
        self.years, self.ages = span = stock.span_of("numbers", "fishing", *BIOLOGY)
        self.numbers = stock.values("numbers", *span)
        self.fishing = stock.values("fishing", *span)
        self.biology = stock.biology(*span)
        self.spawn_time = stock.spawn_time(*span)
        self.notes = dict(stock.notes)
        self.deaths = self.fishing + self.biology["mortality"]
        self.plus_group = self._has_plus_group()
        self.selectivity = self._selectivity()
        by_year = self.biology | {"selectivity": self.selectivity}
        self.base = {name: own[-RECENT_YEARS:].mean(axis=0) for name, own in by_year.items()}
        spawning = self.biology["weight"] * self.biology["maturity"]
        self.ssb = (self.numbers * np.exp(-self.spawn_time * self.deaths) * spawning).sum(axis=1)

    def imported(self) -> Imported:
        name, years = self.name, self.years
        draws = self._draws()
        indices, settings, values = self._indices()
        catch, projection = self._catch()
        definition = {
            "description": f"Imported from the ICES assessment {self.stock.name}",
            "given": True,
            "first_year": years[0],
            "last_year": years[-1],
            "min_age": self.ages[0],
            "max_age": self.ages[-1],
            "plus_group": self.plus_group,
            "spawn_time": self.spawn_time,
            "catch_equation": "baranov",
            "stocks": {name: self._stock(float(draws["sd"].median()))},
            "fleets": {"fleet": {"selectivity": {name: "selectivity"}}},
            "indices": indices,
            "projection": projection | self._projection() | {"indices": settings},
        }
        past = {"year": years, "stock": name, "ssb": self.ssb, "recruits": self.numbers[:, 0]}
        tables = {
            "catch": pd.DataFrame({"year": years, "stock": name, "fleet": "fleet", "catch": catch}),
            "at_age": self._at_age(),
            "by_year": pd.DataFrame(past).replace(0.0, np.nan),
            "draws": draws.assign(stock=name),
        }
        if len(values):
            tables["indices"] = values
        self.notes["future"] = (
            f"Biology and selectivity are the means of {years[-RECENT_YEARS:][0]}-{years[-1]}."
        )
        model = Imported(name, definition, tables, self.notes)
        model.add_estimate_of_ssb()
        return model

    def _has_plus_group(self) -> bool:
        if self.stock.has_plus_group is not None:
            return self.stock.has_plus_group
        left = (self.numbers * np.exp(-self.deaths))[:-1]
        oldest = self.numbers[1:, -1]
        without = np.abs(oldest - left[:, -2]).sum()
        is_plus = bool(np.abs(oldest - left[:, -2:].sum(axis=1)).sum() <= without)
        self.notes["plus_group"] = (
            f"Age {self.ages[-1]} is {'' if is_plus else 'not '}taken as a plus group, "
            "as that agrees better with the numbers."
        )
        return is_plus

    def _selectivity(self) -> np.ndarray:
        """F over its highest in each year. A year with no fishing has that of the others."""
        peak = self.fishing.max(axis=1, keepdims=True)
        if not peak.any():
            raise self.stock.error("F is zero in every year, so the selectivity is not known")
        usual = self.fishing.sum(axis=0) / self.fishing.sum(axis=0).max()
        return np.where(peak > 0, self.fishing / np.where(peak > 0, peak, 1), usual)

    def _stock(self, recruitment_sd: float) -> dict[str, Any]:
        numbers, are_recruits_known = self._starting_numbers()
        errors = np.zeros(len(self.ages))
        errors[0] = 0.0 if are_recruits_known else round(recruitment_sd, 3)
        self.notes["starting_numbers"] = (
            f"The tables give no errors. An SD of {ASSUMED_BIOMASS_SD} in logs is assumed for the "
            "starting biomass; put the assessment's own in `biomass_sd`."
        )
        return {
            "numbers": rounded(numbers),
            "numbers_sd": errors.tolist(),
            "biomass_sd": ASSUMED_BIOMASS_SD,
            **{name: name for name in BIOLOGY},
            "past_ssb": "ssb",
            "past_recruits": "recruits",
            "recruitment": {key: key.lower() for key in ("curve", "h", "R0", "sd", "correlation")},
        }

    def _starting_numbers(self) -> tuple[np.ndarray, bool]:
        """The table's own, where it goes on for a year more, and else the survivors."""
        left = self.numbers[-1] * np.exp(-self.deaths[-1])
        recent = self.numbers[-RECRUIT_YEARS:, 0]
        numbers = np.append(np.exp(np.log(recent[recent > 0]).mean()), left[:-1])
        numbers[-1] += left[-1] * self.plus_group
        first = self.years.stop
        stated = (
            self.stock.tables["numbers"].reindex(index=[first], columns=self.ages).to_numpy()[0]
        )
        if not stated[0] > 0:
            self.notes["first_recruits"] = (
                f"The recruits of {first} are assumed: the geometric mean of the last "
                f"{len(recent)} years, with the error of the curves."
            )
        return np.where(stated > 0, stated, numbers), bool(stated[0] > 0)

    def _draws(self) -> pd.DataFrame:
        delay = self.ages[0]
        ssb, recruits = self.ssb[: max(len(self.ssb) - delay, 0)], self.numbers[delay:, 0]
        is_pair = (ssb > 0) & (recruits > 0)
        if is_pair.sum() < FEWEST_PAIRS:
            raise self.stock.error(
                f"a recruitment curve needs {FEWEST_PAIRS} pairs of SSB and recruits, and there "
                f"are {is_pair.sum()}; write a given model by hand, with a curve that you assume"
            )
        mortality = self.base["mortality"]
        if not (mortality > 0).all():
            raise self.stock.error("expected M above zero at every age")
        alive = per_recruit(np.exp(-mortality), self.plus_group) * np.exp(
            -self.spawn_time * mortality
        )
        spawning = float(alive @ (self.base["weight"] * self.base["maturity"]))
        draws = curves.bootstrap(ssb[is_pair], recruits[is_pair], spawning)
        if len(draws) < curves.DRAWS / 2:
            raise self.stock.error(
                "its recruits could not replace the stock even with no fishing; "
                "check that M, the weights and maturity are in the right files"
            )
        counts = draws["curve"].value_counts()
        kinds = ", ".join(f"{count} {kind}" for kind, count in counts.items())
        self.notes["recruitment"] = (
            f"Curves were fitted to {is_pair.sum()} pairs of SSB and recruits, taken as exact. "
            f"Each of {len(draws)} bootstrap samples keeps its likeliest curve: {kinds}."
        )
        return draws

    def _at_age(self) -> pd.DataFrame:
        base = long_table(self.name, self.years[:1], self.ages, self.base).assign(year=None)
        columns = self.biology | {"selectivity": self.selectivity}
        past = long_table(self.name, self.years, self.ages, columns)
        return pd.concat([own.astype({"year": "Int64"}) for own in (base, past)], ignore_index=True)

    def _catch(self) -> tuple[np.ndarray, dict[str, Any]]:
        """The reported catch where there is one, and else what F takes."""
        weight = self.biology["catch_weight"]
        caught = (
            self.numbers * self.fishing * catchable(self.deaths - self.fishing, self.fishing, True)
        )
        removed = (caught * weight).sum(axis=1)
        catch = self._reported_catch(caught)
        recent = slice(-3, None)
        ratio = removed[recent].sum() / catch[recent].sum() if catch[recent].any() else 1.0
        if abs(ratio - 1) <= CATCHES_AGREE:
            return catch, {}
        self.notes["removals"] = (
            f"In the last three years, F takes {ratio:.3g} times the reported catch. A TAC here "
            "stands for all that F takes, and `previous_tac` is the last year's."
        )
        return catch, {"previous_tac": rounded(removed[-1])}

    def _reported_catch(self, caught: np.ndarray) -> np.ndarray:
        """`caught` is what F takes, by year and age. It stands in where no catch is given."""
        table = self.stock.tables.get("catch_numbers", pd.DataFrame()).reindex(index=self.years)
        reported = table.reindex(columns=self.ages).to_numpy(float)
        is_lacking = np.isnan(reported) | ~(reported > 0).any(axis=1, keepdims=True)
        if missing := spans(np.array(self.years)[(is_lacking & (caught > 0)).any(axis=1)]):
            self.notes["catch"] = (
                f"Catch numbers are lacking at some or all ages in {missing}, "
                "so those are worked out from N and F."
            )
        weight = self.biology["catch_weight"]
        catch = (np.where(is_lacking, caught, reported) * weight).sum(axis=1)
        others = [age for age in table.columns if age not in self.ages and table[age].sum() > 0]
        own_weights = self.stock.tables["catch_weight"].reindex(index=self.years, columns=others)
        for age in others:
            nearest = pd.Series(weight[:, 0 if age < self.ages[0] else -1], self.years)
            catch += (table[age].fillna(0) * own_weights[age].fillna(nearest)).to_numpy()
        if others:
            self.notes["catch_ages"] = (
                f"The catch includes that of ages {spans(others)}, which N and F do not have."
            )
        return catch

    def _projection(self) -> dict[str, Any]:
        keys: dict[str, Any] = {
            "last_year": self.years[-1] + DEFAULT_HORIZON,
            "recruitment_centre": "median",
            "recruitment_clip": 3,
        }
        ages = self.stock.fbar_ages
        if ages and set(ages) <= set(self.ages):
            keys["fbar_ages"] = ages
        return keys

    def _indices(self) -> tuple[dict[str, Any], dict[str, Any], pd.DataFrame]:
        """Each age of a survey has the q and σ that the assessment's numbers give it."""
        indices, settings, rows = {}, {}, []
        for series in series_by_age(self.stock, self.years, self.ages, self.notes):
            places = series.values.index - self.years[0], self.ages.index(series.age)
            alive = self.numbers[places] * np.exp(-series.time * self.deaths[places])
            logs = np.log(series.values.to_numpy()[alive > 0] / alive[alive > 0])
            indices[series.name] = {
                "selectivity": {self.name: 1},
                "of": "numbers",
                "ages": [series.age, series.age],
                "timing": series.time,
                "q": {self.name: rounded(np.exp(logs.mean()))},
                "sigma": {self.name: rounded(logs.std(ddof=1), 3)},
            }
            if future := future_of(list(series.values.index), self.years[-1]):
                settings[series.name] = future
            rows += [(series.name, self.name, *pair) for pair in series.values.items()]
        if indices:
            self.notes["surveys"] = (
                "Each age of a survey is a series, with q and sigma fitted to the assessment's "
                "numbers. Their errors are taken as independent."
            )
        return indices, settings, pd.DataFrame(rows, columns=["series", "stock", "year", "value"])
