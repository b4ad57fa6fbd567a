"""report.html, one file that needs no network, and the same charts as PNG files."""

import math
from importlib.resources import files
from itertools import combinations
from pathlib import Path
from typing import Any

import jinja2

from mse._evaluation.performance import Column, Performance
from mse._evaluation.results.reading import Results
from mse._report import decision
from mse._report.chart import Chart, as_json
from mse._report.drawing import write_chart
from mse._report.helper import Helper
from mse._report.statistic_charts import StatisticCharts, units_of
from mse._report.trajectory_charts import TrajectoryCharts, rule_styles
from mse._statistics.wording import explained
from mse._study.definitions.trial import Trial
from mse._support.files import write_text
from mse._support.paths import file_names

Charts = dict[str, list[Chart]]  # By model or set.


def trajectory_charts(results: Results) -> Charts:
    charts = {}
    for group in results.asked:
        own = TrajectoryCharts(results, group)
        charts[group] = [own.overlay(), *map(own.worms, own.styles), own.kobe(), own.tac_change()]
    return charts


def statistic_charts(performance: Performance) -> Charts:
    charts = {}
    for group, members in performance.results.asked.items():
        own = StatisticCharts(performance, group)
        by_model = [own.intervals_by_model()] if len(members) > 1 else []
        charts[group] = [own.trade_off(), own.intervals(), *by_model]
    return charts


def draw_files(charts: Charts, trial: Trial, folder: Path, drawer: Helper) -> Charts:
    """If the run has none of the trial's `plot_files`, as with --om, all its own get files."""
    groups = [group for group in trial.plot_files or () if group in charts] or list(charts)
    wanted = [] if trial.plot_files == [] else [c for group in groups for c in charts[group]]
    names = file_names(chart.name for chart in wanted)
    for chart in wanted:
        drawer.add(write_chart, chart, folder.resolve() / "plots", names[chart.name])
    return charts


def write_page(
    performance: Performance, over_time: Charts, by_statistic: Charts, folder: Path
) -> None:
    results, trial = performance.results, performance.trial
    charts = {group: [own[0], *over_time[group], *own[1:]] for group, own in by_statistic.items()}
    digits, rules = decision.digits_by_statistic(performance), list(results.rules)
    assets = files("mse._report") / "assets"
    template, style, script = (
        (assets / name).read_text(encoding="utf-8")
        for name in ("report.html", "report.css", "report.js")
    )
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = environment.from_string(template).render(
        title=trial.description or "Comparison of rules",
        style=style,
        script=script,
        runs=[run.record for run in results.runs],
        groups=[_group(performance, group, digits) for group in results.groups],
        rules=[
            {"name": name, "colour": s.colour} | results.rules[name]
            for name, s in rule_styles(results).items()
        ],
        statistics=[
            (n, units_of(s, results.units), explained(s, trial.periods))
            for n, s in trial.statistics.items()
        ],
        objectives=[_objective(name, goal) for name, goal in trial.objectives.items()],
        models=results.models,
        assumed=list(
            dict.fromkeys(
                text for model in results.models.values() for text in model["assumed"].values()
            )
        ),
        flags=list(decision.flag_lines(results)),
        data=as_json(
            {
                "rules": rules,
                "statistics": [[name, digits[name]] for name in trial.statistics],
                "charts": list(charts.values()),
                "differences": [_differences(performance, group, rules) for group in results.asked],
            }
        ),
    )
    write_text(folder / "report.html", page)


def _objective(name: str, goal: Any) -> str:
    relation, level = (
        ("at least", goal.at_least) if goal.at_most is None else ("at most", goal.at_most)
    )
    return (
        f"{name}: {goal.statistic} {relation} "
        f"{level if isinstance(level, str) else f'{level:g}'}. {goal.description}"
    )


def _group(performance: Performance, group: str, digits: dict[str, int]) -> dict[str, Any]:
    def cell(rule: str, column: Column) -> dict[str, Any]:
        key, places = (column.group, rule, column.statistic), digits[column.statistic]
        if key not in performance.estimates:
            return {"value": "not run", "error": "", "missed": []}
        found = performance.estimates[key]
        return {
            "value": "none" if math.isnan(found.value) else f"{found.value:.{places}f}",
            "error": decision.error_text(found.mc_se, places),
            "missed": performance.missed(*key),
        }

    columns, rules = performance.columns(group), performance.results.rules_on(group)
    return {
        "name": group,
        "size": len(performance.results.groups[group]),
        "columns": columns,
        "decision": {rule: [cell(rule, column) for column in columns] for rule in rules},
        "all": {
            n: {rule: cell(rule, Column(n, group)) for rule in rules}
            for n in performance.trial.statistics
        },
    }


def _differences(performance: Performance, group: str, rules: list[str]) -> dict[str, Any]:
    """Keyed by the places of the two rules, as "first,second"."""
    return {
        f"{rules.index(a)},{rules.index(b)}": [
            performance.difference(group, a, b, name) for name in performance.trial.statistics
        ]
        for a, b in combinations(performance.results.rules_on(group), 2)
    }
