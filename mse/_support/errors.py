"""The errors that users see. The command line maps each to an exit code."""

import difflib
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

MOST_PROBLEMS_SHOWN = 50

WARNING = "warning: "


class InputError(ValueError):
    """One or more mistakes in the input (exit code 2). `problems` lists them all."""

    def __init__(self, *problems: str) -> None:
        self.problems = list(dict.fromkeys(problems))
        super().__init__(*self.problems)

    def __str__(self) -> str:
        hidden = len(self.problems) - MOST_PROBLEMS_SHOWN
        tail = [f"... and {hidden} more problems"] if hidden > 0 else []
        return "\n".join(self.problems[:MOST_PROBLEMS_SHOWN] + tail)


class RuleError(InputError):
    """A management rule failed, or returned something that is not a TAC (exit code 2)."""


class ConvergenceError(RuntimeError):
    """A fit or a tuning did not reach its goal (exit code 1)."""


class Problems(list[str]):
    """Gathers mistakes, so that a user sees them all at once."""

    @contextmanager
    def collect(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.extend(error.problems)

    def raise_any(self) -> None:
        if self:
            raise InputError(*self)


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """Say that `name` is unknown, and offer the nearest valid name."""
    names = sorted(set(valid))
    if not names:
        return f"unknown {kind} '{name}'; none is defined"
    nearest = difflib.get_close_matches(str(name), names, n=1, cutoff=0.0)[0]
    choices = f" (choose from {', '.join(names)})" if 1 < len(names) <= 12 else ""
    return f"unknown {kind} '{name}'; did you mean '{nearest}'?{choices}"


def show(remarks: Iterable[str]) -> None:
    """A remark is a note, unless it says that it is a warning."""
    log = logging.getLogger("mse")
    for remark in dict.fromkeys(remarks):
        if remark.startswith(WARNING):
            log.warning("%s", remark)
        else:
            log.info("note: %s", remark)
