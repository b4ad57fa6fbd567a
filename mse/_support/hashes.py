"""Hashes, which tell one input or one version of the code from another."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np


def digest(content: object) -> str:
    """SHA-256 of bytes, or of anything that JSON can hold."""
    if not isinstance(content, bytes):
        content = json.dumps(content, sort_keys=True).encode()
    return hashlib.sha256(content).hexdigest()


@cache
def code_hash() -> str:
    """Of the library's source, whatever the system and however it was installed."""
    package = Path(__file__).parents[1]
    files = {path.relative_to(package).as_posix(): path for path in package.rglob("*.py")}
    names = sorted(name for name in files if not name.startswith(("_bundled/", "_template/")))
    return digest(b"".join(files[name].read_bytes().replace(b"\r\n", b"\n") for name in names))


def word_sum(array: "np.ndarray") -> int:
    """The bits of each number, added up modulo 2⁶⁴.

    It is a weak hash, but it finds a flipped bit or a lost block as fast as memory can be read,
    and the sums of an array's parts add up to that of the whole.
    """
    return int(array.view(f"u{array.itemsize}").sum(dtype="u8"))


def run_checksum(word_sums: int, record: str) -> str:
    return digest([word_sums % 2**64, record])
