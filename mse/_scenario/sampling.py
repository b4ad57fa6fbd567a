"""How each index goes on into the future: what it measures, how well, and in which years."""

from typing import Any

import numpy as np

from mse._equations.life import CELLS
from mse._model.calendar import in_season, life_of, mass, moment_of, starting_seasons
from mse._model.conditioned import Conditioned
from mse._model.observed import ObservedIndex, observed_indices
from mse._projection.autocorrelation import carried_forward
from mse._projection.kernel import SMALLEST
from mse._projection.scenario import NeedsCatch, Sampling
from mse._scenario.measures import MeasureMaker, seen_by_fleet
from mse._study.definitions.catalogue import OperatingModel
from mse._study.definitions.common import ALL_STOCKS, MOST_PAST_YEARS
from mse._study.definitions.future import NewIndex
from mse._support.errors import InputError, unknown


class SamplingMaker:
    def __init__(
        self, om: OperatingModel, conditioned: Conditioned, measures: MeasureMaker
    ) -> None:
        self.model = om.definition
        self.catch = om.data.catch
        self.conditioned = conditioned
        self.measures = measures
        self.observed = observed_indices(self.model, om.data)
        self.years = self.model.projection.years_after(self.model.last_year)

    def series(self) -> list[Sampling]:
        """The model's own, and then those that only a rule sees."""
        own = [self._of_the_model(i, past) for i, past in enumerate(self.observed)]
        new = self.model.projection.new_indices
        return own + [self._new(name, s) for name in new for s in self.model.stocks_seen(name)]

    def _of_the_model(self, i: int, past: ObservedIndex) -> Sampling:
        model, years, indices = self.model, self.years, self.conditioned.indices
        index = model.indices[past.series]
        key = f"key projection.indices.{past.series}"
        settings = model.projection.index(past.series, is_survey=not index.fleet)
        if settings.generate and getattr(index, "effort", None):
            raise InputError(
                f"{key}: an index with `effort` cannot be projected; set generate = false"
            )
        gear = (settings.gear if settings.generate else None) or past.gear[-1]
        by_gear = zip(indices.gears, indices.q[:, i].T, strict=True)
        known = {name: q[:, None] for name, q in by_gear if (q > 0).all()}
        if (gear or "") not in known:
            raise InputError(f"{key}: {unknown('gear', gear, filter(None, known))}")
        q = known[gear or ""]
        fish = indices.weight[:, i, indices.gears.index(gear or "")]
        gear_factor = {
            n: float(np.median(own / q)) if any(past.gear) else 1.0 for n, own in known.items()
        }

        own_from = model.first_generated_year(past.series)
        real = own_from - model.first_year
        expected = self.conditioned.past.index_expected[:, i]
        errors = np.full((len(expected), real), np.nan)
        errors[:, : len(model.years)] = np.log(past.value[: len(model.years)] / expected)[:, :real]
        has_errors = np.isfinite(errors).any()
        ahead = range(max(own_from, years.start), years.stop)  # A real survey may be of the first.
        drift = (1 + settings.drift) ** (np.array(ahead) - model.last_year)
        if settings.power != 1:
            q = q * self._anchor(index, past.stock, fish) ** (1 - settings.power)
        last_taken = self._last_year_taken(past.series) or own_from - 1
        measure = None
        if settings.generate:
            measure = self.measures.of_the_model(past.series, past.stock, fish)
        return Sampling(
            series=past.series,
            stock=past.stock,
            is_survey=not index.fleet,
            real=past.value[:real],
            gear=past.gear[: max(real, len(model.years))] + [gear] * len(ahead),
            gear_factor=gear_factor,
            lag=model.lag(past.series),
            measure=measure,
            own_from=own_from,
            taken=self._taken(settings, past.stock, own_from, last_taken),
            scale=_one_after_the_other(expected[:, real:], q * drift).T,
            power=settings.power,
            needs_catch=self._needs(index, past.stock) if settings.needs_catch else None,
            sigma=indices.sigma[:, i],
            correlation=settings.correlation,
            last_error=carried_forward(errors, settings.correlation) if has_errors else None,
        )

    def _new(self, name: str, stock: str) -> Sampling:
        model = self.model
        index = model.projection.new_indices[name]
        past = self._true_past(index, stock)
        own_from = self.years.start - past.shape[1]
        drift = (1 + index.drift) ** (np.array([self.years]) - model.last_year)
        needs_catch = index.needs_catch or index.of == "mean_length"
        return Sampling(
            series=name,
            stock=stock,
            is_survey=not index.fleet,
            real=np.array([index.past.get(y, np.nan) for y in range(model.first_year, own_from)]),
            gear=[None] * (len(model.years) + len(self.years)),
            gear_factor={"": 1.0},
            lag=model.lag(name),
            measure=self.measures.new(name, stock),
            own_from=own_from,
            taken=self._taken(index, stock, own_from, max(index.past, default=model.last_year)),
            scale=index.q * _one_after_the_other(past**index.power, drift).T,
            power=index.power,
            needs_catch=self._needs(index, stock) if needs_catch else None,
            sigma=np.array([index.sigma]),
            correlation=index.correlation,
            last_error=None,
        )

    def _true_past(self, index: NewIndex, stock: str) -> np.ndarray:
        """(draw, year): the last years whose SSB or recruits are known, if none real is given."""
        if index.past or index.area or index.of not in ("ssb", "recruits"):
            return np.zeros((1, 0))
        by_stock = getattr(self.conditioned.past, index.of)[:, -MOST_PAST_YEARS:]
        past = by_stock[..., self._stocks(stock)].sum(axis=-1)
        (unknown,) = np.nonzero(np.isnan(past).any(axis=0))
        return past[:, unknown.max(initial=-1) + 1 :]

    def _stocks(self, stock: str) -> list[int]:
        return [s for s, name in enumerate(self.model.stocks) if stock in (name, ALL_STOCKS)]

    def _needs(self, index: Any, stock: str) -> NeedsCatch:
        model = self.model
        is_of_the_catch = index.of == "mean_length"
        fleet = index.fleet or (next(iter(model.fleets)) if is_of_the_catch else None)
        area = index.area or (model.fleets[fleet].area if fleet else None)
        return NeedsCatch(
            stocks=tuple(self._stocks(stock)),
            area=model.areas.index(area) if area else None,
            fleet=list(model.fleets).index(fleet) if fleet else None,
        )

    def _anchor(self, index: Any, stock: str, fish: np.ndarray) -> np.ndarray:
        """(draw, 1): the biomass at which a hyperstable index is what it would have been."""
        model, biology = self.model, self.conditioned.biology
        season, time = moment_of(model, index)
        if index.fleet:
            seen = seen_by_fleet(model, biology, stock, index) * mass(biology, index)
            fish = in_season(seen, season)[:, 0, 0, 0, :, 0]
        life = life_of(model, biology)
        numbers = starting_seasons(model, life, self.conditioned.numbers)[season]
        alive = numbers * np.exp(-time * life.mortality[season])
        return np.maximum((fish * alive).sum(axis=(1, *CELLS))[:, None], SMALLEST)

    def _last_year_taken(self, series: str) -> int | None:
        values = [index.value for index in self.observed if index.series == series]
        (seen,) = np.nonzero(np.isfinite(values).any(axis=0))
        return self.model.observed_years[seen[-1]] if len(seen) else None

    def _taken(self, settings: Any, stock: str, first: int, last_taken: int) -> np.ndarray:
        """By year from `first`."""
        model = self.model
        years = np.arange(first, self.years.stop)
        missing = list(settings.missing)
        if settings.needs_catch and model.data.catch:
            was_fished = self.catch[:, self._stocks(stock)].any(axis=(1, 2))
            missing += np.array(model.years)[~was_fished].tolist()
        first_ruled = self.years.start + model.projection.agreed_years
        is_due = (years - last_taken) % settings.interval == 0
        has_stopped = settings.stopped & (years >= first_ruled)
        return settings.generate & is_due & ~np.isin(years, missing) & ~has_stopped


def _one_after_the_other(*parts: np.ndarray) -> np.ndarray:
    """Join arrays of (draw, year), of which some may not vary by draw."""
    draws = max(map(len, parts))
    return np.hstack([np.broadcast_to(part, (draws, part.shape[1])) for part in parts])
