"""The best that a rule can do at each level of a limit, beside some named rules."""

from typing import NamedTuple

import numpy as np

from mse._report.chart import Chart, Layer
from mse._report.statistic_charts import cross, scatter
from mse._report.styles import Style
from mse._statistics.pooling import Estimate

CURVES = (Style("#000000", "o"), Style("#888888", "s"))


class Mark(NamedTuple):
    risk: Estimate
    objective: Estimate
    level: str = ""  # Of the limit that it was searched at.

    def layers(self, style: Style, label: str = "") -> list[Layer]:
        across, up = ((own.value, own.mc_se) for own in (self.risk, self.objective))
        return cross(across, up, style, label)


def frontier_chart(
    title: str,
    labels: tuple[str, str],
    curves: dict[str, list[Mark]],
    named: dict[str, Mark],
) -> Chart:
    """`labels` are of the limit and of the objective."""
    styles = dict(zip(curves, CURVES, strict=False))
    layers = []
    for name, marks in curves.items():
        marks = sorted(marks, key=lambda mark: mark.risk.value)
        x, y = np.transpose([[mark.risk.value, mark.objective.value] for mark in marks])
        layers.append(Layer("line", x, y, style=styles[name]))
        layers += [layer for mark in marks for layer in mark.layers(styles[name], mark.level)]
    for name, mark in named.items():
        layers += mark.layers(Style.of_rule(name), name)
    caption = (
        "Every point is of fresh replicates, with two Monte Carlo errors each way. A number "
        "beside a point is the limit that it was searched at."
    )
    return Chart("frontier", title, caption, [scatter(layers, labels)], 1, styles)
