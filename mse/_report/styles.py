"""The colour and marker of whatever a chart tells apart."""

import hashlib
import math
from dataclasses import dataclass, replace

import numpy as np

# Paul Tol's muted scheme and three of Okabe and Ito's colours: all hold under colour blindness.
COLOURS = (
    "#332288", "#CC6677", "#117733", "#E69F00", "#0072B2", "#882255",
    "#44AA99", "#999933", "#AA4499", "#000000", "#88CCEE", "#DDCC77",
)  # fmt: skip
MARKERS = ("o", "s", "^", "D", "v", "<", ">", "p")
GREY = "#555555"
ALIKE = 40  # Colours nearer than this, in steps of red, green and blue, are hard to tell apart.

# Any number would do. This one sets the rules of the bundled trials far apart.
_SALT = 145476
_LIGHTNESS = (0.42, 0.55, 0.68)
_CHROMA = 0.14
# From Björn Ottosson's Oklab, in which equal steps look equal, to linear sRGB.
_TO_CONES = np.array([[1, 0.39634, 0.21580], [1, -0.10556, -0.06385], [1, -0.08948, -1.29149]])
_TO_RGB = np.array(
    [[4.07674, -3.30771, 0.23097], [-1.26844, 2.60976, -0.34132], [-0.00420, -0.70342, 1.70761]]
)


@dataclass(frozen=True)
class Style:
    colour: str = GREY
    marker: str = "o"
    has_twin: bool = False  # In colour, so its lines need markers all along.

    @classmethod
    def number(cls, place: int) -> "Style":
        """Colour and marker together tell up to 60 things apart."""
        return cls(COLOURS[place % len(COLOURS)], MARKERS[place % 5])

    @classmethod
    def of_rule(cls, name: str, colour: str | None = None) -> "Style":
        """From the name alone, so that it is the same in every run."""
        bits = hashlib.sha256(f"{_SALT} {name}".encode()).digest()
        hue = 2 * math.pi * int.from_bytes(bits[:2]) / 2**16
        lab = _LIGHTNESS[bits[2] % 3], _CHROMA * math.cos(hue), _CHROMA * math.sin(hue)
        linear = np.clip(_TO_RGB @ (_TO_CONES @ lab) ** 3, 0, 1)
        own = "#" + bytes(round(255 * part ** (1 / 2.2)) for part in linear).hex()
        return cls(colour or own, MARKERS[bits[3] % len(MARKERS)])


def told_apart(styles: dict[str, Style]) -> dict[str, Style]:
    """Each keeps its colour, and those of like colours get unlike markers."""
    found: dict[str, Style] = {}
    for name, style in styles.items():
        twins = [other for other in styles if other != name and _is_like(style, styles[other])]
        taken = {found[other].marker for other in twins if other in found}
        marker = next((m for m in (style.marker, *MARKERS) if m not in taken), style.marker)
        found[name] = replace(style, marker=marker, has_twin=bool(twins))
    return found


def _is_like(one: Style, other: Style) -> bool:
    return math.dist(*(bytes.fromhex(own.colour[1:]) for own in (one, other))) < ALIKE
