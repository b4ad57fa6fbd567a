"""Times whole commands in turn with an earlier release, on the same libraries."""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "a3dc35a"
ONE_RULE = "run --cmp omp2011 --no-report --om"
READ_A_TABLE = """
from pathlib import Path
from mse._study.tables import columns, reader
reader.read_table(Path("../large.csv"), columns.KINDS["indices"])
"""


class Timing(NamedTuple):
    seconds: float
    peak_bytes: int


def mse(text: str) -> list[str]:
    return ["-m", "mse", *text.split()]


FIRST_RUN = "`mse run`, with nothing compiled yet"
COMMANDS = {
    FIRST_RUN: mse("run"),
    "`mse run`, with its report": mse("run"),
    "`mse run --no-report`": mse("run --no-report"),
    "rs1, one rule, 100 replicates, no report": mse(f"{ONE_RULE} rs1 --replicates 100"),
    "rs1, 300,000 replicates, one core": mse(f"{ONE_RULE} rs1 --replicates 300000 --jobs 1"),
    "base2006 (Baranov), 100,000 replicates": mse(
        "run --cmp omp2007 --no-report --om base2006 --replicates 100000"
    ),
    "A second `mse fit rs1`": mse("fit rs1"),
    "Reading a table of 500,000 rows": ["-c", READ_A_TABLE],
}


def timed(folder: Path, arguments: list[str], watch: bool = False, **environment: str) -> Timing:
    """With `watch`, also the peak memory of the command and its workers together."""
    began, peak = time.perf_counter(), 0
    with subprocess.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as process:
        while watch and process.poll() is None:
            try:
                parent = psutil.Process(process.pid)
                family = [parent, *parent.children(recursive=True)]
                peak = max(peak, sum(own.memory_info().rss for own in family))
            except psutil.Error:  # A worker has just ended.
                continue
            time.sleep(0.02)
        if process.wait():
            raise RuntimeError(f"{' '.join(arguments)} failed")
    return Timing(time.perf_counter() - began, peak)


def write_large_table(path: Path) -> None:
    names = [f"s{number}" for number in range(12_500)]
    index = pd.MultiIndex.from_product([names, ["fish"], range(1985, 2025)])
    rng = np.random.default_rng(1)
    columns = {"value": rng.lognormal(size=len(index)), "se": rng.uniform(0.1, 0.3, len(index))}
    table = pd.DataFrame(columns, index).round({"value": 6, "se": 4})
    table.to_csv(path, index_label=["series", "stock", "year"])


def compared(folder: Path, rounds: int = 5, only: str = "") -> Iterator[dict[str, str]]:
    """The first round compiles and measures memory, and is not timed."""
    sources = {"old": folder / RELEASE, "new": ROOT}
    if not sources["old"].exists():
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(sources["old"], filter="data")
        write_large_table(folder / "large.csv")
    for source in sources.values():  # As an install does.
        compileall.compile_dir(source / "mse", quiet=1)
    for label, arguments in COMMANDS.items():
        if only not in label:
            continue
        times: dict[str, list[Timing]] = {name: [] for name in sources}
        for number in range(rounds + 1):
            for name, source in sources.items():
                (folder / name).mkdir(exist_ok=True)
                cache = f"{name} cache {number if label == FIRST_RUN else 0}"
                environment = {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(folder / cache)}
                found = timed(folder / name, arguments, number == 0, **environment)
                times[name].append(found)
        old, new = (median(own.seconds for own in times[name][1:]) for name in sources)
        yield {
            "Whole command": label,
            "Now": f"{new:.2f} s",
            RELEASE: f"{old:.2f} s",
            "Share": f"{new / old:.2f}",
            "Peak memory now": f"{times['new'][0].peak_bytes / 1e6:.0f} MB",
        }
