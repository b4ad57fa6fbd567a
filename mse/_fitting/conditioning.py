"""From estimates to a conditioned model: plain arrays with named axes."""

from typing import Any

import numpy as np
import xarray as xr

from mse._fitting.quantities import quantities, reference_points, standard_errors, stock_values
from mse._fitting.search import Search
from mse._likelihood.indices import gear_slot, stocks_of
from mse._likelihood.objective import State
from mse._likelihood.problem import Problem
from mse._model.conditioned import AXES, conditioned
from mse._model.stored import estimates


def condition(problem: Problem, x: np.ndarray) -> xr.Dataset:
    model, state, p = problem.model, problem.state(x), stock_values(problem, x)
    life, past, plan = state.life, state.past, problem.plan.dynamics
    points = reference_points(problem, x, state)
    residual = problem.parameters.values(x)[plan.residual]
    is_estimated = problem.plan.penalties.residual_precision > 0
    gears, indices = _indices(problem, x, state)
    arrays = {
        "numbers": past.numbers[-1],
        "mortality": life.mortality,
        "spawning_weight": life.spawning_weight,
        "selectivity": state.selectivity[-1],
        "selected_weight": state.selected_weight[-1],
        "R0": past.R0 * plan.capacity[-2],
        "is_ricker": plan.is_ricker,
        "ssb": (past.numbers[:-1, :, 0] * life.spawning_weight[:, 0]).sum(axis=-1),
        "recruits": past.numbers[:-1, :, :, 0].sum(axis=-1),
        "residual": np.where(is_estimated, residual, np.nan)[:-1],
        "fishing": past.fishing,
        "exploitable": np.einsum("ysfga,ysga->yf", state.selected_weight, past.mid_year),
    }
    return conditioned(model, problem.observed, gears, arrays | p | points | indices)


def _indices(problem: Problem, x: np.ndarray, state: State) -> tuple[list[str], dict[str, Any]]:
    model, listed = problem.model, problem.listed
    labels = {gear for stock in model.stocks.values() for gear in stock.gear_ratio}
    gears = sorted(labels | {index.reference_gear or "" for index in model.indices.values()} | {""})
    count, values = len(problem.observed), problem.parameters.values(x)
    weight = np.zeros((count, len(gears), *state.life.mortality.shape))
    q = np.full((count, len(gears)), np.nan)
    sigma, expected = np.zeros(count), np.zeros((count, len(model.years)))
    for i, observed in enumerate(problem.observed):
        index, fit, plan = (
            model.indices[observed.series],
            state.fits["indices"],
            problem.plan.indices,
        )
        assert plan is not None
        for g, gear in enumerate(gears):
            place = gear_slot(model, problem.slots, observed, gear or None)
            if place is not None and place < len(values):
                q[i, g] = fit.q[i] * values[place]
                now = listed.weights(index.fleet or observed.series, gear or None)[:, -1, None]
                cells = listed.column("stock"), listed.column("sex")
                np.add.at(weight[i, g], cells, now * state.pieces.selected_weight)
        weight[i] *= stocks_of(model, observed.stock)[:, None, None]
        expected[i], sigma[i] = fit.expected[i], fit.sigma[i, 0]
        if plan.has_cv[
            i, 0
        ]:  # σ² = ln(1 + mean CV²) + added variance (Rademeyer 2012, App.10.I.33)
            sigma[i] = np.sqrt(
                np.log1p(np.nanmean(observed.cv) ** 2) + values[plan.added_variance[i, 0]]
            )
    return gears, {
        "index_weight": weight,
        "index_q": q,
        "index_sigma": sigma,
        "index_expected": expected,
    }


def fitted(problem: Problem, found: Search) -> xr.Dataset:
    """The conditioned model with the record of its fit."""
    p, x = problem.parameters, found.best.x
    summary, terms = quantities(problem, x), problem.terms(problem.state(x))
    parameter_se, summary_se = standard_errors(problem, x)
    columns = {
        "estimate": p.natural(x),
        "se": parameter_se,
        "lower": p.natural(p.lower),
        "upper": p.natural(p.upper),
        "at_bound": p.at_bound(x),
        "gradient": found.best.gradient,
    }
    return (
        condition(problem, x)
        .assign({name: ("parameter", column) for name, column in columns.items()})
        .assign(
            summary=(("quantity", "stock"), list(summary.values())),
            summary_se=(("quantity", "stock"), summary_se),
            likelihood=("term", list(terms.values())),
            start_objective=("start", found.values),
        )
        .assign_coords(
            parameter=np.array(p.names, dtype=str),
            quantity=list(summary),
            component=("term", [component for component, _ in terms]),
            source=("term", [source for _, source in terms]),
        )
        .assign_attrs(
            objective=found.best.value,
            largest_gradient=found.best.largest_gradient,
            starts=len(found.values),
            starts_reached=found.reached,
        )
    )


def with_new_reference_points(problem: Problem, fit: xr.Dataset) -> xr.Dataset:
    """The same estimates, with what is derived from them worked out again."""
    x = problem.parameters.starting_from(estimates(fit))
    summary = quantities(problem, x)
    _, summary_se = standard_errors(problem, x)
    points = reference_points(problem, x, problem.state(x))
    fit = fit.drop_dims("quantity").assign_coords(quantity=list(summary))
    return fit.assign({name: (AXES[name], values) for name, values in points.items()}).assign(
        summary=(("quantity", "stock"), list(summary.values())),
        summary_se=(("quantity", "stock"), summary_se),
    )
