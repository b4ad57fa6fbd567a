"""The loop gives the trajectories that were recorded at version 0.2.0, to a relative 1e-10.

The reference simulator checks that they are right. This checks that a change of design leaves them
alone. Record them anew only for a correction that docs/upgrading.md names.
"""

import numpy as np
import pytest
from helpers import ROOT, given_model, projected, setup_of

import mse

RECORDED = ROOT / "tests/fixtures/trajectories.npz"
VARIABLES = ("tac", "catch", "ssb", "recruits", "exploitation", "cpue", "index")
CATCHES = (("cod", "trawl", 10.0), ("cod", "line", 30.0), ("ling", "trawl", 5.0))
STOCK = {"recruitment": {"h": 0.7, "sd": 0.4}}
FUTURE = {
    "last_year": 2030,
    "uncertain_ages": 2,
    "implementation_sd": 0.2,
    "fbar_ages": [1, 2],
    "discards": {"line": {"factor": 1.2, "extra": 0.1, "ages": [1, 1]}},
    "capacity": {"factor": 0.7, "years": 4},
    "changes": {"warm": {"of": "mortality", "factor": {"2022": 1, "2026": 1.3}}},
    "new_indices": {"survey": {"of": "biomass", "timing": 0.8, "sigma": 0.2}},
}


def by_stock(data):
    return {stock: 0.2 * np.nan_to_num(data.mean("survey", stock), nan=99) for stock in data.stocks}


def by_f(data):
    return mse.F(0.1 + 0.1 * (data.year % 3))


def toy(**keys):
    return given_model(CATCHES, stocks={"cod": STOCK, "ling": STOCK}, projection=FUTURE, **keys)


CASES = {
    "rs1": lambda: ("rs1", "omp2011"),
    "draws": lambda: ("rs1+posterior", "omp2011"),
    "baranov": lambda: ("base2006", "omp2007"),
    "at the limit": lambda: ("rs11", lambda data: 400.0),
    "later spawning": lambda: (toy(spawn_time=0.3), "constant"),
    "by stock": lambda: (toy(spawn_time=0.5, catch_equation="baranov", sexes=2), by_stock),
    "by F": lambda: (toy(min_age=1, max_age=3, plus_group=False), by_f),
}


def results_of(case):
    name, rule = CASES[case]()
    arrays = projected(name, rule, replicates=3)
    found = {key: arrays[key] for key in VARIABLES}
    return found | {
        key: setup_of(name).reference[key][:3] for key in ("K", "MSY", "B_MSY", "F_MSY")
    }


@pytest.mark.parametrize("case", CASES)
def test_trajectories_are_as_recorded(case):
    with np.load(RECORDED) as recorded:
        for name, values in results_of(case).items():
            np.testing.assert_allclose(
                values, recorded[f"{case}: {name}"], rtol=1e-10, err_msg=name
            )
