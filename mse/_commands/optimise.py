"""`mse optimise`: search several control parameters at once, within limits."""

import logging
import math
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from mse._evaluation.experiment import Experiment, assemble, listed
from mse._evaluation.limits import Limit, cases_of, ranges_of
from mse._evaluation.optimising import POINTS_PER_PARAMETER, Answer, Optimiser, Question
from mse._evaluation.resources import check_memory
from mse._evaluation.tuned_files import as_tuned, write_rules
from mse._evaluation.tuning import parameter_to_tune
from mse._evaluation.worth import stopping, worth
from mse._report.table_files import write_csv
from mse._rules.carried import carrying
from mse._rules.loading import RuleLike, load_rules
from mse._rules.rule import Rule
from mse._statistics.pooling import Estimate
from mse._study.folders import Study
from mse._support.errors import ConvergenceError, InputError, RuleError, unknown
from mse._support.outputs import Output, output_folder, writing
from mse._support.paths import PathLike, file_name

log = logging.getLogger("mse")

NEAR_AN_END = 0.01  # Of a parameter's range.
WORTH = ("worth", "worth_mc_se")


def optimise(
    cmp: RuleLike,
    *,
    vary: Mapping[str, tuple[float, float] | str],
    maximise: str | None = None,
    minimise: str | None = None,
    subject_to: str | Sequence[str] = (),
    mark: RuleLike | Sequence[RuleLike] | None = None,
    without: str | Sequence[str] | None = None,
    points: int | None = None,
    om: str | Sequence[str] | None = None,
    trial: PathLike | None = None,
    set: Mapping[str, Any] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    name: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    study: PathLike | None = None,
) -> pd.DataFrame:
    """Find the values of the `vary` parameters that are best for one statistic, within limits.

    A limit is such as "low_para>=0.85" or "low_cap>=0.6 on rsb". One with several values gives the
    frontier. The rules in `mark` are set beside the result. `without` names series: the search is
    repeated with those stopped, to give their worth. Each search tries at most `points` points.

    Every figure in the table is of fresh replicates, but for those headed `searched`. If no rule
    meets the limits, whatever was found is written, and ConvergenceError is raised.
    """
    if (maximise is None) == (minimise is None):
        raise InputError("expected one statistic, either to maximise or to minimise")
    if len(listed(om)) > 1:
        raise InputError("expected one model or set to search on; a limit may name another")
    if not isinstance(maximise or minimise, str):
        raise InputError(f"expected the name of one statistic, found {maximise or minimise!r}")
    if points is not None and not (isinstance(points, Integral) and points >= 32):
        raise InputError(f"points: expected a whole number of 32 or more, found {points}")
    ranges = ranges_of(vary)
    question = Question(
        objective=maximise or minimise or "",
        is_maximised=maximise is not None,
        ranges=ranges,
        most_points=points or POINTS_PER_PARAMETER * len(ranges),
    )
    cases, varying = cases_of(listed(subject_to))
    found = Study.at(study)
    others = [limit.group for limit in cases[0] if limit.group]
    assembled = partial(
        assemble, found, trial, om, cmp, set, replicates, seed, True, others, to_tune=True
    )
    experiment = assembled()
    _check(experiment, question, [limit for case in cases for limit in case], set or {})
    marked = load_rules(found, listed(mark), {}) if listed(mark) else []
    for rule in marked:
        rule.check_complete()
        if rule.name == name:
            raise InputError(f"name: a marked rule is called {name} too")
    experiments = {"": experiment}  # By the series that they go without.
    if series := listed(without):
        experiments[", ".join(series)] = assembled(stopping(experiment, series))
    for text in experiment.notes:
        log.warning("%s", text)

    jobs = check_memory(experiment, jobs)
    folder = output_folder(out, Path("runs/optimised") / file_name(experiment.only_rule.name))
    with writing(folder, is_default=not out) as output:
        optimisers = {
            label: Optimiser(own, question, cases[0], output.work, jobs, scheduler)
            for label, own in experiments.items()
        }
        outcome = _Outcome(optimisers, varying, name)
        for limits in cases:
            outcome.search(limits)
        table = outcome.write(marked, output) if outcome.rows else None
        shutil.rmtree(output.work, ignore_errors=True)
    if outcome.failures:
        kept = [f"What was found is in {folder}"] if outcome.rows else []
        raise ConvergenceError("\n".join([*outcome.failures, *kept]))
    return table


def _check(
    experiment: Experiment, question: Question, limits: list[Limit], fixed: Mapping[str, Any]
) -> None:
    rule, statistics = experiment.only_rule, experiment.trial.statistics
    for name in (question.objective, *(limit.statistic for limit in limits)):
        if name not in statistics:
            raise InputError(unknown("statistic", name, statistics))
    for limit in limits:
        if statistics[limit.statistic].is_chance and not 0 <= limit.level <= 1:
            raise InputError(f"subject to: {limit}: expected a chance, from 0 to 1")
    for parameter, (low, high) in question.ranges.items():
        parameter_to_tune(rule, parameter)
        if rule.takes_whole_numbers(parameter) and math.ceil(low) >= math.floor(high):
            raise InputError(f"vary: {parameter} is whole, so its range must hold two or more")
        if parameter in fixed or f"{rule.name}.{parameter}" in fixed:
            raise InputError(f"{parameter} cannot be both set and varied")
    rule.with_parameters(
        {key: math.ceil(low) for key, (low, _) in question.ranges.items()}
    ).check_complete()


@dataclass
class _Row:
    name: str
    without: str
    answer: Answer
    worth: dict[str, float] = field(default_factory=dict)


@dataclass
class _Outcome:
    optimisers: dict[str, Optimiser]
    varying: int | None  # The place of the limit that makes a frontier.
    name: str | None
    rows: list[_Row] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    @property
    def main(self) -> Optimiser:
        return self.optimisers[""]

    def search(self, limits: list[Limit]) -> None:
        name = self.name or f"{self.main.landscape.rule.name}_best"
        if self.varying is not None:
            name += f"_{limits[self.varying].level:.12g}"
        found = []
        for without, optimiser in self.optimisers.items():
            which = f"without {without}, " if without else ""
            try:
                answer = optimiser.answer(limits)
            except (ConvergenceError, RuleError) as error:
                if isinstance(error, RuleError) and not without:
                    raise
                self.failures.append(f"{which}{error}")
                continue
            self.failures += [
                f"{which}on fresh replicates the best rule still misses {limit}, with "
                f"{own.value:.4g} ±{own.mc_se:.2g}; search again with more --replicates"
                for limit, own in answer.missed
            ]
            self.rows.append(_Row(name + "_without" * bool(without), without, answer))
            self._note(self.rows[-1], optimiser)
            found.append((optimiser, answer))
        if len(found) == 2:
            self.rows[-1].worth = dict(zip(WORTH, worth(*found), strict=True))

    def _note(self, row: _Row, optimiser: Optimiser) -> None:
        for key, (low, high) in optimiser.question.ranges.items():
            value = row.answer.parameters[key]
            if min(value - low, high - value) <= NEAR_AN_END * (high - low):
                log.warning("note: %s has %s = %.6g, at an end of its range", row.name, key, value)
        if not row.answer.is_settled:
            log.warning("note: %s ran out of points before it settled; try more --points", row.name)
        if refusals := optimiser.landscape.refusals:
            log.warning("note: the rule failed at %d points, first %s", len(refusals), refusals[0])
            refusals.clear()

    def _figures(self, fresh: list[Estimate], searched: list[float] | None) -> dict[str, float]:
        labels = [self.main.question.objective, *(limit.label for limit in self.main.limits)]
        cells: dict[str, float] = {}
        for place, (label, found) in enumerate(zip(labels, fresh, strict=True)):
            cells |= {label: found.value, f"{label}_mc_se": found.mc_se}
            cells |= {f"{label}_searched": searched[place]} if searched else {}
        return cells

    def _cells(self, row: _Row) -> dict[str, Any]:
        answer = row.answer
        cells: dict[str, Any] = {"cmp": row.name}
        if len(self.optimisers) > 1:
            cells["without"] = row.without
        if self.varying is not None:
            cells["limit"] = answer.limits[self.varying].level
        figures = self._figures(answer.fresh, answer.searched) | row.worth
        for key, value in answer.parameters.items():
            is_taken = key in cells | figures or key in WORTH
            cells[f"{key} (parameter)" if is_taken else key] = value
        return cells | figures

    def _record(self, row: _Row) -> dict[str, Any]:
        question, answer = self.main.question, row.answer
        goal = f"the {'highest' if question.is_maximised else 'lowest'} {question.objective}"
        goal += " with " * bool(answer.limits) + " and ".join(map(str, answer.limits))
        goal += f", without {row.without}," if row.without else ""
        ranges = {key: list(own) for key, own in question.ranges.items()}
        record = {"goal": goal, "ranges": ranges, "points": answer.points}
        if answer.kept_to != answer.limits:
            record["tightened_to"] = list(map(str, answer.kept_to))
        return (
            record
            | self._figures(answer.fresh, answer.searched)
            | {"fresh_seed": answer.fresh_seed}
        )

    def write(self, marked: list[Rule], output: Output) -> pd.DataFrame:
        experiment = self.main.experiment
        beside = {rule.name: self.main.confirmed(rule, experiment.seed + 1) for rule in marked}
        cells = list(map(self._cells, self.rows))
        cells += [{"cmp": name} | self._figures(fresh, None) for name, fresh in beside.items()]
        table = pd.DataFrame(cells)
        write_csv(table, output.staging / "optimised.csv")
        files: dict[str, Path] = {}
        for without in self.optimisers:
            own = {
                r.name: (r.answer.rule, self._record(r)) for r in self.rows if r.without == without
            }
            files |= write_rules(own, self.varying is None and not without, experiment, output)
        if self.varying is not None:
            self._draw_frontier(beside, 1 + self.varying, output.staging)
        output.publish_keeping_what_differs()
        log.info("Results are in %s", output.folder)
        best = [as_tuned(r.answer.rule, r.name, self._record(r), experiment) for r in self.rows]
        return carrying(table, best + marked, files, next(iter(experiment.groups)))

    def _draw_frontier(self, beside: dict[str, list[Estimate]], place: int, folder: Path) -> None:
        from mse._report.drawing import write_chart
        from mse._report.frontier import Mark, frontier_chart
        from mse._report.labels import Labels

        experiment, question = self.main.experiment, self.main.question
        best = f"the best {experiment.only_rule.name}"
        curves: dict[str, list[Mark]] = {}
        for row in self.rows:
            label = f"{best} without {row.without}" if row.without else best
            fresh, level = row.answer.fresh, row.answer.limits[place - 1].level
            curves.setdefault(label, []).append(Mark(fresh[place], fresh[0], f"{level:g}"))
        named = {name: Mark(fresh[place], fresh[0]) for name, fresh in beside.items()}
        limit = self.main.limits[place - 1]
        words = Labels(experiment.trial, next(iter(experiment.models.values())).definition.units)
        across = words.axis(limit.statistic) + limit.label.removeprefix(limit.statistic)
        group = next(iter(experiment.groups))
        title = f"The best {question.objective} at each {limit.label}, on {group}"
        write_chart(
            frontier_chart(title, (across, words.axis(question.objective)), curves, named), folder
        )
