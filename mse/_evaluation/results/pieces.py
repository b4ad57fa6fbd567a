"""A piece is one rule on one batch. Finished pieces wait on disk, so that a run can resume."""

import json
import os
from functools import cache
from pathlib import Path

import cloudpickle
import joblib
import numpy as np

from mse._projection.batches import Batch
from mse._projection.loop import Projected, project
from mse._rules.rule import Rule
from mse._support.files import replacing
from mse._support.hashes import digest

# The TAC, catch and biomass feed the statistics; single precision is ample for the rest.
DTYPES = {
    "tac": "f8", "catch": "f8", "ssb": "f8",
    "recruits": "f4", "exploitation": "f4", "cpue": "f4", "index": "f4",
}  # fmt: skip

Piece = np.ndarray  # One record: each variable as (replicate, year, ...), and the flags as JSON.


@cache
def _engine_hash() -> str:
    package = Path(__file__).parents[2]
    code = [path.read_bytes() for path in sorted(package.rglob("*.py"))]
    return digest(b"".join(code) + np.__version__.encode())


def rule_key(rule: Rule) -> str:
    """The pickle also covers whatever the rule's file read into its globals."""
    return digest(cloudpickle.dumps([rule.function, rule.parameters]) + rule.source_hash.encode())


def piece_name(batch: Batch, setup_key: str, rule: str) -> str:
    span = [batch.replicates.start, batch.replicates.stop]
    return digest([_engine_hash(), setup_key, rule, batch.seed, span])[:40] + ".npy"


def setup_key(batch: Batch) -> str:
    return str(joblib.hash(batch.setup, "sha1"))


def packed(result: Projected) -> Piece:
    arrays = {name: np.moveaxis(array, -1, 0) for name, array in result.arrays.items()}
    flags = json.dumps(result.flags).encode()
    fields = [(name, DTYPES[name], array.shape) for name, array in arrays.items()]
    piece = np.empty(1, dtype=[*fields, ("flags", f"S{len(flags)}", ())])
    for name, array in arrays.items():
        piece[name][0] = array
    piece["flags"] = flags
    return piece


def save(piece: Piece, path: Path) -> None:
    with replacing(path) as scratch:
        np.save(scratch, piece, allow_pickle=False)


def load(path: Path) -> Piece | None:
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except (OSError, ValueError, EOFError):
        return None


def compute(
    batch: Batch, rules: list[Rule], paths: list[Path] | None, client: int
) -> list[Piece | None]:
    """Pieces are saved to `paths` where they are made, and returned only if they must travel."""
    pieces: list[Piece | None] = []
    for place, rule in enumerate(rules):
        piece = packed(project(batch.setup, rule, batch.noise, probe=batch.replicates.start == 0))
        if paths:
            save(piece, paths[place])
        pieces.append(None if paths and os.getpid() != client else piece)
    batch.forget_noise()
    return pieces
