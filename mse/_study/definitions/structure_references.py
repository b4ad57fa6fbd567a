"""Checks that what names an area, a season or a morph agrees with the model."""

from collections.abc import Iterable, Iterator
from typing import Any

from mse._study.definitions.findings import Finding, known
from mse._study.definitions.given_model import GivenModel, GivenStock
from mse._study.definitions.model import ANNUAL, Model
from mse._study.definitions.structure import axis_of
from mse._study.tables.cells import plain_name


def structure_findings(model: Model | GivenModel) -> Iterator[Finding]:
    future = model.projection
    for name, index in model.series.items():
        table = "projection.new_indices" if name in future.new_indices else "indices"
        yield from _place(model, f"{table}.{name}", index.area, index.season)
        of_fleet = model.fleets[index.fleet].area if index.fleet in model.fleets else None
        if index.area and of_fleet and index.area != of_fleet:
            yield f"{table}.{name}.area", f"its fleet fishes only in {of_fleet}"
    for name, shares in future.season_split.items():
        yield from known("projection.season_split", "fleet", [name], model.fleets)
        yield from _one_for_each_season(model, f"projection.season_split.{name}", shares)
    for name, value in model.msy.mix.items():
        if isinstance(value, list):
            yield from _one_for_each_season(model, f"msy.mix.{name}", value)
    yield from _changes(model)
    if isinstance(model, GivenModel):
        yield from _fleets(model)
        for name, stock in model.stocks.items():
            yield from _names(model, name)
            yield from _recruits(model, f"stocks.{name}.recruitment", stock)
            yield from _movement(model, f"stocks.{name}.movement", stock)
        for key, (owner, value) in model.profiles().items():
            if owner in model.stocks:
                yield from _nested(key, value, model.axes_of(owner, key))


def _place(
    model: Model | GivenModel, key: str, area: str | None, season: int | None
) -> Iterator[Finding]:
    if isinstance(model, Model) and (area or season):
        yield key, ANNUAL
    elif area and not model.areas:
        yield key, f"it names the area {area}, but the model has no `areas`"
    else:
        yield from known(key, "area", [area], model.areas)
        if (season or 1) > len(model.seasons):
            yield key, f"expected a season from 1 to {len(model.seasons)}"


def _one_for_each_season(
    model: Model | GivenModel, key: str, values: list[float]
) -> Iterator[Finding]:
    if len(values) != len(model.seasons):
        text = f"expected {len(model.seasons)} values, one for each season"
        yield key, ANNUAL if isinstance(model, Model) else text


def _changes(model: Model | GivenModel) -> Iterator[Finding]:
    for name, change in model.projection.changes.items():
        key = f"projection.changes.{name}"
        if isinstance(model, Model) and change.of in ("movement", "recruitment_areas"):
            yield key, ANNUAL
            continue
        yield from _place(model, key, change.area, change.season)
        shares = [own for own in change.values.values() if isinstance(own, dict)]
        for area in {change.source, change.to, *(area for own in shares for area in own)}:
            yield from _place(model, key, area, None)
        moves = change.of == "movement"
        if isinstance(model, GivenModel) and moves and not any(model.movements_of(change)):
            yield key, "the model has no such movement; give it one with a share of 0"
        fleet = model.fleets.get(change.fleet or "")
        if fleet and change.area and fleet.area not in (None, change.area):
            yield key, f"{change.fleet} fishes only in {fleet.area}"


def _fleets(model: GivenModel) -> Iterator[Finding]:
    for name, fleet in model.fleets.items():
        key = f"fleets.{name}"
        yield from _place(model, f"{key}.area", fleet.area, None)
        if fleet.seasons:
            yield from _one_for_each_season(model, f"{key}.seasons", fleet.seasons)
        if isinstance(fleet.bycatch_f, dict) and set(fleet.bycatch_f) != set(fleet.selectivity):
            yield f"{key}.bycatch_f", f"expected a value for each of {', '.join(fleet.selectivity)}"
    if not model.directed_fleets:
        yield "fleets", "expected at least one fleet with no bycatch_f"
    future = model.projection
    named: dict[str, Iterable[str]] = {
        "msy.mix": model.msy.mix,
        "msy.fleets": model.msy.fleets or (),
        "projection.sectors": [f for sector in future.sectors.values() for f in sector.fleets],
        "projection.agreed_split": [f for split in future.agreed_split.values() for f in split],
    }
    for key, names in named.items():
        for name in names:
            if name in model.fleets and name not in model.directed_fleets:
                yield key, f"{name} is a bycatch fleet, which keeps its own F; leave it out"


def _names(model: GivenModel, stock: str) -> Iterator[Finding]:
    """A table of values by age is told by its keys, so no name may serve twice."""
    names = [plain_name(name) for name in (*model.areas, *model.morphs_of(stock))]
    for name in dict.fromkeys(names):
        if names.count(name) > 1 or name in ("female", "male", "all", "") or name.isdigit():
            key = "areas" if name in map(plain_name, model.areas) else f"stocks.{stock}.recruitment"
            yield key, f"'{name}' must differ from every other area, morph, sex and season"


def _recruits(model: GivenModel, key: str, stock: GivenStock) -> Iterator[Finding]:
    own = stock.recruitment
    tables: dict[str, Any] = {f"{key}.morphs.{name}": morph for name, morph in own.morphs.items()}
    for place, table in ({key: own} | tables).items():
        for area in table.areas or ():
            yield from _place(model, f"{place}.areas", area, None)
        for season in table.seasons or ():
            yield from _place(model, f"{place}.seasons", None, season)
    every_morph_has_areas = own.morphs and all(morph.areas for morph in own.morphs.values())
    if len(model.areas) > 1 and not (own.areas or every_morph_has_areas):
        yield f"{key}.areas", "expected the share of the recruits in each area"


def _movement(model: GivenModel, key: str, stock: GivenStock) -> Iterator[Finding]:
    routes = [(own.source, own.to, own.season or len(model.seasons)) for own in stock.movement]
    for source, to, season in dict.fromkeys(routes):
        yield from _place(model, key, source, season)
        yield from _place(model, key, to, None)
        if routes.count((source, to, season)) > 1:
            yield key, f"it has the move from {source} to {to} in season {season} twice"


def _nested(key: str, value: Any, axes: dict[str, list[str]]) -> Iterator[Finding]:
    if not isinstance(value, dict):
        return
    if axis := axis_of(value, axes):
        others = {name: own for name, own in axes.items() if name != axis}
        for name, own in value.items():
            yield from _nested(f"{key}.{name}", own, others)
    elif value.keys() & {"female", "male"} and axes.get("sex") == []:
        yield key, "values by sex need sexes = 2"
    else:
        tables = "; or ".join(", ".join(names) for names in axes.values() if names)
        text = "expected a number, a list by age or a column name"
        yield key, f"{text}, or a table with the keys {tables}" if tables else text
