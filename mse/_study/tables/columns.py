"""The columns of each kind of table, and what each column may hold."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

MOST_AGES = 200
LAST_YEAR = 9999
ALL_STOCKS = "all"

TOTALS = {"total", "totals", "sum", "all", "all_fleets"}
UNIT_OF_HEADING = {  # The other headings that the values of a composition may have.
    **dict.fromkeys(["proportions", "prop"], "proportion"),
    **dict.fromkeys(["percent", "percentage", "per_cent", "pct", "%"], "percent"),
    **dict.fromkeys(["count", "counts", "number", "numbers", "n", "frequency", "freq"], "count"),
}


@dataclass(frozen=True)
class Column:
    expected: str
    accepts: Callable[[float], bool] | None = None  # None marks a column of names.
    whole: bool = False
    plus_group: bool = False  # "7+" is read as 7.
    fishing_year: bool = False  # "2009/10" is read as 2009.
    may_be_missing: bool = False


@dataclass(frozen=True)
class TableKind:
    required: dict[str, Column]
    optional: dict[str, Column] = field(default_factory=dict)
    values: tuple[str, ...] = ()  # The other columns identify a row.
    across: str = ""  # What heads the columns of a wide table: "names", "age" or "length".

    @property
    def columns(self) -> dict[str, Column]:
        return self.required | self.optional

    @property
    def owner(self) -> str:
        """The column that says, with the stock, whose data a row holds. Empty if there is none."""
        return next((name for name in ("series", "fleet") if name in self.columns), "")

    @property
    def down(self) -> str | None:
        """The column that a header has even when it leaves the names out."""
        if "year" in self.required:
            return "year"
        if "draw" in self.required:
            return "draw"
        return "age" if "stock" in self.required else None

    @property
    def is_composition(self) -> bool:
        return "proportion" in self.required


NAME = Column("a name")
YEAR = Column(
    f"a year from 1 to {LAST_YEAR}", lambda x: 1 <= x <= LAST_YEAR, whole=True, fishing_year=True
)
AGE = Column(f"a whole age from 0 to {MOST_AGES}", lambda x: 0 <= x <= MOST_AGES, whole=True)
AGE_CLASS = Column(AGE.expected, AGE.accepts, whole=True, plus_group=True)
SEASON = Column("the number of a season, from 1", lambda x: x >= 1, whole=True)
LENGTH = Column("a length of zero or more", lambda x: x >= 0, plus_group=True)
AMOUNT = Column("a number of zero or more", lambda x: x >= 0)
POSITIVE = Column("a number above zero", lambda x: x > 0)
INDEX = Column(POSITIVE.expected, POSITIVE.accepts, may_be_missing=True)
PROPORTION = Column("a proportion from 0 to 1", lambda x: 0 <= x <= 1)

BIOLOGY_COLUMNS = {
    "weight": AMOUNT,
    "catch_weight": AMOUNT,
    "maturity": PROPORTION,
    "mortality": Column("a rate above zero and at most 10", lambda x: 0 < x <= 10),
}
_SAMPLE = {"series": NAME, "stock": NAME, "year": YEAR}
_FISHED = {"year": YEAR, "stock": NAME, "fleet": NAME}

KINDS = {
    "catch": TableKind(_FISHED | {"catch": AMOUNT}, values=("catch",), across="names"),
    "indices": TableKind(
        _SAMPLE | {"value": INDEX},
        {"se": POSITIVE, "gear": NAME},
        ("value", "se", "gear"),
        across="names",
    ),
    "indices_at_age": TableKind(
        _SAMPLE | {"age": AGE_CLASS, "value": replace(AMOUNT, may_be_missing=True)},
        {"se": POSITIVE},
        ("value", "se"),
        across="age",
    ),
    "biology": TableKind(
        {"stock": NAME, "year": YEAR, "age": AGE_CLASS},
        {"sex": NAME} | BIOLOGY_COLUMNS,
        tuple(BIOLOGY_COLUMNS),
    ),
    # A composition may be in percent or in counts until proportions.py has seen it.
    "ages": TableKind(
        _SAMPLE | {"age": AGE_CLASS, "proportion": AMOUNT},
        {"sex": NAME, "sample_size": AMOUNT},
        ("proportion", "sample_size"),
        across="age",
    ),
    "lengths": TableKind(
        _SAMPLE | {"length": LENGTH, "proportion": AMOUNT},
        {"sex": NAME, "sample_size": AMOUNT},
        ("proportion", "sample_size"),
        across="length",
    ),
    "keys": TableKind(
        _SAMPLE | {"length": LENGTH, "age": AGE_CLASS, "count": AMOUNT},
        {"sex": NAME, "reader": NAME},
        ("count",),
        across="age",
    ),
    "catch_at_age": TableKind(
        _FISHED | {"age": AGE_CLASS, "number": AMOUNT}, values=("number",), across="age"
    ),
    "reading_error": TableKind(
        {"reader": NAME, "true_age": AGE, "age": AGE, "probability": PROPORTION},
        {"stock": NAME},
        ("probability",),
    ),
    "readings": TableKind({"fish": NAME, "reader": NAME, "age": AGE}, values=("age",)),
}
