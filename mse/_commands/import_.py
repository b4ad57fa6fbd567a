"""`mse import`: a study from an assessment made elsewhere."""

from collections.abc import Sequence

import pandas as pd

from mse._commands.init import check_is_new
from mse._importers.sources import import_groups
from mse._importers.study import write_study
from mse._support.errors import InputError
from mse._support.outputs import writing
from mse._support.paths import PathLike, typed_path


def import_(
    paths: PathLike | Sequence[PathLike], *, out: PathLike, name: str | None = None
) -> pd.DataFrame:
    """Write a study from Stock Synthesis reports, FLStocks or ICES tables, into a new folder.

    Returns what was approximated, assumed or left out, by model (`om`) and `topic`. Each model's
    definition holds the same notes. No existing file is ever replaced.
    """
    listed = list(paths) if isinstance(paths, Sequence) and not isinstance(paths, str) else [paths]
    if not listed:
        raise InputError("expected a file or a folder to import")
    target = typed_path(out)
    check_is_new(target)
    groups = import_groups([typed_path(path) for path in listed], name)
    with writing(target) as output:
        write_study(output.staging, groups)
        output.publish()
    rows = [
        (model.name, topic, note)
        for group in groups
        for model in [*group.members, *group.others]
        for topic, note in model.notes.items()
    ]
    return pd.DataFrame(rows, columns=["om", "topic", "note"])
