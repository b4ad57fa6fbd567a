"""The keys of a given model's seasons, areas and morphs, and its values by age."""

from collections.abc import Collection, Iterable
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, Tag, model_validator

from mse._study.definitions.base import (
    Fraction,
    NonNegative,
    Season,
    Strict,
    either,
    require,
    shape_of,
    summing_to_one,
)

AXES = ("season", "area", "morph", "sex")  # That a value by age may vary along.

AreaShares = Annotated[dict[str, Fraction], AfterValidator(summing_to_one)]
Settlement = Annotated[dict[Season, Fraction], AfterValidator(summing_to_one)]


def _at_age(depth: int) -> Any:
    """One number for all ages, a list by age, a column of the at_age table, or a table of those."""
    forms: Any = (
        Annotated[NonNegative, Tag("<number>")]
        | Annotated[list[NonNegative], Tag("<list>")]
        | Annotated[str, Tag("<text>")]
    )
    if depth:
        inner = _at_age(depth - 1)
        forms |= Annotated[dict[str, inner], Tag("<table>")]  # type: ignore[valid-type]
    return Annotated[forms, either(shape_of, "expected a number, a list by age or a column name")]


AtAge: Any = _at_age(len(AXES))


def leaves(value: Any) -> Iterable[Any]:
    """The numbers, lists and column names of a value by age."""
    if not isinstance(value, dict):
        return [value]
    return [leaf for own in value.values() for leaf in leaves(own)]


def axis_of(table: Collection[str], names: dict[str, list[str]]) -> str | None:
    """The axis whose names are exactly the keys of `table`."""
    return next((axis for axis, own in names.items() if own and set(own) == set(table)), None)


class Movement(Strict):
    source: str = Field(alias="from")
    to: str
    share: AtAge
    season: Season | None = None  # At its end. By default, the last.

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(self.source != self.to, "expected `from` and `to` to be two different areas")
        return self


class Morph(Strict):
    """Fish that keep their own biology for life. What is not stated here is the stock's."""

    share: Fraction
    areas: AreaShares | None = None
    seasons: Settlement | None = None
    female_share: Fraction | None = None
