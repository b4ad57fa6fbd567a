"""The assessment model: one likelihood, with exact gradients from JAX.

Each process has a `prepare` function, which turns the definition into arrays once, and a pure
function of the parameter values and those arrays. Models of the same size share compiled code.
Equation numbers B.n are those of Rademeyer & Butterworth (2014).
"""

from mse._support.errors import InputError

try:
    import jax  # noqa: F401
except ImportError:
    raise InputError('fitting needs JAX: install the extra, as in pip install ".[fit]"') from None
