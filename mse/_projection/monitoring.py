"""Generates the data, and releases each value to the rule only when its lag has passed."""

import numpy as np

from mse._projection.noise import Noise
from mse._projection.population import Population
from mse._projection.setup import Setup
from mse._rules.observations import Observations
from mse._rules.series import Series


class Monitor:
    def __init__(self, setup: Setup, noise: Noise) -> None:
        self.setup, self.noise, count = setup, noise, len(noise.replicates)
        first, years = setup.past_years.start, setup.index_years
        self.values = np.empty((len(years), len(setup.generated), count))
        for i, series in enumerate(setup.generated):
            real = series.past.value[years.start - first : series.own_from - first]
            self.values[: len(real), i] = real[:, None]
            for year in range(series.own_from, setup.years.start):
                self._generate(i, year, 1.0)

        self.indices = {}
        for series in setup.series:
            real_years = series.own_from - first
            self.indices[series.past.series, series.past.stock] = Series(
                first, series.past.value[:real_years], series.lag,
                gear=series.past.gear[:real_years] + series.gear,
                room=(len(series.scale) if series.rows else 0, count),
            )  # fmt: skip
        room, lag = (len(setup.years), count), setup.settings.catch_lag
        self.catches = {
            stock: Series(first, setup.past["catch"][:, s], lag, room=room)
            for s, stock in enumerate(setup.stocks)
        }
        self.tacs = Series(first, setup.past["tac"], 1, room=room)
        self.shares = np.full((len(setup.stocks), count), 1 / len(setup.stocks))
        for catch in setup.past["catch"][: max(len(setup.past_years) - lag, 0)]:
            if catch.any():
                self.shares[:] = (catch / catch.sum())[:, None]

    def _generate(self, i: int, year: int, biomass: np.ndarray | float) -> None:
        """I = q·B·exp(ε)    (App.10.I.24, 29)"""
        series, row = self.setup.generated[i], self.values[year - self.setup.index_years.start, i]
        step = year - series.own_from
        np.multiply(self.noise.indices[i][step], biomass, out=row)
        row *= series.scale[step] if series.taken[step] else np.nan

    def sample(self, year: int, population: Population) -> None:
        for i, series in enumerate(self.setup.generated):
            self._generate(i, year, population.biomass(series.rows, series.at_start))

    def known(self, year: int, tac: np.ndarray, catch: np.ndarray) -> Observations:
        """What is known when the TAC of `year` is set. Called once a year, with the years so far."""
        setup, step = self.setup, year - self.setup.years.start
        for i, series in enumerate(setup.generated):
            seen = self.indices[series.past.series, series.past.stock]
            while seen.next_year <= year - series.lag:
                taken = series.taken[seen.next_year - series.own_from]
                seen.append(self.values[seen.next_year - setup.index_years.start, i] if taken else None)
        if step:
            self.tacs.append(tac[step - 1])
        landed = step - setup.settings.catch_lag
        if landed >= 0:
            for stock, own in zip(setup.stocks, catch[landed], strict=True):
                self.catches[stock].append(own)
        if landed >= -len(setup.past_years):
            latest = catch[landed] if landed >= 0 else setup.past["catch"][landed, :, None]
            total = latest.sum(axis=0)
            np.divide(latest, total, out=self.shares, where=total > 0)
        shares = dict(zip(setup.stocks, self.shares, strict=True))
        return Observations(year, self.indices, self.catches, self.tacs, shares)
