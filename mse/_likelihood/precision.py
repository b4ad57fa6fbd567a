"""JAX has single precision unless it is told otherwise, and a fit needs double."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax


@contextmanager
def double_precision() -> Iterator[None]:
    """Wrap every call into JAX in this. It holds only meanwhile, and only in this thread."""
    with jax.enable_x64(True):
        yield
