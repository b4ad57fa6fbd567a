"""A tuned rule as a parameter file that `--cmp` takes."""

import logging
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from mse._evaluation.experiment import Experiment
from mse._rules.loading import split_function
from mse._rules.rule import Rule
from mse._support.errors import InputError
from mse._support.files import FIRST_FORMAT, write_text
from mse._support.outputs import Output
from mse._support.paths import file_names

log = logging.getLogger("mse")


def as_tuned(rule: Rule, name: str, record: dict[str, Any], experiment: Experiment) -> Rule:
    """As its file would give it."""
    om, description = next(iter(experiment.groups)), rule.description
    if record:
        what = re.split(r" \((?:tuned to|here with) ", description)[0].rstrip(".") or rule.name
        goal = record.get("goal") or f"{record['statistic']} = {record['target']:g}"
        description = f"{what} (tuned to {goal} on {om})"
    tune = record.get("parameter", rule.tune)
    tuned_on = om, experiment.hash_of(om)
    return replace(rule, name=name, description=description, tune=tune, tuned_on=tuned_on)


def tuned_file(
    rule: Rule, name: str, record: dict[str, Any], experiment: Experiment, folder: Path
) -> str:
    """The text of a file in `folder`. `record` says how the rule was tuned, if it was."""
    om = next(iter(experiment.groups))
    content: dict[str, Any] = {
        "format_version": FIRST_FORMAT,
        "name": name,
        "rule": _way_to(rule, folder),
    }
    if record:
        content["description"] = as_tuned(rule, name, record, experiment).description
    if "parameter" in record:
        content["tune"] = record["parameter"]
    content["parameters"] = _stored_parameters(rule)
    content["tuning"] = record | {
        "om": om,
        "om_hash": experiment.hash_of(om),
        "replicates": experiment.replicates,
        "seed": experiment.seed,
        "source_hash": rule.source_hash,
    }
    return tomli_w.dumps(content)


def write_rules(
    rules: dict[str, tuple[Rule, dict[str, Any]]],
    is_single: bool,
    experiment: Experiment,
    output: Output,
) -> dict[str, Path]:
    """Stage a file for each name. Returns where those that could be written will be."""
    files = dict.fromkeys(rules, "tuned") if is_single else file_names(rules)
    paths = {}
    for name, (rule, record) in rules.items():
        file = f"{files[name]}.toml"
        try:
            text = tuned_file(rule, name, record, experiment, output.folder)
        except InputError as error:
            log.warning("warning: %s, so no %s is written", error, file)
        else:
            write_text(output.staging / file, text)
            paths[name] = output.folder / file
    return paths


def _way_to(rule: Rule, folder: Path) -> str:
    if rule.origin is None:
        raise InputError(f"{rule.name} is not in a file of its own")
    file, function = split_function(rule.origin)
    if not function:
        return rule.origin
    same_drive = Path(file).drive == folder.resolve().drive
    relative = os.path.relpath(file, folder.resolve()) if same_drive else file
    return f"{Path(relative).as_posix()}:{function}"


def _stored_parameters(rule: Rule) -> dict[str, Any]:
    """TOML has no None and no functions. Such defaults stay with the rule's code."""
    stored = {}
    defaults = rule.defaults
    for key, value in rule.parameters.items():
        plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        is_default = value is defaults[key]
        # A default array or table would come back as another type, or with what a run put in it.
        if _fits_toml(plain) and not (is_default and isinstance(value, np.ndarray | dict | list)):
            stored[key] = plain
        elif not is_default:
            raise InputError(f"the value of {key} cannot be written in TOML")
    return stored


def _fits_toml(value: Any) -> bool:
    if isinstance(value, dict):
        return all(isinstance(key, str) and _fits_toml(item) for key, item in value.items())
    if isinstance(value, list | tuple):
        return all(map(_fits_toml, value))
    return isinstance(value, int | float | str)
