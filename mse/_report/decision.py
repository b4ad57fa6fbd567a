"""The decision table: rules against the few statistics that a choice turns on."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from mse._evaluation.performance import Column, Performance
from mse._evaluation.results.reading import Results
from mse._report.cells import Cells
from mse._report.table_files import markdown
from mse._rules.flags import flag_line

MISS = "!"
KEY = (
    f"Brackets hold 95% of replicates, or the ± Monte Carlo error of a chance. {MISS} marks a "
    "missed objective."
)
KEY_OF_TESTS = "Each cell runs from the lowest test's value to the highest's."


class Shown(NamedTuple):
    """A cell of the table."""

    text: str
    below: str = ""
    missed: tuple[str, ...] = ()
    order: float = math.nan  # To sort by.
    is_close: bool = False


def shown_groups(performance: Performance) -> list[str]:
    """What was asked for, less any set that only lends a column to the first."""
    first, *others = performance.results.asked
    lent = {column.group for column in performance.columns(first)}
    return [first, *(group for group in others if group not in lent)]


def shown(cells: Cells, rule: str, column: Column) -> Shown:
    """Separate tests mean little when pooled, so for those it is their lowest and highest."""
    if not cells.has(column.group, rule):
        return Shown("not run")
    tests = cells.performance.results.tests(column.group)
    if not tests:
        cell = cells.of(column.group, rule, column.statistic)
        return Shown(cell.text, cell.range_text, tuple(cell.missed), cell.value, cell.is_close)
    own = {test: cells.of(test, rule, column.statistic) for test in tests}
    ordered = sorted(own, key=lambda test: (math.isnan(own[test].value), own[test].value))
    low, high = ordered[0], ordered[-1]
    missed = dict.fromkeys(name for cell in own.values() for name in cell.missed)
    below = f"lowest in {low}, highest in {high}"
    if failing := sum(bool(cell.missed) for cell in own.values()):
        below += f"; missed in {failing} of {len(tests)}"
    return Shown(f"{own[low].text} to {own[high].text}", below, tuple(missed), own[low].value)


def formatted(cells: Cells, group: str) -> pd.DataFrame:
    has_tests = bool(cells.performance.results.tests(group))

    def text(rule: str, column: Column) -> str:
        cell = shown(cells, rule, column)
        below = "" if has_tests or not cell.below else f" ({cell.below.replace(' to ', '-')})"
        return cell.text + (f" {MISS}" if cell.missed else "") + below

    columns = cells.performance.columns(group)
    headings = [c.statistic + ("" if c.group == group else f" ({c.group})") for c in columns]
    rules = cells.performance.results.rules_on(group)
    rows = [[rule, *(text(rule, column) for column in columns)] for rule in rules]
    return pd.DataFrame(rows, columns=["rule", *headings])


def key(cells: Cells, groups: list[str]) -> str:
    results = cells.performance.results
    with_tests = [f"On {group}: {KEY_OF_TESTS}" for group in groups if results.tests(group)]
    recovery = cells.labels.recovery_note(cells.performance.headline_statistics).strip()
    return "\n".join(filter(None, [KEY, recovery, *with_tests]))


def numbers(performance: Performance) -> pd.DataFrame:
    rows = []
    for group in shown_groups(performance):
        for rule in performance.results.rules_on(group):
            for column in performance.columns(group):
                place = column.group, rule, column.statistic
                if found := performance.estimates.get(place):
                    missed = "; ".join(performance.missed(*place))
                    rows.append((*place, found.value, found.mc_se, missed))
    return pd.DataFrame(rows, columns=["om", "cmp", "statistic", "value", "mc_se", "missed"])


def as_markdown(cells: Cells, decisions: dict[str, pd.DataFrame], table: pd.DataFrame) -> str:
    parts = [
        markdown(own.rename(columns={"rule": f"rule, on {group}"}))
        for group, own in decisions.items()
    ]
    whole = markdown(table[table["om"].isin(list(cells.performance.results.asked))])
    legend = key(cells, list(decisions)) + "\n"
    return "\n".join(["# Decision table\n", *parts, legend, "# All statistics\n", whole])


def flags_by_rule(results: Results) -> Iterator[list[str]]:
    """A line for each kind of event that a rule flagged, with the commonest first."""
    for run in results.runs:
        for name, rule in run.record["rules"].items():
            counts = sorted(rule["flags"].items(), key=lambda item: -item[1])
            totals = rule["decisions"], rule.get("years", 0)
            yield [flag_line(name, flag, count, *totals) for flag, count in counts]


def flag_lines(results: Results) -> list[str]:
    return [line for lines in flags_by_rule(results) for line in lines]
