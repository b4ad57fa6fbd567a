"""FLStock objects of FLR, in R's .rds and .RData files."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mse._importers.ices.stock import Stock
from mse._support.errors import InputError

SUFFIXES = (".rds", ".rda", ".rdata")
SLOTS = {
    "stock.n": "numbers",
    "harvest": "fishing",
    "m": "mortality",
    "stock.wt": "weight",
    "catch.wt": "catch_weight",
    "mat": "maturity",
    "catch.n": "catch_numbers",
    "harvest.spwn": "f_before",
    "m.spwn": "m_before",
}


class _Quant(NamedTuple):
    array: Any  # (age, year, unit, season, area, iter)
    units: str


def read_stocks(path: Path) -> list[Stock]:
    import rdata

    def quant(array: Any, attributes: Mapping[str, Any]) -> _Quant:
        return _Quant(array, str(np.ravel(attributes.get("units", ""))[0]))

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of R classes that it hands over as they are.
            parsed = rdata.parser.parse_file(path)
            content = rdata.conversion.convert(parsed, {"FLQuant": quant}, default_encoding="utf-8")
    except Exception as error:  # The library has no common class for a damaged file.
        raise InputError(
            f"{path}: cannot be read as an R file ({type(error).__name__}: {error}). "
            "In R, save the FLStock alone, with saveRDS"
        ) from None
    stocks = [_stock(path, name, vars(found)) for name, found in _within(content, path.stem)]
    if not stocks:
        raise InputError(f"{path}: found no FLStock in it")
    return stocks


def _within(content: Any, name: str) -> Iterator[tuple[str, Any]]:
    """In the file itself, or in a list such as FLStocks."""
    if hasattr(content, "stock.n"):
        yield name, content
    elif isinstance(content, Mapping):
        for key, item in content.items():
            yield from _within(item, str(key))
    elif isinstance(content, list):
        for number, item in enumerate(content, start=1):
            yield from _within(item, f"{name}_{number}")


def _stock(path: Path, name: str, slots: dict[str, Any]) -> Stock:
    stock = Stock(name, f"{path}, {name}", {})
    if slots["harvest"].units.lower() == "hr":
        raise stock.error("its harvest is a rate (units 'hr'); expected F, with units 'f'")
    for slot, quantity in SLOTS.items():
        table = _by_year_and_age(stock, slots[slot].array)
        if table.notna().any(axis=None):
            stock.tables[quantity] = table
    limits = dict(zip(slots["range"].coords["dim_0"].values, slots["range"].values, strict=True))
    if limits["plusgroup"] > 0:
        stock.has_plus_group = True
    if limits["maxfbar"] >= limits["minfbar"]:
        stock.fbar_ages = int(limits["minfbar"]), int(limits["maxfbar"])
    if (_by_year_and_age(stock, slots["discards.n"].array) > 0).any(axis=None):
        stock.notes["discards"] = "Catches and TACs are of landings and discards together."
    return stock


def _by_year_and_age(stock: Stock, array: Any) -> pd.DataFrame:
    for axis, size in zip(("units", "seasons", "areas"), array.shape[2:5], strict=True):
        if size > 1:
            raise stock.error(f"it has {size} {axis}, and only one can be imported; use simplify()")
    labels = [array[axis].values.tolist() for axis in array.dims[:2]]
    if not all(str(label).isdigit() for own in labels for label in own):
        raise stock.error("expected an FLStock by age and year")
    values = array.values[:, :, 0, 0, 0]
    if values.shape[-1] > 1:
        stock.notes["iterations"] = "The FLStock has iterations. Only their median is imported."
    ages, years = ([int(label) for label in own] for own in labels)
    values = np.ma.filled(values.astype(float), np.nan)
    values = np.where(np.isnan(values), np.nan, values)  # R's NA is a NaN that raises warnings.
    return pd.DataFrame(np.median(values, axis=-1).T, years, ages)
