"""What may differ from one future year to the next, and the weights that follow from it."""

from dataclasses import fields, replace

import numpy as np

from mse._model.conditioned import Biology, Dated, Future
from mse._model.observed import ObservedIndex
from mse._study.definitions.base import has_start_weights
from mse._study.definitions.common import ALL_STOCKS, BaseDefinition
from mse._study.definitions.future import Change
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._support.errors import InputError

OF_THE_STOCK = ("mortality", "weight", "catch_weight", "maturity")
OF_THE_FLEETS = ("selectivity", "landed", "retained")
ARRAYS_CHANGED = {"weight": ("weight", "catch_weight")}


def counted(model: BaseDefinition, stock: str | None, ages: tuple[int, int] | None) -> np.ndarray:
    """(stock, 1, age): whether an index counts those fish."""
    youngest, oldest = ages or (model.min_age, model.max_age)
    of_stock = [stock in (name, ALL_STOCKS, None) for name in vars(model)["stocks"]]
    of_age = [youngest <= age <= oldest for age in model.age_range]
    return np.outer(of_stock, of_age)[:, None]


def mass(biology: Biology, of: str, timing: str | float) -> np.ndarray:
    """What one fish adds to an index."""
    if of == "numbers":
        return np.ones((1, 1, 1, 1, 1))
    return biology.weight if has_start_weights(timing) else biology.catch_weight


def seen_by_fleet(
    model: Model | GivenModel, biology: Biology, fleet: str, of: str, timing: str | float
) -> np.ndarray:
    """(draw, year, stock, sex, age): what one fish adds to an index of the fleet's landings."""
    f = list(model.fleets).index(fleet)
    landed = (biology.retained if of == "numbers" else biology.landed)[:, :, :, f]
    return biology.selectivity[:, :, :, f] * landed * mass(biology, of, timing)


def in_projected_years(base: Biology, dated: Dated, years: range) -> Biology:
    """Each year has the latest values that are given for the future, or else the base's."""
    (ahead,) = np.nonzero((dated.years >= years.start) & (dated.years < years.stop))
    if not len(ahead):
        return base
    latest = np.searchsorted(dated.years[ahead], years, "right") - 1
    arrays = {}
    for field in fields(Biology):
        usual = getattr(base, field.name)
        own = getattr(dated.biology, field.name)
        if own.shape[1] > 1 or not np.array_equal(own, usual, equal_nan=True):
            own = own.take(ahead[latest], axis=1, mode="clip")
            has_begun = (latest >= 0).reshape(-1, *[1] * (own.ndim - 2))
            usual = np.where(has_begun, own, usual)
        arrays[field.name] = usual
    return Biology(**arrays)


def path_of(change: Change, years: np.ndarray, ages: int) -> tuple[np.ndarray, np.ndarray]:
    """Whether the change has begun, as (year, 1), and its factor or value by (year, age)."""
    points = sorted((change.factor or change.values).items())
    when = [year for year, _ in points]
    by_age = np.array([np.broadcast_to(value, ages) for _, value in points])
    path = np.array([np.interp(years, when, own) for own in by_age.T]).T
    return (years >= when[0])[:, None], path


def changed(model: Model | GivenModel, biology: Biology, years: np.ndarray) -> Biology:
    """With projection.changes, in the order that they are written."""
    for name, change in model.projection.changes.items():
        if change.of == "recruitment":
            continue
        has_begun, path = path_of(change, years, len(model.age_range))
        is_meant = _meant(model, change)
        axes = tuple(range(1, is_meant.ndim))
        applies = np.expand_dims(has_begun, axes) & is_meant
        path = np.expand_dims(path, axes)
        for array in ARRAYS_CHANGED.get(change.of, (change.of,)):
            old = getattr(biology, array)
            new = np.where(applies, old * path if change.factor else path, old)
            biology = replace(biology, **{array: _checked(model, name, change, new)})
    return biology


def _meant(model: Model | GivenModel, change: Change) -> np.ndarray:
    """(stock[, fleet], 1, 1)"""
    stocks = np.array([change.stock in (None, name) for name in model.stocks])
    if change.of != "selectivity":
        return stocks[:, None, None]
    takes = [
        [
            change.fleet in (None, name) and stock in own.selectivity
            for name, own in model.fleets.items()
        ]
        for stock in model.stocks
    ]
    return (stocks[:, None] & takes)[..., None, None]


def _checked(model: Model | GivenModel, name: str, change: Change, new: np.ndarray) -> np.ndarray:
    key = f"key projection.changes.{name}"
    if change.of == "mortality" and not ((new > 0) & (new <= 10)).all():
        raise InputError(f"{key}: expected mortality to stay above 0 and at most 10")
    if change.of != "maturity":
        return new
    if (change.values and new.max() > 1) or (model.min_age == 0 and new[..., 0].any()):
        raise InputError(f"{key}: expected proportions up to 1, and 0 at age 0")
    # Fecundity over weight stands for maturity where a stock has that, and may be above 1.
    is_share = [getattr(stock, "fecundity", None) is None for stock in model.stocks.values()]
    return np.minimum(new, np.where(is_share, 1, np.inf)[:, None, None])


def future_of(
    model: Model | GivenModel,
    observed: list[ObservedIndex],
    base: Future,
    before: Biology,
    now: Biology,
) -> Future:
    """The future `base`, which has the biology `before`, with that of `now` in its place."""
    weights = []
    for i, series in enumerate(observed):
        index = model.indices[series.series]
        if index.fleet:
            seen = seen_by_fleet(model, now, index.fleet, index.of, index.timing)
            weights.append((seen * counted(model, series.stock, index.ages))[:, :, None])
            continue
        old, new = (mass(own, index.of, index.timing) for own in (before, now))
        if ((old == 0) & (new > 0)).any():
            raise InputError(
                f"key indices.{series.series}: an age of no weight cannot gain one in the future"
            )
        weights.append(base.index_weight[:, :, i] * (new / np.where(old > 0, old, 1))[:, :, None])
    if weights:
        *weights, _ = np.broadcast_arrays(*weights, base.index_weight[:, :, 0])
    return replace(
        base,
        mortality=now.mortality,
        spawning_weight=now.weight * now.maturity,
        selectivity=now.selectivity,
        selected_weight=now.selectivity * now.landed * now.catch_weight[:, :, :, None],
        index_weight=np.stack(weights, axis=2) if weights else base.index_weight,
    )


def with_discards(model: Model | GivenModel, future: Future) -> Future:
    """Deaths are F·(factor·S + extra), and landings stay F·S."""
    if not model.projection.discards:
        return future
    selectivity = future.selectivity.copy()
    for name, discards in model.projection.discards.items():
        f = list(model.fleets).index(name)
        takes = np.array([stock in model.fleets[name].selectivity for stock in model.stocks])
        extra = discards.extra * counted(model, None, discards.ages) * takes[:, None, None]
        selectivity[:, :, :, f] = discards.factor * selectivity[:, :, :, f] + extra
    return replace(future, selectivity=selectivity)
