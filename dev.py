"""Sets up .venv if need be, then runs a command in it. It needs nothing but Python.

python dev.py test [PYTEST OPTIONS]
python dev.py lint
python dev.py run | fit | tune | ...    any `mse` command
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
EXTRAS = {
    "test": "dev",
    "lint": "dev",
    "fit": "fit",
    "sample": "fit",
    "diagnose": "fit",
    "simulate": "fit",
    "reading-error": "fit",
}


def python(*arguments: str, folder: Path | None = None) -> None:
    if code := subprocess.call([PYTHON, "-m", *arguments], cwd=folder):
        sys.exit(code)


def set_up(extra: str | None) -> None:
    installed, project = (
        VENV / f"installed-{extra or 'core'}",
        (ROOT / "pyproject.toml").read_bytes(),
    )
    if not PYTHON.exists():
        venv.create(VENV, with_pip=True)
    if not installed.exists() or installed.read_bytes() != project:
        print(f"Installing into {VENV} ...", file=sys.stderr)
        python(
            "pip", "install", "--quiet", "--editable", f".[{extra}]" if extra else ".", folder=ROOT
        )
        installed.write_bytes(project)


def main(command: str = "--help", *arguments: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("hake-mse needs Python 3.11 or later")
    set_up(EXTRAS.get(command))
    if command == "test":
        python("pytest", "--numprocesses", "2", "--dist", "loadfile", *arguments, folder=ROOT)
    elif command == "lint":
        for tool in (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"]):
            python(*tool, folder=ROOT)
    else:
        python("mse", command, *arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
