"""Packs a rule's function as it was before its first call, for workers and for fresh copies."""

import functools
import inspect
import io
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from mse._rules.fingerprint import LOOKS_UP_BY_NAME, fingerprint, is_library, names_in
from mse._rules.modules import run_file
from mse._support.errors import InputError

Function = Callable[..., Any]
Modules = dict[str, ModuleType]

_CACHED_FUNCTION = type(functools.cache(len))
_LOCKS: dict[type, Callable[[], Any]] = {
    type(make()): make for make in (threading.Lock, threading.RLock)
}


@dataclass(frozen=True)
class Source:
    path: Path
    name: str
    hash: str


@dataclass(frozen=True)
class Packed:
    """By value where that works, so that a worker needs no file; or else by its file."""

    key: str
    pickled: bytes | None
    source: Source | None
    is_from_file: bool

    @classmethod
    def of(cls, function: Function, modules: Modules, source: Source | None) -> "Packed":
        content = function, modules, _hidden_globals(function)
        with _by_value(function):
            pickled = _pickled_if_it_loads(content)
        if pickled is None and source is None:  # A worker may still be able to import it.
            pickled = _pickled_if_it_loads(content)
        packed = cls(fingerprint([function, modules]), pickled, source, is_from_file=bool(source))
        if pickled is None and source:
            try:
                packed.unpack(silent=True)
            except InputError:  # The file cannot be run twice.
                return replace(packed, source=None)
        return packed

    @property
    def can_unpack(self) -> bool:
        return bool(self.pickled or self.source)

    def unpack(self, silent: bool) -> tuple[Function, Modules]:
        """A `silent` copy writes nothing to the files that the rule holds open."""
        if self.pickled:
            function, modules, hidden = loads(self.pickled, silent)
            if hidden:
                inspect.unwrap(function).__globals__.update(hidden)
            return function, modules
        assert self.source
        file = run_file(self.source.path) if self.source.path.is_file() else None
        if file is None or file.source_hash != self.source.hash:
            raise InputError(
                f"{self.source.path} holds an object that cannot be copied, so every worker must "
                "load the file itself, but it is missing or has changed"
            )
        return getattr(file.module, self.source.name), file.late_imports


def dumps(content: Any) -> bytes:
    stream = io.BytesIO()
    _Pickler(stream).dump(content)
    return stream.getvalue()


def loads(pickled: bytes, silent: bool = False) -> Any:
    unpickler = _SilentUnpickler if silent else _Unpickler
    return unpickler(io.BytesIO(pickled)).load()


def _pickled_if_it_loads(content: Any) -> bytes | None:
    try:
        pickled = dumps(content)
        loads(pickled, silent=True)
    except Exception:  # Pickling runs the user's code, which may raise anything.
        return None
    return pickled


def _hidden_globals(function: Function) -> dict[str, Any]:
    """A pickle holds the globals that code names. With globals() or eval, it may need any."""
    namespace = getattr(inspect.unwrap(function), "__globals__", {})
    own = [f for f in namespace.values() if inspect.isfunction(f) and f.__globals__ is namespace]
    if any(LOOKS_UP_BY_NAME & set(names_in(f.__code__)) for f in own):
        return {name: value for name, value in namespace.items() if not name.startswith("__")}
    return {}


@contextmanager
def _by_value(function: Function) -> Iterator[None]:
    """A function that the user imported would be pickled by name, and so never be a copy."""
    name = getattr(function, "__module__", "")
    module = sys.modules.get(name)
    if not module or is_library(name) or name in cloudpickle.list_registry_pickle_by_value():
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def _cached(function: Function, settings: dict[str, Any]) -> Function:
    return functools.lru_cache(**settings)(function)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, _CACHED_FUNCTION) and not is_library(item.__module__):
            return _cached, (item.__wrapped__, item.cache_parameters())
        if type(item) in _LOCKS:
            return _new_lock, (list(_LOCKS).index(type(item)),)
        return super().reducer_override(item)

    def persistent_id(self, item: Any) -> Any:
        """A file that is open for writing is opened again, to be added to."""
        is_file = isinstance(item, io.TextIOWrapper | io.BufferedWriter)
        if not is_file or item.closed or not item.writable() or item in (sys.stdout, sys.stderr):
            return None
        if not isinstance(item.name, str | Path) or not os.path.isfile(item.name):
            return None
        return os.path.abspath(item.name), getattr(item, "encoding", None)


def _new_lock(kind: int) -> Any:
    return list(_LOCKS.values())[kind]()


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, file: Any) -> Any:
        with suppress(OSError):  # A worker on another machine may have no such folder.
            return _opened(*file)
        return _opened(os.devnull, file[1])


class _SilentUnpickler(pickle.Unpickler):
    def persistent_load(self, file: Any) -> Any:
        return _opened(os.devnull, file[1])


def _opened(path: str, encoding: str | None) -> Any:
    if encoding is None:
        return open(path, "ab", buffering=0)
    return open(path, "a", buffering=1, encoding=encoding)
