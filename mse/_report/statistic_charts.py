"""Charts of the performance statistics: intervals, and catch against risk."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mse._report.cells import Cells
from mse._report.chart import Chart, Layer, Panel, extent, hline, vline
from mse._report.labels import pooling_note
from mse._report.styles import Style

INTERVALS = (
    "The marker is the value in the tables, and the bar holds 95% of replicates; for a chance, it "
    "is two Monte Carlo errors each way. Upright lines are objectives, and a hollow marker "
    "misses one."
)
TRADE_OFF = (
    "Crosses are two Monte Carlo errors each way. Dashes mark objectives, and a hollow marker "
    "misses one on these axes."
)


class StatisticCharts:
    def __init__(self, cells: Cells, group: str, styles: dict[str, Style]) -> None:
        self.cells = cells
        self.performance = cells.performance
        self.statistics = self.performance.trial.statistics
        self.group = group
        self.styles = styles

    def _interval(self, name: str, rule: str, rows: dict[str, str]) -> Layer:
        """`rows` maps the label of each row to its model or set."""
        cells = [self.cells.of(group, rule, name) for group in rows.values()]
        bars = np.array([(cell.value, cell.low, cell.high) for cell in cells])
        return Layer(
            "interval",
            bars[:, 0],
            low=bars[:, 1],
            high=bars[:, 2],
            rows=list(rows),
            style=self.styles[rule],
            rule=rule,
            bounds=self.cells.bounds(name),
            notes=[cell.in_full for cell in cells],
            missed=[bool(cell.missed) for cell in cells],
            limits=list(np.transpose([cell.limits for cell in cells])),
        )

    def _panel(self, name: str, layers: list[Layer]) -> Panel:
        levels = [np.concatenate(own) for own in zip(*(own.limits for own in layers), strict=True)]
        values = [own for layer in layers for own in (layer.x, layer.low, layer.high)]
        is_year = self.statistics[name].summary == "recovery"
        never = None
        if is_year and np.isnan(np.concatenate(values)).any():
            last = self.cells.last_year(name)
            known = np.concatenate([*values, *levels, [last]])
            never = last + max(0.2 * (last - np.nanmin(known)), 2)
            layers = [_with_never(layer, never) for layer in layers]
            values += [[last - 2, never]]
        x_range = extent([*values, *levels], least=3 if is_year else 0)
        if all(np.ptp(own) == 0 for own in levels):  # One line will do for all the rows.
            lines = [vline(own[0]) for own in levels]
            layers = lines + [replace(layer, limits=()) for layer in layers]
        labels = self.cells.labels
        label = "; ".join(filter(None, [labels.centre(name), labels.units(name)]))
        if is_year:
            label = f"year; none is not by {self.cells.last_year(name)}" if never else "year"
        title = f"{labels.name(name)} ({name})"
        return Panel(title, layers, label, whole_x=is_year, x_range=x_range, never=never)

    def _on_the_set(self, names: Sequence[str]) -> str:
        columns = self.performance.columns(self.group)
        others = [own for own in columns if own.group != self.group and own.statistic in names]
        named = " and ".join(f"{own.statistic} on {own.group}" for own in others)
        note = f" All here is on {self.group}; the decision table has {named}." if others else ""
        return note + pooling_note(self.performance.results, self.group)

    def intervals(self, names: Sequence[str] | None = None) -> Chart:
        names = names or list(self.statistics)
        panels = [
            self._panel(name, [self._interval(name, r, {r: self.group}) for r in self.styles])
            for name in names
        ]
        title = f"Each statistic by rule on {self.group}"
        caption = INTERVALS + self.cells.labels.recovery_note(names) + self._on_the_set(names)
        return Chart(f"intervals_{self.group}", title, caption, panels, columns=4)

    def intervals_by_model(self, names: Sequence[str] | None = None) -> Chart:
        names = names or self.performance.headline_statistics
        rows = {om: om for om in self.performance.results.groups[self.group]}
        panels = [
            self._panel(name, [self._interval(name, rule, rows) for rule in self.styles])
            for name in names
        ]
        columns = len(panels) if len(panels) <= 5 else 4
        title = f"The main statistics by model in {self.group}"
        caption = INTERVALS + self.cells.labels.recovery_note(names)
        return Chart(f"models_{self.group}", title, caption, panels, columns, self.styles)

    @property
    def usual_axes(self) -> tuple[str, str]:
        """The trial's, or else the first statistic of catch against the first of biomass."""
        names = list(self.statistics)
        catch = next((n for n in names if self.statistics[n].of in ("tac", "catch")), names[0])
        risk = next((n for n in names if self.statistics[n].of == "ssb"), names[-1])
        return self.performance.trial.trade_off or (catch, risk)

    def trade_off(self, names: Sequence[str] | None = None) -> Chart:
        across, up = names or self.usual_axes
        limits: dict[tuple[bool, float], Layer] = {}
        layers, absent = [], []
        for rule, style in self.styles.items():
            x, y = (self.cells.of(self.group, rule, name) for name in (across, up))
            limits |= {(True, level): vline(level) for level in x.limits}
            limits |= {(False, level): hline(level) for level in y.limits}
            if math.isnan(x.value + y.value):
                absent.append(rule)
                continue
            missed = bool(x.missed or y.missed)
            layers += cross((x.value, x.error), (y.value, y.error), style, rule, missed)
        caption = TRADE_OFF + self._on_the_set([across, up])
        caption += f" Not shown, for no recovery or no value: {', '.join(absent)}." * bool(absent)
        labels = [f"{self.cells.labels.axis(name)}: {name}" for name in (across, up)]
        is_year = [self.statistics[name].summary == "recovery" for name in (across, up)]
        panel = scatter([*limits.values(), *layers], labels, is_year)
        return Chart(f"trade_off_{self.group}", f"Trade-off on {self.group}", caption, [panel], 1)


def _with_never(layer: Layer, never: float) -> Layer:
    x, low, high = np.nan_to_num([layer.x, layer.low, layer.high], nan=never)
    return replace(layer, x=x, low=low, high=high)


def cross(
    across: tuple[float, float],
    up: tuple[float, float],
    style: Style,
    label: str = "",
    missed: bool = False,
) -> list[Layer]:
    """A point, from each coordinate's value and Monte Carlo error."""
    (x, x_error), (y, y_error) = across, up
    low, high = [y - 2 * y_error], [y + 2 * y_error]
    return [
        Layer("line", [x - 2 * x_error, x + 2 * x_error], [y, y], style=style, width=0.8),
        Layer("points", [x], [y], low, high, style=style, width=3, label=label, missed=[missed]),
    ]


def scatter(
    layers: list[Layer], labels: Sequence[str], is_year: Sequence[bool] = (False, False)
) -> Panel:
    x_range = extent([own.x for own in layers], least=3 * is_year[0])
    y_range = extent([v for own in layers for v in (own.y, own.low, own.high)], 3 * is_year[1])
    xlabel, ylabel = labels
    return Panel("", layers, xlabel, ylabel, whole_x=is_year[0], x_range=x_range, y_range=y_range)
