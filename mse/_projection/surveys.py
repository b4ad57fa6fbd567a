"""How each index goes on into the future: what it measures, how well, and in which years."""

from dataclasses import dataclass

import numpy as np

from mse._model.observed import ObservedIndex, observed_indices
from mse._study.definitions.catalogue import OperatingModel
from mse._study.definitions.common import BaseDefinition
from mse._study.definitions.future import FutureIndex
from mse._support.errors import InputError, unknown


class Measures:
    """Collects the weighted sums over cells that the kernel is to work out."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.cells = shape[1] * shape[2]
        self.rows: dict[bool, list[list[np.ndarray]]] = {
            at_start: [[] for _ in range(shape[0])] for at_start in (True, False)
        }

    def add(self, weights: np.ndarray, at_start: bool) -> list[tuple[int, int]]:
        """Returns the (stock, row) pairs that sum to this measure."""
        places = []
        for stock in np.flatnonzero(weights.any(axis=(1, 2))):
            places.append((int(stock), len(self.rows[at_start][stock])))
            self.rows[at_start][stock].append(weights[stock].ravel())
        return places

    def table(self, at_start: bool) -> np.ndarray:
        by_stock = self.rows[at_start]
        table = np.zeros((len(by_stock), max(map(len, by_stock)), self.cells))
        for s, rows in enumerate(by_stock):
            table[s, : len(rows)] = np.reshape(rows, (-1, self.cells))
        return table


@dataclass(frozen=True)
class FutureSeries:
    past: ObservedIndex
    is_survey: bool
    lag: int
    own_from: int  # The first year that is generated; it may lie in the past.
    at_start: bool
    rows: list[tuple[int, int]]  # Empty if the series has ended.
    sigma: float
    correlation: float
    last_error: float
    # By year from own_from. `scale` is the expected value in the past, and q with its drift after.
    scale: np.ndarray
    taken: np.ndarray
    gear: list[str | None]
    gear_factor: dict[str, float]  # Each gear's q over that of the gear of the future.


def future_series(
    om: OperatingModel, fit: dict[str, np.ndarray], years: range, measures: Measures
) -> list[FutureSeries]:
    model = om.definition
    gears = [str(gear) for gear in fit["gear"]]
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
        known = {name: q for name, q in zip(gears, fit["index_q"][i], strict=True) if q > 0}
        if (gear or "") not in known:
            raise InputError(f"{key}: {unknown('gear', gear, filter(None, known))}")
        q = known[gear or ""]
        at_start = index.timing == "start"

        own_from = (getattr(index, "last_year", None) or model.last_year) + 1
        real = own_from - model.first_year
        expected = fit["index_expected"][i]
        errors = np.log(past.value[:real] / expected[:real])
        drift = (1 + settings.drift) ** (np.array(years) - model.last_year)
        weights = fit["index_weight"][i, gears.index(gear or "")] * settings.generate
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
                lag=model.lag(past.series),
                own_from=own_from,
                at_start=at_start,
                rows=measures.add(weights, at_start),
                sigma=float(fit["index_sigma"][i]),
                correlation=settings.correlation,
                last_error=carried_forward(errors, settings.correlation),
                scale=np.concatenate([expected[real:], q * drift]),
                taken=taken,
                gear=past.gear[real:] + [gear] * len(years),
                gear_factor={name: other / q for name, other in known.items()},
            )
        )
    return result


def carried_forward(residuals: np.ndarray, correlation: float) -> float:
    """What is expected to be left, in the last year, of the last residual that was fitted."""
    (fitted,) = np.nonzero(np.isfinite(residuals))
    if not len(fitted):
        return 0.0
    years_since = len(residuals) - 1 - fitted[-1]
    return float(residuals[fitted[-1]] * correlation**years_since)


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
