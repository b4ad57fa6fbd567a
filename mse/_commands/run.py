"""`mse run`: project rules on models, and report on them."""

import json
import logging
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from mse._commands.report import write_report
from mse._evaluation.experiment import Experiment, assemble
from mse._evaluation.resources import check_disk, check_memory
from mse._evaluation.results.reading import open_results, pointing_to
from mse._evaluation.results.writing import simulate
from mse._report.pictures import drawing_helper
from mse._rules.loading import RuleLike
from mse._study.folders import Study
from mse._support.errors import InputError
from mse._support.files import write_text
from mse._support.helper import Helper
from mse._support.outputs import Output, output_folder, writing
from mse._support.paths import PathLike, file_name

log = logging.getLogger("mse")

RECORD = ("trajectories.nc", "manifest.json")
# What other commands make from a run, and put in its folder.
EXPORTS = (
    "trajectories.csv",
    "by_area.csv",
    "by_fleet.csv",
    "slick.nc",
    "results.slick",
    "exceptional/exceptional.csv",
    "exceptional/exceptional.png",
)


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
    record: bool = False,
    study: PathLike | None = None,
) -> pd.DataFrame:
    """Run a trial and return its performance table.

    `om`, `cmp`, `replicates` and `seed` replace the trial's own. A rule is a name, a file, a
    function, or the table that `tune` or `optimise` returned; a dictionary gives rules names.
    `set` maps "parameter" or "rule.parameter" to a value. Results go to `out` (default
    runs/<trial>, from which a different run is moved aside); `report=False` leaves out the plots
    and the page, and `record=True` stores what the rules record. An interrupted run resumes when
    it is called again with the same inputs. The table stands for its run in `plots`, `report`,
    `export` and `exceptional`.
    """
    if not isinstance(record, bool):
        raise InputError(f"record: expected True or False, found {record!r}")
    with drawing_helper(jobs) if report else nullcontext() as drawer:
        experiment = assemble(Study.at(study), trial, om, cmp, set, replicates, seed)
        for rule in experiment.rules:
            rule.check_complete()
        for text in experiment.warnings:
            log.warning("%s", text)
        folder = output_folder(out, Path("runs") / file_name(experiment.name))
        jobs = check_memory(experiment, jobs)
        if drawer and jobs == 1:
            drawer.close()
        check_disk(experiment, folder)
        # Nothing of an earlier run is touched until everything of this one is ready.
        with writing(folder, is_default=not out) as output:
            table = _run_into(output, replace(experiment, records=record), jobs, scheduler, drawer)
    log.info("Results are in %s", folder)
    return table


def _run_into(
    output: Output,
    experiment: Experiment,
    jobs: int | None,
    scheduler: str | None,
    drawer: Helper | None,
) -> pd.DataFrame:
    try:
        trajectories = simulate(experiment, output.work, jobs, scheduler)
        with open_results(trajectories, verify=False) as results:
            table = write_report(results, output.staging, drawer, is_checked=True)
            (stored,) = results.runs
            pointing_to(table, [(output.folder / "trajectories.nc", stored.identity)])
    finally:
        if drawer:  # It must not write in the folder once that has been cleared.
            drawer.close()
    write_text(output.staging / "manifest.json", json.dumps(stored.record, indent=2) + "\n")
    with _lent(trajectories, output.staging / "trajectories.nc"):
        _publish(output)
    shutil.rmtree(output.work, ignore_errors=True)
    return table


@contextmanager
def _lent(path: Path, place: Path) -> Iterator[None]:
    """If the results cannot be published, the file goes back to where a rerun will find it."""
    os.replace(path, place)
    try:
        yield
    finally:
        if place.exists():
            os.replace(place, path)


def _publish(output: Output) -> None:
    """No file of a different run stays beside this one, and none is lost unless that was asked."""
    report = [name for name in output.staged() if name not in RECORD]
    earlier = output.listed()
    # With no run in the folder, a file that has one of a run's names is the user's own.
    has_run = (output.folder / "trajectories.nc").exists()
    exports = EXPORTS if has_run else set(output.staged()) - set(earlier)
    if output.repeats("manifest.json") and output.repeats("performance.csv"):
        output.write_listing([*report, *earlier])  # The same run again, so its report still holds.
        output.publish()
        return
    output.write_listing(report)
    if output.is_default:
        output.publish(keep=[*output.staged(), *earlier, *exports])
    else:
        output.publish(drop=earlier, keep=exports)
