import json
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr

from mse._projection.batches import Batch, Part
from mse._projection.loop import project
from mse._rules.loading import load_rule
from mse._scenario.preparing import prepare
from mse._study.definitions.catalogue import Catalogue
from mse._study.definitions.layers import merged
from mse._study.folders import Study

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "operating_models" / "data"
MSE = [sys.executable, "-m", "mse"]


def write(path, text):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def edit(path, old, new):
    text = Path(path).read_text(encoding="utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new, 1), encoding="utf-8")


def command(*arguments):
    return subprocess.run([*MSE, *map(str, arguments)], capture_output=True, text=True, timeout=300)


def model(name):
    return Catalogue(Study.at(None)).model(name)


def variant(parent, **keys):
    write("operating_models/variant.toml", tomli_w.dumps({"parent": parent} | keys))
    return "variant"


def setup_of(name):
    return prepare(model(name))


def projected(scenario, rule="constant", replicates=200, seed=1, **parameters):
    """Arrays by (year, ..., replicate)."""
    scenario = setup_of(scenario) if isinstance(scenario, str) else scenario
    chosen = load_rule(Study.at(None), rule).with_parameters(parameters)
    return project(Batch([Part(scenario, range(replicates))], seed), chosen)[0].arrays


def trajectories(folder):
    return xr.load_dataset(Path(folder) / "trajectories.nc")


def problem_of(name):
    from mse._likelihood.problem import Problem

    om = model(name)
    return Problem(om.definition, om.data)


def at_stored_fit(name):
    from mse._model.stored import current_fit, estimates

    problem = problem_of(name)
    return problem, problem.parameters.starting_from(estimates(current_fit(model(name))))


def given_model(catches=(("cod", "trawl", 10.0),), name="toy", **changes):
    """A made-up model of three ages whose arithmetic can be done by hand: exp(−M/2) is 0.8."""
    stock = {
        "numbers": [100, 100, 100],
        "mortality": float(-2 * np.log(0.8)),
        "weight": [0, 1, 2],
        "maturity": [0, 1, 1],
        "recruitment": {"curve": "beverton_holt", "h": 1.0, "R0": 100, "sd": 0},
    }
    content = {
        "given": True, "first_year": 2018, "last_year": 2020, "max_age": 2,
        "data": {"catch": f"{name}_catch.csv"},
        "stocks": {s: stock for s, _, _ in catches},
        "fleets": {},
    }  # fmt: skip
    for s, fleet, _ in catches:
        content["fleets"].setdefault(fleet, {"selectivity": {}})["selectivity"][s] = [0, 0.5, 1]
    rows = [f"{year},{s},{f},{c}" for year in (2018, 2019, 2020) for s, f, c in catches]
    write(f"operating_models/{name}_catch.csv", "\n".join(["year,stock,fleet,catch", *rows]))
    write(f"operating_models/{name}.toml", tomli_w.dumps(merged(content, changes)))
    return name


def assert_is_the_stored_table(table, run):
    """Earlier releases found B_MSY by the height of a flat maximum, and so only to seven digits."""
    expected = pd.read_csv(f"{run}/performance.csv").drop(columns="mc_se")
    found = table.drop(columns="mc_se")
    trial = json.loads(Path(run, "manifest.json").read_text(encoding="utf-8"))["trial"]
    divisors = {name: own.get("over") for name, own in trial["statistics"].items()}
    is_over_b_msy = expected["statistic"].map(divisors) == "B_MSY"
    pd.testing.assert_frame_equal(found[~is_over_b_msy], expected[~is_over_b_msy], rtol=1e-8)
    pd.testing.assert_frame_equal(found[is_over_b_msy], expected[is_over_b_msy], rtol=1e-7)


def two_areas(name="toy", **changes):
    """given_model(), with a fleet in each of two areas, and 100 fish of each age in each."""
    content = {
        "areas": ["west", "south"],
        "stocks": {
            "cod": {
                "numbers": {"west": [100, 100, 100], "south": [100, 100, 100]},
                "recruitment": {"R0": 200, "areas": {"west": 0.5, "south": 0.5}},
            }
        },
        "fleets": {"trawl": {"area": "west"}, "line": {"area": "south"}},
    }
    catches = ("cod", "trawl", 30.0), ("cod", "line", 10.0)
    return given_model(catches, name, **merged(content, changes))
