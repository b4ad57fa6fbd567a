"""What each index counts: which fish, when in the year, and with what weight."""

from typing import Any

import numpy as np

from mse._equations.life import Moment
from mse._model.calendar import counted, mass, moment_of, season_lengths
from mse._model.conditioned import AREA, AXES, FLEET, Biology, along
from mse._model.fit_layout import over
from mse._projection.scenario import Alive, Caught, Measure, Settled
from mse._scenario.outlook import BIOLOGY, SELECTIVITY, Outlook
from mse._study.definitions.common import ALL_STOCKS
from mse._study.definitions.future import NewIndex
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._support.errors import InputError


class MeasureMaker:
    def __init__(self, outlook: Outlook, spawning: Alive, profile: np.ndarray) -> None:
        """`profile` is (draw, season, stock, fleet): each fleet's share of its F."""
        self.model = outlook.model
        self.outlook = outlook
        self.spawning = spawning
        self.profile = along(profile, "draw", "season", "stock", "fleet")

    def cpue(self) -> Measure:
        future = self.outlook.future
        selected = (future.selectivity * future.landed * cpue_fleets(self.model)).sum(
            axis=FLEET, keepdims=True
        )
        moment = Moment.of(0.5, season_lengths(self.model))
        return Measure("cpue", [self._alive(moment, selected, future.catch_weight)])

    def of_the_model(self, series: str, stock: str, fish: np.ndarray) -> Measure:
        """`fish` is (draw, stock, ...): what one adds to a survey under the base biology."""
        index, outlook = self.model.indices[series], self.outlook
        if index.fleet:
            return self._of_a_fleet(series, stock, index)
        old, new = (mass(own, index) for own in (outlook.base, outlook.future))
        if ((old == 0) & (new > 0)).any():
            raise InputError(
                f"key indices.{series}: an age of no weight cannot gain one in the future"
            )
        seen = along(fish, "draw", "stock", *AXES[AREA:])
        return Measure(series, [self._alive(moment_of(self.model, index), seen, over(new, old, 1))])

    def new(self, series: str, stock: str) -> Measure:
        index = self.model.projection.new_indices[series]
        if index.of == "recruits":
            stocks = np.array([stock in (name, ALL_STOCKS) for name in self.model.stocks])
            return Measure(series, [Settled(stocks)])
        measure = self._new(series, stock, index)
        terms = [term for term in measure.per or measure.terms if not isinstance(term, Settled)]
        if not any(term.weights.support.any() for term in terms):
            raise InputError(f"key projection.new_indices.{series}: it selects no fish")
        return measure

    def _new(self, series: str, stock: str, index: NewIndex) -> Measure:
        cells = counted(self.model, stock, index.ages, index.area)
        if index.of == "ssb":
            weights = self.spawning.weights * self.outlook.by_cell(cells, 0)
            return Measure(series, [self.spawning._replace(weights=weights)])
        if index.of == "mean_length":
            return self._mean_length(series, stock, index)
        if index.fleet:
            return self._of_a_fleet(series, stock, index)
        seen = cells * along(index.selectivity or [1.0], "age")
        moment = moment_of(self.model, index)
        return Measure(series, [self._alive(moment, seen, mass(self.outlook.future, index))])

    def _of_a_fleet(self, series: str, stock: str, index: Any) -> Measure:
        future = self.outlook.future
        seen = seen_by_fleet(self.model, future, stock, index)
        moment = moment_of(self.model, index)
        return Measure(series, [self._alive(moment, seen, mass(future, index))])

    def _mean_length(self, series: str, stock: str, index: NewIndex) -> Measure:
        model, outlook = self.model, self.outlook
        lengths = along(index.length, "age") if index.length else outlook.future.length
        lengths = np.where(counted(model, stock), lengths, 0)
        if np.isnan(lengths).any():
            key = f"projection.new_indices.{series}.length"
            raise InputError(f"key {key}: needed, as {stock} has no growth curve")
        fleet = index.fleet or next(iter(model.fleets))
        of_numbers = index.model_copy(update={"fleet": fleet, "of": "numbers"})
        landed = seen_by_fleet(model, outlook.future, stock, of_numbers)
        seasons = range(len(model.seasons))
        if index.season:
            seasons = range(index.season - 1, index.season)
        else:
            landed = landed * self.profile.take([list(model.fleets).index(fleet)], axis=FLEET)

        def caught(weights: np.ndarray) -> list[Alive | Caught | Settled]:
            return [Caught(k, outlook.by_cell(weights, k, SELECTIVITY)) for k in seasons]

        return Measure(series, caught(landed * lengths), per=caught(landed))

    def _alive(self, moment: Moment, gear: np.ndarray, weight: np.ndarray) -> Alive:
        season, time = moment
        of_gear = self.outlook.by_cell(gear, season, SELECTIVITY)
        return Alive(season, time, of_gear * self.outlook.by_cell(weight, season, BIOLOGY))


def seen_by_fleet(
    model: Model | GivenModel, biology: Biology, stock: str, index: Any
) -> np.ndarray:
    """The share of each fish's `mass` that is in an index of its fleet's landings."""
    landed = biology.retained if index.of == "numbers" else biology.landed
    f = list(model.fleets).index(index.fleet)
    own = (biology.selectivity * landed).take([f], axis=FLEET)
    return own * counted(model, stock, index.ages, index.area)


def cpue_fleets(model: Model | GivenModel) -> np.ndarray:
    """Whether each is in the reported `cpue`. With the axes of Biology."""
    return along(
        [f in (model.projection.cpue_fleets or model.fleets) for f in model.fleets], "fleet"
    )
