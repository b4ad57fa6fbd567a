"""Lets the table that `tune` or `optimise` returns stand for its rules, and their names too."""

import re
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from mse._rules.rule import Rule
from mse._support.errors import InputError
from mse._support.toml import read_toml

# The rules themselves stay here: pandas copies a table's attrs at every step, and may store them.
_RULES: dict[str, dict[str, Rule]] = {}
TABLES = ("tradeoff.csv", "optimised.csv")  # One lies beside every tuned rule.
DEEPEST_FOLDER = 3
MOVED_ASIDE = re.compile(r".+\.\d+")


def carrying(table: Any, rules: list[Rule], files: dict[str, Path], group: str) -> Any:
    """`group` is the model or set that the figures are of."""
    token = uuid.uuid4().hex
    _RULES[token] = {rule.name: rule for rule in rules}
    table.attrs["rules"] = token
    table.attrs["files"] = {name: str(path.resolve()) for name, path in files.items()}
    table.attrs["om"] = group
    return table


def is_table(value: Any) -> bool:
    return hasattr(value, "attrs") and hasattr(value, "iloc")


def rules_in(table: Any) -> list[Rule]:
    """Those of the rows that the table still has."""
    known = _RULES.get(table.attrs.get("rules"))
    names = table.get("cmp")
    if known is None or names is None:
        raise InputError(
            "cmp: expected a table that tune or optimise returned in this session, with its "
            "column cmp; otherwise give the path of a tuned.toml"
        )
    return [known[name] for name in ([names] if isinstance(names, str) else names) if name in known]


def tuned_files(roots: list[Path]) -> dict[str, list[Path]]:
    """By name, the tuned rules wherever results were put below these folders.

    Where a name has none but those that were moved aside, it has the latest of them.
    """
    patterns = ["*/" * depth + table for depth in range(DEEPEST_FOLDER + 1) for table in TABLES]
    found: dict[str, dict[Path, Path]] = {}
    for table in (path for root in roots for pattern in patterns for path in root.glob(pattern)):
        for path in table.parent.glob("*.toml"):
            with suppress(InputError):
                content = read_toml(path)
                if isinstance(content.get("name"), str) and "tuning" in content:
                    found.setdefault(content["name"], {})[path.resolve()] = path
    return {name: _current(list(paths.values())) for name, paths in found.items()}


def _current(paths: list[Path]) -> list[Path]:
    current = [path for path in paths if not MOVED_ASIDE.fullmatch(path.parent.name)]
    return sorted(current) or [max(paths, key=lambda path: path.stat().st_mtime)]
