"""Do the sampler's 90% intervals cover the truth 90% of the time?

    python benchmarks/calibration.py

Each data set is simulated from a small made-up stock, with parameters drawn from its priors.
The shares go to results/calibration.csv.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from mse._fitting.chains import walk
from mse._fitting.posterior import Space
from mse._fitting.quantities import quantities
from mse._fitting.sampler import Chains
from mse._likelihood.problem import Problem
from mse._study.definitions.catalogue import Catalogue
from mse._study.folders import Study
from mse._support.parallel import completed

YEARS = range(2001, 2021)
SIGMA = 0.15
RESIDUAL_SD = 0.3
STEPS = 200
DATA_SETS = 100
MODEL = {
    "first_year": YEARS[0],
    "last_year": YEARS[-1],
    "max_age": 6,
    "data": {"catch": "catch.csv", "indices": "indices.csv"},
    "stocks": {
        "fish": {
            "K": {"start": 500, "bounds": [250, 1500], "prior": {"median": 500, "log_sd": 0.3}},
            "mortality": 0.3,
            "weight": [0, 0.3, 0.7, 1.1, 1.5, 1.8, 2],
            "maturity": {"age": 3},
            "recruitment": {"curve": "beverton_holt", "h": {"start": 0.7, "bounds": [0.4, 0.95]}},
        }
    },
    "curves": {"trawl": {"shape": "logistic", "by": "age", "x50": 2, "width": 0.5}},
    "fleets": {"trawl": {"selectivity": {"fish": "trawl"}}},
    "indices": {"cpue": {"fleet": "trawl", "sigma": SIGMA}},
    "projection": {"recruitment_sd": RESIDUAL_SD},
}


def write_study(folder: Path) -> None:
    """`small` estimates K and h. `varying` adds residuals that sum to zero."""
    models = folder / "operating_models"
    models.mkdir(exist_ok=True)
    (models / "small.toml").write_text(tomli_w.dumps(MODEL))
    residuals = f"{{ years = [2008, 2015], sd = {RESIDUAL_SD}, sum_to_zero = true }}"
    varying = f'parent = "small"\nstocks.fish.recruitment.residuals = {residuals}'
    (models / "varying.toml").write_text(varying)
    catch = np.interp(YEARS, [2001, 2010, 2020], [10, 50, 25])
    index = np.interp(YEARS, [2001, 2012, 2020], [1, 0.6, 0.7]) * np.resize([1.1, 0.9, 1], 20)
    table = pd.DataFrame({"year": YEARS, "stock": "fish"})
    table.assign(fleet="trawl", catch=catch).to_csv(models / "catch.csv", index=False)
    table.assign(series="cpue", value=index).to_csv(models / "indices.csv", index=False)


def from_the_priors(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """Written from the manual's account of the priors. A stock that crashes is drawn again."""
    while True:
        capacity = 500 * np.exp(rng.normal(0, 0.3))
        steepness = np.exp(rng.uniform(np.log(0.4), np.log(0.95)))
        residuals = rng.normal(0, RESIDUAL_SD, 8)
        known = {"stocks.fish.K": capacity, "stocks.fish.recruitment.h": steepness}
        for year, residual in enumerate(residuals - residuals.mean(), start=2008):
            known[f"stocks.fish.residual[{year}]"] = residual
        x = problem.parameters.starting_from(known)
        if 250 < capacity < 1500 and not problem.state(x).past.overshoot.any():
            return x


def covered(folder: Path, number: int) -> dict[str, bool]:
    om = Catalogue(Study.at(folder)).model("varying")
    problem = Problem(om.definition, om.data)
    rng = np.random.default_rng(number)
    truth = from_the_priors(problem, rng)
    observed = np.log(problem.state(truth).fits["indices"].expected) + rng.normal(0, SIGMA, 20)
    problem = problem.with_plan(indices=problem.plan.indices._replace(log_value=observed))

    chains = Chains.begin(problem, problem.parameters.start, chains=2, seed=number)
    while chains.steps < STEPS:
        chains.advance(lambda legs: list(map(partial(walk, problem), legs)), number, 0.9, STEPS)
    x = Space.of(problem).x_of(chains.u)
    samples = {name: (x[..., i], truth[i]) for i, name in enumerate(problem.parameters.names)}
    for q, (name, value) in enumerate(quantities(problem, truth).items()):
        if name in ("depletion", "MSY"):
            samples[name] = chains.quantities[:, :, q, 0], value[0]
    return {
        name: bool(np.quantile(values, 0.05) < true < np.quantile(values, 0.95))
        for name, (values, true) in samples.items()
    }


def coverage(data_sets: int, jobs: int) -> pd.DataFrame:
    """Whether each interval held the truth, by data set."""
    with tempfile.TemporaryDirectory() as folder:
        write_study(Path(folder))
        tasks = [(Path(folder), number) for number in range(data_sets)]
        return pd.DataFrame([row for _, row in completed(covered, tasks, jobs)])


if __name__ == "__main__":
    shares = coverage(DATA_SETS, jobs=-1).mean().rename("covered")
    shares.to_csv(Path(__file__).parents[1] / "results/calibration.csv", index_label="quantity")
    print(shares.to_string(float_format="{:.0%}".format))
    sys.exit(0 if shares.between(0.82, 0.97).all() else 1)
