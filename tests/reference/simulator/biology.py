"""A stock's biology in a projected year: its tables, then resampling, changes and discards."""

from dataclasses import replace

import numpy as np

from reference.simulator.inputs import among_ages, in_area, years_of

RESAMPLED = {
    "biology": ("mortality", "weight", "catch_weight", "maturity", "spawner_weight"),
    "selectivity": ("selectivity", "retention", "relative_weight"),
}


def biology_in(model, stock, year, random=None):
    """One for each season."""
    return [_of_season(model, stock, own, year, random) for own in stock.biology_in(year)]


def _of_season(model, stock, biology, year, random):
    for kind, keys in RESAMPLED.items():
        if span := getattr(model.future.resample, kind):
            past_year = random.choice((f"past {kind}",), year - model.years[0], years_of(span))
            past = stock.biology_in(past_year)[biology.season]
            biology = replace(biology, **{key: getattr(past, key) for key in keys})
    for change in _changes_in_force(model, stock, year):
        if change.of != "recruitment" and change.season in (None, biology.season + 1):
            biology = replace(biology, **_changed(model, stock, biology, change, year))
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
    """The new values, by their names in Biology."""
    if change.of == "recruitment_areas":
        listed = {
            own_year: [[shares.get(area, 0)] for area in model.areas]
            for own_year, shares in change.values.items()
        }
        return {"area_shares": _in_year(listed, year)}

    amount = _in_year(change.factor or change.values, year)

    def new_anywhere(old):
        return amount * (old if change.factor else np.ones_like(old))

    def new(old):
        return np.where(in_area(model.definition, change.area), new_anywhere(old), old)

    if change.of == "movement":
        moves = list(biology.moves)
        for place, move in enumerate(moves):
            source, to = model.areas[move.source], model.areas[move.to]
            if change.source in (None, source) and change.to in (None, to):
                moves[place] = move._replace(share=new_anywhere(move.share))
        return {"moves": moves}
    if change.of == "mortality":
        return {"mortality": new(biology.mortality)}
    if change.of == "maturity":
        ceiling = np.inf if stock.has_fecundity else 1
        return {"maturity": np.minimum(new(biology.maturity), ceiling)}
    if change.of == "selectivity":
        selectivity = biology.selectivity.copy()
        for fleet in stock.takers:
            if change.fleet in (None, model.fleets[fleet]):
                selectivity[fleet] = new(selectivity[fleet]) * _reach(model, fleet)
        return {"selectivity": selectivity}
    weight = new(biology.weight)
    return {
        "weight": weight,
        "catch_weight": new(biology.catch_weight),
        "spawner_weight": biology.spawner_weight * weight / biology.weight,
    }


def _reach(model, fleet):
    return in_area(model.definition, model.fleet(fleet).area)


def _with_discards(model, stock, selectivity):
    deaths = selectivity.copy()
    for fleet in stock.takers:
        if discards := model.future.discards.get(model.fleets[fleet]):
            extra = discards.extra * among_ages(model.definition, discards.ages)
            deaths[fleet] = discards.factor * selectivity[fleet] + extra * _reach(model, fleet)
    return deaths
