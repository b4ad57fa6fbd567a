"""Runs a rule's file as a module of its own, with the modules that lie beside it."""

import ast
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module, invalidate_caches
from pathlib import Path
from types import ModuleType

from mse._rules.errors import described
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
        before = set(sys.modules)
        sys.modules[module.__name__] = module
        sys.path.append(str(folder))
        invalidate_caches()
        try:
            exec(compile(source, str(path), "exec"), vars(module))
            has_late_imports = _import_early(source, folder)
        except (Exception, SystemExit) as error:
            raise InputError(f"{path}: cannot be loaded: {described(error)}") from error
        finally:
            os.chdir(working_folder)
            with suppress(ValueError):
                sys.path.remove(str(folder))
            del sys.modules[module.__name__]
            names = [name for name in sorted(set(sys.modules) - before) if _lies_in(folder, name)]
            beside = {name: sys.modules.pop(name) for name in names}
    texts = [source, *(Path(str(own.__file__)).read_bytes() for own in beside.values())]
    source_hash = digest(b"".join(text.replace(b"\r\n", b"\n") for text in texts))
    return RuleFile(module, source_hash, beside if has_late_imports else {})


def _lies_in(folder: Path, name: str) -> bool:
    file = getattr(sys.modules[name], "__file__", None)
    top = name.split(".")[0]
    if not file or top == "mse":
        return False
    return Path(file) == folder / f"{top}.py" or folder / top in Path(file).parents


def _import_early(source: bytes, folder: Path) -> bool:
    """Import now what functions import from the folder, so that it is hashed and can travel."""
    functions = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef)]
    names = []
    for node in (node for function in functions for node in ast.walk(function)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    found = False
    for name in names:
        top = name.split(".")[0]
        if (folder / f"{top}.py").is_file() or (folder / top).is_dir():
            with suppress(ImportError):  # It may be a name within a module.
                import_module(name)
                found = True
    return found


@contextmanager
def importable(modules: dict[str, ModuleType]) -> Iterator[None]:
    with _IMPORTING:
        added = modules.keys() - sys.modules.keys()
        sys.modules.update({name: modules[name] for name in added})
        try:
            yield
        finally:
            for name in added:
                sys.modules.pop(name, None)
