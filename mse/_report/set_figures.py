"""Plots across fits: the members of a set, likelihood profiles and retrospective runs."""

from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from mse._report import fit_tables
from mse._report.chart import Chart, Layer, Panel, hline, vline
from mse._report.drawing import write_chart
from mse._report.styles import Style

SHOWN = {  # Each quantity, and what its axis says that it is.
    "K": "Unfished SSB, all sexes",
    "h": "Steepness",
    "depletion": "SSB / K, all sexes",
    "B_over_BMSY": "SSB / B_MSY, females",
    "MSY": "Catch a year",
}


def write_all(fits: dict[str, xr.Dataset], folder: Path) -> None:
    for chart in (_quantities(fits), _trajectories(fits), _likelihood(fits)):
        write_chart(chart, folder)


def _quantities(fits: dict[str, xr.Dataset]) -> Chart:
    table, panels = fit_tables.summary(fits), []
    stocks = {stock: Style.number(s) for s, stock in enumerate(table["stock"].unique())}
    for quantity, label in SHOWN.items():
        layers = [vline(1)] if quantity == "B_over_BMSY" else []
        for stock, style in stocks.items():
            own = (
                table[(table["stock"] == stock) & (table["quantity"] == quantity)]
                .set_index("om")
                .reindex(list(fits))
            )
            value, reach = own["value"].to_numpy(), 2 * own["se"].to_numpy()
            layers.append(
                Layer(
                    "interval",
                    value,
                    low=value - reach,
                    high=value + reach,
                    rows=list(fits),
                    style=style,
                )
            )
        panels.append(Panel(quantity, layers, label))
    caption = (
        "Estimates with two standard errors. K and MSY are in the units of the catch. "
        "SSB is spawning biomass at the start of the last year."
    )
    return Chart("quantities", "Estimates by model", caption, panels, len(panels), stocks)


def _trajectories(fits: dict[str, xr.Dataset]) -> Chart:
    styles, panels = {name: Style.number(place) for place, name in enumerate(fits)}, []
    for stock in dict.fromkeys(
        str(stock) for fit in fits.values() for stock in fit["stock"].values
    ):
        for reference in ("K", "B_MSY"):
            layers = [hline(1)]
            for name, fit in fits.items():
                if stock in fit["stock"]:
                    x, y = fit["year"].values, (fit["ssb"] / fit[reference]).sel(stock=stock).values
                    layers.append(Layer("line", x, y, style=styles[name], width=1.1))
                    layers.append(Layer("points", x[-1:], y[-1:], style=styles[name]))
            panels.append(
                Panel(
                    stock,
                    layers,
                    "Year",
                    f"Female spawning B / {reference}",
                    from_zero=True,
                    whole_x=True,
                )
            )
    caption = "B is female spawning biomass. K and B_MSY are those of the last year."
    return Chart("trajectories", "Spawning biomass by model", caption, panels, legend=styles)


def _likelihood(fits: dict[str, xr.Dataset]) -> Chart:
    table = fit_tables.likelihood_differences(fits)
    panels = [
        Panel(
            str(name),
            [
                Layer("interval", v, low=0 * v, high=v, rows=list(fits), style=Style.number(0)),
                vline(0),
            ],
            "−lnL difference",
        )
        for name, column in table.items()
        if (v := column.to_numpy()).any() or name == "total"
    ]
    caption = (
        "Each model less the best one. Only models with the same data and weights can be compared."
    )
    return Chart("likelihood", "Likelihood by component", caption, panels, 4)


def profile(table: pd.DataFrame, name: str) -> Chart:
    quantity, panels = str(table["quantity"].iloc[0]), []
    table, label = table[table["converged"]], SHOWN[quantity]
    parts = {
        str(part): Style.number(place) for place, part in enumerate(table["component"].unique())
    }

    def curves(rows: pd.DataFrame, by: str, styles: dict[str, Style]) -> list[Layer]:
        wide = rows.pivot_table("objective", "value", by, aggfunc="sum", fill_value=0)
        x, rise = wide.index.to_numpy(), wide - wide.min()
        kinds: Any = ("line", "points")
        return [
            Layer(kind, x, rise[c].to_numpy(), style=styles[str(c)]) for c in wide for kind in kinds
        ]

    series = table[table["component"] == "indices"].assign(
        series=lambda rows: rows["source"].str.rsplit(n=1).str[0]
    )
    sources = {
        str(source): Style.number(len(parts) + i)
        for i, source in enumerate(series["series"].unique())
    }
    total = {"total": Style("#777777", "s")}
    for stock, rows in table.groupby("stock", sort=False):
        layers = [
            *curves(rows, "component", parts),
            *curves(rows.assign(all="total"), "all", total),
            hline(1.92),
        ]
        panels.append(Panel(f"{stock}: by component", layers, label, "−lnL above its lowest"))
        by_series = curves(series[series["stock"] == stock], "series", sources)
        panels.append(Panel(f"{stock}: by index series", by_series, label, "−lnL above its lowest"))
    caption = (
        "All other parameters are refitted at each point. The dashes "
        "cut the total at its 95% interval. SSB is spawning biomass in the last year."
    )
    return Chart(
        f"profile_{quantity}",
        f"{name}: likelihood profile of {quantity}",
        caption,
        panels,
        legend=total | parts | sources,
    )


def retrospective(table: pd.DataFrame, name: str) -> Chart:
    table = table[table["converged"]]
    styles = {
        str(year): Style.number(place) for place, year in enumerate(table["last_year"].unique())
    }
    panels = []
    for stock, rows in table[table["year"] > table["year"].max() - 40].groupby("stock", sort=False):
        layers = []
        for year, own in rows.groupby("last_year"):
            x, y = own["year"].to_numpy(), own["ssb"].to_numpy()
            layers += [
                Layer("line", x, y, style=styles[str(year)]),
                Layer("points", x[-1:], y[-1:], style=styles[str(year)]),
            ]
        title = f"{stock}: Mohn's ρ = {rows['mohns_rho'].iloc[0]:.3f}"
        panels.append(
            Panel(title, layers, "Year", "Female spawning biomass", from_zero=True, whole_x=True)
        )
    return Chart(
        "retrospective",
        f"{name}: retrospective runs",
        "Each line is a fit to the data up to its last year.",
        panels,
        legend=styles,
    )
