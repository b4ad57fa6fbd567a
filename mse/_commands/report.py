"""`mse report`: tables, plots and the page from stored runs, with no simulation."""

import logging
import os
import shutil
from pathlib import Path

import pandas as pd

from mse._evaluation.performance import Performance
from mse._evaluation.results.reading import Results, Runs, open_results
from mse._report import decision, tables
from mse._report.helper import Helper, helper
from mse._study.definitions.trials import load_trial
from mse._study.folders import Study
from mse._support.errors import InputError
from mse._support.files import write_text
from mse._support.paths import PathLike

log = logging.getLogger("mse")

WRITTEN = ".written"  # Lists the report's files, so that the next report removes only those.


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
    with open_results(runs, definition) as results:
        is_plain = len(results.runs) == 1 and trial is None
        folder = Path(out or (results.runs[0].path.parent if is_plain else "runs/report"))
        stored = folder / "trajectories.nc"
        if stored.exists() and not (
            len(results.runs) == 1 and stored.samefile(results.runs[0].path)
        ):
            raise InputError(f"{folder} holds a run of its own; choose another folder with --out")
        staging = folder / f".report.{os.getpid()}"
        try:
            with helper(None) as drawer:
                table = write_report(results, staging, drawer)
            publish(staging, folder)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    log.info("The report is %s", folder / "report.html")
    return table


def write_report(results: Results, folder: Path, drawer: Helper | None) -> pd.DataFrame:
    """With no `drawer`, only the CSV and Markdown tables are written."""
    if drawer:
        from mse._report import page

        # These need no statistics, so the drawer can start on them now.
        over_time = page.draw_files(page.trajectory_charts(results), results.trial, folder, drawer)
    performance = Performance(results)
    table = performance.table()
    sheets = {
        "decision": decision.numbers(performance),
        "performance": table,
        "differences": performance.differences(),
    }
    for name, sheet in sheets.items():
        tables.write_csv(sheet, folder / f"{name}.csv")
    shown = {
        group: decision.formatted(performance, group)
        for group in decision.shown_groups(performance)
    }
    write_text(folder / "performance.md", decision.as_markdown(performance, shown, table))
    if drawer:
        by_statistic = page.draw_files(
            page.statistic_charts(performance), results.trial, folder, drawer
        )
        drawer.add(tables.write_xlsx, sheets, folder.resolve() / "performance.xlsx")
        page.write_page(performance, over_time, by_statistic, folder)
        drawer.finish()
    for line in decision.flag_lines(results):
        log.warning("%s", line)
    table.attrs["decision"] = {
        group: own.to_dict("split", index=False) for group, own in shown.items()
    }
    return table


def publish(staging: Path, folder: Path) -> None:
    """Move finished files into place, and remove what an earlier report had beside them."""
    new = sorted(
        path.relative_to(staging).as_posix() for path in staging.rglob("*") if path.is_file()
    )
    listing = folder / WRITTEN
    old = listing.read_text(encoding="utf-8").splitlines() if listing.exists() else []
    for name in sorted(new, key=lambda name: name != "trajectories.nc"):
        (folder / name).parent.mkdir(exist_ok=True)
        os.replace(staging / name, folder / name)
    for name in set(old) - set(new):
        if folder.resolve() in (folder / name).resolve().parents:
            (folder / name).unlink(missing_ok=True)
    write_text(
        listing, "\n".join(name for name in new if name not in ("trajectories.nc", "manifest.json"))
    )
