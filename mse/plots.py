"""The report's plots as Matplotlib figures.

`runs` is the folder of a stored run, or a list of them. `om` is a model or set of the run, and
`cmp` a rule; each defaults to the first.
"""

from matplotlib.figure import Figure

from mse._evaluation.performance import Performance as _Performance
from mse._evaluation.results.reading import Runs as _Runs
from mse._evaluation.results.reading import open_results as _open_results
from mse._report.drawing import draw as _draw
from mse._report.statistic_charts import StatisticCharts as _StatisticCharts
from mse._report.trajectory_charts import TrajectoryCharts as _TrajectoryCharts

__all__ = ["intervals", "intervals_by_model", "kobe", "overlay", "tac_change", "trade_off", "worms"]


def worms(runs: _Runs, *, om: str | None = None, cmp: str | None = None) -> Figure:
    """Single trajectories of TAC, CPUE and spawning biomass over their medians and bands."""
    with _open_results(runs) as results:
        group, rule = results.choose(om, cmp)
        return _draw(_TrajectoryCharts(results, group).worms(rule))


def overlay(runs: _Runs, *, om: str | None = None) -> Figure:
    """The medians and lower 2.5%iles of all rules over time."""
    return _over_time(runs, om, "overlay")


def kobe(runs: _Runs, *, om: str | None = None) -> Figure:
    """Median exploitation against median biomass, both relative to their MSY levels."""
    return _over_time(runs, om, "kobe")


def tac_change(runs: _Runs, *, om: str | None = None) -> Figure:
    """The yearly percentage change in TAC under each rule."""
    return _over_time(runs, om, "tac_change")


def intervals(runs: _Runs, *, om: str | None = None) -> Figure:
    """The median and 95% interval of each statistic, across rules."""
    return _by_statistic(runs, om, "intervals")


def intervals_by_model(runs: _Runs, *, om: str | None = None) -> Figure:
    """The decision statistics across the members of a set, such as the robustness tests."""
    return _by_statistic(runs, om, "intervals_by_model")


def trade_off(runs: _Runs, *, om: str | None = None) -> Figure:
    """Catch against risk."""
    return _by_statistic(runs, om, "trade_off")


def _over_time(runs: _Runs, om: str | None, chart: str) -> Figure:
    with _open_results(runs) as results:
        return _draw(getattr(_TrajectoryCharts(results, results.choose(om)[0]), chart)())


def _by_statistic(runs: _Runs, om: str | None, chart: str) -> Figure:
    with _open_results(runs) as results:
        return _draw(
            getattr(_StatisticCharts(_Performance(results), results.choose(om)[0]), chart)()
        )
