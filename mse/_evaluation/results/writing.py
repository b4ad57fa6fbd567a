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

from mse._evaluation.experiment import (
    Experiment,
    model_hash,
    model_key,
    starting_biomass,
    stored_fit_hash,
)
from mse._evaluation.results import layout, pieces, resuming
from mse._evaluation.results.variables import RECORDED
from mse._projection.batches import Batch, Part, gathered, parts_of
from mse._rules.rule import where_they_can_run
from mse._support.errors import InputError
from mse._support.files import FIRST_FORMAT, FORMAT_WITH_DRAWS, naming_failed_write
from mse._support.hashes import digest, run_checksum
from mse._support.interrupts import interrupts_deferred
from mse._support.netcdf import open_netcdf
from mse._support.parallel import completed, fewest_tasks
from mse._support.progress import progress
from mse._version import __version__

log = logging.getLogger("mse")

RULES_PER_TASK = 6

ToDo = dict[tuple[int, ...], list[Part]]  # The parts that lack the same rules.


def describe(experiment: Experiment) -> dict[str, Any]:
    """All that a report needs beside the arrays. It is also the manifest."""
    models = experiment.models.values()
    return {
        "format_version": FORMAT_WITH_DRAWS if layout.has_draws(experiment) else FIRST_FORMAT,
        "version": __version__,
        "numpy_version": np.__version__,
        "name": experiment.name,
        "seed": experiment.seed,
        "replicates": experiment.replicates,
        "units": next(iter(models)).definition.units,
        "groups": experiment.groups,
        "sets": experiment.sets,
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
                "description": om.description,
                "caveat": om.definition.caveat,
                "levels": om.levels,
                "fit": om.fit_name,
                "input_hash": model_hash(om),
                "fit_hash": stored_fit_hash(om),
                "assumed": om.definition.assumed,
                "draws": experiment.scenarios[om.name].draws,
                "spin_up_years": om.definition.projection.spin_up_years,
                "areas": om.definition.areas,
                "fleets": experiment.scenarios[om.name].fleet_areas,
                "bycatch_fleets": experiment.scenarios[om.name].bycatch_fleets,
                "kobe": experiment.scenarios[om.name].kobe,
                "extras": experiment.scenarios[om.name].extras,
                "reference_points": list(experiment.scenarios[om.name].reference),
            }
            for om in models
        },
        "trial": experiment.trial.model_dump(mode="json", exclude_defaults=True),
        "records": experiment.records,
        "starting_biomass": starting_biomass(experiment.scenarios),
        "warnings": [_within_the_study(experiment, text) for text in experiment.doubts],
    }


def _within_the_study(experiment: Experiment, text: str) -> str:
    """A report is sent to others, so it names files from the study's own folder."""
    for root in sorted(experiment.study.roots, key=lambda root: -len(root.parts)):
        text = text.replace(os.path.join(root, ""), "") if root.name else text
    return text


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


def simulate(experiment: Experiment, work: Path, jobs: int | None, scheduler: str | None) -> Path:
    """Write the trajectories to a file in the folder `work`, and return it."""
    record = describe(experiment)  # Before any rule has had a chance to change its parameters.
    work.mkdir(parents=True, exist_ok=True)
    resuming.clear_spent_attempts(work)
    path = resuming.new_attempt(work)
    with ExitStack() as stack:
        stack.callback(resuming.clear_spent_attempts, work)
        with interrupts_deferred(), naming_failed_write(path):
            file = open_netcdf(path, "w")
            stack.callback(_close_quietly, file)
            attempt = _Attempt(experiment, file, path)
        to_do = attempt.reuse_earlier_pieces()
        _project(attempt, to_do, jobs, scheduler)
        if experiment.records and not any(n.startswith(RECORDED) for n in file.variables):
            log.warning("warning: no rule called data.record with a number for each replicate")
        scenarios = experiment.scenarios.values()
        for own, flags in zip(record["rules"].values(), attempt.flags, strict=True):
            own["flags"] = dict(sorted(flags.items()))
            own["decisions"] = experiment.replicates * sum(
                len(s.management.decision_years) for s in scenarios
            )
            own["years"] = experiment.replicates * sum(len(s.ruled_years) for s in scenarios)
        with interrupts_deferred(), naming_failed_write(path):
            text = json.dumps(record)
            checksum = run_checksum(attempt.sums, text)
            file.setncatts(
                {"format_version": record["format_version"], "run": text, "checksum": checksum}
            )
            file.close()
    return path


def _close_quietly(file: Any) -> None:
    """After a failed write, closing fails too, and would hide the first error."""
    with suppress(RuntimeError, OSError):
        file.close()


class _Attempt:
    """The file of trajectories, while it is being filled."""

    def __init__(self, experiment: Experiment, file: Any, path: Path) -> None:
        self.experiment = experiment
        self.file = file
        self.path = path
        self.paths = _paths(experiment, path.parent.resolve())
        self.sums = layout.create(file, experiment)
        self.flags = [Counter[str]() for _ in experiment.rules]

    def add(self, part: Part, rule: int, piece: pieces.Piece) -> None:
        resuming.write_receipt(self.paths[part][rule], self._store(part, rule, piece))

    def add_saved(self, part: Part, rule: int) -> None:
        path = self.paths[part][rule]
        piece = pieces.load(path, verify=False)
        if piece is None:
            raise InputError(f"{path} was removed while the run needed it; run again")
        receipt = self._store(part, rule, piece)
        del piece  # Windows cannot delete a file that is mapped.
        resuming.write_receipt(path, receipt)

    def _store(self, part: Part, rule: int, piece: pieces.Piece) -> str:
        """Returns the receipt."""
        place = layout.Place.of(self.experiment, part, rule)
        with interrupts_deferred(), naming_failed_write(self.path):
            self.sums += layout.store(self.file, place, piece)
            self.file.sync()  # So that the file can be read even if this process is killed.
        self.flags[rule].update(pieces.flags_of(piece))
        return resuming.receipt_for(piece, self.path, place)

    def reuse_earlier_pieces(self) -> ToDo:
        """The receipts change only once all is copied, so half-made copies do not pile up."""
        to_do: ToDo = {}
        receipts: dict[Path, str] = {}
        with resuming.earlier_pieces(self.path.parent) as find:
            for part, by_rule in self.paths.items():
                for rule, path in enumerate(by_rule):
                    if (piece := find(path)) is not None:
                        receipts[path] = self._store(part, rule, piece)
                lacking = [rule for rule, path in enumerate(by_rule) if path not in receipts]
                to_do.setdefault(tuple(lacking), []).append(part)
        for path, receipt in receipts.items():
            resuming.write_receipt(path, receipt)
        resuming.clear_spent_attempts(self.path.parent, but=self.path)
        if receipts:
            log.info("Resuming: %d finished pieces are reused", len(receipts))
        return to_do


def _project(attempt: _Attempt, to_do: ToDo, jobs: int | None, scheduler: str | None) -> None:
    experiment = attempt.experiment
    jobs, scheduler = where_they_can_run(experiment.rules, jobs, scheduler)
    tasks = list(_tasks(to_do, experiment.seed, fewest_tasks(jobs, scheduler)))
    arguments = []
    for batch, chosen in tasks:
        rules = {r: experiment.rules[r] for r in chosen}
        paths = {r: [attempt.paths[part][r] for part in batch.parts] for r in chosen}
        handing_over = (None, None) if scheduler else (pieces.IfHere(attempt.add), paths)
        arguments.append((batch, rules, experiment.records, *handing_over))
    with progress("Projecting", sum(batch.count * len(own) for batch, own in tasks)) as advance:
        for place, waiting in completed(pieces.compute, arguments, jobs, scheduler):
            batch, chosen = tasks[place]
            for p, rule, piece in waiting:
                if piece is None:
                    attempt.add_saved(batch.parts[p], rule)
                else:
                    attempt.add(batch.parts[p], rule, piece)
            advance(batch.count * len(chosen))


def _paths(experiment: Experiment, work: Path) -> dict[Part, list[Path]]:
    rule_keys = [rule.key for rule in experiment.rules]
    paths = {}
    for name, scenario in experiment.scenarios.items():
        scenario_key = digest(
            [model_key(experiment.models[name]), scenario.extras, experiment.records]
        )
        for part in parts_of(scenario, experiment.replicates):
            names = [
                pieces.piece_name(part, experiment.seed, scenario_key, key) for key in rule_keys
            ]
            paths[part] = [work / name for name in names]
    return paths


def _tasks(to_do: ToDo, seed: int, fewest: int) -> Iterator[tuple[Batch, tuple[int, ...]]]:
    """The rules of a task share its random numbers, which are then drawn only once."""
    for lacking, parts in to_do.items():
        groups = [lacking[i : i + RULES_PER_TASK] for i in range(0, len(lacking), RULES_PER_TASK)]
        for own in gathered(parts, -(-fewest // len(groups))) if groups else ():
            batch = Batch(own, seed)
            yield from ((batch, chosen) for chosen in groups)
