"""The decision table: rules against the few statistics that a choice turns on."""

import math
from collections.abc import Iterator

import pandas as pd

from mse._evaluation.performance import Performance
from mse._evaluation.results.reading import Results
from mse._report.tables import markdown
from mse._rules.flags import flag_line
from mse._study.definitions.trial import Statistic

MISS = "!"
KEY = f"± is the Monte Carlo error; {MISS} marks a missed objective."


def decimals(statistic: Statistic, values: list[float]) -> int:
    """The same for a whole column: about four significant digits of its largest value."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    if statistic.summary == "recovery":
        return 0
    if statistic.is_chance or largest == 0:
        return 3
    return (
        max(3 - math.floor(math.log10(largest)), 0)
        if largest >= 10
        else max(3, 1 - math.floor(math.log10(largest)))
    )


def error_text(error: float, places: int) -> str:
    """With a digit more than the value where it would otherwise look like zero."""
    return "" if math.isnan(error) else f"±{error:.{places + (0 < error < 10.0**-places)}f}"


def digits_by_statistic(performance: Performance) -> dict[str, int]:
    values: dict[str, list[float]] = {name: [] for name in performance.trial.statistics}
    for (_, _, name), estimate in performance.estimates.items():
        values[name].append(estimate.value)
    return {name: decimals(performance.trial.statistics[name], own) for name, own in values.items()}


def shown_groups(performance: Performance) -> list[str]:
    """What was asked for, less any set that only lends a column to the first."""
    first, *others = performance.results.asked
    lent = {column.group for column in performance.columns(first)}
    return [first, *(group for group in others if group not in lent)]


def formatted(performance: Performance, group: str) -> pd.DataFrame:
    rules, digits = performance.results.rules_on(group), digits_by_statistic(performance)

    def cell(on: str, rule: str, name: str) -> str:
        if (estimate := performance.estimates.get((on, rule, name))) is None:
            return "not run"
        text = "none" if math.isnan(estimate.value) else f"{estimate.value:.{digits[name]}f}"
        error = f" {error_text(estimate.mc_se, digits[name])}".rstrip()
        return text + error + (f" {MISS}" if performance.missed(on, rule, name) else "")

    columns = performance.columns(group)
    headings = [c.statistic + ("" if c.group == group else f" ({c.group})") for c in columns]
    rows = [[rule, *(cell(c.group, rule, c.statistic) for c in columns)] for rule in rules]
    return pd.DataFrame(rows, columns=["rule", *headings])


def numbers(performance: Performance) -> pd.DataFrame:
    rows = [
        (
            column.group,
            rule,
            column.statistic,
            found.value,
            found.mc_se,
            "; ".join(performance.missed(*key)),
        )
        for group in shown_groups(performance)
        for rule in performance.results.rules_on(group)
        for column in performance.columns(group)
        if (found := performance.estimates.get(key := (column.group, rule, column.statistic)))
    ]
    return pd.DataFrame(rows, columns=["om", "cmp", "statistic", "value", "mc_se", "missed"])


def as_markdown(
    performance: Performance, decisions: dict[str, pd.DataFrame], table: pd.DataFrame
) -> str:
    parts = [
        markdown(shown.rename(columns={"rule": f"rule, on {group}"}))
        for group, shown in decisions.items()
    ]
    whole = markdown(table[table["om"].isin(list(performance.results.asked))])
    return "\n".join(["# Decision table\n", *parts, KEY + "\n", "# All statistics\n", whole])


def flag_lines(results: Results) -> Iterator[str]:
    for run in results.runs:
        for name, rule in run.record["rules"].items():
            for flag, count in rule["flags"].items():
                yield flag_line(name, flag, count, rule["decisions"], rule.get("years", 0))
