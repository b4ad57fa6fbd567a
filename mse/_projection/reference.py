"""The reference points of a projection, each as (draw, stock)."""

import numpy as np

from mse._model.capacity import capacity_in
from mse._model.conditioned import Conditioned, Future
from mse._model.equilibrium import Equilibrium, by_stock
from mse._model.fishing_pattern import fleet_mix
from mse._projection.recruiting import regime_in
from mse._projection.tables import stated_f
from mse._study.definitions.future import LIMIT, for_each_stock
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._support.errors import InputError


def reference_points(
    model: Model | GivenModel, conditioned: Conditioned, future: Future
) -> dict[str, np.ndarray]:
    """Those of the last year of the data, unless projection.reference_year names another."""
    points = dict(conditioned.reference)
    fishing, selectivity = conditioned.fishing_at_msy, conditioned.future.selectivity[:, 0]
    if year := model.projection.reference_year:
        step = year - model.last_year - 1
        draws = [_in_year(model, conditioned, future, step, d) for d in range(conditioned.draws)]
        fishing = np.array([own["F_MSY"] for own in draws])
        points = {name: np.array([own[name] for own in draws]) for name in points}
        selectivity = future.selectivity.take(step, axis=1, mode="clip")
    points["F_MSY"] = points["exploitation_MSY"]
    if model.projection.fbar_ages:
        rate = (fishing[..., None, None] * selectivity).sum(axis=2)
        with np.errstate(invalid="ignore"):
            points["F_MSY"] = points["F_MSY"] * stated_f(model, rate) / rate.max(axis=(-2, -1))
    for name, limit in model.projection.limits.items():
        points[LIMIT + name] = for_each_stock(limit, list(model.stocks))[None]
    return points


def _in_year(
    model: Model | GivenModel,
    conditioned: Conditioned,
    future: Future,
    step: int,
    draw: int,
) -> dict[str, np.ndarray]:
    """The stock-recruit curve keeps its own R0 and K, while the fish change."""

    def now(array: np.ndarray, s: int) -> np.ndarray:
        return array[draw % len(array), min(step, array.shape[1] - 1), s]

    year = np.array([model.last_year + 1 + step])
    K = future.K * capacity_in(model, year)
    R0 = future.R0 * capacity_in(model, year) * regime_in(model, year)
    past_fishing = conditioned.past.fishing[draw % len(conditioned.past.fishing)]
    points, unfished = [], []
    for s, mix in enumerate(fleet_mix(model, past_fishing)):
        stock = Equilibrium(
            mortality=now(future.mortality, s),
            spawning_weight=now(future.spawning_weight, s),
            R0=float(now(R0, s)),
            K=float(now(K, s)),
            h=float(now(future.h, s)),
            gamma=float(now(future.gamma, s)),
            is_ricker=bool(now(future.is_ricker, s)),
            is_hockey=bool(now(future.is_hockey, s)),
            spawn_time=model.spawn_time,
            plus_group=model.plus_group,
            baranov=model.catch_equation == "baranov",
            selectivity=now(future.selectivity, s),
            selected_weight=now(future.selected_weight, s),
        )
        unfished.append(stock.at(np.zeros((1, len(mix))))[1][0])
        if not unfished[-1] > 0:
            raise InputError(
                f"key projection.reference_year: in that year {list(model.stocks)[s]} cannot "
                "replace itself even with no fishing, so it has no K or MSY"
            )
        points.append(stock.msy(mix))
    return by_stock(points) | {"K": np.array(unfished)}
