"""Runs independent tasks here, in worker processes or on a Dask cluster, and shows progress."""

import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import joblib
import psutil
from rich.console import Console
from rich.progress import Progress, TextColumn, TimeRemainingColumn
from threadpoolctl import threadpool_limits

from mse._support.errors import InputError

Result = TypeVar("Result")

WORTH_WORKERS_SECONDS = 10.0  # Starting workers costs about four.
LOG_INTERVAL_SECONDS = 5.0

# joblib renews a worker whose memory has grown, as it does with compiled code. No work is lost.
warnings.filterwarnings("ignore", "A worker stopped while some jobs were given", UserWarning)


def job_count(jobs: int | None) -> int:
    if jobs is not None and jobs < 1 and jobs != -1:
        raise InputError(f"jobs: expected 1 or more (or -1 for every core), found {jobs}")
    return joblib.cpu_count() if jobs in (None, -1) else int(jobs or 1)


def stop_with_parent() -> None:
    """In a worker: end when the process that started it is killed, rather than linger."""
    parent = psutil.Process().parent()

    def watch() -> None:
        with suppress(psutil.Error):
            while parent and parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def completed(
    function: Callable[..., Result],
    tasks: Sequence[tuple[Any, ...]],
    jobs: int | None,
    scheduler: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield (position, result) as tasks finish. With no `jobs`, workers start if they would pay."""
    workers, waiting = job_count(jobs), list(enumerate(tasks))
    seconds: list[float] = []
    if scheduler:
        yield from _on_cluster(function, waiting, scheduler)
        return
    while waiting and (jobs is None or workers == 1 or len(waiting) == 1):
        began = time.perf_counter()
        with threadpool_limits(1):
            done = _numbered(function, *waiting.pop(0))
        seconds.append(time.perf_counter() - began)
        yield done
        # The first task also loads compiled code, so it says little about the rest.
        if seconds[1:] and min(seconds[1:]) * len(waiting) > WORTH_WORKERS_SECONDS:
            jobs = workers
    if waiting:
        with joblib.parallel_config(
            backend="loky", inner_max_num_threads=1, initializer=stop_with_parent
        ):
            yield from joblib.Parallel(
                workers, return_as="generator_unordered", batch_size=1, max_nbytes=None
            )(joblib.delayed(_numbered)(function, *task) for task in waiting)


def _numbered(
    function: Callable[..., Result], position: int, arguments: tuple[Any, ...]
) -> tuple[int, Result]:
    return position, function(*arguments)


def _on_cluster(
    function: Callable[..., Result], waiting: list[tuple[int, Any]], scheduler: str
) -> Iterator[tuple[int, Result]]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install ".[cluster]"') from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client, joblib.parallel_config(backend="dask", client=client):
        yield from joblib.Parallel(-1, return_as="generator_unordered", batch_size=1)(
            joblib.delayed(_sealed)(_Sealed(function, *task)) for task in waiting
        )


class _Sealed:
    """Hides a task's arguments from joblib, which would scatter large ones to a single worker.

    Dask can redo a task after a worker is lost only if the scheduler holds all its inputs.
    """

    def __init__(self, function: Callable[..., Any], position: int, arguments: Any) -> None:
        self.call = function, position, arguments


def _sealed(task: _Sealed) -> tuple[int, Any]:
    with threadpool_limits(1):
        return _numbered(*task.call)


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """A bar with the time left on a terminal; elsewhere, a line every few seconds."""
    console = Console(stderr=True)
    if console.is_terminal:
        columns = Progress.get_default_columns()[1:3]
        text, left = TextColumn(label, markup=False), TimeRemainingColumn()
        with Progress(text, *columns, left, "left", console=console, transient=True) as bar:
            task = bar.add_task("", total=total)
            yield lambda amount: bar.advance(task, amount)
        return
    began = shown = time.monotonic()
    done = 0.0

    def advance(amount: float) -> None:
        nonlocal done, shown
        done, now = done + amount, time.monotonic()
        if now - shown > LOG_INTERVAL_SECONDS and 0 < done < total:
            shown, seconds = now, (now - began) * (total - done) / done
            print(
                f"{label}: {done / total:.0%}, about {seconds:.0f} s left",
                file=sys.stderr,
                flush=True,
            )

    yield advance
