"""Puts a scenario together."""

from dataclasses import replace

import numpy as np

from mse._equations.life import CELLS
from mse._equations.survival import rate_limit
from mse._model.calendar import cell_shape
from mse._model.conditioned import Conditioned
from mse._projection.kernel import SMALLEST
from mse._projection.scenario import Error, Fishery, Management, Scenario, Start
from mse._rules.decision import Aim, Decision
from mse._scenario.allocation import allocate, is_directed
from mse._scenario.capacity import capacity_in
from mse._scenario.measures import MeasureMaker, cpue_fleets
from mse._scenario.outlook import Outlook
from mse._scenario.rates import Rates
from mse._scenario.recruiting import future_recruitment, lost_regimes, starting_error
from mse._scenario.reference import lacking_points, reference_points
from mse._scenario.sampling import SamplingMaker
from mse._scenario.scale import out_of_scale
from mse._scenario.sources import conditioned_model
from mse._scenario.steps import StepMaker
from mse._scenario.unfished import unfished_past
from mse._study.definitions.catalogue import OperatingModel
from mse._study.definitions.future import for_each_stock
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._support.errors import InputError


def prepare(
    om: OperatingModel, conditioned: Conditioned | None = None, dynamic_B0: bool = False
) -> Scenario:
    """`conditioned` takes the place of the model's own fit or tables."""
    model = om.definition
    with om.naming_its_file():
        conditioned, doubts = (conditioned, []) if conditioned else conditioned_model(om)
        scenario = _scenario(om, conditioned)
        if dynamic_B0:
            ssb, numbers = unfished_past(model, om.data, conditioned)
            start = _start(model, conditioned, numbers, ssb)
            past = scenario.past | {"dynamic_B0": ssb}
            scenario = replace(scenario, past=past, unfished_start=start)
    if isinstance(model, GivenModel):
        doubts = om.data.warnings + out_of_scale(om, conditioned, scenario.reference["MSY"])
    return replace(scenario, warnings=scenario.warnings + doubts)


def _scenario(om: OperatingModel, conditioned: Conditioned) -> Scenario:
    model = om.definition
    settings, fleets = model.projection, list(model.fleets)
    allocation = allocate(model, om.data, conditioned)
    recruitment = future_recruitment(model, conditioned)
    outlook = Outlook.of(model, conditioned)
    rates = Rates.of(model, conditioned.biology)
    steps = StepMaker(outlook, allocation, rates, conditioned.numbers)
    spawning = steps.spawning()
    measures = MeasureMaker(outlook, spawning, allocation.profile)
    series = SamplingMaker(om, conditioned, measures).series()
    reference = reference_points(outlook, conditioned, rates)
    baranov = model.catch_equation == "baranov"
    doubts = (
        *outlook.idle_pools,
        *lost_regimes(model, conditioned),
        *lacking_points(model, reference),
    )
    return Scenario(
        name=om.name,
        stream=settings.random_stream or om.fit_name,
        stocks=list(model.stocks),
        fleets=fleets,
        areas=model.areas,
        cells=cell_shape(model),
        past_years=model.years,
        years=settings.years_after(model.last_year),
        draws=conditioned.draws,
        pools=outlook.pools,
        start=_start(model, conditioned, conditioned.numbers, conditioned.past.ssb),
        unfished_start=None,
        starting_error=starting_error(model, conditioned),
        steps=steps.steps(),
        spawning=spawning,
        recruitment=recruitment,
        fishery=Fishery(
            baranov=baranov,
            rate_limit=settings.max_exploitation or rate_limit(baranov),
            directed=[fleets.index(fleet) for fleet in model.directed_fleets],
            order=np.array([fleets.index(f) for f in settings.fleet_order or fleets], np.int64),
            shares=allocation.shares_by_year,
            stock_shares=allocation.stock_shares,
            ratio=allocation.ratio,
            ratio_sd=allocation.ratio_sd,
            fbar_weights=rates.fbar_weights,
            with_bycatch=steps.with_bycatch(),
        ),
        management=_management(model),
        cpue=measures.cpue(),
        series=series,
        keeps_fleets=len(fleets) > 1,
        past=_past(om, conditioned),
        reference=reference,
        kobe=settings.kobe or "MSY",
        fleet_areas={name: fleet.area for name, fleet in model.fleets.items()},
        warnings=[f"{om.path}, {text}" for text in doubts],
    )


def _start(
    model: Model | GivenModel, conditioned: Conditioned, numbers: np.ndarray, ssb: np.ndarray
) -> Start:
    waiting = np.arange(len(model.years) - max(model.min_age - 1, 0), len(model.years))
    K = capacity_in(model, model.first_year + waiting) * conditioned.curve.K[:, None]
    parents = np.maximum(ssb.take(waiting, axis=1, mode="clip") / K, SMALLEST)
    if np.isnan(parents).any():
        raise InputError(
            f"key min_age: expected the past_ssb of the last {model.min_age - 1} years, "
            "whose offspring are still to recruit"
        )
    older = numbers * (np.arange(numbers.shape[-1]) > 0)
    return Start(
        numbers=np.moveaxis(older.reshape(*older.shape[:2], -1), 0, -1),
        recruits=numbers[..., :1].sum(axis=CELLS).T,
        parents=np.moveaxis(parents, 0, -1),
    )


def _management(model: Model | GivenModel) -> Management:
    own = model.projection
    agreed = {year: Decision(Aim.TAC, np.array([[tac]])) for year, tac in own.agreed_tac.items()}
    if listed := sorted(own.agreed_f):  # F is linear between the years that are listed.
        stocks = list(model.stocks)
        by_stock = np.transpose([for_each_stock(own.agreed_f[year], stocks) for year in listed])
        for year in range(listed[0], listed[-1] + 1):
            agreed[year] = Decision(
                Aim.F, np.array([[np.interp(year, listed, f)] for f in by_stock])
            )
    return Management(
        agreed=dict(sorted(agreed.items())),
        decision_years=own.decisions_after(model.last_year),
        spin_up_years=own.spin_up_years,
        banking=own.banking,
        implementation=Error(
            own.catch_factor, own.implementation_sd, own.implementation_correlation
        ),
        reported=Error(own.reported_factor, own.reported_sd),
        catch_lag=own.catch_lag,
    )


def _past(om: OperatingModel, conditioned: Conditioned) -> dict[str, np.ndarray]:
    model, catch = om.definition, om.data.catch
    tac = (catch * is_directed(model)).sum(axis=(1, 2))
    if model.projection.previous_tac is not None:
        tac[-1] = model.projection.previous_tac
    return {
        "tac": tac[None],
        "catch": catch.sum(axis=2)[None],
        "catch_by_fleet": catch[None],
        "ssb": conditioned.past.ssb,
        "recruits": conditioned.past.recruits,
        "cpue": conditioned.past.exploitable[..., cpue_fleets(model).ravel()].sum(axis=-1),
    }
