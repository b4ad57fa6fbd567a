"""Ctrl-C, around code that would mishandle it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def _handled_by(handler: Any, *numbers: int) -> Iterator[None]:
    """Of those signals that would raise KeyboardInterrupt. Only the main thread ever sees them."""
    is_main = threading.current_thread() is threading.main_thread()
    own = [n for n in numbers if is_main and signal.getsignal(n) is signal.default_int_handler]
    try:
        for number in own:
            signal.signal(number, handler)
        yield
    finally:
        for number in own:
            signal.signal(number, signal.default_int_handler)


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """To the end of a short step. The NetCDF library would swallow some of them."""
    received: list[int] = []
    try:
        with _handled_by(lambda number, _: received.append(number), signal.SIGINT, signal.SIGTERM):
            yield
    finally:
        if received:
            raise KeyboardInterrupt


@contextmanager
def starting_deaf_processes() -> Iterator[None]:
    """Those started here ignore Ctrl-C, and print no traceback. Their parent must end them."""
    with _handled_by(signal.SIG_IGN, signal.SIGINT):
        yield
