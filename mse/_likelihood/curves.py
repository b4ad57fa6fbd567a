"""Selectivity curves. Each is evaluated on the ages and then the lengths, as one axis."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from mse._equations.recruitment import Array
from mse._likelihood.parameters import NOT_NEGATIVE, Slots
from mse._study.definitions.model import Curve, Model

Group = dict[str, Array]  # The curves of one shape, along the first axis.

MOST_RISE = 0.2  # In log selectivity, past the end knots.


class CurvePlan(NamedTuple):
    x: Array
    groups: dict[str, Group]
    applies: Array  # (curve, x): whether that part of the axis is the curve's own.
    partner: Array | None  # By curve: the row that multiplies it, or else one past the last.


def prepare(model: Model, slots: Slots, lengths: np.ndarray | None) -> tuple[CurvePlan, list[str]]:
    """The plan, and the names of the curves in the order of its rows."""
    x = np.concatenate([np.arange(model.max_age + 1.0), [0.0] if lengths is None else lengths])
    width = max(3, *(len(curve.values) for curve in model.curves.values()))
    names = sorted(model.curves, key=lambda name: model.curves[name].shape)
    rows: dict[str, list[Group]] = {}
    for name in names:
        curve = model.curves[name]
        rows.setdefault(curve.shape, []).append(
            _row(f"curves.{name}", curve, x, width, slots, model.min_age)
        )
    groups = {
        shape: {key: np.array([np.atleast_1d(row[key]) for row in group]) for key in group[0]}
        for shape, group in rows.items()
    }
    is_age = np.arange(len(x)) <= model.max_age
    applies = np.array([is_age == (model.curves[name].by == "age") for name in names])
    partners = [model.curves[name].times for name in names]
    partner = np.array([[*names, None].index(name) for name in partners]) if any(partners) else None
    return CurvePlan(x, groups, applies, partner), names


def _row(key: str, curve: Curve, x: np.ndarray, width: int, slots: Slots, min_age: int) -> Group:
    def add(name: str, above: float = -np.inf) -> int:
        return slots.add(f"{key}.{name}", getattr(curve, name), above)

    if curve.shape == "double_normal":
        places = {"peak": add("peak"), "left": add("left", 0), "right": add("right", 0)}
        return places | {"plateau": add("plateau", NOT_NEGATIVE)}
    if curve.shape == "logistic":
        places = {"x50": add("x50"), "width": add("width", 0), "slope": add("slope")}
        return places | {"past": np.maximum(x - curve.slope_from, 0), "open": x >= curve.zero_below}
    count, floor = len(curve.values), 0 if curve.shape == "knots" else NOT_NEGATIVE
    values = [slots.add(f"{key}.values[{i}]", value, floor) for i, value in enumerate(curve.values)]
    knots = np.array(curve.knots or range(min_age, min_age + count), dtype=float)

    def between(points: np.ndarray) -> np.ndarray:
        return np.array([np.interp(points, knots, unit) for unit in np.eye(width, count)])

    row = {
        "values": values + values[-1:] * (width - count),
        "between": between(x),
        "past": np.maximum(x - knots[-1], 0),
    }
    if curve.shape == "free":
        return row | {"slope": add("slope")}
    return row | {
        "before": np.maximum(knots[0] - x, 0),
        "ends": between(np.array([knots[0], knots[0] + 1, knots[-1], knots[-1] - 1])),
        "smoothing": curve.smoothing * (np.arange(width - 2) < count - 2),
    }


def logistic(values: Array, group: Group, x: Array) -> Array:
    """S = exp(−slope·max(x − slope_from, 0)) / (1 + exp(−(x − x50)/width))"""
    rise = (1 + jnp.tanh((x - values[group["x50"]]) / values[group["width"]] / 2)) / 2
    return group["open"] * rise * jnp.exp(-values[group["slope"]] * group["past"])


def double_normal(values: Array, group: Group, x: Array) -> Array:
    """S = exp(−(x − peak)² / 2σ²), with σ = left below the peak and right above it (B.48).

    A plateau stays at 1 for that far past the peak.
    """
    distance = x - values[group["peak"]]
    distance = jnp.where(
        distance < 0, distance, jnp.maximum(distance - values[group["plateau"]], 0)
    )
    sd = jnp.where(distance < 0, values[group["left"]], values[group["right"]])
    return jnp.exp(-((distance / sd) ** 2) / 2)


def free(values: Array, group: Group, x: Array) -> Array:
    """S = values[age], then falling as exp(−slope·years past the last of them)"""
    inside = jnp.einsum("ck,ckx->cx", values[group["values"]], group["between"])
    return inside * jnp.exp(-values[group["slope"]] * group["past"])


def knots(values: Array, group: Group, x: Array) -> Array:
    """Linear between knots. Outside, the trend of the last unit goes on exponentially (B.4.1.3)."""
    at_knots = values[group["values"]]
    ends = jnp.log(jnp.einsum("ck,cke->ec", at_knots, group["ends"]))[..., None]
    change = (ends[0] - ends[1]) * group["before"] + (ends[2] - ends[3]) * group["past"]
    # A rising trend levels off: left alone it would select sizes that no one has sampled.
    change = jnp.where(change < 0, change, MOST_RISE * jnp.tanh(change / MOST_RISE))
    return jnp.einsum("ck,ckx->cx", at_knots, group["between"]) * jnp.exp(change)


SHAPES = {"double_normal": double_normal, "free": free, "knots": knots, "logistic": logistic}


def curves(values: Array, plan: CurvePlan) -> Array:
    """(curve, x). A curve by age is 1 at every length, and the other way round."""
    rows = [SHAPES[shape](values, group, plan.x) for shape, group in sorted(plan.groups.items())]
    alone = jnp.where(plan.applies, jnp.concatenate(rows), 1.0)
    if plan.partner is None:
        return alone
    return alone * jnp.concatenate([alone, jnp.ones_like(alone[:1])])[plan.partner]


def smoothing_penalty(values: Array, plan: CurvePlan) -> Array:
    """Σ smoothing·(S[k−1] − 2·S[k] + S[k+1])²    (B.47)"""
    if "knots" not in plan.groups:
        return jnp.zeros(1)
    group = plan.groups["knots"]
    return (group["smoothing"] * jnp.diff(values[group["values"]], n=2) ** 2).sum().reshape(1)
