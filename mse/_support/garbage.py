"""Python's search for cycles, which is fruitless while many lasting objects are being made."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

OBJECTS_BETWEEN_COLLECTIONS = 100_000  # In a process that is all ours.


@contextmanager
def without_collecting() -> Iterator[None]:
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            if not gc.get_freeze_count():  # Count them as old, or they would all be searched now.
                gc.freeze()
                gc.unfreeze()
            gc.enable()
