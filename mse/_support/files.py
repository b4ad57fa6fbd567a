"""Safe writing, and format versions."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from mse._support.errors import InputError

# A file states the oldest format that can hold it, so that an earlier release opens what it can.
FIRST_FORMAT = 1
FORMAT_WITH_DRAWS = 2
FORMAT_VERSION = 2  # The newest that this release reads.
NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


class NewerFormatError(InputError):
    """A file comes from a later release."""


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only once it is complete."""
    scratch = path.with_name(f".{path.stem[:60]}.{os.getpid()}.partial{path.suffix}")
    try:
        with naming_failed_write(path, scratch):
            path.parent.mkdir(parents=True, exist_ok=True)
            _clear_scratch_once(path.parent.resolve())
            yield scratch
            os.replace(scratch, path)
    finally:
        with suppress(OSError):
            scratch.unlink()


def clear_scratch(folder: Path) -> None:
    """Remove the scratch files of commands that were killed."""
    import psutil

    for path in folder.glob(".*.partial*"):
        owner = re.search(r"\.(\d{1,9})\.partial(\.\w+)?$", path.name)
        if owner and not psutil.pid_exists(int(owner[1])):
            with suppress(OSError):
                path.unlink()


_clear_scratch_once = cache(clear_scratch)


@contextmanager
def naming_failed_write(path: Path, scratch: Path | None = None) -> Iterator[None]:
    """Turn a failure to write `path`, or its `scratch`, into an OSError with it and the cause."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        from_netcdf = "NetCDF" in str(error) or str(error) in map(os.strerror, NO_ROOM)
        if isinstance(error, RuntimeError) and not from_netcdf:
            raise
        cause = _error_on_appending(scratch or path) or error
        raise write_error(path, cause) from error


def _error_on_appending(path: Path) -> OSError | None:
    """NetCDF and NumPy do not say why a write failed, so ask the system again."""
    try:
        with path.open("ab") as file:
            file.write(bytes(2**20))
    except OSError as error:
        if error.errno in NO_ROOM:
            return error
    return None


def write_error(path: Path, cause: Exception) -> OSError:
    number = getattr(cause, "errno", None)
    text = getattr(cause, "strerror", None) or str(cause)
    if isinstance(cause, PermissionError):
        text += "; if it is open in another program, close it"
    return OSError(number, f"cannot be written: {text}", str(path))


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def check_format(version: object, path: Path) -> None:
    if isinstance(version, bool) or not re.fullmatch(r"[1-9]\d*", str(version)):
        raise InputError(f"{path}: expected a format version such as 1, found {version!r}")
    if int(str(version)) > FORMAT_VERSION:
        raise NewerFormatError(
            f"{path}: format version {version} is newer than this release reads "
            f"({FORMAT_VERSION}); upgrade hake-mse"
        )
