"""`mse fit`: condition a model, or every model of a set."""

import logging
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mse._model.doubts import doubts
from mse._model.earlier import as_fitted
from mse._model.fishing_pattern import has_outdated_reference_points
from mse._model.stored import current_fit, estimates, misread_lengths, read_fit, write_fit
from mse._report import fit_tables
from mse._study.definitions.catalogue import Catalogue, OperatingModel
from mse._study.definitions.idle import idle_keys_of_the_past
from mse._study.definitions.model import Model
from mse._study.definitions.model_data import ModelData
from mse._study.folders import Study
from mse._support.errors import ConvergenceError, InputError, Problems
from mse._support.files import NewerFormatError, write_text
from mse._support.outputs import output_folder, writing
from mse._support.parallel import completed, job_count, one_blas_thread
from mse._support.paths import PathLike, file_name
from mse._support.progress import Gauge, gauges
from mse._version import __version__

log = logging.getLogger("mse")

CLEARLY_BETTER = 1e-3  # In −lnL.
PATIENCE_SECONDS = 60  # Another command holds a model's folder only while it writes to it.
FAILED = "failed"  # The folder, within a model's, of a fit that did not converge.
RESULT_FILES = (
    "fit.nc", "summary.csv", "likelihood.csv", "parameters.csv", "profile_*.csv",
    "retrospective.csv", "bootstrap.csv", "jitter.csv", "plots/*.png",
)  # fmt: skip


class _Options(NamedTuple):
    starts: int | None
    seed: int
    jobs: int | None  # For the starts of one model.


class _Outcome(NamedTuple):
    fit: xr.Dataset | None  # None if the likelihood was nowhere finite.
    faults: list[str]


def fit(
    name: str,
    *,
    out: PathLike | None = None,
    starts: int | None = None,
    seed: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    study: PathLike | None = None,
) -> pd.DataFrame:
    """Fit a model, a set or "all", and return the summary by model, stock and quantity.

    A converged fit is stored in the study unless the study has one as good that is up to date.
    Tables and plots go to `out` (default runs/fits). Raises ConvergenceError if any fit fails,
    after storing those that did not; its estimates and plots then go to a folder `failed`.
    """
    if (starts is not None and starts < 1) or seed < 0:
        raise InputError("expected starts of 1 or more, and a seed of 0 or more")
    catalogue = Catalogue(Study.at(study))
    folder = output_folder(out, "runs/fits")
    folder.mkdir(parents=True, exist_ok=True)
    name = catalogue.name_of(name)
    cores = job_count(jobs)
    models = fitted_models(catalogue, name, to_refit=True)
    # The models of a set are fitted side by side. A single one shares out its starts.
    options = _Options(starts, seed, jobs if len(models) == 1 and not scheduler else 1)
    fits = _fit_all(catalogue, name, models, options, cores, scheduler, folder)
    write_overview(models, fits, folder / file_name(name))
    return fit_tables.summary(fits)


def _fit_all(
    catalogue: Catalogue,
    name: str,
    models: list[OperatingModel],
    options: _Options,
    jobs: int,
    scheduler: str | None,
    folder: Path,
) -> dict[str, xr.Dataset]:
    fits: dict[str, xr.Dataset] = {}
    failures: dict[str, list[str]] = {}
    with gauges(f"Fitting {name}", len(models)) as every:
        gauge = dict(zip((om.name for om in models), every, strict=True))
        for wave in _parents_first(models):
            tasks = [
                (om.definition, om.data, _first_guess(catalogue, om, fits), options, gauge[om.name])
                for om in wave
            ]
            for place, result in completed(_fit_one, tasks, jobs, scheduler):
                om = wave[place]
                if result.faults:
                    failures[om.name] = _report_failure(om, result, folder)
                else:
                    assert result.fit is not None
                    fits[om.name] = _keep(catalogue.study, om, result.fit, folder)
                gauge[om.name].fill()
    if failures:
        lines = [line for own in failures.values() for line in own]
        raise ConvergenceError("\n".join([*lines, "No stored fit of these models was replaced."]))
    return {om.name: fits[om.name] for om in models}


def fitted_models(catalogue: Catalogue, name: str, to_refit: bool = False) -> list[OperatingModel]:
    """The models that `name` needs fitted, each once and checked."""
    resolve = catalogue.model if to_refit else partial(as_fitted, catalogue)
    everything = name == "all" and name not in [*catalogue.entries, *catalogue.sets]
    names = catalogue.own_models() if everything else list(catalogue.members(name))
    problems, models = Problems(), {}
    for member in names:
        with problems.collect():
            om = resolve(resolve(member).fit_name)
            if isinstance(om.definition, Model) and om.name not in models:
                for idle in idle_keys_of_the_past(om):
                    log.warning("warning: %s", idle)
                check_model(om)
                models[om.name] = om
    problems.raise_any()
    if not models:
        raise InputError(f"{name} is given by another assessment, so there is nothing to fit")
    for note in dict.fromkeys(note for om in models.values() for note in om.notes + om.data.notes):
        log.info("note: %s", note)
    for text in dict.fromkeys(text for om in models.values() for text in om.data.warnings):
        log.warning("warning: %s", text)
    return list(models.values())


def check_model(om: OperatingModel) -> None:
    from mse._likelihood.problem import Problem

    assert isinstance(om.definition, Model)
    with om.naming_its_file():
        Problem(om.definition, om.data)


def write_overview(
    models: list[OperatingModel],
    fits: dict[str, xr.Dataset],
    folder: Path,
) -> None:
    """Diagnostic plots for one model; a table and plots across several."""
    from mse._report import fit_figures

    if len(models) > 1:
        from mse._report import set_figures

        with writing(folder, wait=PATIENCE_SECONDS) as output:
            fit_tables.write_set(fits, output.staging)
            set_figures.write_all(fits, output.staging / "plots")
            output.publish()
    else:
        (om,) = models
        with writing(folder.parent / om.fit_file, wait=PATIENCE_SECONDS) as output:
            fit_figures.write_all(om, fits[om.name], output.staging)
            output.publish()
    log.info("Tables and plots are in %s", folder.parent)


def write_tables(om: OperatingModel, fit: xr.Dataset, folder: Path, with_copy: bool) -> None:
    """The plots and checks of a fit with other estimates are moved aside, not left beside these."""
    with writing(folder / om.fit_file, wait=PATIENCE_SECONDS) as output:
        fit_tables.write_model(fit, output.staging)
        if with_copy:
            write_fit(fit, output.staging / "fit.nc")
        outdated = _of_a_failure(output.folder) if with_copy else []
        if _same_estimates(output.folder / "parameters.csv", fit):
            output.publish(drop=outdated)
        else:
            earlier = [path for pattern in RESULT_FILES for path in output.folder.glob(pattern)]
            names = [path.relative_to(output.folder).as_posix() for path in earlier]
            output.publish(drop=outdated, keep=names)


def _same_estimates(path: Path, fit: xr.Dataset) -> bool:
    try:
        earlier = pd.read_csv(path)["estimate"].to_numpy()
        return len(earlier) == fit.sizes["parameter"] and np.allclose(
            earlier, fit["estimate"], atol=1e-6, rtol=1e-4
        )
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _parents_first(models: list[OperatingModel]) -> Iterator[list[OperatingModel]]:
    while models:
        waiting = {om.name for om in models}
        yield [om for om in models if om.fit_parent not in waiting]
        models = [om for om in models if om.fit_parent in waiting]


def _first_guess(
    catalogue: Catalogue, om: OperatingModel, fits: dict[str, xr.Dataset]
) -> dict[str, float] | None:
    if om.fit_parent is None:
        return None
    if om.fit_parent in fits:
        return estimates(fits[om.fit_parent])
    try:
        return estimates(read_fit(catalogue.model(om.fit_parent).fit_path))
    except InputError:  # The parent may be unfitted, or no whole model by itself.
        return None


def _fit_one(
    model: Model, data: ModelData, parent: dict[str, float] | None, options: _Options, gauge: Gauge
) -> _Outcome:
    from mse._fitting.conditioning import fitted
    from mse._fitting.search import search
    from mse._likelihood.problem import Problem

    problem = Problem(model, data)
    starts = options.starts or model.starts
    with one_blas_thread():  # SciPy has its own BLAS, which has only now been loaded.
        found = search(problem, parent, starts, options.seed, options.jobs, gauge.add)
        with np.errstate(all="ignore" if found.faults else None):
            fit = fitted(problem, found) if np.isfinite(found.best.value) else None
    return _Outcome(fit, found.faults)


def _report_failure(om: OperatingModel, outcome: _Outcome, folder: Path) -> list[str]:
    """Where a fit got stuck usually shows why. It is written, but not in a form that can be run."""
    from mse._report import fit_figures

    lines = [f"{om.name} did not converge: {why}" for why in outcome.faults]
    if outcome.fit is None:
        return lines
    lines += _at_bounds(om, outcome.fit)
    with writing(folder / om.fit_file, wait=PATIENCE_SECONDS) as output:
        failed = output.staging / FAILED
        write_text(failed / "FAILED.txt", "\n".join(lines) + "\n")
        fit_tables.write_model(outcome.fit, failed)
        with np.errstate(all="ignore"):
            fit_figures.write_all(om, outcome.fit, failed, f"FAILED FIT of {om.name}")
        output.publish(drop=_of_a_failure(output.folder))
    return [*lines, f"Its estimates and plots, marked as failed, are in {output.folder / FAILED}"]


def _of_a_failure(folder: Path) -> list[str]:
    files = [path for own in ("FAILED.txt", *RESULT_FILES) for path in (folder / FAILED).glob(own)]
    return [path.relative_to(folder).as_posix() for path in files]


def _at_bounds(om: OperatingModel, fit: xr.Dataset) -> list[str]:
    held = fit.isel(parameter=fit["at_bound"].values.astype(bool))
    columns = (held[name].values for name in ("parameter", "estimate", "upper"))
    named = [
        f"{name} ({'upper' if np.isclose(value, upper) else 'lower'}, {value:g})"
        for name, value, upper in zip(*columns, strict=True)
    ]
    return [f"{om.name} has estimates at a bound: {', '.join(named)}"] if named else []


def _keep(study: Study, om: OperatingModel, new: xr.Dataset, folder: Path) -> xr.Dataset:
    new = new.assign_attrs(model=om.name, input_hash=om.fit_hash, version=__version__)
    old = _sound_fit(om)
    if old and old.objective < new.objective + CLEARLY_BETTER:
        outcome = f"the stored fit ({old.objective:.3f}) is as good, and stays"
    elif om.fit_root != study.root:
        outcome = "not stored, as the bundled study is read-only (`mse init --hake` copies it)"
    else:
        write_fit(new, om.fit_path)
        outcome = f"stored in {om.fit_path}"
    log.info(
        "%s: -lnL %.3f, largest gradient %.1e, %d of %d starts reached it; %s",
        om.name, new.objective, new.largest_gradient, new.starts_reached, new.starts, outcome,
    )  # fmt: skip
    for text in _at_bounds(om, new):
        log.warning("note: %s", text)
    for text in doubts(om, new):
        log.warning("warning: %s", text)
    write_tables(om, new, folder, with_copy=True)
    return new


def _sound_fit(om: OperatingModel) -> xr.Dataset | None:
    """The stored fit, unless it is absent, stale, damaged, or has outdated reference points."""
    assert isinstance(om.definition, Model)
    try:
        fit = current_fit(om)
    except NewerFormatError:
        raise  # It may be a good fit, so it is not for this release to replace.
    except InputError:
        return None
    if misread_lengths(om, fit):
        return None
    return None if has_outdated_reference_points(om.definition, fit) else fit
