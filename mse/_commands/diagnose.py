"""`mse diagnose`: tables, plots and refitting checks of stored fits."""

import logging
from typing import Any

import pandas as pd

from mse._commands.fit import fitted_models, write_overview, write_tables
from mse._model.stored import estimates
from mse._report import fit_tables, set_figures
from mse._report.drawing import write_chart
from mse._report.table_files import write_csv
from mse._scenario.sources import stored_fit
from mse._study.definitions.catalogue import Catalogue
from mse._study.definitions.model import Model
from mse._study.definitions.model_data import ModelData
from mse._study.folders import Study
from mse._support.errors import InputError, unknown
from mse._support.outputs import output_folder
from mse._support.parallel import completed, job_count
from mse._support.paths import PathLike, file_name
from mse._support.progress import progress

log = logging.getLogger("mse")

PROFILES = ("depletion", "h")


def diagnose(
    name: str,
    *,
    profile: str | None = None,
    retrospective: int = 0,
    bootstrap: int = 0,
    jitter: int = 0,
    seed: int = 1,
    out: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    study: PathLike | None = None,
) -> dict[str, pd.DataFrame]:
    """Write the tables and plots of a stored fit or set, and run the checks asked for.

    `profile` is "depletion" or "h"; the others are counts of years, resamples and fresh starts.
    Returns a table for each check, and "summary". Stored fits are not changed.
    """
    profile = "h" if profile == "steepness" else profile
    if profile not in (None, *PROFILES):
        raise InputError(unknown("profile", profile, PROFILES))
    if min(retrospective, bootstrap, jitter, seed) < 0:
        raise InputError("expected counts and a seed of zero or more")
    catalogue = Catalogue(Study.at(study))
    name = catalogue.name_of(name)
    models = fitted_models(catalogue, name)
    folder = output_folder(out, "runs/fits")
    fits = {om.name: stored_fit(om) for om in models}
    for om in models:
        write_tables(om, fits[om.name], folder, with_copy=False)

    wanted = {
        "profile": profile,
        "retrospective": retrospective,
        "bootstrap": bootstrap,
        "jitter": jitter,
    }
    jobs_to_do = [(om, check, size) for om in models for check, size in wanted.items() if size]
    tasks = [
        (om.definition, om.data, estimates(fits[om.name]), check, size, seed)
        for om, check, size in jobs_to_do
    ]
    found: dict[int, pd.DataFrame] = {}
    with progress(f"Checking {name}", len(tasks)) as advance:
        for place, table in completed(_check, tasks, job_count(jobs), scheduler):
            (om, check, _), found[place] = jobs_to_do[place], table
            own = folder / om.fit_file
            write_csv(table, own / f"{check}{f'_{profile}' if check == 'profile' else ''}.csv")
            if check in ("profile", "retrospective"):
                if not table["converged"].all():
                    log.warning(
                        "warning: some %s fits of %s did not converge, and are not plotted",
                        check,
                        om.name,
                    )
                if table["converged"].any():
                    write_chart(getattr(set_figures, check)(table, om.name), own / "plots")
            advance(1)
    write_overview(models, fits, folder / file_name(name))

    tables = {"summary": fit_tables.summary(fits)}
    for check in (check for check, size in wanted.items() if size):
        by_model = {
            om.name: found[i]
            for i, (om, own_check, _) in enumerate(jobs_to_do)
            if own_check == check
        }
        tables[check] = (
            pd.concat(by_model, names=["om"]).reset_index(level=0).reset_index(drop=True)
        )
    return tables


def _check(
    model: Model, data: ModelData, known: dict[str, float], check: str, size: Any, seed: int
) -> pd.DataFrame:
    from mse._fitting import refits
    from mse._likelihood.problem import Problem

    problem = Problem(model, data)
    x = problem.parameters.starting_from(known)
    if check == "profile":
        return refits.profile(problem, x, size)
    if check == "retrospective":
        return refits.retrospective(problem, x, size)
    return (refits.bootstrap if check == "bootstrap" else refits.fresh_starts)(
        problem, x, size, seed
    )
