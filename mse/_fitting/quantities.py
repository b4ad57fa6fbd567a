"""What a fit is summarised by: K, depletion, MSY and the like, with standard errors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse._equations.equilibrium import Equilibrium
from mse._equations.life import Life, Moment
from mse._equations.recruitment import CURVES, KIND_OF, Ricker
from mse._equations.survival import per_recruit
from mse._fitting.optimiser import hessian
from mse._likelihood.biology import START
from mse._likelihood.objective import State
from mse._likelihood.problem import Problem
from mse._model.fishing_pattern import fleet_mix, mean_gear

DELTA_STEP = 1e-4  # Coarse, because B_MSY comes from a numerical search.


def stock_values(problem: Problem, x: np.ndarray) -> dict[str, np.ndarray]:
    """K, h and gamma by stock. K is the one in force in the last year."""
    values, plan = problem.parameters.values(x), problem.plan.dynamics
    found = {name: values[plan.slots[name]] for name in ("K", "h", "gamma")}
    return found | {"K": found["K"] * plan.capacity[-2]}


def reference_points(problem: Problem, x: np.ndarray, state: State) -> dict[str, np.ndarray]:
    model = problem.model
    plan = problem.plan.dynamics
    curve = stock_values(problem, x)
    selectivity = mean_gear(model, state.past.fishing, state.selectivity)
    selected_weight = mean_gear(model, state.past.fishing, state.selected_weight)
    points = []
    for s, mix in enumerate(fleet_mix(model, state.past.fishing)):
        rate = np.tensordot(mix, selectivity[s], axes=1)
        landed = _annual(np.tensordot(mix, selected_weight[s], axes=1))
        stock = Equilibrium(
            life=_life(problem, state, s),
            curve=CURVES[plan.curve[s]](curve["h"][s], curve["gamma"][s]),
            R0=model.sexes * state.past.R0[s] * plan.capacity[-2, s],
            K=None,
            baranov=plan.equations.baranov,
            bycatch_rate=0.0,
            rate=_annual(rate),
            sought=landed,
            landed=landed,
        )
        scale = stock.msy()
        found = stock.at(np.array([scale]))
        points.append((found.landings.item(), found.ssb.item(), scale * mix, scale * rate.max()))
    names = ("MSY", "B_MSY", "F_MSY", "exploitation_MSY")
    return {name: np.array(own) for name, own in zip(names, zip(*points, strict=True), strict=True)}


def _annual(by_sex_and_age: np.ndarray) -> np.ndarray:
    """With the axes that an Equilibrium has for its season, F, area and morph."""
    return by_sex_and_age[None, None, None, None]


def _life(problem: Problem, state: State, stock: int) -> Life:
    mortality = state.life.mortality[stock]
    sexes, ages = mortality.shape
    newborn = np.tile(np.arange(ages) == 0, (sexes, 1)) / sexes
    is_female = (np.arange(sexes) == 0)[:, None]
    return Life(
        mortality=_annual(mortality),
        settling=_annual(newborn),
        movement=np.zeros(1),
        spawning_weight=state.life.spawning_weight[stock] * is_female,
        spawning=Moment(0, problem.model.spawn_time),
        plus_group=problem.model.plus_group,
    )


def quantities(
    problem: Problem, x: np.ndarray, state: State | None = None
) -> dict[str, np.ndarray]:
    """Each by stock. Status is at spawning in the last year; exploitable status at its middle."""
    model = problem.model
    state = state or problem.state(x)
    p = stock_values(problem, x)
    life, past = state.life, state.past
    R0 = past.R0 * problem.plan.dynamics.capacity[-2]
    unfished = per_recruit(np.exp(-life.mortality), model.plus_group) * R0[:, None, None]
    spawning = unfished * life.spawning_weight * np.exp(-model.spawn_time * life.mortality)
    capacity = spawning.sum(axis=(1, 2))
    ssb = past.ssb[-1]
    points = reference_points(problem, x, state)
    pattern = fleet_mix(model, past.fishing)
    selected = np.einsum("sf,sfga->sga", pattern, state.selected_weight[-1])
    exploitable = [
        (n * selected).sum(axis=(1, 2))
        for n in (past.mid_year[-1], unfished * np.exp(-life.mortality / 2))
    ]
    found = {
        "K": capacity,
        "K_female": p["K"],
        "depletion": ssb.sum(axis=1) / capacity,
        "exploitable_depletion": exploitable[0] / exploitable[1],
        "MSY": points["MSY"],
        "B_MSY": points["B_MSY"],
        "B_over_BMSY": ssb[:, 0] / points["B_MSY"],
        "h": p["h"],
        "gamma": np.where(problem.plan.dynamics.curve == KIND_OF[Ricker.name], p["gamma"], np.nan),
    }
    if 5 in model.age_range:
        weight = (life.weight * life.length_share).sum(axis=-1)[START]
        for age in (3, 4):
            now = (past.numbers[-2] * weight)[..., age:].sum(axis=(1, 2))
            found[f"B{age}plus_over_K"] = now / (unfished * weight)[..., age:].sum(axis=(1, 2))
        found |= {f"M{age}": life.mortality[:, 0, age] for age in (2, 5) if age in model.age_range}
        has_growth = [stock.growth is not None for stock in model.stocks.values()]
        for g, sex in enumerate(model.sex_names):
            name = "length_at_5" + ("" if model.sexes == 1 else f"_{sex}")
            found[name] = np.where(has_growth, life.mean_length[START, :, g, 5], np.nan)
    return found


class DeltaMethod:
    """Standard errors, conditional on the parameters at bounds.

    What the likelihood does not determine, or what depends on such a parameter, has none.
    """

    def __init__(self, problem: Problem, x: np.ndarray) -> None:
        self.problem = problem
        self.x = x
        self.free = ~problem.parameters.at_bound(x)
        curvature = np.nan_to_num(hessian(problem, x, self.free), posinf=0.0, neginf=0.0)
        self.sizes, self.directions = np.linalg.eigh(curvature)

    def of_parameters(self) -> np.ndarray:
        p = self.problem.parameters
        errors = np.full(len(self.x), np.nan)
        slopes = np.where(p.logged, p.natural(self.x), 1.0)
        errors[self.free] = self._spread(np.diag(slopes[self.free]))
        return errors

    def of(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        centre = function(self.x)
        slopes = np.zeros((self.free.sum(), *centre.shape))
        for slope, step in zip(slopes, np.eye(len(self.x))[self.free] * DELTA_STEP, strict=True):
            slope[:] = (function(self.x + step) - function(self.x - step)) / (2 * DELTA_STEP)
        return np.where(np.isnan(centre), np.nan, self._spread(slopes))

    def _spread(self, sensitivity: np.ndarray) -> np.ndarray:
        flat = self.sizes < 1e-5
        along = np.moveaxis(sensitivity, 0, -1) @ self.directions
        variance = (along[..., ~flat] ** 2 / self.sizes[~flat]).sum(axis=-1)
        undetermined = (along[..., flat] ** 2).sum(axis=-1) > 1e-4 * (along**2).sum(axis=-1)
        return np.where(undetermined, np.nan, np.sqrt(variance))


class StandardErrors(NamedTuple):
    parameters: np.ndarray
    summary: np.ndarray  # (quantity, stock)
    log_ssb: np.ndarray  # (year, stock)


def standard_errors(problem: Problem, x: np.ndarray) -> StandardErrors:
    def derived(point: np.ndarray) -> np.ndarray:
        state = problem.state(point)
        summary = list(quantities(problem, point, state).values())
        return np.vstack([np.log(state.past.ssb[..., 0]), summary])

    delta = DeltaMethod(problem, x)
    log_ssb, summary = np.split(delta.of(derived), [len(problem.model.years)])
    return StandardErrors(delta.of_parameters(), summary, log_ssb)
