"""Draws a chart with Matplotlib. Margins are worked out in inches: layout engines are slow."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mse._report.chart import Chart, Layer, Panel
from mse._support.files import replacing
from mse._support.paths import file_name

WIDTH = 11.0
LETTER = 0.078  # A generous width of one character at 9 pt.
LINE = 0.17
DPI = 100
STYLE: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "grid.color": "#e8e8e8",
}


def _text(text: str, width: int = 1000) -> str:
    """A dollar sign would start Matplotlib's maths mode."""
    return "\n".join(textwrap.wrap(text, width)).replace("$", r"\$")


def _short(name: str, most: int = 40) -> str:
    return name if len(name) <= most else f"{name[: most - 13]}…{name[-12:]}"


def _rows(panel: Panel) -> list[str]:
    return list(dict.fromkeys(row for layer in panel.layers for row in layer.rows))


@rc_context(STYLE)
def draw(chart: Chart) -> Figure:
    columns = min(chart.columns, len(chart.panels))
    lines = -(-len(chart.panels) // columns)
    rows = _rows(chart.panels[0])
    marks = sum(len(layer.rows) for layer in chart.panels[0].layers)
    left = 0.3 + LETTER * max(len(_short(row)) for row in rows) if rows else 0.85
    gap = 0.4 if rows else 0.85
    panel_width = (WIDTH - left - 0.3 - gap * (columns - 1)) / columns
    panel_height = (
        max(0.9, 0.19 * len(rows), 0.085 * marks) + 0.1
        if rows
        else min(0.62 * panel_width + 0.3, 4.2)
    )
    titles = [_text(panel.title, int(panel_width / LETTER) + 2) for panel in chart.panels]
    between = 0.62 + LINE * max(title.count("\n") + 1 for title in titles)

    heading, caption = _text(chart.title, 95), _text(chart.caption, 150)
    labels = [_short(name) for name in chart.legend]
    across = max(1, int((WIDTH - 0.4) / (0.65 + LETTER * max(map(len, labels), default=0))))
    caption_at = 0.15 + 0.25 * (heading.count("\n") + 1)
    legend_at = caption_at + LINE * (caption.count("\n") + 1) + 0.03
    top = legend_at + 0.21 * -(-len(labels) // across) + between - 0.4
    height = top + lines * panel_height + (lines - 1) * between + 0.6

    figure = Figure(figsize=(WIDTH, height), dpi=DPI)
    figure.text(0.015, 1 - 0.12 / height, heading, va="top", size=12, weight="bold")
    figure.text(0.015, 1 - caption_at / height, caption, va="top", size=9, color="#444444")
    if labels:
        handles = [
            Line2D([], [], color=s.colour, marker=s.marker, markersize=5)
            for s in chart.legend.values()
        ]
        figure.legend(
            handles,
            list(map(_text, labels)),
            loc="upper left",
            ncols=across,
            frameon=False,
            fontsize=9,
            bbox_to_anchor=(0.01, 1 - legend_at / height),
            borderaxespad=0,
            columnspacing=1.2,
        )
    for place, (panel, title) in enumerate(zip(chart.panels, titles, strict=True)):
        line, column = divmod(place, columns)
        x, y = (
            left + column * (panel_width + gap),
            top + line * (panel_height + between) + panel_height,
        )
        axes = figure.add_axes(
            (x / WIDTH, 1 - y / height, panel_width / WIDTH, panel_height / height)
        )
        axes.set_title(title, size=9.5, loc="left", y=1)
        _draw_panel(axes, panel, label_rows=column == 0, ticks=max(2, int(panel_width / 0.6)))
    return figure


def _draw_panel(axes: Axes, panel: Panel, label_rows: bool, ticks: int) -> None:
    rows = _rows(panel)
    for layer in panel.layers:
        _draw_layer(axes, layer, panel, rows)
    # Placing the labels here saves Matplotlib from measuring every tick label twice.
    width, height = axes.bbox.width / DPI, axes.bbox.height / DPI
    axes.xaxis.set_label_coords(0.5, -0.27 / height)
    axes.yaxis.set_label_coords(-0.56 / width, 0.5)
    axes.xaxis.set_major_locator(
        MaxNLocator(min(ticks, 7), integer=panel.whole_x, steps=[1, 2, 5, 10], min_n_ticks=2)
    )
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=panel.ylabel == "Age", steps=[1, 2, 5, 10]))
    axes.ticklabel_format(useOffset=False, scilimits=(-3, 5))
    axes.set_xlabel(_text(panel.xlabel), size=9)
    axes.set_ylabel(_text(panel.ylabel, 32), size=9)
    axes.grid(axis="x" if rows else "y")
    if rows:
        shown = rows if label_rows else []
        axes.set_yticks(range(len(shown)), [_text(_short(row)) for row in shown])
        axes.set_ylim(len(rows) - 0.5, -0.5)
        for row in range(1, len(rows), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="#f5f5f5", linewidth=0, zorder=0)
        low, high = axes.get_xlim()
        if panel.whole_x and not 1 < high - low < 150:  # One year alone, or none at all.
            axes.set_xlim((low + high) / 2 - 2, (low + high) / 2 + 2)
    elif panel.from_zero:
        axes.set_ylim(0, axes.get_ylim()[1] * 1.02)


def _draw_layer(axes: Axes, layer: Layer, panel: Panel, rows: list[str]) -> None:
    colour, marker = layer.style.colour, layer.style.marker
    pen: dict[str, Any] = {"color": colour, "alpha": layer.alpha, "linewidth": layer.width}
    pen["linestyle"] = "--" if layer.dashed else "-"
    match layer.kind:
        case "line":
            axes.plot(layer.x, layer.y, marker="." if len(layer.x) == 1 else None, **pen)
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
                axes.vlines(layer.x, layer.low, layer.high, color=colour, linewidth=0.8)
            sizes = layer.sizes if len(layer.sizes) else 14 * layer.width
            axes.scatter(
                layer.x,
                layer.y,
                sizes,
                color=colour,
                marker=marker,
                alpha=layer.alpha,
                linewidths=0,
                zorder=3,
            )
        case "interval":
            sharing = [
                other for other in panel.layers if other.rows and other.rows[0] == layer.rows[0]
            ]
            place = [other is layer for other in sharing].index(True)
            y = np.array([rows.index(row) for row in layer.rows]) + 0.9 * (
                (place + 0.5) / len(sharing) - 0.5
            )
            gaps = y * np.nan  # One line with gaps draws much faster than a collection.
            axes.plot(np.column_stack([layer.low, layer.high, gaps]).ravel(), y.repeat(3), **pen)
            axes.plot(layer.x, y, color=colour, marker=marker, linestyle="", markersize=4.5)


def write_chart(chart: Chart, folder: Path, name: str | None = None) -> None:
    with replacing(folder / f"{name or file_name(chart.name)}.png") as scratch:
        draw(chart).savefig(scratch, pil_kwargs={"compress_level": 3})
