"""The values of the indices."""

import numpy as np

from reference.simulator.dynamics import alive_after, catch_factor, spawning_biomass
from reference.simulator.inputs import ALL, among_ages, ratio


def true_value(model, series, biologies, numbers, u):
    """X"""
    stocks = [stock for stock in model.stocks if series.stock in (ALL, stock.name)]
    states = [
        state
        for stock, *state in zip(model.stocks, biologies, numbers, u, strict=True)
        if series.stock in (ALL, stock.name)
    ]
    if series.of == "ssb":
        return sum(spawning_biomass(model.definition, *state) for state in states)
    if series.of == "recruits":
        return sum(own_numbers[:, 0].sum() for _, own_numbers, _ in states)
    if series.of == "mean_length":
        landed = np.array([_landed(model, series, *state) for state in states])
        lengths = series.settings.length or [stock.length for stock in stocks]
        return ratio((landed * lengths).sum(), landed.sum(), otherwise=np.nan)
    return sum(
        _seen(model, series, stock, *state).sum()
        for stock, state in zip(stocks, states, strict=True)
    )


def _landed(model, series, biology, numbers, u):
    kept = (biology.selectivity * biology.retention)[series.fleet]
    counted = among_ages(model.definition, series.ages)
    return counted * kept * numbers * catch_factor(model.definition, biology, u)


def _seen(model, series, stock, biology, numbers, u):
    weight = biology.weight_at(series.timing)
    if series.fleet is not None:
        selectivity = (biology.selectivity * biology.retention)[series.fleet]
        weight = weight * biology.relative_weight[series.fleet]
    elif series.is_new:
        selectivity = np.asarray(series.settings.selectivity or 1)
    else:
        selectivity = stock.surveys.get(series.name, 0)
    alive = numbers * alive_after(model.definition, biology, u, series.timing)
    counted = among_ages(model.definition, series.ages)
    return counted * selectivity * alive * (weight if series.of == "biomass" else 1)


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
            catch = model.past_catch[year - model.past_years[0]].sum(axis=1)
            # With no table of catches, nothing says that there was none.
            self._observe(year, series.fitted[year], catch + (not model.definition.data.catch))

    def observe(self, year, biologies, numbers, fished):
        settings = self.series.settings
        X = true_value(self.model, self.series, biologies, numbers, fished.u)
        drift = (1 + settings.drift) ** (year - self.model.definition.last_year)
        self._observe(year, self.q * drift * X**settings.power, fished.catch)

    def _observe(self, year, median, catch_by_stock):
        if self._is_taken(year) and (self._has_catch(catch_by_stock) or not self._needs_catch()):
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
        return any(catch > 0 for stock, catch in catches if self.series.stock in (ALL, stock.name))

    def _starting_value(self):
        """X0"""
        stocks = self.model.stocks
        biologies = [stock.base for stock in stocks]
        numbers = [stock.numbers for stock in stocks]
        return true_value(self.model, self.series, biologies, numbers, [0] * len(stocks))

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


def fleet_cpue(model, biologies, numbers, u):
    """The stored `cpue`."""
    fleets = [model.fleets.index(name) for name in model.future.cpue_fleets or model.fleets]
    return sum(
        (
            biology.landed_weight[fleets] * own * alive_after(model.definition, biology, own_u, 0.5)
        ).sum()
        for biology, own, own_u in zip(biologies, numbers, u, strict=True)
    )


def reported_catch(model, year, catch, random):
    sigma = model.future.reported_sd
    z = random.normal(("reported catch",), year - model.years[0])
    return catch * model.future.reported_factor * np.exp(sigma * z - sigma**2 / 2)
