"""What to look at after sampling: prior against posterior, and the chains themselves."""

import re
from collections.abc import Iterator

import numpy as np

from mse._fitting.convergence import MAIN_QUANTITIES
from mse._fitting.quantities import quantities
from mse._fitting.sampling import Sample
from mse._report.chart import Chart, Layer, Panel, hline, vline
from mse._report.styles import Style

POSTERIOR = Style.number(0)
PRIOR = Style("#E69F00", "s")
LEGEND = {"posterior": POSTERIOR, "prior": PRIOR}
PANELS_PER_PAGE = 20
BINS = 30


def charts(name: str, sample: Sample) -> Iterator[Chart]:
    names = sample.problem.parameters.names
    panels = [
        _parameter(sample, i)
        for i, own in enumerate(names)
        if not re.search(r"\.(residual\[|F\.|deviation\.)", own)
    ]
    caption = (
        "Dashes mark the best fit. The prior is the parameter's own, within its bounds; penalties "
        "and priors on q are not in it. Where the two are alike, the data say little."
    )
    for page, first in enumerate(range(0, len(panels), PANELS_PER_PAGE), start=1):
        own = panels[first : first + PANELS_PER_PAGE]
        title = f"{name}: prior against posterior"
        yield Chart(f"prior_posterior_{page}", title, caption, own, 4, LEGEND)
    if residuals := list(_residuals(sample)):
        caption = "Bands and whiskers hold 95%, and points are medians."
        yield Chart("residuals", f"{name}: recruitment residuals", caption, residuals, 2, LEGEND)
    yield _traces(name, sample)


def _parameter(sample: Sample, i: int) -> Panel:
    """On the scale on which the bounds are a uniform prior."""
    p = sample.problem.parameters
    values = sample.x[..., i].ravel()
    density, edges = np.histogram(values, BINS, density=True)
    grid = np.linspace(p.lower[i], p.upper[i], 2000)
    slot = p.slots.index(p.names[i])
    precision = p.prior_precision[slot] * sample.problem.model.weights.get("priors", 1.0)
    prior = np.exp(-precision * (grid - np.log(p.prior_median[slot])) ** 2 / 2)
    prior /= np.trapezoid(prior, grid)
    reach = edges[-1] - edges[0]
    shown = (grid > edges[0] - reach) & (grid < edges[-1] + reach)
    unit = np.log(10) if p.logged[i] else 1.0
    steps = edges.repeat(2)[1:-1] / unit
    layers = [
        Layer(
            "band", steps, low=0 * steps, high=density.repeat(2) * unit, style=POSTERIOR, alpha=0.5
        ),
        Layer("line", grid[shown] / unit, prior[shown] * unit, style=PRIOR),
        vline(sample.best[i] / unit),
    ]
    title = p.names[i].removeprefix("stocks.").removeprefix("curves.").replace(".", " ")
    return Panel(title, layers, "log10 of the value" if p.logged[i] else "Value", "Density", True)


def _residuals(sample: Sample) -> Iterator[Panel]:
    problem = sample.problem
    for s, stock in enumerate(problem.model.stocks):
        precision = problem.plan.penalties.residual_precision[:, s]
        (places,) = np.nonzero(precision)
        if len(places):
            years = places + problem.model.residual_years[0]
            columns = [
                problem.parameters.names.index(f"stocks.{stock}.residual[{y}]") for y in years
            ]
            low, middle, high = np.quantile(sample.x[..., columns], [0.025, 0.5, 0.975], (0, 1))
            reach = 1.96 / np.sqrt(precision[places])
            layers = [
                Layer("band", years, low=-reach, high=reach, style=PRIOR, alpha=0.25),
                hline(0),
                Layer("points", years, middle, low, high, style=POSTERIOR),
            ]
            yield Panel(stock, layers, "Year", "Log residual", whole_x=True)


def _traces(name: str, sample: Sample) -> Chart:
    known = list(quantities(sample.problem, sample.best))
    styles = {f"chain {n + 1}": Style.number(n) for n in range(len(sample.chains.u))}
    steps = np.arange(1, sample.chains.steps + 1)
    panels = []
    for s, stock in enumerate(sample.problem.model.stocks):
        for quantity in ("K", *MAIN_QUANTITIES):
            by_chain = sample.chains.quantities[:, :, known.index(quantity), s]
            layers = [
                Layer("line", steps, values, style=style, width=0.5, alpha=0.7)
                for values, style in zip(by_chain, styles.values(), strict=True)
            ]
            panels.append(Panel(stock, layers, "Step", quantity, whole_x=True))
    caption = "Chains that have converged overlap, and have no trend."
    return Chart("chains", f"{name}: the chains after warm-up", caption, panels, 3, styles)
