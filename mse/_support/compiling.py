"""How the inner loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numba

# Contraction allows fused multiply-adds but no reordering, so every replicate is computed alike.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_LOADS_WITHOUT_ITS_COMPILER = [(0, 68)]  # Add a version once the tests pass with it.


def compiled(function: Callable[..., Any]) -> Any:
    try:  # Numba keeps its cache in the user's cache folder if the install is read-only.
        dispatcher: Any = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither place can be written to.
        return numba.njit(**_OPTIONS)(function)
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
