"""Charts of the performance statistics: intervals, and catch against risk."""

from mse._evaluation.performance import Performance
from mse._report.chart import Chart, Layer, Panel, hline, vline
from mse._report.trajectory_charts import rule_styles, with_units
from mse._study.definitions.trial import Statistic

INTERVALS = (
    "Markers are medians and bars hold 95% of replicates; for a chance, bars are two Monte Carlo "
    "errors. Dashes mark objectives."
)


def units_of(statistic: Statistic, units: str) -> str:
    if statistic.summary == "recovery":
        return "year"
    if statistic.is_chance:
        return "chance"
    if statistic.is_of_changes or statistic.of == "exploitation":
        return "fraction"
    if statistic.over is not None:
        return "ratio"
    if statistic.of == "f":
        return "per year"
    return "number" if statistic.of == "recruits" else units


class StatisticCharts:
    def __init__(self, performance: Performance, group: str) -> None:
        self.performance, self.group, self.results = performance, group, performance.results
        self.statistics = performance.trial.statistics
        self.styles = {
            r: s for r, s in rule_styles(self.results).items() if r in self.results.rules_on(group)
        }

    def _objectives(self, name: str) -> list[float]:
        first_rule, levels = next(iter(self.styles)), []
        for goal in self.performance.trial.objectives.values():
            level = goal.at_least if goal.at_most is None else goal.at_most
            if goal.statistic == name and level is not None:
                by_name = isinstance(level, str)
                levels.append(
                    self.performance.estimates[self.group, first_rule, str(level)].value
                    if by_name
                    else float(level)
                )
        return levels

    def _interval(self, name: str, rule: str, rows: dict[str, str]) -> Layer:
        """`rows` maps the label of each row to its model or set."""
        bars = []
        for group in rows.values():
            found = self.performance.estimates[group, rule, name]
            reach = 2 * found.mc_se
            chance = max(found.value - reach, 0), found.value, min(found.value + reach, 1)
            low, middle, high = chance if self.statistics[name].is_chance else found.quantiles
            if self.statistics[name].summary == "recovery" and not high > 0:  # Some never recover.
                high = self.results.frame.years[-1]
            bars.append((low, middle, high))
        lows, middles, highs = map(list, zip(*bars, strict=True))
        return Layer(
            "interval",
            middles,
            low=lows,
            high=highs,
            rows=list(rows),
            style=self.styles[rule],
            rule=rule,
        )

    def _panel(self, name: str, layers: list[Layer]) -> Panel:
        units = units_of(self.statistics[name], self.results.units)
        return Panel(
            name, [*map(vline, self._objectives(name)), *layers], units, whole_x=units == "year"
        )

    def intervals(self) -> Chart:
        panels = [
            self._panel(
                name, [self._interval(name, rule, {rule: self.group}) for rule in self.styles]
            )
            for name in self.statistics
        ]
        return Chart(
            f"intervals_{self.group}",
            f"Each statistic by rule on {self.group}",
            INTERVALS,
            panels,
            columns=4,
        )

    def intervals_by_model(self) -> Chart:
        rows = {om: om for om in self.results.groups[self.group]}
        panels = [
            self._panel(name, [self._interval(name, rule, rows) for rule in self.styles])
            for name in self.performance.headline_statistics
        ]
        columns = len(panels) if len(panels) <= 6 else 4
        title = f"The main statistics by model in {self.group}"
        return Chart(f"models_{self.group}", title, INTERVALS, panels, columns, self.styles)

    def trade_off(self) -> Chart:
        """By default: the first statistic of catch against the first of biomass."""
        names = list(self.statistics)
        catch = next((n for n in names if self.statistics[n].of in ("tac", "catch")), names[0])
        risk = next((n for n in names if self.statistics[n].of == "ssb"), names[-1])
        across, up = self.performance.trial.trade_off or (catch, risk)
        layers = [*map(vline, self._objectives(across)), *map(hline, self._objectives(up))]
        for rule, style in self.styles.items():
            x, y = (self.performance.estimates[self.group, rule, name] for name in (across, up))
            low, high = [y.value - 2 * y.mc_se], [y.value + 2 * y.mc_se]
            layers.append(
                Layer("points", [x.value], [y.value], low, high, style=style, rule=rule, width=4)
            )
        labels = [
            with_units(n, units_of(self.statistics[n], self.results.units)) for n in (across, up)
        ]
        caption = (
            "Headline values. Whiskers are two Monte Carlo errors, and dashes mark objectives."
        )
        title = f"Catch against risk on {self.group}"
        return Chart(
            f"trade_off_{self.group}",
            title,
            caption,
            [Panel("", layers, labels[0], labels[1])],
            1,
            self.styles,
        )
