"""One draw of a given model's values, as the arrays of its biology."""

import numpy as np

from mse._model.calendar import cell_shape, counted, morphs_of, season_shares, shares_of
from mse._model.conditioned import AXES, FLEET, MORPH, STOCK, Biology, along
from mse._model.given_values import Values
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.structure import AXES as BY_AGE
from mse._study.definitions.structure import Morph
from mse._support.errors import InputError

SHARES_ROUNDING = 1e-9


def joined(arrays: list[np.ndarray], axis: int) -> np.ndarray:
    """Along `axis`, where each has length 1. Along the others they may differ by broadcasting."""
    return np.concatenate(np.broadcast_arrays(*arrays), axis=axis)


def check_leaving(movement: np.ndarray, key: str) -> None:
    if movement.sum(axis=FLEET).max() > 1 + SHARES_ROUNDING:
        raise InputError(f"key {key}: expected the shares that leave an area to sum to 1 or less")


class GivenDraw:
    def __init__(self, model: GivenModel, values: Values) -> None:
        self.model = model
        self.values = values
        self.shape = cell_shape(model)

    def biology(self) -> Biology:
        weight = self.by_stock("stocks.{}.weight", np.nan)
        catch_weight = _or_else(self.by_stock("stocks.{}.catch_weight", np.nan), weight)
        fecundity = self.by_stock("stocks.{}.fecundity", np.nan)
        maturity = _over_weight(fecundity, weight, "fecundity", "weight")
        by_fleet = self._by_fleet("catch_weight", np.nan)
        heavier = _over_weight(by_fleet, catch_weight, "a fleet's weight", "catch_weight")
        retained = self._by_fleet("retention", 1.0)
        areas = [counted(self.model, area=fleet.area) for fleet in self.model.fleets.values()]
        return Biology(
            mortality=self.by_stock("stocks.{}.mortality", np.nan),
            weight=weight,
            catch_weight=catch_weight,
            maturity=_or_else(maturity, self.by_stock("stocks.{}.maturity", np.nan)),
            length=along(np.nan),
            selectivity=self._by_fleet("selectivity", 0.0) * joined(areas, FLEET),
            landed=retained * _or_else(heavier, 1.0),
            retained=retained,
            movement=joined([self._movement(stock) for stock in self.model.stocks], STOCK),
            settling=joined([self._settling(stock) for stock in self.model.stocks], STOCK),
        )

    def by_stock(self, key: str, absent: float) -> np.ndarray:
        """`absent` is for a stock that has no such key, as where a fleet does not take it."""
        keys = [key.replace("{}", stock) for stock in self.model.stocks]
        return joined([self._value(own, absent) for own in keys], STOCK)

    def _value(self, key: str, absent: float) -> np.ndarray:
        if key not in self.values:
            return along(absent)
        value = along(self.values[key], *BY_AGE, "age")
        if value.shape[MORPH] in (1, self.shape[1]):
            return value
        return value.take(
            range(self.shape[1]), axis=MORPH, mode="clip"
        )  # The added ones are empty.

    def _by_fleet(self, name: str, absent: float) -> np.ndarray:
        keys = [f"fleets.{fleet}.{name}.{{}}" for fleet in self.model.fleets]
        return joined([self.by_stock(key, absent) for key in keys], FLEET)

    def _movement(self, stock: str) -> np.ndarray:
        model = self.model
        shares = np.zeros([1] * len(AXES))
        for place, move in enumerate(model.stocks[stock].movement):
            share = self._value(f"stocks.{stock}.movement.{place}.share", 0.0)
            shares = shares + share * route_of(model, move.source, move.to, move.season)
        check_leaving(shares, f"stocks.{stock}.movement")
        return shares

    def _settling(self, stock: str) -> np.ndarray:
        model = self.model
        by_area = [
            shares_of(morph.areas or model.stocks[stock].recruitment.areas, model.areas)
            for morph in self._morphs(stock)
        ]
        morphs = np.array([morph.share for morph in self._morphs(stock)])
        return (
            along(morphs / morphs.sum(), "morph")
            * along(np.transpose(by_area), "area", "morph")
            * along(self.sex_shares(stock), "morph", "sex")
            * season_shares(model, stock)
            * along(np.arange(self.shape[-1]) == 0, "age")
        )

    def _morphs(self, stock: str) -> list[Morph]:
        return morphs_of(self.model, stock)

    def sex_shares(self, stock: str) -> np.ndarray:
        """(morph, sex)"""
        if self.model.sexes == 1:
            return np.ones((self.shape[1], 1))
        usual = self.model.stocks[stock].recruitment.female_share
        female = [usual if m.female_share is None else m.female_share for m in self._morphs(stock)]
        return np.column_stack([female, np.subtract(1, female)])


def route_of(model: GivenModel, source: str, to: str, season: int | None) -> np.ndarray:
    """Where a movement lies in Biology.movement."""
    seasons = np.arange(1, len(model.seasons) + 1)
    return (
        along(np.equal(model.areas, source), "area")
        & along(np.equal(model.areas, to), "fleet")
        & along(seasons == (season or seasons[-1]), "season")
    )


def _or_else(values: np.ndarray, default: np.ndarray | float) -> np.ndarray:
    return np.where(np.isnan(values), default, values)


def _over_weight(values: np.ndarray, weight: np.ndarray, name: str, key: str) -> np.ndarray:
    """As a multiple of the stock's weight, so that it follows any future change of that."""
    if ((values > 0) & (weight == 0)).any():
        raise InputError(f"key stocks: expected {key} above zero at every age where {name} is")
    return values / np.where(weight > 0, weight, 1)
