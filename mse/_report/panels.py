"""Draws one panel of a chart on Matplotlib's axes."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator
from matplotlib.transforms import Bbox

from mse._report.chart import Layer, Panel

LETTER = 0.62  # A generous width of one character, over the size of its font.
STEPS = [1, 2, 5, 10]


def plain(text: str, width: int = 1000) -> str:
    """A dollar sign would start Matplotlib's maths mode."""
    return "\n".join(textwrap.wrap(text, width)).replace("$", r"\$")


def short(name: str, most: int = 40) -> str:
    return name if len(name) <= most else f"{name[: most - 13]}…{name[-12:]}"


def rows_of(panel: Panel) -> list[str]:
    return list(dict.fromkeys(row for layer in panel.layers for row in layer.rows))


def _inches(axes: Axes) -> np.ndarray:
    return np.array(axes.bbox.size) / axes.figure.dpi


def frame(axes: Axes, panel: Panel, font: float, label_rows: bool = True) -> None:
    """The ranges, ticks and labels. An axis with no stated range must have its data by now."""
    rows = rows_of(panel)
    width, height = _inches(axes)
    if panel.x_range:
        axes.set_xlim(panel.x_range)
    if panel.y_range:
        axes.set_ylim(panel.y_range)
    elif panel.from_zero and not rows:
        axes.set_ylim(0, axes.get_ylim()[1] * 1.02)
    across = min(max(2, int(width * 15 / font)), 7)
    along_x = MaxNLocator(across, integer=panel.whole_x, steps=STEPS, min_n_ticks=2)
    axes.xaxis.set_major_locator(along_x)
    up = min(max(2, int(height * 30 / font)), 6)
    axes.yaxis.set_major_locator(MaxNLocator(up, integer=panel.ylabel == "Age", steps=STEPS))
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 9))
    for axis in (axes.xaxis, axes.yaxis):
        if np.abs(axis.get_view_interval()).max() >= 1e5:
            axis.set_major_formatter(EngFormatter(sep=""))
    axes.set_xlabel(plain(panel.xlabel, letters_in(width, font) + 4), size=font)
    axes.set_ylabel(y_label(panel, height, font), size=font)
    axes.grid(axis="x" if rows else "y")
    if panel.never is not None:
        _mark_never(axes, panel.never, along_x, font)
    if rows:
        shown = rows if label_rows else []
        axes.set_yticks(range(len(shown)), [plain(short(row)) for row in shown])
        axes.set_ylim(len(rows) - 0.5, -0.5)
        edges = np.arange(1, len(rows) + 1) - 0.5
        stripes = np.arange(len(edges)) % 2 == 0
        shade: dict[str, Any] = {"color": "#f3f3f3", "linewidth": 0, "zorder": 0}
        axes.fill_betweenx(
            edges, 0, stripes, step="post", transform=axes.get_yaxis_transform(), **shade
        )


def letters_in(inches: float, font: float) -> int:
    return max(int(inches * 72 / (LETTER * font)), 8)


def y_label(panel: Panel, height: float, font: float) -> str:
    return plain(panel.ylabel, letters_in(height, font) + 5)


def _mark_never(axes: Axes, never: float, locator: MaxNLocator, font: float) -> None:
    low, high = axes.get_xlim()
    apart = (high - low) * 5.5 * LETTER * font / 72 / _inches(axes)[0]
    years = [year for year in locator.tick_values(low, high) if low <= year <= never - apart]
    years = years or [np.ceil(low)]
    axes.set_xticks([*years, never], [*(f"{year:.0f}" for year in years), "none"])


def fill(axes: Axes, panel: Panel, font: float) -> list[Artist]:
    """Draws the layers, and returns what that added."""
    before = set(axes.get_children())
    for layer in panel.layers:
        _draw_layer(axes, layer, panel)
    if labelled := [layer for layer in panel.layers if layer.label]:
        axes.set(xlim=panel.x_range, ylim=panel.y_range)
        _label_points(axes, labelled, font - 0.5)
    return [artist for artist in axes.get_children() if artist not in before]


def _draw_layer(axes: Axes, layer: Layer, panel: Panel) -> None:
    colour = layer.style.colour
    pen: dict[str, Any] = {"color": colour, "alpha": layer.alpha, "linewidth": layer.width}
    pen["linestyle"] = "--" if layer.dashed else "-"
    match layer.kind:
        case "line":
            marker = "." if len(layer.x) == 1 else None
            axes.plot(layer.x, np.transpose(layer.y), marker=marker, **pen)
        case "band":
            axes.fill_between(
                layer.x, layer.low, layer.high, color=colour, alpha=layer.alpha, linewidth=0
            )
        case "hline":
            axes.axhline(layer.y[0], **pen)
        case "vline":
            axes.axvline(layer.x[0], **pen)
        case "points":
            if len(layer.low):
                axes.plot(np.repeat(layer.x, 3), _segments(layer), color=colour, linewidth=0.8)
            sizes = layer.sizes if len(layer.sizes) else 14 * layer.width
            faces = ["white" if missed else colour for missed in layer.missed] or colour
            dots: dict[str, Any] = {"marker": layer.style.marker, "alpha": layer.alpha, "zorder": 3}
            edge = 1.2 if any(layer.missed) else 0
            axes.scatter(layer.x, layer.y, sizes, faces, edgecolors=colour, linewidths=edge, **dots)
        case "interval":
            _draw_intervals(axes, layer, panel, pen)


def _segments(layer: Layer) -> np.ndarray:
    """One line with gaps draws much faster than a collection."""
    return np.column_stack([layer.low, layer.high, np.full(len(layer.low), np.nan)]).ravel()


def _draw_intervals(axes: Axes, layer: Layer, panel: Panel, pen: dict[str, Any]) -> None:
    rows = rows_of(panel)
    sharing = [other for other in panel.layers if other.rows and other.rows[0] == layer.rows[0]]
    place = [other is layer for other in sharing].index(True)
    step = 0.9 / len(sharing)
    y = np.array([rows.index(row) for row in layer.rows]) + step * (place + 0.5) - 0.45
    axes.plot(_segments(layer), y.repeat(3), **pen)
    for levels in layer.limits:
        ends = np.column_stack([y - step / 2, y + step / 2, y * np.nan]).ravel()
        axes.plot(np.repeat(levels, 3), ends, color="black", linewidth=1, solid_capstyle="butt")
    missed = np.array(layer.missed or [False] * len(y))
    for chosen, face in ((~missed, layer.style.colour), (missed, "white")):
        if chosen.any():
            dots: dict[str, Any] = {"marker": layer.style.marker, "markerfacecolor": face}
            x = np.asarray(layer.x)[chosen]
            axes.plot(x, y[chosen], color=layer.style.colour, linestyle="", markersize=5, **dots)


def _label_points(axes: Axes, layers: list[Layer], font: float) -> None:
    """Each label takes the nearest free place beside its point, with a line to it if need be."""
    to_points = 72 / axes.figure.dpi
    layers = [own for own in layers if np.isfinite([own.x[-1], own.y[-1]]).all()]
    spots = [axes.transData.transform((own.x[-1], own.y[-1])) * to_points for own in layers]
    room = Bbox(axes.bbox.get_points() * to_points)
    taken = [Bbox([spot - 3, spot + 3]) for spot in spots]
    for layer, (x, y) in zip(layers, spots, strict=True):
        text = short(layer.label, 30)
        width, height = LETTER * font * len(text), 1.25 * font
        boxes = [
            Bbox.from_bounds(left, y + (line - 0.5) * height, width, height * 0.99)
            for line in sorted(range(-25, 26), key=abs)
            for left in (x + 7, x - 7 - width)
        ]
        inside = [box for box in boxes if room.contains(*box.p0) and room.contains(*box.p1)]
        box = next((own for own in inside if not own.count_overlaps(taken)), boxes[0])
        taken.append(box)
        is_right, rise = box.x0 > x, box.y0 + height / 2 - y
        pen: dict[str, Any] = {"color": layer.style.colour}
        shift = np.array([7 if is_right else -7, rise])
        spot = layer.x[-1], layer.y[-1]
        side = "left" if is_right else "right"
        place: dict[str, Any] = {"textcoords": "offset points", "ha": side, "va": "center"}
        place["bbox"] = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 0}
        axes.annotate(plain(text), spot, tuple(shift), size=font, **place, **pen)
        if abs(rise) > 1:
            end = axes.transData.inverted().transform((shift + np.array([x, y])) / to_points)
            axes.plot(*np.transpose([spot, end]), linewidth=0.4, **pen)
