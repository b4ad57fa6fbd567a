"""A hash of a function and all that it refers to, which is the same in every process.

A pickle would not serve: it holds sets in an order, and classes under an id, that vary by process.
"""

import inspect
import sys
import sysconfig
import uuid
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from mse._support.hashes import digest

LOOKS_UP_BY_NAME = {"globals", "eval", "exec", "query"}  # Code with these may use any global.
_INSTALLED = tuple(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))


def fingerprint(item: Any) -> str:
    try:
        return digest(_outline(item, {}))
    except Exception:  # What cannot be told from another is never taken for it.
        return uuid.uuid4().hex


def is_library(module_name: str | None) -> bool:
    """Whether a module is installed, rather than the user's own."""
    module = sys.modules.get(module_name or "builtins")
    if module is None or module_name == "__main__":
        return False
    file = getattr(module, "__file__", None)
    if file is None or module.__name__.split(".")[0] == "mse":
        return True
    return file.startswith(_INSTALLED) or "site-packages" in Path(file).parts


def names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


def _outline(item: Any, inside: dict[int, Any]) -> Any:
    """`inside` holds the objects that lead to this one, which ends a cycle."""
    if item is None or isinstance(item, str | bytes | int | float | complex):
        return repr(item)
    if id(item) in inside:
        return "again"
    if isinstance(item, np.ndarray) and type(item) is np.ndarray and not item.dtype.hasobject:
        return [str(item.dtype), item.shape, digest(item.tobytes())]
    inside[id(item)] = item
    parts = [_outline(part, inside) for part in _parts(item)]
    if not isinstance(item, FunctionType | ModuleType | type):  # Those are described only once.
        del inside[id(item)]
    return [
        type(item).__name__,
        sorted(parts, key=str) if isinstance(item, set | frozenset) else parts,
    ]


def _parts(item: Any) -> Any:
    if type(item) in (list, tuple, set, frozenset):
        return item
    if type(item) is dict:
        return item.items()
    if isinstance(item, CodeType):
        return item.co_code, item.co_consts, item.co_names
    if isinstance(item, ModuleType):
        is_installed = sys.modules.get(item.__name__) is item and is_library(item.__name__)
        return [item.__name__] if is_installed else _members(item)
    if isinstance(item, type):
        own = [] if is_library(item.__module__) else [item.__bases__, _members(item)]
        return [item.__qualname__, *own]
    if isinstance(item, FunctionType):
        return _function_parts(item)
    if isinstance(item, property):
        return [item.fget]
    if "__wrapped__" in getattr(item, "__dict__", ()) or isinstance(
        item, staticmethod | classmethod
    ):
        return [item.__wrapped__]  # A cache, or a compiled function.
    try:
        reduced = item.__reduce_ex__(4)
    except Exception:  # An open file, a lock or a connection.
        return []
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _members(owner: Any) -> list[tuple[str, Any]]:
    members = vars(owner).items()
    return [(k, v) for k, v in members if not k.startswith("__") or inspect.isfunction(v)]


def _function_parts(function: FunctionType) -> list[Any]:
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    if is_library(function.__globals__.get("__name__")):
        return [function.__qualname__, enclosed]
    names = list(names_in(function.__code__))
    if LOOKS_UP_BY_NAME & set(names):
        names = [name for name in function.__globals__ if not name.startswith("__")]
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__code__, defaults, enclosed, used, vars(function)]
