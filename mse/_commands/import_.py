"""`mse import`: a study from an assessment made elsewhere."""

import pandas as pd

from mse._commands.init import new_study
from mse._importers.sources import import_groups
from mse._importers.study import write_study
from mse._study.tables.inputs import Tables, inputs_of
from mse._support.paths import PathLike, typed_path


def import_(paths: Tables, *, out: PathLike, name: str | None = None) -> pd.DataFrame:
    """Write a study from Stock Synthesis reports, FLStocks or ICES tables, into a new folder.

    An ICES table may be a DataFrame. Returns what was approximated, assumed or left out, by model
    (`om`) and `topic`. Each model's definition holds the same notes. No existing file is ever
    replaced.
    """
    sources = inputs_of(paths, "paths")
    with new_study(typed_path(out)) as output:
        groups = import_groups(sources, name)
        write_study(output.staging, groups)
        output.publish()
    rows = [
        (model.name, topic, note)
        for group in groups
        for model in [*group.members, *group.others]
        for topic, note in model.notes.items()
    ]
    return pd.DataFrame(rows, columns=["om", "topic", "note"])
