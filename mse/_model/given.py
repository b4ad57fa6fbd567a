"""Turns an assessment made elsewhere into a conditioned model, with no fit."""

from typing import Any

import numpy as np
import xarray as xr

from mse._model import equilibrium
from mse._model.conditioned import conditioned, stacked
from mse._model.fishing_pattern import fleet_mix
from mse._model.given_values import Values, values_by_draw
from mse._model.observed import ObservedIndex, observed_indices
from mse._model.survival import per_recruit
from mse._study.definitions.common import ALL_STOCKS
from mse._study.definitions.given import GivenModel
from mse._study.definitions.tables import ModelData


def condition_given(model: GivenModel, data: ModelData) -> xr.Dataset:
    observed = observed_indices(model, data)
    values = list(values_by_draw(model, data))
    draws = [_Draw(model, own).arrays(data.catch, observed) for own in values]
    dataset = conditioned(model, observed, [""], stacked(draws))
    sd = [[own[f"stocks.{name}.recruitment.sd"] for name in model.stocks] for own in values]
    if len(draws) == 1:
        return dataset.assign(recruitment_sd=("stock", sd[0]))
    return dataset.assign(recruitment_sd=(("draw", "stock"), sd))


class _Draw:
    def __init__(self, model: GivenModel, values: Values) -> None:
        self.model = model
        self.values = values
        self.weight = self.by_stock("stocks.{}.weight")
        self.catch_weight = np.array(
            [
                values.get(f"stocks.{name}.catch_weight", own)
                for name, own in zip(model.stocks, self.weight, strict=True)
            ]
        )

    def by_stock(self, key: str) -> np.ndarray:
        """Zero for a stock that has no such key, as where a fleet does not take it."""
        absent = np.zeros((self.model.sexes, self.model.max_age + 1))
        return np.array([self.values.get(key.replace("{}", s), absent) for s in self.model.stocks])

    def arrays(self, catch: np.ndarray, observed: list[ObservedIndex]) -> dict[str, Any]:
        arrays = self._stocks_and_fleets()
        arrays |= self._past(arrays, catch)
        arrays |= self._reference_points(arrays)
        return arrays | self._indices(observed)

    def _stocks_and_fleets(self) -> dict[str, Any]:
        model = self.model
        mortality = self.by_stock("stocks.{}.mortality")
        spawning_weight = self.weight * self.by_stock("stocks.{}.maturity")
        by_fleet = [self.by_stock(f"fleets.{fleet}.selectivity.{{}}") for fleet in model.fleets]
        selectivity = np.stack(by_fleet, axis=1)
        R0 = self.by_stock("stocks.{}.recruitment.R0") / model.sexes
        unfished = per_recruit(np.exp(-mortality), model.plus_group) * spawning_weight
        return {
            "numbers": self.by_stock("stocks.{}.numbers"),
            "mortality": mortality,
            "spawning_weight": spawning_weight,
            "selectivity": selectivity,
            "selected_weight": selectivity * self.catch_weight[:, None],
            "R0": R0,
            "K": R0 * unfished[:, 0].sum(axis=-1),
            "h": self.by_stock("stocks.{}.recruitment.h"),
            "gamma": self.by_stock("stocks.{}.recruitment.gamma"),
            "is_ricker": [stock.recruitment.curve == "ricker" for stock in model.stocks.values()],
        }

    def _past(self, arrays: dict[str, Any], catch: np.ndarray) -> dict[str, Any]:
        """Past F is known only through past catches. It sets the mix of stocks and fleets."""
        mid_year = arrays["numbers"] * np.exp(-arrays["mortality"] / 2)
        biomass = np.einsum("sfga,sga->sf", arrays["selected_weight"], mid_year)
        years, stocks, fleets = catch.shape
        return {
            "fishing": catch / np.where(biomass > 0, biomass, np.inf),
            "ssb": self.by_stock("stocks.{}.past_ssb").T,
            "recruits": np.full((years, stocks), np.nan),
            "residual": np.full((years, stocks), np.nan),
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
                plus_group=self.model.plus_group,
                baranov=self.model.catch_equation == "baranov",
                selectivity=arrays["selectivity"][s],
                selected_weight=arrays["selected_weight"][s],
            ).msy(mix)
            for s, mix in enumerate(fleet_mix(self.model, arrays["fishing"]))
        ]
        return equilibrium.by_stock(points)

    def _indices(self, observed: list[ObservedIndex]) -> dict[str, Any]:
        weight = np.zeros((len(observed), 1, *self.weight.shape))
        for i, index in enumerate(observed):
            given = self.model.indices[index.series]
            table = f"fleets.{given.fleet}" if given.fleet else f"indices.{index.series}"
            counted = np.array([index.stock in (name, ALL_STOCKS) for name in self.model.stocks])
            mass = self.weight if given.timing == "start" else self.catch_weight
            weight[i, 0] = self.by_stock(table + ".selectivity.{}") * mass * counted[:, None, None]
        q = [self.values[f"indices.{index.series}.q.{index.stock}"] for index in observed]
        return {
            "index_weight": weight,
            "index_q": np.reshape(q, (-1, 1)),
            "index_sigma": [self.values[f"indices.{i.series}.sigma.{i.stock}"] for i in observed],
            "index_expected": np.full((len(observed), len(self.model.years)), np.nan),
        }
