"""The definition of a model given by an assessment made elsewhere. It needs no fit."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, Tag, model_validator

from mse._study.definitions.base import (
    MOST_FLEETS,
    MOST_STOCKS,
    Ages,
    Correlation,
    NonNegative,
    Positive,
    Strict,
    Timing,
    Year,
    either,
    require,
    shape_of,
)
from mse._study.definitions.common import BaseDefinition, Sources
from mse._study.definitions.future import ByAge

CURVES = ("beverton_holt", "ricker", "hockey_stick")

# One number for all ages, a list by age, or the name of a column of the at_age table.
Profile = Annotated[
    Annotated[NonNegative, Tag("<number>")]
    | Annotated[list[NonNegative], Tag("<list>")]
    | Annotated[str, Tag("<text>")],
    either(shape_of, "expected a number, a list by age or a column name"),
]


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


class ProfileBySex(Strict):
    female: Profile
    male: Profile


def _by_sex(content: Any) -> str:
    return "<by sex>" if isinstance(content, Mapping | ProfileBySex) else "<shared>"


AtAge = Annotated[
    Annotated[Profile, Tag("<shared>")] | Annotated[ProfileBySex, Tag("<by sex>")],
    either(_by_sex, "expected values by age, or {female, male}"),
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


class GivenStock(Strict):
    numbers: AtAge | None = None  # Without them, the stock starts unfished.
    mortality: AtAge
    weight: AtAge
    catch_weight: AtAge | None = None
    maturity: AtAge | None = None
    fecundity: AtAge | None = None  # What one female adds to SSB, in place of maturity·weight.
    recruitment: GivenRecruitment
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


class GivenIndex(Strict):
    fleet: str | None = None
    selectivity: dict[str, AtAge] = Field(default_factory=dict)
    fish_weight: dict[str, AtAge] = Field(default_factory=dict)  # In place of the stock's.
    timing: Timing = "mid"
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
    stocks: Annotated[dict[str, GivenStock], Field(min_length=1, max_length=MOST_STOCKS)]
    fleets: Annotated[dict[str, GivenFleet], Field(min_length=1, max_length=MOST_FLEETS)]
    indices: Annotated[dict[str, GivenIndex], Field(max_length=MOST_FLEETS)] = Field(
        default_factory=dict
    )

    def profiles(self) -> dict[str, tuple[str, Any]]:
        """Every value by age, with its stock, under its key."""
        found = {
            f"stocks.{name}.{key}": (name, getattr(stock, key))
            for name, stock in self.stocks.items()
            for key in ("numbers", "mortality", "weight", "catch_weight", "maturity", "fecundity")
        }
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
                values += [value.female, value.male] if isinstance(value, ProfileBySex) else [value]
        elif table == "by_year":
            values = [v for s in self.stocks.values() for v in (s.past_ssb, s.past_recruits)]
        else:
            values = [value for _, value in self.numbers().values()]
        return sorted({value for value in values if isinstance(value, str)})
