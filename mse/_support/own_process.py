"""Settings for a process that is all ours: the command line's, or a worker's that we started.

A call from Python leaves its caller's process as it was, so it never comes here.
"""

import ctypes
import gc
import os
import sys
from contextlib import suppress

OBJECTS_BETWEEN_COLLECTIONS = 100_000
# Compile a fit's loop over years as one function: stepping through it op by op is slower.
WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000000"
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # From glibc's malloc.h.


def set_up_for_speed() -> None:
    """Call it before NumPy and JAX are imported. It keeps whatever the user has set."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    _keep_freed_memory()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its threads only spin on such small sums.
    os.environ.setdefault("PJRT_NPROC", "1")  # JAX's threads double the time of a fit.
    os.environ.setdefault("JAX_CPU_ENABLE_ASYNC_DISPATCH", "0")  # The arrays are too small to gain.
    flags = os.environ.get("XLA_FLAGS", "")
    if "xla_backend_extra_options" not in flags:
        os.environ["XLA_FLAGS"] = f"{flags} {WHOLE_LOOPS}".strip()
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        _keep_compiled_fits()


def _keep_freed_memory() -> None:
    """glibc gives a batch's arrays back to the system, and fetching them again is slow."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # Another C library may lack the function.
            library = ctypes.CDLL(None)
            library.mallopt(_MMAP_THRESHOLD, 32 * 2**20)
            library.mallopt(_TRIM_THRESHOLD, 200 * 2**20)


def _keep_compiled_fits() -> None:
    """Compiling takes longer than most fits."""
    with suppress(ImportError, OSError):  # The extra `fit` may be absent, or the home read-only.
        import platformdirs

        folder = platformdirs.user_cache_path("hake-mse", appauthor=False) / "jax"
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
            os.environ.setdefault("JAX_COMPILATION_CACHE_MAX_SIZE", "500000000")
            os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.3")
