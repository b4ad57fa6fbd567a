"""Saves the command line the second that xarray takes to import Dask, wherever it is installed."""

import sys
from contextlib import suppress

IS_WANTED = False  # Only the command line asks for it: a user's own session may use both.


def keep_from_xarray() -> None:
    """xarray looks for Dask once, and remembers. We give it no Dask arrays."""
    if not IS_WANTED or "dask" in sys.modules:
        return
    with suppress(ImportError):  # These may move, and then the only cost is time.
        from xarray.namedarray.pycompat import array_type
        from xarray.namedarray.utils import module_available

        sys.modules["dask"] = None  # type: ignore[assignment]
        try:
            array_type("dask")
            module_available.cache_clear()
            module_available("dask")
        finally:
            del sys.modules["dask"]
