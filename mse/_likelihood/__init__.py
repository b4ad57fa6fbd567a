"""The assessment model: one likelihood, with exact gradients from JAX.

Each process has a `prepare` function, which turns the definition into arrays once, and a pure
function of the parameter values and those arrays. Models of the same size share compiled code.
Equation numbers B.n are those of Rademeyer & Butterworth (2014).
"""

import os
from contextlib import suppress

from mse._support.errors import InputError

# Compile the loop over years as one function: stepping through it op by op is slower.
_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000000"
if "xla_backend_extra_options" not in os.environ.get("XLA_FLAGS", ""):
    os.environ["XLA_FLAGS"] = f"{os.environ.get('XLA_FLAGS', '')} {_WHOLE_LOOPS}".strip()
os.environ.setdefault("PJRT_NPROC", "1")  # Threads double the time here; fits run side by side.

try:
    import jax
    import platformdirs
except ImportError:
    raise InputError('fitting needs JAX: install the extra, as in pip install ".[fit]"') from None

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_cpu_enable_async_dispatch", False)  # The arrays are too small to gain.

# Compiling takes longer than most fits, so the compiled code is kept, unless the user has said how.
if jax.config.values["jax_compilation_cache_dir"] is None:
    _CACHE = platformdirs.user_cache_path("hake-mse", appauthor=False) / "jax"
    with suppress(OSError):
        _CACHE.mkdir(parents=True, exist_ok=True)
    if os.access(_CACHE, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(_CACHE))
        jax.config.update("jax_compilation_cache_max_size", 500_000_000)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.3)
