"""Simulated data of every kind, in the years and classes of the data that a model has."""

import numpy as np
import pandas as pd

from mse._likelihood.objective import State
from mse._likelihood.problem import Problem
from mse._likelihood.samples import Sampler
from mse._study.tables.reader import grouped

Random = np.random.Generator | None  # None gives the expected values themselves.


def simulated(
    problem: Problem, x: np.ndarray, rng: Random, sample_size: int
) -> dict[str, pd.DataFrame]:
    """Tables by kind. Compositions are multinomial samples of `sample_size` fish."""
    state, tables = problem.state(x), {}
    if "indices" in state.fits:
        tables["indices"] = _indices(problem, state, rng)
    for kind in sorted({"ages", "lengths"} & state.fits.keys()):
        tables[kind] = _compositions(problem, state, kind, rng, sample_size)
    if "keys" in state.fits:
        tables["keys"] = _keys(problem, state, rng)
    if fit := state.fits.get("catch_at_age"):
        number = fit.expected * _lognormal(np.broadcast_to(fit.sigma, fit.expected.shape), rng)
        tables["catch_at_age"] = pd.DataFrame(problem.labels["catch_at_age"].cells).assign(
            number=number
        )
    if problem.data.tables["reading_error"] and rng:
        tables["readings"] = _readings(problem, state, rng, sample_size)
    return tables


def _lognormal(sigma: np.ndarray, rng: Random) -> np.ndarray:
    """With a median of 1, as the likelihood has it."""
    return np.exp(rng.normal(0, sigma)) if rng else np.ones(sigma.shape)


def _indices(problem: Problem, state: State, rng: Random) -> pd.DataFrame:
    fit, rows = state.fits["indices"], []
    for index, expected, sigma in zip(problem.observed, fit.expected, fit.sigma, strict=True):
        values = expected * _lognormal(sigma, rng)
        rows += [
            (
                index.series,
                index.stock,
                problem.model.observed_years[y],
                values[y],
                values[y] * index.cv[y],
                index.gear[y],
            )
            for y in np.flatnonzero(index.value > 0)
        ]
    return pd.DataFrame(rows, columns=["series", "stock", "year", "value", "se", "gear"])


def _compositions(
    problem: Problem, state: State, kind: str, rng: Random, size: int
) -> pd.DataFrame:
    shares, year_of = state.fits[kind].expected.copy(), getattr(problem.plan, kind).year_of
    for year in np.unique(year_of) if rng else ():
        assert rng
        own = year_of == year
        shares[own] = rng.multinomial(size, shares[own] / shares[own].sum()) / size
    table = pd.DataFrame(problem.labels[kind].cells).assign(proportion=shares)
    return table.assign(sample_size=size) if getattr(problem.plan, kind).counts else table


def _keys(problem: Problem, state: State, rng: Random) -> pd.DataFrame:
    """As many fish are aged in each length class as in the data."""
    plan, grid, rows = problem.plan.keys, problem.model.length_grid, []
    assert plan is not None and grid is not None
    edges = grid.lower_edges
    for k, key in enumerate(problem.labels["keys"].cells):
        label = {name: value for name, value in key.items() if name != "ages"}
        for line, expected in enumerate(state.fits["keys"].expected[k]):
            aged = expected.sum()
            spanned = np.zeros(len(edges)) if plan.spans is None else plan.spans[k, line]
            # Among wide classes, a line with no fish still shows where the one below it ends.
            if aged == 0 and not spanned.any():
                continue
            counts = rng.multinomial(round(aged), expected / aged) if rng and aged else expected
            length = edges[plan.lengths[k, line]]
            is_plus_group = spanned[-2:].all()
            heading = f"{length:g}+" if is_plus_group else length
            rows += [label | {"length": heading, "age": a, "count": counts[a]} for a in key["ages"]]
    return pd.DataFrame(rows)


def _readings(problem: Problem, state: State, rng: np.random.Generator, fish: int) -> pd.DataFrame:
    """Every reader ages the same fish, drawn from the last year's catch of the first stock."""
    sampler, stock = Sampler(problem.listed, problem.data), next(iter(problem.model.stocks))
    caught = np.einsum(
        "f,fga,ga->a",
        state.past.fishing[-1, 0] + 1e-12,
        state.selectivity[-1, 0],
        state.past.catchable[len(problem.model.years) - 1, 0],
    )
    true_ages, rows = rng.choice(len(caught), fish, p=caught / caught.sum()), []
    entries = [row for row in problem.data.tables["reading_error"] if row["stock"] in (None, stock)]
    for (reader,), own in grouped(entries, "reader").items():
        matrix = sampler.reading_error(reader, own[0].changed(stock=stock))
        read = rng.multinomial(1, matrix[true_ages]).argmax(axis=1)
        rows += [(number, reader, age) for number, age in enumerate(read, start=1)]
    return pd.DataFrame(rows, columns=["fish", "reader", "age"])
