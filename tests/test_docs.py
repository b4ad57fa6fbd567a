"""Runs the manual. A block that follows "`FILE`:" is saved as that file."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
import typer
from helpers import ROOT, command, write
from nbclient import NotebookClient

import mse
from mse._cli import app
from mse._study.definitions.base import Strict
from mse._study.definitions.common import BaseDefinition

BLOCK = re.compile(
    r"(?:`(?P<file>[\w/]+\.\w+)`:\n\n)?```(?P<kind>\w+)\n(?P<text>.*?)```", re.DOTALL
)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_blocks(page):
    for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
        if block["file"]:
            write(block["file"], block["text"])
        elif block["kind"] == "python":
            result = subprocess.run(
                [sys.executable, "-c", block["text"]], capture_output=True, text=True
            )
            assert result.returncode == 0, result.stderr
        elif block["kind"] == "sh":
            for line in block["text"].replace("\\\n", "").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                if program == "cd":
                    os.chdir(arguments[0])
                elif program == "mse":
                    result = command(*arguments)
                    assert result.returncode == 0, f"{line}\n{result.stdout}\n{result.stderr}"
                else:
                    assert arguments[0] == "dev.py"  # This is what runs these tests.
        else:
            assert block["kind"] in ("r", "text"), f"{page.name}: an example that is never run"


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```" in p.read_text(encoding="utf-8")], ids=lambda p: p.name
)
def test_examples_run(page):
    if page.name == "README.md":
        write(
            "my_rule.py",
            re.search(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)[1],
        )
        mse.init(".", hake=True)  # As in a clone.
    shutil.copytree(ROOT / "docs/example", "docs/example")
    run_blocks(page)


def test_the_notebook_runs_and_shows_its_plots():
    notebook = nbformat.read(ROOT / "docs/example/hake.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())
    ]
    assert sum("image/png" in own for own in shown) == 2
    assert list(Path("runs").rglob("report.html"))


@pytest.mark.parametrize("page", [*PAGES, ROOT / "results/README.md"], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        if target.startswith("https:"):
            continue
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", own).lower().replace(" ", "-") for own in headings
            ]


def test_every_key_and_command_is_documented():
    manual = "".join(
        (ROOT / "docs" / name).read_text(encoding="utf-8")
        for name in ("definitions.md", "futures.md", "areas.md", "trials.md")
    )
    keys = {
        key
        for schema in Strict.__subclasses__() + BaseDefinition.__subclasses__()
        for key in schema.model_fields
    }
    assert [key for key in sorted(keys) if not re.search(rf"\b{key}\b", manual)] == []
    listed = re.findall(
        r"^\| `mse ([\w-]+)", (ROOT / "docs/commands.md").read_text(encoding="utf-8"), re.MULTILINE
    )
    assert sorted(listed) == sorted(typer.main.get_command(app).commands)
    functions = [name.replace("-", "_").replace("import", "import_") for name in listed]
    assert all(callable(getattr(mse, name)) for name in functions)
