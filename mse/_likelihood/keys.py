"""Conditional age-length keys, with age-reading error (B.41-42)."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.ops import segment_sum

from mse._equations.recruitment import Array
from mse._likelihood.biology import Biology
from mse._likelihood.compositions import SMALLEST_SHARE, Labels
from mse._likelihood.dynamics import History
from mse._likelihood.samples import Parts, Sampler, fish_in_parts
from mse._likelihood.selectivity import Pieces
from mse._study.tables.reader import Row, grouped

KEY = ("series", "stock", "year", "sex", "reader")


class KeyPlan(NamedTuple):
    """A line is the fish of one length class in one key."""

    parts: Parts
    readings: Array  # (key, true age, age read), with the minus and plus groups folded in.
    lengths: Array  # (key, line): the model's class at which a line starts.
    spans: Array | None  # (key, line, length): 1 where a line holds it. None if no line is wide.
    observed: Array  # (key, line, age read); keys are padded with empty lines.
    group_of: Array  # By key.
    weight: Array  # By group.


class KeyFit(NamedTuple):
    expected: Array
    misfit: Array


def prepare(sampler: Sampler, rows: list[Row]) -> tuple[KeyPlan | None, Labels]:
    labels = Labels([], [])
    if not rows:
        return None, labels
    ages = sampler.model.max_age + 1
    samples, readings, tables, group_of, weight = [], [], [], [], list[float]()
    starts = []  # By key.
    for (series, stock), group in grouped(rows, "series", "stock").items():
        settings = sampler.settings("keys", group[0])
        low, high = sampler.limits("keys", "age", group)
        folding = np.eye(ages)[np.clip(np.arange(ages), low, high)]
        for key in grouped(group, *KEY).values():
            lines: dict[int, np.ndarray] = {}
            starts.append(sampler.class_starts("keys", key[0]))
            for row in key:
                length = starts[-1][sampler.class_of("length", row["length"], row.at("length"))]
                age = sampler.class_of("age", row["age"], row.at("age"))
                lines.setdefault(length, np.zeros(ages))[np.clip(age, low, high)] += row["count"]
            samples.append(key[0])
            readings.append(
                sampler.reading_error(key[0]["reader"] or settings.reader, key[0]) @ folding
            )
            tables.append(lines)
            group_of.append(len(weight))
            labels.cells.append(
                {name: key[0][name] for name in KEY} | {"ages": range(low, high + 1)}
            )
        labels.groups.append(f"{series} {stock}")
        weight.append(settings.weight)
    lengths = np.zeros((len(tables), max(map(len, tables))), dtype=int)
    observed = np.zeros((*lengths.shape, ages))
    for k, lines in enumerate(tables):
        lengths[k, : len(lines)], observed[k, : len(lines)] = list(lines), list(lines.values())
    parts = sampler.parts("keys", samples)
    plan = KeyPlan(
        parts,
        np.array(readings),
        lengths,
        _spans(starts, tables),
        observed,
        np.array(group_of),
        np.array(weight),
    )
    return plan, labels


def _spans(starts: list[np.ndarray], tables: list[dict[int, np.ndarray]]) -> np.ndarray | None:
    spans = np.zeros((len(tables), max(map(len, tables)), len(starts[0])))
    for k, lines in enumerate(tables):
        for line, first in enumerate(lines):
            spans[k, line] = starts[k] == first
    return spans if spans.sum(axis=-1).max() > 1 else None


def fit(plan: KeyPlan, past: History, pieces: Pieces, life: Biology) -> KeyFit:
    """−lnL = −Σ A·ln(Â/A), where Â sums to the number aged in each length class."""
    parts, (ages, lengths) = plan.parts, life.length_share.shape[-2:]
    # A wide line is a sum over lengths, so then every length is worked out.
    own_lengths = plan.lengths[parts.sample] if plan.spans is None else np.arange(lengths)[None]
    shares = life.length_share.reshape(-1, ages, lengths).swapaxes(1, 2).reshape(-1, ages)
    fish = fish_in_parts(parts, past) * pieces.by_age[parts.piece]
    at_length = shares[parts.kind[:, None] * lengths + own_lengths] * fish[:, None]
    selected = at_length * pieces.by_length[parts.piece[:, None], own_lengths][..., None]
    read = segment_sum(selected, parts.sample, len(plan.lengths)) @ plan.readings
    if plan.spans is not None:
        read = plan.spans @ read
    share = read / (read.sum(axis=-1, keepdims=True) + 1e-100)
    aged = plan.observed.sum(axis=-1, keepdims=True)
    observed_share = jnp.where(plan.observed > 0, plan.observed / jnp.maximum(aged, 1e-100), 1.0)
    deviance = plan.observed * (jnp.log(observed_share) - jnp.log(share + SMALLEST_SHARE))
    misfit = segment_sum(deviance.sum(axis=(1, 2)), plan.group_of, len(plan.weight))
    return KeyFit(aged * share, plan.weight * misfit)
