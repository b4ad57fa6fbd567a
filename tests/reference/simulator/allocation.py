"""How past catches and F divide a decision between fleets, stocks and seasons."""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from reference.simulator.inputs import for_stock, ratio, years_of


def rows_of(model, span, catch):
    """The rows of the past that `span` names, or the default years for this yearly catch."""
    if span:
        return [year - model.past_years[0] for year in years_of(span)]
    last = len(catch) - 1
    if catch.any() and not catch[-5:].any():
        last = np.flatnonzero(catch)[-1]
    return list(range(max(last - 4, 0), last + 1))


def fleet_shares(model, year=None):
    """Each fleet's share of a single TAC: in that year, or else the usual one."""
    if split := model.future.agreed_split.get(year):
        amounts = np.array([split.get(fleet, 0.0) for fleet in model.fleets])
        return amounts / amounts.sum()
    sectors = [(own.share, model.places_of(own.fleets)) for own in model.future.sectors.values()]
    shares = np.zeros(len(model.fleets))
    for share, members in sectors or [(1.0, model.directed)]:
        catch = model.past_catch.sum(axis=1)[:, members]
        rows = rows_of(model, model.future.split_years, catch.sum(axis=1))
        parts = [catch[row] / catch[row].sum() for row in rows if catch[row].any()]
        shares[members] = share * (np.mean(parts, axis=0) if parts else 1 / len(members))
    return shares


def _split_rows(model, stock):
    catch = stock.past_catch[:, model.directed].sum(axis=1)
    return rows_of(model, model.future.split_years, catch)


def parts_of_stock(model, stock, by_year):
    """Each fleet's part of a stock's catch or F, from their values by (year, fleet)."""
    fleets = [fleet for fleet in stock.takers if fleet in model.directed]
    totals = by_year[_split_rows(model, stock)].sum(axis=0)[fleets]
    parts = np.zeros(len(model.fleets))
    parts[fleets] = totals / totals.sum() if totals.any() else 1 / len(fleets)
    return parts


def parts_of_stock_tacs(model):
    """(stock, fleet)"""
    return np.array([parts_of_stock(model, stock, stock.past_catch) for stock in model.stocks])


def bycatch_f(model, stock):
    """The yearly F of each fleet on this stock, which is zero for the directed ones."""
    f = np.zeros(len(model.fleets))
    for fleet in stock.takers:
        f[fleet] = for_stock(model.fleet(fleet).bycatch_f or 0, stock.name)
    return f


@lru_cache
def open_lengths(model, fleet):
    """l"""
    by_season = zip(*(stock.base for stock in model.stocks), strict=True)
    is_open = [any(own.selectivity[fleet].any() for own in stocks) for stocks in by_season]
    lengths = np.multiply(model.definition.seasons, is_open)
    return lengths / lengths.sum()


def _by_season(model, totals):
    """(season, fleet): each fleet's shares of its totals, or else its `seasons`, or else l."""
    fleets = range(len(model.fleets))
    usual = [model.fleet(fleet).seasons or open_lengths(model, fleet) for fleet in fleets]
    return ratio(totals, totals.sum(axis=0), otherwise=np.transpose(usual))


def _with_season_split(model, shares):
    for name, split in model.future.season_split.items():
        shares[:, model.fleets.index(name)] = split
    return shares


def profiles(model, stock, rows):
    """(season, fleet): the share of each fleet's F in each season, in those rows of the past."""
    return _by_season(model, stock.past_f[rows].sum(axis=0))


def projected_profiles(model, stock):
    return _with_season_split(model, profiles(model, stock, _split_rows(model, stock)))


def season_shares(model):
    """(season, fleet): the share of each fleet's TAC in each season."""
    totals = np.zeros((len(model.definition.seasons), len(model.fleets)))
    if model.catch_by_season is not None:
        for fleet in model.directed:
            catch = model.catch_by_season[..., fleet].sum(axis=2)
            rows = rows_of(model, model.future.split_years, catch.sum(axis=1))
            totals[:, fleet] = catch[rows].sum(axis=0)
    return _with_season_split(model, _by_season(model, totals))


def f_ratios(model, year, random):
    """(stock, fleet): a fleet's F on each stock is this times its x."""
    ratios = np.zeros((len(model.stocks), len(model.fleets)))
    has_share = np.any([fleet_shares(model, own) for own in (None, *model.future.agreed_split)], 0)
    for fleet, fleet_name in enumerate(model.fleets):
        taken = [place for place, stock in enumerate(model.stocks) if fleet in stock.takers]
        if len(taken) == 1 or not has_share[fleet] or not model.definition.data.catch:
            ratios[taken, fleet] = 1
            continue
        rows = rows_of(model, model.future.ratio_years, model.past_catch[:, :, fleet].sum(axis=1))
        past_f = np.transpose([stock.past_f[rows, :, fleet].sum(axis=1) for stock in model.stocks])
        past_f = past_f[past_f.any(axis=1)]
        reference = [place for place in taken if past_f[:, place].all()][-1]
        for place in taken:
            by_year = model.future.ratio_factor * past_f[:, place] / past_f[:, reference]
            stream = ("F ratio", fleet_name, model.stocks[place].name)
            ratios[place, fleet] = _ratio_of_year(model, by_year, stream, year, random)
        ratios[reference, fleet] = 1
    return ratios


def _ratio_of_year(model, by_year, stream, year, random):
    mean = by_year.mean()
    sd = by_year.std(ddof=1) if len(by_year) > 1 else 0
    if not model.future.ratio_varies or sd == 0:
        return mean
    below = NormalDist().cdf
    between = (below(max(-2, -mean / sd)), below(2))
    return mean + sd * random.normal(stream, year - model.years[0], between)
