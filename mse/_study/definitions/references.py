"""Checks that the names and sizes in one part of a definition agree with the other parts."""

from collections.abc import Collection, Iterable, Iterator
from itertools import pairwise

from mse._study.definitions.base import MOST_YEARS
from mse._study.definitions.biology import BySex, Stock
from mse._study.definitions.common import ALL_STOCKS
from mse._study.definitions.given import GivenModel
from mse._study.definitions.model import Block, Fleet, Index, Model
from mse._support.errors import unknown

Finding = tuple[str, str]  # The key, and what is wrong with it.


def findings(model: Model | GivenModel) -> Iterator[Finding]:
    for table in ("fleets", "indices"):
        for name, gear in getattr(model, table).items():
            yield from _known(
                f"{table}.{name}.selectivity", "stock", gear.selectivity, model.stocks
            )
    for name, index in model.indices.items():
        yield from _known(f"indices.{name}.fleet", "fleet", [index.fleet], model.fleets)
        if name in model.fleets and index.selectivity:
            yield f"indices.{name}", "a survey cannot have the name of a fleet"
    yield from _projection(model)
    yield from _known("msy.fleets", "fleet", model.msy.fleets, model.fleets)
    yield from _within("msy.years", model.msy.years, model.years)
    if model.msy.fleets == []:
        yield "msy.fleets", "expected at least one fleet"
    if isinstance(model, Model):
        yield from _gears(model)
        yield from _sampling(model)
        for name, stock in model.stocks.items():
            yield from _stock(model, f"stocks.{name}", stock)
    else:
        for name, given in model.indices.items():
            seen = (model.fleets.get(given.fleet or "") or given).selectivity
            yield from _known(f"indices.{name}.q", "stock", given.q, [*seen, ALL_STOCKS])
        for name, given_stock in model.stocks.items():
            if isinstance(given_stock.past_ssb, dict):
                yield from _within(f"stocks.{name}.past_ssb", given_stock.past_ssb, model.years)
        for table in ("by_year", "draws"):
            if getattr(model.data, table) and not model.columns(table):
                yield f"data.{table}", "no key names a column of it; remove it, or name one"


def _known(
    key: str, kind: str, names: Iterable[str | None] | None, valid: Collection[str]
) -> Iterator[Finding]:
    for name in names or ():
        if name is not None and name not in valid:
            yield key, unknown(kind, name, valid)


def _within(key: str, years: Iterable[int | None] | None, valid: range) -> Iterator[Finding]:
    if any(year is not None and year not in valid for year in years or ()):
        yield key, f"expected years from {valid.start} to {valid.stop - 1}"


def _projection(model: Model | GivenModel) -> Iterator[Finding]:
    future = model.projection
    ahead = range(model.last_year + 1, model.last_year + MOST_YEARS + 1)
    yield from _within("projection.last_year", [future.last_year], ahead)
    if sorted(future.agreed_tac) != list(ahead[: len(future.agreed_tac)]):
        yield "projection.agreed_tac", f"expected consecutive years from {ahead[0]}"
    for key in ("split_years", "ratio_years", "recruitment_years"):
        yield from _within(f"projection.{key}", getattr(future, key), model.years)
    yield from _known("projection.indices", "series", future.indices, model.indices)
    yield from _known("projection.cpue_fleets", "fleet", future.cpue_fleets, model.fleets)
    if future.fleet_order is not None and sorted(future.fleet_order) != sorted(model.fleets):
        yield "projection.fleet_order", f"expected each of {', '.join(model.fleets)} once"
    allotted = [fleet for sector in future.sectors.values() for fleet in sector.fleets]
    yield from _known("projection.sectors", "fleet", allotted, model.fleets)
    total = sum(sector.share for sector in future.sectors.values())
    if future.sectors and abs(total - 1) > 1e-6:
        yield "projection.sectors", f"expected shares that sum to 1, found {total:g}"
    if future.sectors and sorted(allotted) != sorted(model.fleets):
        yield "projection.sectors", "expected each fleet in exactly one sector (a share may be 0)"
    if future.uncertain_ages > model.max_age + 1:
        yield "projection.uncertain_ages", f"expected at most {model.max_age + 1} age classes"


def _stock(model: Model, key: str, stock: Stock) -> Iterator[Finding]:
    for name in ("mortality", "weight", "maturity"):
        values = getattr(stock, name)
        if isinstance(values, list) and len(values) != model.max_age + 1:
            yield f"{key}.{name}", f"expected {model.max_age + 1} values, for ages 0 to max_age"
    if isinstance(stock.maturity, list) and (stock.maturity[:1] != [0] or not any(stock.maturity)):
        yield f"{key}.maturity", "expected 0 at age 0, and mature fish at some later age"
    if (getattr(stock.maturity, "age", None) or 0) > model.max_age:
        yield f"{key}.maturity.age", "expected an age up to max_age"
    if residuals := stock.recruitment.residuals:
        yield from _within(f"{key}.recruitment.residuals.years", residuals.years, model.years[1:])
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
            yield from _known(f"{key}.scale", "stock", gear.scale, gear.selectivity)
            if gear.scale and model.sexes == 1:
                yield f"{key}.scale", "values by sex need sexes = 2"
            for stock, blocks in gear.selectivity.items():
                labels = []
                if table == "indices" and stock in model.stocks:
                    labels = [gear.reference_gear, *model.stocks[stock].gear_ratio]
                yield from _blocks(model, f"{key}.selectivity.{stock}", blocks, labels)
    for name, index in model.indices.items():
        for field in ("q_prior", "added_variance", "effort"):
            valid = [*model.stocks, *([] if field == "effort" else [ALL_STOCKS])]
            yield from _known(f"indices.{name}.{field}", "stock", getattr(index, field), valid)
        yield from _within(f"indices.{name}.last_year", [index.last_year], model.years)
    samplers: list[Fleet | Index] = [*model.fleets.values(), *model.indices.values()]
    used = {
        b.curve for sampler in samplers for blocks in sampler.selectivity.values() for b in blocks
    }
    ties = str(model.model_dump(include={"curves", "parameters"}))
    for name, curve in model.curves.items():
        if name not in used and f"{name}." not in ties:
            yield (
                f"curves.{name}",
                "no fleet, survey or tie uses this curve; remove it, or `drop` it",
            )
        if curve.by == "length" and not model.length_grid:
            yield f"curves.{name}", "a curve by length needs a [length_grid]"
        if curve.shape == "free" and len(curve.values) > model.max_age + 1:
            yield f"curves.{name}.values", f"expected at most {model.max_age + 1} values"
    if split := model.catch_split:
        yield from _known("catch_split", "stock", [split.stock, split.other], model.stocks)
        if split.stock == split.other:
            yield "catch_split.other", "expected another stock than `stock`"
        fleets = [split.into] if split.into else split.fleets
        yield from _known("catch_split", "fleet", fleets, model.fleets)


def _blocks(
    model: Model, key: str, blocks: list[Block], gears: list[str | None]
) -> Iterator[Finding]:
    yield from _known(key, "curve", [block.curve for block in blocks], model.curves)
    yield from _known(key, "gear", [block.gear for block in blocks], [g for g in gears if g])
    for block in blocks:
        if (block.first_year or 0) > model.last_year:
            yield (
                key,
                f"the block of {block.curve} starts after last_year ({model.last_year}). Blocks "
                "describe the past, and a projection keeps the selectivity of the last year",
            )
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
            if sampling.fleets == []:
                yield f"{key}.fleets", "expected at least one fleet"
            elif sampling.fleets:
                yield from _known(f"{key}.fleets", "fleet", sampling.fleets, model.fleets)
            else:
                yield from _known(key, "fleet or survey", [series], [*model.fleets, *model.surveys])
            for limit in (sampling.minus, sampling.plus):
                if isinstance(limit, dict):
                    yield from _known(key, "stock", limit, [*model.stocks, ALL_STOCKS])
            if kind == "lengths" and sampling.reader:
                yield f"{key}.reader", "lengths have no age reader"
