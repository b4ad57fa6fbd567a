"""The optimiser, its starts, and the checks that refit a model."""

import mse._likelihood  # noqa: F401  It sets JAX up, or says how to install it.
