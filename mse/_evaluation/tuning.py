"""Solves one control parameter of a rule for a target."""

import logging
import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

from mse._evaluation.evaluator import Evaluator
from mse._evaluation.experiment import Experiment
from mse._evaluation.solver import Point, Solver
from mse._rules.rule import Rule
from mse._statistics.pooling import Estimate
from mse._statistics.statistics import needed_years
from mse._study.definitions.trial import Statistic
from mse._support.errors import ConvergenceError, InputError, unknown

log = logging.getLogger("mse")

RELATIVE_TOLERANCE = 1e-4
NEVER = 1e9  # Stands for "no recovery" in the search.


class Tuner:
    """Every step uses the same random numbers. The result is then tried on the next seed."""

    def __init__(self, experiment: Experiment, jobs: int | None, scheduler: str | None) -> None:
        self.experiment = experiment
        self.common = Evaluator(experiment, experiment.seed, jobs, scheduler)
        self.fresh = Evaluator(experiment, experiment.seed + 1, jobs, scheduler)
        self.scenario = next(iter(experiment.scenarios.values()))

    def estimates(
        self, evaluator: Evaluator, rule: Rule, wanted: Sequence[Statistic], probe: bool = True
    ) -> list[Estimate]:
        numbered = {str(place): statistic for place, statistic in enumerate(wanted)}
        return list(evaluator(rule, numbered, self.experiment.groups, probe).values())

    def headline(self, rule: Rule) -> dict[str, float]:
        trial = self.experiment.trial
        names = trial.decision or list(trial.statistics)
        found = self.estimates(self.common, rule, [trial.statistics[name] for name in names])
        for line in self.common.flag_lines(rule):
            log.warning("%s", line)
        return {name: estimate.value for name, estimate in zip(names, found, strict=True)}


class Search:
    """One statistic as a function of one parameter. It can meet several targets in turn."""

    def __init__(
        self,
        tuner: Tuner,
        rule: Rule,
        parameter: str,
        name: str,
        bounds: tuple[float, float] | None,
    ) -> None:
        self.tuner = tuner
        self.rule = rule
        self.parameter = parameter
        self.name = name
        self.statistic = tuner.experiment.trial.statistics[name]
        self.is_first_step = True
        start = rule.parameters[parameter]
        if not isinstance(start, Real):  # With no default to start from, try the scale of the TAC.
            start = float(tuner.scenario.past["tac"][0, -1])
        self.at(start).check_complete()
        is_whole = rule.takes_whole_numbers(parameter)
        self.solver = Solver(self._point, start, bounds or (-math.inf, math.inf), is_whole)

    def at(self, x: float) -> Rule:
        return self.rule.with_parameters({self.parameter: x})

    def _point(self, x: float) -> Point:
        # The projection stops at the statistic's last year, so that year's biomass comes free.
        last = needed_years(self.statistic, self.tuner.experiment.trial.periods)[1]
        wanted = [self.statistic, _depletion(max(last, self.tuner.scenario.years.start))]
        found, depletion = self.tuner.estimates(
            self.tuner.common, self.at(x), wanted, probe=self.is_first_step
        )
        self.is_first_step = False
        log.info("%s = %.8g gives %s = %.6g", self.parameter, x, self.name, found.value)
        never = math.isnan(found.value) and self.statistic.summary == "recovery"
        error = 0.0 if math.isnan(found.mc_se) else found.mc_se
        return Point(NEVER if never else found.value, error, depletion.value)

    def meet(self, target: float) -> tuple[Rule, dict[str, Any]]:
        """The tuned rule, and the record of its tuning."""
        is_year = self.statistic.summary == "recovery"
        solutions = self.solver.solutions(
            target, 0 if is_year else RELATIVE_TOLERANCE * abs(target)
        )
        if not solutions:
            raise ConvergenceError(self._out_of_reach(target))
        x = self._safest(solutions, target) if len(solutions) > 1 else solutions[0]
        (reached,) = self.tuner.estimates(self.tuner.common, self.at(x), [self.statistic])
        (fresh,) = self.tuner.estimates(self.tuner.fresh, self.at(x), [self.statistic])
        record = {
            "parameter": self.parameter,
            "value": x,
            "statistic": self.name,
            "target": target,
            "reached": reached.value,
            "mc_se": reached.mc_se,
            "fresh": fresh.value,
            "fresh_mc_se": fresh.mc_se,
        }
        if others := [other for other in solutions if other != x]:
            record["other_values"] = others
        return self.at(x), record

    def _safest(self, solutions: list[float], target: float) -> float:
        year = self.tuner.scenario.years[-1]
        left = {
            x: self.tuner.estimates(self.tuner.common, self.at(x), [_depletion(year)])[0].value
            for x in solutions
        }
        best = min(left, key=lambda x: (-round(left[x], 9), abs(x - self.solver.start)))
        others = " and ".join(f"{x:.6g} ({left[x]:.3g})" for x in solutions if x != best)
        between = [p for x, p in self.solver.points.items() if min(left) <= x <= max(left)]
        if len({point.value for point in between}) == 1:
            others += ", and at every value tried in between"
        log.warning(
            "note: several values of %s meet %s = %g. %.6g is taken, as it leaves the most "
            "spawning biomass in %d (%.3g of K). Also met at %s; --bounds can choose another",
            self.parameter, self.name, target, best, year, left[best], others,
        )  # fmt: skip
        return best

    def _out_of_reach(self, target: float) -> str:
        def shown(value: float) -> str:
            return "none" if value == NEVER else f"{value:.6g}"

        values = {x: p.value for x, p in self.solver.points.items() if not math.isnan(p.value)}
        head = f"{self.name} = {target:g} is out of reach"
        if not values:
            return f"{head}: the statistic is undefined at every value of {self.parameter} tried"
        for a, b in self.solver.brackets(target):
            jump = f"it jumps from {shown(values[a])} to {shown(values[b])}"
            return f"{head}: {jump} at {self.parameter} = {b:.6g}"
        text = (
            f"{head}: the range that can be reached is {shown(min(values.values()))} to "
            f"{shown(max(values.values()))}, as far as {len(values)} values of {self.parameter} "
            f"from {min(values):.6g} to {max(values):.6g} show"
        )
        for x, refusal in list(self.solver.refusals.items())[-1:]:
            text += f"\nAt {x:.6g} the rule fails: {refusal}"
        return text


def _depletion(year: int) -> Statistic:
    """The median spawning biomass of all stocks together, over their K."""
    return Statistic(of="ssb", years=year, over="K")


def parameter_to_tune(rule: Rule, wanted: str | None) -> str:
    numeric = [
        key
        for key, value in rule.parameters.items()
        if not isinstance(value, bool | str | Sequence)
    ]
    chosen = wanted or rule.tune or (numeric[0] if len(numeric) == 1 else None)
    if chosen is None:
        advice = (
            f"choose one of {', '.join(numeric)} with --parameter"
            if numeric
            else "it has no parameter to tune"
        )
        raise InputError(f"rule {rule.name}: {advice}")
    if chosen not in numeric:
        raise InputError(f"rule {rule.name}: {unknown('numeric parameter', chosen, numeric)}")
    return chosen
