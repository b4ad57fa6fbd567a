"""A chart as plain data. Matplotlib draws it into a file, and the report's script into the page."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

# Paul Tol's muted scheme and three of Okabe and Ito's colours: all hold under colour blindness.
COLOURS = (
    "#332288", "#CC6677", "#117733", "#E69F00", "#0072B2", "#882255",
    "#44AA99", "#999933", "#AA4499", "#000000", "#88CCEE", "#DDCC77",
)  # fmt: skip
MARKERS = ("o", "s", "^", "D", "v")
GREY = "#555555"

Numbers = Sequence[float] | np.ndarray


@dataclass(frozen=True)
class Style:
    colour: str = GREY
    marker: str = "o"

    @classmethod
    def number(cls, place: int) -> "Style":
        """Colour and marker together tell up to 60 things apart."""
        return cls(COLOURS[place % len(COLOURS)], MARKERS[place % len(MARKERS)])


@dataclass(frozen=True)
class Layer:
    """`low` and `high` bound a band or whiskers in y, or an interval in x, on the named `rows`."""

    kind: Literal["line", "band", "points", "interval", "hline", "vline"]
    x: Numbers = ()
    y: Numbers = ()
    low: Numbers = ()
    high: Numbers = ()
    rows: Sequence[str] = ()
    style: Style = Style()
    rule: str | None = None  # The page hides a layer with its rule.
    dashed: bool = False
    width: float = 1.6
    alpha: float = 1.0
    sizes: Numbers = ()
    label: str = ""  # Written beside the last point.


@dataclass(frozen=True)
class Panel:
    title: str
    layers: list[Layer]
    xlabel: str = ""
    ylabel: str = ""
    from_zero: bool = False
    whole_x: bool = False  # Ticks at whole numbers, as for years.
    rule: str | None = None


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    caption: str
    panels: list[Panel]
    columns: int = 2
    legend: dict[str, Style] = field(default_factory=dict)
    rule: str | None = None


def hline(level: float) -> Layer:
    return Layer("hline", y=[level], dashed=True, width=1)


def vline(level: float) -> Layer:
    return Layer("vline", x=[level], dashed=True, width=1)


def as_json(item: Any) -> Any:
    """Numbers keep five digits, and NaN becomes null."""
    if hasattr(item, "__dataclass_fields__"):
        return {k: as_json(v) for k, v in vars(item).items() if not isinstance(v, tuple) or v}
    if isinstance(item, dict):
        return {key: as_json(value) for key, value in item.items()}
    if isinstance(item, np.ndarray):
        item = item.tolist()
    if isinstance(item, list | tuple | range):
        return [as_json(value) for value in item]
    if isinstance(item, float | np.floating):
        return float(f"{item:.5g}") if np.isfinite(item) else None
    return item
