"""The [stocks.NAME] tables of a fitted model."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, Tag, model_validator

from mse._study.definitions.base import (
    Age,
    Fraction,
    NonNegative,
    Positive,
    Prior,
    Strict,
    Value,
    Year,
    Years,
    either,
    require,
    shape_of,
)


class BySex(Strict):
    female: Value
    male: Value


def _sexed_or_shared(content: Any) -> str:
    has_sexes = isinstance(content, Mapping) and {"female", "male"} & set(content)
    return "<by sex>" if has_sexes or isinstance(content, BySex) else "<shared>"


Sexed = Annotated[
    Annotated[BySex, Tag("<by sex>")] | Annotated[Value, Tag("<shared>")],
    either(_sexed_or_shared, "expected a value or {female, male}"),
]


class Growth(Strict):
    """Von Bertalanffy. `length` is the mean length at `reference_age`, or L∞ without one."""

    length: Sexed
    reference_age: Positive | None = None
    kappa: Sexed
    t0: Sexed
    distribution: Literal["lognormal", "normal"] = "lognormal"
    sd0: Sexed = 0.0
    sd1: Sexed = 0.0
    sd_slope: Sexed = 0.0
    cv: Sexed = 0.0


class LengthWeight(Strict):
    a: Sexed
    b: Sexed


class Maturity(Strict):
    """Knife edge at `age`, or logistic in length."""

    age: Annotated[Age, Field(ge=1)] | None = None
    l50: Sexed | None = None
    width: Sexed | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = (self.age is not None, self.l50 is not None, self.width is not None)
        require(
            given in {(True, False, False), (False, True, True)}, "expected age, or l50 and width"
        )
        return self


class Mortality(Strict):
    """M is `young` up to `young_age` and `old` from `old_age`; it may move on to `oldest`."""

    young: Value
    old: Value
    young_age: Age = 2
    old_age: Age = 5
    oldest: Value | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(self.young_age < self.old_age, "expected young_age below old_age")
        return self


def _mortality_shape(content: Any) -> str:
    by_age = isinstance(content, Mapping) and not {"start", "bounds"} & set(content)
    if by_age or isinstance(content, Mortality):
        return "<by age>"
    return "<list>" if shape_of(content) == "<list>" else "<constant>"


def _flag_or_years(content: Any) -> str:
    return "<list>" if shape_of(content) == "<list>" else "<number>"


class Residuals(Strict):
    """Estimated recruitment residuals. Their SD falls to `taper_sd` over the last years."""

    years: Years
    sd: Positive
    taper_years: Annotated[int, Field(ge=0)] = 0
    taper_sd: Positive = 0.1
    sum_to_zero: Annotated[
        Annotated[bool, Tag("<number>")] | Annotated[Years, Tag("<list>")],
        either(_flag_or_years, "expected true, false or [first, last]"),
    ] = False
    phase: Annotated[int, Field(ge=1, le=20)] = 2
    bias_correction: Fraction = 0.0  # The share of σ²/2 that is taken off, at the top of the ramp.
    bias_ramp: tuple[Year, Year, Year, Year] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if ramp := self.bias_ramp:
            require(self.bias_correction, "bias_ramp needs a bias_correction")
            require(ramp[0] < ramp[1] <= ramp[2] < ramp[3], "bias_ramp: expected rising years")
            is_met = ramp[0] < self.years[1] and ramp[3] > self.years[0]
            require(is_met, "bias_ramp: expected it to overlap `years`")
        first, last = self.summed_years or self.years
        require(self.years[0] <= first <= last <= self.years[1], "sum_to_zero: outside `years`")
        return self

    @property
    def summed_years(self) -> tuple[int, int] | None:
        return self.years if self.sum_to_zero is True else self.sum_to_zero or None

    def sd_in(self, years: np.ndarray) -> np.ndarray:
        """It is 0 in a year with no residual."""
        first, last = self.years
        to_go = (last - years) / self.taper_years if self.taper_years else 1.0
        sd = np.interp(to_go, [0, 1], [self.taper_sd, self.sd])
        return np.where((first <= years) & (years <= last), sd, 0.0)

    def bias_in(self, years: np.ndarray, is_sampled: bool = False) -> np.ndarray:
        """b·σ²/2 (Methot & Taylor 2011). The ramp allows for a best fit's residuals being too
        narrow where the data are weak. Sampled ones are not, so there b is 1."""
        ramp = np.interp(years, self.bias_ramp, [0, 1, 1, 0]) if self.bias_ramp else 1.0
        share = float(self.bias_correction > 0) if is_sampled else self.bias_correction * ramp
        return share * self.sd_in(years) ** 2 / 2


class Recruitment(Strict):
    curve: Literal["beverton_holt", "ricker", "hockey_stick"]
    h: Value
    gamma: Value = 1.0
    residuals: Residuals | None = None
    capacity: dict[Year, Positive] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(self.curve == "ricker" or self.gamma == 1.0, "gamma belongs to the ricker curve")
        return self

    def capacity_in(self, years: Sequence[int]) -> np.ndarray:
        """The multiplier of K: 1 before the first listed year, linear between, and then held."""
        if not self.capacity:
            return np.ones(len(years))
        when = sorted(self.capacity)
        return np.interp(years, when, [self.capacity[year] for year in when], left=1)


class InitialState(Strict):
    depletion: Value
    fishing: Value = 0.0


StockMortality = Annotated[
    Annotated[Mortality, Tag("<by age>")]
    | Annotated[list[Positive], Tag("<list>")]
    | Annotated[Value, Tag("<constant>")],
    either(_mortality_shape, "expected a value, a list by age or {young, old}"),
]
StockWeight = Annotated[
    Annotated[LengthWeight, Tag("<table>")] | Annotated[list[NonNegative], Tag("<list>")],
    either(shape_of, "expected {a, b} or a list by age"),
]
StockMaturity = Annotated[
    Annotated[Maturity, Tag("<table>")] | Annotated[list[Fraction], Tag("<list>")],
    either(shape_of, "expected {age}, {l50, width} or a list by age"),
]


class Stock(Strict):
    K: Value
    recruitment: Recruitment
    # The table `biology` may give mortality, weight and maturity instead, by year.
    mortality: StockMortality | None = None
    male_mortality: Value = 1.0
    growth: Growth | None = None
    weight: StockWeight | None = None
    maturity: StockMaturity | None = None
    depletion: Prior | None = None  # Builds a scenario: it pulls the last year's B/K to a level.
    initial: InitialState | None = None
    added_variance: Value = 0.0
    gear_ratio: dict[str, Value] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        by_length = isinstance(self.maturity, Maturity) and self.maturity.age is None
        needs_growth = by_length or isinstance(self.weight, LengthWeight)
        require(self.growth or not needs_growth, "weight or maturity by length needs [growth]")
        return self
