"""A folder of results. One command writes it at a time, and its files change all or none."""

import filecmp
import json
import logging
import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from mse._support.errors import InputError
from mse._support.files import clear_scratch, write_error, write_text
from mse._support.paths import PathLike, typed_path

log = logging.getLogger("mse")

UNFINISHED = ".unfinished"
LOCK = ".lock"
LISTING = ".written"  # Names the files of a report, so that the next one touches no others.
JOURNAL = f"{UNFINISHED}/moves.json"  # Exists only while files are being swapped.
READY = f"{UNFINISHED}/ready"
REPLACED = f"{UNFINISHED}/replaced"

Move = tuple[str, str]  # From and to, relative to the folder.


class Output:
    """New files are written to `staging`, and `publish` puts them in place."""

    def __init__(self, folder: Path, is_default: bool) -> None:
        self.folder = folder
        self.is_default = is_default  # Nobody asked for what is in a default folder to be replaced.
        self.work = folder / UNFINISHED
        self.staging = folder / READY

    def staged(self) -> list[str]:
        files = [path for path in self.staging.rglob("*") if path.is_file()]
        return sorted(path.relative_to(self.staging).as_posix() for path in files)

    def listed(self) -> list[str]:
        """The files that the last report here wrote."""
        listing = self.folder / LISTING
        names = listing.read_text("utf-8", "replace").splitlines() if listing.exists() else []
        return [
            name
            for name in names
            if self.folder.resolve() in (self.folder / name).resolve().parents
        ]

    def write_listing(self, names: Collection[str]) -> None:
        write_text(self.staging / LISTING, "\n".join(sorted(set(names) - {LISTING})))

    def repeats(self, name: str) -> bool:
        """Whether the staged file of this name is the one that is in the folder already."""
        old = self.folder / name
        return old.is_file() and filecmp.cmp(old, self.staging / name, shallow=False)

    def publish_keeping_what_differs(self) -> None:
        """For a few small files: in a default folder, those that would change are kept."""
        changed = not all(map(self.repeats, self.staged()))
        self.publish(keep=self.staged() if changed and self.is_default else ())

    def publish(self, drop: Collection[str] = (), keep: Collection[str] = ()) -> None:
        """Of the earlier files, those in `drop` are deleted and those in `keep` are moved aside."""
        new = self.staged()
        for name in new:
            if (self.folder / name).is_dir():
                raise InputError(
                    f"{self.folder / name} is a folder, so the file of that name cannot be "
                    "written; move it away. The earlier results are unchanged"
                )
        # The old files all leave before any new one comes, so the two are never side by side.
        # A NetCDF file marks a folder as finished, so it is the first to go and the last to come.
        old = [name for name in {*new, *drop, *keep} if (self.folder / name).is_file()]
        old.sort(key=lambda name: (not name.endswith(".nc"), name))
        new.sort(key=lambda name: name.endswith(".nc"))
        aside = self._unused_folder()
        moves = [(name, f"{aside if name in keep else REPLACED}/{name}") for name in old]
        moves += [(f"{READY}/{name}", name) for name in new]
        _move_all(self.folder, moves)
        for name in old:
            if "/" in name:
                _remove_if_empty((self.folder / name).parent)
        if any(name in keep for name in old):
            place = os.path.normpath(self.folder / aside)
            log.warning("note: earlier results in %s were moved to %s", self.folder, place)

    def _unused_folder(self) -> str:
        beside = self.is_default and not self.folder.is_symlink()
        stem = f"../{self.folder.name}" if beside else "earlier"
        return next(f"{stem}.{n}" for n in count(1) if not (self.folder / f"{stem}.{n}").exists())


def output_folder(out: PathLike | None, default: PathLike) -> Path:
    return typed_path(out) if out else Path(default)


@contextmanager
def writing(folder: Path, is_default: bool = False, wait: float = 0) -> Iterator[Output]:
    """Lock the folder, and clear what a killed command left in it."""
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        with _locked(folder, wait):
            _undo_moves(folder)
            _clear(folder)
            try:
                yield Output(folder, is_default)
            finally:
                if not (folder / JOURNAL).exists():
                    _clear(folder)
    finally:
        for path in made:
            _remove_if_empty(path)


def restore(folder: Path) -> None:
    """If a command was killed while it swapped this folder's files, put the earlier ones back."""
    if (folder / JOURNAL).exists():
        with _locked(folder, wait=10):
            _undo_moves(folder)


@contextmanager
def _locked(folder: Path, wait: float) -> Iterator[None]:
    """The system holds the lock, so it ends with the process, however that ends."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / LOCK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=wait)
    except Timeout:
        raise InputError(
            f"another command is writing to {folder}; wait for it, or choose a folder with --out"
        ) from None
    except OSError as error:
        raise write_error(folder, error) from error
    try:
        yield
    finally:
        with suppress(OSError):  # Windows refuses, and leaves it to the release.
            (folder / LOCK).unlink()
        lock.release()


def _clear(folder: Path) -> None:
    """Finished pieces of a run are not leftovers: it resumes from them."""
    for leftover in [folder / READY, folder / REPLACED, *folder.glob(".report.[0-9]*")]:
        shutil.rmtree(leftover, ignore_errors=True)
    for place in (folder, folder / UNFINISHED):
        clear_scratch(place)
    _remove_if_empty(folder / UNFINISHED)


def _move_all(folder: Path, moves: list[Move]) -> None:
    write_text(folder / JOURNAL, json.dumps(moves))
    try:
        for source, target in moves:
            _move(folder, source, target)
    except BaseException as error:  # Ctrl-C too.
        _undo_moves(folder)
        if isinstance(error, OSError):
            error.strerror = f"{error.strerror}. The earlier results are unchanged"
        raise
    (folder / JOURNAL).unlink()


def _move(folder: Path, source: str, target: str) -> None:
    try:
        (folder / target).parent.mkdir(parents=True, exist_ok=True)
        os.replace(folder / source, folder / target)
    except OSError as error:
        raise write_error(folder / source.removeprefix(f"{READY}/"), error) from error


def _undo_moves(folder: Path) -> None:
    if not (folder / JOURNAL).exists():
        return
    for source, target in reversed(json.loads((folder / JOURNAL).read_text(encoding="utf-8"))):
        if (folder / target).is_file() and not (folder / source).exists():
            _move(folder, target, source)
        for parent in Path(target).parents[:-1]:  # The last is the folder itself.
            _remove_if_empty(folder / parent)
    (folder / JOURNAL).unlink()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
