"""Management strategy evaluation for fisheries.

The names in `__all__`, and the modules `mse.parts` and `mse.plots`, are the public interface.
They load on first use, so that `import mse` in a rule costs little.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from mse._support.errors import ConvergenceError, InputError, RuleError
from mse._version import __version__

if TYPE_CHECKING:
    from mse import parts, plots
    from mse._commands.advice import advice
    from mse._commands.check import check
    from mse._commands.diagnose import diagnose
    from mse._commands.exceptional import exceptional
    from mse._commands.export import export
    from mse._commands.fit import fit
    from mse._commands.import_ import import_
    from mse._commands.init import init
    from mse._commands.list import list as list
    from mse._commands.observations import observations
    from mse._commands.optimise import optimise
    from mse._commands.reading_error import reading_error
    from mse._commands.report import report
    from mse._commands.run import run
    from mse._commands.sample import sample
    from mse._commands.screen import screen
    from mse._commands.simulate import simulate
    from mse._commands.tune import tune
    from mse._rules.decision import ByFleet, F
    from mse._rules.observations import Observations
    from mse._rules.rule import cmp

# `list` is left out, so that `from mse import *` does not hide the built-in.
__all__ = [
    "ByFleet", "ConvergenceError", "F", "InputError", "Observations", "RuleError", "__version__",
    "advice", "check", "cmp", "diagnose", "exceptional", "export", "fit", "import_", "init",
    "observations", "optimise", "parts", "plots", "reading_error", "report", "run", "sample",
    "screen", "simulate", "tune",
]  # fmt: skip

_HOMES = {
    "ByFleet": "_rules.decision",
    "F": "_rules.decision",
    "Observations": "_rules.observations",
    "cmp": "_rules.rule",
}


def __getattr__(name: str) -> object:
    if name in ("parts", "plots"):
        return _import_module(f"mse.{name}")
    if name in (*__all__, "list"):
        return getattr(_import_module(f"mse.{_HOMES.get(name, f'_commands.{name}')}"), name)
    raise AttributeError(f"module 'mse' has no attribute '{name}'")


def __dir__() -> object:
    return sorted([*__all__, "list"])
