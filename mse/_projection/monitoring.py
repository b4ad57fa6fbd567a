"""Generates the data that a rule sees."""

from collections import deque
from itertools import count
from typing import NamedTuple

import numpy as np

from mse._projection.batches import Batch
from mse._projection.population import Population
from mse._projection.scenario import NeedsCatch, Sampling, Scenario
from mse._rules.decision import Aim, Decision
from mse._rules.observations import Fleets, Observations
from mse._rules.series import Lanes, Rows, Series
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
        self.scenario = scenario = batch.scenario
        self.errors = batch.inputs.indices
        self.reported = batch.inputs.reported
        self.stock_tacs: dict[str, np.ndarray] = {}  # Last year's, if they were set by stock.
        years = len(scenario.index_years)
        self.rows = Rows(years * len(scenario.generated), batch.count, _combine)
        self.indices = {(s.series, s.stock): self._real_part(s) for s in scenario.series}
        self._waiting: list[_Waiting] = []
        for i, series in enumerate(scenario.generated):
            # These years are past, so the series' scale is the fitted value itself.
            for year in range(series.own_from, scenario.years.start):
                self._observe(i, year, 1.0)

        past_catch = batch.inputs.past_catch
        self.catches = {
            stock: _Record(scenario, past_catch[:, s], scenario.management.catch_lag, batch.count)
            for s, stock in enumerate(scenario.stocks)
        }
        self.tacs = _Record(scenario, batch.inputs.past_tac, 1, batch.count)
        self.shares = np.full((len(scenario.stocks), batch.count), 1 / len(scenario.stocks))
        self._unreported = deque(
            past_catch[_last_year_fished(past_catch, scenario.management.catch_lag) :]
        )
        self.fleets = _Fleets(batch)
        self._fleets_waiting: deque[tuple[int, np.ndarray, np.ndarray]] = deque()

    def _real_part(self, series: Sampling) -> Series:
        first, has_own_gaps = self.scenario.past_years.start, series.needs_catch is not None
        return Series(first, series.real, series.lag, series.gear, self.rows, has_own_gaps)

    def _observe(self, i: int, year: int, biomass: np.ndarray | float) -> None:
        """I = q·B·exp(ε)    (App.10.I.24, 29)"""
        series = self.scenario.generated[i]
        step = year - series.own_from
        if step < 0 or not series.taken[step]:
            return
        index = self.indices[series.series, series.stock]
        row = (year - self.scenario.index_years.start) * len(self.scenario.generated) + i
        if series.lag == 1:  # The next decision may see it, so it needs no copy.
            np.multiply(self.errors[i][step], biomass, out=self.rows.values[row])
            index.row_of[year] = row
        else:
            self._waiting.append(_Waiting(index, year, row, self.errors[i][step] * biomass))

    def record(self, year: int, decision: Decision, population: Population) -> None:
        scenario = self.scenario
        now = {name: own[year - scenario.years.start] for name, own in population.record.items()}
        for i, series in enumerate(scenario.generated):
            biomass = population.sums[i]
            if series.power != 1:
                biomass = biomass**series.power
            if series.needs_catch:
                biomass = np.where(
                    self._has_catch(series.needs_catch, decision, now), biomass, np.nan
                )
            self._observe(i, year, biomass)
        factor = self.reported[year - scenario.years.start]
        reported = now["catch"] * factor
        limits = decision.values
        if decision.aim == Aim.F:
            limits = population.directed_catch(year - scenario.years.start) * factor
        self.tacs.add(year, limits.sum(axis=0))
        self.stock_tacs = {}
        if decision.aim in (Aim.F, Aim.TAC_BY_STOCK):
            by_lane = np.broadcast_to(limits, reported.shape).copy()
            self.stock_tacs = dict(zip(scenario.stocks, by_lane, strict=True))
        for record, catch in zip(self.catches.values(), reported, strict=True):
            self._waiting.append(_Waiting(record, year, record.next_row(), catch))
        self._unreported.append(reported)
        self._fleets_waiting.append((year, now["catch_by_fleet"], factor))
        self.fleets.last_year = year - scenario.years.start
        self.fleets.own_tacs = decision.values.copy() if decision.aim == Aim.TAC_BY_FLEET else None

    def _has_catch(
        self, needs: NeedsCatch, decision: Decision, now: dict[str, np.ndarray]
    ) -> np.ndarray:
        catch = now["catch"] if needs.area is None else now["catch_by_area"][:, needs.area]
        has_catch = catch[list(needs.stocks)].sum(axis=0) > 0
        directed = self.scenario.fishery.directed
        if decision.aim == Aim.TAC_BY_FLEET and needs.fleet in directed:
            return has_catch & (decision.values[directed.index(needs.fleet)] > 0)
        return has_catch

    def _release(self, year: float) -> None:
        for series, of_year, row, values in self._waiting:
            if of_year + series.lag <= year:
                series.rows.values[row] = values
                series.row_of[of_year] = row
        self._waiting = [own for own in self._waiting if own.year + own.series.lag > year]

    def every_index(self) -> np.ndarray:
        """(year, series, lane), once the rule has made its last decision."""
        self._release(np.inf)
        years, generated = self.scenario.index_years, self.scenario.generated
        table = self.rows.values.reshape(len(years), len(generated), self.rows.values.shape[1])
        for i, series in enumerate(generated):
            index = self.indices[series.series, series.stock]
            for place, year in enumerate(years):
                if year not in index.row_of:
                    table[place, i] = index.shared.get(year, np.nan)
        return table

    def known(self, year: int) -> Observations:
        """What is known when the TAC of `year` is set."""
        self._release(year)
        while len(self._unreported) >= self.scenario.management.catch_lag:
            catch = self._unreported.popleft()
            total = catch.sum(axis=0)
            # A year with no catch leaves the shares as they were.
            np.divide(catch, total, out=self.shares, where=True if total.all() else total > 0)
        lag = self.scenario.management.catch_lag
        while self._fleets_waiting and self._fleets_waiting[0][0] + lag <= year:
            self.fleets.reported.append(self._fleets_waiting.popleft())
        shares = dict(zip(self.scenario.stocks, self.shares, strict=True))
        plans = self.scenario.kept.setdefault("plans", {})
        data = Observations(year, self.indices, self.catches, self.tacs, shares, plans)
        data._fleets = self.fleets
        data.first_year = self.scenario.management.decision_years[0]
        data._stock_tacs = self.stock_tacs
        return data


class _Record(Series):
    """Catches or TACs. A past year needs a row only if the models of the batch differ in it."""

    def __init__(self, scenario: Scenario, past: np.ndarray, lag: int, lanes: int) -> None:
        (differing,) = np.nonzero(np.ptp(past, axis=1))
        rows = Rows(len(differing) + len(scenario.years), lanes, _combine)
        super().__init__(scenario.past_years.start, past[:, 0], lag, rows=rows)
        self.next_row = count().__next__
        for place in differing:
            self.add(scenario.past_years[place], past[place])

    def add(self, year: int, values: np.ndarray) -> None:
        row = self.row_of[year] = self.next_row()
        self.rows.values[row] = values


class _Fleets(Fleets):
    """Few rules look at the fleets, so their records are made only on request."""

    def __init__(self, batch: Batch) -> None:
        self.scenario = scenario = batch.scenario
        self.count = batch.count
        self.names = scenario.fleets
        self.directed = [scenario.fleets[f] for f in scenario.fishery.directed]
        self.last_year = -1  # Counted from the first projected one.
        self.own_tacs: np.ndarray | None = None  # Last year's, if they were set by fleet.
        self.reported: list[tuple[int, np.ndarray, np.ndarray]] = []  # Year, catch and factor.
        self._by_lane = batch.by_lane
        self._records: dict[tuple[str, str], _Record] = {}

    def tac(self, fleet: str, whole: np.ndarray, lanes: Lanes) -> np.ndarray:
        if self.own_tacs is not None:
            own = self.own_tacs[self.directed.index(fleet)]
            return own.copy() if lanes is None else own[lanes]
        f = self.names.index(fleet)
        by_lane = self._by_lane(lambda own: own.fishery.shares_in(self.last_year)[[f]])
        share = np.broadcast_to(by_lane, self.count)
        return whole * (share if lanes is None else share[lanes])

    def catches(self, fleet: str, stock: str) -> Series:
        s, f = self.scenario.stocks.index(stock), self.names.index(fleet)
        if (fleet, stock) not in self._records:
            past = self._by_lane(lambda own: own.past["catch_by_fleet"][:, :, s, f].T)
            lag = self.scenario.management.catch_lag
            self._records[fleet, stock] = _Record(self.scenario, past, lag, self.count)
        record = self._records[fleet, stock]
        for year, catch, factor in self.reported:
            if year not in record.row_of:
                record.add(year, catch[s, f] * factor)
        return record


def _last_year_fished(past_catch: np.ndarray, lag: int) -> int:
    """The place of the last year, known at the start, in which every lane had a catch."""
    for place in range(len(past_catch) - lag, 0, -1):
        if past_catch[place].sum(axis=0).all():
            return place
    return 0
