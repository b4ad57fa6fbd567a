"""Runs independent tasks here, in worker processes or on a Dask cluster."""

import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, lru_cache
from typing import Any, TypeVar

import joblib
import psutil
from threadpoolctl import ThreadpoolController

from mse._support.cluster import on_cluster
from mse._support.errors import InputError
from mse._support.own_process import set_up_for_speed

Result = TypeVar("Result")

TASKS_ON_A_CLUSTER = 32
WORTH_WORKERS_SECONDS = 10.0  # Starting workers costs about four.

_IDLE_CORES = ContextVar("idle cores", default=0)


def one_blas_thread() -> Any:
    """Our products are small, so more threads would only wait for each other."""
    return _controller("scipy.linalg" in sys.modules).limit(limits=1)


@lru_cache(maxsize=1)
def _controller(has_scipy: bool) -> ThreadpoolController:
    """Finding the libraries is slow. SciPy brings one more."""
    return ThreadpoolController()


@contextmanager
def _lending(cores: int) -> Iterator[None]:
    token = _IDLE_CORES.set(cores - 1)
    try:
        yield
    finally:
        _IDLE_CORES.reset(token)


def idle_cores() -> int:
    """Those that were allowed but have no worker, because this task runs in the main process."""
    return _IDLE_CORES.get()


def side_by_side(function: Callable[[Any], Result], items: Sequence[Any]) -> list[Result]:
    """Each item in a thread of its own. It pays only for code that lets go of Python's lock."""
    others = [_threads(os.getpid()).submit(function, item) for item in items[1:]]
    return [function(items[0]), *(other.result() for other in others)]


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    """A forked process does not inherit the threads."""
    return ThreadPoolExecutor(joblib.cpu_count())


def job_count(jobs: int | None) -> int:
    if jobs is not None and jobs < 1 and jobs != -1:
        raise InputError(f"jobs: expected 1 or more (or -1 for every core), found {jobs}")
    return joblib.cpu_count() if jobs in (None, -1) else int(jobs or 1)


def fewest_tasks(jobs: int | None, scheduler: str | None) -> int:
    """How finely to cut a job so that every worker that was asked for has some of it."""
    return TASKS_ON_A_CLUSTER if scheduler else job_count(jobs) if jobs else 1


def begin_worker() -> None:
    set_up_for_speed()
    _stop_with_parent()


def _stop_with_parent() -> None:
    """End when the process that started it is killed, rather than linger."""
    parent = psutil.Process().parent()

    def watch() -> None:
        with suppress(psutil.Error):
            while parent and parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def naming_a_lost_worker() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor as error:
        raise InputError(
            "a worker process was killed or crashed, most often for lack of memory; "
            "run the command again, with fewer --jobs if need be"
        ) from error


def completed(
    function: Callable[..., Result],
    tasks: Sequence[tuple[Any, ...]],
    jobs: int | None,
    scheduler: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield (position, result) as tasks finish. With no `jobs`, workers start if they would pay."""
    workers = job_count(jobs)
    waiting = list(enumerate(tasks))
    seconds: list[float] = []
    if scheduler:
        yield from on_cluster(function, tasks, scheduler)
        return
    while waiting and (jobs is None or workers == 1 or len(waiting) == 1):
        began = time.perf_counter()
        with one_blas_thread(), _lending(workers):
            done = _numbered(function, *waiting.pop(0))
        seconds.append(time.perf_counter() - began)
        yield done
        # The first task also loads compiled code, so it says little about the rest.
        if seconds[1:] and min(seconds[1:]) * len(waiting) > WORTH_WORKERS_SECONDS:
            jobs = workers
    if waiting:
        with (
            naming_a_lost_worker(),
            joblib.parallel_config(
                backend="loky", inner_max_num_threads=1, initializer=begin_worker
            ),
            warnings.catch_warnings(),
        ):
            # joblib renews a worker whose memory has grown, as with compiled code. No work is lost.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
            yield from joblib.Parallel(
                workers, return_as="generator_unordered", batch_size=1, max_nbytes=None
            )(joblib.delayed(_numbered)(function, *task) for task in waiting)


def _numbered(
    function: Callable[..., Result], position: int, arguments: tuple[Any, ...]
) -> tuple[int, Result]:
    return position, function(*arguments)
