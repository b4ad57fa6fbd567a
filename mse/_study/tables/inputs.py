"""What a caller may give as a table: a file, a pandas DataFrame, or a list of those."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from mse._support.errors import InputError
from mse._support.paths import PathLike, typed_path

if TYPE_CHECKING:
    import pandas as pd

Tables: TypeAlias = "PathLike | pd.DataFrame | Sequence[PathLike | pd.DataFrame]"


@dataclass(frozen=True, eq=False)
class InMemory:
    frame: "pd.DataFrame"
    label: str  # Messages show it where they would show a file's path.

    def __str__(self) -> str:
        return self.label


Input = Path | InMemory


def inputs_of(given: Tables, argument: str) -> list[Input]:
    """`argument` is the name under which the caller gave them."""
    if isinstance(given, str) or not isinstance(given, Sequence):
        return [_input(given, argument, f"the DataFrame of {argument}")]
    if not given:
        raise InputError(f"{argument}: expected a file or a DataFrame, found an empty list")
    return [
        _input(item, argument, f"the DataFrame {argument}[{place}]")
        for place, item in enumerate(given)
    ]


def _input(given: object, argument: str, label: str) -> Input:
    if isinstance(given, str | os.PathLike):
        return typed_path(given)
    import pandas as pd  # Only now, as advice from files answers sooner without it.

    if isinstance(given, pd.Series):
        return InMemory(given.to_frame("value" if given.name is None else given.name), label)
    if isinstance(given, pd.DataFrame):
        return InMemory(given, label)
    raise InputError(
        f"{argument}: expected a file, a DataFrame or a list of those, found {type(given).__name__}"
    )


def label_of(inputs: Sequence[Input]) -> str:
    return " and ".join(map(str, inputs))
