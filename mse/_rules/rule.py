"""A rule: a function, the values of its control parameters, and a name."""

import inspect
import logging
import math
import re
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from numbers import Real
from typing import Any, TypeVar, overload

from mse._rules.fingerprint import fingerprint
from mse._rules.modules import importable
from mse._rules.packing import Modules, Packed, Source, dumps, loads
from mse._support.errors import InputError, Problems, unknown

log = logging.getLogger("mse")

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def cmp(function: Function, /) -> Function: ...
@overload
def cmp(*, tune: str | None = None) -> Callable[[Function], Function]: ...
def cmp(function: Any = None, /, *, tune: str | None = None) -> Any:
    """Mark a function as a candidate management procedure.

    It takes an `Observations` and returns one TAC per replicate, a dictionary of those by stock,
    or `mse.F`. Its keyword arguments are its control parameters; `tune` names the one that
    `mse tune` solves for by default.
    """

    def mark(marked: Function) -> Function:
        marked._mse_rule = {"tune": tune}  # type: ignore[attr-defined]
        return marked

    return mark if function is None else mark(function)


@dataclass(frozen=True)
class Rule:
    name: str
    function: Callable[..., Any]
    description: str
    tune: str | None
    origin: str | None  # How to find the function again: a name in cmps/, or "path:function".
    source_hash: str
    packed: Packed
    late_imports: Modules
    changes: dict[str, Any] = field(default_factory=dict)  # From the function's own defaults.
    tuned_on: tuple[str, str] | None = None  # A model or set, and its hash at the time.

    @classmethod
    def of(
        cls,
        function: Callable[..., Any],
        origin: str | None,
        source_hash: str,
        source: Source | None = None,
        late_imports: Modules | None = None,
    ) -> "Rule":
        name = getattr(function, "__name__", source.name if source else "rule")
        if not inspect.signature(function).parameters:
            raise InputError(f"rule {name}: expected a first argument for the data")
        return cls(
            name=name,
            function=function,
            description=(inspect.getdoc(function) or "").split("\n")[0],
            tune=getattr(function, "_mse_rule", {}).get("tune"),
            origin=origin,
            source_hash=source_hash,
            packed=Packed.of(function, late_imports or {}, source),
            late_imports=late_imports or {},
        )

    @cached_property
    def _arguments(self) -> list[inspect.Parameter]:
        after_data = list(inspect.signature(self.function).parameters.values())[1:]
        return [a for a in after_data if a.kind not in (a.VAR_KEYWORD, a.VAR_POSITIONAL)]

    @property
    def defaults(self) -> dict[str, Any]:
        return {argument.name: argument.default for argument in self._arguments}

    @cached_property
    def parameters(self) -> dict[str, Any]:
        return self.defaults | self.changes

    @property
    def key(self) -> str:
        """Covers the code, the parameters, and whatever the rule's file read into its globals."""
        return fingerprint([self.packed.key, self.source_hash, self.changes])

    def __call__(self, data: Any) -> Any:
        keywords = dict(self.parameters)
        in_order = [keywords.pop(a.name) for a in self._arguments if a.kind == a.POSITIONAL_ONLY]
        with importable(self.late_imports) if self.late_imports else nullcontext():
            return self.function(data, *in_order, **keywords)

    @property
    def has_memory(self) -> bool:
        """Whether earlier calls have left something behind in the function or its globals."""
        return fingerprint([self.function, self.late_imports]) != self.packed.key

    def fresh(self, silent: bool = True) -> "Rule":
        """A copy that remembers no earlier call, if one can be made."""
        if not self.packed.can_unpack:
            return self
        function, late_imports = self.packed.unpack(silent)
        return replace(self, function=function, late_imports=late_imports)

    @property
    def can_travel(self) -> bool:
        try:
            dumps(self.changes)
        except Exception:  # Pickling runs the user's code, which may raise anything.
            return False
        return self.packed.can_unpack

    def with_parameters(self, changes: Mapping[str, Any]) -> "Rule":
        problems = Problems()
        changes = {key: self._as_meant(key, value) for key, value in changes.items()}
        for key, value in changes.items():
            if key not in self.parameters:
                problems.append(f"rule {self.name}: {unknown('parameter', key, self.parameters)}")
            elif expected := _mismatch(self.parameters[key], value):
                problems.append(
                    f"rule {self.name}, parameter {key}: expected {expected}, found {value!r}"
                )
        problems.raise_any()
        return replace(self, changes=self.changes | dict(changes))

    def _as_meant(self, parameter: str, value: Any) -> Any:
        """Text for a parameter that takes several names is one name, or a list with commas."""
        if not isinstance(value, str):
            return value
        annotation = getattr(self.function, "__annotations__", {}).get(parameter, "")
        written = (
            annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
        )
        # A rule that also takes plain text is given it as it is.
        if re.search(r"\bstr\b", re.sub(r"\[.*\]", "", written)):
            return value
        default = self.defaults.get(parameter)
        has_such_a_default = isinstance(default, list | tuple) and all(
            isinstance(item, str) for item in default
        )
        if has_such_a_default or re.search(r"(?i)(sequence|list|tuple)\[str\b", written):
            return [name.strip(" \"'") for name in value.strip("[]").split(",")]
        return value

    def takes_whole_numbers(self, parameter: str) -> bool:
        return getattr(self.function, "__annotations__", {}).get(parameter) in (int, "int")

    @property
    def lacking(self) -> list[str]:
        """The parameters that have neither a default nor a value."""
        return [key for key, value in self.parameters.items() if value is inspect.Parameter.empty]

    def check_complete(self) -> None:
        Problems(
            f"rule {self.name}: parameter {key} has no default; give it with --set {key}=VALUE"
            for key in self.lacking
        ).raise_any()

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel packed, so that a worker needs no copy of the rule's file."""
        left_out = ("function", "late_imports")
        content = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in left_out}
        return _arrived, (dumps(content),)


def _arrived(pickled: bytes) -> Rule:
    content = loads(pickled)
    function, late_imports = content["packed"].unpack(silent=False)
    return Rule(function=function, late_imports=late_imports, **content)


def where_they_can_run(
    rules: list[Rule], jobs: int | None, scheduler: str | None
) -> tuple[int | None, str | None]:
    """The jobs and the scheduler, unless a rule cannot leave this process."""
    staying = [rule.name for rule in rules if not rule.can_travel]
    if staying and (scheduler or jobs not in (None, 1)):
        log.warning(
            "note: %s holds an object that cannot be copied, so it runs in this process alone; "
            "to use workers, put the rule in a file that can be run more than once",
            staying[0],
        )
    return (1, None) if staying else (jobs, scheduler)


def _mismatch(default: object, value: object) -> str | None:
    if isinstance(value, float) and not math.isfinite(value):
        return "a finite number"
    if isinstance(default, bool):
        return None if isinstance(value, bool) else "true or false"
    if isinstance(default, Real):
        return None if isinstance(value, Real) and not isinstance(value, bool) else "a number"
    return "text" if isinstance(default, str) and not isinstance(value, str) else None
