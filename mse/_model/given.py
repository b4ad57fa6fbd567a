"""Turns an assessment made elsewhere into a conditioned model, with no fit."""

from typing import Any

import numpy as np
import xarray as xr

from mse._model import equilibrium
from mse._model.conditioned import conditioned
from mse._model.equilibrium import Equilibrium
from mse._model.fishing_pattern import fleet_mix
from mse._model.observed import observed_indices
from mse._model.survival import per_recruit
from mse._study.definitions.common import ALL_STOCKS
from mse._study.definitions.given import GivenModel, ProfileBySex
from mse._study.definitions.tables import ModelData
from mse._study.tables.grids import plain_name
from mse._support.errors import InputError, Problems


def condition_given(model: GivenModel, data: ModelData) -> xr.Dataset:
    profiles = _profiles(model, data)
    absent = np.zeros((model.sexes, model.max_age + 1))

    def by_stock(key: str) -> np.ndarray:
        return np.array([profiles.get(key.replace("{}", name), absent) for name in model.stocks])

    numbers, mortality, weight, maturity = (
        by_stock("stocks.{}." + key) for key in ("numbers", "mortality", "weight", "maturity")
    )
    catch_weight = np.array(
        [
            profiles.get(f"stocks.{name}.catch_weight", own)
            for name, own in zip(model.stocks, weight, strict=True)
        ]
    )
    selectivity = np.stack([by_stock(f"fleets.{f}.selectivity.{{}}") for f in model.fleets], axis=1)
    selected_weight, spawning_weight = selectivity * catch_weight[:, None], weight * maturity

    # Past F is known only through past catches; it sets the mix of stocks and fleets to come.
    biomass = np.einsum("sfga,sga->sf", selected_weight, numbers * np.exp(-mortality / 2))
    fishing = data.catch / np.where(biomass > 0, biomass, np.inf)
    curves = [stock.recruitment for stock in model.stocks.values()]
    arrays: dict[str, Any] = {
        "numbers": numbers,
        "mortality": mortality,
        "spawning_weight": spawning_weight,
        "selectivity": selectivity,
        "selected_weight": selected_weight,
        "R0": np.array([curve.R0 / model.sexes for curve in curves]),
        "h": [curve.h for curve in curves],
        "gamma": [curve.gamma for curve in curves],
        "is_ricker": [curve.curve == "ricker" for curve in curves],
        "fishing": fishing,
        "exploitable": np.full((len(model.years), len(model.fleets)), np.nan),
        "ssb": [
            [s.past_ssb.get(year, np.nan) for s in model.stocks.values()] for year in model.years
        ],
    }
    arrays["recruits"] = arrays["residual"] = np.full(fishing.shape[:2], np.nan)
    unfished = per_recruit(np.exp(-mortality), model.plus_group) * spawning_weight
    arrays["K"] = arrays["R0"] * unfished[:, 0].sum(axis=-1)
    points = [
        Equilibrium(
            mortality=mortality[s],
            spawning_weight=spawning_weight[s],
            R0=arrays["R0"][s],
            h=curves[s].h,
            gamma=curves[s].gamma,
            is_ricker=arrays["is_ricker"][s],
            plus_group=model.plus_group,
            baranov=model.catch_equation == "baranov",
            selectivity=selectivity[s],
            selected_weight=selected_weight[s],
        ).msy(mix)
        for s, mix in enumerate(fleet_mix(model, fishing))
    ]
    arrays |= equilibrium.by_stock(points)

    observed = observed_indices(model, data)
    index_weight = np.zeros((len(observed), 1, *numbers.shape))
    for i, index in enumerate(observed):
        given = model.indices[index.series]
        table = f"fleets.{given.fleet}" if given.fleet else f"indices.{index.series}"
        counted = np.array([index.stock in (name, ALL_STOCKS) for name in model.stocks])
        mass = weight if given.timing == "start" else catch_weight
        index_weight[i, 0] = by_stock(table + ".selectivity.{}") * mass * counted[:, None, None]
    arrays |= {
        "index_weight": index_weight,
        "index_q": np.reshape([model.indices[i.series].q[i.stock] for i in observed], (-1, 1)),
        "index_sigma": [model.indices[i.series].sigma[i.stock] for i in observed],
        "index_expected": np.full((len(observed), len(model.years)), np.nan),
    }
    return conditioned(model, observed, [""], arrays)


def _profiles(model: GivenModel, data: ModelData) -> dict[str, np.ndarray]:
    """Each value by age as (sex, age), under its key."""
    problems, profiles = Problems(), {}
    for row in data.tables["at_age"]:
        if row["age"] > model.max_age:
            problems.append(f"{row.at('age')}: expected an age up to max_age ({model.max_age})")
    for key, (stock, value) in model.profiles().items():
        if isinstance(value, ProfileBySex) and model.sexes == 1:
            problems.append(f"key {key}: values by sex need sexes = 2")
            continue
        with problems.collect():
            by_sex = [getattr(value, sex, value) for sex in model.sex_names]
            rows = zip(model.sex_names, by_sex, strict=True)
            profiles[key] = np.array([_by_age(model, data, key, stock, *row) for row in rows])
            _check(key, profiles[key])
    problems.raise_any()
    return profiles


def _by_age(model: GivenModel, data: ModelData, key: str, stock: str, sex: str, value: Any) -> Any:
    ages = range(model.max_age + 1)
    if isinstance(value, float):
        return [value] * len(ages)
    if isinstance(value, str):
        rows = [r for r in data.tables["at_age"] if r["stock"] == stock and r["sex"] in (None, sex)]
        column = plain_name(value)
        found = sorted((r["age"], r[column]) for r in rows if r[column] is not None)
        if [age for age, _ in found] != list(ages):
            files = ", ".join(source.file for source in model.data.at_age) or "data.at_age"
            raise InputError(
                f"{files}, column {column}: expected one value for {stock} at each age from 0 to "
                f"{model.max_age} (for {key}), found ages {[age for age, _ in found]}"
            )
        return [number for _, number in found]
    if len(value) != len(ages):
        raise InputError(f"key {key}: expected {len(ages)} values, for ages 0 to max_age")
    return value


def _check(key: str, values: np.ndarray) -> None:
    if key.endswith(".mortality") and not ((values > 0) & (values <= 10)).all():
        raise InputError(f"key {key}: expected values above 0 and at most 10")
    if key.endswith(".maturity") and (values.max() > 1 or values[:, 0].any()):
        raise InputError(f"key {key}: expected proportions up to 1, and 0 at age 0")
    if not (values.any() if ".selectivity." in key else values[0].any()):
        raise InputError(f"key {key}: expected a value above 0 at some age")
