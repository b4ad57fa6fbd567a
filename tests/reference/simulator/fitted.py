"""Reads a fitted model from the arrays of its stored fit, or of one of its draws."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from reference.simulator.dynamics import equilibrium_seasons
from reference.simulator.inputs import (
    ALL,
    Biology,
    Curve,
    Model,
    Stock,
    ages_of,
    index_rows,
    moment_of,
    new_series,
    own_series,
    past_years,
    ratio,
    series_settings,
    years_of,
)


def read_fitted(definition, data, stored, draw):
    """`stored` is the dataset of the fit or, with `from_draws`, of the draws."""
    fit = {}
    for name, array in stored.variables.items():
        values = array.values[..., draw] if "draw" in array.dims else array.values
        fit[name] = values.astype(float) if values.dtype.kind == "f" else values
    if "weight" not in fit:
        fit |= _from_growth(definition, fit)
    stocks = [_stock(definition, data, fit, place) for place in range(len(definition.stocks))]
    series = [_series(definition, data, fit, place) for place in range(len(fit["series"]))]
    return Model(
        definition=definition,
        is_fitted=True,
        stocks=stocks,
        series=[*series, *new_series(definition, stocks)],
        past_catch=data.catch,
        past_exploitable=fit["exploitable"],
    )


def _known(definition, values):
    by_year = zip(past_years(definition), values, strict=True)
    return {year: value for year, value in by_year if not np.isnan(value)}


def _stock(definition, data, fit, place):
    name = list(definition.stocks)[place]
    recruitment = definition.stocks[name].recruitment
    base = _base_biology(fit, place)
    residuals = _known(definition, fit["residual"][:, place])

    span = definition.projection.recruitment_years
    counted = [value for year, value in residuals.items() if not span or year in years_of(span)]
    estimated = years_of(recruitment.residuals.years) if recruitment.residuals else ()
    cohorts = definition.last_year + 1 - np.arange(len(ages_of(definition)))
    return Stock(
        name=name,
        numbers=_as_cells(fit["numbers"][place]),
        base=[base],
        unfished=equilibrium_seasons(definition, [base]),
        biology_in=cache(partial(_biology_in, definition, data, name, base)),
        curve=Curve(
            shape=recruitment.curve,
            h=fit["h"][place],
            gamma=fit["gamma"][place],
            R0=fit["R0"][place] * definition.sexes,
            K=fit["K"][place],
        ),
        K=fit["K"][place],
        sigma_R=np.std(counted, ddof=1) if len(counted) > 1 else 0.0,
        correlation=0.0,
        takers=[i for i, f in enumerate(definition.fleets.values()) if name in f.selectivity],
        surveys=_surveys(definition, data, fit, place, base),
        past_ssb=_known(definition, fit["ssb"][:, place]),
        past_recruits=_known(definition, fit["recruits"][:, place]),
        past_catch=data.catch[:, place],
        past_f=fit["fishing"][:, None, place],
        residuals=residuals | _residuals_outside_the_years(definition, fit, name),
        already_uncertain=np.isin(cohorts, estimated) & definition.projection.from_draws,
        capacity=recruitment.capacity,
        length=fit["length"][place],
        stored_msy={
            key: fit[key][place]
            for key in ("MSY", "B_MSY", "exploitation_MSY", "F_MSY")
            if key in fit
        },
    )


def _residuals_outside_the_years(definition, fit, name):
    """The array `residual` lacks those before first_year and after last_year."""
    stated = definition.stocks[name].recruitment.residuals
    if not stated:
        return {}
    outside = [year for year in years_of(stated.years) if year not in past_years(definition)]
    varies = stated.bias_ramp or (stated.bias_correction and stated.taper_years)
    assert not (outside and varies), "the reference has only a constant bias correction here"
    share = stated.bias_correction
    if definition.projection.from_draws:
        share = float(share > 0)
    estimates = dict(zip(fit["parameter"], fit["estimate"], strict=True))
    return {
        year: estimates[f"stocks.{name}.residual[{year}]"] - share * stated.sd**2 / 2
        for year in outside
    }


def _from_growth(definition, fit):
    """What a fit of release 0.1.0 lacks, for one sex with fixed growth and no spread of length."""

    def length(stock, time):
        growth, ages = stock.growth, ages_of(definition) + time
        return [growth.length * (1 - np.exp(-growth.kappa * (ages - growth.t0)))]

    def weights(time):
        return np.array([s.weight.a * np.power(length(s, time), s.weight.b) for s in stocks])

    stocks = definition.stocks.values()
    return {
        "weight": weights(0),
        "catch_weight": weights(0.5),
        "maturity": fit["spawning_weight"] / weights(0),
        "length": np.array([length(stock, 0.5) for stock in stocks]),
    }


def _surveys(definition, data, fit, place, base):
    surveys = {}
    for row, (name, stock) in enumerate(zip(fit["series"], fit["index_stock"], strict=True)):
        index = definition.indices[name]
        if not index.fleet and stock in (ALL, fit["stock"][place]):
            per_fish = fit["index_weight"][row, _future_gear(definition, data, fit, row), place]
            weight = base.weight_at(moment_of(definition, index.timing))
            surveys[name] = per_fish / weight if index.of == "biomass" else per_fish
    return surveys


def _as_cells(by_sex_and_age):
    """A fitted model has one area and one morph."""
    return by_sex_and_age[..., None, None, :, :]


def _base_biology(fit, place):
    def cells(name):
        return _as_cells(fit[name][place])

    selectivity, sexes = cells("selectivity"), len(fit["weight"][place])
    return Biology(
        mortality=cells("mortality"),
        weight=cells("weight"),
        catch_weight=cells("catch_weight"),
        maturity=cells("maturity"),
        # Where they go by length, mature and selected fish are not of the mean weight of their age.
        spawner_weight=ratio(cells("spawning_weight"), cells("maturity"), cells("weight")),
        relative_weight=ratio(cells("selected_weight"), selectivity * cells("catch_weight"), 1),
        selectivity=selectivity,
        retention=np.ones_like(selectivity),
        morph_shares=np.ones(1),
        area_shares=np.ones((1, 1)),
        settling=np.full((1, sexes), 1 / sexes),
    )


def _biology_in(definition, data, name, base, year):
    """A past year has its rows of the `biology` table. Only dynamic B0 and resampling use it."""
    if year > definition.last_year:
        return [base]
    biology = replace(base, selectivity=_past_selectivity(definition, name, base, year))
    rows = [row for row in data.tables["biology"] if (row["stock"], row["year"]) == (name, year)]
    for column, key in (
        ("mortality", "mortality"),
        ("maturity", "maturity"),
        ("weight", "spawner_weight"),
    ):
        if rows and rows[0].get(column) is not None:
            setattr(biology, key, _as_cells(_by_sex_and_age(definition, rows, column)))
    return [biology]


def _by_sex_and_age(definition, rows, column):
    values = np.empty((definition.sexes, len(ages_of(definition))))
    for row in rows:
        sex = {"female": 0, "male": 1, None: slice(None)}[row.get("sex")]
        values[sex, row["age"] - definition.min_age] = row[column]
    return values


def _past_selectivity(definition, name, base, year):
    """A fit does not store it, so it is known here only for curves that list a value by age."""
    selectivity = base.selectivity.copy()
    for place, fleet in enumerate(definition.fleets.values()):
        blocks = fleet.selectivity.get(name, [])
        if len(blocks) < 2:
            continue
        if any(definition.curves[block.curve].shape != "free" for block in blocks):
            selectivity[place] = np.nan
            continue
        ends = {
            end: definition.curves[block.curve].values
            for block in blocks
            for end in (block.first_year, block.last_year)
            if end
        }
        by_age = np.transpose(list(ends.values()))
        selectivity[place] = [np.interp(year, list(ends), values) for values in by_age]
    return selectivity


def _future_gear(definition, data, fit, row):
    name = fit["series"][row]
    rows = index_rows(data, name, fit["index_stock"][row])
    last_used = max(rows, key=lambda own: own["year"]).get("gear")
    return list(fit["gear"]).index(series_settings(definition, name).gear or last_used or "")


def _series(definition, data, fit, row):
    q = fit["index_q"][row, _future_gear(definition, data, fit, row)]
    fitted = _known(definition, fit["index_expected"][row])
    name, stock = str(fit["series"][row]), str(fit["index_stock"][row])
    return own_series(definition, data, name, stock, q, fit["index_sigma"][row], fitted)
