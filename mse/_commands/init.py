"""`mse init`: a study to start from."""

import shutil
from pathlib import Path

import pandas as pd

from mse._study.folders import FOLDERS, bundled_root
from mse._support.errors import InputError
from mse._support.paths import PathLike


def init(directory: PathLike, *, hake: bool = False) -> pd.DataFrame:
    """Write a small made-up study, or a copy of the hake study, and list its files.

    No existing file is ever replaced.
    """
    source, target = (
        bundled_root() if hake else Path(__file__).parents[1] / "_template",
        Path(directory),
    )
    files = [
        path.relative_to(source)
        for folder in FOLDERS
        for path in sorted((source / folder).rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    ]
    if target.is_file():
        raise InputError(f"{target} is a file; expected a new or empty folder")
    if taken := [
        folder
        for folder in FOLDERS
        if (target / folder).is_file() or any((target / folder).glob("*"))
    ]:
        raise InputError(f"{target} already has {', '.join(taken)}; expected a new or empty folder")
    for file in files:
        (target / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / file, target / file)  # Not the mode: the install may be read-only.
    return pd.DataFrame({"file": [file.as_posix() for file in files]})
