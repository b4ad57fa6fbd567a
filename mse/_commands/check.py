"""`mse check`: every problem of a study at once."""

from importlib.util import find_spec

import pandas as pd

from mse._commands.fit import check_model
from mse._evaluation.experiment import assemble
from mse._model.observed import observed_indices
from mse._model.stored import UnfittedError
from mse._projection.setup import prepare
from mse._rules.loading import load_rule
from mse._study.definitions.catalogue import Catalogue
from mse._study.definitions.model import Model
from mse._study.definitions.trials import default_trial, load_trial
from mse._study.folders import FOLDERS, Study
from mse._support.errors import InputError, Problems
from mse._support.paths import PathLike


def check(*, study: PathLike | None = None) -> pd.DataFrame:
    """Read every definition, table, rule and trial. Each row has a `level` and a `message`.

    An "error" stops a command. A "note" is input that is not used, or a fit still to be made.
    """
    found = Study.at(study)
    if study is not None and not any((found.root / folder).is_dir() for folder in FOLDERS):
        raise InputError(
            f"{found.root}: expected a study, with some of the folders {', '.join(FOLDERS)}"
        )
    catalogue, errors, notes = Catalogue(found), Problems(), list[str]()
    can_fit = find_spec("jax") is not None
    if not can_fit:
        notes.append(
            "JAX is not installed, so compositions, keys and ties are checked only in part"
        )
    for name in catalogue.own_models():
        with errors.collect():
            _check_model(catalogue, name, can_fit, notes)
    for name in catalogue.sets:
        with errors.collect():
            for member in catalogue.members(name):
                if "+" in member:
                    catalogue.model(member)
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
    return pd.DataFrame(
        rows + [("note", text) for text in dict.fromkeys(notes)], columns=["level", "message"]
    )


def _check_model(catalogue: Catalogue, name: str, can_fit: bool, notes: list[str]) -> None:
    om = catalogue.model(name)
    notes += om.data.notes
    with om.naming_its_file():
        observed_indices(om.definition, om.data)
    if can_fit and isinstance(om.definition, Model) and om.fit_name == name:
        check_model(om)
    try:
        prepare(om)
    except UnfittedError as error:
        notes += error.problems
