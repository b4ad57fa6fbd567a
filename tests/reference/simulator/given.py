"""Reads one draw of a given model from its definition and the rows of its tables."""

from functools import cache, partial

import numpy as np

from reference.simulator.dynamics import equilibrium_numbers, spawning_biomass
from reference.simulator.inputs import (
    Biology,
    Curve,
    Model,
    Stock,
    ages_of,
    fraction_of_year,
    new_series,
    own_series,
    past_years,
    ratio,
)
from reference.simulator.recruitment import relative_recruits

CURVES = ("beverton_holt", "ricker", "hockey_stick")


def draw_labels(data):
    rows = [row for kind in ("at_age", "by_year", "draws") for row in data.tables[kind]]
    return sorted({row.get("draw") for row in rows} - {None}) or [None]


class Tables:
    """The values of one stock in one draw. A value that is text names a column."""

    def __init__(self, definition, data, stock, draw):
        self.definition = definition
        self.rows = {
            kind: [
                row
                for row in data.tables[kind]
                if row["stock"] == stock and row.get("draw") in (None, draw)
            ]
            for kind in ("at_age", "by_year", "draws")
        }

    def number(self, value):
        return self.rows["draws"][0][value] if isinstance(value, str) else value

    def by_year(self, value):
        if not isinstance(value, str):
            return dict(value)
        return {row["year"]: row[value] for row in self.rows["by_year"] if row[value] is not None}

    def at_age(self, value, year=None):
        """(sex, age) in a year, or in the base."""
        sexes = ["female", "male"][: self.definition.sexes]
        return np.array([self._of_sex(getattr(value, sex, value), sex, year) for sex in sexes])

    def _of_sex(self, value, sex, year):
        ages = ages_of(self.definition)
        if not isinstance(value, str):
            return np.broadcast_to(value, len(ages)).astype(float)
        rows = [
            row
            for row in self.rows["at_age"]
            if row[value] is not None and row.get("sex") in (None, sex)
        ]
        chosen = self._year_in_force({row.get("year") for row in rows}, year)
        by_age = {row["age"]: row[value] for row in rows if row.get("year") == chosen}
        return np.array([by_age[age] for age in ages], dtype=float)

    def _year_in_force(self, listed, year):
        last_data_year = self.definition.last_year
        base = None if None in listed else last_data_year
        if year is None:
            return base
        so_far = [own for own in listed - {None} if own <= year]
        if year > last_data_year:  # The future starts from the base, not from the past.
            so_far = [own for own in so_far if own > last_data_year]
        return max(so_far, default=base)


def read_given(definition, data, draw):
    """`draw` counts from 0, in the order of the numbers that the tables give them."""
    labels = draw_labels(data)
    stocks = [_stock(definition, data, name, labels, draw) for name in definition.stocks]
    series = []
    for name, index in definition.indices.items():
        for stock in index.q:
            tables = Tables(definition, data, stock, labels[draw])
            q = tables.number(index.q[stock])
            sigma = tables.number(index.sigma[stock])
            series.append(own_series(definition, data, name, stock, q, sigma, fitted={}))
    return Model(
        definition=definition,
        is_fitted=False,
        stocks=stocks,
        series=[*series, *new_series(definition, stocks)],
        past_catch=data.catch,
        past_exploitable=np.full((len(data.catch), len(definition.fleets)), np.nan),
    )


def _stock(definition, data, name, labels, draw):
    stated = definition.stocks[name]
    tables = Tables(definition, data, name, labels[draw])
    base = _biology(definition, tables, name, None)
    recruitment = stated.recruitment

    R0 = tables.number(recruitment.R0)
    unfished = R0 * equilibrium_numbers(definition, base, u=0)
    K = spawning_biomass(definition, base, unfished, u=0)
    shape = recruitment.curve
    curve = Curve(
        shape=shape if shape in CURVES else tables.number(shape),
        h=tables.number(recruitment.h),
        gamma=tables.number(recruitment.gamma),
        R0=R0,
        K=tables.number(recruitment.K) or K,
    )

    past_ssb = tables.by_year(stated.past_ssb)
    past_recruits = tables.by_year(stated.past_recruits)
    if stated.numbers is None:
        past_ssb = dict.fromkeys(past_years(definition), K) | past_ssb
    by_draw = [_starting_numbers(definition, data, name, label) for label in labels]
    numbers = by_draw[draw]

    exploitable = (base.landed_weight * numbers * np.exp(-base.mortality / 2)).sum(axis=(1, 2))
    catch = data.catch[:, list(definition.stocks).index(name)]
    return Stock(
        name=name,
        numbers=numbers,
        base=base,
        biology_in=cache(partial(_biology, definition, tables, name)),
        curve=curve,
        K=K,
        sigma_R=tables.number(recruitment.sd),
        correlation=tables.number(recruitment.correlation),
        takers=[i for i, f in enumerate(definition.fleets.values()) if name in f.selectivity],
        surveys=_surveys(definition, tables, name, base),
        past_ssb=past_ssb,
        past_recruits=past_recruits,
        past_f=ratio(catch, exploitable, otherwise=0),
        residuals=_residuals(definition, curve, past_ssb, past_recruits),
        already_uncertain=np.ptp(by_draw, axis=0).any(axis=0),
        numbers_sd=stated.numbers_sd,
        biomass_sd=stated.biomass_sd,
        has_fecundity=stated.fecundity is not None,
        was_never_fished=stated.numbers is None,
    )


def _starting_numbers(definition, data, name, draw_label):
    stated = definition.stocks[name]
    tables = Tables(definition, data, name, draw_label)
    if stated.numbers is None:
        base = _biology(definition, tables, name, None)
        return tables.number(stated.recruitment.R0) * equilibrium_numbers(definition, base, u=0)
    numbers = tables.at_age(stated.numbers)
    numbers[:, 0] = numbers[:, 0].mean()
    return numbers


def _residuals(definition, curve, past_ssb, past_recruits):
    residuals = {}
    for year, recruits in past_recruits.items():
        parents = past_ssb.get(year - definition.min_age)
        if parents is not None:
            expected = curve.R0 * relative_recruits(curve, parents / curve.K)
            residuals[year] = np.log(recruits / expected)
    return residuals


def _biology(definition, tables, name, year):
    stated = definition.stocks[name]
    fleets = definition.fleets.values()

    def at_age(value):
        return tables.at_age(value, year)

    catch_weight = stated.weight if stated.catch_weight is None else stated.catch_weight
    fleet_weight = np.array([at_age(f.catch_weight.get(name, catch_weight)) for f in fleets])
    has_fecundity = stated.fecundity is not None
    return Biology(
        mortality=at_age(stated.mortality),
        weight=at_age(stated.weight),
        catch_weight=at_age(catch_weight),
        maturity=at_age(stated.fecundity if has_fecundity else stated.maturity),
        spawner_weight=at_age(1 if has_fecundity else stated.weight),
        selectivity=np.array([at_age(f.selectivity.get(name, 0)) for f in fleets]),
        retention=np.array([at_age(f.retention.get(name, 1)) for f in fleets]),
        relative_weight=fleet_weight / at_age(catch_weight),
    )


def _surveys(definition, tables, name, base):
    surveys = {}
    for label, index in definition.indices.items():
        if name in index.selectivity:
            surveys[label] = tables.at_age(index.selectivity[name])
        if name in index.fish_weight:
            stock_weight = base.weight_at(fraction_of_year(index.timing))
            surveys[label] *= tables.at_age(index.fish_weight[name]) / stock_weight
    return surveys
