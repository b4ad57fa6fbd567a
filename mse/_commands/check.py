"""`mse check`: every problem of a study at once."""

from contextlib import suppress
from importlib.util import find_spec

import pandas as pd

from mse._commands.fit import check_model
from mse._evaluation.experiment import assemble
from mse._model.earlier import as_fitted
from mse._model.observed import observed_indices
from mse._model.stored import UnfittedError, current_draws
from mse._rules.loading import load_rule
from mse._scenario.preparing import prepare
from mse._study.definitions.catalogue import Catalogue
from mse._study.definitions.idle import idle_keys
from mse._study.definitions.model import Model
from mse._study.definitions.trials import default_trial, load_trial
from mse._study.folders import FOLDERS, Study
from mse._support.errors import InputError, Problems
from mse._support.paths import PathLike


def check(name: str | None = None, *, study: PathLike | None = None) -> pd.DataFrame:
    """Read every definition, table, rule and trial, or only the model or set of that `name`.

    Each row has a `level` and a `message`. An "error" stops a command. A "warning" is input that
    looks wrong or does nothing, and a "note" is input that is not used, or a fit still to be made.
    """
    found = Study.at(study)
    if study is not None and not any((found.root / folder).is_dir() for folder in FOLDERS):
        raise InputError(
            f"{found.root}: expected a study, with some of the folders {', '.join(FOLDERS)}"
        )
    catalogue = Catalogue(found)
    errors = Problems()
    warnings: list[str] = []
    notes: list[str] = []
    can_fit = find_spec("jax") is not None
    if not can_fit:
        notes.append(
            "JAX is not installed, so compositions, keys and ties are checked only in part"
        )
    models = catalogue.own_models()
    if name is not None:
        models = []
        with errors.collect():
            models = _with_their_fits(catalogue, name)
    for model in models:
        with errors.collect():
            _check_model(catalogue, model, can_fit, warnings, notes)
    if name is None:
        _check_the_rest(catalogue, errors, warnings)
    rows = [("error", text) for text in dict.fromkeys(errors) if text not in notes]
    rows += [("warning", text) for text in dict.fromkeys(warnings)]
    rows += [("note", text) for text in dict.fromkeys(notes)]
    return pd.DataFrame(rows, columns=["level", "message"])


def _with_their_fits(catalogue: Catalogue, name: str) -> list[str]:
    """The models that `name` stands for, and those whose fits they share."""
    members = list(catalogue.members(name))
    owners = []
    for member in members:
        with suppress(InputError):  # The member's own check reports it.
            owners.append(as_fitted(catalogue, member).fit_name)
    return list(dict.fromkeys([*members, *owners]))


def _check_the_rest(catalogue: Catalogue, errors: Problems, warnings: list[str]) -> None:
    """The sets, rules and trials."""
    study = catalogue.study
    for name in catalogue.sets:
        with errors.collect():
            for member in catalogue.members(name):
                if "+" in member:
                    warnings += map(str, idle_keys(catalogue.model(member)))
    for root in dict.fromkeys([study.root, study.home]):
        for name in [*study.files("cmps", ".py", root), *study.files("cmps", ".toml", root)]:
            with errors.collect():
                load_rule(study, name)
        for name in study.files("trials", ".toml", root):
            with errors.collect():
                if load_trial(study, name)[1].models:
                    warnings += assemble(study, name, None, None, None, None, None).doubts
    with errors.collect():
        default_trial(study)


def _check_model(
    catalogue: Catalogue, name: str, can_fit: bool, warnings: list[str], notes: list[str]
) -> None:
    om = as_fitted(catalogue, name)
    notes += om.notes + om.data.notes
    warnings += om.data.warnings
    with om.naming_its_file():
        observed_indices(om.definition, om.data)
    warnings += map(str, idle_keys(om))
    errors = Problems()
    if isinstance(om.definition, Model) and om.fit_name == name and can_fit:
        with errors.collect():
            check_model(om)
    if trial := om.definition.projection.trial:
        with errors.collect():
            load_trial(catalogue.study, trial)
    with errors.collect():
        try:
            warnings += prepare(om).warnings
        except UnfittedError as error:
            notes += error.problems
    if om.fit_name == name and om.draws_path.exists():
        with errors.collect():
            try:
                current_draws(om)
            except UnfittedError as error:
                notes += error.problems
    errors.raise_any()
