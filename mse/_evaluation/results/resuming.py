"""Lets a run go on from the pieces that an earlier attempt finished.

Each attempt writes its own file of trajectories. Once a piece is in it, a small receipt of the
piece's name says where. So nothing is written twice, unless a run is resumed.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from secrets import token_hex
from typing import Any

from mse._evaluation.results import layout, pieces
from mse._support.files import naming_failed_write
from mse._support.interrupts import interrupts_deferred
from mse._support.netcdf import open_netcdf

ATTEMPTS = "trajectories.*.nc"


def new_attempt(work: Path) -> Path:
    return work / ATTEMPTS.replace("*", token_hex(6))


def receipt_for(piece: pieces.Piece, attempt: Path, place: layout.Place) -> str:
    receipt = {
        "attempt": attempt.name,
        "place": place._asdict(),
        "variables": pieces.variables_of(piece),
        "flags": pieces.flags_of(piece),
        "sum": int(piece["sum"][0]),
    }
    return json.dumps(receipt)


def write_receipt(path: Path, receipt: str) -> None:
    """`path` is the piece's own, where a worker may have left it. That copy is then spare."""
    with naming_failed_write(_receipt_path(path)):
        _receipt_path(path).write_text(receipt, encoding="utf-8")
    with suppress(OSError):
        path.unlink()


def _receipt_path(path: Path) -> Path:
    return path.with_suffix(".receipt")


@contextmanager
def earlier_pieces(work: Path) -> Iterator[Callable[[Path], pieces.Piece | None]]:
    """Gives a piece from its path, or None if there is none or it is damaged."""
    with ExitStack() as stack:

        @cache
        def opened(name: str) -> Any:
            file = stack.enter_context(open_netcdf(work / name))
            file.set_auto_maskandscale(False)
            return file

        def find(path: Path) -> pieces.Piece | None:
            # After a power cut, the NetCDF library may raise anything.
            with interrupts_deferred(), suppress(Exception):
                receipt = json.loads(_receipt_path(path).read_bytes())
                place = layout.Place(**receipt["place"])
                arrays = layout.fetch(opened(receipt["attempt"]), place, receipt["variables"])
                piece = pieces.piece_of(arrays, receipt["flags"])
                if piece["sum"][0] == receipt["sum"]:
                    return piece
            return pieces.load(path)

        yield find


def clear_spent_attempts(work: Path, but: Path | None = None) -> None:
    """Delete those that no receipt leads to."""
    spent = set(work.glob(ATTEMPTS)) - {but}
    for path in work.glob("*.receipt") if spent else ():
        with suppress(OSError, ValueError, LookupError, TypeError):
            spent.discard(work / json.loads(path.read_bytes())["attempt"])
    for path in spent:
        with suppress(OSError):
            path.unlink()
