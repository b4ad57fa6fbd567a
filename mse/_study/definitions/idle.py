"""Every setting acts, or warns that it does not.

A variant may take away what a key of its parent acted on, and need not drop that key. So a key
counts as idle only if it already did nothing in the file that set it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mse._study.definitions.catalogue import OperatingModel, Stage, resolved
from mse._study.definitions.findings import Finding
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.idle_future import idle_in_projection
from mse._study.definitions.idle_past import idle_in_the_past
from mse._study.definitions.model import Model
from mse._study.definitions.model_data import load_data
from mse._support.errors import InputError


@dataclass(frozen=True)
class Idle:
    path: Path
    key: str
    why: str

    def __str__(self) -> str:
        return f"{self.path}, key {self.key}: it would do nothing, as {self.why}"


def idle_keys(om: OperatingModel) -> list[Idle]:
    return idle_keys_of_the_past(om) + _idle(om, idle_in_projection)


def idle_keys_of_the_past(om: OperatingModel) -> list[Idle]:
    def find(model: Model | GivenModel) -> Iterable[Finding]:
        data = om.data if model is om.definition else load_data(model, om.cache)
        return idle_in_the_past(model, data)

    return _idle(om, find)


def _idle(om: OperatingModel, find: Callable[[Any], Iterable[Finding]]) -> list[Idle]:
    found = []
    for key, why in find(om.definition):
        stage = _stage_that_set(om.stages, key)
        try:
            was_idle = stage is om.stages[-1] or key in dict(find(resolved(stage)))
        except InputError:  # That parent is no whole model by itself.
            was_idle = False
        if was_idle:
            found.append(Idle(stage.path, key, why))
    return found


def _stage_that_set(stages: list[Stage], key: str) -> Stage:
    """A key may end in brackets, which name a part of its list."""

    def value(stage: Stage) -> Any:
        content: Any = stage.content
        for part in key.partition("[")[0].split("."):
            content = content.get(part) if isinstance(content, dict) else None
        return content

    return next(stage for stage in stages if value(stage) == value(stages[-1]))
