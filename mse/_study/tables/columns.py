"""The columns of each kind of table, and what each column may hold."""

from collections.abc import Callable
from dataclasses import dataclass, field

MOST_AGES = 200
LAST_YEAR = 9999


@dataclass(frozen=True)
class Column:
    expected: str
    accepts: Callable[[float], bool] | None = None  # None marks a column of names.
    whole: bool = False
    plus_group: bool = False  # "7+" is read as 7.
    may_be_missing: bool = False


@dataclass(frozen=True)
class TableKind:
    required: dict[str, Column]
    optional: dict[str, Column] = field(default_factory=dict)
    values: tuple[str, ...] = ()  # The other columns identify a row.

    @property
    def columns(self) -> dict[str, Column]:
        return self.required | self.optional


NAME = Column("a name")
YEAR = Column(f"a year from 1 to {LAST_YEAR}", lambda x: 1 <= x <= LAST_YEAR, whole=True)
AGE = Column(f"a whole age from 0 to {MOST_AGES}", lambda x: 0 <= x <= MOST_AGES, whole=True)
AGE_CLASS = Column(AGE.expected, AGE.accepts, whole=True, plus_group=True)
LENGTH = Column("a length of zero or more", lambda x: x >= 0, plus_group=True)
AMOUNT = Column("a number of zero or more", lambda x: x >= 0)
POSITIVE = Column("a number above zero", lambda x: x > 0)
INDEX = Column(POSITIVE.expected, POSITIVE.accepts, may_be_missing=True)
PROPORTION = Column("a proportion from 0 to 1", lambda x: 0 <= x <= 1)

_SAMPLE = {"series": NAME, "stock": NAME, "year": YEAR}
_FISHED = {"year": YEAR, "stock": NAME, "fleet": NAME}

KINDS = {
    "catch": TableKind(_FISHED | {"catch": AMOUNT}, values=("catch",)),
    "indices": TableKind(
        _SAMPLE | {"value": INDEX}, {"se": POSITIVE, "gear": NAME}, ("value", "se", "gear")
    ),
    "ages": TableKind(
        _SAMPLE | {"age": AGE_CLASS, "proportion": PROPORTION}, {"sex": NAME}, ("proportion",)
    ),
    "lengths": TableKind(
        _SAMPLE | {"length": LENGTH, "proportion": PROPORTION}, {"sex": NAME}, ("proportion",)
    ),
    "keys": TableKind(
        _SAMPLE | {"length": LENGTH, "age": AGE_CLASS, "count": AMOUNT},
        {"sex": NAME, "reader": NAME},
        ("count",),
    ),
    "catch_at_age": TableKind(_FISHED | {"age": AGE, "number": POSITIVE}, values=("number",)),
    "reading_error": TableKind(
        {"reader": NAME, "true_age": AGE, "age": AGE, "probability": PROPORTION},
        {"stock": NAME},
        ("probability",),
    ),
    "readings": TableKind({"fish": NAME, "reader": NAME, "age": AGE}, values=("age",)),
}
