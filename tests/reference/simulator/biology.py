"""A stock's biology in a projected year: its tables, then resampling, changes and discards."""

from dataclasses import replace

import numpy as np

from reference.simulator.inputs import among_ages, years_of

RESAMPLED = {
    "biology": ("mortality", "weight", "catch_weight", "maturity", "spawner_weight"),
    "selectivity": ("selectivity", "retention", "relative_weight"),
}


def biology_in(model, stock, year, random=None):
    biology = replace(stock.biology_in(year))
    for kind, keys in RESAMPLED.items():
        if span := getattr(model.future.resample, kind):
            past_year = random.choice((f"past {kind}",), year - model.years[0], years_of(span))
            past = stock.biology_in(past_year)
            biology = replace(biology, **{key: getattr(past, key) for key in keys})
    for change in _changes_in_force(model, stock, year):
        if change.of != "recruitment":
            biology = _changed(model, stock, biology, change, year)
    return replace(biology, deaths=_with_discards(model, stock, biology.selectivity))


def recruitment_factor(model, stock, year):
    """m[y]"""
    changes = _changes_in_force(model, stock, year)
    return np.prod([_in_year(c.factor, year) for c in changes if c.of == "recruitment"])


def _changes_in_force(model, stock, year):
    return [
        change
        for change in model.future.changes.values()
        if change.stock in (None, stock.name) and year >= min(change.factor or change.values)
    ]


def _in_year(listed, year):
    """Linear between the listed years, and then held."""
    before = max(own for own in listed if own <= year)
    after = min((own for own in listed if own > year), default=None)
    if after is None:
        return np.asarray(listed[before])
    passed = (year - before) / (after - before)
    return (1 - passed) * np.asarray(listed[before]) + passed * np.asarray(listed[after])


def _changed(model, stock, biology, change, year):
    def new(old):
        if change.factor:
            return old * _in_year(change.factor, year)
        return np.ones_like(old) * _in_year(change.values, year)

    if change.of == "mortality":
        return replace(biology, mortality=new(biology.mortality))
    if change.of == "maturity":
        ceiling = np.inf if stock.has_fecundity else 1
        return replace(biology, maturity=np.minimum(new(biology.maturity), ceiling))
    if change.of == "selectivity":
        selectivity = biology.selectivity.copy()
        for fleet in stock.takers:
            if change.fleet in (None, model.fleets[fleet]):
                selectivity[fleet] = new(selectivity[fleet])
        return replace(biology, selectivity=selectivity)
    weight = new(biology.weight)
    return replace(
        biology,
        weight=weight,
        catch_weight=new(biology.catch_weight),
        spawner_weight=biology.spawner_weight * weight / biology.weight,
    )


def _with_discards(model, stock, selectivity):
    deaths = selectivity.copy()
    for fleet in stock.takers:
        if discards := model.future.discards.get(model.fleets[fleet]):
            extra = discards.extra * among_ages(model.definition, discards.ages)
            deaths[fleet] = discards.factor * selectivity[fleet] + extra
    return deaths
