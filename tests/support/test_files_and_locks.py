"""Damage, kills, full disks and other systems: no wrong number, and no result lost."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from helpers import MSE, ROOT, command, edit, given_model, trajectories, variant, write

import mse
from mse._evaluation.results import reading
from mse._model.stored import read_fit
from mse._support import memory, outputs

posix = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and signals")


def run(tac=10, **options):
    defaults = {"om": "base", "cmp": "constant", "replicates": 4, "jobs": 1, "report": False}
    return mse.run(**defaults | {"set": {"tac": tac}} | options)


def files(folder):
    found = [path for path in Path(folder).rglob("*") if path.is_file()]
    return {
        p.relative_to(folder).as_posix(): p.read_bytes()
        for p in found
        if ".unfinished" not in p.parts and p.name != ".lock"
    }


@pytest.mark.parametrize("source", ["mse/_template", "tests/fixtures/format_1"])
def test_fit_cut_short_anywhere_is_refused(source):
    content = (ROOT / source / "operating_models/fits/base.nc").read_bytes()
    for size in range(0, len(content) - 4, 97):
        Path("fit.nc").write_bytes(content[:size])
        with pytest.raises(mse.InputError, match=r"fit\.nc"):
            read_fit(Path("fit.nc"))


def test_one_changed_bit_in_a_fit_is_refused_and_fit_replaces_it(template):
    path = Path("operating_models/fits/base.nc")
    sound = read_fit(path)
    content = bytearray(path.read_bytes())
    content[content.index(sound["numbers"].values.astype(">f8").tobytes()) + 7] ^= 1
    path.write_bytes(content)
    with pytest.raises(mse.InputError, match="damaged"):
        run()
    assert "damaged" in mse.check()["message"][0]
    mse.fit("base", starts=1, jobs=1)
    assert read_fit(path)["numbers"].values == pytest.approx(sound["numbers"].values, rel=1e-4)


def test_damaged_run_is_refused(template):
    run(out="out")
    with netCDF4.Dataset("out/trajectories.nc", "a") as file:
        file["ssb"][0, 0, 1, 5] = 0
    for use in (mse.report, mse.export, mse.plots.worms):
        with pytest.raises(mse.InputError, match="damaged"):
            use("out")


def test_export_is_not_tied_to_the_file(template):
    run(10, out="out")
    first = mse.export("out")
    run(30, out="out")
    assert first["tac"].max() == 20  # The agreed TAC.
    assert not Path("out/trajectories.csv").exists()
    assert Path("out/earlier.1/trajectories.csv").exists()


def test_default_folder_keeps_a_different_run_and_the_report_of_the_same(template, caplog):
    run(10, report=True)
    before = files("runs/main")
    run(10)
    assert files("runs/main").keys() == before.keys()
    before = files("runs/main")
    run(30)
    assert files("runs/main.1") == before
    assert not Path("runs/main/report.html").exists()
    assert f"moved to {Path('runs/main.1')}" in caplog.text


def test_default_folder_keeps_an_earlier_tuning():
    for target in (8, 9):
        mse.tune("constant", {"avTAC": target}, om=given_model(), replicates=2)
    assert "target = 8" in Path("runs/tuned/constant.1/tuned.toml").read_text()
    assert "target = 9" in Path("runs/tuned/constant/tuned.toml").read_text()


class Killed(BaseException):
    pass


def test_publishing_is_all_or_nothing_wherever_it_stops(template, monkeypatch):
    run(30, out="new")
    run(10, out="out")
    before = files("out")
    new = files("new")
    replace = os.replace

    def stopped_at(stop, error):
        moves = []

        def failing(source, target):
            if ".partial" not in str(source):
                moves.append(source)
                if len(moves) == stop or (len(moves) > stop and error is Killed):
                    raise error if error is Killed else error(errno.EACCES, "In use")
            replace(source, target)

        with monkeypatch.context() as patch, pytest.raises(error) as caught:
            patch.setattr(os, "replace", failing)
            with outputs.writing(Path("out")) as output:
                shutil.copytree("new", output.staging)
                output.publish()
        return caught.value, Path(moves[stop - 1]).name

    for stop in range(1, 2 * len(before) + 1):
        error, name = stopped_at(stop, PermissionError)  # As a file that is open in Excel.
        assert name in str(error)
        assert "close it" in str(error)
        assert files("out") == before

        stopped_at(stop, Killed)  # Nothing can be moved back either.
        left = files("out").items()
        assert left <= before.items() or left <= new.items()
        outputs.restore(Path("out"))
        assert files("out") == before


def test_folder_in_the_way_changes_nothing(template):
    run(10, out="out")
    Path("out/differences.csv").unlink()
    Path("out/differences.csv").mkdir()
    before = files("out")
    with pytest.raises(mse.InputError, match=r"differences\.csv is a folder"):
        run(30, out="out")
    assert files("out") == before


def test_folder_is_locked_while_it_is_written(template):
    with outputs.writing(Path("out")):
        result = command("run", "--replicates", 2, "--out", "out")
    assert (result.returncode, "another command is writing to out" in result.stderr) == (2, True)


def test_leftovers_of_a_killed_command_are_cleared(template):
    dead = 2**22 + 1  # Above any process number.
    left = [
        f"out/.report.{dead}/a.csv",
        f"out/.a.{dead}.partial.csv",
        "out/.unfinished/ready/a.csv",
    ]
    for path in left:
        write(path, "half")
    run(out="out")
    assert not any(Path(path).exists() for path in [*left, "out/a.csv", "out/.lock"])


def limited(limit, *arguments):
    line = f'ulimit {limit}; exec "$@"'
    result = subprocess.run(
        ["bash", "-c", line, "-", *MSE, *arguments], capture_output=True, text=True
    )
    assert result.returncode == 2, result.stderr
    (message,) = result.stderr.splitlines()
    return message


@posix
@pytest.mark.parametrize("kilobytes", [5, 200, 1000])
def test_failed_write_is_one_line_and_keeps_the_earlier_run(template, kilobytes):
    run(out="out")
    before = files("out")
    message = limited(f"-f {kilobytes}", "run", "--jobs", "1", "--no-report", "--out", "out")
    assert message.endswith("cannot be written: File too large")
    assert files("out") == before


@posix
def test_limit_on_memory_is_one_line(template):
    edit("operating_models/external.toml", "last_year = 2044", "last_year = 3000")
    arguments = "run", "--om", "external", "--replicates", "100000", "--jobs", "1"
    assert "limit set by ulimit" in limited("-v 3000000", *arguments)


def test_limit_of_a_container_counts(template, monkeypatch):
    """By hand: 1.0 GB, less 0.9 in use, of which 0.2 is cached files."""
    monkeypatch.setattr(memory, "MEMBERSHIP", write("cgroup", "0::/job/step"))
    monkeypatch.setattr(memory, "CGROUPS", Path("groups"))
    write("groups/job/step/memory.max", "max")
    write("groups/job/memory.max", str(10**9))
    write("groups/job/memory.current", str(9 * 10**8))
    write("groups/job/memory.stat", f"anon 5\ninactive_file {2 * 10**8}")
    with pytest.raises(mse.InputError, match=r"of memory, and 0\.3 GB is free"):
        run(replicates=10**6)


@posix
def test_killed_worker_is_one_line(template):
    write("dies.py", "import os, mse\n@mse.cmp\ndef dies(data):\n    os.kill(os.getpid(), 9)")
    result = command("run", "--cmp", "dies.py", "--replicates", 2, "--jobs", 2, "--no-report")
    assert result.returncode == 2
    (message,) = result.stderr.splitlines()
    assert "a worker process was killed" in message


def test_accented_folder_where_netcdf_refuses_such_paths(monkeypatch):
    """As on Windows: netcdf4-python issue 1482."""
    real = netCDF4.Dataset

    class Windows(type):
        def __call__(cls, path, *arguments, **options):
            if not str(path).isascii():
                raise PermissionError(errno.EACCES, "Permission denied", str(path))
            return real(path, *arguments, **options)

        def __instancecheck__(cls, item):
            return isinstance(item, real)

    monkeypatch.setattr(netCDF4, "Dataset", Windows("Dataset", (), {}))
    monkeypatch.setattr("platform.libc_ver", lambda: 1 / 0)
    mse.init("José")
    monkeypatch.chdir("José")
    out = Path("résultats").resolve()
    run(out=out)
    shutil.copy(out / "trajectories.nc", "copié.nc")
    assert mse.export(out, to="slick")["value"].sizes["replicate"] == 4
    assert len(mse.report("copié.nc", out="again")) == 6
    assert Path.cwd().name == "José"


def test_names_that_differ_only_in_case_get_files_of_their_own(template):
    for name in ("mine", "Mine"):
        write(f"{name}/rule.toml".replace("Mine/", "other/"), f"rule = 'constant'\nname = '{name}'")
    run(cmp=["mine/rule.toml", "other/rule.toml"], out="out", report=True)
    assert len({path.name.lower() for path in Path("out/plots").glob("worm*")}) == 2

    write("operating_models/a/low.toml", "parent = 'base'\nstocks.fish.mortality = 0.2")
    write("operating_models/b/Low.toml", "parent = 'base'\nstocks.fish.mortality = 0.1")
    from helpers import model

    assert model("low").fit_path.name == "low.nc"
    assert model("Low").fit_path.name.lower() != "low.nc"


def test_paths_as_people_type_them(template, monkeypatch):
    expected = run(om="external", out="first")
    monkeypatch.setenv("HOME", str(template))
    monkeypatch.setenv("USERPROFILE", str(template))
    shutil.copy("operating_models/data/catch.csv", "operating_models/data/new.CSV")
    write("my rules/Mine.TOML", "rule = 'constant'")
    for line in (
        r'"data\new.CSV"',
        r"'data\new.CSV'",
        r'"data\\new.CSV"',
        '"~/operating_models/data/new.CSV"',
    ):
        write("operating_models/Typed.TOML", f"parent = 'external'\ndata.catch = {line}")
        found = run(
            om=Path("operating_models/Typed.TOML"),
            cmp=r'"my rules\Mine.TOML" ',
            out="~/typed/",
            study="~",
        )
        np.testing.assert_array_equal(found["q025"][:3], expected["q025"][:3])
    assert trajectories("typed")["cmp"].item() == "Mine"
    assert mse.export("~/typed/").sizes["replicate"] == 4
    if os.name != "nt":
        with pytest.raises(mse.InputError, match="no drive C:"):
            run(om=variant("external", data={"catch": r"C:\Users\me\catch.csv"}))


@pytest.mark.parametrize("name", ["export", "slick", "report", "exceptional"])
def test_a_run_cannot_be_replaced_while_it_is_read_into_its_own_folder(template, monkeypatch, name):
    run(out="out")
    write("new.csv", "year,recruits\n2025,100")
    opened, refusals = reading.open_trajectories, []

    def opened_during_another_command(*arguments, **options):
        with pytest.raises(mse.InputError, match="another command is writing") as refusal:
            run(30, out="out")
        refusals.append(refusal)
        return opened(*arguments, **options)

    monkeypatch.setattr(reading, "open_trajectories", opened_during_another_command)
    {
        "export": lambda: mse.export("out"),
        "slick": lambda: mse.export("out", to="slick"),
        "report": lambda: mse.report("out"),
        "exceptional": lambda: mse.exceptional("out", recruits="new.csv"),
    }[name]()
    assert refusals
    assert not list(Path("out").rglob(outputs.LOCK))


@pytest.mark.parametrize("moved", [1, 4, 9])
def test_a_study_that_was_killed_in_its_swap_can_be_written_again(monkeypatch, moved):
    mse.init("whole")
    move, done = outputs._move, []

    def dying(folder, source, target):
        if len(done) == moved:
            raise Killed
        done.append(move(folder, source, target))

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(outputs, "_move", dying)
        mse.init("study")
    assert len(files("study")) == moved
    mse.init("study")
    assert files("study") == files("whole")
    with pytest.raises(mse.InputError, match="already has"):
        mse.init("study")
