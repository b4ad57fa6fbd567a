"""Runs an experiment into trajectories.nc, holding only a few pieces in memory at a time."""

import inspect
import json
import logging
import os
import shutil
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import psutil

from mse._evaluation.experiment import Experiment, model_hash
from mse._evaluation.results import layout, pieces
from mse._projection.batches import MOST_REPLICATES_PER_BATCH, Batch, batches, bytes_per_replicate
from mse._support.errors import InputError
from mse._support.files import FORMAT_VERSION
from mse._support.hashes import digest
from mse._support.parallel import completed, job_count, progress
from mse._version import __version__

log = logging.getLogger("mse")

UNFINISHED = ".unfinished"
RULES_PER_TASK = 6
LIBRARY_BYTES = 400_000_000  # What a process takes before it holds any data.


def describe(experiment: Experiment) -> dict[str, Any]:
    """All that a report needs beside the arrays. It is also the manifest."""
    models = experiment.models.values()
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "numpy_version": np.__version__,
        "name": experiment.name,
        "seed": experiment.seed,
        "replicates": experiment.replicates,
        "units": next(iter(models)).definition.units,
        "groups": experiment.groups,
        "rules": {
            rule.name: {
                "description": rule.description,
                "parameters": json.loads(json.dumps(rule.parameters, default=_plain)),
                "source_hash": rule.source_hash,
            }
            for rule in experiment.rules
        },
        "models": {
            om.name: {
                "description": om.definition.description,
                "fit": om.fit_name,
                "input_hash": model_hash(om),
                "fit_hash": digest(om.fit_path.read_bytes()) if om.fit_path.exists() else None,
                "assumed": om.definition.assumed,
            }
            for om in models
        },
        "trial": experiment.trial.model_dump(mode="json", exclude_defaults=True),
    }


def _plain(value: Any) -> Any:
    if inspect.isroutine(value):
        return value.__name__
    return value.tolist() if hasattr(value, "tolist") else repr(value)


def check_memory(experiment: Experiment, jobs: int | None) -> None:
    """Statistics need one model's trajectories, and every model's value for each replicate."""
    setups, replicates = list(experiment.setups.values()), experiment.replicates
    years, stocks = len(setups[0].years), len(setups[0].stocks)
    batch = min(replicates, MOST_REPLICATES_PER_BATCH) * max(map(bytes_per_replicate, setups))
    per_replicate = 8 * (
        years * (5 + 3 * stocks) + len(setups) * (len(experiment.trial.statistics) + years + 8)
    )
    needed = replicates * per_replicate + job_count(jobs) * (LIBRARY_BYTES + batch)
    _refuse_beyond(needed, psutil.virtual_memory().available, "memory")


def check_disk(experiment: Experiment, folder: Path) -> None:
    """The pieces and the finished file stand side by side for a moment."""
    size = layout.bytes_per_replicate(experiment) * experiment.replicates * len(experiment.rules)
    existing = next(path for path in (folder, *folder.resolve().parents) if path.exists())
    reusable = sum(path.stat().st_size for path in (folder / UNFINISHED).glob("*.npy"))
    _refuse_beyond(2 * size, shutil.disk_usage(existing).free + reusable, "disk")


def _refuse_beyond(needed: float, available: float, resource: str) -> None:
    if needed > available:
        raise InputError(
            f"this run needs about {needed / 1e9:,.1f} GB of "
            f"{resource}, and {available / 1e9:,.1f} GB "
            "is free; use fewer replicates, models or rules"
        )


def simulate(experiment: Experiment, folder: Path, jobs: int | None, scheduler: str | None) -> Path:
    """Returns the finished file, which is still inside the folder of unfinished work."""
    work = folder / UNFINISHED
    work.mkdir(parents=True, exist_ok=True)
    path, flags = work / f"trajectories.{os.getpid()}.nc", Counter[tuple[str, str]]()
    for abandoned in work.glob("trajectories.*.nc"):
        abandoned.unlink()
    with netCDF4.Dataset(path, "w") as file:
        layout.create(file, experiment)
        for batch, rule, piece in _pieces(experiment, work, jobs, scheduler):
            layout.store(file, experiment, batch, rule, piece)
            raised = json.loads(piece["flags"][0])
            flags.update({(experiment.rules[rule].name, flag): n for flag, n in raised.items()})
        record = describe(experiment)
        decisions = experiment.replicates * sum(
            len(s.decision_years) for s in experiment.setups.values()
        )
        for name, rule_record in record["rules"].items():
            rule_record["flags"] = {
                flag: n for (rule, flag), n in sorted(flags.items()) if rule == name
            }
            rule_record["decisions"] = decisions
        file.setncatts({"format_version": FORMAT_VERSION, "run": json.dumps(record)})
    return path


def _pieces(
    experiment: Experiment, work: Path, jobs: int | None, scheduler: str | None
) -> Iterator[tuple[Batch, int, pieces.Piece]]:
    rules, tasks, reused = experiment.rules, [], 0
    rule_keys = [pieces.rule_key(rule) for rule in rules]
    for setup in experiment.setups.values():
        own = [
            Batch(setup, experiment.seed, span) for span in batches(setup, experiment.replicates)
        ]
        setup_key = pieces.setup_key(own[0])
        for batch in own:
            to_do = {}
            for rule, key in enumerate(rule_keys):
                path = work / pieces.piece_name(batch, setup_key, key)
                if (piece := pieces.load(path)) is None:
                    to_do[rule] = path
                else:
                    reused += 1
                    yield batch, rule, piece
            items = list(to_do.items())
            tasks += [
                (batch, dict(items[i : i + RULES_PER_TASK]))
                for i in range(0, len(items), RULES_PER_TASK)
            ]
    if reused:
        log.info("Resuming: %d finished pieces are reused", reused)
    arguments = [
        (
            batch,
            [rules[rule] for rule in paths],
            None if scheduler else [p.resolve() for p in paths.values()],
            os.getpid(),
        )
        for batch, paths in tasks
    ]
    with progress(
        "Projecting", sum(len(b.replicates) * len(paths) for b, paths in tasks)
    ) as advance:
        for place, made in completed(pieces.compute, arguments, jobs, scheduler):
            batch, paths = tasks[place]
            for (rule, path), piece in zip(paths.items(), made, strict=True):
                if scheduler and piece is not None:
                    pieces.save(piece, path)
                if piece is None and (piece := pieces.load(path)) is None:
                    raise InputError(f"{path} has gone; is another run writing to the same folder?")
                yield batch, rule, piece
                advance(len(batch.replicates))
