"""Each quick way of doing a job against the library, or the plain way, that it stands in for."""

import os
import time
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
from helpers import problem_of, write
from running import run

from mse import InputError
from mse._fitting import search
from mse._report.png import write_png
from mse._statistics.ordering import sorted_rows
from mse._statistics.pooling import estimate, estimates
from mse._study.definitions.trial import Statistic
from mse._study.tables.columns import KINDS
from mse._study.tables.reader import read_table
from mse._support.helper import helper

SAMPLES = {
    "smooth": lambda rng, shape: rng.normal(size=shape),
    "ties": lambda rng, shape: rng.integers(3, size=shape),
    "mostly tied": lambda rng, shape: np.minimum(rng.normal(2, 1, shape), 1),
    "every size": lambda rng, shape: (
        10 ** rng.uniform(-320, 308, shape) * rng.choice([-1, 1], shape)
    ),
    "least numbers": lambda rng, shape: rng.integers(4, size=shape) * 5e-324,
    "not finite": lambda rng, shape: rng.choice([-np.inf, 0, 1, np.inf, np.nan], shape),
}


@pytest.mark.parametrize("sample", SAMPLES)
def test_sorting_by_bins_against_numpy(sample):
    rng = np.random.default_rng(1)
    for count in (1, 2, 33, 500, 20_000):
        values = SAMPLES[sample](rng, (2, count))
        ordered, order = sorted_rows(values)
        np.testing.assert_array_equal(ordered, np.sort(values))
        np.testing.assert_array_equal(order, np.argsort(values, kind="stable"))


@pytest.mark.parametrize("headline", ["mean", "median", 0.025])
def test_cases_are_estimated_together_as_they_are_alone(headline):
    cases = np.random.default_rng(1).normal(size=(4, 2, 200))
    cases[1, 0, 0] = np.nan
    cases[2] = cases[2].round(1)
    statistic, weights = Statistic(of="tac", years=2021, headline=headline), np.array([0.3, 0.7])
    for values, together in zip(cases, estimates(statistic, cases, weights, 2021), strict=True):
        np.testing.assert_equal(vars(together), vars(estimate(statistic, values, weights, 2021)))


def test_png_as_matplotlib_reads_it():
    picture = np.random.default_rng(1).integers(256, size=(5, 7, 4), dtype=np.uint8)
    write_png(picture, 100, Path("a.png"))
    np.testing.assert_array_equal(
        (255 * matplotlib.image.imread("a.png")).round(), picture[..., :3]
    )


@pytest.mark.parametrize(
    "cell", ["1.5", ".5", "5.", "0", ".", "", "1.2.3", "9" * 400, "1_0", "inf"]
)
def test_bare_table_reads_as_one_with_spaces(cell):
    """A space, and a number with an exponent, turn the short cuts off."""

    def read(last):
        write("t.csv", f"series,stock,year,value\n\na,cod,2001,{cell}\r\n,,,\na,cod,2002,{last}")
        try:
            return [(row.number, row) for row in read_table(Path("t.csv"), KINDS["indices"]).rows]
        except InputError as error:
            return str(error)

    assert read("20") == read(" 2e1")


def test_threads_give_the_results_of_one_core(monkeypatch):
    """No model fills its last block, and the threads' shares end within models."""
    options = {"om": "rsa", "replicates": 700}
    alone = run("alone", jobs=1, **options)
    monkeypatch.setattr("mse._projection.population.idle_cores", lambda: 2)
    assert run("shared", jobs=1, **options).identical(alone)


def test_helper_shares_tasks_and_keeps_their_order():
    def slowly(number):
        time.sleep(0.05)
        return number, os.getpid()

    with helper(2) as second:
        found = []
        while len({process for _, process in found}) < 2 and len(found) < 2000:
            for number in range(len(found), len(found) + 4):
                second.add(slowly, number)
            found += [second.next_result() for _ in range(4)]
        second.add(int, "no number")
        with pytest.raises(ValueError, match="no number"):
            second.finish()
    assert [number for number, _ in found] == list(range(len(found)))
    assert len({process for _, process in found}) == 2


def test_starts_are_queued_anew_after_a_better_end(template, monkeypatch):
    """Each made-up descent stays where it starts. The third is better, so four more follow it."""
    values, begun = iter([5.0, 6, 4, 7, 7, 7, 7]), []

    def descend(problem, x, phased, to_beat):
        begun.append((x, to_beat))
        return search.Optimum(x, next(values), 0 * x)

    monkeypatch.setattr(search, "descend", descend)
    monkeypatch.setattr(search, "faults", lambda *_: [])
    monkeypatch.setattr(search, "jittered", lambda problem, x, normals: x + 1)
    found = search.search(problem_of("base"), None, starts=5, seed=1)
    assert found.values == [5, 6, 4, 7, 7, 7, 7]
    assert [to_beat for _, to_beat in begun] == [np.inf, 5, 5, 4, 4, 4, 4]
    assert (begun[4][0] == begun[2][0] + 1).all()
