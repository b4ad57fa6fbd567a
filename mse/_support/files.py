"""Safe writing, format versions and TOML."""

import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mse._support.errors import InputError

FORMAT_VERSION = 1
LARGEST_DEFINITION_BYTES = 10_000_000


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only once it is complete."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    try:
        yield scratch
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def check_format(version: object, path: Path) -> None:
    if isinstance(version, bool) or not re.fullmatch(r"[1-9]\d*", str(version)):
        raise InputError(f"{path}: expected a format version such as 1, found {version!r}")
    if int(str(version)) > FORMAT_VERSION:
        raise InputError(
            f"{path}: format version {version} is newer than this release reads "
            f"({FORMAT_VERSION}); upgrade hake-mse"
        )


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file. One that states no `format_version` is version 1."""
    try:
        if path.stat().st_size > LARGEST_DEFINITION_BYTES:
            raise InputError(f"{path}: larger than the limit of {LARGEST_DEFINITION_BYTES:,} bytes")
        content = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: expected UTF-8 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    check_format(content.pop("format_version", 1), path)
    return content
