"""A run that was stopped goes on from its finished pieces, and ends as an unbroken one does."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import MSE, command, edit, given_model, trajectories, write
from running import SLOW_RULE, SLOW_RUN, VARIABLES, run, wait_for

import mse
from mse._evaluation.results import layout
from mse._evaluation.results.reading import open_results

FEWER_SERIES = """
parent = "rs1"
projection.indices.wc_cpue.generate = false
projection.indices.sc_cpue.generate = false
"""


def failing(data):
    return -1


def recording(data):
    data.record("last TAC", data.tac)
    return data.tac * 0.99


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_interrupted_run_keeps_the_old_result_and_resumes(stop):
    write("slow.py", SLOW_RULE)
    run("out")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    arguments = [*SLOW_RUN, "--jobs", "1", "--out", "out"]
    # A shell's background job ignores SIGINT, and its children would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen([*MSE, *arguments], stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: len(list(Path("out").glob(".unfinished/*.receipt"))) >= 3)
        process.send_signal(getattr(signal, stop))
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode != 0
    assert {path: path.read_bytes() for path in before} == before
    assert "finished pieces are reused" in command(*arguments).stderr
    xr.testing.assert_identical(
        trajectories("out")[VARIABLES].drop_attrs(),
        run("whole", om="rsa", cmp="slow.py", replicates=20),
    )
    assert not Path("out/.unfinished").exists()


@pytest.mark.parametrize("change", ["seed", "parameter", "code", "model", "nothing"])
def test_pieces_from_other_inputs_are_never_reused(template, change, caplog):
    options = {"om": "base", "cmp": ["follow_survey"]}
    with pytest.raises(mse.RuleError):
        run("out", **options | {"cmp": ["follow_survey", lambda data: -1]})
    if change == "code":
        edit("cmps/follow_survey.py", "years=5", "years=4")
    if change == "model":
        edit("operating_models/base.toml", "implementation_sd = 0.05", "implementation_sd = 0.06")
    options |= {"seed": {"seed": 2}, "parameter": {"set": {"gain": 1.1}}}.get(change, {})
    with caplog.at_level("INFO", "mse"):
        xr.testing.assert_identical(run("out", **options), run("fresh", **options))
    assert ("reused" in caplog.text) == (change == "nothing")


@pytest.mark.parametrize("jobs", [1, 2])
def test_pieces_move_to_a_run_with_other_models_rules_and_series(jobs, caplog):
    write("operating_models/fewer.toml", FEWER_SERIES)
    options = {"cmp": ["constant", recording], "record": True, "jobs": jobs}
    with pytest.raises(mse.RuleError):
        run("out", om=["fewer", "rs1"], **options | {"cmp": [recording, failing], "jobs": 1})
    with caplog.at_level("INFO", "mse"):
        for out in ("out", "fresh"):
            run(out, om=["rs1", "rs2", "fewer"], **options)
    assert "Resuming: 1 finished pieces" in caplog.text
    xr.testing.assert_identical(trajectories("out"), trajectories("fresh"))
    with open_results("out") as results:  # This also verifies the checksum.
        assert list(results.rules) == ["constant", "recording"]


def test_model_with_no_series_resumes(caplog):
    options = {"om": given_model(), "cmp": ["constant"]}
    with pytest.raises(mse.RuleError):
        run("out", **options | {"cmp": ["constant", failing]})
    with caplog.at_level("INFO", "mse"):
        xr.testing.assert_identical(run("out", **options), run("fresh", **options))
    assert "Resuming: 1 finished pieces" in caplog.text


@pytest.mark.parametrize("damage", ["one bit", "cut short", "deleted", "receipt"])
def test_damaged_piece_is_made_again(template, damage, caplog):
    options = {"om": "base", "cmp": ["follow_survey"]}
    fresh = run("fresh", **options)
    with pytest.raises(mse.RuleError):
        run("out", **options | {"cmp": ["follow_survey", failing]})
    (attempt,) = Path("out/.unfinished").glob("*.nc")
    (receipt,) = Path("out/.unfinished").glob("*.receipt")
    content = bytearray(attempt.read_bytes())
    content[content.index(np.ravel(fresh["ssb"])[-4:].tobytes())] ^= 1
    if damage == "receipt":
        receipt.write_bytes(receipt.read_bytes()[:40])
    elif damage == "deleted":
        attempt.unlink()
    else:
        attempt.write_bytes(content if damage == "one bit" else content[: len(content) // 2])
    with caplog.at_level("INFO", "mse"):
        xr.testing.assert_identical(run("out", **options), fresh)
    assert "reused" not in caplog.text


def test_failed_attempts_do_not_pile_up(template):
    with pytest.raises(mse.RuleError):
        run("out", om="base", cmp=failing)
    assert not Path("out").exists()
    for _ in range(3):
        with pytest.raises(mse.RuleError):
            run("out", om="base", cmp=["follow_survey", failing])
    assert len(os.listdir("out/.unfinished")) == 2  # One attempt, and its receipt.


def test_run_that_could_not_be_published_is_not_lost(template, caplog):
    Path("out/performance.csv").mkdir(parents=True)
    with pytest.raises(mse.InputError, match="is a folder"):
        run("out", om="base", cmp="follow_survey")
    Path("out/performance.csv").rmdir()
    with caplog.at_level("INFO", "mse"):
        run("out", om="base", cmp="follow_survey")
    assert "Resuming: 1 finished pieces" in caplog.text


def test_interrupt_is_not_lost_in_the_netcdf_library_and_leaves_no_second_copy(
    template, monkeypatch
):
    options = {"om": "base", "cmp": ["follow_survey", "zero"]}
    with pytest.raises(mse.RuleError):
        run("out", **options | {"cmp": [*options["cmp"], failing]})
    before = {path: path.read_bytes() for path in Path("out/.unfinished").iterdir()}
    fetch = layout.fetch

    def swallowing(file, place, names):
        if place.rule == 1:
            with suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
        return fetch(file, place, names)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(layout, "fetch", swallowing)
    with pytest.raises(KeyboardInterrupt):
        run("out", **options)
    assert {path: path.read_bytes() for path in Path("out/.unfinished").iterdir()} == before
