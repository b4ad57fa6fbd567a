"""Runs tasks on a Dask cluster, on workers that prove that they have this very code."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, TypeVar

import cloudpickle

from mse._support.errors import InputError
from mse._support.hashes import code_hash
from mse._version import __version__

Result = TypeVar("Result")

PATIENCE_SECONDS = 20.0  # How long a cluster may be without workers.


def on_cluster(
    function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], scheduler: str
) -> Iterator[tuple[int, Result]]:
    """Yield (position, result) as tasks finish."""
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install ".[cluster]"') from None
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        try:
            yield from _results(client, function, tasks)
        except distributed.KilledWorker:
            raise InputError(
                f"workers of {scheduler} died again and again on one task, "
                "most often for lack of memory"
            ) from None
        except (CancelledError, distributed.comm.CommClosedError):
            raise InputError(f"the Dask scheduler at {scheduler} has gone") from None


def _results(
    client: Any, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]
) -> Iterator[tuple[int, Result]]:
    check, call = _worker_functions(code_hash(), __version__)
    _refuse_strangers(client.run(check).values())
    # The scheduler holds each task's inputs as bytes, so it can redo those of a lost worker.
    waiting = {
        client.submit(call, cloudpickle.dumps((function, task)), pure=False): position
        for position, task in enumerate(tasks)
    }
    last_seen = last_asked = time.monotonic()
    while waiting:
        for future in [future for future in waiting if future.done()]:
            try:
                fault, result = future.result(timeout=5)
            except TimeoutError:  # Its worker was lost just now, and the task is being redone.
                continue
            _refuse_strangers([fault])
            yield waiting.pop(future), result
            last_seen = time.monotonic()
        time.sleep(0.005)
        if waiting and time.monotonic() - last_asked > 0.5:
            last_asked = time.monotonic()
            if client.status != "running":
                raise CancelledError
            if client.nthreads():
                last_seen = last_asked
            elif last_asked - last_seen > PATIENCE_SECONDS:
                raise InputError(
                    f"the cluster at {client.scheduler.address} has had no workers for "
                    f"{PATIENCE_SECONDS:g} s; start some, and run the command again"
                )


def _refuse_strangers(faults: Any) -> None:
    for fault in filter(None, faults):
        raise InputError(f"{fault}; install the same hake-mse everywhere, and restart the workers")


def _worker_functions(expected: str, version: str) -> tuple[Callable[..., Any], ...]:
    """Nested functions travel by value, so they run whatever the worker has installed."""

    def check() -> str | None:
        try:
            from mse._version import __version__ as found
        except ImportError:
            return "a worker has no hake-mse"
        try:
            from mse._support.hashes import code_hash as its_code_hash

            same = its_code_hash() == expected
        except ImportError:
            same = False
        text = f"a worker runs other code (hake-mse {found}) than this command ({version})"
        return None if same else text

    def call(packed: bytes) -> tuple[str | None, Any]:
        if fault := check():  # A worker may join at any time.
            return fault, None
        from threadpoolctl import threadpool_limits

        function, arguments = cloudpickle.loads(packed)
        with threadpool_limits(1):
            return None, function(*arguments)

    return check, call
