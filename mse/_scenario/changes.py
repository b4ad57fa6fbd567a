"""How the biology of the projected years departs from that of the last year of the data."""

from dataclasses import fields, replace

import numpy as np

from mse._model.calendar import counted
from mse._model.conditioned import AREA, FLEET, YEAR, Biology, Dated, along
from mse._model.given_biology import check_leaving, route_of
from mse._study.definitions.future import Change
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._support.errors import InputError

ARRAYS_CHANGED = {"weight": ("weight", "catch_weight")}


def in_projected_years(base: Biology, dated: Dated | None, years: range) -> Biology:
    """Each year has the latest values that are given for the future, or else the base's."""
    if dated is None or not np.isin(dated.years, years).any():
        return base
    (ahead,) = np.nonzero(np.isin(dated.years, years))
    latest = np.searchsorted(dated.years[ahead], years, "right") - 1
    arrays = {}
    for field in fields(Biology):
        usual, own = getattr(base, field.name), getattr(dated.biology, field.name)
        own = own.take(ahead[latest], axis=YEAR, mode="clip")
        by_year = np.where(along(latest >= 0, "year"), own, usual)
        is_steady = np.array_equal(by_year, np.broadcast_to(usual, by_year.shape), equal_nan=True)
        arrays[field.name] = usual if is_steady else by_year
    return Biology(**arrays)


def path_of(
    listed: dict[int, list[float] | float], years: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """Whether a change has begun in each year, and its factor or value by (year, width)."""
    when = sorted(listed)
    points = np.array([np.broadcast_to(listed[year], width) for year in when])
    return years >= when[0], np.array([np.interp(years, when, own) for own in points.T]).T


def numbers_of(change: Change) -> dict[int, list[float] | float]:
    listed = change.factor or change.values
    return {year: own for year, own in listed.items() if not isinstance(own, dict)}


def changed(model: Model | GivenModel, biology: Biology, years: np.ndarray) -> Biology:
    """With projection.changes, in the order that they are written."""
    for name, change in model.projection.changes.items():
        if change.of == "recruitment":
            continue
        if change.of == "recruitment_areas":
            biology = replace(biology, settling=_resettled(model, change, biology.settling, years))
            continue
        has_begun, by_age = path_of(numbers_of(change), years, len(model.age_range))
        applies = along(has_begun, "year") & _meant(model, change)
        path = along(by_age, "year", "age")
        for array in ARRAYS_CHANGED.get(change.of, (change.of,)):
            old = getattr(biology, array)
            new = np.where(applies, old * path if change.factor else path, old)
            biology = replace(biology, **{array: _checked(model, name, change, new)})
    check_leaving(biology.movement, "projection.changes")
    return biology


def _resettled(
    model: Model | GivenModel, change: Change, settling: np.ndarray, years: np.ndarray
) -> np.ndarray:
    listed: dict[int, list[float] | float] = {
        year: [own.get(area, 0.0) / sum(own.values()) for area in model.areas]
        for year, own in change.values.items()
        if isinstance(own, dict)
    }
    has_begun, shares = path_of(listed, years, len(model.areas))
    applies = along(has_begun, "year") & counted(model, change.stock)
    new = settling.sum(axis=AREA, keepdims=True) * along(shares, "year", "area")
    return np.where(applies, new, settling)


def _meant(model: Model | GivenModel, change: Change) -> np.ndarray:
    if change.of == "movement":
        assert isinstance(model, GivenModel)
        moves = [(name, move) for name, stock in model.stocks.items() for move in stock.movement]
        routes = [
            counted(model, stock) & route_of(model, move.source, move.to, move.season)
            for (stock, move), is_meant in zip(moves, model.movements_of(change), strict=True)
            if is_meant
        ]
        return np.any(routes, axis=0)
    seasons = [change.season in (None, number + 1) for number in range(len(model.seasons))]
    meant = counted(model, change.stock, area=change.area)
    meant = meant & along(seasons if change.season else [True], "season")
    if change.of != "selectivity":
        return meant
    fleets = along([change.fleet in (None, name) for name in model.fleets], "fleet")
    return meant & fleets & reach_of_fleets(model)


def reach_of_fleets(model: Model | GivenModel) -> np.ndarray:
    """The cells of the stocks that each fleet takes, in its area."""
    by_fleet = [
        counted(model, area=fleet.area)
        & along([s in fleet.selectivity for s in model.stocks], "stock")
        for fleet in model.fleets.values()
    ]
    return np.concatenate(by_fleet, axis=FLEET)


def _checked(model: Model | GivenModel, name: str, change: Change, new: np.ndarray) -> np.ndarray:
    key = f"key projection.changes.{name}"
    if change.of == "mortality" and not ((new > 0) & (new <= 10)).all():
        raise InputError(f"{key}: expected mortality to stay above 0 and at most 10")
    if change.of != "maturity":
        return new
    if change.values and max(np.max(own) for own in numbers_of(change).values()) > 1:
        raise InputError(f"{key}: expected proportions up to 1")
    if isinstance(model, Model) and model.min_age == 0 and new[..., 0].any():
        raise InputError(f"{key}: in a fitted model, expected 0 at age 0")
    # Fecundity over weight stands for maturity where a stock has that, and may be above 1.
    is_share = [getattr(stock, "fecundity", None) is None for stock in model.stocks.values()]
    return np.minimum(new, along(np.where(is_share, 1, np.inf), "stock"))


def with_discards(model: Model | GivenModel, selectivity: np.ndarray) -> np.ndarray:
    """Deaths are F·(factor·S + extra), and landings stay F·S."""
    for name, discards in model.projection.discards.items():
        is_meant = along([name == fleet for fleet in model.fleets], "fleet")
        extra = discards.extra * (counted(model, ages=discards.ages) & reach_of_fleets(model))
        selectivity = np.where(is_meant, discards.factor * selectivity + extra, selectivity)
    return selectivity
