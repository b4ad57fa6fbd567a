"""What all definitions share: strict keys, estimable values and readable errors."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    model_validator,
)
from pydantic_core import PydanticCustomError

from mse._study.tables.columns import LAST_YEAR, MOST_AGES
from mse._support.errors import InputError, unknown

MOST_YEARS = 1000
MOST_FLEETS = 100
MOST_STOCKS = 50
MOST_LENGTHS = 1000
MOST_SEASONS = 52
MOST_AREAS = 50
MOST_MORPHS = 100
SHARES_ROUNDING = 1e-6

Year = Annotated[int, Field(ge=1, le=LAST_YEAR)]
Age = Annotated[int, Field(ge=0, le=MOST_AGES)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Correlation = Annotated[float, Field(gt=-1, lt=1)]


def _ordered(pair: tuple[int, int]) -> tuple[int, int]:
    require(pair[0] <= pair[1], "expected [first, last] in that order")
    return pair


Years = Annotated[tuple[Year, Year], AfterValidator(_ordered)]
Ages = Annotated[tuple[Age, Age], AfterValidator(_ordered)]


def summing_to_one(shares: Any) -> Any:
    total = sum(shares.values() if isinstance(shares, dict) else shares)
    require(abs(total - 1) <= SHARES_ROUNDING, f"expected a sum of 1, found {total:.7g}")
    return shares


Season = Annotated[int, Field(ge=1, le=MOST_SEASONS)]
SeasonShares = Annotated[list[Fraction], AfterValidator(summing_to_one)]


def require(condition: object, message: str) -> None:
    if not condition:
        raise ValueError(message)


class Strict(BaseModel):
    """A table of a definition. Unknown keys are refused, with the nearest known one."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True, extra="forbid")

    def changed(self, *keys: str) -> list[str]:
        """Those of `keys`, or of all keys, that differ from their defaults."""
        fields = type(self).model_fields
        return [
            key
            for key in keys or fields
            if getattr(self, key) != fields[key].get_default(call_default_factory=True)
        ]

    @model_validator(mode="wrap")
    @classmethod
    def _suggest_keys(cls, content: Any, validate: Callable[[Any], Self]) -> Self:
        try:
            return validate(content)
        except ValidationError as error:
            details: list[Any] = []
            for item in error.errors():
                text, kind = item["msg"], item["type"]
                if kind == "extra_forbidden":
                    keys = [own.alias or name for name, own in cls.model_fields.items()]
                    text, kind = unknown("key", item["loc"][-1], keys), "unknown_key"
                wrapped = PydanticCustomError(kind, "{text}", {"text": text})
                details.append({"type": wrapped, "loc": item["loc"], "input": item["input"]})
            raise ValidationError.from_exception_data(cls.__name__, details) from None


def shape_of(content: Any) -> str:
    """Which member of a union a TOML value is meant as, so that one error is given, not many."""
    if isinstance(content, Mapping | BaseModel):
        return "<table>"
    if isinstance(content, str):
        return "<text>"
    return "<list>" if isinstance(content, Sequence) else "<number>"


def either(choose: Callable[[Any], str], expected: str) -> Discriminator:
    return Discriminator(choose, custom_error_type="shape", custom_error_message=expected)


# When in the year something is measured: a name, or the fraction of the year that has passed.
Timing = Annotated[
    Annotated[Literal["start", "mid"], Tag("<text>")] | Annotated[Fraction, Tag("<number>")],
    either(shape_of, 'expected "start", "mid" or a fraction of the year'),
]


def time_of(timing: str | float) -> float:
    return {"start": 0.0, "mid": 0.5}[timing] if isinstance(timing, str) else timing


def has_start_weights(timing: str | float) -> bool:
    """Weights are known at the start and the middle of the year. The nearer one is used."""
    return time_of(timing) < 0.25


class Prior(Strict):
    """A lognormal prior."""

    median: Positive
    log_sd: Positive


class Estimated(Strict):
    start: float
    bounds: tuple[float, float]
    phase: Annotated[int, Field(ge=1, le=20)] = 1
    prior: Prior | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        lower, upper = self.bounds
        require(lower < upper, "expected bounds = [lower, upper] with lower below upper")
        require(lower <= self.start <= upper, "expected a start within the bounds")
        require(self.prior is None or lower > 0, "a lognormal prior needs a lower bound above 0")
        return self


# A fixed number, a tie such as "inshore.peak + 5", or a parameter to estimate.
Value = Annotated[
    Annotated[float, Tag("<number>")]
    | Annotated[str, Tag("<text>")]
    | Annotated[Estimated, Tag("<table>")],
    either(shape_of, "expected a number, a tie or {start, bounds}"),
]

Definition = TypeVar("Definition", bound=Strict)
Origin = tuple[Path, dict[str, Any]]


def validate(schema: type[Definition], content: Any, origins: Sequence[Origin]) -> Definition:
    """Check `content`. Each mistake is laid to the last of `origins` that sets its key."""
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        problems = []
        for item in error.errors():
            keys = [key for key in item["loc"] if not str(key).startswith(("<", "[key]"))]
            path = max(reversed(origins), key=lambda origin: _depth(origin[1], keys))[0]
            message = item["msg"].removeprefix("Value error, ")
            message = message.replace("Input should be", "expected")
            message = message.replace("Field required", "expected this key, but it is missing")
            if isinstance(item["input"], str | int | float) and item["type"] != "unknown_key":
                message += f", found {item['input']!r}"
            place = f"{path}, key {'.'.join(map(str, keys))}" if keys else str(path)
            problems.append(f"{place}: {message}")
        raise InputError(*problems) from None


def _depth(content: Any, keys: list[int | str]) -> int:
    if keys and isinstance(content, dict) and keys[0] in content:
        return 1 + _depth(content[keys[0]], keys[1:])
    return 0
