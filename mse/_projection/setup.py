"""A conditioned model and its [projection] settings, arranged for the closed loop."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from mse._model.fishing_pattern import window
from mse._model.survival import rate_limit
from mse._projection.kernel import Fishery
from mse._projection.sources import conditioned_model
from mse._projection.surveys import FutureSeries, Measures, carried_forward, future_series
from mse._study.definitions.catalogue import OperatingModel
from mse._study.definitions.common import BaseDefinition
from mse._study.definitions.future import Projection
from mse._study.definitions.given import GivenModel
from mse._study.definitions.model import Model
from mse._support.errors import InputError


@dataclass(frozen=True)
class Setup:
    name: str
    stream: str  # Names the random numbers. Models that share a fit share them.
    stocks: list[str]
    fleets: list[str]
    past_years: range
    years: range
    settings: Projection
    fishery: Fishery
    numbers: np.ndarray  # (stock, sex, age)
    curve: dict[str, np.ndarray]  # R0, K, h, gamma and is_ricker, by stock.
    recruitment_sd: np.ndarray
    last_residual: np.ndarray
    capacity: np.ndarray  # (year, stock): K over its present value.
    ratio_sd: np.ndarray  # (stock, fleet)
    series: list[FutureSeries]
    cpue_rows: list[tuple[int, int]]
    past: dict[str, np.ndarray]  # By the names of the trajectories.
    reference: dict[str, np.ndarray]

    @cached_property
    def plans(self) -> dict[str, Any]:
        """Where `mse.parts` keeps the sums that it has planned for this model's data."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        """Cached values are neither sent to workers nor hashed."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def ruled_years(self) -> range:
        """The years after those whose TAC is agreed."""
        return self.years[len(self.settings.agreed_tac) :]

    @property
    def decision_years(self) -> range:
        """The years whose TAC the rule sets. In the others it is agreed, or carried over."""
        return self.ruled_years[:: self.settings.tac_interval]

    @cached_property
    def generated(self) -> list[FutureSeries]:
        return [series for series in self.series if series.rows]

    @cached_property
    def index_years(self) -> range:
        """From the last year in which every generated series still has real data."""
        first = min((series.own_from - 1 for series in self.generated), default=self.years.start)
        return range(first, self.years.stop)


def prepare(om: OperatingModel) -> Setup:
    with om.naming_its_file():
        return arranged(om, conditioned_model(om))


def arranged(om: OperatingModel, fit: xr.Dataset) -> Setup:
    model, future = om.definition, om.definition.projection
    a = {str(name): variable.values for name, variable in fit.variables.items()}
    fleets, catch = list(model.fleets), om.data.catch
    years = future.years_after(model.last_year)
    shares = _fleet_shares(model, fleets, catch.sum(axis=1))
    ratio_mean, ratio_sd = _f_ratios(model, a["fishing"], shares, fleets)

    measures = Measures(a["numbers"].shape)
    series = future_series(om, a, years, measures)
    in_cpue = np.array([fleet in (future.cpue_fleets or fleets) for fleet in fleets])
    cpue_rows = measures.add(a["selected_weight"][:, in_cpue].sum(axis=1), at_start=False)

    def cells(array: np.ndarray) -> np.ndarray:
        return np.array(array.reshape(*array.shape[:-2], -1), dtype=float, order="C")

    baranov = model.catch_equation == "baranov"
    female = (np.arange(model.sexes) == 0)[:, None]
    fishery = Fishery(
        cells(a["mortality"]),
        cells(a["selectivity"]).transpose(0, 2, 1).copy(),
        cells(a["selected_weight"]),
        measures.table(at_start=True),
        measures.table(at_start=False),
        cells((a["spawning_weight"] * female)[:, None]),
        shares,
        np.array([fleets.index(fleet) for fleet in future.fleet_order or fleets], dtype=np.int64),
        ratio_mean, np.argwhere(ratio_sd > 0).astype(np.int64, order="C"),
        model.max_age + 1, model.plus_group, baranov, rate_limit(baranov),
    )  # fmt: skip
    past_tac = catch.sum(axis=(1, 2))
    if future.previous_tac is not None:
        past_tac[-1] = future.previous_tac
    return Setup(
        name=om.name,
        stream=om.fit_name,
        stocks=list(model.stocks),
        fleets=fleets,
        past_years=model.years,
        years=years,
        settings=future,
        fishery=fishery,
        numbers=a["numbers"],
        curve={name: a[name] for name in ("R0", "K", "h", "gamma", "is_ricker")},
        recruitment_sd=_recruitment_sd(om, a["residual"]),
        last_residual=np.array(
            [carried_forward(own, future.recruitment_correlation) for own in a["residual"].T]
        ),
        capacity=_capacity(model, years),
        ratio_sd=ratio_sd,
        series=series,
        cpue_rows=cpue_rows,
        past={
            "tac": past_tac,
            "catch": catch.sum(axis=2),
            "ssb": a["ssb"],
            "recruits": a["recruits"],
            "cpue": a["exploitable"][:, in_cpue].sum(axis=1),
        },
        reference={name: a[name] for name in ("K", "B_MSY", "MSY", "exploitation_MSY")},
    )


def _fleet_shares(model: BaseDefinition, fleets: list[str], catch: np.ndarray) -> np.ndarray:
    """Each sector's share, split between its fleets by their mean recent proportions."""
    shares = np.zeros(len(fleets))
    sectors = [(sector.share, sector.fleets) for sector in model.projection.sectors.values()]
    for share, names in sectors or [(1.0, fleets)]:
        places = [fleets.index(name) for name in names]
        own = catch[:, places]
        recent = own[window(model.first_year, model.projection.split_years, own.any(axis=1))]
        fished = recent[recent.any(axis=1)]
        if len(places) > 1 and share > 0 and not len(fished):
            raise InputError(
                f"key projection.split_years: no catch by {', '.join(names)} to split by"
            )
        split = (fished / fished.sum(axis=1, keepdims=True)).mean(axis=0) if len(fished) else 1.0
        shares[places] = share * split
    return shares / shares.sum()


def _f_ratios(
    model: Any, fishing: np.ndarray, shares: np.ndarray, fleets: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Mean and SD of each stock's F over that of the last stock that the fleet took every year."""
    future = model.projection
    mean, sd = np.zeros((2, *fishing.shape[1:]))
    for f, fleet in enumerate(fleets):
        takes = np.array([stock in model.fleets[fleet].selectivity for stock in model.stocks])
        own = fishing[:, :, f]
        recent = own[window(model.first_year, future.ratio_years, own.any(axis=1))]
        fished = recent[recent.any(axis=1)]
        steady = np.flatnonzero(fished.all(axis=0) & fished.any(axis=0))
        if takes.sum() == 1 or shares[f] == 0:
            mean[:, f] = takes
        elif len(steady) == 0:
            raise InputError(f"key projection.ratio_years: {fleet} took no stock in all of them")
        else:
            ratios = fished / fished[:, steady[-1], None] * future.ratio_factor
            ratios[:, steady[-1]] = 1.0
            mean[:, f] = ratios.mean(axis=0)
            sd[:, f] = ratios.std(axis=0, ddof=1) if future.ratio_varies and len(ratios) > 1 else 0
    return mean, sd


def _recruitment_sd(om: OperatingModel, residual: np.ndarray) -> np.ndarray:
    model, future = om.definition, om.definition.projection
    if future.recruitment_sd is not None:
        return np.full(len(model.stocks), future.recruitment_sd)
    if isinstance(model, GivenModel):
        return np.array([stock.recruitment.sd for stock in model.stocks.values()])
    first, last = future.recruitment_years or (model.first_year, model.last_year)
    used = residual[first - model.first_year : last - model.first_year + 1]
    if (np.isfinite(used).sum(axis=0) < 2).any():
        raise InputError(
            "key projection.recruitment_sd: needed, as too few residuals were estimated"
        )
    return np.nanstd(used, axis=0, ddof=1)


def _capacity(model: Model | GivenModel, years: range) -> np.ndarray:
    """A stock's own table of changes in K goes on past the data, and the projection's is added."""
    capacity = np.ones((len(years), len(model.stocks)))
    for s, stock in enumerate(model.stocks.values() if isinstance(model, Model) else ()):
        if points := sorted(stock.recruitment.capacity.items()):
            when, factor = np.transpose(points)
            now, *ahead = np.interp([model.last_year, *years], when, factor, left=1)
            capacity[:, s] = np.divide(ahead, now)
    if change := model.projection.capacity:
        before = model.last_year + len(model.projection.agreed_tac)
        capacity *= np.interp(years, [before, before + change.years], [1, change.factor])[:, None]
    return capacity
