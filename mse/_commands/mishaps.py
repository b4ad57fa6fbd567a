"""What the command line says when something goes wrong that is no fault of the program."""

import sys

from mse._support.errors import ConvergenceError, InputError

# How libraries fail when `ulimit` leaves them no room to load, or to start a thread.
SIGNS_OF_NO_MEMORY = (
    "failed to map segment",
    "can't start new thread",
    "cannot allocate memory",
    "out of memory",
    "bad_alloc",
    "unable to allocate",
)


def one_line(error: BaseException) -> str | None:
    """None for a fault of the program, whose traceback is wanted."""
    if isinstance(error, InputError | ConvergenceError):
        return str(error)
    if _is_lack_of_memory(error):
        return f"out of memory{_limit()}; use fewer replicates, models, rules or --jobs"
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        return f"{error.filename}: {cause}" if error.filename else cause
    return None


def _is_lack_of_memory(error: BaseException | None) -> bool:
    while error is not None:
        text = str(error).lower()
        if isinstance(error, MemoryError) or any(sign in text for sign in SIGNS_OF_NO_MEMORY):
            return True
        error = error.__cause__ or error.__context__
    return False


def _limit() -> str:
    if sys.platform == "win32":
        return ""
    import resource

    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    limits = [limit for limit in limits if limit != resource.RLIM_INFINITY]
    return f", as ulimit allows {min(limits) / 1e9:.1f} GB" if limits else ""
