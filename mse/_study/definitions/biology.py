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


class Residuals(Strict):
    """Estimated recruitment residuals. Their SD falls to `taper_sd` over the last years."""

    years: Years
    sd: Positive
    taper_years: Annotated[int, Field(ge=0)] = 0
    taper_sd: Positive = 0.1
    sum_to_zero: bool = False
    phase: Annotated[int, Field(ge=1, le=20)] = 2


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


class Stock(Strict):
    K: Value
    recruitment: Recruitment
    mortality: Annotated[
        Annotated[Mortality, Tag("<by age>")]
        | Annotated[list[Positive], Tag("<list>")]
        | Annotated[Value, Tag("<constant>")],
        either(_mortality_shape, "expected a value, a list by age or {young, old}"),
    ]
    male_mortality: Value = 1.0
    growth: Growth | None = None
    weight: Annotated[
        Annotated[LengthWeight, Tag("<table>")] | Annotated[list[NonNegative], Tag("<list>")],
        either(shape_of, "expected {a, b} or a list by age"),
    ]
    maturity: Annotated[
        Annotated[Maturity, Tag("<table>")] | Annotated[list[Fraction], Tag("<list>")],
        either(shape_of, "expected {age}, {l50, width} or a list by age"),
    ]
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
