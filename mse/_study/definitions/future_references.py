"""Checks that the names, years and sizes in [projection] agree with the model."""

from collections.abc import Iterator

from mse._study.definitions.base import MOST_YEARS
from mse._study.definitions.common import ALL_STOCKS
from mse._study.definitions.findings import Finding, among_ages, known, one_for_each_age, within
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._study.tables.cells import plain_name

# The reference points that every model has, so that no limit may take their names.
REFERENCE_POINTS = ("K", "B_MSY", "MSY", "F_MSY", "dynamic_B0")


def projection_findings(model: Model | GivenModel) -> Iterator[Finding]:
    future = model.projection
    ahead = range(model.last_year + 1, model.last_year + MOST_YEARS + 1)
    yield from within("projection.last_year", [future.last_year], ahead)
    for key, text in (*_decisions(model), *_fishing(model), *_changes(model), *_new_indices(model)):
        yield f"projection.{key}", text
    for key in ("split_years", "ratio_years", "recruitment_years"):
        yield from within(f"projection.{key}", getattr(future, key), model.years)
    yield from known("projection.indices", "series", future.indices, model.indices)
    yield from known("projection.cpue_fleets", "fleet", future.cpue_fleets, model.fleets)
    if future.fleet_order is not None and sorted(future.fleet_order) != sorted(model.fleets):
        yield "projection.fleet_order", f"expected each of {', '.join(model.fleets)} once"
    allotted = [fleet for sector in future.sectors.values() for fleet in sector.fleets]
    yield from known("projection.sectors", "fleet", allotted, model.fleets)
    total = sum(sector.share for sector in future.sectors.values())
    if future.sectors and abs(total - 1) > 1e-6:
        yield "projection.sectors", f"expected shares that sum to 1, found {total:g}"
    if future.sectors and sorted(allotted) != sorted(model.directed_fleets):
        yield "projection.sectors", "expected each fleet in exactly one sector (a share may be 0)"
    if future.uncertain_ages > len(model.age_range):
        yield "projection.uncertain_ages", f"expected at most {len(model.age_range)} age classes"


def _decisions(model: Model | GivenModel) -> Iterator[Finding]:
    future = model.projection
    first = model.last_year + 1
    by_f = range(min(future.agreed_f), max(future.agreed_f) + 1) if future.agreed_f else range(0)
    agreed = sorted([*future.agreed_tac, *by_f])
    if agreed != list(range(first, first + len(agreed))):
        key = "agreed_f" if future.agreed_f else "agreed_tac"
        both = ", each with an agreed TAC or within agreed_f" if future.agreed_f else ""
        yield key, f"expected consecutive years from {first}{both}"
    for year, split in future.agreed_split.items():
        yield from known(f"agreed_split.{year}", "fleet", split, model.fleets)
        if year not in future.agreed_tac:
            yield f"agreed_split.{year}", "expected an agreed_tac of that year"
        if not any(split.values()):
            yield f"agreed_split.{year}", "expected a value above zero"
    if future.decision_years:
        if future.tac_interval > 1:
            yield "decision_years", "expected this or tac_interval, not both"
        ruled = range(first + len(agreed), first + MOST_YEARS)
        yield from within("decision_years", future.decision_years, ruled)


def _fishing(model: Model | GivenModel) -> Iterator[Finding]:
    future = model.projection
    by_stock = {f"agreed_f.{year}": value for year, value in future.agreed_f.items()}
    by_stock |= {f"limits.{name}": value for name, value in future.limits.items()}
    for key, value in by_stock.items():
        if isinstance(value, dict) and set(value) != set(model.stocks):
            yield key, f"expected a value for each of {', '.join(model.stocks)}"
    for name, value in future.limits.items():
        if name in REFERENCE_POINTS or not name.isidentifier() or not name.isascii():
            yield f"limits.{name}", "expected a name of letters, digits and _, not that of K or MSY"
        if not all(value.values() if isinstance(value, dict) else [value]):
            yield f"limits.{name}", "expected a value above zero"
    for name in future.proxies:
        taken = {f"{kind}_{name}" for kind in "FBY"} & {"B_MSY", "B_start", *future.limits}
        is_plain = f"F_{name}".isidentifier() and name.isascii()
        if taken or not name or not is_plain or name.endswith("by_area"):
            text = "expected a name of letters, digits and _, not that of MSY, start or a limit"
            yield f"proxies.{name}", text
    yield from known("kobe", "proxy", [future.kobe], ["MSY", *future.proxies])
    if model.catch_equation == "pope" and (future.max_exploitation or 0) >= 1:
        yield "max_exploitation", "under Pope's equation it is a proportion, so expected under 1"
    yield from among_ages("fbar_ages", future.fbar_ages, model)
    yield from known("discards", "fleet", future.discards, model.fleets)
    for name, discards in future.discards.items():
        yield from among_ages(
            f"discards.{name}.ages", discards.ages if discards.extra else None, model
        )


def _changes(model: Model | GivenModel) -> Iterator[Finding]:
    future = model.projection
    ahead = range(model.last_year + 1, model.last_year + MOST_YEARS + 1)
    for name, change in future.changes.items():
        key = f"changes.{name}"
        yield from known(f"{key}.stock", "stock", [change.stock], model.stocks)
        yield from known(f"{key}.fleet", "fleet", [change.fleet], model.fleets)
        fleet = model.fleets.get(change.fleet or "")
        if fleet and change.stock in model.stocks and change.stock not in fleet.selectivity:
            yield key, f"{change.fleet} does not take {change.stock}"
        listed = change.factor or change.values
        # A gradual change starts from what holds in the last year of the data.
        yield from within(key, listed, range(model.last_year, ahead.stop))
        if any(
            isinstance(own, list) and len(own) != len(model.age_range) for own in listed.values()
        ):
            yield key, one_for_each_age(model)
    for key in ("biology", "selectivity", "recruitment"):
        yield from within(f"resample.{key}", getattr(future.resample, key), model.years)
    yield from within(
        "reference_year", [future.reference_year], future.years_after(model.last_year)
    )
    if future.reference_year and (future.resample.biology or future.resample.selectivity):
        yield "reference_year", "a resampled year has no one biology; leave this key out"


def _new_indices(model: Model | GivenModel) -> Iterator[Finding]:
    for name, index in model.projection.new_indices.items():
        key = f"new_indices.{name}"
        if plain_name(name) in map(plain_name, model.indices):
            yield key, "the model has an index of this name; choose another"
        yield from known(f"{key}.stock", "stock", [index.stock], [*model.stocks, ALL_STOCKS])
        yield from known(f"{key}.fleet", "fleet", [index.fleet], model.fleets)
        yield from among_ages(f"{key}.ages", index.ages, model)
        yield from within(f"{key}.past", index.past, model.years)
        if not index.stock and len(model.stocks) > 1 and (index.past or index.length):
            yield key, "`past` and `length` are of one stock, so expected `stock`"
        if index.of == "mean_length" and not index.fleet and len(model.fleets) > 1:
            yield key, "expected the `fleet` whose catch is measured"
        fleet = model.fleets.get(index.fleet or "")
        if fleet and index.stock in model.stocks and index.stock not in fleet.selectivity:
            yield key, f"{index.fleet} does not take {index.stock}"
        for values in (index.selectivity, index.length):
            if values is not None and len(values) != len(model.age_range):
                yield key, one_for_each_age(model)
