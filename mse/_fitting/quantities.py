"""What a fit is summarised by: K, depletion, MSY and the like, with standard errors."""

import numpy as np

from mse._fitting.optimiser import hessian
from mse._likelihood.biology import START
from mse._likelihood.objective import State
from mse._likelihood.problem import Problem
from mse._model.equilibrium import Equilibrium, ReferencePoint
from mse._model.survival import per_recruit
from mse._study.definitions.model import Model
from mse._support.errors import InputError

DELTA_STEP = 1e-4  # Coarse, because B_MSY comes from a numerical search.


def stock_values(problem: Problem, x: np.ndarray) -> dict[str, np.ndarray]:
    """K, h and gamma by stock. K is the one in force in the last year."""
    values, plan = problem.parameters.values(x), problem.plan.dynamics
    found = {name: values[plan.slots[name]] for name in ("K", "h", "gamma")}
    return found | {"K": found["K"] * plan.capacity[-2]}


def fishing_pattern(model: Model, fishing: np.ndarray) -> np.ndarray:
    """(stock, fleet): the mean F of recent years, which sets the selectivity for MSY (B.15)."""
    first, last = model.msy.years or (model.last_year - 4, model.last_year)
    recent = fishing[max(first - model.first_year, 0) : last - model.first_year + 1].mean(axis=0)
    pattern = recent * [fleet in (model.msy.fleets or model.fleets) for fleet in model.fleets]
    for stock in np.array(list(model.stocks))[~pattern.any(axis=1)]:
        raise InputError(
            f"key msy: {stock} has no catch in {first}-{last}; name other years or fleets"
        )
    return pattern


def reference_points(problem: Problem, x: np.ndarray, state: State) -> list[ReferencePoint]:
    model, p, plan = problem.model, stock_values(problem, x), problem.plan.dynamics
    return [
        Equilibrium(
            state.life.mortality[s], state.life.spawning_weight[s],
            state.past.R0[s] * plan.capacity[-2, s], p["h"][s], p["gamma"][s], plan.is_ricker[s],
            model.plus_group, plan.equations.baranov,
            state.selectivity[-1, s], state.selected_weight[-1, s],
        ).msy(pattern)
        for s, pattern in enumerate(fishing_pattern(model, state.past.fishing))
    ]  # fmt: skip


def quantities(problem: Problem, x: np.ndarray) -> dict[str, np.ndarray]:
    """Each by stock. Status is at the start of the last year; exploitable status at its middle."""
    model, state, p = problem.model, problem.state(x), stock_values(problem, x)
    life, past = state.life, state.past
    R0 = past.R0 * problem.plan.dynamics.capacity[-2]
    unfished = per_recruit(np.exp(-life.mortality), model.plus_group) * R0[:, None, None]
    capacity = (unfished * life.spawning_weight).sum(axis=(1, 2))
    ssb = (past.numbers[-2] * life.spawning_weight).sum(axis=2)
    msy, msy_ssb, _ = map(np.array, zip(*reference_points(problem, x, state), strict=True))
    pattern = fishing_pattern(model, past.fishing)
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
        "MSY": msy,
        "B_MSY": msy_ssb,
        "B_over_BMSY": ssb[:, 0] / msy_ssb,
        "h": p["h"],
        "gamma": np.where(problem.plan.dynamics.is_ricker, p["gamma"], np.nan),
    }
    if model.max_age >= 5:
        found |= {f"M{age}": life.mortality[:, 0, age] for age in (2, 5)}
        has_growth = [stock.growth is not None for stock in model.stocks.values()]
        for g, sex in enumerate(model.sex_names):
            name = "length_at_5" + ("" if model.sexes == 1 else f"_{sex}")
            found[name] = np.where(has_growth, life.mean_length[START, :, g, 5], np.nan)
    return found


def standard_errors(problem: Problem, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For the parameters, and by the delta method for (quantity, stock).

    They are conditional on the parameters at bounds. One that the likelihood does not determine,
    or that depends on such a one, has none.
    """
    p = problem.parameters
    free = ~p.at_bound(x)
    centre = np.array(list(quantities(problem, x).values()))
    slopes = np.zeros((free.sum(), *centre.shape))
    for slope, step in zip(slopes, np.eye(len(x))[free] * DELTA_STEP, strict=True):
        above, below = (list(quantities(problem, x + sign * step).values()) for sign in (1, -1))
        slope[:] = (np.array(above) - below) / (2 * DELTA_STEP)
    sizes, directions = np.linalg.eigh(hessian(problem, x, free))
    flat = sizes < 1e-5

    def spread(sensitivity: np.ndarray) -> np.ndarray:
        along = np.moveaxis(sensitivity, 0, -1) @ directions
        variance = (along[..., ~flat] ** 2 / sizes[~flat]).sum(axis=-1)
        undetermined = (along[..., flat] ** 2).sum(axis=-1) > 1e-4 * (along**2).sum(axis=-1)
        return np.where(undetermined, np.nan, np.sqrt(variance))

    errors = np.full(len(x), np.nan)
    errors[free] = spread(np.diag(np.where(p.logged, p.natural(x), 1.0)[free]))
    return errors, np.where(np.isnan(centre), np.nan, spread(slopes))
