"""What must hold for any valid model and TAC."""

import contextlib
import tempfile

import numpy as np
from helpers import given_model, projected, trajectories
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import mse

QUICK = {
    "derandomize": True,
    "deadline": None,
    "database": None,
    "suppress_health_check": list(HealthCheck),
}


@st.composite
def models(draw):
    ages = draw(st.integers(2, 8))

    def by_age(low, high):
        return draw(st.lists(st.floats(low, high), min_size=ages, max_size=ages))

    stocks, fleets = "abc"[: draw(st.integers(1, 3))], "xyz"[: draw(st.integers(1, 3))]
    catches = [
        (s, f, draw(st.floats(0.1, 100)))
        for s in stocks
        for f in fleets
        if s == "a" or f == "x" or draw(st.booleans())
    ]
    keys = {
        "max_age": ages - 1,
        "sexes": draw(st.sampled_from([1, 2])),
        "plus_group": draw(st.booleans()),
        "catch_equation": draw(st.sampled_from(["pope", "baranov"])),
        "projection": {"last_year": 2020 + draw(st.integers(1, 40)), "uncertain_ages": 2},
        "stocks": {},
        "fleets": {
            f: {"selectivity": {s: [*by_age(0, 1)[1:], 1] for s, own, _ in catches if own == f}}
            for f in fleets
        },
    }
    for stock in stocks:
        ricker = draw(st.booleans())
        curve = {"curve": "ricker", "gamma": draw(st.floats(0.1, 3))} if ricker else {}
        keys["stocks"][stock] = {
            "numbers": by_age(1e-3, 1e4),
            "mortality": by_age(0.01, 3),
            "weight": by_age(1e-3, 50),
            "maturity": [0, *by_age(0, 1)[2:], 1],
            "recruitment": curve
            | {"h": draw(st.floats(0.21, 3 if ricker else 1)), "sd": draw(st.floats(0, 1.5))},
        }
    return catches, keys


@contextlib.contextmanager
def new_folder():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        yield


@settings(max_examples=150, **QUICK)
@given(models(), st.one_of(st.just(0.0), st.floats(-3, 12).map(lambda power: 10**power)))
def test_numbers_stay_sound_and_catch_stays_within_the_tac(drawn, tac):
    with new_folder():
        run = projected(given_model(drawn[0], **drawn[1]), replicates=4, tac=tac)
    assert all(np.isfinite(values).all() and (values >= 0).all() for values in run.values())
    catch, limit = (
        run["catch"].sum(axis=1),
        np.log(10) if drawn[1]["catch_equation"] == "baranov" else 0.9,
    )
    assert (catch <= tac * (1 + 1e-12)).all()
    assert run["exploitation"].max() <= limit
    room = (run["exploitation"].max(axis=1) < 0.99 * limit) & (run["cpue"] > 1e-50)
    np.testing.assert_allclose(catch[room], tac, rtol=1e-9)


@settings(max_examples=10, **QUICK)
@given(models())
def test_stored_files_read_back_equal(drawn):
    with new_folder():
        name = given_model(drawn[0], **drawn[1])
        mse.run(om=name, cmp="constant", replicates=4, out="out", report=False)
        stored, direct = trajectories("out"), projected(name, replicates=4)
        for variable in ("tac", "catch", "ssb"):
            np.testing.assert_array_equal(
                stored[variable][0, 0], np.moveaxis(direct[variable], -1, 0)
            )
