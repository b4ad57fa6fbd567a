"""Dynamic B0: the past as it would have been with the same recruitment residuals and no fishing."""

from dataclasses import replace

import numpy as np

from mse._equations.life import CELLS, Life
from mse._model.calendar import life_of, starting_seasons, years_since_spawning
from mse._model.conditioned import YEAR, Biology, Conditioned, along
from mse._model.yearly import Tabled
from mse._scenario.capacity import capacity_in, original_capacity
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._study.definitions.model_data import ModelData

OF_THE_STOCK = ("mortality", "weight", "maturity")
MOST_TRIALS = 1000


def unfished_past(
    model: Model | GivenModel, data: ModelData, conditioned: Conditioned
) -> tuple[np.ndarray, np.ndarray]:
    """SSB by (draw, past year, stock), and the numbers at the start of the projection."""
    past = _Past(model, conditioned, _past_biology(model, data, conditioned))
    residuals = np.nan_to_num(conditioned.past.residual)
    for year in range(len(model.years)):
        past.live(year, np.exp(residuals[:, year]))
    ssb = np.stack(np.broadcast_arrays(*past.ssb), axis=1)
    numbers = past.numbers + past.starting_recruits()
    never_fished = np.array([getattr(own, "numbers", 0) is None for own in model.stocks.values()])
    return (
        np.where(never_fished, conditioned.past.ssb, ssb),
        np.where(_by_cell(never_fished), conditioned.numbers, numbers),
    )


def _by_cell(by_stock: np.ndarray) -> np.ndarray:
    return by_stock[..., None, None, None, None]


class _Past:
    """Its arrays start with the axes (draw, stock)."""

    def __init__(
        self, model: Model | GivenModel, conditioned: Conditioned, biology: Biology
    ) -> None:
        self.model = model
        self.conditioned = conditioned
        self.biology = biology
        self.lags = years_since_spawning(model)
        first = life_of(model, biology)
        recruits = original_capacity(model) * conditioned.curve.R0
        self.earlier_ssb = recruits * first.unfished_ssb.sum(axis=-1)
        early = np.exp(_early_residuals(model, conditioned))[:, :, None, None, None]
        self.numbers = _by_cell(recruits) * first.per_recruit() * early
        self.ssb: list[np.ndarray] = []

    def live(self, year: int, error: np.ndarray) -> None:
        life, numbers = life_of(self.model, self.biology, year), self.numbers
        for season, (settling, lag) in enumerate(zip(life.settling, self.lags, strict=True)):
            if season == life.spawning.season and not lag:
                recruits = self._own_offspring(year, error, life, numbers)
            else:
                recruits = error * self._expected(year, lag, self._parents(year - lag))
            numbers = numbers + _by_cell(recruits) * settling
            if season == life.spawning.season:
                self.ssb.append(life.ssb_by_area(numbers).sum(axis=-1))
            numbers = life.after(season, numbers * life.natural_survival[season])
        self.numbers = life.aged(numbers)

    def _parents(self, year: int) -> np.ndarray:
        return self.ssb[year] if year >= 0 else self.earlier_ssb

    def _expected(self, year: int, lag: int, parents: np.ndarray) -> np.ndarray:
        """The recruits on the curve, from parents that spawned `lag` years before."""
        curve, calendar_year = self.conditioned.curve, self.model.first_year + year
        now, when_spawned = capacity_in(self.model, np.array([calendar_year, calendar_year - lag]))
        return now * curve.recruits(parents / (when_spawned * curve.K))

    def _own_offspring(
        self, year: int, error: np.ndarray, life: Life, numbers: np.ndarray
    ) -> np.ndarray:
        """Recruits that settle in the season of spawning may be among their own parents."""
        older = life.ssb_by_area(numbers).sum(axis=-1)
        each = life.ssb_by_area(life.settling[life.spawning.season]).sum(axis=-1)
        recruits = np.zeros(1)
        for _ in range(MOST_TRIALS):
            before, recruits = recruits, error * self._expected(year, 0, older + recruits * each)
            if not each.any() or np.allclose(before, recruits, rtol=1e-14, atol=0):
                break
        return recruits

    def starting_recruits(self) -> np.ndarray:
        """By cell. They stand as far from the curve as the model's own."""
        model, own = self.model, self.conditioned.numbers
        year = len(model.years)
        life = life_of(model, self.conditioned.biology)
        newborn = own * (np.arange(own.shape[-1]) == 0)
        own_past = list(self.conditioned.past.ssb.swapaxes(0, 1))

        def expected(
            numbers: np.ndarray, past: list[np.ndarray], earlier: np.ndarray
        ) -> np.ndarray:
            spawners = starting_seasons(model, life, numbers)[life.spawning.season]
            ssb = [*past, life.ssb_by_area(spawners).sum(axis=-1)]
            total = np.zeros(1)
            for settling, lag in zip(life.settling, self.lags, strict=True):
                share = settling.sum(axis=CELLS)
                recruits = self._expected(year, lag, ssb[year - lag] if lag <= year else earlier)
                total = total + np.where(share > 0, share * recruits, 0)
            return total

        unfished = expected(self.numbers + newborn, self.ssb, self.earlier_ssb)
        fished = expected(own, own_past, np.full(1, np.nan))
        recruits = np.where(np.isnan(fished), 1, newborn.sum(axis=CELLS) / fished) * unfished
        total = newborn.sum(axis=CELLS, keepdims=True)
        shares = np.where(total > 0, newborn / np.where(total > 0, total, 1), life.settling.sum(0))
        return _by_cell(recruits) * shares


def _past_biology(model: Model | GivenModel, data: ModelData, conditioned: Conditioned) -> Biology:
    """By past year."""
    base, dated = conditioned.biology, conditioned.dated
    if isinstance(model, GivenModel) and dated:
        latest = np.searchsorted(dated.years, model.years, "right") - 1
        arrays = {
            name: np.where(
                along(latest >= 0, "year"),
                getattr(dated.biology, name).take(latest, axis=YEAR, mode="clip"),
                getattr(base, name),
            )
            for name in OF_THE_STOCK
        }
        return replace(base, **arrays)
    if isinstance(model, Model) and model.data.biology:
        departures = Tabled(model, data.tables["biology"]).departures()
        assert departures

        def in_full(array: np.ndarray) -> np.ndarray:
            return along(array[:-1, ..., model.min_age :], "year", "stock", "sex", "age")

        return replace(
            base,
            mortality=base.mortality * in_full(departures.mortality),
            weight=base.weight * in_full(departures.weight[0]),
            maturity=base.maturity + in_full(departures.maturity),
        )
    return base


def _early_residuals(model: Model | GivenModel, conditioned: Conditioned) -> np.ndarray:
    """(draw, stock, age): those of the cohorts that recruited before the first year."""
    early = np.zeros((conditioned.draws, len(model.stocks), len(model.age_range)))
    for s, (name, stock) in enumerate(model.stocks.items() if isinstance(model, Model) else ()):
        if residuals := stock.recruitment.residuals:
            for year in range(residuals.years[0], min(residuals.years[1] + 1, model.first_year)):
                estimate = conditioned.estimates[f"stocks.{name}.residual[{year}]"]
                bias = residuals.bias_in(np.array(year), model.projection.from_draws)
                early[:, s, model.first_year - year] = estimate - bias
    return early
