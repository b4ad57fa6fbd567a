"""The best that a rule can do at each level of a limit, beside some named rules."""

from typing import NamedTuple

import numpy as np

from mse._report.chart import Chart, Layer, Panel, Style
from mse._statistics.pooling import Estimate


class Mark(NamedTuple):
    risk: Estimate
    objective: Estimate


def frontier_chart(
    title: str,
    labels: tuple[str, str],
    curves: dict[str, list[Mark]],
    named: dict[str, Mark],
) -> Chart:
    """`labels` are of the limit and of the objective."""
    styles = {name: Style.number(place) for place, name in enumerate([*curves, *named])}
    layers = []
    for name, marks in curves.items():
        marks = sorted(marks, key=lambda mark: mark.risk.value)
        x, y = np.transpose([[mark.risk.value, mark.objective.value] for mark in marks])
        layers.append(Layer("line", x, y, style=styles[name]))
        layers += [layer for mark in marks for layer in _cross(mark, styles[name])]
    for name, mark in named.items():
        layers += _cross(mark, styles[name], name)
    caption = "Every point is of fresh replicates, with two Monte Carlo errors each way."
    return Chart("frontier", title, caption, [Panel("", layers, *labels)], 1, styles)


def _cross(mark: Mark, style: Style, label: str = "") -> list[Layer]:
    x, y = mark.risk.value, mark.objective.value
    across, up = 2 * mark.risk.mc_se, 2 * mark.objective.mc_se
    return [
        Layer("line", [x - across, x + across], [y, y], style=style, width=0.8),
        Layer("points", [x], [y], [y - up], [y + up], style=style, width=3, label=label),
    ]
