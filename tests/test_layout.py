"""Data flow one way, and so do imports."""

import ast

from helpers import ROOT

# Each folder may import only from itself and from those before it.
ORDER = [
    "_version", "_support", "_equations", "_study", "_model", "_likelihood", "_fitting", "_rules",
    "_projection", "_scenario", "_importers", "_statistics", "_evaluation", "_report", "_commands",
]  # fmt: skip


def imported_folders(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: a relative import would pass unseen"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        yield from (name.split(".")[1] for name in names if name.startswith("mse."))


def test_each_folder_imports_only_from_those_before_it():
    files = [path for path in (ROOT / "mse").glob("_*/**/*.py") if "_template" not in path.parts]
    assert len(files) > 50
    for path in files:
        own = path.relative_to(ROOT / "mse").parts[0]
        allowed = ORDER[: ORDER.index(own) + 1]
        assert set(imported_folders(path)) <= set(allowed), path


def test_statistics_know_no_model_and_no_rule():
    for path in (ROOT / "mse/_statistics").glob("*.py"):
        assert set(imported_folders(path)) <= {"_support", "_study", "_statistics"}, path


def test_projection_reads_a_scenario_and_no_definition_or_fit():
    allowed = {"_support", "_equations", "_rules", "_projection"}
    for path in (ROOT / "mse/_projection").glob("*.py"):
        assert set(imported_folders(path)) <= allowed, path


def test_the_tests_mirror_the_package():
    package = {path.name[1:] for path in (ROOT / "mse").glob("_[a-z]*") if path.is_dir()}
    folders = {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")}
    assert folders - package == {"reference"}
