"""Runs are reproducible, and the same on a cluster."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from helpers import MSE, ROOT, command, trajectories, write
from running import SLOW_RULE, SLOW_RUN, VARIABLES, run, wait_for

import mse


def test_replicate_is_the_same_whatever_else_is_run():
    small = run("small")
    large = run("large", om=["rs2", "rs1"], cmp=["zero", "omp2011"], replicates=10_100)
    xr.testing.assert_identical(small, large.sel(om=["rs1"], cmp=["omp2011"], replicate=range(30)))
    assert (
        len(np.unique(large["recruits"].sel(om="rs1", cmp="zero", year=2011, stock="capensis")))
        > 10_050
    )
    first = large["index"].sel(index_year=2010, series="wc_summer paradoxus", cmp="zero")
    assert abs(np.corrcoef(first)[0, 1]) < 0.05  # The two models have streams of their own.
    assert not np.array_equal(small["ssb"], run("other", seed=2)["ssb"])


def test_rules_get_the_same_random_numbers():
    both = run(
        "out",
        cmp=["constant", "omp2011"],
        set={"max_increase": 0, "max_decrease": 0, "max_decrease_when_low": 0},
    )
    xr.testing.assert_identical(both.isel(cmp=0, drop=True), both.isel(cmp=1, drop=True))


def test_jobs_change_nothing():
    xr.testing.assert_identical(
        *(run(f"j{jobs}", om="rsb", replicates=10_100, jobs=jobs) for jobs in (1, 2))
    )
    assert Path("j1/performance.csv").read_bytes() == Path("j2/performance.csv").read_bytes()


def test_bare_run_is_the_main_job():
    result = command("run", "--replicates", 20)
    assert result.returncode == 0
    assert all(word in result.stdout for word in ("omp2011", "cmpe132", "avTAC", "recovery_year"))
    out = Path("runs/omp2011_selection")
    table = pd.read_csv(out / "performance.csv")
    assert list(table.columns) == [
        "om",
        "cmp",
        "statistic",
        "value",
        "mc_se",
        "q025",
        "median",
        "q975",
    ]
    assert set(table["om"]) == {"rsa", "rsb", *(f"rs{n}" for n in range(1, 13))}
    stored = trajectories(out)
    assert stored["ssb"].dims == ("cmp", "om", "replicate", "year", "stock")
    tac = stored["tac"].sel(
        cmp="omp2011", om=[f"rs{n}" for n in range(1, 11)], year=slice(2011, 2020)
    )
    assert table.set_index(["om", "cmp", "statistic"])["value"][
        "rsa", "omp2011", "avTAC"
    ] == pytest.approx(tac.mean("year").median())
    manifest = json.loads((out / "manifest.json").read_text())
    assert (manifest["seed"], manifest["rules"]["omp2011"]["parameters"]["a_paradoxus"]) == (
        1,
        104.5,
    )
    assert (out / "plots/worm_rsa_omp2011.png").stat().st_size > 20_000


def test_run_too_large_is_refused_with_the_estimate(monkeypatch):
    with pytest.raises(mse.InputError, match=r"needs about [\d,.]+ GB of memory"):
        run("out", replicates=10**11)
    monkeypatch.setattr(
        "shutil.disk_usage", lambda path: psutil.disk_usage(str(path))._replace(free=10**8)
    )
    with pytest.raises(mse.InputError, match=r"needs about 0\.4 GB of disk, and 0\.1 GB is free"):
        run("out", replicates=100_000)
    assert not Path("out").exists()


def test_cluster_gives_local_results_though_a_worker_is_killed(tmp_path, monkeypatch):
    from distributed import Client

    write("slow.py", SLOW_RULE)
    (elsewhere := tmp_path / "workers").mkdir()
    shared = [
        "--scheduler-file",
        str(tmp_path / "scheduler.json"),
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    with ExitStack() as stack:

        def start(*arguments):
            process = stack.enter_context(
                subprocess.Popen(
                    arguments,
                    cwd=elsewhere,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"PYTHONPATH": str(ROOT)},
                )
            )
            stack.callback(process.kill)
            return process

        start(sys.executable, "-m", "dask", "scheduler", "--port", "0", *shared)
        workers = [
            start(sys.executable, "-m", "dask", "worker", "--nthreads", "1", "--no-nanny", *shared)
            for _ in range(2)
        ]
        client = stack.enter_context(
            Client(scheduler_file=shared[1], timeout=60, set_as_default=False)
        )
        client.wait_for_workers(2, timeout=60)
        address = client.scheduler.address

        arguments = [*SLOW_RUN, "--out", "far", "--scheduler", address]
        process = stack.enter_context(subprocess.Popen([*MSE, *arguments]))
        stack.callback(process.kill)
        wait_for(
            lambda: (
                process.poll() is not None
                or (
                    list(Path("far").glob(".unfinished/*.receipt"))
                    and all(client.processing().values())
                )
            )
        )
        workers[0].kill()
        assert process.wait(timeout=120) == 0
        assert len(client.nthreads()) == 1

        fitted = mse.fit("hutton_ricker", starts=1, scheduler=address).set_index("quantity")[
            "value"
        ]

        def who(data):
            data.flag(f"process {os.getpid()}", True)
            return data.tac

        # One thread is left, and it is really used.
        run("one", cmp=who, scheduler=address)
        assert f"process {workers[1].pid}" in Path("one/manifest.json").read_text()
        with monkeypatch.context() as patch:
            patch.setattr("mse._support.cluster.code_hash", lambda: "another")
            with pytest.raises(mse.InputError, match="a worker runs other code"):
                run("other", scheduler=address)
        workers[1].kill()
        wait_for(lambda: not client.nthreads())
        monkeypatch.setattr("mse._support.cluster.PATIENCE_SECONDS", 1)
        with pytest.raises(mse.InputError, match="has had no workers for 1 s"):
            run("none", scheduler=address)
    xr.testing.assert_identical(
        trajectories("far")[VARIABLES].drop_attrs(),
        run("near", om="rsa", cmp="slow.py", replicates=20),
    )
    pd.testing.assert_series_equal(
        fitted, mse.fit("hutton_ricker", starts=1).set_index("quantity")["value"], check_exact=True
    )
