"""`mse sample`: draws from the posterior of a fitted model, or of every model of a set."""

import logging
import shutil
from typing import TYPE_CHECKING

import pandas as pd

from mse._commands.fit import fitted_models
from mse._model.stored import current_fit, write_draws
from mse._report.table_files import write_csv
from mse._study.definitions.catalogue import Catalogue, OperatingModel
from mse._study.folders import Study
from mse._support.errors import ConvergenceError, InputError, Problems
from mse._support.outputs import Output, output_folder, writing
from mse._support.paths import PathLike

if TYPE_CHECKING:
    from mse._fitting.sampling import Sample

log = logging.getLogger("mse")

FAR_IN_SDS = 4


def sample(
    name: str,
    *,
    draws: int = 500,
    chains: int = 4,
    steps: int = 3000,
    acceptance: float = 0.9,
    seed: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    study: PathLike | None = None,
) -> pd.DataFrame:
    """Sample by NUTS, store `draws` of the steps, and return the posterior with its diagnostics.

    The chains go on until they pass their diagnostics, for at most `steps` each after warm-up.
    Tables and plots go to `out` (default runs/samples). If a sample fails, its stored draws are
    not replaced, and ConvergenceError is raised. An interrupted call resumes.
    """
    from mse._fitting.convergence import LEAST_EFFECTIVE
    from mse._fitting.sampling import Settings, sample_model

    if draws < 1 or chains < 2 or steps < 10 or seed < 0:
        raise InputError("expected at least 1 draw, 2 chains and 10 steps, and a seed of 0 or more")
    if not 0.5 <= acceptance < 1:
        raise InputError(f"acceptance: expected a rate from 0.5 to under 1, found {acceptance}")
    found = Study.at(study)
    models = fitted_models(Catalogue(found), name)
    problems = Problems()
    for om in models:
        with problems.collect():
            current_fit(om)
    problems.raise_any()
    if min(draws, chains * steps) < LEAST_EFFECTIVE:
        raise ConvergenceError(
            f"{min(draws, chains * steps)} draws would fail the diagnostics, which need an "
            f"effective size of {LEAST_EFFECTIVE}. No stored draws were replaced."
        )
    if draws > chains * steps:
        raise InputError(f"{chains} chains of {steps} steps cannot give {draws} draws")

    settings = Settings(draws=draws, chains=chains, steps=steps, acceptance=acceptance, seed=seed)
    tables, failures, finished = {}, [], []
    for om in models:
        with writing(output_folder(out, "runs/samples") / om.fit_file) as output:
            result = sample_model(om, settings, output.work, jobs, scheduler)
            _write(om, result, draws, found, output)
        tables[om.name] = result.table
        _note_a_distant_best_fit(om.name, result.table)
        failures += [f"the sample of {om.name} failed: {fault}" for fault in result.faults]
        finished += [] if result.faults else [output.work]
    if failures:
        raise ConvergenceError("\n".join([*failures, "No stored draws of these were replaced."]))
    for work in finished:  # Until now they were kept, so that a set resumes where it stopped.
        shutil.rmtree(work, ignore_errors=True)
    return pd.concat(tables, names=["om"]).reset_index(level=0).reset_index(drop=True)


def _note_a_distant_best_fit(name: str, table: pd.DataFrame) -> None:
    """Runs on the fit and on the draws then differ by more than their spread."""
    own = table[table["name"].isin(["depletion", "MSY"])]
    distant = own[(own["best_fit"] - own["mean"]).abs() > FAR_IN_SDS * own["sd"]]
    for row in distant.to_dict("records"):
        log.warning(
            "note: %s: the best fit's %s of %s is %.3g, far from the mean of the draws, %.3g. "
            "Most of the posterior lies about another mode, or along a ridge",
            name, row["name"], row["stock"], row["best_fit"], row["mean"],
        )  # fmt: skip


def _write(om: OperatingModel, result: "Sample", draws: int, study: Study, output: Output) -> None:
    from mse._report.drawing import write_chart
    from mse._report.posterior_figures import charts

    # What failed is kept apart, so that it replaces nothing and cannot be taken for a result.
    folder = output.staging / "failed" if result.faults else output.staging
    outcome = "it failed"
    if not result.faults:
        dataset = result.draws(om, draws)
        write_draws(dataset, folder / "draws.nc")
        outcome = "not stored, as the bundled study is read-only (`mse init --hake` copies it)"
        if om.fit_root == study.root:
            write_draws(dataset, om.draws_path)
            outcome = f"{draws} draws are stored in {om.draws_path}"
    write_csv(result.table, folder / "posterior.csv")
    write_csv(pd.DataFrame([result.diagnostics]), folder / "diagnostics.csv")
    title = f"{om.name} (failed sample)" if result.faults else om.name
    for chart in charts(title, result):
        write_chart(chart, folder / "plots")
    replaced = [name for name in output.listed() if not result.faults or name.startswith("failed/")]
    output.write_listing((set(output.listed()) - set(replaced)) | set(output.staged()))
    output.publish(drop=replaced)
    place = output.folder / folder.relative_to(output.staging)
    log.info("%s: %s. Tables and plots are in %s", om.name, outcome, place)
