"""`mse tune`: solve one control parameter for a target, and sweep targets or a grid."""

import logging
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from mse._evaluation.evaluator import Evaluator
from mse._evaluation.experiment import assemble, listed
from mse._evaluation.results.writing import check_memory
from mse._evaluation.solver import Solver
from mse._report.tables import write_csv
from mse._rules.loading import RuleLike
from mse._rules.rule import Rule
from mse._statistics.pooling import Estimate
from mse._study.folders import Study
from mse._support.errors import ConvergenceError, InputError, unknown
from mse._support.files import FORMAT_VERSION, write_text
from mse._support.parallel import progress
from mse._support.paths import PathLike, file_name

log = logging.getLogger("mse")

RELATIVE_TOLERANCE = 1e-4
NEVER = 1e9  # Stands for "no recovery" in the search.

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
    evaluated. One row writes tuned.toml to `out`; several write a file each. Raises
    ConvergenceError, with the range that can be reached, if a target is out of reach.
    """
    if target is None and not grid:
        raise InputError("expected a target such as avTAC=132, or a grid of parameters")
    if len(listed(om)) > 1:
        raise InputError("expected one model or set to tune on")
    if bounds and not bounds[0] < bounds[1]:
        raise InputError("bounds: expected the lower one first")
    experiment = assemble(
        Study.at(study), trial, om, cmp, set, replicates, seed, first_group_only=True
    )
    check_memory(experiment, jobs)
    (rule,), grid = experiment.rules, dict(grid or {})
    rules = [
        rule.with_parameters(dict(zip(grid, point, strict=True)))
        for point in product(*grid.values())
    ]
    if not rules:
        raise InputError("grid: expected at least one value for each parameter")
    tuner = _Tuner(
        *(Evaluator(experiment, experiment.seed + fresh, jobs, scheduler) for fresh in (0, 1))
    )
    statistic, levels = _parsed(target, list(experiment.trial.statistics)) if target else ("", [])
    if levels and (parameter := _parameter(rule, parameter)) in grid:
        raise InputError(f"{parameter} cannot be both tuned and on the grid")

    rows: list[dict[str, Any]] = []
    tuned = []
    with progress("Tuning", len(rules) * max(len(levels), 1)) as advance:
        for point in rules:
            solver = tuner.solver(point, str(parameter), statistic, bounds) if levels else None
            for level in levels or [math.nan]:
                solved, record = (
                    tuner.meet(solver, point, str(parameter), statistic, level)
                    if solver
                    else (point, {})
                )
                solved.check_complete()
                rows.append(
                    {key: point.parameters[key] for key in grid} | record | tuner.headline(solved)
                )
                tuned.append((solved, record))
                advance(1)

    folder, base = Path(out or Path("runs/tuned") / file_name(rule.name)), name or rule.name
    for row, (solved, record) in zip(rows, tuned, strict=True):
        tags = [f"{key}_{row[key]}" for key in grid] + ([f"{row['target']:g}"] if levels else [])
        row["cmp"] = (name or f"{base}_tuned") if len(rows) == 1 else "_".join([base, *tags])
        path = folder / ("tuned.toml" if len(rows) == 1 else f"{file_name(row['cmp'])}.toml")
        _write_rule(path, solved, row["cmp"], record, tuner)
    table = pd.DataFrame(rows)
    table = table[["cmp", *table.columns[:-1]]]
    write_csv(table, folder / "tradeoff.csv")
    log.info("Results are in %s", folder)
    return table


@dataclass(frozen=True)
class _Tuner:
    common: Evaluator
    fresh: Evaluator

    def _estimate(
        self, evaluator: Evaluator, rule: Rule, statistic: str, probe: bool = True
    ) -> Estimate:
        experiment = evaluator.experiment
        wanted = {statistic: experiment.trial.statistics[statistic]}
        return next(iter(evaluator(rule, wanted, experiment.groups, probe).values()))

    def solver(
        self, rule: Rule, parameter: str, statistic: str, bounds: tuple[float, float] | None
    ) -> Solver:
        start = rule.parameters[parameter]
        if not isinstance(start, Real):  # With no default to start from, try the scale of the TAC.
            start = float(next(iter(self.common.experiment.setups.values())).past["tac"][-1])
        rule.with_parameters({parameter: start}).check_complete()
        calls: list[float] = []

        def value_at(x: float) -> float:
            found = self._estimate(
                self.common, rule.with_parameters({parameter: x}), statistic, probe=not calls
            )
            calls.append(x)
            log.info("%s = %.8g gives %s = %.6g", parameter, x, statistic, found.value)
            return NEVER if math.isnan(found.value) else found.value

        return Solver(
            value_at, start, bounds or (-math.inf, math.inf), _is_whole(rule.function, parameter)
        )

    def meet(
        self, solver: Solver, rule: Rule, parameter: str, statistic: str, target: float
    ) -> tuple[Rule, dict[str, Any]]:
        tolerance = (
            0.0
            if self.common.experiment.trial.statistics[statistic].summary == "recovery"
            else RELATIVE_TOLERANCE * abs(target)
        )
        x = solver.closest(target, tolerance)
        solved = rule.with_parameters({parameter: x})
        reached = self._estimate(self.common, solved, statistic)
        miss, bracket = abs(reached.value - target), solver.bracket(target)
        # A chance moves in steps, so it may pass the target without landing on it.
        if not (miss <= tolerance or (bracket and miss <= reached.mc_se)):
            raise ConvergenceError(_out_of_reach(solver, parameter, statistic, target))
        fresh = self._estimate(self.fresh, solved, statistic)
        return solved, {
            "parameter": parameter,
            "value": x,
            "statistic": statistic,
            "target": target,
            "reached": reached.value,
            "mc_se": reached.mc_se,
            "fresh": fresh.value,
            "fresh_mc_se": fresh.mc_se,
        }

    def headline(self, rule: Rule) -> dict[str, float]:
        experiment = self.common.experiment
        wanted = {
            name: experiment.trial.statistics[name]
            for name in experiment.trial.decision or experiment.trial.statistics
        }
        found = self.common(rule, wanted, experiment.groups)
        for flag, count in self.common.flags.items():
            log.warning("%s: %s: %s decisions", rule.name, flag, f"{count:,}")
        return {name: estimate.value for (_, name), estimate in found.items()}


def _is_whole(function: Callable[..., Any], parameter: str) -> bool:
    return getattr(function, "__annotations__", {}).get(parameter) in (int, "int")


def _out_of_reach(solver: Solver, parameter: str, statistic: str, target: float) -> str:
    def shown(value: float) -> str:
        return "none" if value == NEVER else f"{value:.6g}"

    values, head = solver.values, f"{statistic} = {target:g} is out of reach"
    if bracket := solver.bracket(target):
        return (
            f"{head}: it jumps from {shown(values[bracket[0]])} to "
            f"{shown(values[bracket[1]])} at {parameter} = {bracket[1]:.6g}"
        )
    return (
        f"{head}: the range that can be reached is "
        f"{shown(min(values.values()))} to {shown(max(values.values()))}, "
        f"with {parameter} from {min(values):.6g} to {max(values):.6g}"
        + (f"\nBeyond that the rule fails: {solver.refusal}" if solver.refusal else "")
    )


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


def _parameter(rule: Rule, wanted: str | None) -> str:
    numeric = [
        key
        for key, value in rule.parameters.items()
        if not isinstance(value, bool | str | Sequence)
    ]
    chosen = wanted or rule.tune or (numeric[0] if len(numeric) == 1 else None)
    if chosen is None:
        advice = (
            f"choose one of {', '.join(numeric)} with --parameter"
            if numeric
            else "it has no parameter to tune"
        )
        raise InputError(f"rule {rule.name}: {advice}")
    if chosen not in numeric:
        raise InputError(f"rule {rule.name}: {unknown('numeric parameter', chosen, numeric)}")
    return chosen


def _write_rule(path: Path, rule: Rule, name: str, record: dict[str, Any], tuner: _Tuner) -> None:
    if rule.origin is None:
        log.warning(
            "warning: %s is not in a file of its own, so no %s is written", rule.name, path.name
        )
        return
    origin, experiment = rule.origin, tuner.common.experiment
    if ".py:" in origin:
        file, function = origin.rsplit(":", 1)
        same_drive = Path(file).drive == path.resolve().drive
        relative = os.path.relpath(file, path.resolve().parent) if same_drive else file
        origin = f"{Path(relative).as_posix()}:{function}"
    om = next(iter(experiment.groups))
    how = {
        "om": om,
        "om_hash": experiment.hash_of(om),
        "replicates": experiment.replicates,
        "seed": experiment.seed,
        "source_hash": rule.source_hash,
    }
    content = {"format_version": FORMAT_VERSION, "name": name, "rule": origin}
    if record:
        content["description"] = (
            f"{rule.description.split(' (tuned to ')[0].rstrip('.') or rule.name} "
            f"(tuned to {record['statistic']} = {record['target']:g} on {om})"
        )
        content["tune"] = record["parameter"]
    # TOML has no None, and no functions: such defaults stay with the rule's code.
    storable = bool | int | float | str | list | tuple | dict
    plain = {
        key: value.tolist() if hasattr(value, "tolist") else value
        for key, value in rule.parameters.items()
    }
    parameters = {key: value for key, value in plain.items() if isinstance(value, storable)}
    write_text(path, tomli_w.dumps(content | {"parameters": parameters, "tuning": record | how}))
