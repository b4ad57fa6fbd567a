"""A piece is one rule on one part of a model's replicates.

A worker hands its pieces over as files, or on a cluster as arrays.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import Any
from urllib.parse import quote

import numpy as np

from mse._evaluation.results.variables import RECORDED, variable_named
from mse._projection.batches import Batch, Part
from mse._projection.loop import Projected, project
from mse._rules.rule import Rule
from mse._support.files import replacing
from mse._support.hashes import code_hash, digest, word_sum

Piece = np.ndarray  # One record: each variable as (replicate, year, ...), and the flags as JSON.


def piece_name(part: Part, seed: int, scenario_key: str, rule: str) -> str:
    span = [part.replicates.start, part.replicates.stop]
    return digest([code_hash(), np.__version__, scenario_key, rule, seed, span])[:40] + ".npy"


def packed(result: Projected) -> Piece:
    arrays = {name: np.moveaxis(array, -1, 0) for name, array in result.arrays.items()}
    arrays |= {RECORDED + quote(name, safe=""): own.T for name, own in result.recorded.items()}
    return piece_of(arrays, result.flags)


def piece_of(arrays: dict[str, np.ndarray], raised: dict[str, int]) -> Piece:
    flags = json.dumps(raised).encode()
    fields = [(name, variable_named(name).dtype, array.shape) for name, array in arrays.items()]
    piece = np.empty(1, dtype=[*fields, ("flags", f"S{len(flags)}", ()), ("sum", "u8", ())])
    for name, array in arrays.items():
        piece[name][0] = array
    piece["flags"] = flags
    piece["sum"] = _sum_of(piece)
    return piece


def variables_of(piece: Piece) -> list[str]:
    return [name for name in piece.dtype.names or () if name not in ("flags", "sum")]


def flags_of(piece: Piece) -> dict[str, int]:
    return json.loads(piece["flags"][0])


def _sum_of(piece: Piece) -> int:
    return sum(word_sum(piece[name][0]) for name in variables_of(piece)) % 2**64


def save(piece: Piece, path: Path) -> None:
    with replacing(path) as scratch:
        np.save(scratch, piece, allow_pickle=False)


def load(path: Path, verify: bool = True) -> Piece | None:
    """None if there is no such piece, or if it did not outlive a power cut."""
    try:
        piece = np.load(path, mmap_mode="r", allow_pickle=False)
        flags_of(piece)
        return None if verify and piece["sum"][0] != _sum_of(piece) else piece
    except (OSError, ValueError, EOFError, IndexError, SyntaxError, TokenError):
        return None


@dataclass(frozen=True)
class IfHere:
    """Takes a piece straight from a task in this process. In any other, it arrives as None."""

    take: Callable[[Part, int, Piece], None]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()


def compute(
    batch: Batch,
    rules: dict[int, Rule],
    record: bool,
    here: IfHere | None,
    paths: dict[int, list[Path]] | None,
) -> list[tuple[int, int, Piece | None]]:
    """The pieces that are still to be taken, each after the numbers of its part and its rule.

    One that is None was saved to its path.
    """
    waiting: list[tuple[int, int, Piece | None]] = []
    for r, rule in rules.items():
        results = project(batch, rule, probe=batch.has_a_first_replicate, record=record)
        for p, piece in enumerate(map(packed, results)):
            if here:
                here.take(batch.parts[p], r, piece)
            elif paths:
                save(piece, paths[r][p])
                waiting.append((p, r, None))
            else:
                waiting.append((p, r, piece))
    batch.forget_inputs()
    return waiting
