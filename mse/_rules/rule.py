"""A rule: a function, the values of its control parameters, and a name."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeVar, overload

import cloudpickle

from mse._support.errors import InputError, Problems, unknown

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def cmp(function: Function, /) -> Function: ...
@overload
def cmp(*, tune: str | None = None) -> Callable[[Function], Function]: ...
def cmp(function: Any = None, /, *, tune: str | None = None) -> Any:
    """Mark a function as a candidate management procedure.

    It takes an `Observations` and returns one TAC per replicate. Its keyword arguments are its
    control parameters; `tune` names the one that `mse tune` solves for by default.
    """

    def mark(marked: Function) -> Function:
        marked._mse_rule = {"tune": tune}  # type: ignore[attr-defined]
        return marked

    return mark if function is None else mark(function)


@dataclass(frozen=True)
class Rule:
    name: str
    function: Callable[..., Any]
    parameters: dict[str, Any]
    description: str
    tune: str | None
    origin: str | None  # How to find the function again: a name in cmps/, or "path:function".
    source_hash: str
    tuned_on: tuple[str, str] | None = None  # A model or set, and its hash at the time.

    @classmethod
    def of(cls, function: Callable[..., Any], origin: str | None, source_hash: str) -> "Rule":
        name = getattr(function, "__name__", "rule")
        arguments = list(inspect.signature(function).parameters.values())
        if not arguments:
            raise InputError(f"rule {name}: expected a first argument for the data")
        named = [a for a in arguments[1:] if a.kind not in (a.VAR_KEYWORD, a.VAR_POSITIONAL)]
        tune = getattr(function, "_mse_rule", {}).get("tune")
        summary = (inspect.getdoc(function) or "").split("\n")[0]
        return cls(
            name, function, {a.name: a.default for a in named}, summary, tune, origin, source_hash
        )

    def with_parameters(self, changes: Mapping[str, Any]) -> "Rule":
        problems = Problems()
        for key, value in changes.items():
            if key not in self.parameters:
                problems.append(f"rule {self.name}: {unknown('parameter', key, self.parameters)}")
            elif expected := _mismatch(self.parameters[key], value):
                problems.append(
                    f"rule {self.name}, parameter {key}: expected {expected}, found {value!r}"
                )
        problems.raise_any()
        return replace(self, parameters=self.parameters | dict(changes))

    def check_complete(self) -> None:
        Problems(
            f"rule {self.name}: parameter {key} has no default; give it with --set {key}=VALUE"
            for key, value in self.parameters.items()
            if value is inspect.Parameter.empty
        ).raise_any()

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel by value, so that a worker needs no copy of the rule's file."""
        return cloudpickle.loads, (cloudpickle.dumps(_Fields(vars(self))),)


class _Fields:
    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields = fields

    def __reduce__(self) -> tuple[Any, ...]:
        return Rule, tuple(self.fields.values())


def _mismatch(default: object, value: object) -> str | None:
    if isinstance(value, float) and not math.isfinite(value):
        return "a finite number"
    if isinstance(default, bool):
        return None if isinstance(value, bool) else "true or false"
    if isinstance(default, Real):
        return None if isinstance(value, Real) and not isinstance(value, bool) else "a number"
    return "text" if isinstance(default, str) and not isinstance(value, str) else None
