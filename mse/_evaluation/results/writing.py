"""Runs an experiment into trajectories.nc, holding only a few pieces in memory at a time."""

import inspect
import json
import logging
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from mse._evaluation.experiment import Experiment, model_hash
from mse._evaluation.results import layout, pieces
from mse._projection.batches import Batch, batches
from mse._rules.rule import where_they_can_run
from mse._support.errors import InputError
from mse._support.files import FORMAT_VERSION, naming_failed_write
from mse._support.hashes import digest, run_checksum
from mse._support.netcdf import open_netcdf
from mse._support.parallel import completed
from mse._support.progress import progress
from mse._version import __version__

log = logging.getLogger("mse")

RULES_PER_TASK = 6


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
                "parameters": _plain(rule.parameters),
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
    """Whatever a parameter holds, as JSON can store it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(map(_plain, value), key=str)
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value.__name__ if inspect.isroutine(value) else re.sub(r" at 0x\w+", "", repr(value))


def simulate(
    experiment: Experiment, work: Path, path: Path, jobs: int | None, scheduler: str | None
) -> None:
    """Write the trajectories to `path`. Finished pieces wait in the folder `work`."""
    record = describe(experiment)  # Before any rule has had a chance to change its parameters.
    flags: dict[str, Counter[str]] = {rule.name: Counter() for rule in experiment.rules}
    path.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        with naming_failed_write(path):
            file = open_netcdf(path, "w")
            stack.callback(_close_quietly, file)
            sums = layout.create(file, experiment)
        for batch, rule, piece in _pieces(experiment, work, jobs, scheduler):
            with naming_failed_write(path):
                sums += layout.store(file, experiment, batch, rule, piece)
            flags[experiment.rules[rule].name].update(json.loads(piece["flags"][0]))
        setups = experiment.setups.values()
        for name, own in record["rules"].items():
            own["flags"] = dict(sorted(flags[name].items()))
            own["decisions"] = experiment.replicates * sum(len(s.decision_years) for s in setups)
            own["years"] = experiment.replicates * sum(len(s.ruled_years) for s in setups)
        with naming_failed_write(path):
            text = json.dumps(record)
            checksum = run_checksum(sums, text)
            file.setncatts({"format_version": FORMAT_VERSION, "run": text, "checksum": checksum})
            file.close()


def _close_quietly(file: Any) -> None:
    """After a failed write, closing fails too, and would hide the first error."""
    with suppress(RuntimeError, OSError):
        file.close()


def _pieces(
    experiment: Experiment, work: Path, jobs: int | None, scheduler: str | None
) -> Iterator[tuple[Batch, int, pieces.Piece]]:
    rules, tasks, reused = experiment.rules, [], 0
    rule_keys = [rule.key for rule in rules]
    jobs, scheduler = where_they_can_run(rules, jobs, scheduler)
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
                if piece is None and (piece := pieces.load(path, verify=False)) is None:
                    raise InputError(f"{path} was removed while the run needed it; run again")
                yield batch, rule, piece
                advance(len(batch.replicates))
