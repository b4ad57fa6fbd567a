import pytest

import mse


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    """Every test starts in an empty folder, where the bundled hake study is read-only."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def template(tmp_path):
    """The study that `mse init` writes, in the current folder."""
    mse.init(tmp_path)
    return tmp_path
