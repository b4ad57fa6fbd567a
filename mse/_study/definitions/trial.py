"""A trial: which models, which rules, which statistics."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, Tag, model_validator

from mse._study.definitions.base import Strict, Year, Years, either, require, shape_of

BY_AREA = ("ssb", "catch", "tac", "exploitation")
BY_FLEET = ("catch", "tac")

# One year, [first, last], or the name of a period.
Span = Annotated[
    Annotated[Year, Tag("<number>")]
    | Annotated[Years, Tag("<list>")]
    | Annotated[str, Tag("<text>")],
    either(shape_of, "expected a year, [first, last] or the name of a period"),
]
# A number, or the name of another statistic.
Threshold = Annotated[
    Annotated[float, Tag("<number>")] | Annotated[str, Tag("<text>")],
    either(shape_of, "expected a number or the name of a statistic"),
]


class Statistic(Strict):
    """Per replicate: `summary` of variable `of` in `years`, over `over`, against any limit."""

    of: Literal["tac", "catch", "ssb", "recruits", "cpue", "exploitation", "f", "kobe_green"]
    stock: str | None = None
    area: str | None = None
    fleet: str | None = None
    years: Span
    summary: Literal[
        "mean", "min", "max", "aav", "largest_fall", "falls", "recovery", "prob1", "prob2", "prob3"
    ] = "mean"
    span: Annotated[int, Field(ge=1)] = 3
    fall: Annotated[float, Field(ge=0, lt=1)] | None = None  # What `falls` counts as one.
    over: Span | None = None
    above: float | None = None
    below: float | None = None
    headline: Annotated[
        Annotated[Literal["median", "mean"], Tag("<text>")]
        | Annotated[float, Field(gt=0, lt=1), Tag("<number>")],
        either(shape_of, 'expected "median", "mean" or a quantile such as 0.025'),
    ] = "median"
    label: str = ""  # A few plain words, for headings.
    description: str = ""

    @property
    def is_of_falls(self) -> bool:
        """Whether it looks at changes over `span` years."""
        return self.summary in ("largest_fall", "falls")

    @property
    def is_of_changes(self) -> bool:
        """Such a statistic is a fraction, and also needs the year before its first."""
        return self.is_of_falls or self.summary == "aav"

    @property
    def has_level(self) -> bool:
        return (self.above, self.below) != (None, None)

    @property
    def is_chance(self) -> bool:
        return self.summary != "recovery" and (self.has_level or self.of == "kobe_green")

    @property
    def quantile(self) -> float | None:
        """None where the headline value is a mean."""
        if self.is_chance or self.headline == "mean":
            return None
        return 0.5 if self.headline == "median" else self.headline

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(None in (self.above, self.below), "expected `above` or `below`, not both")
        require(self.stock is None or self.of != "cpue", "cpue is not by stock")
        require(not (self.area and self.fleet), "expected an area or a fleet, not both")
        require(not self.area or self.of in BY_AREA, f"only {', '.join(BY_AREA)} are by area")
        require(
            not self.fleet or self.of in BY_FLEET, f"only {' and '.join(BY_FLEET)} are by fleet"
        )
        require(
            self.of != "tac" or not (self.stock and (self.area or self.fleet)),
            "a fleet's TAC is of all its stocks, so it has no `stock`",
        )
        require(self.stock or self.of != "exploitation", "exploitation needs a stock")
        require(
            not self.is_chance or self.headline == "median", "a chance has no choice of headline"
        )
        require(
            self.over not in ("K", "B_MSY") or self.of == "ssb", f"only ssb goes over {self.over}"
        )
        require(self.span == 3 or self.is_of_falls, "span belongs to largest_fall and falls")
        require(
            (self.fall is not None) == (self.summary == "falls"),
            "the summary falls and the key `fall` go together",
        )
        if self.summary.startswith("prob"):
            require(self.has_level, f"{self.summary} needs `below` or `above`")
        if self.of == "kobe_green":
            require(self.over is None, "kobe_green is 0 or 1, so it has no `over`")
            require(not self.is_of_changes, f"kobe_green has no {self.summary}")
        if self.is_of_changes:
            require(self.over is None, f"{self.summary} is relative already, so it has no `over`")
        if self.summary == "recovery":
            require(
                self.above is not None and self.headline != "mean",
                "recovery needs `above` and a quantile",
            )
        return self


class Objective(Strict):
    statistic: str
    at_least: Threshold | None = None
    at_most: Threshold | None = None
    description: str = ""

    @property
    def level(self) -> float | str:
        level = self.at_least if self.at_most is None else self.at_most
        assert level is not None
        return level

    @model_validator(mode="after")
    def _check(self) -> Self:
        require((self.at_least is None) != (self.at_most is None), "expected at_least or at_most")
        return self


class Trial(Strict):
    description: str = ""
    default: bool = False
    parent: str | None = None
    models: list[str] = Field(default_factory=list)
    rules: list[str] = Field(default_factory=list)
    parameters: dict[str, Any] = Field(default_factory=dict)
    replicates: Annotated[int, Field(ge=1)] = 500
    seed: Annotated[int, Field(ge=0)] = 1
    projection: dict[str, Any] = Field(default_factory=dict)
    periods: dict[str, Years] = Field(default_factory=dict)
    statistics: dict[str, Statistic] = Field(default_factory=dict)
    objectives: dict[str, Objective] = Field(default_factory=dict)
    decision: list[str] = Field(default_factory=list)
    decide_on: dict[str, str] = Field(default_factory=dict)
    trade_off: tuple[str, str] | None = None
    plot_files: list[str] | None = None
    colours: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for rule, colour in self.colours.items():
            is_hex = re.fullmatch(r"#[0-9a-fA-F]{6}", colour)
            require(is_hex, f'colours.{rule}: expected a colour such as "#0072B2"')
        return self
