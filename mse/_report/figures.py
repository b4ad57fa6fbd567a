"""Which charts a report has, and which of them also become PNG files."""

from pathlib import Path

from mse._evaluation.results.reading import Results
from mse._report.cells import Cells
from mse._report.chart import Chart
from mse._report.pictures import write_pictures
from mse._report.statistic_charts import StatisticCharts
from mse._report.styles import Style
from mse._report.summaries import Summaries
from mse._report.trajectory_charts import TrajectoryCharts, rule_styles, usual_panels
from mse._support.helper import Helper
from mse._support.paths import file_names

Sections = dict[str, list[Chart]]

OVER_TIME = ("worms", "overlay", "kobe", "kobe_chances", "tac_change")


def styles_on(results: Results, group: str) -> dict[str, Style]:
    styles = rule_styles(results)
    return {rule: styles[rule] for rule in results.rules_on(group)}


def groups_with_files(results: Results) -> list[str]:
    """If the run has none of the trial's `plot_files`, as with --om, all its own get files."""
    wanted = results.trial.plot_files
    if wanted == []:
        return []
    return [group for group in wanted or () if group in results.asked] or list(results.asked)


def over_time(results: Results, groups: list[str]) -> dict[str, Sections]:
    stocks = results.frame.stocks
    wanted = {
        group: [own for chart in OVER_TIME for own in usual_panels(results, group, chart, stocks)]
        for group in groups
    }
    summaries = Summaries(results, wanted)
    found = {}
    for group in groups:
        charts = TrajectoryCharts(summaries, group, styles_on(results, group), stocks)
        found[group] = {"worms": charts.worms()}
        found[group] |= {name: [getattr(charts, name)()] for name in OVER_TIME[1:]}
    return found


def by_statistic(cells: Cells, group: str, for_files: bool) -> Sections:
    """The page draws its own trade-off, and has a table for the lesser statistics."""
    results = cells.performance.results
    charts = StatisticCharts(cells, group, styles_on(results, group))
    names = None if for_files else cells.performance.headline_statistics
    found = {"intervals": [charts.intervals(names)]}
    if len(results.groups[group]) > 1:
        found["models"] = [charts.intervals_by_model()]
    return found | ({"trade_off": [charts.trade_off()]} if for_files else {})


def draw_files(charts: list[Sections], folder: Path, drawer: Helper) -> None:
    names = file_names(c.name for sections in charts for own in sections.values() for c in own)
    for sections in charts:
        for own in sections.values():
            drawer.add(
                write_pictures, {names[chart.name]: chart for chart in own}, folder.resolve()
            )
