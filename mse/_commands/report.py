"""`mse report`: tables, plots and the page from stored runs, with no simulation."""

import logging
from pathlib import Path

import pandas as pd

from mse._evaluation.performance import Performance
from mse._evaluation.results.reading import (
    Results,
    Runs,
    open_results,
    pointing_to,
    trajectory_files,
)
from mse._report import decision, figures, table_files
from mse._report.cells import Cells
from mse._report.pictures import drawing_helper
from mse._study.definitions.trial import Trial
from mse._study.definitions.trials import load_trial
from mse._study.folders import Study
from mse._support.errors import InputError
from mse._support.files import write_text
from mse._support.helper import Helper
from mse._support.outputs import LISTING, output_folder, writing
from mse._support.paths import PathLike

log = logging.getLogger("mse")


def report(
    runs: Runs,
    *,
    out: PathLike | None = None,
    trial: PathLike | None = None,
    study: PathLike | None = None,
) -> pd.DataFrame:
    """Report on one or more stored runs, and return the performance table.

    `trial` supplies other statistics and objectives than those of the first run. The report goes
    to `out`: by default the run's own folder, or runs/report for several runs or another trial.
    """
    definition = load_trial(Study.at(study), trial)[1] if trial else None
    if definition and not definition.statistics:
        raise InputError(f"trial {trial} defines no statistics")
    paths = trajectory_files(runs)
    is_plain = len(paths) == 1 and trial is None
    folder = output_folder(out, paths[0].parent if is_plain else "runs/report")
    # The runs are opened under the lock, so that no other can take their place in the meantime.
    with (
        writing(folder, is_default=not out and not is_plain) as output,
        open_results(runs, definition) as results,
    ):
        _warn_of_other_projection(results, definition)
        for text in results.on_versions:
            log.warning("warning: %s", text)
        stored = folder / "trajectories.nc"
        if stored.exists() and not (
            len(results.runs) == 1 and stored.samefile(results.runs[0].path)
        ):
            raise InputError(f"{folder} holds a run of its own; choose another with --out")
        with drawing_helper(None) as drawer:
            table = write_report(results, output.staging, drawer)
        pointing_to(table, [(run.path, run.identity) for run in results.runs])
        output.write_listing(output.staged())
        if output.is_default and not output.repeats("performance.csv"):
            output.publish(keep=[*output.listed(), LISTING])
        else:
            output.publish(drop=output.listed())
    log.info("The report is %s", folder / "report.html")
    return table


def write_report(
    results: Results, folder: Path, drawer: Helper | None, is_checked: bool = False
) -> pd.DataFrame:
    """With no `drawer`, only the CSV and Markdown tables are written."""
    with_files = figures.groups_with_files(results) if drawer else []
    charts = figures.over_time(results, with_files)
    if drawer:  # These need no statistics, so it can start on them now.
        figures.draw_files(list(charts.values()), folder / "plots", drawer)
    cells = Cells(Performance(results, is_checked))
    performance = cells.performance
    table = performance.table()
    sheets = {
        "decision": decision.numbers(performance),
        "performance": table,
        "differences": performance.differences(),
    }
    for name, sheet in sheets.items():
        table_files.write_csv(sheet, folder / f"{name}.csv")
    groups = decision.shown_groups(performance)
    shown = {group: decision.formatted(cells, group) for group in groups}
    write_text(folder / "performance.md", decision.as_markdown(cells, shown, table))
    if drawer:
        by_statistic = [figures.by_statistic(cells, group, for_files=True) for group in with_files]
        figures.draw_files(by_statistic, folder / "plots", drawer)
        table_files.write_xlsx(sheets, folder / "performance.xlsx")
        _write_page(cells, charts, folder)
        drawer.finish()
    for line in decision.flag_lines(results):
        log.warning("%s", line)
    table.attrs["decision"] = {
        name: own.to_dict("split", index=False) for name, own in shown.items()
    }
    table.attrs["key"] = decision.key(cells, groups)
    return table


def _write_page(cells: Cells, over_time: dict[str, figures.Sections], folder: Path) -> None:
    from mse._report.page import write_page

    results = cells.performance.results
    others = [group for group in results.groups if group not in over_time]
    charts = {
        group: own | figures.by_statistic(cells, group, for_files=False)
        for group, own in (over_time | figures.over_time(results, others)).items()
    }
    write_page(cells, charts, folder)


def _warn_of_other_projection(results: Results, trial: Trial | None) -> None:
    for run in results.runs:
        if trial and trial.projection not in ({}, run.record["trial"].get("projection")):
            log.warning(
                "warning: %s was run without this trial's [projection], which a report cannot "
                "apply; only the trial's statistics and objectives are used",
                run.path.parent,
            )
