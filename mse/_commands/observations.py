"""`mse.observations`: the data that a rule is given, to look at or to try a rule on."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

from mse._evaluation.experiment import assemble
from mse._projection.batches import Batch, Part
from mse._projection.loop import Loop
from mse._rules.loading import RuleLike
from mse._rules.observations import Observations
from mse._study.folders import Study
from mse._support.errors import InputError
from mse._support.paths import PathLike


def observations(
    om: str,
    year: int | None = None,
    replicate: int = 0,
    *,
    cmp: RuleLike = "constant",
    trial: PathLike | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    study: PathLike | None = None,
) -> Observations:
    """What a rule sees in one replicate of a run on the model `om`, when it sets the TAC of `year`.

    By default that is the first year that a rule decides. `cmp` sets the TACs before it.
    """
    experiment = assemble(Study.at(study), trial, om, cmp, set, None, seed)
    if len(experiment.scenarios) > 1:
        raise InputError(f"{om} is a set; expected one of {', '.join(experiment.scenarios)}")
    (scenario,) = experiment.scenarios.values()
    rule, years = experiment.only_rule, scenario.ruled_years
    rule.check_complete()
    if not scenario.management.decision_years:
        raise InputError(f"in {om}, every year is agreed, so a rule sees nothing")
    year = scenario.management.decision_years[0] if year is None else year
    if not (isinstance(year, Integral) and year in years):
        raise InputError(f"year: expected one from {years[0]} to {years[-1]}, found {year}")
    if not (isinstance(replicate, Integral) and replicate >= 0):
        raise InputError(f"replicate: expected a whole number of 0 or more, found {replicate}")
    batch = Batch([Part(scenario, range(replicate, replicate + 1))], experiment.seed)
    loop = Loop(batch, rule, range(scenario.years.start, year), probe=False, record=False)
    loop.run()
    return loop.monitor.known(int(year))
