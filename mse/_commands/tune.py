"""`mse tune`: solve one control parameter for a target, and sweep targets or a grid."""

import logging
import math
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from mse._evaluation.experiment import assemble, listed
from mse._evaluation.resources import check_memory
from mse._evaluation.sweep import Goal, Sweep
from mse._evaluation.tuned_files import as_tuned, write_rules
from mse._evaluation.tuning import Tuner, parameter_to_tune
from mse._report.table_files import write_csv
from mse._rules.carried import carrying
from mse._rules.loading import RuleLike
from mse._study.folders import Study
from mse._support.errors import InputError, unknown
from mse._support.outputs import Output, output_folder, writing
from mse._support.paths import PathLike, file_name

log = logging.getLogger("mse")

Target = str | Mapping[str, float | Sequence[float]]


def tune(
    cmp: RuleLike,
    target: Target | None = None,
    *,
    parameter: str | None = None,
    bounds: tuple[float, float] | None = None,
    grid: Mapping[str, Sequence[Any]] | None = None,
    om: str | Sequence[str] | None = None,
    trial: PathLike | None = None,
    set: Mapping[str, Any] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    name: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    study: PathLike | None = None,
) -> pd.DataFrame:
    """Return a trade-off table, with a row for each target at each point of `grid`.

    `target` is "avTAC=132", "avTAC=127,132" or {"avTAC": 132}. With no target, the grid is only
    evaluated. One row writes tuned.toml to `out`; several write a file each. Of several values that
    meet a target, the one that leaves the most spawning biomass is taken. If a target is out of
    reach, the rows that were reached are written, and ConvergenceError is raised.
    """
    if target is None and not grid:
        raise InputError("expected a target such as avTAC=132, or a grid of parameters")
    if target is None and (parameter or bounds):
        raise InputError("a parameter to solve for, and its bounds, need a target")
    if len(listed(om)) > 1:
        raise InputError("expected one model or set to tune on")
    if bounds and not bounds[0] < bounds[1]:
        raise InputError("bounds: expected the lower one first")
    experiment = assemble(
        Study.at(study), trial, om, cmp, set, replicates, seed, first_group_only=True, to_tune=True
    )
    for text in experiment.notes:
        log.warning("%s", text)
    rule = experiment.only_rule
    grid = dict(grid or {})
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    rules = [rule.with_parameters(point) for point in points]
    if not rules:
        raise InputError("grid: expected at least one value for each parameter")
    sweep = Sweep(Tuner(experiment, check_memory(experiment, jobs), scheduler))
    if target is not None:
        statistic, levels = _parsed(target, list(experiment.trial.statistics))
        parameter = parameter_to_tune(rule, parameter)
        if parameter in grid:
            raise InputError(f"{parameter} cannot be both tuned and on the grid")
        sweep.goal = Goal(parameter, statistic, levels, bounds)

    folder = output_folder(out, Path("runs/tuned") / file_name(rule.name))
    with writing(folder, is_default=not out) as output:
        try:
            sweep.run(points, rules)
        finally:  # Whatever ends a sweep, the rows that it reached are kept.
            table = _write(sweep, name, output) if sweep.rows else None
    sweep.raise_failures(folder)
    assert table is not None
    return table


def _write(sweep: Sweep, name: str | None, output: Output) -> pd.DataFrame:
    experiment = sweep.tuner.experiment
    base = name or experiment.rules[0].name
    names = ["_".join([base, *row.tags]) for row in sweep.rows]
    if sweep.size == 1:
        names = [name or f"{base}_tuned"]
    rows = dict(zip(names, sweep.rows, strict=True))
    rules = {own: (row.rule, row.record) for own, row in rows.items()}
    files = write_rules(rules, sweep.size == 1, experiment, output)
    table = pd.DataFrame([{"cmp": own} | row.cells() for own, row in rows.items()])
    write_csv(table, output.staging / "tradeoff.csv")
    output.publish_keeping_what_differs()
    log.info("Results are in %s", output.folder)
    tuned = [as_tuned(row.rule, own, row.record, experiment) for own, row in rows.items()]
    return carrying(table, tuned, files, next(iter(experiment.groups)))


def _parsed(target: Target, statistics: list[str]) -> tuple[str, list[float]]:
    try:
        if isinstance(target, str):
            name, _, text = target.rpartition("=")
            target = {name.strip(): [float(part) for part in text.split(",")]}
        ((name, given),) = target.items()
        levels = [float(level) for level in listed(given)]
        if not (name and levels and all(map(math.isfinite, levels))):
            raise ValueError
    except (ValueError, TypeError):
        raise InputError(
            f"target: expected STATISTIC=VALUE, such as avTAC=132, found {target!r}"
        ) from None
    if name not in statistics:
        raise InputError(unknown("statistic", name, statistics))
    return name, list(dict.fromkeys(levels))
