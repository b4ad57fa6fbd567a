"""Small checks of one key against the rest of a definition."""

from collections.abc import Collection, Iterable, Iterator

from mse._study.definitions.common import BaseDefinition
from mse._support.errors import unknown

Finding = tuple[str, str]  # The key, and what is wrong with it.


def known(
    key: str, kind: str, names: Iterable[str | None] | None, valid: Collection[str]
) -> Iterator[Finding]:
    for name in names or ():
        if name is not None and name not in valid:
            yield key, unknown(kind, name, valid)


def within(key: str, years: Iterable[int | None] | None, valid: range) -> Iterator[Finding]:
    if any(year is not None and year not in valid for year in years or ()):
        yield key, f"expected years from {valid.start} to {valid.stop - 1}"


def among_ages(key: str, ages: tuple[int, int] | None, model: BaseDefinition) -> Iterator[Finding]:
    if any(age not in model.age_range for age in ages or ()):
        yield key, f"expected ages from {model.min_age} to {model.max_age}"


def one_for_each_age(model: BaseDefinition) -> str:
    return f"expected {len(model.age_range)} values, for ages {model.min_age} to max_age"
