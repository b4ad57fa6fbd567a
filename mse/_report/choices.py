"""From what a user asks of `mse.plots` to a figure."""

from collections.abc import Collection, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse._evaluation.performance import Performance
from mse._evaluation.results.reading import Results, Runs, open_results
from mse._report.cells import Cells
from mse._report.chart import Chart
from mse._report.drawing import WIDTH, draw, draw_on
from mse._report.figures import styles_on
from mse._report.statistic_charts import StatisticCharts
from mse._report.styles import Style
from mse._report.summaries import KINDS, OF_A_FLEET, OF_AN_AREA, Summaries, Variable
from mse._report.trajectory_charts import (
    TrajectoryCharts,
    by_area,
    by_fleet,
    by_stock,
    frames_of,
    shared_areas,
    usual_panels,
)
from mse._support.errors import InputError, unknown

Names = str | Sequence[str] | None


def _chosen(what: str, asked: Names, known: Collection[str]) -> list[str] | None:
    if asked is None:
        return None
    names = [asked] if isinstance(asked, str) else list(dict.fromkeys(asked))
    if not names:
        raise InputError(f"expected at least one {what}")
    for name in names:
        if name not in known:
            raise InputError(unknown(what, str(name), known))
    return names


def _styles(results: Results, group: str, cmp: Names) -> dict[str, Style]:
    styles = styles_on(results, group)
    return {rule: styles[rule] for rule in _chosen("rule", cmp, styles) or styles}


def over_time(
    chart: str,
    runs: Runs,
    om: str | None,
    cmp: Names,
    variables: Names,
    stocks: Names,
    years: tuple[int, int] | None,
    areas: Names = None,
    fleets: Names = None,
) -> Chart:
    with open_results(runs) as results:
        group, frame = results.choose(om)[0], results.frame
        styles = _styles(results, group, cmp)
        shown = _chosen("stock", stocks, frame.stocks) or frame.stocks
        _check_years(years, frame.years if chart in ("worms", "overlay") else frame.future_years)
        panels = _panels(results, group, variables, shown, areas, fleets)
        panels = panels or usual_panels(results, group, chart, shown)
        summaries = Summaries(results, {group: panels}, years and years[0])
        if chart == "overlay":
            return TrajectoryCharts(summaries, group, styles, shown, years).overlay(panels)
        if chart != "worms":
            return getattr(TrajectoryCharts(summaries, group, styles, shown, years), chart)()
        if cmp is not None and len(styles) > 1:
            raise InputError("cmp: a worm plot is of one rule; `overlay` shows several")
        # The axes are those that all the rules need, so that their plots can be compared.
        every = TrajectoryCharts(summaries, group, styles_on(results, group), shown, years)
        return next(own for own in every.worms(panels) if own.rule == next(iter(styles)))


def _panels(
    results: Results, group: str, variables: Names, stocks: list[str], areas: Names, fleets: Names
) -> list[Variable]:
    """Those that were asked for. An area or a fleet has only some of the variables."""
    if areas is not None and fleets is not None:
        raise InputError("expected areas or fleets, not both")
    if areas is not None:
        names = _chosen("variable of an area", variables, OF_AN_AREA) or ["ssb", "catch"]
        return by_area(names, stocks, _chosen("area", areas, shared_areas(results, group)) or [])
    if fleets is not None:
        frames = frames_of(results, group)
        if not all("catch_by_fleet" in own.extras for own in frames):
            raise InputError("fleets: this run did not keep the catch of each fleet")
        known = [name for name in frames[0].fleets if all(name in own.fleets for own in frames)]
        names = _chosen("variable of a fleet", variables, OF_A_FLEET) or list(OF_A_FLEET)
        return by_fleet(names, stocks, _chosen("fleet", fleets, known) or [])
    return by_stock(_chosen("variable", variables, KINDS) or [], stocks)


def _check_years(years: Any, projected: range) -> None:
    if years is None:
        return
    is_pair = np.shape(years) == (2,) and all(isinstance(year, Integral) for year in years)
    if not (
        is_pair and years[0] < years[1] and years[0] <= projected[-1] and years[1] >= projected[0]
    ):
        raise InputError(
            f"years: expected (first, last), with some of {projected[0]}-{projected[-1]} "
            f"between them; found {years}"
        )


def by_statistic(chart: str, runs: Runs, om: str | None, cmp: Names, variables: Names) -> Chart:
    with open_results(runs) as results:
        group = results.choose(om)[0]
        names = _chosen("statistic", variables, results.trial.statistics)
        if chart == "trade_off" and names and len(names) != 2:
            raise InputError("variables: expected two statistics, for x and for y")
        styles = _styles(results, group, cmp)
        return getattr(StatisticCharts(Cells(Performance(results)), group, styles), chart)(names)


def drawn(chart: Chart, size: Any, caption: bool, axes: Any) -> Figure:
    if axes is not None:
        given = list(np.ravel(axes))
        if size is not None or not all(isinstance(own, Axes) for own in given):
            raise InputError("axes: expected Matplotlib's axes, and no `size` beside them")
        draw_on(chart, given, font=rcParams["font.size"])
        return given[0].figure
    try:
        width, height = (*map(float, np.ravel(WIDTH if size is None else size)), None)[:2]
        is_sound = np.size(size) <= 2 and 2 <= (width or 0) <= 100 and 0 < (height or 1) <= 100
    except (TypeError, ValueError):
        is_sound = False
    if not is_sound or width is None:
        raise InputError(f"size: expected 2 inches or more, or (width, height); found {size}")
    return draw(chart, width, height, caption)
