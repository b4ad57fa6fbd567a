"""`mse check`: every problem of a study at once."""

from importlib.util import find_spec

import pandas as pd

from mse._commands.fit import check_model, idle_keys_of_a_stored_fit
from mse._evaluation.experiment import assemble, prepare_and_doubt
from mse._model.earlier import as_fitted
from mse._model.observed import observed_indices
from mse._model.stored import UnfittedError, current_draws
from mse._rules.loading import load_rule
from mse._study.definitions.catalogue import Catalogue
from mse._study.definitions.idle import idle_projection_keys
from mse._study.definitions.model import Model
from mse._study.definitions.trials import default_trial, load_trial
from mse._study.folders import FOLDERS, Study
from mse._support.errors import InputError, Problems
from mse._support.paths import PathLike


def check(*, study: PathLike | None = None) -> pd.DataFrame:
    """Read every definition, table, rule and trial. Each row has a `level` and a `message`.

    An "error" stops a command. A "warning" is input that looks wrong, and a "note" is input
    that is not used, or a fit still to be made.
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
    for name in catalogue.own_models():
        with errors.collect():
            warnings += _check_model(catalogue, name, can_fit, notes)
    for name in catalogue.sets:
        with errors.collect():
            for member in catalogue.members(name):
                if "+" in member:
                    errors += map(str, idle_projection_keys(catalogue.model(member)))
    for root in dict.fromkeys([found.root, found.home]):
        for name in [*found.files("cmps", ".py", root), *found.files("cmps", ".toml", root)]:
            with errors.collect():
                load_rule(found, name)
        for name in found.files("trials", ".toml", root):
            with errors.collect():
                if load_trial(found, name)[1].models:
                    assemble(found, name, None, None, None, None, None)
    with errors.collect():
        default_trial(found)
    rows = [("error", text) for text in dict.fromkeys(errors) if text not in notes]
    rows += [("warning", text) for text in dict.fromkeys(warnings)]
    rows += [("note", text) for text in dict.fromkeys(notes)]
    return pd.DataFrame(rows, columns=["level", "message"])


def _check_model(catalogue: Catalogue, name: str, can_fit: bool, notes: list[str]) -> list[str]:
    """Returns the warnings, and raises the errors."""
    om = as_fitted(catalogue, name)
    notes += om.notes + om.data.notes
    with om.naming_its_file():
        observed_indices(om.definition, om.data)
    errors = Problems(map(str, idle_projection_keys(om)))
    warnings = []
    if isinstance(om.definition, Model) and om.fit_name == name:
        with errors.collect():
            warnings += idle_keys_of_a_stored_fit(om)
        if can_fit:
            with errors.collect():
                check_model(om)
    if trial := om.definition.projection.trial:
        with errors.collect():
            load_trial(catalogue.study, trial)
    with errors.collect():
        try:
            warnings += prepare_and_doubt(om)[1]
        except UnfittedError as error:
            notes += error.problems
    if om.fit_name == name and om.draws_path.exists():
        with errors.collect():
            try:
                current_draws(om)
            except UnfittedError as error:
                notes += error.problems
    errors.raise_any()
    return warnings
