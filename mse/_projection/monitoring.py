"""Generates the data that a rule sees."""

from collections import deque
from itertools import count
from typing import NamedTuple

import numpy as np

from mse._projection.batches import Batch
from mse._projection.population import Population
from mse._projection.setup import Setup
from mse._projection.surveys import FutureSeries
from mse._rules.decision import Aim, Decision
from mse._rules.observations import Observations
from mse._rules.series import Rows, Series
from mse._study.definitions.common import ALL_STOCKS
from mse._support.compiling import compiled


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


class _Waiting(NamedTuple):
    series: Series
    year: int
    row: int
    values: np.ndarray


class Monitor:
    """A value reaches what a rule is given only once its lag has passed."""

    def __init__(self, batch: Batch) -> None:
        self.setup = setup = batch.setup
        self.errors = batch.inputs.indices
        self.reported = batch.inputs.reported
        self.stock_tacs: dict[str, np.ndarray] = {}  # Last year's, if they were set by stock.
        years = len(setup.index_years)
        self.rows = Rows(years * len(setup.generated), batch.count, _combine)
        self.indices = {(s.past.series, s.past.stock): self._real_part(s) for s in setup.series}
        self._waiting: list[_Waiting] = []
        for i, series in enumerate(setup.generated):
            # These years are past, so the series' scale is the fitted value itself.
            for year in range(series.own_from, setup.years.start):
                self._observe(i, year, 1.0)

        past_catch = batch.inputs.past_catch
        self.catches = {
            stock: _Record(setup, past_catch[:, s], setup.settings.catch_lag, batch.count)
            for s, stock in enumerate(setup.stocks)
        }
        self.tacs = _Record(setup, batch.inputs.past_tac, 1, batch.count)
        self.shares = np.full((len(setup.stocks), batch.count), 1 / len(setup.stocks))
        self._unreported = deque(
            past_catch[_last_year_fished(past_catch, setup.settings.catch_lag) :]
        )

    def _real_part(self, series: FutureSeries) -> Series:
        first = self.setup.past_years.start
        real = series.own_from - first
        gear = series.past.gear[:real] + series.gear
        return Series(
            first, series.past.value[:real], series.lag, gear, self.rows, series.needs_catch
        )

    def _observe(self, i: int, year: int, biomass: np.ndarray | float) -> None:
        """I = q·B·exp(ε)    (App.10.I.24, 29)"""
        series = self.setup.generated[i]
        step = year - series.own_from
        if step < 0 or not series.taken[step]:
            return
        index = self.indices[series.past.series, series.past.stock]
        row = (year - self.setup.index_years.start) * len(self.setup.generated) + i
        if series.lag == 1:  # The next decision may see it, so it needs no copy.
            np.multiply(self.errors[i][step], biomass, out=self.rows.values[row])
            index.row_of[year] = row
        else:
            self._waiting.append(_Waiting(index, year, row, self.errors[i][step] * biomass))

    def record(self, year: int, decision: Decision, population: Population) -> None:
        setup = self.setup
        for i, series in enumerate(setup.generated):
            biomass = population.surveyed[i]
            if series.power != 1:
                biomass = biomass**series.power
            if series.needs_catch:
                own = [series.past.stock in (stock, ALL_STOCKS) for stock in setup.stocks]
                biomass = np.where(population.catch[own].any(axis=0), biomass, np.nan)
            self._observe(i, year, biomass)
        reported = population.catch * self.reported[year - setup.years.start]
        limits = reported if decision.aim == Aim.F else decision.values
        self.tacs.add(year, limits.sum(axis=0))
        self.stock_tacs = {}
        if len(limits) > 1:
            by_lane = np.broadcast_to(limits, population.catch.shape).copy()
            self.stock_tacs = dict(zip(setup.stocks, by_lane, strict=True))
        for record, catch in zip(self.catches.values(), reported, strict=True):
            self._waiting.append(_Waiting(record, year, record.next_row(), catch))
        self._unreported.append(reported)

    def _release(self, year: float) -> None:
        for series, of_year, row, values in self._waiting:
            if of_year + series.lag <= year:
                series.rows.values[row] = values
                series.row_of[of_year] = row
        self._waiting = [own for own in self._waiting if own.year + own.series.lag > year]

    def every_index(self) -> np.ndarray:
        """(year, series, lane), once the rule has made its last decision."""
        self._release(np.inf)
        years, generated = self.setup.index_years, self.setup.generated
        table = self.rows.values.reshape(len(years), len(generated), self.rows.values.shape[1])
        for i, series in enumerate(generated):
            index = self.indices[series.past.series, series.past.stock]
            for place, year in enumerate(years):
                if year not in index.row_of:
                    table[place, i] = index.shared.get(year, np.nan)
        return table

    def known(self, year: int) -> Observations:
        """What is known when the TAC of `year` is set."""
        self._release(year)
        while len(self._unreported) >= self.setup.settings.catch_lag:
            catch = self._unreported.popleft()
            total = catch.sum(axis=0)
            # A year with no catch leaves the shares as they were.
            np.divide(catch, total, out=self.shares, where=True if total.all() else total > 0)
        shares = dict(zip(self.setup.stocks, self.shares, strict=True))
        data = Observations(year, self.indices, self.catches, self.tacs, shares, self.setup.plans)
        data.first_year = self.setup.decision_years[0]
        data._stock_tacs = self.stock_tacs
        return data


class _Record(Series):
    """Catches or TACs. A past year needs a row only if the models of the batch differ in it."""

    def __init__(self, setup: Setup, past: np.ndarray, lag: int, lanes: int) -> None:
        (differing,) = np.nonzero(np.ptp(past, axis=1))
        rows = Rows(len(differing) + len(setup.years), lanes, _combine)
        super().__init__(setup.past_years.start, past[:, 0], lag, rows=rows)
        self.next_row = count().__next__
        for place in differing:
            self.add(setup.past_years[place], past[place])

    def add(self, year: int, values: np.ndarray) -> None:
        row = self.row_of[year] = self.next_row()
        self.rows.values[row] = values


def _last_year_fished(past_catch: np.ndarray, lag: int) -> int:
    """The place of the last year, known at the start, in which every lane had a catch."""
    for place in range(len(past_catch) - lag, 0, -1):
        if past_catch[place].sum(axis=0).all():
            return place
    return 0
