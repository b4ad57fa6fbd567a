"""The chart of new data over their projected ranges."""

import pandas as pd

from mse._report.chart import Chart, Layer, Panel
from mse._report.styles import Style

INSIDE = Style("#000000")
OUTSIDE = Style("#D55E00", "D")
AXIS_LABELS = {
    "index": "Index",
    "discrepancy": "Discrepancy with CPUE",
    "recruits": "Recruits at age 0",
    "catch_share": "Share of the catch",
}
CAPTION = (
    "Bands hold 95% of projected values. Surveys are converted to the gear that was projected."
)


def exceptional_chart(table: pd.DataFrame, title: str) -> Chart:
    groups = table.groupby(["statistic", "series", "stock"], sort=False)
    panels = [
        Panel(
            title=f"{series} {stock}",
            layers=_layers(rows),
            xlabel="Year",
            ylabel=AXIS_LABELS[statistic],
            from_zero=statistic in ("index", "recruits"),
            whole_x=True,
        )
        for (statistic, series, stock), rows in groups
    ]
    legend = {"inside": INSIDE, "outside": OUTSIDE}
    return Chart("exceptional", title, CAPTION, panels, columns=4, legend=legend)


def _layers(rows: pd.DataFrame) -> list[Layer]:
    year, value, outside = (rows[name].to_numpy() for name in ("year", "observed", "outside"))
    low, middle, high = (rows[name].to_numpy() for name in ("q025", "median", "q975"))
    return [
        Layer("band", year, low=low, high=high, style=Style.number(0), alpha=0.2),
        Layer("line", year, middle, style=Style.number(0)),
        Layer("points", year[~outside], value[~outside], style=INSIDE, width=2.5),
        Layer("points", year[outside], value[outside], style=OUTSIDE, width=2.5),
    ]
