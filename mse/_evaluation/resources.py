"""Refuses at once a run that would not fit in memory or on disk."""

import shutil
from pathlib import Path

from mse._evaluation.experiment import Experiment
from mse._evaluation.results import layout
from mse._evaluation.results.resuming import ATTEMPTS
from mse._projection.batches import batch_size, bytes_per_replicate
from mse._support import memory
from mse._support.errors import InputError
from mse._support.outputs import UNFINISHED
from mse._support.parallel import job_count

LIBRARY_BYTES = 400_000_000  # What a worker takes before it holds any data.


def check_memory(experiment: Experiment, jobs: int | None) -> int | None:
    """Returns the number of jobs: where none was asked for, one if no more would fit.

    Statistics need one model's trajectories, and every model's value for each replicate.
    """
    scenarios = list(experiment.scenarios.values())
    years = len(scenarios[0].years)
    stocks = len(scenarios[0].stocks)
    lanes = experiment.replicates * len(scenarios)
    batch = max(min(lanes, batch_size(s)) * bytes_per_replicate(s) for s in scenarios)
    trajectories = years * (5 + 3 * stocks)
    values = len(scenarios) * (len(experiment.trial.statistics) + years + 8)
    alone = batch + 8 * experiment.replicates * (trajectories + values)
    workers = job_count(jobs) if job_count(jobs) > 1 else 0
    with_workers = alone + workers * (LIBRARY_BYTES + batch)
    free = memory.free_to_all_processes()
    if jobs is None and with_workers > free:
        jobs = 1
    _refuse_beyond(alone if jobs == 1 else with_workers, free, "memory")
    _refuse_beyond(alone, memory.free_to_this_process(), "memory", "within the limit set by ulimit")
    return jobs


def check_disk(experiment: Experiment, folder: Path) -> None:
    """At worst, the workers finish every piece before any is taken into the file."""
    size = layout.bytes_per_replicate(experiment) * experiment.replicates * len(experiment.rules)
    existing = next(path for path in (folder, *folder.resolve().parents) if path.exists())
    earlier = [path for own in ("*.npy", ATTEMPTS) for path in (folder / UNFINISHED).glob(own)]
    reusable = sum(path.stat().st_size for path in earlier)
    _refuse_beyond(2 * size, shutil.disk_usage(existing).free + min(reusable, size), "disk")


def _refuse_beyond(needed: float, available: float, resource: str, where: str = "") -> None:
    if needed > available:
        free = f"{available / 1e9:,.1f} GB is free {where}".strip()
        raise InputError(
            f"this run needs about {needed / 1e9:,.1f} GB of {resource}, and {free}; "
            "use fewer replicates, models or rules"
        )
