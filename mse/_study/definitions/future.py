"""The [projection] table: settings that act only in the future, and so need no refit."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, Tag, model_validator

from mse._study.definitions.base import (
    Age,
    Ages,
    Correlation,
    Fraction,
    NonNegative,
    Positive,
    Season,
    SeasonShares,
    Strict,
    Timing,
    Year,
    Years,
    either,
    require,
    shape_of,
    summing_to_one,
)

DEFAULT_HORIZON = 20

Count = Annotated[int, Field(ge=1, le=100)]

LIMIT = "limit_"  # Among the reference points, goes before the name of each of `limits`.


class Sector(Strict):
    share: Fraction
    fleets: Annotated[list[str], Field(min_length=1)]


class CapacityChange(Strict):
    """K moves linearly to `factor` times its value over the first `years` of the rule."""

    factor: Positive
    years: Count = 1


class FutureIndex(Strict):
    generate: bool = True
    lag: Count | None = None
    gear: str | None = None
    drift: Annotated[float, Field(gt=-1, le=1)] = 0.0
    correlation: Correlation = 0.0
    interval: Count = 1
    missing: list[Year] = Field(default_factory=list)
    stopped: bool = False
    power: Positive = 1.0  # Below 1, the index is hyperstable.
    needs_catch: bool = False


class NewIndex(FutureIndex):
    """A series that the model was not fitted to, and that only a rule sees."""

    of: Literal["biomass", "numbers", "ssb", "recruits", "mean_length"]
    sigma: NonNegative
    q: Positive = 1.0
    stock: str | None = None
    fleet: str | None = None
    selectivity: list[NonNegative] | None = None
    ages: Ages | None = None
    timing: Timing = "mid"
    area: str | None = None
    season: Season | None = None
    length: list[Positive] | None = None
    past: dict[Year, Positive] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        gear = ("fleet", "selectivity", "ages", "timing", "area", "season")
        allowed = {
            "ssb": ("area",),
            "recruits": (),
            "mean_length": ("fleet", "ages", "length", "area", "season"),
        }.get(self.of, gear)
        for key in self.changed(*gear, "length", "gear"):
            require(key in allowed, f"an index of {self.of} has no {key}")
        require(self.generate, "a new index is always generated")
        require(
            self.of != "mean_length" or "needs_catch" not in self.model_fields_set,
            "a mean length always needs a catch",
        )
        require(
            not (self.fleet and self.selectivity), "expected a fleet or a selectivity, not both"
        )
        return self


ByAge = Annotated[
    Annotated[NonNegative, Tag("<number>")] | Annotated[list[NonNegative], Tag("<list>")],
    either(shape_of, "expected a number or a list by age"),
]
ByAgeOrArea = Annotated[
    Annotated[NonNegative, Tag("<number>")]
    | Annotated[list[NonNegative], Tag("<list>")]
    | Annotated[dict[str, Fraction], Tag("<table>")],
    either(shape_of, "expected a number, a list by age or shares by area"),
]
Share = Annotated[float, Field(gt=0, lt=1)]


class Change(Strict):
    """A factor, or new values, for each listed year. It is linear between them, and then holds."""

    of: Literal[
        "mortality", "weight", "maturity", "selectivity", "recruitment", "movement",
        "recruitment_areas",
    ]  # fmt: skip
    stock: str | None = None
    fleet: str | None = None
    area: str | None = None
    season: Season | None = None
    source: str | None = Field(None, alias="from")
    to: str | None = None
    factor: dict[Year, ByAge] = Field(default_factory=dict)
    values: dict[Year, ByAgeOrArea] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(bool(self.factor) != bool(self.values), "expected `factor` or `values`, by year")
        require(self.of == "selectivity" or not self.fleet, "only selectivity is by fleet")
        is_move = self.of == "movement"
        require(is_move or not (self.source or self.to), "only movement has `from` and `to`")
        require(not (is_move and self.area), "movement has `from` and `to` in place of `area`")
        if self.of.startswith("recruitment"):
            require(not (self.area or self.season), f"{self.of} has no area or season")
        if self.of == "recruitment":
            numbers = [own for own in self.factor.values() if isinstance(own, float) and own > 0]
            require(numbers and len(numbers) == len(self.factor), "expected factors above zero")
        tables = [own for own in self.values.values() if isinstance(own, dict)]
        if self.of == "recruitment_areas":
            is_by_area = tables and len(tables) == len(self.values)
            require(is_by_area, "expected `values` as year = { area = share }")
            for shares in tables:
                summing_to_one(shares)
        else:
            require(not tables, "expected a number or a list by age for each year")
        return self


class Proxy(Strict):
    """A stand-in for MSY: the F at which one measure has fallen to a share of its unfished size."""

    spr: Share | None = None
    slope: Share | None = None
    depletion: Share | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(len(self.changed()) == 1, "expected one of spr, slope and depletion")
        return self


class Resample(Strict):
    """In each year, each replicate takes these from one of the past years, at random."""

    biology: Years | None = None
    selectivity: Years | None = None
    recruitment: Years | None = None
    recentred: bool = True  # Whether recruitment_centre, if it is set, moves those residuals.


class Discards(Strict):
    """Deaths are F·(factor·S + extra at `ages`), while landings are F·S."""

    factor: Annotated[float, Field(ge=1)] = 1.0
    extra: NonNegative = 0.0
    ages: Ages = (0, 0)


ByStock = Annotated[
    Annotated[NonNegative, Tag("<number>")] | Annotated[dict[str, NonNegative], Tag("<table>")],
    either(shape_of, "expected a number, or a number for each stock"),
]


def for_each_stock(value: float | dict[str, float], stocks: list[str]) -> np.ndarray:
    return np.array([value[stock] if isinstance(value, dict) else value for stock in stocks])


class Projection(Strict):
    last_year: Year | None = None
    trial: str | None = None
    from_draws: bool = False
    random_stream: str | None = None

    previous_tac: NonNegative | None = None
    agreed_tac: dict[Year, NonNegative] = Field(default_factory=dict)
    agreed_split: dict[Year, dict[str, NonNegative]] = Field(default_factory=dict)  # By fleet.
    agreed_f: dict[Year, ByStock] = Field(default_factory=dict)
    tac_interval: Count = 1
    decision_years: Annotated[list[Year], Field(min_length=1)] | None = None
    banking: list[Annotated[float, Field(gt=-1, lt=1)]] = Field(default_factory=list)
    catch_factor: NonNegative = 1.0
    implementation_sd: NonNegative = 0.0
    implementation_correlation: Correlation = 0.0
    reported_factor: Positive = 1.0
    reported_sd: NonNegative = 0.0
    max_exploitation: Annotated[float, Field(gt=0, le=20)] | None = None
    fbar_ages: Ages | None = None
    discards: dict[str, Discards] = Field(default_factory=dict)

    sectors: dict[str, Sector] = Field(default_factory=dict)
    split_years: Years | None = None
    season_split: dict[str, SeasonShares] = Field(default_factory=dict)  # By fleet.
    ratio_years: Years | None = None
    ratio_varies: bool = True
    ratio_factor: Positive = 1.0
    fleet_order: list[str] | None = None

    recruitment_sd: NonNegative | None = None
    recruitment_years: Years | None = None
    recruitment_correlation: Correlation = 0.0
    recruitment_centre: Literal["mean", "median"] | None = None
    recruitment_clip: Positive | None = None
    uncertain_ages: Age = 0
    capacity: CapacityChange | None = None

    changes: dict[str, Change] = Field(default_factory=dict)
    resample: Resample = Resample()
    reference_year: Year | None = None
    proxies: dict[str, Proxy] = Field(default_factory=dict)
    kobe: str | None = None
    limits: dict[str, ByStock] = Field(default_factory=dict)

    catch_lag: Count = 2
    cpue_fleets: list[str] | None = None
    cpue: FutureIndex = FutureIndex()
    surveys: FutureIndex = FutureIndex()
    indices: dict[str, FutureIndex] = Field(default_factory=dict)
    new_indices: dict[str, NewIndex] = Field(default_factory=dict)

    @property
    def agreed_years(self) -> int:
        """How many years have an agreed TAC or F, before the rule starts."""
        listed = [*self.agreed_tac, *self.agreed_f]
        return max(listed) - min(listed) + 1 if listed else 0

    @property
    def spin_up_years(self) -> int:
        """The agreed years, if F drives any of them. They are then a history, not a future."""
        return self.agreed_years if self.agreed_f else 0

    def decisions_after(self, last_data_year: int) -> list[int]:
        """The years whose TAC the rule sets. In the others it is agreed, or carried over."""
        ruled = self.years_after(last_data_year)[self.agreed_years :]
        if self.decision_years:
            return [year for year in ruled if year in self.decision_years]
        return list(ruled[:: self.tac_interval])

    def years_after(self, last_data_year: int) -> range:
        return range(last_data_year + 1, (self.last_year or last_data_year + DEFAULT_HORIZON) + 1)

    def index(self, series: str, is_survey: bool) -> FutureIndex:
        """The settings of one series, over those of its kind."""
        if series in self.new_indices:
            return self.new_indices[series]
        own = self.indices.get(series, FutureIndex()).model_dump(exclude_unset=True)
        return (self.surveys if is_survey else self.cpue).model_copy(update=own)
