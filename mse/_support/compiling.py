"""How the inner loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numba
from numba.core.cpu import CPUTargetOptions

# Contraction allows fused multiply-adds but no reordering, so every replicate is computed alike.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_LOADS_WITHOUT_ITS_COMPILER = [(0, 68)]  # Add a version once the tests pass with it.


# Numba would otherwise count the references to every array that is passed, at every call.
_MAKES_NO_ARRAYS = {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}


def compiled_in_place(function: Callable[..., Any]) -> Any:
    """For code that makes no array. That then holds for the `inner` functions that it calls."""
    return compiled(function, **_MAKES_NO_ARRAYS)


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    options |= _OPTIONS
    try:  # Numba keeps its cache in the user's cache folder if the install is read-only.
        dispatcher: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither place can be written to.
        return numba.njit(**options)(function)
    with suppress(AttributeError):
        cache = dispatcher._cache
        cache.save_overload = partial(_if_there_is_room, cache.save_overload)
        if numba.version_info.short in _LOADS_WITHOUT_ITS_COMPILER:
            cache.load_overload = partial(_load_directly, cache)
    return dispatcher


def _load_directly(cache: Any, signature: Any, context: Any) -> Any:
    """Numba would first import all that it can compile, which is a tenth of a small run."""
    from numba.core.runtime import rtsys

    rtsys.initialize(context)
    with cache._guard_against_spurious_io_errors():
        return cache._load_overload(signature, context)


def _if_there_is_room(save: Callable[..., Any], *arguments: Any) -> None:
    """A full disk costs only the time to compile again, so it need not stop the run."""
    with suppress(OSError):
        save(*arguments)


def inner(function: Callable[..., Any]) -> Any:
    """For what only compiled code calls. With no wrapper for Python, it compiles much sooner."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compiled anew in each place that calls it, with the constants that it is given there."""
    return numba.njit(inline="always")(function)
