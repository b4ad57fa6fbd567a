"""A chart as plain data. Matplotlib draws it into a file, and plotly.js into the page."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from mse._report.styles import Style

Numbers = Sequence[float] | np.ndarray
Range = tuple[float, float]

PLAIN = Style()
MARGIN = 0.06  # Of an axis, beyond its data.


@dataclass(frozen=True)
class Layer:
    """`low` and `high` bound a band or whiskers in y, or an interval in x, on the named `rows`.

    The `y` of a line may have a row for each of several.
    """

    kind: Literal["line", "band", "points", "interval", "hline", "vline"]
    x: Numbers = ()
    y: Numbers = ()
    low: Numbers = ()
    high: Numbers = ()
    rows: Sequence[str] = ()
    style: Style = PLAIN
    rule: str | None = None  # The page hides a layer with its rule.
    dashed: bool = False
    width: float = 1.6
    alpha: float = 1.0
    sizes: Numbers = ()
    name: str = ""  # What it is, for a reader who points at it.
    bounds: str = ""  # What `low` and `high` are, if the name does not say.
    label: str = ""  # Written beside the last point.
    notes: Sequence[str] = ()  # For each mark, in place of its numbers.
    missed: Sequence[bool] = ()  # For each mark: whether it misses an objective.
    limits: Sequence[Numbers] = ()  # For each objective, its level at each mark of an interval.


@dataclass(frozen=True)
class Panel:
    title: str
    layers: list[Layer]
    xlabel: str = ""
    ylabel: str = ""
    from_zero: bool = False
    whole_x: bool = False  # Ticks at whole numbers, as for years.
    rule: str | None = None
    x_range: Range | None = None
    y_range: Range | None = None
    never: float | None = None  # The x that stands for "not by the last year".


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


def extent(values: Iterable[Numbers], least: float = 0.0, from_zero: bool = False) -> Range:
    """A range that holds the values with some room, and is at least `least` wide."""
    every = np.concatenate([np.ravel(own) for own in (*values, ())])
    every = every[np.isfinite(every)]
    low, high = (float(every.min()), float(every.max())) if len(every) else (0.0, 1.0)
    if from_zero:
        return 0.0, (high if high > 0 else 1.0) * (1 + MARGIN)
    if high - low <= 1e-9 * abs(high) and not least:
        least = 0.2 * abs(high) or 1.0
    room = max(MARGIN * (high - low), (least - (high - low)) / 2)
    # What is never negative gets no more than a margin below zero.
    shift = max(room - low - MARGIN * (high - low + 2 * room), 0) if low >= 0 else 0
    return low - room + shift, high + room + shift


def heights(panels: Iterable[Panel], with_bands: bool = True) -> list[Numbers]:
    layers = {id(layer): layer for panel in panels for layer in panel.layers}.values()
    kept = [layer for layer in layers if with_bands or layer.kind != "band"]
    return [own for layer in kept for own in (layer.y, layer.low, layer.high) if len(own)]


def sharing_axes(charts: list[Chart], with_bands: bool = True) -> list[Chart]:
    """Panels with the same label on their y axis get the same range there."""
    alike: dict[str, list[Panel]] = {}
    for panel in (panel for chart in charts for panel in chart.panels):
        alike.setdefault(panel.ylabel, []).append(panel)
    ranges = {
        key: extent(heights(own, with_bands), from_zero=own[0].from_zero)
        for key, own in alike.items()
    }
    return [
        replace(chart, panels=[replace(own, y_range=ranges[own.ylabel]) for own in chart.panels])
        for chart in charts
    ]
