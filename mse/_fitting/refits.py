"""Checks that refit a model: profiles, retrospective runs, the bootstrap and fresh starts."""

from typing import Any

import numpy as np
import pandas as pd

from mse._fitting.optimiser import descend
from mse._fitting.quantities import quantities
from mse._fitting.search import faults, jittered, large_enough
from mse._likelihood.problem import Problem
from mse._study.definitions.model import Model
from mse._study.definitions.model_data import ModelData, load_data
from mse._study.definitions.references import findings
from mse._support.errors import InputError, Problems

PROFILE_POINTS = 4  # On each side of the estimate.
HOLDING_SD = 1e-3  # In log depletion.


def profile(problem: Problem, x: np.ndarray, quantity: str) -> pd.DataFrame:
    """Hold each stock's depletion or h on a grid and refit the rest (Rademeyer 2012, ch. 7)."""
    p, rows = problem.parameters, list[tuple[Any, ...]]()
    for s, stock in enumerate(problem.model.stocks):
        key, centre = f"stocks.{stock}.recruitment.h", quantities(problem, x)[quantity][s]
        if quantity == "depletion":
            ends = centre / 2, min(2 * centre, max(0.9, 1.1 * centre))
        elif key in p.names:
            lower, upper = (p.natural(bound)[p.names.index(key)] for bound in (p.lower, p.upper))
            ends = max(lower, 0.6 * centre), min(upper, 1.4 * centre)
        else:
            continue
        done: set[float] = set()
        for end in ends:  # Outwards from the estimate, each fit starting from the one before.
            known = p.named(x)
            for value in np.geomspace(centre, end, PROFILE_POINTS + 1):
                if round(value, 6) in done:
                    continue
                done.add(round(value, 6))
                held = (
                    problem.holding(key, value)
                    if quantity == "h"
                    else _at_depletion(problem, s, value)
                )
                best = descend(held, large_enough(held, held.parameters.starting_from(known)))
                known, converged = held.parameters.named(best.x), not faults(held, best)
                terms = held.terms(held.state(best.x))
                if quantity == "depletion":
                    terms.pop(("scenario", stock), None)
                rows += [
                    (stock, quantity, value, converged, *name, term)
                    for name, term in terms.items()
                    if term
                ]
    if not rows:
        raise InputError("steepness is fixed in this model, so it has no profile")
    return pd.DataFrame(
        rows,
        columns=["stock", "quantity", "value", "converged", "component", "source", "objective"],
    )


def _at_depletion(problem: Problem, stock: int, value: float) -> Problem:
    plan = problem.plan.penalties
    depletion, precision = plan.depletion.copy(), plan.depletion_precision.copy()
    depletion[stock], precision[stock] = value, HOLDING_SD**-2
    return problem.with_plan(
        penalties=plan._replace(depletion=depletion, depletion_precision=precision)
    )


def peeled(model: Model, years: int) -> tuple[Model, ModelData]:
    """The model as it would have stood `years` earlier."""
    content, last = (
        model.model_dump(exclude_defaults=True, exclude={"projection"}),
        model.last_year - years,
    )
    content["last_year"] = last
    for name, curve in model.curves.items():
        content["curves"][name] = curve.model_dump(exclude_unset=True)
    for stock in content["stocks"].values():
        if residuals := stock["recruitment"].get("residuals"):
            first, end = residuals["years"]
            residuals["years"] = first, max(first, end - years)
            if isinstance(span := residuals.get("sum_to_zero"), tuple):
                residuals["sum_to_zero"] = span[0], max(span[0], span[1] - years)
            if ramp := residuals.get("bias_ramp"):
                fall = max(ramp[1], ramp[2] - years)
                residuals["bias_ramp"] = *ramp[:2], fall, fall + ramp[3] - ramp[2]
    for index in content.get("indices", {}).values():
        index |= {"last_year": index["last_year"] - years} if "last_year" in index else {}
    if model.msy.years:
        content["msy"]["years"] = [year - years for year in model.msy.years]
    for fleet in content["fleets"].values():
        if own := fleet.get("deviations"):
            own["years"] = min(own["years"][0], last), min(own["years"][1], last)
    for sampling in content.get("ages", {}).values():
        sampling["readers"] = {
            y: own for y, own in sampling.get("readers", {}).items() if y <= last
        }
    if model.biology_years and model.biology_years[1] > last:
        content["biology_years"] = min(model.biology_years[0], last), last
    earlier = Model.model_validate(content)
    Problems(
        f"without its last {years} years, key {key}: {text}"
        for key, text in findings(earlier)
        if ".selectivity." not in key  # A block may start in the years that are peeled off.
    ).raise_any()
    return earlier, load_data(earlier, {})


def retrospective(problem: Problem, x: np.ndarray, peels: int) -> pd.DataFrame:
    """Mohn's ρ is the mean relative error of the shorter fits' last biomass."""
    if peels >= len(problem.model.years) - 1:
        raise InputError(f"retrospective: expected fewer than {len(problem.model.years) - 1} years")
    rows, known = [], problem.parameters.named(x)
    for peel in range(peels + 1):
        own = Problem(*peeled(problem.model, peel)) if peel else problem
        best = descend(own, large_enough(own, own.parameters.starting_from(known)))
        state, converged = own.state(best.x), not faults(own, best)
        ssb = state.past.ssb[..., 0]
        rows += [
            (stock, own.model.last_year, converged, year, ssb[y, s])
            for s, stock in enumerate(own.model.stocks)
            for y, year in enumerate(own.model.years)
        ]
    table = pd.DataFrame(rows, columns=["stock", "last_year", "converged", "year", "ssb"])
    is_full = table["last_year"] == problem.model.last_year
    ends = table[~is_full & table["converged"] & (table["year"] == table["last_year"])]
    pairs = ends.merge(table[is_full], on=["stock", "year"], suffixes=("", "_full"))
    rho = (pairs["ssb"] / pairs["ssb_full"] - 1).groupby(pairs["stock"]).mean()
    return table.assign(mohns_rho=table["stock"].map(rho))


def bootstrap(problem: Problem, x: np.ndarray, samples: int, seed: int) -> pd.DataFrame:
    """Refit to fitted values plus resampled residuals (Hutton 1993, Appendix III).

    Standardised index residuals are resampled within each series, and those of the catches at age
    among themselves. Compositions and keys stay as they are.
    """
    rng, fits, rows = np.random.default_rng(seed), problem.state(x).fits, []
    for sample in range(samples):
        changes: dict[str, Any] = {}
        if plan := problem.plan.indices:
            fitted, sigma = np.log(fits["indices"].expected), fits["indices"].sigma
            errors = (plan.log_value - fitted) / sigma
            drawn = [
                rng.choice(own[seen], len(seen))
                for own, seen in zip(errors, plan.seen, strict=True)
            ]
            changes["indices"] = plan._replace(log_value=fitted + sigma * np.array(drawn))
        if numbers := problem.plan.catch_at_age:
            expected = fits["catch_at_age"].expected
            changes["catch_at_age"] = numbers._replace(
                observed=expected * rng.choice(numbers.observed / expected, len(expected))
            )
        resampled = problem.with_plan(**changes)
        best = descend(resampled, x)
        converged = not faults(resampled, best)
        rows += [
            (sample, converged, stock, name, value)
            for name, values in quantities(resampled, best.x).items()
            for stock, value in zip(problem.model.stocks, values, strict=True)
        ]
    table = pd.DataFrame(
        rows, columns=["sample", "converged", "stock", "quantity", "value"]
    ).dropna()
    values = table[table["converged"]].groupby(["stock", "quantity"], sort=False)["value"]
    columns = {
        "mean": values.mean(),
        "cv": values.std() / values.mean(),
        "q025": values.quantile(0.025),
        "q975": values.quantile(0.975),
    }
    return (
        pd.DataFrame(columns | {"converged": values.count()}).assign(samples=samples).reset_index()
    )


def fresh_starts(problem: Problem, x: np.ndarray, starts: int, seed: int) -> pd.DataFrame:
    """How far below the stored optimum each jittered start ends. Half leave from the defaults."""
    rng, stored, rows = np.random.default_rng([seed, 1]), problem(x)[0], []
    for start in range(starts):
        from_defaults = start % 2 == 1
        centre = problem.parameters.start if from_defaults else x
        origin = jittered(problem, centre, rng.normal(size=len(x)))
        end = descend(problem, origin, phased=from_defaults, to_beat=stored)
        rows.append((start, end.value, stored - end.value))
    return pd.DataFrame(rows, columns=["start", "objective", "improvement"])
