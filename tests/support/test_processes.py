"""Threads, helpers and waves of starts give the plain answer, and leave the caller alone."""

import os
import pickle
import subprocess
import sys
import time

import numpy as np
import pytest
from helpers import command, problem_of, write
from running import run

from mse._fitting import search
from mse._support import progress
from mse._support.helper import helper

OWN_PROCESS = """
import gc, os, warnings
import jax, matplotlib, numpy as np, scipy.optimize, scipy.special, xarray, netCDF4, numba, joblib
import threadpoolctl
import mse

def state():
    return (
        str(jax.random.normal(jax.random.key(0), (2,))), dict(jax.config.values), dict(os.environ),
        gc.get_threshold(), gc.isenabled(), np.geterr(), str(matplotlib.rcParams["font.size"]),
        [own["num_threads"] for own in threadpoolctl.threadpool_info()],
        [own for own in warnings.filters if own[1] and "worker" in own[1].pattern],
    )

before = state()
mse.fit("hutton_ricker", starts=1, jobs=1)
mse.run(om="rs1", cmp="constant", replicates=2, jobs=1, report=False)
for one, other in zip(before, state()):
    assert one == other, (one, other)
"""


def test_a_call_from_python_leaves_the_process_as_it_was():
    ours = ("JAX_", "XLA_", "PJRT_", "OPENBLAS_")
    plain = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    done = subprocess.run([sys.executable, "-c", OWN_PROCESS], env=plain, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()[-2000:]


def test_a_rule_may_use_dask_on_the_command_line():
    write(
        "chunked.py",
        """
        import xarray as xr
        import mse

        LEVEL = float(xr.DataArray([120.0, 140.0]).chunk(1).mean().compute())

        @mse.cmp
        def chunked(data):
            return LEVEL
        """,
    )
    done = command("run", "--om", "rs1", "--cmp", "chunked.py", "--replicates", 2, "--no-report")
    assert done.returncode == 0, done.stderr
    assert "130.0" in done.stdout


def test_a_problem_keeps_double_precision_in_a_worker(template):
    problem = problem_of("base")
    x = problem.parameters.start
    np.testing.assert_equal(pickle.loads(pickle.dumps(problem))(x), problem(x))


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


def test_a_better_end_earns_another_wave_of_starts(template, monkeypatch):
    """Each made-up descent stays where it starts. The third is better, so four follow its wave."""
    values, begun = iter([5.0, 6, 4, 7, 7, 7, 7, 7, 7]), []

    def descend(problem, x, phased, to_beat):
        begun.append((x, to_beat))
        return search.Optimum(x, next(values), 0 * x)

    monkeypatch.setattr(search, "descend", descend)
    monkeypatch.setattr(search, "faults", lambda *_: [])
    monkeypatch.setattr(search, "jittered", lambda problem, x, normals: x + 1)
    found = search.search(problem_of("base"), None, 5, seed=1, jobs=1, advance=lambda _: None)
    assert found.values == [5, 6, 4, 7, 7, 7, 7, 7, 7]
    assert [to_beat for _, to_beat in begun] == [np.inf, 5, 5, 5, 5, 4, 4, 4, 4]
    assert (begun[5][0] == begun[2][0] + 1).all()


def test_progress_moves_within_a_single_start(template):
    with progress.gauges("Fitting", 1) as (gauge,):
        seen = []

        def advance(share):
            gauge.add(share)
            seen.append(gauge.share())

        search.search(problem_of("base"), None, 1, seed=1, jobs=1, advance=advance)
        assert len(seen) > 5
        assert seen == sorted(seen)
        assert 0 < seen[0] < 0.1 < seen[-2] < seen[-1] < 1
        gauge.fill()
        assert gauge.share() == 1
