"""`mse init`: a study to start from."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from mse._study.folders import FOLDERS, bundled_root
from mse._support.errors import InputError
from mse._support.files import replacing
from mse._support.outputs import Output, writing
from mse._support.paths import PathLike, typed_path


def init(directory: PathLike, *, hake: bool = False) -> pd.DataFrame:
    """Write a small made-up study, or a copy of the hake study, and list its files.

    No existing file is ever replaced.
    """
    source = bundled_root() if hake else Path(__file__).parents[1] / "_template"
    target = typed_path(directory)
    files = [
        path.relative_to(source)
        for folder in FOLDERS
        for path in sorted((source / folder).rglob("*"))
        if path.is_file() and not any(part[0] == "_" for part in path.relative_to(source).parts)
    ]
    with new_study(target) as output:
        for file in files:
            with replacing(output.staging / file) as scratch:
                shutil.copyfile(source / file, scratch)  # Not the mode: it may be read-only.
        output.publish()
    return pd.DataFrame({"file": [file.as_posix() for file in files]})


@contextmanager
def new_study(target: Path) -> Iterator[Output]:
    """The folder is judged under its lock, once what a killed command left has been undone."""
    if target.is_file():
        raise InputError(f"{target} is a file; expected a new or empty folder")
    with writing(target) as output:
        if taken := [folder for folder in FOLDERS if _holds_a_file(target / folder)]:
            raise InputError(
                f"{target} already has {', '.join(taken)}; expected a new or empty folder"
            )
        yield output


def _holds_a_file(path: Path) -> bool:
    return path.is_file() or any(own.is_symlink() or own.is_file() for own in path.rglob("*"))
