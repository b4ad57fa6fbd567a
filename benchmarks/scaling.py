"""How time and memory grow with seasons, cells and fleets. The stock is made up."""

import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import tomli_w
from whole_commands import mse, timed

from mse._projection.batches import Batch, parts_of
from mse._projection.loop import project
from mse._rules.loading import load_rule
from mse._scenario.preparing import prepare
from mse._study.definitions.catalogue import Catalogue
from mse._study.folders import Study

YEARS = 20
TIMED_REPLICATES = 1000
RULE = """
import mse

@mse.cmp
def share(data):
    return 0.1 * data.mean("survey", "fish", 1)
"""


class Size(NamedTuple):
    seasons: int = 4
    areas: int = 1
    ages: int = 15
    fleets: int = 11
    equation: str = "pope"

    @property
    def cells(self) -> int:
        return self.areas * 2 * self.ages

    @property
    def work(self) -> int:
        return self.seasons * self.cells * self.fleets


SIZES = [
    size._replace(equation=equation)
    for equation in ("pope", "baranov")
    for size in (Size(), Size(seasons=12), Size(areas=4), Size(ages=45), Size(fleets=33))
]


def definition(size: Size) -> dict:
    """Two sexes. Fish move to the next area after every season, and each fleet has one area."""
    ages = np.arange(1, size.ages + 1) * 15 / size.ages
    areas = [f"area{number}" for number in range(size.areas)]
    neighbours = zip(areas, np.roll(areas, 1).tolist(), strict=True) if size.areas > 1 else ()
    stock = {
        "mortality": {"female": 0.25, "male": 0.3},
        "weight": ((1 - np.exp(-0.2 * ages)) ** 3).tolist(),
        "maturity": (1 / (1 + np.exp(5 - ages))).tolist(),
        "recruitment": {"curve": "beverton_holt", "h": 0.8, "R0": 1000, "sd": 0.5}
        | {"areas": dict.fromkeys(areas, 1 / size.areas)},
        "movement": [
            {"from": source, "to": to, "share": 0.2, "season": season + 1}
            for source, to in neighbours
            for season in range(size.seasons)
        ],
    }
    fleets = {
        f"fleet{number}": {
            "area": areas[number % size.areas],
            "selectivity": {"fish": (1 / (1 + np.exp(2 + number % 5 - ages))).tolist()},
        }
        for number in range(size.fleets)
    }
    return {
        "given": True, "first_year": 2020, "last_year": 2020, "min_age": 1, "max_age": size.ages,
        "sexes": 2, "catch_equation": size.equation, "areas": areas,
        "seasons": [1 / size.seasons] * size.seasons, "stocks": {"fish": stock}, "fleets": fleets,
        "projection": {
            "last_year": 2020 + YEARS,
            "agreed_f": {"2021": 0.1},
            "new_indices": {"survey": {"of": "biomass", "sigma": 0.2}},
        },
    }  # fmt: skip


def seconds_of_the_loop(study: Study, rounds: int) -> float:
    """On one core, with the random numbers. The first round loads the compiled code."""
    scenario, rule = prepare(Catalogue(study).model("sized")), load_rule(study, "share")
    seconds = []
    for _ in range(rounds + 1):
        began = time.perf_counter()
        for part in parts_of(scenario, TIMED_REPLICATES):
            project(Batch([part], seed=1), rule)
        seconds.append(time.perf_counter() - began)
    return median(seconds[1:])


def scaled(folder: Path, rounds: int = 3) -> Iterator[dict[str, str]]:
    for name in ("operating_models", "cmps"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    (folder / "cmps/share.py").write_text(RULE)
    for size in SIZES:
        (folder / "operating_models/sized.toml").write_text(tomli_w.dumps(definition(size)))
        speed = TIMED_REPLICATES * YEARS / seconds_of_the_loop(Study.at(folder), rounds)
        command = mse("run --om sized --cmp share --replicates 10000 --no-report --jobs 1")
        yield {
            "Catch equation": size.equation.title(),
            "Seasons": str(size.seasons),
            "Areas": str(size.areas),
            "Cells": str(size.cells),
            "Fleets": str(size.fleets),
            "Replicate-years a second": f"{float(f'{speed:.2g}'):,.0f}",
            "ns for a season, cell and fleet": f"{1e9 / speed / size.work:.2f}",
            "Peak memory": f"{timed(folder, command, watch=True).peak_bytes / 1e6:.0f} MB",
        }
