"""`mse screen`: rank models by how hard a constant catch hits them (Rademeyer 2012, 9.5)."""

import logging

import numpy as np
import pandas as pd

from mse._evaluation.evaluator import Evaluator
from mse._evaluation.experiment import assemble, starting_biomass
from mse._evaluation.resources import check_memory
from mse._report.table_files import write_csv
from mse._rules.observations import Observations
from mse._study.definitions.trial import Statistic
from mse._study.folders import Study
from mse._support.errors import InputError
from mse._support.outputs import output_folder, writing
from mse._support.paths import PathLike

log = logging.getLogger("mse")


def _constant(data: Observations, tac: float) -> float:
    return tac


def screen(
    om: str,
    *,
    catch: float,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    out: PathLike | None = None,
    study: PathLike | None = None,
) -> pd.DataFrame:
    """Median final biomass of each stock in each model of a set, most severe model first.

    Severity is the lowest B/B_MSY of any stock. A constant catch uses no data, so it cannot tell
    how severe a test of the data is. The table goes to `out` as screening.csv.
    """
    if not 0 <= catch < np.inf:
        raise InputError(f"catch: expected a number of zero or more, found {catch}")
    experiment = assemble(Study.at(study), None, om, _constant, {"tac": catch}, replicates, seed)
    for text in experiment.warnings:
        log.warning("%s", text)
    jobs = check_memory(experiment, jobs)
    first = next(iter(experiment.scenarios.values()))
    bases: dict[str, str | int] = {
        "B_BMSY": "B_MSY",
        "B_K": "K",
        "B_Bstart": starting_biomass(experiment.scenarios),
    }
    statistics = {
        f"{name} {stock}": Statistic(of="ssb", stock=stock, years=first.years[-1], over=base)
        for stock in first.stocks
        for name, base in bases.items()
    }
    models = {name: {name: 1.0} for name in experiment.scenarios}
    found = Evaluator(experiment, experiment.seed, jobs, None)(
        experiment.rules[0], statistics, models
    )
    table = pd.DataFrame(
        [
            {"om": model, "stock": s} | {name: found[model, f"{name} {s}"].value for name in bases}
            for model in models
            for s in first.stocks
        ]
    )
    table.insert(
        0,
        "rank",
        table.groupby("om")["B_BMSY"].transform("min").rank(method="dense").astype("Int64"),
    )
    table = table.sort_values("rank", kind="stable", ignore_index=True)
    with writing(output_folder(out, "runs/screening"), is_default=not out) as output:
        write_csv(table, output.staging / "screening.csv")
        output.publish_keeping_what_differs()
    return table
