"""What a rule sees, as docs/rules.md has it, for a batch of one replicate."""

from dataclasses import dataclass, field

import numpy as np


@dataclass
class Observations:
    year: int
    first_year: int
    first_data_year: int
    catch_lag: int
    monitors: dict  # By (series, stock).
    stocks: list[str]
    every_fleet: list[str]
    catches: dict  # By year, each (stock, fleet). Those of the future are as reported.
    tacs: dict  # By year.
    stock_tacs: dict  # Last year's by stock, if each stock had its own.
    fleet_tacs: dict  # Last year's, of each directed fleet.
    recorded: dict = field(default_factory=dict)

    @property
    def fleets(self):
        return list(self.fleet_tacs)

    @property
    def tac(self):
        return np.array([self.tacs[self.year - 1]])

    @property
    def last_catch_year(self):
        return self.year - self.catch_lag

    def tac_of(self, stock):
        if self.stock_tacs:
            return np.array([self.stock_tacs[stock]])
        return self.tac * self.share(stock)

    def fleet_tac(self, fleet):
        return np.array([self.fleet_tacs[fleet]])

    def past_tacs(self, years=None):
        return self._table(self.tacs, years, self.year - 1)

    def catch(self, stock=None, years=None, fleet=None):
        rows = self.stocks.index(stock) if stock else slice(None)
        columns = self.every_fleet.index(fleet) if fleet else slice(None)
        by_year = {year: catch[rows, columns].sum() for year, catch in self.catches.items()}
        return self._table(by_year, years, self.last_catch_year)

    def share(self, stock):
        for year in range(self.last_catch_year, self.first_data_year - 1, -1):
            if total := self.catches[year].sum():
                return np.array([self.catches[year][self.stocks.index(stock)].sum() / total])
        return np.array([1 / len(self.stocks)])

    def has(self, series, stock):
        return (series, stock) in self.monitors

    def last_year(self, series, stock):
        return self.year - self.monitors[series, stock].series.lag

    def index(self, series, stock, years=None):
        values = self.monitors[series, stock].values
        return self._table(values, years, self.last_year(series, stock))

    def mean(self, series, stock, years=3):
        values = self.index(series, stock, years)[0]
        known = values[~np.isnan(values)]
        return np.array([known.mean() if len(known) else np.nan])

    def slope(self, series, stock, years=6, max_missing=2):
        values = self.index(series, stock, years)[0]
        places = np.flatnonzero(~np.isnan(values))
        if len(places) < max(len(values) - max_missing, 2):
            return np.array([np.nan])
        centred = places - places.mean()
        return np.array([centred @ np.log(values[places]) / (centred @ centred)])

    def record(self, name, value):
        self.recorded[name] = float(np.squeeze(value))

    def _table(self, by_year, years, last):
        first = self.first_data_year if years is None else last - years + 1
        return np.array([[by_year.get(year, np.nan) for year in range(first, last + 1)]])
