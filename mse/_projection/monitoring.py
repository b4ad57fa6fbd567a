"""Generates the data that a rule sees."""

from collections import deque

import numpy as np

from mse._projection.batches import Batch
from mse._projection.compiling import compiled
from mse._projection.population import Population
from mse._projection.setup import Setup
from mse._projection.surveys import FutureSeries
from mse._rules.observations import Observations
from mse._rules.series import Rows, Series
from mse._study.definitions.common import ALL_STOCKS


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
    """Values are recorded as they happen. `Observations` keeps a rule to those past their lag."""

    def __init__(self, batch: Batch) -> None:
        self.setup = setup = batch.setup
        self.errors = batch.inputs.indices
        self.reported = batch.inputs.reported
        self.stock_tacs: dict[str, np.ndarray] = {}  # Last year's, if they were set by stock.
        years = len(setup.index_years)
        self.rows = Rows(years * len(setup.generated), batch.count, _combine)
        self.table = self.rows.values.reshape(years, len(setup.generated), batch.count)
        self.indices = {(s.past.series, s.past.stock): self._real_part(s) for s in setup.series}
        for i, series in enumerate(setup.generated):
            real = self.indices[series.past.series, series.past.stock].shared
            for place, year in enumerate(range(setup.index_years.start, series.own_from)):
                self.table[place, i] = real.get(year, np.nan)
            # These years are past, so the series' scale is the fitted value itself.
            for year in range(series.own_from, setup.years.start):
                self._observe(i, year, 1.0)

        past_catch = batch.by_lane(lambda own: np.moveaxis(own.past["catch"], 0, -1))
        self.catches = {
            stock: _Record(setup, past_catch[:, s], setup.settings.catch_lag, batch.count)
            for s, stock in enumerate(setup.stocks)
        }
        self.tacs = _Record(setup, batch.by_lane(lambda own: own.past["tac"].T), 1, batch.count)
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
        row = (year - self.setup.index_years.start) * len(self.setup.generated) + i
        if series.taken[step]:
            np.multiply(self.errors[i][step], biomass, out=self.rows.values[row])
            self.indices[series.past.series, series.past.stock].row_of[year] = row
        else:
            self.rows.values[row] = np.nan

    def record(
        self, year: int, tac: np.ndarray, limits: np.ndarray, population: Population
    ) -> None:
        """`limits` is the TAC by stock, or else the one TAC."""
        setup = self.setup
        for i, (series, biomass) in enumerate(
            zip(setup.generated, population.surveyed, strict=True)
        ):
            if series.power != 1:
                biomass = biomass**series.power
            if series.needs_catch:
                own = [series.past.stock in (stock, ALL_STOCKS) for stock in setup.stocks]
                biomass = np.where(population.catch[own].any(axis=0), biomass, np.nan)
            self._observe(i, year, biomass)
        self.tacs.add(year, tac)
        self.stock_tacs = {}
        if len(limits) == len(setup.stocks) > 1:
            self.stock_tacs = dict(
                zip(
                    setup.stocks,
                    np.broadcast_to(limits, population.catch.shape).copy(),
                    strict=True,
                )
            )
        reported = population.catch * self.reported[year - setup.years.start]
        for record, catch in zip(self.catches.values(), reported, strict=True):
            record.add(year, catch)
        self._unreported.append(reported)

    def known(self, year: int) -> Observations:
        """What is known when the TAC of `year` is set."""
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
        for place in differing:
            self.add(setup.past_years[place], past[place])

    def add(self, year: int, values: np.ndarray) -> None:
        row = self.row_of[year] = len(self.row_of)
        self.rows.values[row] = values


def _last_year_fished(past_catch: np.ndarray, lag: int) -> int:
    """The place of the last year, known at the start, in which every lane had a catch."""
    for place in range(len(past_catch) - lag, 0, -1):
        if past_catch[place].sum(axis=0).all():
            return place
    return 0
