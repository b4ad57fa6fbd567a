"""The assessment model: one likelihood, with exact gradients from JAX.

Each process has a `prepare` function, which turns the definition into arrays once, and a pure
function of the parameter values and those arrays. Models of the same size share compiled code.
Equation numbers B.n are those of Rademeyer & Butterworth (2014).
"""

import os

from mse._support.errors import InputError

# Compile the loop over years as one function: stepping through it op by op is slower.
_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000000"
if "xla_backend_extra_options" not in os.environ.get("XLA_FLAGS", ""):
    os.environ["XLA_FLAGS"] = f"{os.environ.get('XLA_FLAGS', '')} {_WHOLE_LOOPS}".strip()
os.environ.setdefault("PJRT_NPROC", "1")  # Threads double the time here; fits run side by side.

try:
    import jax
except ImportError:
    raise InputError('fitting needs JAX: install the extra, as in pip install ".[fit]"') from None

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_cpu_enable_async_dispatch", False)  # The arrays are too small to gain.
