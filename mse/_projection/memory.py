"""Lets one batch reuse the memory of the batch before."""

import ctypes
import sys
from contextlib import suppress
from functools import cache

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # From glibc's malloc.h.


@cache
def keep_freed_memory() -> None:
    """glibc gives freed arrays back to the system, and fetching them again is slow."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # Another C library may lack the function.
            library = ctypes.CDLL(None)
            library.mallopt(_MMAP_THRESHOLD, 32 * 2**20)
            library.mallopt(_TRIM_THRESHOLD, 200 * 2**20)
