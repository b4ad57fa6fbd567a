"""The reference points of a projection, each as (draw, stock) or (draw, stock, area)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mse._equations.equilibrium import Equilibrium
from mse._equations.life import Life
from mse._equations.recruitment import CURVES
from mse._model.calendar import cell_shape, life_of
from mse._model.conditioned import AREA, AXES, FLEET, YEAR, Conditioned, along
from mse._model.fishing_pattern import fleet_mix, years_of_msy
from mse._model.past_fishing import usual_seasons
from mse._scenario.allocation import bycatch_f, profile_of
from mse._scenario.capacity import capacity_in
from mse._scenario.outlook import Outlook
from mse._scenario.rates import Rates
from mse._scenario.recruiting import regime_in
from mse._study.definitions.future import LIMIT, for_each_stock
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._support.errors import InputError

Points = dict[str, np.ndarray]


def reference_points(outlook: Outlook, conditioned: Conditioned, rates: Rates) -> Points:
    """Those of the last year of the data, unless projection.reference_year names another."""
    model = outlook.model
    future = model.projection
    has_its_own = bool(conditioned.reference) and not future.reference_year
    points = _of_the_fit(conditioned, rates) if has_its_own else {}
    if future.proxies or not has_its_own:
        points = _Equilibria(outlook, conditioned, rates).points(with_msy=not has_its_own) | points
    for name, limit in future.limits.items():
        points[LIMIT + name] = for_each_stock(limit, list(model.stocks))[None]
    return points


def lacking_points(model: Model | GivenModel, points: Points) -> Iterator[str]:
    for s, stock in enumerate(model.stocks):
        if model.msy.changed() and np.isnan(points["MSY"][:, s]).any():
            yield f"key msy: its fleets took no {stock} in its years, so {stock} has no MSY"
        for name in model.projection.proxies:
            if np.isnan(points[f"B_{name}"][:, s]).any():
                yield (
                    f"key projection.proxies.{name}: {stock} cannot be fished to that level within "
                    "the limit on exploitation, or dies out there"
                )


def _of_the_fit(conditioned: Conditioned, rates: Rates) -> Points:
    points = dict(conditioned.reference)
    fishing = along(points["F_MSY"], "draw", "stock", "fleet")
    rate = (fishing * conditioned.biology.selectivity).sum(axis=FLEET, keepdims=True)
    points["F_MSY"] = points["exploitation_MSY"]
    if rates.fbar_weights is not None:
        with np.errstate(invalid="ignore"):
            share = rates.rows(rate).max(axis=-1) / rates.by_sex_and_age(rate).max(axis=-1)
        points["F_MSY"] = points["exploitation_MSY"] * share[:, 0, 0]
    return points


class _Equilibria:
    """The stock-recruit curve keeps its own R0 and K, while the fish may change."""

    def __init__(self, outlook: Outlook, conditioned: Conditioned, rates: Rates) -> None:
        self.model = model = outlook.model
        self.curve = curve = conditioned.curve
        self.rates = rates
        biology, killing, year = outlook.base, outlook.base.selectivity, 0
        self.R0, self.K = curve.R0, None
        if reference_year := model.projection.reference_year:
            biology, killing, year = (
                outlook.future,
                outlook.killing,
                reference_year - model.last_year - 1,
            )
            when = np.array([reference_year])
            self.K = curve.K * capacity_in(model, when)
            self.R0 = curve.R0 * capacity_in(model, when) * regime_in(model, when)
        self.life = life_of(model, biology, year)
        pattern, bycatch = _patterns(model, conditioned)
        landed = biology.selectivity * biology.landed * biology.catch_weight
        discarded = (killing - biology.selectivity * biology.retained) * biology.catch_weight

        def summed(fishing: np.ndarray, by_fleet: np.ndarray) -> np.ndarray:
            """(draw, season, stock, cells)"""
            now = by_fleet.take([year], axis=YEAR, mode="clip")
            total = (fishing * now).sum(axis=FLEET)[:, 0, 0]
            return np.broadcast_to(total, (*total.shape[:3], *cell_shape(model)))

        sought = landed + discarded if model.msy.of == "dead_catch" else landed
        self.arrays = {
            "bycatch_rate": summed(bycatch, killing),
            "rate": summed(pattern, killing),
            "sought": summed(pattern, sought),
            "landed": summed(pattern, landed),
        }
        self.draws = conditioned.draws

    def points(self, with_msy: bool) -> Points:
        stocks = range(len(self.model.stocks))
        found = [[self._points(d, s, with_msy) for s in stocks] for d in range(self.draws)]
        return {
            name: np.array([[own[name] for own in row] for row in found]) for name in found[0][0]
        }

    def _points(self, draw: int, s: int, with_msy: bool) -> Points:
        model, stock = self.model, self._stock(draw, s)
        if not stock.unfished_ssb.sum() > 0:
            raise InputError(
                f"key projection.reference_year: in that year {list(model.stocks)[s]} cannot "
                "replace itself even with no fishing, so it has no K or MSY"
            )
        found = {}
        if with_msy:
            scale = np.array([stock.msy()])
            ssb, sought, landings = (own[0] for own in stock.at(scale))
            highest, f = self._f(stock, scale, draw, s)
            found = {"K": stock.unfished_ssb.sum(), "B_MSY": ssb.sum(), "MSY": sought}
            found |= {"exploitation_MSY": highest, "F_MSY": f}
            if model.msy.of == "dead_catch":
                found["landings_at_MSY"] = landings
            if model.areas:
                found |= {"K_by_area": stock.unfished_ssb, "B_MSY_by_area": ssb}
        for name, proxy in model.projection.proxies.items():
            (measure,) = proxy.changed()
            scale = np.array([getattr(stock, measure)(getattr(proxy, measure))])
            depletion = proxy.depletion
            state = stock.at_depletion(scale, depletion) if depletion else stock.at(scale)
            ssb, _, landings = (own[0] for own in state)
            is_alive = ssb.sum() > 0
            found[f"F_{name}"] = self._f(stock, scale, draw, s)[1]
            found[f"B_{name}"] = ssb.sum() if is_alive else np.nan
            found[f"Y_{name}"] = landings if is_alive else np.nan
            if model.areas:
                found[f"B_{name}_by_area"] = np.where(is_alive, ssb, np.nan)
        return found

    def _f(self, stock: Equilibrium, scale: np.ndarray, draw: int, s: int) -> tuple[float, float]:
        """The highest yearly rate of any sex and age, and the stock's F."""
        weights = self.rates.in_the_stock
        weights = weights[[draw % len(weights)]].take([s], axis=AXES.index("stock"), mode="clip")
        rates = replace(self.rates, in_the_stock=weights)
        rate = along(stock.rates(scale), "season", "stock", *AXES[AREA:])
        return rates.by_sex_and_age(rate).max(), rates.rows(rate).max()

    def _stock(self, draw: int, s: int) -> Equilibrium:
        def own(by_draw: np.ndarray) -> np.ndarray:
            return by_draw[draw % len(by_draw), s]

        def by_season(array: np.ndarray) -> np.ndarray:
            """From (season, draw, stock, ...), with an axis for the scales of F."""
            return array[:, draw % array.shape[1], s, None]

        life, curve = self.life, self.curve
        return Equilibrium(
            life=Life(
                mortality=by_season(life.mortality),
                settling=by_season(life.settling),
                movement=by_season(life.movement),
                spawning_weight=own(life.spawning_weight),
                spawning=life.spawning,
                plus_group=life.plus_group,
            ),
            curve=CURVES[int(own(curve.kind))](own(curve.h), own(curve.gamma)),
            R0=float(own(self.R0)),
            K=None if self.K is None else float(own(self.K)),
            baranov=self.model.catch_equation == "baranov",
            **{name: by_season(array.swapaxes(0, 1)) for name, array in self.arrays.items()},
        )


def _patterns(model: Model | GivenModel, conditioned: Conditioned) -> tuple[np.ndarray, np.ndarray]:
    """The relative F of the fleets that MSY is of, and the F of bycatch. As Biology's axes."""
    by_season = conditioned.past.fishing
    yearly = by_season.sum(axis=2)
    windows = [years_of_msy(model, name, yearly[0, :, s]) for s, name in enumerate(model.stocks)]
    profile = profile_of(by_season, windows, usual_seasons(model, conditioned.biology))
    for f, fleet in enumerate(model.fleets):
        if isinstance(stated := model.msy.mix.get(fleet), list) and any(stated):
            profile[..., f] = np.divide(stated, sum(stated))[:, None]
    mix = np.array([fleet_mix(model, own) for own in yearly])
    axes = "draw", "season", "stock", "fleet"
    return along(mix[:, None] * profile, *axes), along(bycatch_f(model) * profile, *axes)
