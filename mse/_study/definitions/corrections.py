"""Bundled definitions that were corrected after a release. Their earlier forms are kept."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from mse._study.folders import bundled_root
from mse._support.toml import read_toml


@dataclass(frozen=True)
class Correction:
    what: str
    fit_hash: str | None = None  # Of the model as it was.
    unaffected: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Release:
    files: dict[str, Path]  # By name: the definitions that were different then.
    corrections: dict[str, Correction]


@cache
def earlier_releases() -> list[Release]:
    """The latest first."""
    releases = []
    for folder in sorted((bundled_root() / "operating_models").glob("_release_*"), reverse=True):
        listed = read_toml(folder / "_corrections.toml")
        releases.append(
            Release(
                files={path.stem: path for path in folder.glob("[!_]*.toml")},
                corrections={name: Correction(**keys) for name, keys in listed.items()},
            )
        )
    return releases
