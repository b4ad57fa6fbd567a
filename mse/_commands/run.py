"""`mse run`: project rules on models, and report on them."""

import json
import logging
import os
import shutil
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from mse._commands.report import publish, write_report
from mse._evaluation.experiment import assemble
from mse._evaluation.results.reading import open_results
from mse._evaluation.results.writing import UNFINISHED, check_disk, check_memory, simulate
from mse._report.helper import helper
from mse._rules.loading import RuleLike
from mse._study.folders import Study
from mse._support.files import write_text
from mse._support.paths import PathLike, file_name

log = logging.getLogger("mse")


def run(
    trial: PathLike | None = None,
    *,
    om: str | Sequence[str] | None = None,
    cmp: RuleLike | Sequence[RuleLike] | None = None,
    set: Mapping[str, Any] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    report: bool = True,
    study: PathLike | None = None,
) -> pd.DataFrame:
    """Run a trial and return its performance table.

    `om`, `cmp`, `replicates` and `seed` replace the trial's own. A rule is a name, a file or a
    function. `set` maps "parameter" or "rule.parameter" to a value. Results go to `out` (default
    runs/<trial>); `report=False` leaves out the plots and the page. An interrupted run resumes
    when it is called again with the same inputs.
    """
    experiment = assemble(Study.at(study), trial, om, cmp, set, replicates, seed)
    for rule in experiment.rules:
        rule.check_complete()
    for text in experiment.outdated_tunings():
        log.warning("warning: %s", text)
    folder = Path(out or Path("runs") / file_name(experiment.name))
    check_memory(experiment, jobs)
    check_disk(experiment, folder)
    # Nothing of an earlier run is touched until everything of this one is ready.
    staging = folder / UNFINISHED / "ready"
    shutil.rmtree(staging, ignore_errors=True)
    with helper(jobs) if report else nullcontext() as drawer:
        finished = simulate(experiment, folder, jobs, scheduler)
        with open_results(finished) as results:
            table = write_report(results, staging, drawer)
            manifest = json.dumps(results.runs[0].record, indent=2)
    write_text(staging / "manifest.json", manifest + "\n")
    os.replace(finished, staging / "trajectories.nc")
    publish(staging, folder)
    shutil.rmtree(folder / UNFINISHED, ignore_errors=True)
    log.info("Results are in %s", folder)
    return table
