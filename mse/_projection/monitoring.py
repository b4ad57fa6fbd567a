"""Generates the data, and releases each value to the rule only when its lag has passed."""

from collections import deque

import numpy as np

from mse._projection.compiling import compiled
from mse._projection.noise import Noise
from mse._projection.population import Population
from mse._projection.setup import Setup
from mse._rules.observations import Observations
from mse._rules.series import Rows, Series


@compiled
def _combine(
    table: np.ndarray, rows: np.ndarray, weights: np.ndarray, constant: float
) -> np.ndarray:
    """constant + weights @ table[rows]. Four rows at a time hide the wait for memory."""
    total, whole = np.full(table.shape[1], constant), len(rows) - len(rows) % 4
    for i in range(0, whole, 4):
        a, b, c, d = table[rows[i]], table[rows[i + 1]], table[rows[i + 2]], table[rows[i + 3]]
        wa, wb, wc, wd = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for r in range(len(total)):
            total[r] = total[r] + wa * a[r] + wb * b[r] + wc * c[r] + wd * d[r]
    for i in range(whole, len(rows)):
        a, wa = table[rows[i]], weights[i]
        for r in range(len(total)):
            total[r] += wa * a[r]
    return total


class Monitor:
    def __init__(self, setup: Setup, noise: Noise) -> None:
        self.setup, self.noise, count = setup, noise, len(noise.replicates)
        first, generated = setup.past_years.start, setup.generated
        self.rows = Rows(len(setup.index_years) * len(generated), count, _combine)
        self.table = self.rows.values.reshape(len(setup.index_years), len(generated), count)
        self.indices = {}
        for series in setup.series:
            real = series.own_from - first
            self.indices[series.past.series, series.past.stock] = Series(
                first,
                series.past.value[:real],
                series.lag,
                series.past.gear[:real] + series.gear,
                self.rows,
            )
        # The true biomass of the years that each series has yet to report. In the past it is 1,
        # because the series' scale is then the fitted value itself.
        self.waiting = [
            deque[np.ndarray | float]([1.0] * (setup.years.start - s.own_from)) for s in generated
        ]
        self.reported = [0] * len(generated)

        lag, self.landings = (
            setup.settings.catch_lag,
            Rows((len(setup.stocks) + 1) * len(setup.years), count, _combine),
        )
        self.catches = {
            stock: Series(first, setup.past["catch"][:, s], lag, rows=self.landings)
            for s, stock in enumerate(setup.stocks)
        }
        self.tacs = Series(first, setup.past["tac"], 1, rows=self.landings)
        self.shares = np.full((len(setup.stocks), count), 1 / len(setup.stocks))
        for catch in [catch for catch in setup.past["catch"][:-lag] if catch.any()][-1:]:
            self.shares[:] = (catch / catch.sum())[:, None]

    def sample(self, population: Population) -> None:
        for series, waiting in zip(self.setup.generated, self.waiting, strict=True):
            waiting.append(population.biomass(series.rows, series.at_start))

    def _report(self, i: int) -> None:
        """I = q·B·exp(ε)    (App.10.I.24, 29)"""
        series, step = self.setup.generated[i], self.reported[i]
        year = series.own_from + step
        row = (year - self.setup.index_years.start) * len(self.reported) + i
        value = np.multiply(
            self.noise.indices[i][step], self.waiting[i].popleft(), out=self.rows.values[row]
        )
        value *= series.scale[step] if series.taken[step] else np.nan
        if series.taken[step]:
            self.indices[series.past.series, series.past.stock].row_of[year] = row
        self.reported[i] += 1

    def known(self, year: int, tac: np.ndarray, catch: np.ndarray) -> Observations:
        """What is known when the TAC of `year` is set. It must be called for every year."""
        setup, step = self.setup, year - self.setup.years.start
        for i, series in enumerate(setup.generated):
            while series.own_from + self.reported[i] <= year - series.lag:
                self._report(i)
        landed = step - setup.settings.catch_lag
        releases = [(self.tacs, step - 1, tac)] + [
            (own, landed, catch[:, s]) for s, own in enumerate(self.catches.values())
        ]
        for place, (record, when, source) in enumerate(releases):
            if when >= 0:
                record.row_of[setup.years[when]] = row = when * len(releases) + place
                self.landings.values[row] = source[when]
        if landed >= -len(setup.past_years):  # A year with no catch leaves the shares as they were.
            latest = catch[landed] if landed >= 0 else setup.past["catch"][landed, :, None]
            total = latest.sum(axis=0)
            np.divide(latest, total, out=self.shares, where=True if total.all() else total > 0)
        shares = dict(zip(setup.stocks, self.shares, strict=True))
        return Observations(year, self.indices, self.catches, self.tacs, shares, setup.plans)

    def all_indices(self) -> np.ndarray:
        """(year, series, replicate) once the last decision is made, with the real values before."""
        first, years = self.setup.past_years.start, self.setup.index_years
        for i, series in enumerate(self.setup.generated):
            real = series.past.value[years.start - first : series.own_from - first]
            self.table[: len(real), i] = real[:, None]
            while self.waiting[i]:
                self._report(i)
        return self.table
