"""The definition of a model given by an assessment made elsewhere. It needs no fit."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, Tag, model_validator

from mse._equations.recruitment import KIND_OF
from mse._study.definitions.base import (
    MOST_AREAS,
    MOST_FLEETS,
    MOST_MORPHS,
    MOST_SEASONS,
    MOST_STOCKS,
    SHARES_ROUNDING,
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
    either,
    require,
    shape_of,
    summing_to_one,
)
from mse._study.definitions.common import BaseDefinition, Sources
from mse._study.definitions.future import ByAge, ByStock, Change
from mse._study.definitions.structure import AreaShares, AtAge, Morph, Movement, Settlement, leaves

CURVES = tuple(KIND_OF)

# A number, or the name of a column of the draws table.
Number = Annotated[
    Annotated[NonNegative, Tag("<number>")] | Annotated[str, Tag("<text>")],
    either(shape_of, "expected a number or a column name"),
]
# Year = value, or the name of a column of the by_year table.
ByYear = Annotated[
    Annotated[dict[Year, Positive], Tag("<table>")] | Annotated[str, Tag("<text>")],
    either(shape_of, "expected a table of year = value, or a column name"),
]


class GivenRecruitment(Strict):
    curve: str  # One of CURVES, or a column of the draws table.
    h: Number
    gamma: Number = 1.0
    R0: Number
    K: Number | None = None  # Where the future curve gives R0, if not at the unfished SSB.
    sd: Number
    correlation: Annotated[
        Annotated[Correlation, Tag("<number>")] | Annotated[str, Tag("<text>")],
        either(shape_of, "expected a number or a column name"),
    ] = 0.0
    areas: AreaShares | None = None
    seasons: Settlement | None = None
    female_share: Fraction = 0.5
    morphs: Annotated[dict[str, Morph], Field(max_length=MOST_MORPHS)] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        total = sum(morph.share for morph in self.morphs.values()) if self.morphs else 1
        text = f"morphs: expected shares that sum to 1, found {total:.7g}"
        require(abs(total - 1) <= SHARES_ROUNDING, text)
        return self


class GivenStock(Strict):
    numbers: AtAge | None = None  # Without them, the stock starts unfished.
    mortality: AtAge
    weight: AtAge
    catch_weight: AtAge | None = None
    maturity: AtAge | None = None
    fecundity: AtAge | None = None  # What one female adds to SSB, in place of maturity·weight.
    recruitment: GivenRecruitment
    movement: list[Movement] = Field(default_factory=list)
    past_ssb: ByYear = Field(default_factory=dict)
    past_recruits: ByYear = Field(default_factory=dict)
    numbers_sd: ByAge = 0.0  # Of each age's own lognormal error.
    biomass_sd: NonNegative = 0.0  # Of an error that all ages share.

    @model_validator(mode="after")
    def _check(self) -> Self:
        is_one = (self.maturity is None) != (self.fecundity is None)
        require(is_one, "expected maturity or fecundity, and not both")
        return self


class GivenFleet(Strict):
    selectivity: Annotated[dict[str, AtAge], Field(min_length=1)]
    retention: dict[str, AtAge] = Field(default_factory=dict)  # Of the fish that it kills.
    catch_weight: dict[str, AtAge] = Field(default_factory=dict)  # In place of the stock's.
    area: str | None = None  # Without one, it fishes them all.
    seasons: SeasonShares | None = None  # Of its catch, where the catch table does not say.
    bycatch_f: ByStock | None = None


class GivenIndex(Strict):
    fleet: str | None = None
    selectivity: dict[str, AtAge] = Field(default_factory=dict)
    fish_weight: dict[str, AtAge] = Field(default_factory=dict)  # In place of the stock's.
    timing: Timing = "mid"  # Of the season, if one is named.
    area: str | None = None
    season: Season | None = None
    of: Literal["biomass", "numbers"] = "biomass"
    ages: Ages | None = None
    q: Annotated[dict[str, Number], Field(min_length=1)]
    sigma: dict[str, Number]

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(bool(self.fleet) != bool(self.selectivity), "expected a fleet or a selectivity")
        require(set(self.q) == set(self.sigma), "expected q and sigma for the same stocks")
        is_weighed = self.selectivity and self.of == "biomass"
        require(is_weighed or not self.fish_weight, "fish_weight is for a survey of biomass")
        return self


class GivenData(Strict):
    catch: Sources = Field(default_factory=list)
    indices: Sources = Field(default_factory=list)
    at_age: Sources = Field(default_factory=list)
    by_year: Sources = Field(default_factory=list)
    draws: Sources = Field(default_factory=list)


class GivenModel(BaseDefinition):
    given: Literal[True]
    data: GivenData = GivenData()
    areas: Annotated[list[str], Field(max_length=MOST_AREAS)] = Field(default_factory=list)
    seasons: Annotated[
        list[Positive], Field(max_length=MOST_SEASONS), AfterValidator(summing_to_one)
    ] = Field(default_factory=lambda: [1.0])  # Their lengths.
    stocks: Annotated[dict[str, GivenStock], Field(min_length=1, max_length=MOST_STOCKS)]
    fleets: Annotated[dict[str, GivenFleet], Field(min_length=1, max_length=MOST_FLEETS)]
    indices: Annotated[dict[str, GivenIndex], Field(max_length=MOST_FLEETS)] = Field(
        default_factory=dict
    )

    def morphs_of(self, stock: str) -> list[str]:
        return list(self.stocks[stock].recruitment.morphs)

    def axes_of(self, stock: str, key: str = "") -> dict[str, list[str]]:
        """The names along each axis that the value by age of this `key` may vary along."""
        seasons = [str(number + 1) for number in range(len(self.seasons))]
        is_move = key.startswith(f"stocks.{stock}.movement.")
        is_yearly = is_move or key == f"stocks.{stock}.numbers" or len(seasons) == 1
        return {
            "season": [] if is_yearly else seasons,
            "area": [] if is_move else self.areas,
            "morph": self.morphs_of(stock),
            "sex": self.sex_names if self.sexes == 2 else [],
        }

    def movements_of(self, change: Change) -> Iterator[bool]:
        """Whether the change is of each movement, for one stock after another."""
        for name, stock in self.stocks.items():
            for move in stock.movement:
                yield (
                    change.stock in (None, name)
                    and change.source in (None, move.source)
                    and change.to in (None, move.to)
                    and change.season in (None, move.season or len(self.seasons))
                )

    def profiles(self) -> dict[str, tuple[str, Any]]:
        """Every value by age, with its stock, under its key."""
        found = {
            f"stocks.{name}.{key}": (name, getattr(stock, key))
            for name, stock in self.stocks.items()
            for key in ("numbers", "mortality", "weight", "catch_weight", "maturity", "fecundity")
        }
        for name, stock in self.stocks.items():
            for place, move in enumerate(stock.movement):
                found[f"stocks.{name}.movement.{place}.share"] = name, move.share
        for key, by_stock in self.gear_profiles().items():
            found |= {f"{key}.{stock}": (stock, value) for stock, value in by_stock.items()}
        return {key: value for key, value in found.items() if value[1] is not None}

    def gear_profiles(self) -> dict[str, dict[str, Any]]:
        """Those of the fleets and surveys, each by stock."""
        keys = {
            "fleets": ("selectivity", "retention", "catch_weight"),
            "indices": ("selectivity", "fish_weight"),
        }
        return {
            f"{table}.{name}.{key}": getattr(gear, key)
            for table in keys
            for name, gear in getattr(self, table).items()
            for key in keys[table]
        }

    def numbers(self) -> dict[str, tuple[str, float | str]]:
        """Every single number that may vary by draw, with its stock, under its key."""
        found = {
            f"stocks.{name}.recruitment.{key}": (name, getattr(stock.recruitment, key))
            for name, stock in self.stocks.items()
            for key in ("h", "gamma", "R0", "K", "sd", "correlation")
            if getattr(stock.recruitment, key) is not None
        }
        for name, index in self.indices.items():
            for key in ("q", "sigma"):
                own = getattr(index, key).items()
                found |= {f"indices.{name}.{key}.{stock}": (stock, value) for stock, value in own}
        return found

    @property
    def curve_columns(self) -> list[str]:
        """The columns of the draws table that name each draw's recruitment curve."""
        return sorted({stock.recruitment.curve for stock in self.stocks.values()} - set(CURVES))

    def columns(self, table: str) -> list[str]:
        """The columns of at_age, by_year or draws that the definition names."""
        values: list[Any] = []
        if table == "at_age":
            for _, value in self.profiles().values():
                values += leaves(value)
        elif table == "by_year":
            values = [v for s in self.stocks.values() for v in (s.past_ssb, s.past_recruits)]
        else:
            values = [value for _, value in self.numbers().values()]
        return sorted({value for value in values if isinstance(value, str)})
