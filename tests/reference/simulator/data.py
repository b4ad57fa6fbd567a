"""The values of the indices."""

import numpy as np

from reference.simulator.allocation import projected_profiles
from reference.simulator.dynamics import LEAST, seasons_from, spawning_season
from reference.simulator.inputs import ALL, among_ages, in_area, moment_of, ratio


def true_value(model, series, seasons_by_stock):
    """X"""
    stocks = zip(model.stocks, seasons_by_stock, strict=True)
    counted = [(stock, seasons) for stock, seasons in stocks if series.stock in (ALL, stock.name)]
    if series.of != "mean_length":
        return max(sum(_amount(model, series, *own) for own in counted), LEAST)
    number = length = 0
    for stock, seasons in counted:
        landed = _landed(model, series, stock, seasons)
        number += landed.sum()
        length += (landed * (series.settings.length or stock.length)).sum()
    return ratio(length, number, otherwise=np.nan)


def _counted_cells(model, series):
    return in_area(model.definition, series.area) * among_ages(model.definition, series.ages)


def _landed(model, series, stock, seasons):
    """The fish that the fleet would land, for each unit of its yearly F."""
    by_season = np.array([own.biology.kept[series.fleet] * own.caught for own in seasons])
    if series.settings.season:
        return _counted_cells(model, series) * by_season[series.moment.season]
    profile = projected_profiles(model, stock)[:, series.fleet]
    return _counted_cells(model, series) * np.tensordot(profile, by_season, axes=1)


def _amount(model, series, stock, seasons):
    if series.of == "ssb":
        areas = in_area(model.definition, series.area).ravel()
        return spawning_season(seasons).ssb_by_area[areas].sum()
    if series.of == "recruits":
        return sum(season.settlers.sum() for season in seasons)

    season = seasons[series.moment.season]
    weight = season.biology.weight_at(series.moment)
    if series.fleet is not None:
        selectivity = season.biology.kept[series.fleet]
        weight = weight * season.biology.relative_weight[series.fleet]
    elif series.is_new:
        selectivity = np.asarray(series.settings.selectivity or 1)
    else:
        selectivity = stock.surveys.get(series.name, 0)
    seen = _counted_cells(model, series) * selectivity * season.alive_after(series.moment.fraction)
    return (seen * (weight if series.of == "biomass" else 1)).sum()


class Monitor:
    """One series: its real values, and those generated so far."""

    def __init__(self, model, series, random):
        self.model = model
        self.series = series
        self.values = dict(series.real)
        self.errors = self._errors(random)
        self.q = series.q
        if not series.is_new:
            self.q *= self._starting_value() ** (1 - series.settings.power)
        for year in range(series.first_generated, model.years[0]):
            catch = model.past_catch[year - model.past_years[0]].sum(axis=1, keepdims=True)
            # With no table of catches, nothing says that there was none.
            has_catch = self._has_catch(catch) or not model.definition.data.catch
            self._observe(year, series.fitted[year], has_catch)

    def observe(self, year, seasons_by_stock, catch, closed_fleets):
        """`catch` is by (stock, area)."""
        series = self.series
        X = true_value(self.model, series, seasons_by_stock)
        drift = (1 + series.settings.drift) ** (year - self.model.definition.last_year)
        catch = catch[:, in_area(self.model.definition, series.area).ravel()]
        has_catch = self._has_catch(catch) and series.fleet not in closed_fleets
        self._observe(year, self.q * drift * X**series.settings.power, has_catch)

    def _observe(self, year, median, has_catch):
        if self._is_taken(year) and (has_catch or not self._needs_catch()):
            self.values[year] = median * np.exp(self.errors[year])

    def _is_taken(self, year):
        series, settings = self.series, self.series.settings
        # One survey serves all its stocks, so they are taken in the same years.
        real_years = [y for own in self.model.series if own.name == series.name for y in own.real]
        counted_from = max(real_years, default=self.model.definition.last_year)
        return (
            settings.generate
            and year >= series.first_generated
            and (year - counted_from) % settings.interval == 0
            and year not in settings.missing
            and not (settings.stopped and year >= self.model.first_ruled_year)
        )

    def _needs_catch(self):
        return self.series.settings.needs_catch or self.series.of == "mean_length"

    def _has_catch(self, catch_by_stock):
        catches = zip(self.model.stocks, catch_by_stock, strict=True)
        return any(own.any() for stock, own in catches if self.series.stock in (ALL, stock.name))

    def _starting_value(self):
        """X0"""
        model = self.model
        unfished = [seasons_from(model.definition, own.base, own.numbers) for own in model.stocks]
        return true_value(model, self.series, unfished)

    def _errors(self, random):
        series = self.series
        rho = series.settings.correlation
        error = None
        if fitted_years := series.real.keys() & series.fitted.keys():
            last = max(fitted_years)
            error = np.log(series.real[last] / series.fitted[last])
            error *= rho ** (series.first_generated - 1 - last)
        errors = {}
        for row, year in enumerate(range(series.first_generated, self.model.years[-1] + 1)):
            fresh = series.sigma * random.normal(("index", series.name, series.stock), row)
            error = fresh if error is None else rho * error + np.sqrt(1 - rho**2) * fresh
            errors[year] = error
        return errors


def fleet_cpue(model, seasons_by_stock):
    """The stored `cpue`."""
    fleets = model.places_of(model.future.cpue_fleets or model.fleets)
    middle = moment_of(model.definition, "mid")
    total = 0
    for seasons in seasons_by_stock:
        season = seasons[middle.season]
        total += (season.biology.landed_weight[fleets] * season.alive_after(middle.fraction)).sum()
    return max(total, LEAST)


def reported_catch(model, year, catch, random):
    sigma = model.future.reported_sd
    z = random.normal(("reported catch",), year - model.years[0])
    return catch * model.future.reported_factor * np.exp(sigma * z - sigma**2 / 2)
