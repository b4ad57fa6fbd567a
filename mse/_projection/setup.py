"""A conditioned model and its [projection] settings, arranged for the closed loop."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from mse._model.conditioned import Conditioned
from mse._model.unfished import unfished_past
from mse._projection.allocation import Allocation, allocate
from mse._projection.kernel import Tables
from mse._projection.measures import Places, in_cpue, measures, unfished_spawning_weight
from mse._projection.new_series import new_series
from mse._projection.outlook import Outlook
from mse._projection.recruiting import Recruitment, future_recruitment, lost_regimes
from mse._projection.reference import reference_points
from mse._projection.resampling import Resampling
from mse._projection.sources import conditioned_model
from mse._projection.surveys import FutureSeries, future_series
from mse._projection.tables import yearly_tables
from mse._study.definitions.catalogue import OperatingModel
from mse._study.definitions.future import Projection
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
    is_fitted: bool
    min_age: int
    spawns_later: bool  # Than the start of the year.
    draws: int  # Replicate i takes draw i modulo this.
    numbers: np.ndarray  # (stock, sex, age, draw)
    unfished_numbers: np.ndarray | None  # Had there been no fishing; only for dynamic B0.
    first_ssb_weights: np.ndarray  # (stock, age, draw), of females in the first year.
    tables: list[Tables]  # By year.
    resampling: Resampling | None  # Makes tables in their place.
    places: Places
    allocation: Allocation
    recruitment: Recruitment
    series: list[FutureSeries]
    past: dict[str, np.ndarray]  # (draw, year[, stock]), by the names of the trajectories.
    reference: dict[str, np.ndarray]  # (draw, stock)
    warnings: list[str]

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
        return self.years[self.settings.agreed_years :]

    @cached_property
    def decision_years(self) -> list[int]:
        return self.settings.decisions_after(self.past_years[-1])

    @property
    def extras(self) -> list[str]:
        """The trajectories that are kept only where they are asked for."""
        asked = {
            "f": self.settings.fbar_ages,
            "dynamic_B0": self.unfished_numbers is not None,
            "ssb_before_fishing": self.spawns_later,
        }
        return [name for name, is_asked in asked.items() if is_asked]

    def waiting_parents(self, name: str) -> np.ndarray:
        """(year, stock, draw): the past SSB whose offspring recruit after the first year."""
        past = self.past[name]
        waiting = np.arange(len(self.past_years) - max(self.min_age - 1, 0), len(self.past_years))
        return np.moveaxis(past.take(waiting, axis=1, mode="clip"), 0, -1)

    @cached_property
    def generated(self) -> list[FutureSeries]:
        return [series for series in self.series if series.is_generated]

    @cached_property
    def index_years(self) -> range:
        """From the last year in which every generated series still has real data."""
        first = min((series.own_from - 1 for series in self.generated), default=self.years.start)
        return range(min(first, self.years.start), self.years.stop)


def prepare(
    om: OperatingModel, dataset: xr.Dataset | None = None, dynamic_B0: bool = False
) -> Setup:
    with om.naming_its_file():
        conditioned = Conditioned.of(conditioned_model(om) if dataset is None else dataset)
        setup = _arranged(om, conditioned)
        if np.isnan(setup.waiting_parents("ssb")).any():
            raise InputError(
                f"key min_age: expected the past_ssb of the last {setup.min_age - 1} years, "
                "whose offspring are still to recruit"
            )
    if not dynamic_B0:
        return setup
    ssb, numbers = unfished_past(om.definition, om.data, conditioned)
    past = setup.past | {"dynamic_B0": ssb}
    return replace(setup, past=past, unfished_numbers=np.moveaxis(numbers, 0, -1))


def _arranged(om: OperatingModel, conditioned: Conditioned) -> Setup:
    model = om.definition
    settings = model.projection
    catch = om.data.catch
    years = settings.years_after(model.last_year)
    allocation = allocate(model, catch, conditioned.past.fishing)
    recruitment = future_recruitment(model, conditioned)

    series = future_series(om, conditioned)
    outlook = Outlook.of(model, [own.past for own in series], conditioned)
    series += new_series(om, conditioned)
    generated = [own for own in series if own.is_generated]
    future, biology = outlook.by_year()
    wanted = measures(model, generated, future, biology)
    draws = conditioned.draws

    past_tac = catch.sum(axis=(1, 2))
    if settings.previous_tac is not None:
        past_tac[-1] = settings.previous_tac
    return Setup(
        name=om.name,
        stream=settings.random_stream or om.fit_name,
        stocks=list(model.stocks),
        fleets=list(model.fleets),
        past_years=model.years,
        years=years,
        settings=settings,
        is_fitted=isinstance(model, Model),
        min_age=model.min_age,
        spawns_later=model.spawn_time > 0,
        draws=draws,
        numbers=np.moveaxis(conditioned.numbers, 0, -1),
        unfished_numbers=None,
        first_ssb_weights=np.moveaxis(unfished_spawning_weight(model, future)[:, 0, :, 0], 0, -1),
        tables=yearly_tables(model, future, allocation, wanted, draws, len(years)),
        resampling=Resampling(outlook, allocation, generated, draws) if outlook.pools else None,
        places=Places.of(model, generated),
        allocation=allocation,
        recruitment=recruitment,
        series=series,
        past={
            "tac": past_tac[None],
            "catch": catch.sum(axis=2)[None],
            "ssb": conditioned.past.ssb,
            "recruits": conditioned.past.recruits,
            "cpue": conditioned.past.exploitable[..., in_cpue(model)].sum(axis=-1),
        },
        reference=reference_points(model, conditioned, future),
        warnings=[
            f"{om.path}, {text}"
            for text in (*outlook.idle_pools(), *lost_regimes(model, conditioned))
        ],
    )
