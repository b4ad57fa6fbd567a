"""How past catches and F divide a decision between fleets and stocks."""

from statistics import NormalDist

import numpy as np

from reference.simulator.inputs import years_of


def rows_of(model, span, catch):
    """The rows of the past that `span` names, or the default years for this yearly catch."""
    if span:
        return [year - model.past_years[0] for year in years_of(span)]
    last = len(catch) - 1
    if catch.any() and not catch[-5:].any():
        last = np.flatnonzero(catch)[-1]
    return list(range(max(last - 4, 0), last + 1))


def fleet_shares(model, year):
    """Each fleet's share of a single TAC."""
    if split := model.future.agreed_split.get(year):
        amounts = np.array([split.get(fleet, 0.0) for fleet in model.fleets])
        return amounts / amounts.sum()
    sectors = [(sector.share, sector.fleets) for sector in model.future.sectors.values()]
    shares = np.zeros(len(model.fleets))
    for share, names in sectors or [(1.0, model.fleets)]:
        members = [model.fleets.index(name) for name in names]
        catch = model.past_catch.sum(axis=1)[:, members]
        rows = rows_of(model, model.future.split_years, catch.sum(axis=1))
        proportions = [catch[row] / catch[row].sum() for row in rows if catch[row].any()]
        shares[members] = share * (np.mean(proportions, axis=0) if proportions else 1 / len(names))
    return shares


def parts_of_stock(model, place, by_year):
    """Each fleet's part of a stock's catch or F, from their values by (year, fleet)."""
    rows = rows_of(model, model.future.split_years, model.past_catch[:, place].sum(axis=1))
    totals = by_year[rows].sum(axis=0)
    if not totals.any():
        totals[model.stocks[place].takers] = 1
    return totals / totals.sum()


def f_ratios(model, year, random):
    """(stock, fleet): a fleet's F on each stock is this times its x."""
    ratios = np.zeros((len(model.stocks), len(model.fleets)))
    for fleet, fleet_name in enumerate(model.fleets):
        taken = [place for place, stock in enumerate(model.stocks) if fleet in stock.takers]
        has_share = any(fleet_shares(model, own)[fleet] for own in model.years)
        if len(taken) == 1 or not has_share or not model.definition.data.catch:
            ratios[taken, fleet] = 1
            continue
        rows = rows_of(model, model.future.ratio_years, model.past_catch[:, :, fleet].sum(axis=1))
        past_f = np.transpose([stock.past_f[rows, fleet] for stock in model.stocks])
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
