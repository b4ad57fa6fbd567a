"""Checks that the names and sizes in one part of a definition agree with the other parts."""

from collections.abc import Iterator
from itertools import pairwise

from mse._study.definitions.common import ALL_STOCKS
from mse._study.definitions.findings import Finding, among_ages, known, one_for_each_age, within
from mse._study.definitions.future_references import projection_findings
from mse._study.definitions.given_model import CURVES, GivenModel
from mse._study.definitions.model import Block, Fleet, Index, Model
from mse._study.definitions.stocks import BySex, Stock
from mse._study.definitions.structure_references import structure_findings


def findings(model: Model | GivenModel) -> Iterator[Finding]:
    for table in ("fleets", "indices"):
        for name, gear in getattr(model, table).items():
            yield from known(f"{table}.{name}.selectivity", "stock", gear.selectivity, model.stocks)
    for name, index in model.indices.items():
        yield from known(f"indices.{name}.fleet", "fleet", [index.fleet], model.fleets)
        yield from among_ages(f"indices.{name}.ages", index.ages, model)
        if name in model.fleets and index.selectivity:
            yield f"indices.{name}", "a survey cannot have the name of a fleet"
    yield from projection_findings(model)
    yield from structure_findings(model)
    yield from known("msy.fleets", "fleet", model.msy.fleets, model.fleets)
    yield from known("msy.mix", "fleet", model.msy.mix, model.fleets)
    yield from within("msy.years", model.msy.years, model.years)
    if isinstance(model, Model):
        yield from _gears(model)
        yield from _sampling(model)
        if model.catch_sd and model.catch_equation != "baranov":
            yield "catch_sd", 'an estimated F needs catch_equation = "baranov"'
        yield from within("biology_years", model.biology_years, model.years)
        if model.data.indices_at_age and not model.surveys_at_age:
            yield "data.indices_at_age", "expected a survey with each_age = true"
        for name, stock in model.stocks.items():
            yield from _stock(model, f"stocks.{name}", stock)
    else:
        yield from _given(model)


def _given(model: GivenModel) -> Iterator[Finding]:
    for name, index in model.indices.items():
        seen = (model.fleets.get(index.fleet or "") or index).selectivity
        yield from known(f"indices.{name}.q", "stock", index.q, [*seen, ALL_STOCKS])
        yield from known(f"indices.{name}.fish_weight", "stock", index.fish_weight, seen)
    for name, stock in model.stocks.items():
        key = f"stocks.{name}"
        for past in ("past_ssb", "past_recruits"):
            if isinstance(years := getattr(stock, past), dict):
                yield from within(f"{key}.{past}", years, model.years)
        if not model.data.draws:
            yield from known(f"{key}.recruitment.curve", "curve", [stock.recruitment.curve], CURVES)
        if isinstance(stock.numbers_sd, list) and len(stock.numbers_sd) != len(model.age_range):
            yield f"{key}.numbers_sd", one_for_each_age(model)
        if model.projection.uncertain_ages and stock.changed("numbers_sd"):
            yield "projection.uncertain_ages", f"{key}.numbers_sd gives that error already"
    for name, change in model.projection.changes.items():
        stocks = [own for label, own in model.stocks.items() if change.stock in (None, label)]
        if change.of == "maturity" and change.values and any(s.maturity is None for s in stocks):
            yield f"projection.changes.{name}", "a stock with `fecundity` takes only a `factor`"
    for name, fleet in model.fleets.items():
        for key in ("retention", "catch_weight"):
            by_stock = getattr(fleet, key)
            yield from known(f"fleets.{name}.{key}", "stock", by_stock, fleet.selectivity)


def _stock(model: Model, key: str, stock: Stock) -> Iterator[Finding]:
    for name in ("mortality", "weight", "maturity"):
        values = getattr(stock, name)
        if isinstance(values, list) and len(values) != len(model.age_range):
            yield f"{key}.{name}", one_for_each_age(model)
    if isinstance(stock.maturity, list):
        spawns_at_birth = model.min_age == 0 and stock.maturity[:1] != [0]
        if spawns_at_birth or not any(stock.maturity):
            yield f"{key}.maturity", "expected 0 at age 0, and mature fish at some later age"
    if (getattr(stock.maturity, "age", None) or 0) > model.max_age:
        yield f"{key}.maturity.age", "expected an age up to max_age"
    if residuals := stock.recruitment.residuals:
        cohorts = range(model.first_year - model.max_age + model.min_age, model.last_year + 2)
        yield from within(f"{key}.recruitment.residuals.years", residuals.years, cohorts)
    for name in ("mortality", "weight", "maturity"):
        if getattr(stock, name) is None and not model.data.biology:
            yield f"{key}.{name}", "expected this key, but it is missing"
    growth = stock.growth
    has_spread = growth is not None and bool(growth.cv or (growth.sd0 and growth.sd1))
    if model.length_grid and not has_spread:
        yield f"{key}.growth", "a length_grid needs growth with a spread: cv, or sd0 and sd1"
    if growth and not model.length_grid and (growth.cv or growth.sd0 or growth.sd1):
        yield f"{key}.growth", "a spread of length needs a [length_grid]"
    parts = [part for part in (growth, stock.weight, stock.maturity) if hasattr(part, "__dict__")]
    by_sex = any(isinstance(value, BySex) for part in parts for value in vars(part).values())
    if model.sexes == 1 and (by_sex or stock.male_mortality != 1):
        yield key, "values by sex need sexes = 2"


def _gears(model: Model) -> Iterator[Finding]:
    for table in ("fleets", "indices"):
        for name, gear in getattr(model, table).items():
            key = f"{table}.{name}"
            yield from known(f"{key}.scale", "stock", gear.scale, gear.selectivity)
            if gear.scale and model.sexes == 1:
                yield f"{key}.scale", "values by sex need sexes = 2"
            for stock, blocks in gear.selectivity.items():
                labels = []
                if table == "indices" and stock in model.stocks:
                    labels = [gear.reference_gear, *model.stocks[stock].gear_ratio]
                yield from _blocks(model, f"{key}.selectivity.{stock}", blocks, labels)
    for name, fleet in model.fleets.items():
        if fleet.deviations:
            yield from within(
                f"fleets.{name}.deviations.years", fleet.deviations.years, model.years
            )
            yield from among_ages(f"fleets.{name}.deviations.ages", fleet.deviations.ages, model)
    for name, index in model.indices.items():
        for field in ("q_prior", "added_variance", "drift", "effort"):
            valid = [*model.stocks, *([] if field == "effort" else [ALL_STOCKS])]
            yield from known(f"indices.{name}.{field}", "stock", getattr(index, field), valid)
        # A survey can be taken before the year's catch is known. CPUE cannot.
        years = range(model.first_year, model.last_year + (1 if index.fleet else 2))
        yield from within(f"indices.{name}.last_year", [index.last_year], years)
    samplers: list[Fleet | Index] = [*model.fleets.values(), *model.indices.values()]
    used = {
        b.curve for sampler in samplers for blocks in sampler.selectivity.values() for b in blocks
    }
    used |= {curve.times or "" for curve in model.curves.values()}
    ties = str(model.model_dump(include={"curves", "parameters"}))
    for name, curve in model.curves.items():
        if name not in used and f"{name}." not in ties:
            yield (
                f"curves.{name}",
                "no fleet, survey or tie uses this curve; remove it, or `drop` it",
            )
        yield from known(f"curves.{name}.times", "curve", [curve.times], model.curves)
        other = model.curves.get(curve.times or "")
        if other and (other.by == curve.by or other.times):
            yield f"curves.{name}.times", f"expected a curve not by {curve.by}, with no `times`"
        if curve.by == "length" and not model.length_grid:
            yield f"curves.{name}", "a curve by length needs a [length_grid]"
        if curve.shape == "free" and len(curve.values) > len(model.age_range):
            yield f"curves.{name}.values", f"expected at most {len(model.age_range)} values"
    if split := model.catch_split:
        yield from known("catch_split", "stock", [split.stock, split.other], model.stocks)
        if split.stock == split.other:
            yield "catch_split.other", "expected another stock than `stock`"
        fleets = [split.into] if split.into else split.fleets
        yield from known("catch_split", "fleet", fleets, model.fleets)


def _blocks(
    model: Model, key: str, blocks: list[Block], gears: list[str | None]
) -> Iterator[Finding]:
    yield from known(key, "curve", [block.curve for block in blocks], model.curves)
    yield from known(key, "gear", [block.gear for block in blocks], [g for g in gears if g])
    if model.sexes == 1 and any(block.sex for block in blocks):
        yield key, "values by sex need sexes = 2"
    for sex in model.sex_names:
        for gear in gears or [None]:
            spans = [
                (block.first_year or 0, block.last_year or 10_000)
                for block in blocks
                if block.sex in (None, sex) and block.gear in (None, gear)
            ]
            if not spans:
                yield key, f"no curve for sex {sex}" + (f" and gear {gear}" if gear else "")
            if any(a > b for a, b in spans) or any(a[1] >= b[0] for a, b in pairwise(spans)):
                yield key, "expected blocks in order of year that do not overlap"


def _sampling(model: Model) -> Iterator[Finding]:
    for kind in ("ages", "lengths", "keys"):
        if kind != "ages" and getattr(model.data, kind) and not model.length_grid:
            yield f"data.{kind}", "data by length need a [length_grid]"
        for series, sampling in getattr(model, kind).items():
            key = f"{kind}.{series}"
            if sampling.fleets:
                yield from known(f"{key}.fleets", "fleet", sampling.fleets, model.fleets)
            else:
                yield from known(key, "fleet or survey", [series], [*model.fleets, *model.surveys])
            for limit in (sampling.minus, sampling.plus):
                if isinstance(limit, dict):
                    yield from known(key, "stock", limit, [*model.stocks, ALL_STOCKS])
            if kind == "keys" and sampling.changed("likelihood"):
                yield f"{key}.likelihood", "keys are always multinomial, in the fish that were aged"
            if kind != "ages" and sampling.readers:
                yield f"{key}.readers", "only ages have a reader for each year"
            yield from within(f"{key}.readers", sampling.readers, model.observed_years)
            if kind == "lengths" and sampling.reader:
                yield f"{key}.reader", "lengths have no age reader"
