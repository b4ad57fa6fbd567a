"""Reads one draw of a given model from its definition and the rows of its tables."""

from functools import cache, partial

import numpy as np

from reference.simulator.allocation import open_lengths
from reference.simulator.dynamics import (
    equilibrium_numbers,
    equilibrium_seasons,
    seasons_from,
    spawning_season,
)
from reference.simulator.inputs import (
    Biology,
    Curve,
    Model,
    Move,
    Stock,
    in_area,
    moment_of,
    new_series,
    own_series,
    past_years,
    ratio,
    shares_over,
    spawning_of,
)
from reference.simulator.recruitment import recruits_of_year
from reference.simulator.tables import Tables, draw_labels

CURVES = ("beverton_holt", "ricker", "hockey_stick")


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
    model = Model(
        definition=definition,
        is_fitted=False,
        stocks=stocks,
        series=[*series, *new_series(definition, stocks)],
        past_catch=data.catch,
        past_exploitable=np.full((len(data.catch), len(definition.fleets)), np.nan),
        catch_by_season=_catch_by_season(definition, data),
    )
    for place, stock in enumerate(stocks):
        stock.past_f = _past_f(model, place, stock)
        for year, recruits in stock.past_recruits.items():
            if expected := recruits_of_year(model, stock, year, stock.past_ssb):
                stock.residuals[year] = np.log(recruits / expected)
    return model


def _catch_by_season(definition, data):
    if not any(row.get("season") for row in data.tables["catch"]):
        return None
    years, stocks, fleets = data.catch.shape
    catch = np.zeros((years, len(definition.seasons), stocks, fleets))
    for row in data.tables["catch"]:
        stock = list(definition.stocks).index(row["stock"])
        fleet = list(definition.fleets).index(row["fleet"])
        catch[row["year"] - definition.first_year, row["season"] - 1, stock, fleet] += row["catch"]
    return catch


def _past_f(model, place, stock):
    selected = []  # B_k, by (season, fleet).
    for season in seasons_from(model.definition, stock.base, stock.numbers):
        selected.append((season.biology.landed_weight * season.alive_after(0.5)).sum((1, 2, 3, 4)))
    selected = np.array(selected)
    if model.catch_by_season is not None:
        return ratio(model.catch_by_season[:, :, place], selected, 0)

    f_per_catch = np.zeros_like(selected)
    for fleet, stated in enumerate(model.definition.fleets.values()):
        if stated.seasons:
            f_per_catch[:, fleet] = ratio(np.array(stated.seasons), selected[:, fleet], 0)
        else:
            lengths = open_lengths(model, fleet)
            f_per_catch[:, fleet] = ratio(lengths, lengths @ selected[:, fleet], 0)
    return stock.past_catch[:, None] * f_per_catch


def _stock(definition, data, name, labels, draw):
    stated = definition.stocks[name]
    tables_by_draw = [Tables(definition, data, name, label) for label in labels]
    tables = tables_by_draw[draw]
    base = _biologies(definition, tables, name, None)
    recruitment = stated.recruitment

    R0 = tables.number(recruitment.R0)
    unfished = equilibrium_seasons(definition, base)
    K = R0 * spawning_season(unfished).ssb
    shape = recruitment.curve
    curve = Curve(
        shape=shape if shape in CURVES else tables.number(shape),
        h=tables.number(recruitment.h),
        gamma=tables.number(recruitment.gamma),
        R0=R0,
        K=tables.number(recruitment.K) or K,
    )

    past_ssb = tables.by_year(stated.past_ssb)
    if stated.numbers is None:
        past_ssb = dict.fromkeys(past_years(definition), K) | past_ssb
    by_draw = np.array([_starting_numbers(definition, own, name) for own in tables_by_draw])
    varies = ~np.isclose(by_draw, by_draw[0], rtol=1e-12, atol=0)
    return Stock(
        name=name,
        numbers=by_draw[draw],
        base=base,
        biology_in=cache(partial(_biologies, definition, tables, name)),
        unfished=unfished,
        curve=curve,
        K=K,
        sigma_R=tables.number(recruitment.sd),
        correlation=tables.number(recruitment.correlation),
        takers=[i for i, f in enumerate(definition.fleets.values()) if name in f.selectivity],
        surveys=_surveys(definition, tables, name, base),
        past_ssb=past_ssb,
        past_recruits=tables.by_year(stated.past_recruits),
        past_catch=data.catch[:, list(definition.stocks).index(name)],
        already_uncertain=varies.any(axis=(0, 1, 2, 3)),
        numbers_sd=stated.numbers_sd,
        biomass_sd=stated.biomass_sd,
        has_fecundity=stated.fecundity is not None,
        was_never_fished=stated.numbers is None,
    )


def _starting_numbers(definition, tables, name):
    stated = definition.stocks[name]
    unfished = equilibrium_numbers(definition, _biologies(definition, tables, name, None))
    if stated.numbers is None:
        return tables.number(stated.recruitment.R0) * unfished
    numbers = np.zeros_like(unfished)
    for (_, *block), value in tables.blocks(stated.numbers):
        numbers[*block] = value * shares_over(unfished[*block], axis=(0, 1))
    return numbers


def _biologies(definition, tables, name, year):
    """One for each season."""
    stated = definition.stocks[name]

    def at_age(value):
        return tables.at_age(value, year)

    def of_fleets(key, default):
        values = [getattr(fleet, key).get(name, default) for fleet in definition.fleets.values()]
        return np.stack([at_age(value) for value in values], axis=1)

    catch_weight = stated.weight if stated.catch_weight is None else stated.catch_weight
    has_fecundity = stated.fecundity is not None
    is_in_reach = np.array([in_area(definition, own.area) for own in definition.fleets.values()])
    by_season = {
        "mortality": at_age(stated.mortality),
        "weight": at_age(stated.weight),
        "catch_weight": at_age(catch_weight),
        "maturity": at_age(stated.fecundity if has_fecundity else stated.maturity),
        "spawner_weight": at_age(1 if has_fecundity else stated.weight),
        "selectivity": of_fleets("selectivity", 0) * is_in_reach,
        "retention": of_fleets("retention", 1),
        "relative_weight": of_fleets("catch_weight", catch_weight) / at_age(catch_weight)[:, None],
    }
    lengths = definition.seasons
    moves = [[] for _ in lengths]
    for move in stated.movement:
        source, to = definition.areas.index(move.source), definition.areas.index(move.to)
        share = at_age(move.share)[0, 0]
        moves[(move.season or len(lengths)) - 1].append(Move(source, to, share))
    return [
        Biology(
            **{key: values[season] for key, values in by_season.items()},
            **_settlement(definition, stated.recruitment, season),
            season=season,
            length=length,
            ends_year=season == len(lengths) - 1,
            moves=moves[season],
        )
        for season, length in enumerate(lengths)
    ]


def _settlement(definition, recruitment, season):
    usual_season = spawning_of(definition).season if definition.min_age == 0 else 0
    morph_shares, area_shares, settling = [], [], []
    for morph in recruitment.morphs.values() or [None]:
        areas, seasons, female = (
            getattr(recruitment if getattr(morph, key, None) is None else morph, key)
            for key in ("areas", "seasons", "female_share")
        )
        morph_shares.append(morph.share if morph else 1)
        area_shares.append([areas.get(area, 0) for area in definition.areas] if areas else [1])
        of_season = (seasons or {usual_season + 1: 1}).get(season + 1, 0)
        by_sex = [female, 1 - female] if definition.sexes == 2 else [1]
        settling.append(of_season * np.array(by_sex))
    return {
        "morph_shares": np.array(morph_shares),
        "area_shares": np.transpose(area_shares),
        "settling": np.array(settling),
    }


def _surveys(definition, tables, name, base):
    surveys = {}
    for label, index in definition.indices.items():
        moment = moment_of(definition, index.timing, index.season)
        if name in index.selectivity:
            surveys[label] = tables.at_age(index.selectivity[name])[moment.season]
        if name in index.fish_weight:
            own_weight = tables.at_age(index.fish_weight[name])[moment.season]
            surveys[label] *= own_weight / base[moment.season].weight_at(moment)
    return surveys
