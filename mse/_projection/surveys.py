"""How each index goes on into the future: what it measures, how well, and in which years."""

from dataclasses import dataclass

import numpy as np

from mse._model.conditioned import Conditioned
from mse._model.observed import ObservedIndex, observed_indices
from mse._projection.autocorrelation import carried_forward
from mse._projection.tables import Measure
from mse._study.definitions.catalogue import OperatingModel
from mse._study.definitions.common import BaseDefinition
from mse._study.definitions.future import FutureIndex
from mse._support.errors import InputError, unknown


@dataclass(frozen=True)
class FutureSeries:
    past: ObservedIndex
    is_survey: bool
    is_generated: bool  # False if the series has ended.
    lag: int
    own_from: int  # The first year that is generated; it may lie in the past.
    sigma: np.ndarray  # By draw.
    correlation: float
    last_error: np.ndarray  # By draw.
    # (year from own_from, draw): the expected value in the past, and q with its drift after.
    scale: np.ndarray
    taken: np.ndarray  # By year from own_from.
    gear: list[str | None]
    gear_factor: dict[str, float]  # Each gear's q over that of the gear of the future.


def future_series(
    om: OperatingModel, conditioned: Conditioned
) -> tuple[list[FutureSeries], list[Measure]]:
    """Every series, and what each generated one measures."""
    model = om.definition
    years = model.projection.years_after(model.last_year)
    observed = observed_indices(model, om.data)
    result, measures = [], []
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
        if settings.generate:
            weights = conditioned.future.index_weight[:, :, i, conditioned.gears.index(gear or "")]
            measures.append(
                Measure(weights, "at_start" if index.timing == "start" else "at_mid_year")
            )

        own_from = (getattr(index, "last_year", None) or model.last_year) + 1
        real = own_from - model.first_year
        expected = conditioned.past.index_expected[:, i]
        errors = np.log(past.value[:real] / expected[:, :real])
        drift = (1 + settings.drift) ** (np.array(years) - model.last_year)
        taken = _years_taken(
            settings,
            years=np.arange(own_from, years.stop),
            last_taken=_last_year_taken(model, observed, past.series) or own_from - 1,
            first_ruled=years.start + len(model.projection.agreed_tac),
        )
        result.append(
            FutureSeries(
                past=past,
                is_survey=not index.fleet,
                is_generated=settings.generate,
                lag=model.lag(past.series),
                own_from=own_from,
                sigma=conditioned.index_sigma[:, i],
                correlation=settings.correlation,
                last_error=carried_forward(errors, settings.correlation),
                scale=_one_after_the_other(expected[:, real:], q * drift).T,
                taken=taken,
                gear=past.gear[real:] + [gear] * len(years),
                gear_factor={name: float(np.median(own / q)) for name, own in known.items()},
            )
        )
    return result, measures


def _one_after_the_other(*parts: np.ndarray) -> np.ndarray:
    """Join arrays of (draw, year), of which some may not vary by draw."""
    draws = max(map(len, parts))
    return np.hstack([np.broadcast_to(part, (draws, part.shape[1])) for part in parts])


def _last_year_taken(
    model: BaseDefinition, observed: list[ObservedIndex], series: str
) -> int | None:
    seen = np.any(
        [np.isfinite(index.value) for index in observed if index.series == series], axis=0
    )
    return model.years[np.flatnonzero(seen)[-1]] if seen.any() else None


def _years_taken(
    settings: FutureIndex, years: np.ndarray, last_taken: int, first_ruled: int
) -> np.ndarray:
    is_due = (years - last_taken) % settings.interval == 0
    is_missed = np.isin(years, settings.missing)
    has_stopped = settings.stopped & (years >= first_ruled)
    return settings.generate & is_due & ~is_missed & ~has_stopped
