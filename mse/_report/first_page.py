"""What the report's first page says. It must stand alone, and needs no script."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from string import ascii_uppercase
from typing import Any, TypeVar

from mse._evaluation.performance import Column
from mse._report import decision
from mse._report.cells import Cells
from mse._rules.flags import CLOSED_YEARS
from mse._study.definitions.trial import Objective

Item = TypeVar("Item")

MOST_COLUMNS = 8  # Of statistics across A4.
MOST_RULES = 12  # Of the grid, across a phone.
MOST_MEMBERS = 16  # Of a pooled set, in the grid. The members of a larger one come later.
MOST_FLAGS = 2  # Of one rule.
MOST_WARNINGS = 3
TERMS = {
    "OMP": "a rule that was adopted",
    "CMP": "a candidate rule",
    "CPUE": "the catch rate",
    "B_MSY": "the biomass that gives the largest lasting catch",
    "K": "the unfished biomass",
    "M": "natural mortality",
}


def _in_parts(items: Sequence[Item], most: int) -> list[Sequence[Item]]:
    size = -(-len(items) // -(-len(items) // most))
    return [items[first : first + size] for first in range(0, len(items), size)]


def _joined(names: Sequence[str], most: int = 4) -> str:
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} and {len(names) - most + 1} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class FirstPage:
    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self.performance = cells.performance
        self.results = self.performance.results
        self.trial = self.performance.trial
        self.group = next(iter(self.results.asked))
        self.letters = {
            name: ascii_uppercase[place % 26] + "′" * (place // 26)
            for place, name in enumerate(self.trial.objectives)
        }

    @property
    def title(self) -> str:
        """The trial's own holds only for the trial's own rules and models."""
        rules, groups = list(self.results.rules), list(self.results.asked)
        as_stated = rules == [PurePath(rule).stem for rule in self.trial.rules]
        if self.trial.description and as_stated and groups == self.trial.models:
            return self.trial.description
        which = _joined(rules) if len(rules) <= 4 else _counted(len(rules), "rule")
        return f"{which} on {_joined(groups)}"

    @property
    def what_was_run(self) -> str:
        years = self.results.frame.future_years
        counts = sorted({run.record["replicates"] for run in self.results.runs})
        times = " or ".join(f"{count:,}" for count in counts)
        is_whole = all(
            self.cells.has(om, rule) for om in self.results.models for rule in self.results.rules
        )
        each = "each of " * (len(self.results.models) > 1) if is_whole else "some or all of "
        return (
            f"A rule sets each year's total allowable catch (TAC) from data. Each one here was "
            f"tried in {times} simulated futures (replicates), from {years[0]} to {years[-1]}, "
            f"on {each}{_counted(len(self.results.models), 'model')} of "
            f"{_joined(self.results.frame.stocks)}."
        )

    def description(self, group: str) -> str:
        return self.results.sets.get(group, self.results.models.get(group, {})).get(
            "description", ""
        )

    @property
    def finding(self) -> str:
        if not self.trial.objectives:
            return "The trial states no objectives, so nothing is marked as a pass or a fail."
        columns = self.performance.columns(self.group)
        passing = [
            rule
            for rule in self.results.rules_on(self.group)
            if not any(decision.shown(self.cells, rule, column).missed for column in columns)
        ]
        where = (
            f"in every test of {self.group}" if self.results.tests(self.group) else "in this table"
        )
        if not passing:
            return f"No rule meets every objective {where}."
        verb = "meets" if len(passing) == 1 else "meet"
        return f"{_joined(passing, 12)} {verb} every objective {where}."

    @property
    def by_model(self) -> Iterator[str]:
        """What pooling hides: failures, and high chances, in single models."""
        if self.results.tests(self.group) or len(self.results.models) == 1:
            return
        places = [
            (om, rule)
            for om in self.results.models
            for rule in self.results.rules
            if self.cells.has(om, rule)
        ]
        failures = Counter(rule for om, rule in places if self._missed(om, rule))
        if failures:
            counts = sorted(failures[rule] for rule in self.results.rules)
            span = " to ".join(dict.fromkeys(map(str, (counts[0], counts[-1]))))
            yield (
                f"Model by model, each rule misses an objective on {span} of the "
                f"{len(self.results.models)}."
            )
        for name in self.performance.headline_statistics:
            if self.trial.statistics[name].is_chance:
                own = {place: self.cells.of(*place, name) for place in places}
                low, *_, high = sorted(own, key=lambda place: own[place].value)
                yield (
                    f"{self.cells.labels.name(name)}: from {own[low].text} on {low[0]} "
                    f"to {own[high].text} on {high[0]}."
                )

    def tables(self) -> Iterator[dict[str, Any]]:
        for columns in _in_parts(self.performance.columns(self.group), MOST_COLUMNS):
            rows = {
                rule: [decision.shown(self.cells, rule, column) for column in columns]
                for rule in self.results.rules_on(self.group)
            }
            yield {"headings": list(map(self._heading, columns)), "rows": rows}

    def _heading(self, column: Column) -> dict[str, Any]:
        labels, name = self.cells.labels, column.statistic
        goals = [
            f"{self.letters[key]}: {self._level(goal, column.group)}"
            for key, goal in self.trial.objectives.items()
            if goal.statistic == name
        ]
        units = [labels.centre(name), labels.units(name)]
        if units[1] == "year":
            units[1] = f"none: not by {self.cells.last_year(name)}"
        return {
            "statistic": name,
            "group": column.group,
            "label": labels.name(name),
            "units": "; ".join(filter(None, units)),
            "goals": goals,
        }

    def _level(self, goal: Objective, group: str | None = None) -> str:
        relation = "at least" if goal.at_most is None else "at most"
        if not isinstance(goal.level, str):
            return f"{relation} {goal.level:g}"
        if group is None or self.results.tests(group):
            return f"{relation} {self._in_words(goal.level)}"
        rules = self.results.rules_on(group)
        levels = {self.cells.of(group, rule, goal.level).text for rule in rules}
        return f"{relation} {levels.pop() if len(levels) == 1 else self._in_words(goal.level)}"

    def _in_words(self, statistic: str) -> str:
        name = self.cells.labels.name(statistic)
        return f"its {name[0].lower()}{name[1:]}" if name[1:2].islower() else name

    def objectives(self) -> Iterator[tuple[str, str]]:
        for name, goal in self.trial.objectives.items():
            text = f"{self.cells.labels.axis(goal.statistic)}: {self._level(goal)}."
            if goal.description:
                text = f"{goal.description} ({goal.statistic} {self._level(goal)})"
            yield self.letters[name], text

    def _grid_rows(self) -> list[str]:
        rows: list[str] = []
        is_of_tests = bool(self.results.tests(self.group))
        for group, members in self.results.asked.items():
            if tests := self.results.tests(group):
                rows += tests
            else:
                has_room = len(members) <= MOST_MEMBERS and not is_of_tests
                rows += [group, *(members if has_room else ())]
        return list(dict.fromkeys(rows))

    def grids(self) -> Iterator[dict[str, Any]]:
        if not self.trial.objectives:
            return
        for rules in _in_parts(list(self.results.rules), MOST_RULES):
            rows = [
                {
                    "name": group,
                    "size": len(self.results.groups[group]),
                    "description": self.description(group),
                    "missed": [self._missed(group, rule) for rule in rules],
                }
                for group in self._grid_rows()
            ]
            yield {"rules": rules, "rows": rows}

    def _missed(self, group: str, rule: str) -> list[str] | None:
        if not self.cells.has(group, rule):
            return None
        return [
            self.letters[name]
            for name, goal in self.trial.objectives.items()
            if name in self.cells.of(group, rule, goal.statistic).missed
        ]

    @property
    def warnings(self) -> list[str]:
        return self.results.warnings

    def caveats(self) -> Iterator[str]:
        models = self.results.models.values()
        yield from dict.fromkeys(filter(None, (model.get("caveat") for model in models)))
        yield from (f"Warning: {text}." for text in self.warnings[:MOST_WARNINGS])
        if more := len(self.warnings[MOST_WARNINGS:]):
            yield f'See "Rules and models" for {_counted(more, "more warning")}.'
        with_draws = sum(model.get("draws", 1) > 1 for model in models)
        if with_draws:
            counts = sorted(
                {
                    min(model["draws"], run.record["replicates"])
                    for run in self.results.runs
                    for model in run.record["models"].values()
                    if model.get("draws", 1) > 1
                }
            )
            which = f"{with_draws} of the models" if with_draws < len(models) else "each model"
            yield (
                f"The futures of {which} start from {' or '.join(map(str, counts))} draws of the "
                "estimates, so the ranges include the error of those."
            )
        if others := len(models) - with_draws:
            which = f"{others} of the models have" if with_draws else "Each model has"
            yield (
                f"{which} one set of estimates. The ranges leave out the error of those, but for "
                "any in the starting numbers, so risks are likely to be understated."
            )
        yield (
            f"Everything from {self.results.frame.years[0]} on is simulated. It compares rules, "
            "and is no forecast."
        )
        for lines in decision.flags_by_rule(self.results):
            yield from (line for line in lines if CLOSED_YEARS in line)  # Never left out.
            lines = [line for line in lines if CLOSED_YEARS not in line]
            if len(lines) > MOST_FLAGS:
                more = len(lines) - 1
                yield f'{lines[0]}, and {more} more, none commoner, under "Rules and models".'
            else:
                yield from lines

    @property
    def terms(self) -> list[str]:
        """Of those that the page uses."""
        texts = [self.title, *map(self.cells.labels.axis, self.performance.headline_statistics)]
        texts += [rule["description"] for rule in self.results.rules.values()]
        texts += map(self.description, self._grid_rows() if self.trial.objectives else ())
        words = set(re.findall(r"[A-Z_]+(?![a-z]{2})", " ".join(texts)))
        return [f"{term} is {meaning}." for term, meaning in TERMS.items() if term in words]

    @property
    def assumed(self) -> list[str]:
        models = self.results.models.values()
        return list(dict.fromkeys(text for model in models for text in model["assumed"].values()))
