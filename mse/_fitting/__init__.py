"""The optimiser, its starts, and the checks that refit a model."""

import mse._likelihood  # noqa: F401  It says how to install JAX, if that is lacking.
