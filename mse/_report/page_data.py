"""What the page's script is given: for each model or set, its numbers and its charts."""

import base64
import json
import math
from itertools import combinations
from typing import Any

import numpy as np

from mse._report.cells import Cells
from mse._report.chart import Chart, Layer, Panel
from mse._report.styles import Style

_NO_LAYER = vars(Layer("line"))
_ARRAYS = ("x", "y", "low", "high", "sizes")


def script_text(content: Any) -> str:
    """JSON that no name can end a script element with."""
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    return text.replace("<", "\\u003c")


def _number(value: float) -> float | None:
    return float(f"{value:.7g}") if math.isfinite(value) else None


class _Packer:
    """Arrays go into one block of single-precision numbers, and each is [start, count] in it."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = [np.zeros(0)]
        self.size = 0
        self.layers: list[dict[str, Any]] = []
        self._places: dict[int, int] = {}

    def array(self, values: Any) -> Any:
        if isinstance(values, range):
            return {"from": values.start, "count": len(values)}
        self.arrays.append(np.ravel(values))
        self.size += len(self.arrays[-1])
        return [self.size - len(self.arrays[-1]), len(self.arrays[-1])]

    def layer(self, layer: Layer) -> int:
        """Its place among the layers. Charts may share one."""
        if id(layer) not in self._places:
            self._places[id(layer)] = len(self.layers)
            own = {key: v for key, v in vars(layer).items() if v is not _NO_LAYER[key]}
            own |= {key: self.array(own[key]) for key in _ARRAYS if key in own}
            own["kind"] = layer.kind
            own["style"] = _style(layer.style)
            if "limits" in own:
                own["limits"] = list(map(self.array, layer.limits))
            self.layers.append(own)
        return self._places[id(layer)]

    def panel(self, panel: Panel) -> dict[str, Any]:
        return vars(panel) | {"layers": list(map(self.layer, panel.layers))}

    def chart(self, chart: Chart) -> dict[str, Any]:
        legend = [[name, _style(style)] for name, style in chart.legend.items()]
        return vars(chart) | {"panels": list(map(self.panel, chart.panels)), "legend": legend}

    def block(self) -> str:
        with np.errstate(over="ignore"):
            return base64.b64encode(np.concatenate(self.arrays).astype("<f4").tobytes()).decode()


def _style(style: Style) -> tuple[str, str]:
    return style.colour, style.marker


def of_group(cells: Cells, group: str, charts: dict[str, list[Chart]]) -> str:
    """`charts` is by the section of the page."""
    performance, packer = cells.performance, _Packer()
    rules = list(performance.results.rules)
    differences = {}
    for a, b in combinations(performance.results.rules_on(group), 2):
        if group in performance.results.asked:
            found = (performance.difference(group, a, b, name) for name in cells.statistics)
            own = [[_number(change), _number(error), paired] for change, error, paired in found]
            differences[f"{rules.index(a)},{rules.index(b)}"] = own
    content = {
        "cells": [_cells(cells, group, rule) if cells.has(group, rule) else None for rule in rules],
        "differences": differences,
        "charts": {key: list(map(packer.chart, own)) for key, own in charts.items()},
    }
    return script_text(content | {"layers": packer.layers, "numbers": packer.block()})


def _cells(cells: Cells, group: str, rule: str) -> list[dict[str, Any]]:
    return [
        {
            "value": _number(cell.value),
            "error": _number(cell.error),
            "text": cell.text,
            "range": cell.range_text,
            "errorText": cell.error_text,
            "limits": list(map(_number, cell.limits)),
            "missed": cell.missed,
        }
        for cell in (cells.of(group, rule, name) for name in cells.statistics)
    ]
