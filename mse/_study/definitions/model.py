"""The definition of a model that is fitted to data."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, Tag, model_validator

from mse._study.definitions.base import (
    MOST_FLEETS,
    MOST_LENGTHS,
    MOST_STOCKS,
    Ages,
    Fraction,
    NonNegative,
    Positive,
    Prior,
    Strict,
    Timing,
    Value,
    Year,
    either,
    require,
    shape_of,
)
from mse._study.definitions.biology import Stock
from mse._study.definitions.common import BaseDefinition, Sources
from mse._study.definitions.future import Discards
from mse._support.errors import unknown

Sex = Literal["female", "male"]
Component = Literal[
    "indices", "ages", "lengths", "keys", "catch_at_age",
    "recruitment", "smoothing", "catchability", "mortality", "exploitation", "priors",
]  # fmt: skip

_SHAPE_KEYS = {  # shape: (required, optional)
    "logistic": ({"x50", "width"}, {"slope", "slope_from", "zero_below"}),
    "double_normal": ({"peak", "left", "right"}, set()),
    "knots": ({"knots", "values"}, {"smoothing"}),
    "free": ({"values"}, {"slope"}),
}


class Curve(Strict):
    """A selectivity curve, named so that fleets can share it or tie theirs to it."""

    shape: Literal["logistic", "double_normal", "knots", "free"]
    by: Literal["age", "length"]
    x50: Value | None = None
    width: Value | None = None
    slope: Value = 0.0
    slope_from: float = 0.0
    zero_below: float = 0.0
    peak: Value | None = None
    left: Value | None = None
    right: Value | None = None
    knots: list[float] = Field(default_factory=list)
    values: list[Value] = Field(default_factory=list)
    smoothing: NonNegative = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        required, optional = _SHAPE_KEYS[self.shape]
        given = self.model_fields_set - {"shape", "by"}
        require(required <= given, f"a {self.shape} curve needs {', '.join(sorted(required))}")
        foreign = ", ".join(sorted(given - required - optional))
        require(not foreign, f"a {self.shape} curve has no {foreign}")
        require(
            self.shape != "free" or (self.by == "age" and self.values), "free values are by age"
        )
        if self.shape == "knots":
            require(
                len(self.knots) == len(self.values) > 1, "expected 2 or more knots, a value each"
            )
            require(all(a < b for a, b in pairwise(self.knots)), "expected knots in rising order")
        return self


class Block(Strict):
    """A curve in force for some years, one sex or one gear. It changes linearly between blocks."""

    curve: str
    first_year: Year | None = None
    last_year: Year | None = None
    sex: Sex | None = None
    gear: str | None = None


def _as_blocks(content: Any) -> Any:
    return [{"curve": content}] if isinstance(content, str) else content


Selectivity = dict[str, Annotated[list[Block], BeforeValidator(_as_blocks), Field(min_length=1)]]


class Fleet(Strict):
    selectivity: Annotated[Selectivity, Field(min_length=1)]
    scale: dict[str, dict[Sex, Value]] = Field(default_factory=dict)
    discards: Discards = Discards()


class Index(Strict):
    """CPUE of a `fleet`, or a survey with a `selectivity` of its own."""

    fleet: str | None = None
    selectivity: Selectivity = Field(default_factory=dict)
    scale: dict[str, dict[Sex, Value]] = Field(default_factory=dict)
    timing: Timing = "mid"
    of: Literal["biomass", "numbers"] = "biomass"
    ages: Ages | None = None
    last_year: Year | None = None
    sigma: Positive | None = None
    min_sigma: Positive = 0.01
    added_variance: dict[str, Value] = Field(default_factory=dict)
    reference_gear: str | None = None
    q_prior: dict[str, Prior] = Field(default_factory=dict)
    q_max: Positive | None = None
    effort: dict[str, Value] = Field(default_factory=dict)
    drift: dict[str, Annotated[float, Field(gt=-1, le=1)]] = Field(default_factory=dict)
    weight: NonNegative = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(bool(self.fleet) != bool(self.selectivity), "expected a fleet or a selectivity")
        for key in self.changed("of", "ages"):
            require(self.selectivity, f"`{key}` needs a selectivity of the index's own")
        require(self.fleet or not self.effort, "effort needs a fleet")
        require(self.selectivity or not self.scale, "scale needs a selectivity")
        return self


Limit = Annotated[
    Annotated[float, Tag("<number>")] | Annotated[dict[str, float], Tag("<table>")],
    either(shape_of, "expected a number, or a number for each stock"),
]


class Sampling(Strict):
    """How one series of compositions or keys was taken, and how it is fitted."""

    fleets: list[str] | None = None
    minus: Limit | None = None
    plus: Limit | None = None
    reader: str | None = None
    min_sigma: Positive = 0.01
    weight: NonNegative = 1.0


class CatchAtAge(Strict):
    ages: Ages | None = None
    sigma: Positive | None = None


class CatchSplit(Strict):
    """Share of `stock` in the catches of `fleets` up to `last_year`: see catch_split.py."""

    stock: str
    other: str
    fleets: dict[str, Fraction]
    centre: float
    width: Positive
    last_year: Year
    into: str | None = None
    initial: dict[str, Fraction] = Field(default_factory=dict)  # By fleet; 1 if not given.

    @model_validator(mode="after")
    def _check(self) -> Self:
        for fleet in self.initial:
            require(fleet in self.fleets, f"initial: {unknown('fleet', fleet, self.fleets)}")
        return self


class LengthGrid(Strict):
    first: NonNegative = 0.0
    last: Positive
    step: Positive

    @property
    def lower_edges(self) -> list[float]:
        count = int((self.last - self.first) / self.step + 1e-9) + 1
        return [self.first + self.step * i for i in range(count)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = (self.last - self.first) / self.step
        require(1 <= count < MOST_LENGTHS, f"expected 2 to {MOST_LENGTHS} length classes")
        return self


class Data(Strict):
    catch: Annotated[Sources, Field(min_length=1)]
    indices: Sources = Field(default_factory=list)
    ages: Sources = Field(default_factory=list)
    lengths: Sources = Field(default_factory=list)
    keys: Sources = Field(default_factory=list)
    catch_at_age: Sources = Field(default_factory=list)
    reading_error: Sources = Field(default_factory=list)


class ExploitationPrior(Strict):
    """A half-normal prior on a cohort's yearly exploitation rate, past the level `above`."""

    above: Positive
    sd: Positive


class Model(BaseDefinition):
    data: Data
    catch_split: CatchSplit | None = None
    length_grid: LengthGrid | None = None
    stocks: Annotated[dict[str, Stock], Field(min_length=1, max_length=MOST_STOCKS)]
    parameters: dict[str, Value] = Field(default_factory=dict)
    curves: dict[str, Curve]
    fleets: Annotated[dict[str, Fleet], Field(min_length=1, max_length=MOST_FLEETS)]
    indices: Annotated[dict[str, Index], Field(max_length=MOST_FLEETS)] = Field(
        default_factory=dict
    )
    ages: dict[str, Sampling] = Field(default_factory=dict)
    lengths: dict[str, Sampling] = Field(default_factory=dict)
    keys: dict[str, Sampling] = Field(default_factory=dict)
    catch_at_age: CatchAtAge = CatchAtAge()
    weights: dict[Component, NonNegative] = Field(default_factory=dict)
    exploitation_prior: ExploitationPrior | None = None
    starts: Annotated[int, Field(ge=1, le=1000)] = 8

    @property
    def surveys(self) -> dict[str, Index]:
        return {name: index for name, index in self.indices.items() if index.selectivity}

    def samplers(self, kind: str, series: str) -> list[str]:
        """The fleets, or the one survey, that a series of compositions or keys comes from."""
        return getattr(self, kind).get(series, Sampling()).fleets or [series]
