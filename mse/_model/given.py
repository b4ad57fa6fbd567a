"""Turns an assessment made elsewhere into a conditioned model, with no fit."""

from typing import Any

import numpy as np
import xarray as xr

from mse._model import equilibrium
from mse._model.biology import counted, mass, seen_by_fleet
from mse._model.conditioned import BIOLOGY, Biology, conditioned, stacked
from mse._model.fishing_pattern import fleet_mix
from mse._model.given_values import DATED, Values, values_by_draw
from mse._model.observed import ObservedIndex, observed_indices
from mse._model.recruitment import relative_recruitment
from mse._model.survival import per_recruit
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model_data import ModelData
from mse._support.errors import InputError


def condition_given(model: GivenModel, data: ModelData) -> xr.Dataset:
    observed = observed_indices(model, data)
    values = list(values_by_draw(model, data))
    draws = [_Draw(model, own).arrays(data.catch, observed) for own in values]
    if years := _dated_years(values):
        dated: dict[str, np.ndarray] = {}
        for place, own in enumerate(values):
            if place == 0 or own[DATED] is not values[0][DATED]:
                dated = _dated(model, own, years)
            draws[place] |= dated
    dataset = conditioned(model, observed, [""], stacked(draws))
    return dataset.assign_coords(dated=years) if years else dataset


def _dated_years(values: list[Values]) -> list[int]:
    return sorted({year for own in values for by_year in own[DATED].values() for year in by_year})


def _dated(model: GivenModel, values: Values, years: list[int]) -> dict[str, np.ndarray]:
    """The biology of each year. A value holds until a later year has another."""
    by_year = []
    for year in years:
        own = dict(values)
        for key, dated in values[DATED].items():
            is_ahead = year > model.last_year
            earlier = [y for y in dated if y <= year and (y > model.last_year) == is_ahead]
            own[key] = dated[max(earlier)] if earlier else values[key]
        by_year.append(_Draw(model, own).biology())
    return {f"dated_{name}": np.array([own[name] for own in by_year]) for name in by_year[0]}


def _or_else(values: np.ndarray, default: np.ndarray | float) -> np.ndarray:
    return np.where(np.isnan(values), default, values)


def _over_weight(values: np.ndarray, weight: np.ndarray, name: str, key: str) -> np.ndarray:
    """As a multiple of the stock's weight, so that it follows any future change of that."""
    if ((values > 0) & (weight == 0)).any():
        raise InputError(f"key stocks: expected {key} above zero at every age where {name} is")
    return values / np.where(weight > 0, weight, 1)


class _Draw:
    def __init__(self, model: GivenModel, values: Values) -> None:
        self.model = model
        self.values = values

    def by_stock(self, key: str, absent: float = 0.0) -> np.ndarray:
        """`absent` is for a stock that has no such key, as where a fleet does not take it."""
        filled = np.full((self.model.sexes, len(self.model.age_range)), absent)
        return np.array([self.values.get(key.replace("{}", s), filled) for s in self.model.stocks])

    def by_fleet(self, name: str, absent: float) -> np.ndarray:
        keys = [f"fleets.{fleet}.{name}.{{}}" for fleet in self.model.fleets]
        return np.stack([self.by_stock(key, absent) for key in keys], axis=1)

    def biology(self) -> dict[str, np.ndarray]:
        weight = self.by_stock("stocks.{}.weight")
        catch_weight = _or_else(self.by_stock("stocks.{}.catch_weight", np.nan), weight)
        fecundity = self.by_stock("stocks.{}.fecundity", np.nan)
        maturity = _over_weight(fecundity, weight, "fecundity", "weight")
        by_fleet = self.by_fleet("catch_weight", absent=np.nan)
        heavier = _over_weight(by_fleet, catch_weight[:, None], "a fleet's weight", "catch_weight")
        retained = self.by_fleet("retention", absent=1.0)
        return {
            "mortality": self.by_stock("stocks.{}.mortality"),
            "weight": weight,
            "catch_weight": catch_weight,
            "maturity": _or_else(maturity, self.by_stock("stocks.{}.maturity")),
            "length": np.full(weight.shape, np.nan),
            "selectivity": self.by_fleet("selectivity", absent=0.0),
            "landed": retained * _or_else(heavier, 1.0),
            "retained": retained,
        }

    def arrays(self, catch: np.ndarray, observed: list[ObservedIndex]) -> dict[str, Any]:
        arrays = self.biology()
        arrays |= self._stocks_and_fleets(arrays)
        arrays |= self._past(arrays, catch)
        arrays |= self._reference_points(arrays)
        return arrays | self._indices(arrays, observed)

    def _stocks_and_fleets(self, biology: dict[str, np.ndarray]) -> dict[str, Any]:
        model = self.model
        mortality = biology["mortality"]
        spawning_weight = biology["weight"] * biology["maturity"]
        landed = biology["selectivity"] * biology["landed"]
        R0 = self.by_stock("stocks.{}.recruitment.R0") / model.sexes
        unfished = per_recruit(np.exp(-mortality), model.plus_group)
        spawning = unfished * spawning_weight * np.exp(-model.spawn_time * mortality)
        numbers = self.by_stock("stocks.{}.numbers", np.nan)
        numbers[..., 0] = numbers[..., 0].mean(axis=1, keepdims=True)  # The sexes share recruits.
        curves = self.by_stock("stocks.{}.recruitment.curve")
        unfished_ssb = R0 * spawning[:, 0].sum(axis=-1)
        anchors = [self.values.get(f"stocks.{s}.recruitment.K", np.nan) for s in model.stocks]
        return {
            "numbers": _or_else(numbers, R0[:, None, None] * unfished),
            "spawning_weight": spawning_weight,
            "selected_weight": landed * biology["catch_weight"][:, None],
            "R0": R0,
            "K": _or_else(np.array(anchors), unfished_ssb),
            "unfished_ssb": unfished_ssb,
            "h": self.by_stock("stocks.{}.recruitment.h"),
            "gamma": self.by_stock("stocks.{}.recruitment.gamma"),
            "is_ricker": curves == "ricker",
            "is_hockey": curves == "hockey_stick",
            "recruitment_sd": self.by_stock("stocks.{}.recruitment.sd"),
            "recruitment_correlation": self.by_stock("stocks.{}.recruitment.correlation"),
        }

    def _residuals(
        self, arrays: dict[str, Any], ssb: np.ndarray, recruits: np.ndarray
    ) -> np.ndarray:
        """By (year, stock), where both the recruits and their parents are known."""
        delay = self.model.min_age
        parents = np.vstack([np.full((delay, ssb.shape[1]), np.nan), ssb])[: len(ssb)]
        curve = [arrays[name] for name in ("h", "gamma", "is_ricker", "is_hockey")]
        relative = relative_recruitment(parents / arrays["K"], *curve)
        return np.log(recruits / (self.model.sexes * arrays["R0"] * relative))

    def _past(self, arrays: dict[str, Any], catch: np.ndarray) -> dict[str, Any]:
        """Past F is known only through past catches. It sets the mix of stocks and fleets."""
        mid_year = arrays["numbers"] * np.exp(-arrays["mortality"] / 2)
        biomass = np.einsum("sfga,sga->sf", arrays["selected_weight"], mid_year)
        ssb = self.by_stock("stocks.{}.past_ssb").T
        recruits = self.by_stock("stocks.{}.past_recruits").T
        starts_unfished = np.array([own.numbers is None for own in self.model.stocks.values()])
        ssb = np.where(np.isnan(ssb) & starts_unfished, arrays["unfished_ssb"], ssb)
        years, _, fleets = catch.shape
        return {
            "fishing": catch / np.where(biomass > 0, biomass, np.inf),
            "ssb": ssb,
            "recruits": recruits,
            "residual": self._residuals(arrays, ssb, recruits),
            "exploitable": np.full((years, fleets), np.nan),
        }

    def _reference_points(self, arrays: dict[str, Any]) -> dict[str, np.ndarray]:
        points = [
            equilibrium.Equilibrium(
                mortality=arrays["mortality"][s],
                spawning_weight=arrays["spawning_weight"][s],
                R0=arrays["R0"][s],
                h=arrays["h"][s],
                gamma=arrays["gamma"][s],
                is_ricker=arrays["is_ricker"][s],
                is_hockey=arrays["is_hockey"][s],
                spawn_time=self.model.spawn_time,
                plus_group=self.model.plus_group,
                baranov=self.model.catch_equation == "baranov",
                selectivity=arrays["selectivity"][s],
                selected_weight=arrays["selected_weight"][s],
            ).msy(mix)
            for s, mix in enumerate(fleet_mix(self.model, arrays["fishing"]))
        ]
        return equilibrium.by_stock(points)

    def _indices(self, arrays: dict[str, Any], observed: list[ObservedIndex]) -> dict[str, Any]:
        model = self.model
        biology = Biology(**{name: arrays[name][None, None] for name in BIOLOGY})
        weight = np.zeros((len(observed), 1, *arrays["weight"].shape))
        for i, index in enumerate(observed):
            given = model.indices[index.series]
            if given.fleet:
                seen = seen_by_fleet(model, biology, given.fleet, given.of, given.timing)
            else:
                key = f"indices.{index.series}"
                own_weight = self.by_stock(key + ".fish_weight.{}", np.nan)
                one_fish = _or_else(own_weight, mass(biology, given.of, given.timing))
                seen = self.by_stock(key + ".selectivity.{}") * one_fish
            weight[i, 0] = seen[0, 0] * counted(model, index.stock, given.ages)
        q = [self.values[f"indices.{index.series}.q.{index.stock}"] for index in observed]
        return {
            "index_weight": weight,
            "index_q": np.reshape(q, (-1, 1)),
            "index_sigma": [self.values[f"indices.{i.series}.sigma.{i.stock}"] for i in observed],
            "index_expected": np.full((len(observed), len(self.model.years)), np.nan),
        }
