"""`mse simulate`: data from a fitted model, to test an assessment on."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from mse._model.earlier import as_fitted
from mse._model.stored import current_fit, estimates, misread_lengths
from mse._report.table_files import write_csv
from mse._study.definitions.catalogue import Catalogue
from mse._study.definitions.model import Model
from mse._study.folders import Study
from mse._support.errors import InputError
from mse._support.outputs import output_folder, writing
from mse._support.paths import PathLike, file_name

log = logging.getLogger("mse")


def simulate(
    name: str,
    *,
    exact: bool = False,
    sample_size: int = 500,
    seed: int = 1,
    out: PathLike | None = None,
    study: PathLike | None = None,
) -> dict[str, pd.DataFrame]:
    """Simulate each kind of data that a fitted model has, in the same years and classes.

    Compositions sample `sample_size` fish. `exact` gives the expected values. The tables go to
    `out` as simulated_<kind>.csv.
    """
    from mse._fitting.simulation import simulated
    from mse._likelihood.problem import Problem

    om = as_fitted(Catalogue(Study.at(study)), name)
    if not isinstance(om.definition, Model):
        raise InputError(
            f"{name} is given by another assessment, so it has no fit to simulate from"
        )
    if sample_size < 1 or seed < 0:
        raise InputError("expected a sample size of 1 or more, and a seed of 0 or more")
    fit = current_fit(om)
    for text in om.data.warnings + misread_lengths(om, fit):
        log.warning("warning: %s", text)
    known, problem = estimates(fit), Problem(om.definition, om.data)
    rng = None if exact else np.random.default_rng(seed)
    tables = simulated(problem, problem.parameters.starting_from(known), rng, sample_size)
    folder = output_folder(out, Path("runs/simulated") / file_name(om.name))
    with writing(folder, is_default=not out) as output:
        for kind, table in tables.items():
            write_csv(table, output.staging / f"simulated_{kind}.csv")
        output.publish_keeping_what_differs()
    log.info("Simulated %s are in %s", ", ".join(tables), folder)
    if om.data.joined_lengths:
        log.info(
            "note: some length classes are wider than the model's, as in the data; "
            "to fit to these tables, give their sources' `length_classes`"
        )
    return tables
