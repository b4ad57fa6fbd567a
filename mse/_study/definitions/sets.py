"""A set of models: named members, a cross of factors, or both."""

from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from mse._study.definitions.base import Positive, Strict, require

MOST_MEMBERS = 10_000


@dataclass(frozen=True)
class Cell:
    """One combination of levels."""

    weight: float
    layers: list[dict[str, Any]]
    description: str
    levels: dict[str, str]  # By factor.


class ModelSet(Strict):
    description: str = ""
    members: dict[str, Positive] = Field(default_factory=dict)
    parent: str | None = None
    factors: dict[str, Annotated[dict[str, dict[str, Any]], Field(min_length=1)]] = Field(
        default_factory=dict
    )
    names: list[str] | None = None
    pooled: bool = True  # If not, its members are separate tests.

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(self.members or self.factors, "expected members or factors")
        require(bool(self.factors) == bool(self.parent), "factors and a parent go together")
        size = prod(map(len, self.factors.values())) if self.factors else 0
        require(size <= MOST_MEMBERS, f"expected at most {MOST_MEMBERS} combinations of levels")
        require(
            self.names is None or len(set(self.names)) == len(self.names) == size,
            f"expected {size} different names, one for each combination of levels",
        )
        for factor, levels in self.factors.items():
            for level, changes in levels.items():
                weight = changes.get("weight", 1)
                valid = isinstance(weight, int | float) and 0 < weight < float("inf")
                require(valid, f"factors.{factor}.{level}.weight: expected a number above zero")
        return self

    def cells(self, set_name: str) -> dict[str, Cell]:
        """The members that the factors make. The last factor changes fastest."""
        cells = {}
        combinations = product(*self.factors.values()) if self.factors else ()
        for number, levels in enumerate(combinations):
            chosen = list(zip(self.factors, levels, strict=True))
            layers = [dict(self.factors[factor][level]) for factor, level in chosen]
            name = self.names[number] if self.names else "_".join([set_name, *levels])
            cells[name] = Cell(
                prod(layer.pop("weight", 1.0) for layer in layers),
                layers,
                ", ".join(
                    str(layer.get("description", f"{factor} {level}"))
                    for (factor, level), layer in zip(chosen, layers, strict=True)
                ),
                dict(chosen),
            )
        return cells
