"""Keys of a model's past that are valid in themselves, but have nothing to act on."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

from mse._study.definitions.base import Estimated
from mse._study.definitions.findings import Finding
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._study.definitions.model_data import ModelData
from mse._study.definitions.stocks import Mortality, Stock
from mse._study.tables.reader import grouped

DATA_KINDS = ("indices", "ages", "lengths", "keys", "catch_at_age")


def idle_in_the_past(model: Model | GivenModel, data: ModelData) -> Iterator[Finding]:
    if model.msy.mix and len(model.fleets) == 1:
        yield "msy.mix", "there is one fleet"
    keeps_all = not any(getattr(fleet, "retention", None) for fleet in model.fleets.values())
    future = model.projection
    if (
        model.msy.of == "dead_catch"
        and keeps_all
        and not (future.discards and future.reference_year)
    ):
        yield "msy.of", "the fleets of the reference points discard nothing"
    if model.msy.fleets == []:
        yield "msy.fleets", "an empty list stands for all the fleets"
    yield from _fitted(model, data) if isinstance(model, Model) else _given(model, data)


def _given(model: GivenModel, data: ModelData) -> Iterator[Finding]:
    for name, stock in model.stocks.items():
        key, own = f"stocks.{name}.recruitment", stock.recruitment
        tables = {key: own} | {f"{key}.morphs.{n}": morph for n, morph in own.morphs.items()}
        for place, shares in tables.items():
            if model.sexes == 1 and shares.changed("female_share"):
                yield f"{place}.female_share", "the model has one sex"
        for setting in own.changed("areas", "seasons", "female_share") if own.morphs else ():
            if all(getattr(morph, setting) is not None for morph in own.morphs.values()):
                yield f"{key}.{setting}", "every morph has its own"
        for move in stock.movement:
            is_at_the_end = move.season in (None, len(model.seasons))
            by_age = move.share if isinstance(move.share, list) else []
            if is_at_the_end and any(by_age[:1]) and not any(by_age[1:]):
                route = f"stocks.{name}.movement[{move.source} to {move.to}]"
                yield route, "at the end of a year fish age first, so none is of the first age"
    for f, (name, fleet) in enumerate(model.fleets.items()):
        if fleet.seasons and len(model.seasons) == 1:
            yield f"fleets.{name}.seasons", "there is one season"
        elif fleet.seasons and data.catch_by_season is not None and data.catch[-1, :, f].any():
            yield f"fleets.{name}.seasons", "the catch table has the seasons"
    for table in ("by_year", "draws"):
        if getattr(model.data, table) and not [*model.columns(table), *model.curve_columns]:
            yield f"data.{table}", "no key names a column of it"
    if model.msy.mix and model.msy.years:
        yield "msy.years", "msy.mix is set"


def _fitted(model: Model, data: ModelData) -> Iterator[Finding]:
    if model.biology_years and not model.data.biology:
        yield "biology_years", "there is no table data.biology"
    yield from _weights(model, data)
    yield from _stocks(model, data)
    yield from _curves_and_fleets(model)
    yield from _indices(model, data)
    yield from _samples(model, data)
    if split := model.catch_split:
        early = [row for row in data.tables["catch"] if row["year"] <= split.last_year]
        if not any(row["fleet"] in split.fleets for row in early):
            yield "catch_split", f"its fleets have no catch up to {split.last_year}"


def _leaves(content: Any) -> Iterator[Any]:
    """Every number, tie and estimated value of a definition."""
    if hasattr(content, "model_fields_set") and not isinstance(content, Estimated):
        content = vars(content)
    if isinstance(content, dict | list):
        for item in content.values() if isinstance(content, dict) else content:
            yield from _leaves(item)
    else:
        yield content


def _weights(model: Model, data: ModelData) -> Iterator[Finding]:
    stocks = model.stocks.values()
    values = list(
        _leaves([model.stocks, model.curves, model.fleets, model.indices, model.parameters])
    )
    values += _leaves([model.ages, model.lengths])
    rates = [stock.mortality for stock in stocks if isinstance(stock.mortality, Mortality)]
    has_terms = {kind: bool(data.tables[kind]) for kind in DATA_KINDS} | {
        "recruitment": any(stock.recruitment.residuals for stock in stocks),
        "smoothing": any(curve.smoothing for curve in model.curves.values()),
        "catchability": any(index.q_prior or index.q_max for index in model.indices.values()),
        "mortality": any(not isinstance(m, float) for own in rates for m in (own.young, own.old)),
        "exploitation": model.exploitation_prior is not None,
        "priors": any(getattr(value, "prior", None) for value in values),
    }
    for component, weight in model.weights.items():
        if weight != 1 and not has_terms[component]:
            yield f"weights.{component}", "the likelihood has no such term"
    ties = " ".join(value for value in values if isinstance(value, str))
    for name in model.parameters:
        if name not in ties:
            yield f"parameters.{name}", "no tie uses it"


def _stocks(model: Model, data: ModelData) -> Iterator[Finding]:
    """`every_stock` sets a key for all, so it is enough that a key acts in one stock."""
    found = {name: dict(_stock(model, data, name, s)) for name, s in model.stocks.items()}
    for name, own in found.items():
        for key, why in own.items():
            same = [
                n for n, s in model.stocks.items() if _at(s, key) == _at(model.stocks[name], key)
            ]
            if all(key in found[other] for other in same):
                yield f"stocks.{name}.{key}", why


def _at(content: Any, key: str) -> Any:
    for part in key.split("."):
        content = content.get(part) if isinstance(content, dict) else getattr(content, part, None)
    return content


def _stock(model: Model, data: ModelData, name: str, stock: Stock) -> Iterator[Finding]:
    rows = [row for row in data.tables["indices"] if row["stock"] == name]
    shared = [row for row in rows if name not in model.indices[row["series"]].added_variance]
    if stock.added_variance != 0 and not any(row["se"] for row in shared):
        yield "added_variance", "no series with an se takes it"
    for gear in stock.gear_ratio:
        if not any(row["gear"] == gear for row in rows):
            yield f"gear_ratio.{gear}", "no index value has this gear"
    residuals = stock.recruitment.residuals
    if residuals and not residuals.taper_years and residuals.changed("taper_sd"):
        yield "recruitment.residuals.taper_sd", "taper_years is 0"
    if stock.growth and not model.length_grid:
        for key in stock.growth.changed("distribution", "sd_slope"):
            yield f"growth.{key}", "the model has no [length_grid]"
    if isinstance(stock.mortality, Mortality):
        if stock.mortality.oldest is not None and stock.mortality.old_age >= model.max_age:
            yield "mortality.oldest", "no age is above old_age"
        if stock.mortality.young_age >= model.max_age:
            yield "mortality.old", "no age is above young_age"


def _curves_and_fleets(model: Model) -> Iterator[Finding]:
    for name, curve in model.curves.items():
        key = f"curves.{name}"
        grid = model.length_grid
        top = grid.last + grid.step if grid and curve.by == "length" else model.max_age
        if curve.slope == 0 and curve.slope_from:
            yield f"{key}.slope_from", "the slope is 0"
        if curve.slope != 0 and max(curve.slope_from, len(curve.values) - 1) >= top:
            yield f"{key}.slope", f"no {curve.by} lies beyond where it starts"
        if curve.smoothing and len(curve.knots) < 3:
            yield f"{key}.smoothing", "it takes three knots to bend"
    for name, fleet in model.fleets.items():
        key = f"fleets.{name}.discards"
        if fleet.discards.changed("ages") and not fleet.discards.extra:
            yield f"{key}.ages", "extra is 0"
        if fleet.discards.extra and fleet.discards.ages[0] > model.max_age:
            yield f"{key}.extra", "its ages are above max_age"
    for table in ("fleets", "indices"):
        for name, gear in getattr(model, table).items():
            for stock, blocks in gear.selectivity.items():
                starts = [
                    other.first_year or 0
                    for one, other in combinations(blocks, 2)
                    if (one.sex, one.gear) == (other.sex, other.gear)
                ]
                key = f"{table}.{name}.selectivity.{stock}"
                if any(start <= model.first_year for start in starts):
                    yield key, f"one of its blocks ends before first_year ({model.first_year})"
                for block in blocks:
                    if (block.first_year or 0) > model.last_year:
                        yield (
                            f"{key}[{block.curve} from {block.first_year}]",
                            f"a projection keeps the selectivity of {model.last_year} "
                            "(projection.changes can alter that)",
                        )


def _indices(model: Model, data: ModelData) -> Iterator[Finding]:
    by_series = grouped(data.tables["indices"], "series")
    for name, index in model.indices.items():
        rows = by_series.get((name,), [])
        if index.changed("min_sigma") and rows and (index.sigma or all(row["se"] for row in rows)):
            yield (
                f"indices.{name}.min_sigma",
                "σ is not estimated, as the series has sigma or an se",
            )
        for stock in index.drift:
            if sum(row["stock"] == stock for row in rows) == 1:
                yield f"indices.{name}.drift.{stock}", "a trend needs two or more values"
        for key in ("q_prior", "added_variance", "drift"):
            for stock in getattr(index, key):
                if not any(row["stock"] == stock for row in rows):
                    yield f"indices.{name}.{key}.{stock}", "the series has no values for it"


def _samples(model: Model, data: ModelData) -> Iterator[Finding]:
    for kind in ("ages", "lengths", "keys"):
        by_series = grouped(data.tables[kind], "series")
        for series, sampling in getattr(model, kind).items():
            rows = by_series.get((series,), [])
            if not rows:
                yield f"{kind}.{series}", f"the {kind} table has no rows for it"
                continue
            if sampling.fleets == []:
                yield f"{kind}.{series}.fleets", "an empty list stands for the series' own name"
            for end in ("minus", "plus"):
                limit = getattr(sampling, end)
                for stock in limit if isinstance(limit, dict) else ():
                    if not any(row["stock"] == stock for row in rows):
                        yield f"{kind}.{series}.{end}.{stock}", "the series has no rows for it"
            if kind == "keys" and sampling.changed("min_sigma"):
                yield f"keys.{series}.min_sigma", "keys have no σ"
            if kind == "keys" and sampling.reader and all(row["reader"] for row in rows):
                yield f"keys.{series}.reader", "every row names its own reader"
    if not data.tables["catch_at_age"]:
        for key in model.catch_at_age.changed():
            yield f"catch_at_age.{key}", "the model has no catches at age"
    readers = [sampling.reader for sampling in (*model.ages.values(), *model.keys.values())]
    readers += [row["reader"] for row in data.tables["keys"]]
    readers += [name for sampling in model.ages.values() for name in sampling.readers.values()]
    if model.data.reading_error and not any(readers):
        yield "data.reading_error", "no ages or keys name a `reader`"
