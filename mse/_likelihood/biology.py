"""Growth, weight, maturity and natural mortality. Arrays are (stock, sex, age) unless noted.

In the likelihood the age axis starts at 0. Below min_age, fish only wait to become recruits: they
have no weight, and nothing kills or sees them.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erf

from mse._equations.recruitment import Array
from mse._likelihood.parameters import NOT_NEGATIVE, Parameters, Slots
from mse._model.yearly import Departures, Tabled
from mse._study.definitions.model import Model
from mse._study.definitions.stocks import BySex, Growth, LengthWeight, Maturity, Mortality, Stock

START, MID = 0, 1  # The "timing" axis.
SHORTEST = 1e-3  # Keeps logs finite where an age is at or below t0.
NO_MORTALITY = 1e-12  # Zero would be divided by.

# A stock with tabulated weights has no growth curve; this one fills its place in the arrays.
_UNUSED_GROWTH = Growth(length=1.0, kappa=1.0, t0=-1.0)
_FIXED_BY_COLUMN = {
    "weight": "start_weight",
    "catch_weight": "mid_weight",
    "maturity": "maturity",
    "mortality": "mortality",
}


class BiologyPlan(NamedTuple):
    slots: dict[str, Array]  # Each is (stock, sex, 1).
    fixed: dict[str, Array]
    edges: Array | None  # Between length classes.
    lengths: Array | None  # Their midpoints.
    known_share: Array | None = None  # Worked out once, where growth is not estimated.
    departures: Departures | None = None


class ByYear(NamedTuple):
    """Each is (year + 1, stock, sex, age)."""

    mortality: Array
    spawning_weight: Array
    heavier: Array  # With the timing first: the weight over the usual one.


class Biology(NamedTuple):
    mean_length: Array  # (timing, stock, sex, age)
    length_sd: Array
    length_share: Array  # (timing, stock, sex, age, length)
    weight: Array  # (timing, stock, sex, age, length)
    spawning_weight: Array
    mortality: Array
    by_year: ByYear | None  # The others are the usual biology.


def prepare(model: Model, slots: Slots, tabled: Tabled) -> BiologyPlan:
    ages = np.arange(model.max_age + 1)
    places = [
        [_slots(f"stocks.{name}", stock, sex, slots) for sex in model.sex_names]
        for name, stock in model.stocks.items()
    ]
    fixed = [_fixed(stock, ages, model.min_age) for stock in model.stocks.values()]
    for name, own in zip(model.stocks, fixed, strict=True):
        for column, key in _FIXED_BY_COLUMN.items():
            if (usual := tabled.usual(name, column)) is not None:
                own[key] = usual
    shape = model.sexes if tabled.by_year else 1, len(ages)
    edges = lengths = None
    if grid := model.length_grid:
        edges, lengths = np.array(grid.lower_edges[1:]), np.array(grid.lower_edges) + grid.step / 2
    return BiologyPlan(
        {k: np.array([[[p[k]] for p in by_sex] for by_sex in places]) for k in places[0][0]},
        {k: np.array([np.broadcast_to(f[k], shape) for f in fixed]) for k in fixed[0]},
        edges,
        lengths,
        departures=tabled.departures(),
    )


def _slots(key: str, stock: Stock, sex: str, slots: Slots) -> dict[str, int]:
    def add(table: str, source: Any, name: str, above: float = 0.0) -> int:
        value = getattr(source, name, None)
        if value is None or source is _UNUSED_GROWTH:
            return slots.constant(1.0 if value is None else value)
        if isinstance(value, BySex):
            return slots.add(f"{key}.{table}.{name}.{sex}", getattr(value, sex), above)
        return slots.add(f"{key}.{table}.{name}", value, above)

    growth, mortality = stock.growth or _UNUSED_GROWTH, stock.mortality
    places = {name: add("growth", growth, name) for name in ("length", "kappa")}
    places |= {n: add("growth", growth, n, NOT_NEGATIVE) for n in ("sd0", "sd1", "sd_slope", "cv")}
    places["t0"] = add("growth", growth, "t0", -np.inf)
    places |= {name: add("weight", stock.weight, name) for name in ("a", "b")}
    places |= {name: add("maturity", stock.maturity, name) for name in ("l50", "width")}
    if isinstance(mortality, Mortality):
        places |= {name: add("mortality", mortality, name) for name in ("young", "old")}
        places["oldest"] = add(
            "mortality", mortality, "old" if mortality.oldest is None else "oldest"
        )
    else:
        level = 1.0 if isinstance(mortality, list | None) else mortality
        places |= dict.fromkeys(("young", "old", "oldest"), slots.add(f"{key}.mortality", level, 0))
    male = slots.add(f"{key}.male_mortality", stock.male_mortality, 0)
    return places | {"sex_factor": male if sex == "male" else slots.constant(1.0)}


def _fixed(stock: Stock, ages: np.ndarray, min_age: int) -> dict[str, Any]:
    def from_age_0(listed: list[float]) -> np.ndarray:
        return np.array([listed[0]] * min_age + listed)

    growth, maturity = stock.growth or _UNUSED_GROWTH, stock.maturity
    shape = stock.mortality if isinstance(stock.mortality, Mortality) else Mortality(young=1, old=1)
    inverse = 1 / (np.clip(ages, shape.young_age, shape.old_age) + 1)
    young, old = 1 / (shape.young_age + 1), 1 / (shape.old_age + 1)
    weight = from_age_0(stock.weight) if isinstance(stock.weight, list) else np.ones(len(ages))
    knife_edge = ages >= (getattr(maturity, "age", None) or 1)
    return {
        "reference_age": growth.reference_age or 0.0,
        "lognormal": growth.distribution == "lognormal",
        "young_share": (inverse - old) / (young - old),
        "oldest_share": np.maximum(ages - shape.old_age, 0) / max(ages[-1] - shape.old_age, 1),
        "is_recruited": ages >= min_age,
        "mortality": from_age_0(stock.mortality) if isinstance(stock.mortality, list) else 1.0,
        "weight_by_length": isinstance(stock.weight, LengthWeight),
        "start_weight": weight,
        "mid_weight": np.interp(ages + 0.5, ages, weight),
        "maturity_by_length": isinstance(maturity, Maturity) and maturity.age is None,
        "maturity": from_age_0(maturity) if isinstance(maturity, list) else 1.0 * knife_edge,
    }


def with_known_growth(plan: BiologyPlan, parameters: Parameters) -> BiologyPlan:
    growth = [
        plan.slots[name] for name in ("length", "kappa", "t0", "sd0", "sd1", "sd_slope", "cv")
    ]
    if plan.edges is None or parameters.links[np.array(growth)].any():
        return plan
    life = compiled_biology(parameters.values(parameters.start), plan)
    return plan._replace(known_share=np.asarray(life.length_share))


def mean_length(p: dict[str, Array], reference_age: Array, age: Array) -> Array:
    """L = L∞·(1 − exp(−κ·(age − t0)))"""
    reached = jnp.where(reference_age > 0, -jnp.expm1(-p["kappa"] * (reference_age - p["t0"])), 1)
    return jnp.maximum(p["length"] / reached * -jnp.expm1(-p["kappa"] * (age - p["t0"])), SHORTEST)


def length_sd(p: dict[str, Array], age: Array, length: Array) -> Array:
    """θ is sd0 at age 0, then linear in age from sd1 (B.10); cv adds a part proportional to L."""
    first_year = p["sd0"] + (p["sd1"] - p["sd0"]) * age
    return jnp.where(age < 1, first_year, p["sd1"] + p["sd_slope"] * (age - 1)) + p["cv"] * length


def length_share(mean: Array, sd: Array, edges: Array, lognormal: Array) -> Array:
    """ln l ~ N(ln L, (θ/L)²) (B.10), or l ~ N(L, θ²). The end classes take the tails."""
    mean, sd = mean[..., None], sd[..., None]
    z = jnp.where(lognormal[..., None], (jnp.log(edges) - jnp.log(mean)) * mean, edges - mean) / sd
    below = (1 + erf(z / np.sqrt(2))) / 2
    # Rounding can leave a far tail just below zero.
    return jnp.maximum(jnp.diff(below, axis=-1, prepend=0.0, append=1.0), 0.0)


def natural_mortality(p: dict[str, Array], fixed: dict[str, Array]) -> Array:
    """M = α + β/(age + 1) between the young and the old age, and flat outside (B.44-45)."""
    by_age = p["old"] + (p["young"] - p["old"]) * fixed["young_share"]
    by_age += (p["oldest"] - p["old"]) * fixed["oldest_share"]
    mortality = by_age * fixed["mortality"] * p["sex_factor"]
    return jnp.where(fixed["is_recruited"], mortality, NO_MORTALITY)


def biology(values: Array, plan: BiologyPlan) -> Biology:
    p, fixed = {name: values[place] for name, place in plan.slots.items()}, plan.fixed
    whole_ages = np.arange(fixed["mortality"].shape[-1])
    age = np.stack([whole_ages, whole_ages + 0.5])[:, None, None]
    mean = mean_length(p, fixed["reference_age"], age)
    sd = length_sd(p, age, mean)
    if plan.edges is None:  # Every fish has the mean length of its age.
        length, share = mean[..., None], jnp.ones((*mean.shape, 1))
    elif plan.known_share is not None:
        length, share = plan.lengths, plan.known_share
    else:
        length, share = plan.lengths, length_share(mean, sd, plan.edges, fixed["lognormal"])

    tabulated = jnp.stack([fixed["start_weight"], fixed["mid_weight"]])[..., None]
    by_length = p["a"][..., None] * jnp.exp(p["b"][..., None] * jnp.log(length))
    weight = jnp.where(fixed["weight_by_length"][..., None], by_length, tabulated)
    weight *= fixed["is_recruited"][..., None]

    # f = 1/(1 + exp(−(l − l50)/Δ)) (B.50). Spawning biomass is Σ f·w·N from age 1 (B.5).
    ogive = (1 + jnp.tanh((length - p["l50"][..., None]) / p["width"][..., None] / 2)) / 2
    mature = jnp.where(fixed["maturity_by_length"], (ogive * share).sum(-1)[START], 1.0)
    at_start = (weight * share).sum(-1)[START]
    spawning_weight = mature * fixed["maturity"] * at_start
    mortality = natural_mortality(p, fixed)
    by_year = None
    if own := plan.departures:
        spawning = (spawning_weight + own.maturity * at_start) * own.weight[START]
        by_year = ByYear(mortality * own.mortality, spawning, own.weight)
    return Biology(mean, sd, share, weight, spawning_weight, mortality, by_year)


compiled_biology = jax.jit(biology)
