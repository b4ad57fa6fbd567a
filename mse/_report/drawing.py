"""Draws a chart with Matplotlib. Margins are worked out in inches: layout engines are slow."""

import io
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.lines import Line2D

from mse._report.chart import Chart
from mse._report.panels import LETTER, fill, frame, letters_in, plain, rows_of, short, y_label
from mse._support.errors import InputError
from mse._support.files import replacing
from mse._support.paths import file_name

WIDTH = 11.0
DPI = 100
NARROWEST_PANEL = 2.4  # With its labels.
NARROWEST_ROWS = 1.6


def _style(font: float) -> dict[Any, Any]:
    return {
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.axisbelow": True,
        "xtick.labelsize": font - 0.5,
        "ytick.labelsize": font - 0.5,
        "grid.color": "#e8e8e8",
    }


def _lines(text: str) -> int:
    return text.count("\n") + 1 if text else 0


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook then shows it, though pyplot was never used."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


class _Sheet:
    """Where everything goes, in inches from the top left."""

    def __init__(
        self, chart: Chart, width: float, height: float | None, caption: bool, label_lines: int
    ) -> None:
        self.chart = chart
        self.width = width
        self.label_lines = label_lines  # Of the y axes.
        self.font = font = 9.0 if width >= 7 else 7.5
        self.line = 1.36 * font / 72
        self.rows = rows_of(chart.panels[0])
        self._choose_columns()
        letters = letters_in(self.panel_width, font + 0.5) + 2
        self.titles = [plain(panel.title, letters) for panel in chart.panels]
        title_room = self.line * max(map(_lines, self.titles)) + 0.1
        xlabels = [
            plain(own.xlabel, letters_in(self.panel_width, font) + 4) for own in chart.panels
        ]
        self.below = 0.14 + self.line * (1 + max(map(_lines, xlabels)))
        self.between = self.below + title_room

        self.heading = plain(chart.title, letters_in(width, font + 3.5)) if caption else ""
        self.caption = plain(chart.caption, letters_in(width, font - 0.5)) if caption else ""
        self.caption_at = 0.1 + 1.4 * self.line * _lines(self.heading)
        self.legend_at = self.caption_at + self.line * _lines(self.caption) + 0.03 * caption
        widest = max((len(short(name)) for name in chart.legend), default=0)
        self.across = max(1, int((width - 0.2) / (font / 72 * (4.2 + LETTER * widest))))
        self.top = self.legend_at + 1.25 * self.line * -(-len(chart.legend) // self.across)
        self.top += title_room

        lines = -(-len(chart.panels) // self.columns)
        margins = self.top + (lines - 1) * self.between + self.below
        self.panel_height = (height - margins) / lines if height else self._usual_height()
        self.height = margins + lines * self.panel_height
        if min(self.panel_height, self.panel_width) < 0.4:
            raise InputError(
                f"size: {len(chart.panels)} panels do not fit in {width:g} by {self.height:.2g} "
                "inches; choose fewer variables, or leave out the height or the caption"
            )

    @classmethod
    def of(cls, chart: Chart, width: float, height: float | None, caption: bool) -> "_Sheet":
        """The labels of the y axes wrap to the panels' height, which the layout gives."""
        lines = 1
        while True:
            sheet = cls(chart, width, height, caption, lines)
            labels = [y_label(panel, sheet.panel_height, sheet.font) for panel in chart.panels]
            if max(map(_lines, labels)) <= lines:
                return sheet
            lines += 1

    def _choose_columns(self) -> None:
        beside_an_axis = 5.4 * self.font / 72 + self.line * self.label_lines
        self.left, self.gap = beside_an_axis, beside_an_axis
        fitting = self.width // NARROWEST_PANEL
        if self.rows:
            self.left = 0.25 + LETTER * self.font / 72 * max(len(short(row)) for row in self.rows)
            self.gap = 0.4
            fitting = (self.width - self.left) // NARROWEST_ROWS
        self.columns = max(min(self.chart.columns, len(self.chart.panels), int(fitting)), 1)
        room = self.width - self.left - 0.25 - self.gap * (self.columns - 1)
        self.panel_width = room / self.columns

    def _usual_height(self) -> float:
        if not self.rows:
            return min(0.58 * self.panel_width + 0.2, 4.2)
        marks = sum(len(layer.rows) for layer in self.chart.panels[0].layers)
        return max(0.9, 1.12 * self.line * len(self.rows), 0.085 * marks) + 0.1

    def figure(self) -> Figure:
        """With its words and its empty axes. The heading is its first text."""
        figure = _Figure(figsize=(self.width, self.height), dpi=DPI)
        left, font = 0.12 / self.width, self.font
        if self.heading:
            words: dict[str, Any] = {"va": "top", "size": font + 3, "weight": "bold"}
            figure.text(left, 1 - 0.08 / self.height, self.heading, **words)
            words = {"va": "top", "size": font, "color": "#444444"}
            figure.text(left, 1 - self.caption_at / self.height, self.caption, **words)
        corner = left / 2, 1 - self.legend_at / self.height
        _legend(
            figure, self.chart, font, loc="upper left", ncols=self.across, bbox_to_anchor=corner
        )
        for place, title in enumerate(self.titles):
            line, column = divmod(place, self.columns)
            x = self.left + column * (self.panel_width + self.gap)
            y = self.top + line * (self.panel_height + self.between) + self.panel_height
            size = self.panel_width / self.width, self.panel_height / self.height
            axes = figure.add_axes((x / self.width, 1 - y / self.height, *size))
            axes.set_title(title, size=font + 0.5, loc="left", y=1)
            # Placing the labels here saves Matplotlib from measuring every tick label twice.
            axes.xaxis.set_label_coords(0.5, -(0.1 + self.line) / self.panel_height)
            axes.yaxis.set_label_coords(-4.1 * font / 72 / self.panel_width, 0.5)
        return figure

    def frame(self, figure: Figure) -> None:
        for place, (axes, panel) in enumerate(zip(figure.axes, self.chart.panels, strict=True)):
            frame(axes, panel, self.font, label_rows=place % self.columns == 0)


def _legend(on: Figure | Axes, chart: Chart, font: float, **place: Any) -> None:
    if chart.legend:
        styles = chart.legend.values()
        handles = [Line2D([], [], color=s.colour, marker=s.marker, markersize=5) for s in styles]
        names = [plain(short(name)) for name in chart.legend]
        spacing: dict[str, Any] = {"borderaxespad": 0, "columnspacing": 1.2}
        on.legend(handles, names, frameon=False, fontsize=font, **spacing, **place)


def draw(
    chart: Chart, width: float = WIDTH, height: float | None = None, caption: bool = True
) -> Figure:
    sheet = _Sheet.of(chart, width, height, caption)
    with rc_context(_style(sheet.font)):
        figure = sheet.figure()
        for axes, panel in zip(figure.axes, chart.panels, strict=True):
            fill(axes, panel, sheet.font)
        sheet.frame(figure)
    return figure


def draw_on(chart: Chart, given: Sequence[Axes], font: float) -> None:
    if len(given) != len(chart.panels):
        titles = "; ".join(panel.title or panel.ylabel for panel in chart.panels)
        raise InputError(
            f"axes: expected one for each of {len(chart.panels)} panels ({titles}), "
            f"found {len(given)}"
        )
    for axes, panel in zip(given, chart.panels, strict=True):
        inches = axes.bbox.width / axes.figure.dpi
        axes.set_title(plain(panel.title, letters_in(inches, font)), size=font, loc="left")
        axes.set_axisbelow(True)
        fill(axes, panel, font)
        frame(axes, panel, font)
    _legend(given[0], chart, font - 2)


def write_chart(chart: Chart, folder: Path, name: str | None = None) -> None:
    canvas = FigureCanvasAgg(draw(chart))
    canvas.draw()
    _save(canvas, folder / f"{name or file_name(chart.name)}.png")


def write_alike(charts: dict[str, Chart], folder: Path) -> None:
    """By file name. They differ only in their titles and layers, so the rest is drawn once."""
    longest = max((chart.title for chart in charts.values()), key=len)
    sheet = _Sheet.of(replace(next(iter(charts.values())), title=longest), WIDTH, None, True)
    with rc_context(_style(sheet.font)):
        figure = sheet.figure()
        sheet.frame(figure)
        heading, canvas = figure.texts[0], FigureCanvasAgg(figure)
        heading.set_text("")
        canvas.draw()
        background = canvas.copy_from_bbox(figure.bbox)
        for name, chart in charts.items():
            canvas.restore_region(background)
            heading.set_text(plain(chart.title, letters_in(WIDTH, sheet.font + 3.5)))
            figure.draw_artist(heading)
            for axes, panel in zip(figure.axes, chart.panels, strict=True):
                for artist in sorted(fill(axes, panel, sheet.font), key=lambda own: own.zorder):
                    axes.draw_artist(artist)
                    artist.remove()
            _save(canvas, folder / f"{name}.png")


def _save(canvas: FigureCanvasAgg, path: Path) -> None:
    with replacing(path) as scratch:
        imsave(scratch, np.asarray(canvas.buffer_rgba()), format="png", dpi=DPI)
