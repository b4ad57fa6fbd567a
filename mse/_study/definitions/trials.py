"""Finds and reads trials."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from mse._study.definitions.base import Origin, validate
from mse._study.definitions.catalogue import Catalogue
from mse._study.definitions.corrections import earlier_releases
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.layers import merged
from mse._study.definitions.model import Model
from mse._study.definitions.trial import Trial
from mse._study.folders import Study
from mse._support.errors import InputError, unknown
from mse._support.paths import PathLike, suffix_of, typed_path
from mse._support.toml import read_toml

# What a trial takes from its parent. Models and rules are always its own.
INHERITED = (
    "periods",
    "statistics",
    "objectives",
    "decision",
    "decide_on",
    "trade_off",
    "colours",
    "projection",
)


def load_trial(study: Study, name: PathLike) -> tuple[Path, Trial]:
    origins = _lineage(study, str(name), [])
    content: dict[str, Any] = {}
    for _, layer in origins:
        content = merged({key: content[key] for key in INHERITED if key in content}, layer)
    return origins[-1][0], validate(Trial, content, origins)


def _lineage(study: Study, name: str, below: list[Path]) -> list[Origin]:
    known = study.all_files("trials", ".toml")
    if suffix_of(name) == ".toml":
        path = typed_path(name, below[-1].parent if below else None)
    elif name in known:
        path = known[name]
    else:
        raise InputError(
            (f"{below[-1]}, key parent: " if below else "") + unknown("trial", name, known)
        )
    if path.resolve() in [other.resolve() for other in below]:
        raise InputError(f"{path}, key parent: the trial is its own ancestor")
    content = read_toml(path)
    above = _lineage(study, str(content["parent"]), [*below, path]) if "parent" in content else []
    return [*above, (path, content)]


def default_trial(study: Study) -> str | None:
    """A user's own models are never passed over in favour of the bundled trial."""
    for root in dict.fromkeys([study.root, study.home]):
        files = study.files("trials", ".toml", root)
        names = [name for name, path in files.items() if read_toml(path).get("default") is True]
        if len(names) > 1:
            raise InputError(
                f"{' and '.join(str(files[n]) for n in names)}: only one trial can be the default"
            )
        if names:
            return names[0]
    return None


def choose_trial(
    catalogue: Catalogue, trial: PathLike | None, asked: list[str]
) -> tuple[str, Path, Trial]:
    """With none named: the one that the first model names, or else the study's default."""
    if trial is None and asked:
        model = _first_model(catalogue, asked[0])
        trial = model.projection.trial or _default_if_it_suits(catalogue, model)
        if trial is None:
            return "run", Path("the standard statistics"), Trial()
    trial = trial or default_trial(catalogue.study)
    if trial is None:
        raise InputError("no trial has `default = true`; name a trial or use --om (see `mse list`)")
    path, definition = load_trial(catalogue.study, trial)
    return path.stem, path, definition


def _first_model(catalogue: Catalogue, group: str) -> Model | GivenModel:
    name = next(iter(catalogue.members(group)))
    try:
        return catalogue.model(name).definition
    except InputError:  # It may have been written over a parent that has since been corrected.
        for release in earlier_releases():
            with suppress(InputError):
                return Catalogue(catalogue.study, release).model(name).definition
        raise


def _default_if_it_suits(catalogue: Catalogue, model: Model | GivenModel) -> str | None:
    """The default trial's statistics hold only for models of the same stocks and years."""
    name = default_trial(catalogue.study)
    groups = load_trial(catalogue.study, name)[1].models if name else []
    if not groups:
        return name

    def outline(one: Model | GivenModel) -> tuple[object, ...]:
        return list(one.stocks), one.last_year, one.projection.last_year

    return name if outline(model) == outline(_first_model(catalogue, groups[0])) else None
