"""What a series buys: the best objective with it, less the best without, at the same risk."""

from typing import Any

import numpy as np

from mse._evaluation.experiment import Experiment
from mse._evaluation.optimising import Answer, Optimiser
from mse._statistics.pooling import spread
from mse._support.errors import InputError, unknown

STEP_IN_ERRORS = 3  # By which a limit is eased, to find what it costs.


def stopping(experiment: Experiment, series: list[str]) -> dict[str, Any]:
    """The [projection] keys that end these series where the rule starts."""
    keys: dict[str, Any] = {}
    for om in experiment.models.values():
        known = [own.series for own in experiment.scenarios[om.name].generated]
        for name in series:
            if name not in known:
                raise InputError(f"without: in {om.name}, {unknown('future series', name, known)}")
            table = "indices" if name in om.definition.indices else "new_indices"
            keys.setdefault(table, {})[name] = {"stopped": True}
    return keys


def worth(
    with_it: tuple[Optimiser, Answer], without: tuple[Optimiser, Answer]
) -> tuple[float, float]:
    """The difference on the same fresh replicates, and its paired Monte Carlo error.

    On those, neither rule has quite the risk that was asked for. Each is moved along its own
    frontier to that risk, so the error covers that of the risk too, which is usually the larger.
    """
    seed = max(with_it[1].fresh_seed, without[1].fresh_seed)
    gain = _at_the_limits(*with_it, seed) - _at_the_limits(*without, seed)
    return float(gain[0]), spread(gain[1:])


def _at_the_limits(optimiser: Optimiser, answer: Answer, seed: int) -> np.ndarray:
    """The objective, and then its resamples."""
    objective, *risks = (
        np.append(own.value, own.resampled) for own in optimiser.confirmed(answer.rule, seed)
    )
    for place, (limit, risk) in enumerate(zip(answer.limits, risks, strict=True)):
        objective = objective + _price(optimiser, answer, place) * (limit.level - risk)
    return objective


def _price(optimiser: Optimiser, answer: Answer, place: int) -> float:
    """The change in the objective for each unit of a limit's statistic, from a search with that
    limit eased. A slack limit gains nothing by that, so its price is zero."""
    eased = list(answer.kept_to)
    error = np.nan_to_num(answer.fresh[1 + place].mc_se)
    asked = answer.limits[place]
    eased[place] = asked.tighter(-STEP_IN_ERRORS * error)
    step = eased[place].level - answer.searched[1 + place]
    if not step:
        return 0.0
    point, _ = optimiser.best(eased)
    return (optimiser.summary(point)[0] - answer.searched[0]) / step
