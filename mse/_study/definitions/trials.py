"""Finds and reads trials."""

from pathlib import Path
from typing import Any

from mse._study.definitions.base import Origin, validate
from mse._study.definitions.layers import merged
from mse._study.definitions.trial import Trial
from mse._study.folders import Study
from mse._support.errors import InputError, unknown
from mse._support.files import PathLike, read_toml

# What a trial takes from its parent. Models and rules are always its own.
INHERITED = (
    "periods",
    "statistics",
    "objectives",
    "decision",
    "decide_on",
    "trade_off",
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
    if name.endswith(".toml"):
        path = below[-1].parent / name if below else Path(name)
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
