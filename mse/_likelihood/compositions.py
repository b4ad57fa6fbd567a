"""Proportions at age and at length (B.35-40)."""

from collections import defaultdict
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.ops import segment_sum

from mse._equations.recruitment import Array
from mse._likelihood import multinomial
from mse._likelihood.biology import Biology
from mse._likelihood.dynamics import History
from mse._likelihood.parameters import Slots
from mse._likelihood.samples import Parts, Sampler, fish_in_parts, numbers_at_age
from mse._likelihood.selectivity import Pieces
from mse._study.tables.reader import Row, grouped

SMALLEST_SHARE = 1e-12  # Keeps the log of an expected proportion finite.
_OF_SEXES = {
    (None,): "",
    ("female", "male"): " by sex",
    ("female",): " females",
    ("male",): " males",
}


class CompositionPlan(NamedTuple):
    """A sample is one sex of one year; the sexes of a year sum to 1 together (B.39)."""

    parts: Parts
    reading: Array | None  # (sample, true age, age read)
    cell_of: Array  # (sample, class)
    year_of: Array  # By cell.
    group_of: Array  # By cell. A group is a series and stock, pooled or split by sex; it has a σ.
    observed: Array
    min_sigma: Array  # By group.
    weight: Array
    counts: multinomial.CountPlan | None  # For the groups that are not lognormal.


class CompositionFit(NamedTuple):
    expected: Array
    sigma: Array
    misfit: Array


class Labels(NamedTuple):
    groups: list[str]
    cells: list[dict[str, Any]]


def prepare(
    sampler: Sampler, slots: Slots, kind: str, rows: list[Row]
) -> tuple[CompositionPlan | None, Labels]:
    labels = Labels([], [])
    if not rows:
        return None, labels
    column = kind.removesuffix("s")
    grid = sampler.model.length_grid
    classes = grid.lower_edges if grid and column == "length" else range(sampler.model.max_age + 1)
    samples, cell_of, settings = [], [], []
    cells: list[tuple[int, int, float]] = []
    sizes: list[float] = []  # By year of each group.
    names = []
    for (series, stock, sexes), years in _groups(rows).items():
        every_row = [row for year in years for row in year]
        low, high = sampler.limits(kind, column, every_row)
        for year in years:
            total = sum(row["proportion"] for row in year)
            # A cell is a minus group, a plus group, or one class of the data.
            starts = sampler.class_starts(kind, year[0])[np.clip(range(len(classes)), low, high)]
            firsts, cell_of_class = np.unique(starts, return_inverse=True)
            for sex in sexes:
                sample = year[0].changed(sex=sex)
                observed = np.zeros(len(firsts))
                for row in (row for row in year if row["sex"] == sex):
                    place = sampler.class_of(column, row[column], row.at(column))
                    observed[cell_of_class[place]] += row["proportion"] / total
                samples.append(sample)
                cell_of.append(len(cells) + cell_of_class)
                cells += [(len(sizes), len(labels.groups), share) for share in observed]
                name = {key: sample[key] for key in ("series", "stock", "year", "sex")}
                labels.cells.extend(name | {column: classes[i]} for i in firsts)
            sizes.append(year[0]["sample_size"] or 0.0)
        labels.groups.append(f"{series} {stock}{_OF_SEXES[sexes]}")
        names.append(f"{kind}.{series}")
        settings.append(sampler.settings(kind, every_row[0]))
    own = [sampler.settings(kind, row) for row in samples]
    readers = [s.readers.get(row["year"], s.reader) for s, row in zip(own, samples, strict=True)]
    reading = np.array(list(map(sampler.reading_error, readers, samples))) if any(readers) else None
    year_of, group_of, observed = map(np.array, zip(*cells, strict=True))
    plan = CompositionPlan(
        sampler.parts(kind, samples), reading, np.array(cell_of), year_of, group_of, observed,
        min_sigma=np.array([item.min_sigma for item in settings]),
        weight=np.array([item.weight for item in settings]),
        counts=multinomial.prepare(slots, names, settings, sizes, year_of, group_of),
    )  # fmt: skip
    return plan, labels


def _groups(rows: list[Row]) -> dict[tuple[str, str, Any], list[list[Row]]]:
    groups = defaultdict(list)
    for (series, stock, _), sample in grouped(rows, "series", "stock", "year").items():
        sexes = tuple(sorted({row["sex"] for row in sample}))
        groups[series, stock, sexes].append(sample)
    return groups


def at_age(plan: CompositionPlan, past: History, pieces: Pieces) -> Array:
    numbers = numbers_at_age(plan.parts, past, pieces, len(plan.cell_of))
    return numbers if plan.reading is None else jnp.einsum("sa,sab->sb", numbers, plan.reading)


def at_length(plan: CompositionPlan, past: History, pieces: Pieces, life: Biology) -> Array:
    """C[l] = Σ over ages of N[a]·P[a, l]·S[l], and times F for a fleet (B.35, B.39-40)"""
    ages, lengths = life.length_share.shape[-2:]
    shares = life.length_share.reshape(-1, ages, lengths)
    fish = fish_in_parts(plan.parts, past) * pieces.by_age[plan.parts.piece]
    own_kind = plan.parts.kind[:, None] == np.arange(len(shares))
    spread = (own_kind[..., None] * fish[:, None]).reshape(len(fish), -1)
    selected = spread @ shares.reshape(-1, lengths) * pieces.by_length[plan.parts.piece]
    return segment_sum(selected, plan.parts.sample, len(plan.cell_of))


def fit(values: Array, plan: CompositionPlan, numbers: Array) -> CompositionFit:
    """−lnL = Σ ln(σ/√p) + p·(ln p − ln p̂)²/2σ², with σ at its optimum (B.37-38).

    A cell observed at zero has no weight, and is left out of both sums.
    """
    groups, cells = len(plan.weight), len(plan.observed)
    in_cell = segment_sum(numbers.ravel(), plan.cell_of.ravel(), cells)
    expected = in_cell / segment_sum(in_cell, plan.year_of, len(plan.cell_of))[plan.year_of]
    seen = plan.observed > 0
    log_observed = jnp.log(jnp.where(seen, plan.observed, 1.0))
    squares = plan.observed * (log_observed - jnp.log(expected + SMALLEST_SHARE)) ** 2
    terms = jnp.stack([squares, seen, log_observed], axis=1)
    total, count, logs = segment_sum(terms, plan.group_of, groups).T
    variance = jnp.maximum(total / count, plan.min_sigma**2)
    misfit = (count * jnp.log(variance) - logs + total / variance) / 2
    if plan.counts:
        counted = multinomial.misfit(values, plan.counts, plan.observed, expected, plan.year_of)
        misfit = jnp.where(plan.counts.applies, counted, misfit)
    return CompositionFit(expected, jnp.sqrt(variance), plan.weight * misfit)
