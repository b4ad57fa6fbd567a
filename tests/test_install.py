"""A wheel and an install from a git URL each work away from the repository."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest
from helpers import ROOT

# Stands in for a read-only install even for root: nothing can be created under a plain file.
READ_ONLY = ["_projection/__pycache__"]
CHECK = "import sys, mse._cli as cli; sys.modules['jax'] = None; print(cli.__file__); cli.main()"


def call(*arguments, **options):
    result = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def install(tmp_path, requirement):
    """Into a new environment that borrows the dependencies of this one, but not its hake-mse."""
    venv.create(tmp_path / "env")
    python = tmp_path / "env" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    call(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", requirement)
    packages = Path(
        call(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))").strip()
    )
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    (tmp_path / "empty").mkdir()
    environment = {
        key: value
        for key, value in os.environ.items()
        if key not in ("PYTHONPATH", "NUMBA_CACHE_DIR")
    }
    return (
        python,
        packages,
        {
            "cwd": tmp_path / "empty",
            "env": environment | {"XDG_CACHE_HOME": str(tmp_path / "cache")},
        },
    )


def test_wheel_runs_from_an_empty_folder_without_jax_and_caches_though_read_only(tmp_path):
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("hake_mse-*.whl")
    assert {
        name.split("/")[0] for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name
    } == {"mse"}
    python, packages, options = install(tmp_path, wheel)
    for folder in READ_ONLY:
        shutil.rmtree(packages / "mse" / folder, ignore_errors=True)
        (packages / "mse" / folder).touch()
    output = call(python, "-c", CHECK, "run", "--replicates", 10, "--no-report", **options)
    assert str(packages) in output
    assert "cmpe132" in output
    if sys.platform == "linux":
        assert list((tmp_path / "cache").rglob("kernel.advance*.nbc"))
    call(python, "-m", "mse", "init", "study", **options)
    assert (tmp_path / "empty/study/operating_models/fits/base.nc").exists()


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a git checkout")
def test_install_from_a_git_url_runs_from_an_empty_folder(tmp_path):
    python, _, options = install(tmp_path, f"git+{ROOT.as_uri()}")
    assert "omp2011" in call(python.with_name("mse"), "run", "--replicates", 10, **options)
    assert (tmp_path / "empty/runs/omp2011_selection/report.html").exists()
