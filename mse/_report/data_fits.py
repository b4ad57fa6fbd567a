"""Charts of how well a fit follows its data."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mse._likelihood.multinomial import effective_size
from mse._likelihood.precision import double_precision
from mse._likelihood.problem import Problem
from mse._report.chart import Chart, Layer, Panel, hline
from mse._report.styles import Style

FITTED = Style.number(0)
SIDES = {"more than fitted": Style("#0072B2"), "fewer than fitted": Style("#E69F00")}
NAMES_OF_A_SERIES = ("series", "fleet", "stock", "sex")


class DataCharts:
    def __init__(self, name: str, problem: Problem, x: np.ndarray) -> None:
        self.name = name
        self.problem = problem
        self.values = problem.parameters.values(x)
        self.fits = problem.state(x).fits
        self.years = np.array(problem.model.observed_years)

    def charts(self) -> Iterator[Chart]:
        if self.problem.observed:
            yield from self.indices()
        for kind in ("ages", "lengths", "catch_at_age"):
            if kind in self.fits:
                cells = self._cells(kind)
                yield self.bubbles(kind, cells)
                yield self.mean_compositions(kind, cells)
        if "keys" in self.fits:
            yield self.keys()

    def indices(self) -> Iterator[Chart]:
        fit = self.fits["indices"]
        values, residuals = [], []
        for index, expected, sigma in zip(
            self.problem.observed, fit.expected, fit.sigma, strict=True
        ):
            (seen,) = np.nonzero(index.value > 0)
            years, value = self.years[seen], index.value[seen]
            span = slice(seen[0], seen[-1] + 1)
            reach = np.exp(2 * sigma[seen])
            layers = [
                Layer("points", years, value, value / reach, value * reach, width=1),
                Layer("line", self.years[span], expected[span], style=FITTED),
            ]
            values.append(Panel(index.label, layers, "Year", "Index", from_zero=True, whole_x=True))
            error = np.log(value / expected[seen]) / sigma[seen]
            layers = [
                hline(-2),
                hline(2),
                Layer("points", years, error, 0 * error, error, style=FITTED),
            ]
            residuals.append(Panel(index.label, layers, "Year", "Residual", whole_x=True))
        caption = (
            "Points are data, with two standard deviations; "
            "lines are the fit, for the gear of each year."
        )
        yield Chart("indices", f"{self.name}: fits to the indices", caption, values, 4)
        caption = "ln(observed/fitted) over its SD. Look for long runs of one sign."
        yield Chart(
            "index_residuals", f"{self.name}: residuals of the indices", caption, residuals, 4
        )

    def _cells(self, kind: str) -> pd.DataFrame:
        fit, plan = self.fits[kind], getattr(self.problem.plan, kind)
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.where(plan.observed > 0, np.log(plan.observed / fit.expected), 0.0)
        if kind == "catch_at_age":
            residual = error / fit.sigma
        else:
            residual = error * np.sqrt(plan.observed) / fit.sigma[plan.group_of]
            if plan.counts:
                with double_precision():
                    size = np.asarray(effective_size(self.values, plan.counts))[plan.year_of]
                variance = np.maximum(fit.expected * (1 - fit.expected), 1e-6)
                pearson = (plan.observed - fit.expected) * np.sqrt(size / variance)
                residual = np.where(plan.counts.applies[plan.group_of], pearson, residual)
        cells = pd.DataFrame(self.problem.labels[kind].cells).fillna("")
        if kind == "lengths":
            cells["length"] = self._middles(cells)
        return cells.assign(observed=plan.observed, fitted=fit.expected, residual=residual)

    def _middles(self, cells: pd.DataFrame) -> pd.Series:
        """A class runs to the next. The plus group is drawn as one class of the model."""
        grid = self.problem.model.length_grid
        assert grid is not None
        lower = cells["length"]
        upper = cells.groupby(["series", "stock", "year", "sex"])["length"].shift(-1)
        return (lower + upper.fillna(lower + grid.step)) / 2

    def bubbles(self, kind: str, cells: pd.DataFrame) -> Chart:
        column = _class_column(kind)
        largest = cells["residual"].abs().max()
        full_size = max(largest, 3) * (3 if kind == "lengths" else 1)
        panels = []
        for title, own in _by_series(cells):
            layers = []
            for sign, style in zip((1, -1), SIDES.values(), strict=True):
                side = own[sign * own["residual"] > 0]
                sizes = 160 * side["residual"].abs().to_numpy() / full_size
                x, y = side["year"].to_numpy(), side[column].to_numpy()
                layers.append(Layer("points", x, y, style=style, alpha=0.7, sizes=sizes))
            panels.append(Panel(title, layers, "Year", column.capitalize(), whole_x=True))
        caption = (
            f"Area is proportional to the standardised residual; the largest is {largest:.1f}."
        )
        title = f"{self.name}: residuals of the {kind.replace('_', ' ')}"
        return Chart(f"{kind}_residuals", title, caption, panels, 3, SIDES)

    def mean_compositions(self, kind: str, cells: pd.DataFrame) -> Chart:
        """Each series over all its years, and beside it the mean age or length of each year."""
        column = _class_column(kind)
        amount = "Mean catch" if kind == "catch_at_age" else "Mean proportion"
        panels = []
        for title, own in _by_series(cells):
            both = own[["observed", "fitted"]]
            by_class = both.groupby(own[column]).mean()
            totals = both.groupby(own["year"]).sum()
            by_year = both.mul(own[column], axis=0).groupby(own["year"]).sum() / totals
            label = column.capitalize()
            panels += [
                Panel(
                    title, _points_and_line(by_class), label, amount, from_zero=True, whole_x=True
                ),
                Panel(title, _points_and_line(by_year), "Year", f"Mean {column}", whole_x=True),
            ]
        caption = (
            "Points are data and lines the fit: over all years, and then the mean of each year."
        )
        title = f"{self.name}: observed and fitted {kind.replace('_', ' ')}"
        return Chart(f"{kind}_fits", title, caption, panels, 4 if len(panels) > 4 else 2)

    def keys(self) -> Chart:
        plan, lengths = self.problem.plan.keys, self.problem.plan.biology.lengths
        assert plan is not None and lengths is not None
        ages = np.arange(self.problem.model.max_age + 1)
        middles = lengths[plan.lengths]
        if plan.spans is not None:
            middles = plan.spans @ lengths / np.maximum(plan.spans.sum(axis=-1), 1)
        panels = []
        for group, title in enumerate(self.problem.labels["keys"].groups):
            is_aged = (plan.group_of == group)[:, None] & (plan.observed.sum(axis=-1) > 0)
            observed, fitted = plan.observed[is_aged], self.fits["keys"].expected[is_aged]
            lines = pd.DataFrame({"observed": observed @ ages, "fitted": fitted @ ages})
            fish = pd.Series(observed.sum(axis=-1)).groupby(middles[is_aged]).sum()
            means = lines.groupby(middles[is_aged]).sum().div(fish, axis=0)
            layers = _points_and_line(means)
            panels.append(Panel(title, layers, "Length", "Mean age read", from_zero=True))
        caption = "Points are data and lines the fit, over all years."
        return Chart("keys", f"{self.name}: age-length keys", caption, panels, 3)


def _class_column(kind: str) -> str:
    return "length" if kind == "lengths" else "age"


def _by_series(cells: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    for names, own in cells.groupby([name for name in NAMES_OF_A_SERIES if name in cells]):
        yield " ".join(map(str, names)).strip(), own


def _points_and_line(table: pd.DataFrame) -> list[Layer]:
    x = table.index.to_numpy()
    return [
        Layer("points", x, table["observed"].to_numpy(), width=1),
        Layer("line", x, table["fitted"].to_numpy(), style=FITTED),
    ]
