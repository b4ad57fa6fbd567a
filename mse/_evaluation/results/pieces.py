"""A piece is one rule on one part of a model's replicates.

Finished pieces wait on disk, so that a run can resume.
"""

import json
import os
from pathlib import Path
from tokenize import TokenError
from urllib.parse import quote

import numpy as np

from mse._projection.batches import Batch, Part
from mse._projection.loop import Projected, project
from mse._rules.rule import Rule
from mse._support.files import replacing
from mse._support.hashes import code_hash, digest, word_sum

# The TAC, catch and biomass feed the statistics; single precision is ample for the rest.
DTYPES = {
    "tac": "f8", "catch": "f8", "ssb": "f8",
    "recruits": "f4", "exploitation": "f4", "cpue": "f4", "index": "f4",
}  # fmt: skip
EXTRAS = {"f": "f4", "dynamic_B0": "f8"}  # Kept only where they are asked for.
RECORDED = "recorded_"  # Starts the name of a variable that a rule records.

Piece = np.ndarray  # One record: each variable as (replicate, year, ...), and the flags as JSON.


def piece_name(part: Part, seed: int, setup_key: str, rule: str) -> str:
    span = [part.replicates.start, part.replicates.stop]
    return digest([code_hash(), np.__version__, setup_key, rule, seed, span])[:40] + ".npy"


def packed(result: Projected) -> Piece:
    arrays = {name: np.moveaxis(array, -1, 0) for name, array in result.arrays.items()}
    arrays |= {RECORDED + quote(name, safe=""): own.T for name, own in result.recorded.items()}
    flags = json.dumps(result.flags).encode()
    fields = [
        (name, (DTYPES | EXTRAS).get(name, "f8"), array.shape) for name, array in arrays.items()
    ]
    piece = np.empty(1, dtype=[*fields, ("flags", f"S{len(flags)}", ()), ("sum", "u8", ())])
    for name, array in arrays.items():
        piece[name][0] = array
    piece["flags"] = flags
    piece["sum"] = _sum_of(piece)
    return piece


def _sum_of(piece: Piece) -> int:
    names = [name for name in piece.dtype.names or () if name not in ("flags", "sum")]
    return sum(word_sum(piece[name][0]) for name in names) % 2**64


def save(piece: Piece, path: Path) -> None:
    with replacing(path) as scratch:
        np.save(scratch, piece, allow_pickle=False)


def load(path: Path, verify: bool = True) -> Piece | None:
    """None if there is no such piece, or if it did not outlive a power cut."""
    try:
        piece = np.load(path, mmap_mode="r", allow_pickle=False)
        json.loads(piece["flags"][0])
        return None if verify and piece["sum"][0] != _sum_of(piece) else piece
    except (OSError, ValueError, EOFError, IndexError, SyntaxError, TokenError):
        return None


def compute(
    batch: Batch, rules: list[Rule], paths: list[list[Path]] | None, client: int, record: bool
) -> list[list[Piece | None]]:
    """By rule and part. Pieces are saved where they are made, unless they have to travel."""
    made: list[list[Piece | None]] = []
    for r, rule in enumerate(rules):
        results = project(batch, rule, probe=batch.has_a_first_replicate, record=record)
        pieces = list(map(packed, results))
        for piece, path in zip(pieces, paths[r] if paths else (), strict=False):
            save(piece, path)
        is_on_disk_only = paths and os.getpid() != client
        made.append([None if is_on_disk_only else piece for piece in pieces])
    batch.forget_inputs()
    return made
