"""Charts of what a fit estimated: biomass, recruitment, exploitation, selectivity and growth."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from mse._equations.recruitment import curve_named
from mse._fitting.quantities import standard_errors
from mse._likelihood.biology import START
from mse._likelihood.problem import Problem
from mse._report.chart import Chart, Layer, Panel, hline
from mse._report.labels import with_units
from mse._report.styles import Style

FITTED = Style.number(0)
Arrays = dict[str, np.ndarray]  # A fit's, for one stock.


class StockCharts:
    def __init__(self, name: str, problem: Problem, x: np.ndarray, fit: xr.Dataset) -> None:
        if "log_ssb_se" not in fit:
            fit = fit.assign(log_ssb_se=(("year", "stock"), standard_errors(problem, x).log_ssb))
        self.name = name
        self.problem = problem
        self.model = problem.model
        self.state = problem.state(x)
        self.years = np.array(self.model.years)
        self.biomass_label = with_units("Female spawning biomass", self.model.units)
        self.by_stock: dict[str, Arrays] = {
            stock: {str(key): item.values for key, item in fit.sel(stock=stock).items()}
            for stock in self.model.stocks
        }

    def charts(self) -> Iterator[Chart]:
        yield self.stocks()
        yield self.exploitation()
        yield self.selectivity()
        if any(stock.growth for stock in self.model.stocks.values()):
            yield self.growth()

    def stocks(self) -> Chart:
        has_residuals = any(stock.recruitment.residuals for stock in self.model.stocks.values())
        panels = []
        for stock, own in self.by_stock.items():
            panels += [self._biomass(stock, own), self._curve(stock, own)]
            if has_residuals:
                points = Layer("points", self.years, own["residual"], width=0.8)
                title = "Recruitment residuals"
                panels.append(
                    Panel(title, [hline(0), points], "Year", "Log residual", whole_x=True)
                )
        caption = (
            "The band is a 95% interval from the Hessian, where that gives one; dashes mark B_MSY. "
            "The curve is that of the last year. Only years with an estimated residual have points."
        )
        title = f"{self.name}: biomass and recruitment"
        return Chart("stock_recruit", title, caption, panels, 2 + has_residuals)

    def _biomass(self, stock: str, own: Arrays) -> Panel:
        ssb = own["ssb"]
        reach = np.exp(1.96 * np.minimum(own["log_ssb_se"], 2))
        layers = [
            Layer("band", self.years, low=ssb / reach, high=ssb * reach, style=FITTED, alpha=0.2),
            Layer("line", self.years, ssb, style=FITTED),
            hline(float(own["B_MSY"])),
        ]
        return Panel(stock, layers, "Year", self.biomass_label, from_zero=True, whole_x=True)

    def _curve(self, stock: str, own: Arrays) -> Panel:
        depletion = np.linspace(1e-9, max(1, own["ssb"].max() / own["K"]), 200)
        curve = curve_named(self.model.stocks[stock].recruitment.curve, own["h"], own["gamma"])
        expected = curve.relative(depletion) * own["R0"] * self.model.sexes
        delay = self.model.min_age
        parents = own["ssb"][: max(len(self.years) - delay, 0)]
        recruits = np.where(np.isnan(own["residual"]), np.nan, own["recruits"])[delay:]
        layers = [
            Layer("line", depletion * own["K"], expected, style=FITTED),
            Layer("points", parents, recruits, width=0.8),
        ]
        return Panel(
            "Stock and recruitment", layers, self.biomass_label, "Recruits", from_zero=True
        )

    def exploitation(self) -> Chart:
        label = "F" if self.model.catch_equation == "baranov" else "Share caught"
        panels = []
        for s, (stock, own) in enumerate(self.by_stock.items()):
            layers = [
                Layer("line", self.years, self.state.past.rate[:, s].max(axis=1), style=FITTED)
            ]
            if "exploitation_MSY" in own:
                layers.append(hline(float(own["exploitation_MSY"])))
            panels.append(Panel(stock, layers, "Year", label, from_zero=True, whole_x=True))
        caption = "Of the age that is fished hardest, by all fleets. Dashes mark its value at MSY."
        return Chart("exploitation", f"{self.name}: exploitation", caption, panels)

    def selectivity(self) -> Chart:
        styles = {stock: Style.number(s) for s, stock in enumerate(self.model.stocks)}
        of_one_age = [name for own in self.model.surveys_at_age.values() for name in own.values()]
        gears = [*self.model.fleets, *self.model.surveys]
        samplers = [name for name in gears if name not in of_one_age]
        panels = [self._selectivity_of(sampler, list(styles.values())) for sampler in samplers]
        caption = "Thin lines are earlier periods or other gears."
        if self.model.sexes == 2:
            caption += " Dashed lines are males."
        return Chart("selectivity", f"{self.name}: selectivity", caption, panels, 4, styles)

    def _selectivity_of(self, sampler: str, styles: list[Style]) -> Panel:
        listed, pieces = self.problem.listed, self.state.pieces
        is_in_force = listed.weights(sampler)[:, -1]
        own = [(i, piece) for i, piece in enumerate(listed.pieces) if piece.sampler == sampler]
        curves = [self.model.curves[piece.block.curve] for _, piece in own]
        by_length = all(curve.by == "length" and not curve.times for curve in curves)
        x = self.problem.plan.biology.lengths if by_length else self.model.age_range
        assert x is not None
        layers = []
        for i, piece in own:
            y = pieces.selectivity[i, self.model.min_age :]
            if by_length:
                y = pieces.by_length[i] * pieces.by_age[i].max()
            width = 1.8 if is_in_force[i] else 0.6
            style = styles[piece.stock]
            layers.append(Layer("line", x, y, style=style, dashed=piece.sex == 1, width=width))
        label = "Length" if by_length else "Age"
        return Panel(sampler, layers, label, "Selectivity", from_zero=True, whole_x=True)

    def growth(self) -> Chart:
        life, ages = self.state.life, self.model.age_range
        styles = {sex: Style.number(g) for g, sex in enumerate(self.model.sex_names)}
        panels = []
        for s, (name, stock) in enumerate(self.model.stocks.items()):
            layers = []
            for g, style in enumerate(styles.values()):
                mean = life.mean_length[START, s, g, ages]
                reach = 2 * life.length_sd[START, s, g, ages]
                layers += [
                    Layer(
                        "band", ages, low=mean - reach, high=mean + reach, style=style, alpha=0.15
                    ),
                    Layer("line", ages, mean, style=style, dashed=g == 1),
                ]
            if stock.growth:
                panels.append(Panel(name, layers, "Age", "Length", from_zero=True, whole_x=True))
        caption = "Length at the start of the year, with two standard deviations."
        return Chart("growth", f"{self.name}: growth", caption, panels, legend=styles)
