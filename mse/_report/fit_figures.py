"""What an assessment scientist looks at after a fit."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse._likelihood.biology import START
from mse._likelihood.problem import Problem
from mse._model.recruitment import relative_recruitment
from mse._model.stored import estimates
from mse._report.chart import Chart, Layer, Panel, Style, hline
from mse._report.drawing import write_chart
from mse._report.trajectory_charts import with_units
from mse._study.definitions.catalogue import OperatingModel
from mse._study.definitions.model import Model

FITTED, ABOVE, BELOW = Style.number(0), Style("#0072B2"), Style("#E69F00")


def write_all(om: OperatingModel, fit: xr.Dataset, folder: Path) -> None:
    assert isinstance(om.definition, Model)
    problem = Problem(om.definition, om.data)
    for chart in FitCharts(
        om.name, problem, problem.parameters.starting_from(estimates(fit)), fit
    ).charts():
        write_chart(chart, folder / "plots")


class FitCharts:
    def __init__(self, name: str, problem: Problem, x: np.ndarray, fit: xr.Dataset) -> None:
        self.name, self.problem, self.fit = name, problem, fit
        self.model, self.state, self.years = (
            problem.model,
            problem.state(x),
            np.array(problem.model.years),
        )
        self.ages = np.arange(self.model.max_age + 1)
        self.sexes = {sex: Style.number(g) for g, sex in enumerate(self.model.sex_names)}

    def charts(self) -> Iterator[Chart]:
        yield from (self.stocks(), self.selectivity())
        yield from [self.indices()] if self.problem.observed else []
        yield from (
            [self.growth()] if any(stock.growth for stock in self.model.stocks.values()) else []
        )
        yield from (
            self.bubbles(kind)
            for kind in ("ages", "lengths", "catch_at_age")
            if kind in self.state.fits
        )
        yield from [self.keys()] if "keys" in self.state.fits else []

    def stocks(self) -> Chart:
        panels, biomass = [], with_units("Female spawning biomass", self.model.units)
        for stock in self.model.stocks:
            own = {str(name): item.values for name, item in self.fit.sel(stock=stock).items()}
            depletion = np.linspace(1e-9, max(1, own["ssb"].max() / own["K"]), 200)
            curve = relative_recruitment(
                depletion,
                float(own["h"]),
                float(own["gamma"]),
                own["is_ricker"] > 0,
                own.get("is_hockey", 0) > 0,
            )
            recruits = Layer(
                "line", depletion * own["K"], curve * own["R0"] * self.model.sexes, style=FITTED
            )
            parents = own["ssb"][: max(len(self.years) - self.model.min_age, 0)]
            trajectory = [
                Layer("line", self.years, own["ssb"], style=FITTED),
                hline(float(own["B_MSY"])),
            ]
            residuals = [
                hline(0),
                Layer("points", self.years, own["residual"], width=0.8),
            ]
            panels += [
                Panel(stock, trajectory, "Year", biomass, from_zero=True, whole_x=True),
                Panel(
                    "Stock and recruitment",
                    [
                        recruits,
                        Layer("points", parents, own["recruits"][self.model.min_age :], width=0.8),
                    ],
                    biomass,
                    "Recruits",
                    from_zero=True,
                ),
            ]
            if any(stock.recruitment.residuals for stock in self.model.stocks.values()):
                panels.append(
                    Panel("Recruitment residuals", residuals, "Year", "Log residual", whole_x=True)
                )
        caption = "Dashes on biomass mark B_MSY. The curve is the one in force in the last year."
        return Chart(
            "stock_recruit",
            f"{self.name}: biomass and recruitment",
            caption,
            panels,
            len(panels) // len(self.model.stocks),
        )

    def indices(self) -> Chart:
        fit, panels = self.state.fits["indices"], []
        for index, expected, sigma in zip(
            self.problem.observed, fit.expected, fit.sigma, strict=True
        ):
            (seen,) = np.nonzero(index.value > 0)
            span, value, reach = (
                slice(seen[0], seen[-1] + 1),
                index.value[seen],
                np.exp(2 * sigma[seen]),
            )
            layers = [
                Layer("points", self.years[seen], value, value / reach, value * reach, width=1),
                Layer("line", self.years[span], expected[span], style=FITTED),
            ]
            panels.append(Panel(index.label, layers, "Year", "Index", from_zero=True, whole_x=True))
        caption = (
            "Points are data, with two standard deviations; lines are "
            "the fit, for the gear of each year."
        )
        return Chart("indices", f"{self.name}: fits to the indices", caption, panels, 4)

    def bubbles(self, kind: str) -> Chart:
        fit, plan = self.state.fits[kind], getattr(self.problem.plan, kind)
        cells = pd.DataFrame(self.problem.labels[kind].cells).fillna("")
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.log(plan.observed / fit.expected)
            scale = (
                1 / fit.sigma
                if kind == "catch_at_age"
                else np.sqrt(plan.observed) / fit.sigma[plan.group_of]
            )
            cells["residual"] = np.where(plan.observed > 0, error * scale, 0.0)
        column, panels = "length" if kind == "lengths" else "age", []
        largest = max(np.abs(cells["residual"]).max(), 3) * (3 if kind == "lengths" else 1)
        for names, own in cells.groupby(
            [c for c in ("series", "fleet", "stock", "sex") if c in cells]
        ):
            layers = [
                Layer(
                    "points",
                    side["year"].to_numpy(),
                    side[column].to_numpy(),
                    style=style,
                    alpha=0.7,
                    sizes=(160 * side["residual"].abs() / largest).to_numpy(),
                )
                for side, style in (
                    (own[own["residual"] > 0], ABOVE),
                    (own[own["residual"] < 0], BELOW),
                )
            ]
            panels.append(
                Panel(" ".join(map(str, names)), layers, "Year", column.capitalize(), whole_x=True)
            )
        caption = (
            "Area is proportional to the standardised residual; the largest is "
            f"{np.abs(cells['residual']).max():.1f}."
        )
        legend = {"more than fitted": ABOVE, "fewer than fitted": BELOW}
        return Chart(
            f"{kind}_residuals",
            f"{self.name}: residuals of the {kind.replace('_', ' ')}",
            caption,
            panels,
            3,
            legend,
        )

    def keys(self) -> Chart:
        plan, labels, lengths = (
            self.problem.plan.keys,
            self.problem.labels["keys"],
            self.problem.plan.biology.lengths,
        )
        assert plan is not None and lengths is not None
        panels = []
        for group, title in enumerate(labels.groups):
            own, means = plan.group_of == group, []
            for counts in (plan.observed[own], self.state.fits["keys"].expected[own]):
                sums = [
                    np.bincount(plan.lengths[own].ravel(), c.ravel(), len(lengths))
                    for c in (counts @ self.ages, counts.sum(-1))
                ]
                means.append(sums[0] / np.where(sums[1] > 0, sums[1], np.nan))
            layers = [
                Layer("points", lengths, means[0], width=1),
                Layer("line", lengths, means[1], style=FITTED),
            ]
            panels.append(Panel(title, layers, "Length", "Mean age read", from_zero=True))
        return Chart(
            "keys",
            f"{self.name}: age-length keys",
            "Points are data and lines the fit, over all years.",
            panels,
            3,
        )

    def selectivity(self) -> Chart:
        listed, pieces, panels = self.problem.listed, self.state.pieces, []
        styles = {stock: Style.number(s) for s, stock in enumerate(self.model.stocks)}
        for sampler in listed.samplers:
            layers, now = [], listed.weights(sampler)[:, -1]
            own = [(i, piece) for i, piece in enumerate(listed.pieces) if piece.sampler == sampler]
            by_length = all(self.model.curves[piece.block.curve].by == "length" for _, piece in own)
            lengths = self.problem.plan.biology.lengths
            for i, piece in own:
                x, y = (
                    (lengths, pieces.by_length[i] * pieces.by_age[i].max())
                    if by_length
                    else (self.model.age_range, pieces.selectivity[i, self.model.min_age :])
                )
                assert x is not None
                style = list(styles.values())[piece.stock]
                layers.append(
                    Layer(
                        "line",
                        x,
                        y,
                        style=style,
                        dashed=piece.sex == 1,
                        width=1.8 if now[i] else 0.6,
                    )
                )
            panels.append(
                Panel(
                    sampler,
                    layers,
                    "Length" if by_length else "Age",
                    "Selectivity",
                    from_zero=True,
                    whole_x=True,
                )
            )
        caption = "Thin lines are earlier periods or other gears." + " Dashed lines are males." * (
            self.model.sexes == 2
        )
        return Chart("selectivity", f"{self.name}: selectivity", caption, panels, 4, styles)

    def growth(self) -> Chart:
        panels, life = [], self.state.life
        for s, (name, stock) in enumerate(self.model.stocks.items()):
            layers = []
            for g, style in enumerate(self.sexes.values()):
                ages = self.model.age_range
                mean, reach = (
                    life.mean_length[START, s, g, ages],
                    2 * life.length_sd[START, s, g, ages],
                )
                layers.append(
                    Layer(
                        "band",
                        ages,
                        low=mean - reach,
                        high=mean + reach,
                        style=style,
                        alpha=0.15,
                    )
                )
                layers.append(Layer("line", ages, mean, style=style, dashed=g == 1))
            panels += (
                [Panel(name, layers, "Age", "Length", from_zero=True, whole_x=True)]
                if stock.growth
                else []
            )
        caption = "Length at the start of the year, with two standard deviations."
        return Chart("growth", f"{self.name}: growth", caption, panels, legend=self.sexes)
