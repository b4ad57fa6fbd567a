"""The definition of a model that is fitted to data."""

from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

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
    Years,
    either,
    require,
    shape_of,
)
from mse._study.definitions.common import BaseDefinition, Sources
from mse._study.definitions.future import Discards
from mse._study.definitions.stocks import Stock
from mse._study.tables.columns import MOST_AGES
from mse._support.errors import unknown

Sex = Literal["female", "male"]
Component = Literal[
    "indices", "ages", "lengths", "keys", "catch_at_age",
    "recruitment", "smoothing", "catchability", "mortality", "exploitation", "priors",
]  # fmt: skip

ANNUAL = (
    "a fitted model is annual and in one area, with one kind of fish; seasons, areas, movement, "
    "morphs and bycatch fleets need a given model (given = true)"
)
# The keys that only a given model has, as patterns.
OF_A_GIVEN_MODEL = (
    r"areas|seasons|fleets\.[^.]+\.(area|seasons|bycatch_f)|indices\.[^.]+\.(area|season)"
    r"|stocks\.[^.]+\.(movement|recruitment\.(areas|seasons|morphs|female_share))"
)

_SHAPE_KEYS = {  # shape: (required, optional)
    "logistic": ({"x50", "width"}, {"slope", "slope_from", "zero_below"}),
    "double_normal": ({"peak", "left", "right"}, {"plateau"}),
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
    plateau: Value = 0.0
    knots: list[float] = Field(default_factory=list)
    values: list[Value] = Field(default_factory=list)
    smoothing: NonNegative = 0.0
    times: str | None = None  # A curve by length, if this is by age, or the other way round.

    @model_validator(mode="after")
    def _check(self) -> Self:
        required, optional = _SHAPE_KEYS[self.shape]
        given = self.model_fields_set - {"shape", "by", "times"}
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


class Deviations(Strict):
    """Selectivity at these ages is multiplied by exp(N(0, sd²)), estimated for each year."""

    years: Years
    ages: Ages
    sd: Positive


class Fleet(Strict):
    selectivity: Annotated[Selectivity, Field(min_length=1)]
    scale: dict[str, dict[Sex, Value]] = Field(default_factory=dict)
    discards: Discards = Discards()
    deviations: Deviations | None = None
    # Only a given model has these as keys.
    area: ClassVar[None] = None
    seasons: ClassVar[None] = None
    bycatch_f: ClassVar[None] = None


class Index(Strict):
    """CPUE of a `fleet`, or a survey with a `selectivity` of its own."""

    fleet: str | None = None
    selectivity: Selectivity = Field(default_factory=dict)
    scale: dict[str, dict[Sex, Value]] = Field(default_factory=dict)
    timing: Timing = "mid"
    of: Literal["biomass", "numbers"] = "biomass"
    ages: Ages | None = None
    each_age: bool = False  # Shorthand: a series NAME_AGE for each of `ages`.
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
    # Only a given model has these as keys.
    area: ClassVar[None] = None
    season: ClassVar[None] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(bool(self.fleet) != bool(self.selectivity), "expected a fleet or a selectivity")
        for key in self.changed("of", "ages"):
            require(not self.effort, f"effort follows the whole catch in weight, so has no `{key}`")
        require(not self.each_age, "each_age needs `ages = [first, last]`")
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
    readers: dict[Year, str] = Field(default_factory=dict)  # For the years that differ.
    min_sigma: Positive = 0.01
    weight: NonNegative = 1.0
    likelihood: Literal["lognormal", "multinomial", "dirichlet_multinomial"] = "lognormal"
    sample_size: Positive | None = None  # Of the samples that the table gives none for.
    theta: Value | None = None
    floor: Annotated[float, Field(ge=0, le=0.1)] = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        is_dirichlet = self.likelihood == "dirichlet_multinomial"
        require(is_dirichlet or self.theta is None, "theta goes with dirichlet_multinomial")
        require(self.theta is not None or not is_dirichlet, "dirichlet_multinomial needs theta")
        foreign = ("sample_size", "floor") if self.likelihood == "lognormal" else ("min_sigma",)
        for key in self.changed(*foreign):
            require(False, f"a {self.likelihood} likelihood has no {key}")
        return self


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
    indices_at_age: Sources = Field(default_factory=list)
    biology: Sources = Field(default_factory=list)


class ExploitationPrior(Strict):
    """A half-normal prior on a cohort's yearly exploitation rate, past the level `above`."""

    above: Positive
    sd: Positive


def _with_each_age(indices: Any) -> Any:
    if not isinstance(indices, dict):
        return indices
    series: dict[str, Any] = {}
    for name, index in indices.items():
        own = {name: index}
        match index:
            case {"each_age": True, "ages": [int(first), int(last)]} if 0 <= first <= last:
                shared = index | {"each_age": False}
                ages = range(first, min(last, MOST_AGES) + 1)
                own = {f"{name}_{age}": shared | {"ages": [age, age]} for age in ages}
        for label in own:
            require(label not in series, f"each_age makes a series {label}, as another table does")
        series |= own
    return series


class Model(BaseDefinition):
    data: Data
    catch_split: CatchSplit | None = None
    length_grid: LengthGrid | None = None
    stocks: Annotated[dict[str, Stock], Field(min_length=1, max_length=MOST_STOCKS)]
    parameters: dict[str, Value] = Field(default_factory=dict)
    curves: dict[str, Curve]
    fleets: Annotated[dict[str, Fleet], Field(min_length=1, max_length=MOST_FLEETS)]
    indices: Annotated[
        dict[str, Index], Field(max_length=MOST_FLEETS), BeforeValidator(_with_each_age)
    ] = Field(default_factory=dict)
    ages: dict[str, Sampling] = Field(default_factory=dict)
    lengths: dict[str, Sampling] = Field(default_factory=dict)
    keys: dict[str, Sampling] = Field(default_factory=dict)
    catch_at_age: CatchAtAge = CatchAtAge()
    weights: dict[Component, NonNegative] = Field(default_factory=dict)
    exploitation_prior: ExploitationPrior | None = None
    catch_sd: Positive | None = None  # With it, catches have an error, and each F is estimated.
    biology_years: Years | None = None
    starts: Annotated[int, Field(ge=1, le=1000)] = 8
    # Only a given model has these as keys.
    areas: ClassVar[list[str]] = []
    seasons: ClassVar[list[float]] = [1.0]

    def morphs_of(self, stock: str) -> list[str]:
        return []

    @property
    def surveys(self) -> dict[str, Index]:
        return {name: index for name, index in self.indices.items() if index.selectivity}

    @property
    def surveys_at_age(self) -> dict[str, dict[int, str]]:
        """The series of each age, for every survey that has them."""
        found: dict[str, dict[int, str]] = {}
        for name, index in self.surveys.items():
            survey, _, age = name.rpartition("_")
            if index.ages and (str(index.ages[0]), str(index.ages[1])) == (age, age):
                found.setdefault(survey, {})[int(age)] = name
        return found

    @property
    def residual_years(self) -> range:
        """From that of the oldest fish in the first year, if any stock's residuals go back."""
        firsts = [r.years[0] for s in self.stocks.values() if (r := s.recruitment.residuals)]
        goes_back = min(firsts, default=self.first_year) < self.first_year
        return range(
            self.first_year - goes_back * (self.max_age - self.min_age), self.last_year + 2
        )

    def samplers(self, kind: str, series: str) -> list[str]:
        """The fleets, or the one survey, that a series of compositions or keys comes from."""
        return getattr(self, kind).get(series, Sampling()).fleets or [series]
