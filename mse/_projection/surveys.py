"""How each index goes on into the future: what it measures, how well, and in which years."""

from dataclasses import dataclass

import numpy as np

from mse._model.conditioned import Conditioned
from mse._model.observed import ObservedIndex, observed_indices
from mse._projection.autocorrelation import carried_forward
from mse._study.definitions.base import time_of
from mse._study.definitions.catalogue import OperatingModel
from mse._study.definitions.common import ALL_STOCKS, BaseDefinition
from mse._study.definitions.future import FutureIndex
from mse._support.errors import InputError, unknown


@dataclass(frozen=True)
class FutureSeries:
    past: ObservedIndex
    place: tuple[int, int] | None  # Its index and gear in the conditioned model, if it is there.
    is_survey: bool
    is_generated: bool  # False if the series has ended.
    is_a_mean: bool
    needs_catch: bool
    lag: int
    own_from: int  # The first year that is generated; it may lie in the past.
    sigma: np.ndarray  # By draw.
    correlation: float
    power: float
    last_error: np.ndarray | None  # By draw. None if the series has no known error to go on from.
    # (year from own_from, draw): the expected value in the past, and q with its drift after.
    scale: np.ndarray
    taken: np.ndarray  # By year from own_from.
    gear: list[str | None]
    gear_factor: dict[str, float]  # Each gear's q over that of the gear of the future.


def future_series(om: OperatingModel, conditioned: Conditioned) -> list[FutureSeries]:
    model = om.definition
    years = model.projection.years_after(model.last_year)
    observed = observed_indices(model, om.data)
    result = []
    for i, past in enumerate(observed):
        index = model.indices[past.series]
        key = f"key projection.indices.{past.series}"
        settings = model.projection.index(past.series, is_survey=not index.fleet)
        if settings.generate and getattr(index, "effort", None):
            raise InputError(
                f"{key}: an index with `effort` cannot be projected; set generate = false"
            )
        gear = (settings.gear if settings.generate else None) or past.gear[-1]
        by_gear = zip(
            conditioned.gears, np.moveaxis(conditioned.future.index_q[:, :, i], -1, 0), strict=True
        )
        known = {name: q for name, q in by_gear if (q > 0).all()}
        if (gear or "") not in known:
            raise InputError(f"{key}: {unknown('gear', gear, filter(None, known))}")
        q = known[gear or ""]
        place = i, conditioned.gears.index(gear or "")

        own_from = model.first_generated_year(past.series)
        real = own_from - model.first_year
        expected = conditioned.past.index_expected[:, i]
        errors = np.full((len(expected), real), np.nan)
        errors[:, : len(model.years)] = np.log(past.value[: len(model.years)] / expected)[:, :real]
        has_errors = np.isfinite(errors).any()
        last_error = carried_forward(errors, settings.correlation) if has_errors else None
        ahead = range(max(own_from, years.start), years.stop)  # A real survey may be of the first.
        drift = (1 + settings.drift) ** (np.array(ahead) - model.last_year)
        if settings.power != 1:
            q = q * _anchor(model, conditioned, place, index.timing) ** (1 - settings.power)
        last_taken = _last_year_taken(model, observed, past.series) or own_from - 1
        taken = years_taken(model, settings, np.arange(own_from, years.stop), last_taken)
        taken = taken & was_fished(om, settings, past.stock, own_from)
        result.append(
            FutureSeries(
                past=past,
                place=place,
                is_survey=not index.fleet,
                is_generated=settings.generate,
                is_a_mean=False,
                needs_catch=settings.needs_catch,
                power=settings.power,
                lag=model.lag(past.series),
                own_from=own_from,
                sigma=conditioned.index_sigma[:, i],
                correlation=settings.correlation,
                last_error=last_error,
                scale=one_after_the_other(expected[:, real:], q * drift).T,
                taken=taken,
                gear=past.gear[real : len(model.years)] + [gear] * len(ahead),
                gear_factor={
                    name: float(np.median(own / known[gear or ""])) if any(past.gear) else 1.0
                    for name, own in known.items()
                },
            )
        )
    return result


def _anchor(
    model: BaseDefinition, conditioned: Conditioned, place: tuple[int, int], timing: str | float
) -> np.ndarray:
    """(draw, 1): the biomass at which a hyperstable index is what it would have been."""
    future = conditioned.future
    alive = conditioned.numbers * np.exp(-time_of(timing) * future.mortality[:, 0])
    return (future.index_weight[:, 0, place[0], place[1]] * alive).sum(axis=(1, 2, 3))[:, None]


def one_after_the_other(*parts: np.ndarray) -> np.ndarray:
    """Join arrays of (draw, year), of which some may not vary by draw."""
    draws = max(map(len, parts))
    return np.hstack([np.broadcast_to(part, (draws, part.shape[1])) for part in parts])


def _last_year_taken(
    model: BaseDefinition, observed: list[ObservedIndex], series: str
) -> int | None:
    seen = np.any(
        [np.isfinite(index.value) for index in observed if index.series == series], axis=0
    )
    return model.observed_years[np.flatnonzero(seen)[-1]] if seen.any() else None


def years_taken(
    model: BaseDefinition, settings: FutureIndex, years: np.ndarray, last_taken: int
) -> np.ndarray:
    first_ruled = model.last_year + 1 + model.projection.agreed_years
    is_due = (years - last_taken) % settings.interval == 0
    is_missed = np.isin(years, settings.missing)
    has_stopped = settings.stopped & (years >= first_ruled)
    return settings.generate & is_due & ~is_missed & ~has_stopped


def was_fished(om: OperatingModel, settings: FutureIndex, stock: str, first: int) -> np.ndarray:
    """By year from `first`. False in the past years that a series loses for want of a catch."""
    model = om.definition
    years = np.arange(first, model.projection.years_after(model.last_year).stop)
    if not (settings.needs_catch and model.data.catch):
        return np.ones(len(years), bool)
    catch = om.data.catch[:, [stock in (name, ALL_STOCKS) for name in model.stocks]]
    return ~np.isin(years, np.array(model.years)[~catch.any(axis=(1, 2))])
