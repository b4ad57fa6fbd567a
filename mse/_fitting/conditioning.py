"""From estimates to a conditioned model: plain arrays with named axes."""

from typing import Any

import numpy as np
import xarray as xr

from mse._fitting.quantities import quantities, reference_points, standard_errors, stock_values
from mse._fitting.search import Search
from mse._likelihood.biology import MID, START, Biology
from mse._likelihood.indices import gear_slot, stocks_of
from mse._likelihood.objective import State, weighed_by_year
from mse._likelihood.problem import Problem
from mse._model.fit_layout import AXES, as_dataset, over, stacked, stored_kinds, variables
from mse._model.stored import estimates
from mse._study.definitions.model import Model


def condition(problem: Problem, x: np.ndarray) -> xr.Dataset:
    return as_dataset(problem.model, problem.observed, _gears(problem.model), _arrays(problem, x))


def condition_on_draws(problem: Problem, x: np.ndarray) -> xr.Dataset:
    """`x` is (draw, parameter)."""
    model = problem.model
    arrays = stacked([_arrays(problem, own) for own in x])
    arrays["index_expected"] = np.where(_years_needed(problem), arrays["index_expected"], np.nan)
    dataset = as_dataset(model, problem.observed, _gears(model), arrays)
    estimate = ("draw", "parameter"), problem.parameters.natural(x)
    names = np.array(problem.parameters.names, dtype=str)
    return dataset.assign(estimate=estimate).assign_coords(parameter=names)


def _years_needed(problem: Problem) -> np.ndarray:
    """(index, year): projection needs a fitted index only from its last real value on."""
    years = np.arange(len(problem.model.years))
    lasts = [min(np.flatnonzero(index.value > 0)[-1], years[-1]) for index in problem.observed]
    return years >= np.reshape(lasts, (-1, 1))


def _gears(model: Model) -> list[str]:
    labels = {gear for stock in model.stocks.values() for gear in stock.gear_ratio}
    return sorted(labels | {index.reference_gear or "" for index in model.indices.values()} | {""})


def _arrays(problem: Problem, x: np.ndarray) -> dict[str, Any]:
    state = problem.state(x)
    life, past, plan = state.life, state.past, problem.plan.dynamics
    points = reference_points(problem, x, state)
    residual = problem.parameters.values(x)[plan.residual] - plan.bias
    is_estimated = problem.plan.penalties.residual_precision > 0
    selected_weight = weighed_by_year(life, state.selected_weight)
    arrays = {
        "numbers": past.numbers[-1],
        "spawning_weight": life.spawning_weight,
        "selectivity": state.selectivity[-1],
        "selected_weight": state.selected_weight[-1],
        "R0": past.R0 * plan.capacity[-2],
        **stored_kinds(plan.curve),
        "ssb": past.ssb[..., 0],
        "recruits": past.numbers[:-1, :, :, problem.model.min_age].sum(axis=-1),
        "residual": np.where(is_estimated, residual, np.nan)[-len(past.numbers) : -1],
        "fishing": past.fishing,
        "exploitable": np.einsum("ysfga,ysga->yf", selected_weight, past.mid_year),
    }
    arrays |= stock_values(problem, x) | points | _indices(problem, x, state)
    arrays |= _biology(problem.model, life)
    return _from_min_age(problem.model, arrays)


def _from_min_age(model: Model, arrays: dict[str, Any]) -> dict[str, Any]:
    return {
        name: array[..., model.min_age :] if "age" in AXES[name.removeprefix("dated_")] else array
        for name, array in arrays.items()
    }


def _biology(model: Model, life: Biology) -> dict[str, np.ndarray]:
    weight = (life.weight * life.length_share).sum(axis=-1)
    has_growth = np.array([stock.growth is not None for stock in model.stocks.values()])
    maturity = life.spawning_weight / np.where(weight[START] > 0, weight[START], 1)
    return {
        "mortality": life.mortality,
        "weight": weight[START],
        "catch_weight": weight[MID],
        "maturity": maturity,
        "length": np.where(has_growth[:, None, None], life.mean_length[MID], np.nan),
    }


def with_biology(problem: Problem, stored: xr.Dataset, years: range) -> xr.Dataset:
    """A fit or its draws, with the biology behind its weights, and the selectivity of `years`."""
    model = problem.model
    draws = []
    for estimate in np.atleast_2d(stored["estimate"].transpose(..., "parameter").values):
        known = dict(zip(stored["parameter"].values.tolist(), estimate.tolist(), strict=True))
        x = problem.parameters.starting_from(known)
        biology = _biology(model, problem.life(x))
        arrays = {name: array for name, array in biology.items() if name not in stored}
        if years:
            state = problem.state(x)
            places = np.array(years) - model.first_year
            selectivity = state.selectivity[places]
            usual = selectivity * biology["catch_weight"][:, None]
            landed = over(state.selected_weight[places], usual, 1.0)
            arrays |= {"dated_selectivity": selectivity, "dated_landed": landed}
        draws.append(_from_min_age(model, arrays))
    stored = stored.assign(variables(stacked(draws)))
    return stored.assign_coords(dated=list(years)) if years else stored


def _indices(problem: Problem, x: np.ndarray, state: State) -> dict[str, Any]:
    model, listed = problem.model, problem.listed
    gears = _gears(model)
    count, values = len(problem.observed), problem.parameters.values(x)
    weight = np.zeros((count, len(gears), *state.life.mortality.shape))
    q = np.full((count, len(gears)), np.nan)
    sigma, expected = np.zeros(count), np.zeros((count, len(model.years)))
    for i, observed in enumerate(problem.observed):
        fit = state.fits["indices"]
        plan = problem.plan.indices
        assert plan is not None
        for g, gear in enumerate(gears):
            place = gear_slot(model, problem.slots, observed, gear or None)
            if place is not None and place < len(values):
                q[i, g] = fit.q[i] * values[place]
                now = listed.weights(listed.sampler_of(observed.series), gear or None)[:, -1, None]
                cells = listed.column("stock"), listed.column("sex")
                np.add.at(weight[i, g], cells, now * state.pieces.selected_weight)
        weight[i] *= stocks_of(model, observed.stock)[:, None, None]
        expected[i] = fit.expected[i, : len(model.years)]
        sigma[i] = fit.sigma[i, 0]
        if plan.has_cv[i, 0]:
            # σ² = ln(1 + mean CV²) + added variance (Rademeyer 2012, App.10.I.33)
            sigma[i] = np.sqrt(
                np.log1p(np.nanmean(observed.cv) ** 2) + values[plan.added_variance[i, 0]]
            )
    return {
        "index_weight": weight,
        "index_q": q,
        "index_sigma": sigma,
        "index_expected": expected,
    }


def fitted(problem: Problem, found: Search) -> xr.Dataset:
    """The conditioned model with the record of its fit."""
    p, x = problem.parameters, found.best.x
    summary, terms = quantities(problem, x), problem.terms(problem.state(x))
    errors = standard_errors(problem, x)
    columns = {
        "estimate": p.natural(x),
        "se": errors.parameters,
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
            summary_se=(("quantity", "stock"), errors.summary),
            log_ssb_se=(("year", "stock"), errors.log_ssb),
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
    summary_se = standard_errors(problem, x).summary
    points = reference_points(problem, x, problem.state(x))
    fit = fit.drop_dims("quantity").assign_coords(quantity=list(summary))
    return fit.assign({name: (AXES[name], values) for name, values in points.items()}).assign(
        summary=(("quantity", "stock"), list(summary.values())),
        summary_se=(("quantity", "stock"), summary_se),
    )
