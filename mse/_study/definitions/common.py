"""The keys shared by models that are fitted here and models given from elsewhere."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, Tag, model_validator

from mse._study.definitions.base import (
    MOST_YEARS,
    Age,
    Fraction,
    NonNegative,
    Positive,
    Strict,
    Year,
    Years,
    either,
    require,
    shape_of,
)
from mse._study.definitions.future import Projection
from mse._study.tables.cells import plain_name
from mse._study.tables.columns import ALL_STOCKS

MOST_PAST_YEARS = 10  # Of estimates of SSB or recruits, made from the model's own past.


class Source(Strict):
    """A data file, and the part of it that is used."""

    file: str
    sheet: str | None = None
    years: Years | None = None
    only: list[str] | None = None  # Series, or fleets for catches.
    # What the table leaves unsaid.
    stock: str | None = None
    series: str | None = None
    fleet: str | None = None
    sex: str | None = None
    values: Literal["proportion", "percent", "count"] | None = None
    length_classes: Positive | list[NonNegative] | None = None  # One width, or the lower edges.

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(edges := self.length_classes, list):
            is_rising = len(edges) > 1 and edges == sorted(set(edges))
            require(is_rising, "length_classes: expected two or more lower edges, in rising order")
        return self

    @property
    def stated_names(self) -> dict[str, str]:
        names = {"stock": self.stock, "series": self.series, "fleet": self.fleet, "sex": self.sex}
        return {column: name for column, name in names.items() if name is not None}


def _as_sources(content: Any) -> Any:
    items = content if isinstance(content, list) else [content]
    return [{"file": item} if isinstance(item, str) else item for item in items]


Sources = Annotated[list[Source], BeforeValidator(_as_sources)]


BySeason = Annotated[
    Annotated[NonNegative, Tag("<number>")] | Annotated[list[NonNegative], Tag("<list>")],
    either(shape_of, "expected a number or a list by season"),
]


class ReferencePoints(Strict):
    """The fishing pattern that MSY refers to. By default: all fleets in the last five years."""

    years: Years | None = None
    fleets: list[str] | None = None
    mix: dict[str, BySeason] = Field(default_factory=dict)  # Each fleet's relative F, or by season.
    of: Literal["landings", "dead_catch"] = "landings"

    @model_validator(mode="after")
    def _check(self) -> Self:
        is_fished = any(any(own) if isinstance(own, list) else own for own in self.mix.values())
        require(not self.mix or is_fished, "mix: expected a value above zero")
        require(not (self.mix and self.fleets), "expected mix or fleets, not both")
        return self


class BaseDefinition(Strict):
    description: str = ""
    caveat: str = ""  # Shown on the first page of every report.
    units: str = ""
    assumed: dict[str, str] = Field(default_factory=dict)
    first_year: Year
    last_year: Year
    min_age: Age = 0
    max_age: Annotated[Age, Field(ge=1)]
    plus_group: bool = True
    spawn_time: Fraction = 0.0
    sexes: Literal[1, 2] = 1
    catch_equation: Literal["pope", "baranov"] = "pope"
    msy: ReferencePoints = ReferencePoints()
    projection: Projection = Projection()

    @property
    def years(self) -> range:
        return range(self.first_year, self.last_year + 1)

    @property
    def observed_years(self) -> range:
        """A survey may have been taken in the year after the last catch."""
        ends = [getattr(index, "last_year", None) or 0 for index in vars(self)["indices"].values()]
        return range(self.first_year, self.last_year + 1 + (max(ends, default=0) > self.last_year))

    @property
    def age_range(self) -> range:
        """Fish are recruits in the year that they reach the first of these."""
        return range(self.min_age, self.max_age + 1)

    @property
    def sex_names(self) -> list[str]:
        return ["female", "male"] if self.sexes == 2 else ["both"]

    @property
    def directed_fleets(self) -> list[str]:
        """Those that a rule controls. The others take bycatch at an F of their own."""
        return [name for name, own in vars(self)["fleets"].items() if own.bycatch_f is None]

    @property
    def series(self) -> dict[str, Any]:
        """Every index that a rule may see: the model's own, and then projection.new_indices."""
        return vars(self)["indices"] | self.projection.new_indices

    def lag(self, series: str) -> int:
        """The TAC of year y is set with this series up to y − lag."""
        is_survey = not self.series[series].fleet
        return self.projection.index(series, is_survey).lag or (1 if is_survey else 2)

    def first_generated_year(self, series: str) -> int:
        """At the earliest. An estimate of SSB or recruits needs the model to know its past."""
        new = self.projection.new_indices.get(series)
        if new and new.of in ("ssb", "recruits") and not new.past:
            return self.years[-MOST_PAST_YEARS:][0]
        return (getattr(self.series[series], "last_year", None) or self.last_year) + 1

    def stocks_seen(self, series: str) -> list[str]:
        if new := self.projection.new_indices.get(series):
            seen = (
                vars(self)["fleets"][new.fleet].selectivity if new.fleet else vars(self)["stocks"]
            )
            return [new.stock] if new.stock else list(seen)
        index = vars(self)["indices"][series]
        return list((vars(self)["fleets"][index.fleet] if index.fleet else index).selectivity)

    @model_validator(mode="after")
    def _check_years_and_names(self) -> Self:
        require(
            1 <= len(self.years) <= MOST_YEARS,
            f"expected 1 to {MOST_YEARS} years from first_year to last_year",
        )
        require(self.min_age < self.max_age, "expected min_age below max_age")
        for table in ("stocks", "fleets", "indices"):
            names = [plain_name(name) for name in getattr(self, table)]
            require(len(set(names)) == len(names), f"two {table} differ only in case or spacing")
            require(ALL_STOCKS not in names, f"'{ALL_STOCKS}' is reserved; rename it in {table}")
        return self
