"""A second process that draws beside the main one."""

import gc
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

from mse._report.chart import Chart, Panel
from mse._support.garbage import OBJECTS_BETWEEN_COLLECTIONS, without_collecting
from mse._support.parallel import job_count, naming_a_lost_worker, stop_with_parent


class Helper:
    def __init__(self, executor: Any = None) -> None:
        self._executor = executor
        # Tasks wait here, because one that the executor has been given cannot be taken back.
        self._queue = ThreadPoolExecutor(1)
        self._tasks: list[tuple[Future[Any] | None, Callable[..., Any], tuple[Any, ...]]] = []

    def add(self, function: Callable[..., Any], *arguments: Any) -> None:
        future = (
            self._queue.submit(self._hand_over, function, arguments) if self._executor else None
        )
        self._tasks.append((future, function, arguments))

    def _hand_over(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._executor.submit(function, *arguments).result()

    def close(self) -> None:
        """From now on, this process does all the tasks."""
        self._queue.shutdown(wait=False, cancel_futures=True)
        if self._executor:
            self._executor.shutdown(kill_workers=True)
        self._executor = None

    def finish(self) -> None:
        """Take tasks from the far end of the queue, until the two processes meet."""
        while self._tasks:
            future, function, arguments = self._tasks.pop()
            if future is None or future.cancel():
                function(*arguments)
            else:
                future.result()


def write_pictures(charts: dict[str, Chart], folder: Path) -> None:
    """Only a process that draws imports Matplotlib, and the helper imports little else."""
    with without_collecting():
        from mse._report.drawing import write_alike, write_chart

    if len(charts) > 1:
        write_alike(charts, folder)
    else:
        ((name, chart),) = charts.items()
        write_chart(chart, folder, name)


def _warm_up() -> None:
    """The first drawing also loads the fonts."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    with without_collecting():
        from mse._report.drawing import FigureCanvasAgg, draw

        FigureCanvasAgg(draw(Chart("", "A", "B", [Panel("C", [])]))).draw()


@contextmanager
def helper(jobs: int | None) -> Iterator[Helper]:
    """It starts at once, so that its imports are done by the time there is something to draw."""
    if job_count(jobs) == 1:
        yield Helper()
        return
    executor = ProcessPoolExecutor(1, initializer=stop_with_parent)
    drawer = Helper(executor)
    try:
        with naming_a_lost_worker():
            executor.submit(_warm_up)
            yield drawer
    finally:
        drawer.close()
