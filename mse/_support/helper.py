"""A second process, which shares a queue of tasks with this one."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

from mse._support.interrupts import starting_deaf_processes
from mse._support.parallel import begin_worker, job_count, naming_a_lost_worker


@dataclass
class _Task:
    call: Callable[[], Any]
    future: Future[Any] | None  # None while it is left for this process.

    def do_here_if_waiting(self) -> None:
        if self.future is None or self.future.cancel():
            self.future = Future()
            self.future.set_result(self.call())


class Helper:
    """With no executor, this process does every task."""

    def __init__(self, executor: Any = None) -> None:
        self._executor = executor
        # Tasks wait here, because one that the executor has been given cannot be taken back.
        self._queue = ThreadPoolExecutor(1)
        self._tasks: deque[_Task] = deque()

    def prepare(self, function: Callable[..., Any], *arguments: Any) -> None:
        """For the second process alone, to get it ready. Nothing waits for it."""
        self._queued(partial(function, *arguments))

    def add(self, function: Callable[..., Any], *arguments: Any) -> None:
        call = partial(function, *arguments)
        self._tasks.append(_Task(call, self._queued(call)))

    def _queued(self, call: Callable[[], Any]) -> Future[Any] | None:
        if (executor := self._executor) is None:
            return None
        return self._queue.submit(lambda: executor.submit(call).result())

    def next_result(self) -> Any:
        """Of the earliest task. While the other process is on that, this one does later ones."""
        first = self._tasks[0]
        for task in self._tasks:
            task.do_here_if_waiting()
            if first.future and first.future.done():
                break
        self._tasks.popleft()
        assert first.future is not None
        return first.future.result()

    def finish(self) -> None:
        while self._tasks:
            self.next_result()

    def close(self) -> None:
        """End the second process, whatever it is doing."""
        self._tasks.clear()
        self._queue.shutdown(wait=False, cancel_futures=True)
        if self._executor:
            self._executor.shutdown(kill_workers=True)
        self._executor = None


@contextmanager
def helper(jobs: int | None) -> Iterator[Helper]:
    executor = None
    if job_count(jobs) > 1:
        executor = ProcessPoolExecutor(
            1, initializer=begin_worker, env={"OPENBLAS_NUM_THREADS": "1"}
        )
        with starting_deaf_processes():
            executor.submit(int)  # The first task starts it.
    own = Helper(executor)
    try:
        with naming_a_lost_worker():
            yield own
    finally:
        own.close()
