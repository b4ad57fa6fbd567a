import compileall
import re
from pathlib import Path

import pytest

import mse
from mse._support.own_process import set_up_for_speed


def pytest_addoption(parser):
    parser.addoption(
        "--definitions",
        type=int,
        default=50,
        help="how many given models tests/reference generates; its other tests scale with this",
    )


def pytest_terminal_summary(terminalreporter):
    """What the generated cases met, and how many replicates could not be compared to the end."""
    for report in terminalreporter.getreports("passed"):
        if tally := dict(report.user_properties).get("tally"):
            terminalreporter.write_line(f"{report.head_line}: {tally}")


def pytest_configure():
    set_up_for_speed()  # As the command line does, so that compiled fits are kept.
    # Where Python is told to write no bytecode, each of our many commands would compile anew.
    compileall.compile_dir(Path(mse.__file__).parent, quiet=2, rx=re.compile("_template"))


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    """Every test starts in an empty folder, where the bundled hake study is read-only."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def definitions(request):
    return request.config.getoption("definitions")


@pytest.fixture
def template(tmp_path):
    """The study that `mse init` writes, in the current folder."""
    mse.init(tmp_path)
    return tmp_path
