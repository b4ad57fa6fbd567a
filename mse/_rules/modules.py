"""Runs a rule's file as a module of its own, with the modules that lie beside it."""

import ast
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module, invalidate_caches
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType

from mse._rules.errors import described
from mse._rules.fingerprint import is_library
from mse._support.errors import InputError
from mse._support.hashes import digest

_IMPORTING = threading.RLock()  # A Dask worker may run several tasks at once.


@dataclass(frozen=True)
class RuleFile:
    module: ModuleType
    source_hash: str  # Of the file, and of the modules that it imports from its folder.
    late_imports: dict[str, ModuleType]  # Those that a function may import when it is called.


def run_file(path: Path) -> RuleFile:
    """Nothing stays in sys.modules, so two rules can each have their own `helpers.py`."""
    folder = path.resolve().parent
    source = path.read_bytes()
    module = ModuleType(f"_rule_{digest(source)[:16]}")
    module.__file__ = str(path.resolve())
    working_folder = os.getcwd()
    with _IMPORTING:
        hidden = {name: sys.modules.pop(name) for name in _namesakes(folder)}
        before = set(sys.modules)
        sys.modules[module.__name__] = module
        sys.path.insert(0, str(folder))  # As Python does for a script.
        invalidate_caches()
        try:
            exec(compile(source, str(path), "exec"), vars(module))
            has_late_imports = _import_early(source, folder, before)
        except (Exception, SystemExit) as error:
            raise InputError(f"{path}: cannot be loaded: {described(error)}") from error
        finally:
            os.chdir(working_folder)
            with suppress(ValueError):
                sys.path.remove(str(folder))
            del sys.modules[module.__name__]
            beside = {name: sys.modules.pop(name) for name in _loaded_from(folder, before)}
            sys.modules.update(hidden)
    texts = [source, *(Path(str(own.__file__)).read_bytes() for own in beside.values())]
    source_hash = digest(b"".join(text.replace(b"\r\n", b"\n") for text in texts))
    late_imports = dict(beside) if has_late_imports else {}
    if b"sys.modules" in source:  # It may look itself up.
        late_imports[module.__name__] = module
    return RuleFile(module, source_hash, late_imports)


def _loaded_from(folder: Path, before: set[str]) -> list[str]:
    return [name for name in sorted(set(sys.modules) - before) if _lies_in(folder, name)]


def _namesakes(folder: Path) -> list[str]:
    """The user's modules from elsewhere that would be taken for one beside the rule."""
    own = {path.stem for path in folder.glob("*.py")} - {"__main__"}
    return [n for n in own & set(sys.modules) if not is_library(n) and not _lies_in(folder, n)]


def _lies_in(folder: Path, name: str) -> bool:
    file = getattr(sys.modules[name], "__file__", None)
    top = name.split(".")[0]
    if not file or top == "mse":
        return False
    return Path(file) == folder / f"{top}.py" or folder / top in Path(file).parents


def _import_early(source: bytes, folder: Path, before: set[str]) -> bool:
    """Import now what functions import from the folder, so that it is hashed and can travel."""
    wanted = list(_imports_in_functions(source, None))
    read: set[str] = set()
    found = False
    while True:
        for name in wanted:
            top = name.split(".")[0]
            if (folder / f"{top}.py").is_file() or (folder / top).is_dir():
                with suppress(ImportError):  # It may be a name within a module.
                    import_module(name)
                    found = True
        unread = set(_loaded_from(folder, before)) - read
        if not unread:
            return found
        read |= unread
        wanted = []
        for module in (sys.modules[name] for name in sorted(unread)):
            if str(module.__file__).endswith(".py"):
                wanted += _imports_in_functions(
                    Path(str(module.__file__)).read_bytes(), module.__package__
                )


@lru_cache(maxsize=64)
def _imports_in_functions(source: bytes, package: str | None) -> tuple[str, ...]:
    functions = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef)]
    names = []
    for node in (node for function in functions for node in ast.walk(function)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [module, *(f"{module}.{alias.name}" for alias in node.names)]
    return tuple(names)


@contextmanager
def importable(modules: dict[str, ModuleType]) -> Iterator[None]:
    with _IMPORTING:
        hidden = {name: sys.modules[name] for name in modules if name in sys.modules}
        sys.modules.update(modules)
        try:
            yield
        finally:
            for name in modules:
                sys.modules.pop(name, None)
            sys.modules.update(hidden)
