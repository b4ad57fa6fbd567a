"""`mse init`: a study to start from."""

import shutil
from pathlib import Path

import pandas as pd

from mse._study.folders import FOLDERS, bundled_root
from mse._support.errors import InputError
from mse._support.files import replacing
from mse._support.outputs import writing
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
    check_is_new(target)
    with writing(target) as output:
        for file in files:
            with replacing(output.staging / file) as scratch:
                shutil.copyfile(source / file, scratch)  # Not the mode: it may be read-only.
        output.publish()
    return pd.DataFrame({"file": [file.as_posix() for file in files]})


def check_is_new(target: Path) -> None:
    if target.is_file():
        raise InputError(f"{target} is a file; expected a new or empty folder")
    if taken := [
        folder
        for folder in FOLDERS
        if (target / folder).is_file() or any((target / folder).glob("*"))
    ]:
        raise InputError(f"{target} already has {', '.join(taken)}; expected a new or empty folder")
