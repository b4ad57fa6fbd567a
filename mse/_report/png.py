"""Writes a picture as PNG (ISO/IEC 15948).

Pillow tries every filter on every row. On charts that takes most of its time, for no gain.
"""

import struct
import zlib
from pathlib import Path

import numpy as np

from mse._support.files import replacing

SIGNATURE = b"\x89PNG\r\n\x1a\n"
BITS, RGB = 8, 2
METRES_IN_AN_INCH = 0.0254


def write_png(rgba: np.ndarray, dpi: float, path: Path) -> None:
    """`rgba` is (row, column, 4), and opaque."""
    height, width, _ = rgba.shape
    rows = np.zeros((height, 1 + 3 * width), np.uint8)  # Each starts with its filter, here none.
    for colour in range(3):
        rows[:, 1 + colour :: 3] = rgba[..., colour]
    per_metre = round(dpi / METRES_IN_AN_INCH)
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", width, height, BITS, RGB, 0, 0, 0),
        b"pHYs": struct.pack(">IIB", per_metre, per_metre, 1),
        b"IDAT": zlib.compress(rows.data, level=1),
        b"IEND": b"",
    }
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(SIGNATURE)
        for kind, content in chunks.items():
            check = zlib.crc32(kind + content)
            file.write(struct.pack(">I", len(content)) + kind + content + struct.pack(">I", check))
