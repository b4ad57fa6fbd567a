"""A conditioned model and its [projection] settings, arranged for the closed loop."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from mse._model.conditioned import Conditioned
from mse._projection.allocation import Allocation, allocate
from mse._projection.kernel import Tables
from mse._projection.recruiting import Recruitment, future_recruitment
from mse._projection.sources import conditioned_model
from mse._projection.surveys import FutureSeries, future_series
from mse._projection.tables import Measure, yearly_tables
from mse._study.definitions.catalogue import OperatingModel
from mse._study.definitions.future import Projection


@dataclass(frozen=True)
class Setup:
    name: str
    stream: str  # Names the random numbers. Models that share a fit share them.
    stocks: list[str]
    fleets: list[str]
    past_years: range
    years: range
    settings: Projection
    draws: int  # Replicate i takes draw i modulo this.
    numbers: np.ndarray  # (stock, sex, age, draw)
    first_ssb_weights: np.ndarray  # (stock, age, draw), of females in the first year.
    tables: list[Tables]  # By year. They measure each generated series, then CPUE, then SSB.
    allocation: Allocation
    recruitment: Recruitment
    series: list[FutureSeries]
    past: dict[str, np.ndarray]  # (draw, year[, stock]), by the names of the trajectories.
    reference: dict[str, np.ndarray]  # (draw, stock)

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
        return [series for series in self.series if series.is_generated]

    @cached_property
    def index_years(self) -> range:
        """From the last year in which every generated series still has real data."""
        first = min((series.own_from - 1 for series in self.generated), default=self.years.start)
        return range(first, self.years.stop)


def prepare(om: OperatingModel, dataset: xr.Dataset | None = None) -> Setup:
    with om.naming_its_file():
        return _arranged(om, Conditioned.of(conditioned_model(om) if dataset is None else dataset))


def _arranged(om: OperatingModel, conditioned: Conditioned) -> Setup:
    model = om.definition
    settings = model.projection
    catch = om.data.catch
    years = settings.years_after(model.last_year)
    allocation = allocate(model, catch, conditioned.past.fishing)

    series, measures = future_series(om, conditioned)
    in_cpue = np.array([fleet in (settings.cpue_fleets or model.fleets) for fleet in model.fleets])
    cpue_weights = conditioned.future.selected_weight[:, :, :, in_cpue].sum(axis=3)
    is_female = (np.arange(model.sexes) == 0)[:, None]
    measures.append(Measure(cpue_weights, "at_mid_year"))
    for is_stock in np.eye(len(model.stocks))[..., None, None]:
        measures.append(Measure(conditioned.future.spawning_weight * is_female * is_stock, "after"))

    past_tac = catch.sum(axis=(1, 2))
    if settings.previous_tac is not None:
        past_tac[-1] = settings.previous_tac
    return Setup(
        name=om.name,
        stream=om.fit_name,
        stocks=list(model.stocks),
        fleets=list(model.fleets),
        past_years=model.years,
        years=years,
        settings=settings,
        draws=conditioned.draws,
        numbers=np.moveaxis(conditioned.numbers, 0, -1),
        first_ssb_weights=np.moveaxis(conditioned.future.spawning_weight[:, 0, :, 0], 0, -1),
        tables=yearly_tables(model, conditioned, allocation, measures, len(years)),
        allocation=allocation,
        recruitment=future_recruitment(model, conditioned),
        series=series,
        past={
            "tac": past_tac[None],
            "catch": catch.sum(axis=2)[None],
            "ssb": conditioned.past.ssb,
            "recruits": conditioned.past.recruits,
            "cpue": conditioned.past.exploitable[..., in_cpue].sum(axis=-1),
        },
        reference=conditioned.reference,
    )
