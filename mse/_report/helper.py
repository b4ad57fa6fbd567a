"""A second process that draws and writes files beside the main one."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

from mse._support.parallel import job_count, naming_a_lost_worker, stop_with_parent


class Helper:
    def __init__(self, executor: Any = None) -> None:
        self._executor = executor
        self._tasks: list[tuple[Future[Any] | None, Callable[..., Any], tuple[Any, ...]]] = []

    def add(self, function: Callable[..., Any], *arguments: Any) -> None:
        future = self._executor.submit(function, *arguments) if self._executor else None
        self._tasks.append((future, function, arguments))

    def finish(self) -> None:
        """Take tasks from the far end of the queue, until the two processes meet."""
        while self._tasks:
            future, function, arguments = self._tasks.pop()
            if future is None or future.cancel():
                function(*arguments)
            else:
                future.result()


def _warm_up() -> None:
    for module in ("mse._report.drawing", "mse._report.tables", "openpyxl"):
        import_module(module)


@contextmanager
def helper(jobs: int | None) -> Iterator[Helper]:
    """It starts at once, so that its imports are done by the time there is something to draw."""
    if job_count(jobs) == 1:
        yield Helper()
        return
    executor = ProcessPoolExecutor(1, initializer=stop_with_parent)
    try:
        with naming_a_lost_worker():
            executor.submit(_warm_up)
            yield Helper(executor)
    finally:
        executor.shutdown(kill_workers=True)
