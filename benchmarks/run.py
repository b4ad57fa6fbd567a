"""Times the closed loop and the commands, and writes the tables in docs/performance.md.

    python benchmarks/run.py

It takes about half an hour and 10 GB of disk, in a git clone. Run nothing else beside it.
"""

import cProfile
import os
import platform
import pstats
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy_plain
import numpy_tuned
import pandas as pd
import psutil
from scaling import scaled
from threadpoolctl import threadpool_limits
from whole_commands import compared, mse, timed

from mse._evaluation.evaluator import Evaluator
from mse._evaluation.experiment import Experiment, assemble
from mse._evaluation.results.pieces import packed
from mse._evaluation.results.writing import simulate
from mse._projection.batches import Batch, Part
from mse._projection.loop import project
from mse._projection.scenario import Scenario
from mse._report.table_files import markdown
from mse._rules.rule import Rule
from mse._study.folders import Study

ROOT = Path(__file__).resolve().parents[1]
SIX_RULES = ["omp2011", "omp2007", "cmpa132", "cmpb132", "cmpc132", "cmpd132"]
SEARCH = """optimise omp2011 --maximise avTAC --subject-to low_para>=0.85 --replicates 1000
--vary a_paradoxus=60:160 --vary b_paradoxus=0:200 --vary lambda_up=0:2.5 --vary lambda_down=0:3
--vary target_paradoxus=-0.02:0.06"""
STAGES = {  # By the functions that they consist of.
    "random numbers": ["draw_noise"],
    "dynamics": ["live"],
    "data": ["known", "record"],
    "rule": ["decide"],
    "packing the trajectories": ["packed"],
}


Rows = Iterator[tuple[str, str]]
Work = Callable[[], object]


def experiment(om: str, replicates: int) -> Experiment:
    return assemble(Study.at(ROOT), None, om, "omp2011", None, replicates, 1)


def race(contenders: dict[Any, Work], rounds: int) -> dict[Any, float]:
    """Median seconds. The contenders take turns, so that a busy spell slows them all alike."""
    times = {name: [] for name in contenders}
    for _ in range(rounds + 1):
        for name, function in contenders.items():
            began = time.perf_counter()
            function()
            times[name].append(time.perf_counter() - began)
    return {name: median(own[1:]) for name, own in times.items()}


def whole_loop(scenario: Scenario, rule: Rule, span: range) -> object:
    (result,) = project(Batch([Part(scenario, span)], seed=1), rule, probe=span.start == 0)
    return packed(result)


def with_draws() -> Rows:
    """Neighbouring replicates never share a draw, and in the smaller run none do."""
    best, sampled = (experiment(name, 1) for name in ("rs1", "rs1+posterior"))
    draws = sampled.scenarios["rs1+posterior"].draws

    def loop(run: Experiment, replicates: int) -> Work:
        (scenario,) = run.scenarios.values()
        return lambda: whole_loop(scenario, run.rules[0], range(replicates))

    for replicates in (draws, 10_000):
        seconds = race({"best": loop(best, replicates), "draws": loop(sampled, replicates)}, 21)
        yield (
            f"Speed on {draws} draws over that on the best fit, {replicates:,} replicates",
            f"{seconds['best'] / seconds['draws']:.2f}",
        )


def one_core() -> Rows:
    """Each does 20,000 replicates. The NumPy versions get the batch size that suits them."""
    rs1, total = experiment("rs1", 1), 20_000
    scenario, rule = rs1.scenarios["rs1"], rs1.rules[0]
    versions = {
        "hake-mse": lambda span: whole_loop(scenario, rule, span),
        "plain NumPy": lambda span: numpy_plain.project(
            scenario, numpy_plain.draw_noise(scenario, 1, span)
        ),
        "tuned NumPy": lambda span: numpy_tuned.project(
            scenario, numpy_plain.draw_noise(scenario, 1, span)
        ),
    }

    def in_batches(version: Callable[[range], object], size: int) -> Work:
        def run() -> None:
            for start in range(0, total, size):
                version(range(start, start + size))

        return run

    sizes = {
        name: [10_000] if name == "hake-mse" else [500, 1000, 2500, 10_000] for name in versions
    }
    seconds = race(
        {(n, size): in_batches(versions[n], size) for n in versions for size in sizes[n]}, rounds=11
    )
    rates = {
        n: total * len(scenario.years) / min(seconds[n, size] for size in sizes[n])
        for n in versions
    }
    for name, rate in rates.items():
        yield f"One core, {name}", f"{round(rate, -4):,.0f} replicate-years a second"
    for name in ("plain NumPy", "tuned NumPy"):
        yield f"hake-mse over {name}", f"{rates['hake-mse'] / rates[name]:.1f} times"

    with cProfile.Profile() as profile:
        for _ in range(5):
            in_batches(versions["hake-mse"], 10_000)()
    stats = pstats.Stats(profile)
    spent = {function: record[3] for (_, _, function), record in stats.stats.items()}
    shares = {
        stage: sum(spent[f] for f in functions) / stats.total_tt
        for stage, functions in STAGES.items()
    }
    yield (
        "Time by stage",
        ", ".join(
            f"{s} {share:.0%}"
            for s, share in (shares | {"other": 1 - sum(shares.values())}).items()
        ),
    )


def with_more_cores(folder: str) -> Rows:
    small, large = experiment("rsa", 10_000), experiment("rsa", 100_000)

    def stored(run: Experiment, jobs: int) -> Work:
        def write() -> None:
            with tempfile.TemporaryDirectory(dir=folder) as out:
                simulate(run, Path(out), jobs, None)

        return write

    def in_memory(jobs: int) -> Work:
        wanted = {"AAV": large.trial.statistics["AAV"]}
        return lambda: Evaluator(large, 1, jobs, None)(large.rules[0], wanted, large.groups)

    seconds = race(
        {
            "small": stored(small, 1),
            "one": stored(large, 1),
            "two": stored(large, 2),
            1: in_memory(1),
            2: in_memory(2),
        },
        rounds=3,
    )
    yield "RSa × 100,000 replicates, written to disk, one core", f"{seconds['one']:.1f} s"
    yield "The same over RSa × 10,000", f"{seconds['one'] / seconds['small']:.1f} times"
    yield "Two cores over one, written to disk", f"{seconds['one'] / seconds['two']:.2f} times"
    yield (
        "Two cores over one, statistics only (as in tuning)",
        f"{seconds[1] / seconds[2]:.2f} times",
    )


def commands(folder: Path) -> Rows:
    advice = "advice omp2011 --year 2011 --previous-tac 119.8 --share paradoxus=0.8012 --indices"
    inputs = str(ROOT / "operating_models/data/omp2011_inputs.csv")
    quick = {"`mse --help`": mse("--help"), "`mse advice omp2011`": [*mse(advice), inputs]}
    for text in (
        "tune cmpe --target avTAC=132 --replicates 1000",
        "run --om rs1 --cmp schaefer --replicates 1000 --no-report",
        "run --om rs1 --cmp fox --replicates 1000 --no-report",
    ):
        quick[f"`mse {text}`"] = mse(text)
    for label, arguments in quick.items():
        yield label, f"{median(timed(folder, arguments).seconds for _ in range(3)):.1f} s"
    rules = " ".join(f"--cmp {rule}" for rule in SIX_RULES)
    seconds, peak = timed(folder, mse(f"run --om rsa --replicates 10000 {rules}"), watch=True)
    yield (
        "RSa × 10,000 replicates × 6 rules, with its report",
        f"{seconds:.0f} s, {peak / 1e9:.2f} GB at the peak over all processes",
    )
    yield (
        "`mse optimise`: five parameters of OMP-2011, RSa × 1,000 replicates",
        f"{timed(folder, mse(SEARCH)).seconds:.0f} s",
    )


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"{name[1] if name else platform.processor()}, {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, "
        f"{platform.system()}, Python {platform.python_version()}"
    )


def write_table(table: pd.DataFrame, name: str) -> None:
    page, mark = ROOT / "docs/performance.md", f"<!-- {name} -->\n"
    before, _, after = page.read_text(encoding="utf-8").split(mark)
    text = markdown(table).replace("\\`", "`")
    page.write_text(mark.join([before, text, after]), encoding="utf-8")
    print(text, flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        write_table(pd.DataFrame(compared(Path(folder))), "whole commands")
        write_table(pd.DataFrame(scaled(Path(folder) / "sizes")), "sizes")
        parts = one_core(), with_draws(), commands(Path(folder)), with_more_cores(folder)
        rows = [("Hardware", hardware()), *(row for part in parts for row in part)]
        write_table(pd.DataFrame(rows, columns=["What", "Measured"]), "measured")


if __name__ == "__main__":
    main()
