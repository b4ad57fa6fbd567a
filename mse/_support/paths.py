"""Paths as people type them, and file names that are safe on every system."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from mse._support.errors import InputError
from mse._support.hashes import digest

PathLike = str | os.PathLike[str]


def typed_path(typed: PathLike, folder: Path | None = None) -> Path:
    """Allow for `~`, backslashes, and the quotes or spaces that come with a pasted path.

    A relative path starts from `folder`. A file that exists just as it was typed is taken as it is.
    """
    text = os.fspath(typed)
    start = folder or Path()
    if os.path.lexists(start / text):
        return start / text
    text = text.strip()
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        text = text[1:-1]
    if control := re.search(r"[\x00-\x1f]", text):
        raise InputError(
            f"the path {text!r} holds the character {control[0]!r}, as a backslash inside double "
            "quotes starts an escape; use / in paths"
        )
    if os.name != "nt":
        if re.match(r"[A-Za-z]:[\\/]", text):
            raise InputError(f"{text}: this system has no drive {text[:2]}; give a relative path")
        text = text.replace("\\", "/")
    return start / os.path.expanduser(text)


def suffix_of(typed: PathLike) -> str:
    """The ending of a file's name in lower case: Windows treats .TOML as .toml."""
    return os.path.splitext(os.fspath(typed).strip().strip("\"'"))[1].lower()


def file_name(name: str) -> str:
    """A name that is safe on every file system. Changed names get a hash, to stay distinct."""
    safe = re.sub(r"[^A-Za-z0-9_+-]", "_", name)[:80]
    reserved = re.fullmatch(r"(?i)con|prn|aux|nul|com\d|lpt\d|", safe)
    return safe if safe == name and not reserved else _with_hash(safe, name)


def file_names(names: Iterable[str]) -> dict[str, str]:
    """A file name for each. Of names that differ only in case, all but one get a hash."""
    chosen: dict[str, str] = {}
    taken = set()
    for name in sorted(set(names), reverse=True):  # Lower case comes first, and keeps its name.
        safe = file_name(name)
        chosen[name] = _with_hash(safe, name) if safe.lower() in taken else safe
        taken.add(safe.lower())
    return chosen


def _with_hash(safe: str, name: str) -> str:
    return f"{safe}_{digest(name)[:8]}"
