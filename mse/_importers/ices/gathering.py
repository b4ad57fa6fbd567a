"""Works out which table each file holds, and gathers them into one stock."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pandas as pd

from mse._importers.ices import lowestoft
from mse._importers.ices.stock import QUANTITIES, Stock
from mse._study.tables.columns import AGE_CLASS, AMOUNT, YEAR, TableKind
from mse._study.tables.grids import read_grid
from mse._study.tables.inputs import InMemory, Input
from mse._study.tables.reader import read_table
from mse._support.errors import InputError

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".tun", "")
# How a file's name, a column's heading or a Lowestoft title may end.
NAMES = {
    "numbers": "n stock_n numbers stock_numbers natage ntable",
    "fishing": "f harvest fishing fishing_mortality fatage faytable",
    "mortality": "m nm natmor mortality natural_mortality",
    "weight": "sw west stock_wt weight weights stock_weight stock_weights stock_mean_weight",
    "catch_weight": "cw weca catch_wt catch_weight catch_weights catch_mean_weight",
    "maturity": "mo mat matprop maturity prop_mature",
    "catch_numbers": "cn canum catch_n catch_no catch_numbers",
    "f_before": "pf fprop harvest_spwn prop_f",
    "m_before": "pm mprop m_spwn prop_m",
}
# These make a table something else, as in landings_weight or sd_numbers.
OF_ANOTHER_THING = re.compile(
    r"(^|_)(land|disc|surv|index|catch|total|(sd|se|cv|log|low|high)(_|$))"
)
OF_LANDINGS_OR_DISCARDS = ("lw", "dw", "lf", "la", "ln", "dn")  # Often with a copied title.
LOWESTOFT_CODES = {
    2: "catch_numbers",
    3: "catch_weight",
    4: "weight",
    5: "mortality",
    6: "maturity",
    7: "f_before",
    8: "m_before",
}
BY_YEAR_AND_AGE = {"year": YEAR, "age": AGE_CLASS}
ONE_QUANTITY = TableKind(BY_YEAR_AND_AGE | {"value": AMOUNT}, values=("value",), across="age")


def quantity_named(text: str) -> str | None:
    words = "_".join(re.findall(r"[a-z0-9]+", text.lower()))
    words = re.sub(r"(_at_age|_in_ices_format)$", "", words)
    endings = {name: quantity for quantity, names in NAMES.items() for name in names.split()}
    ending = max(
        (name for name in endings if f"_{words}".endswith(f"_{name}")), key=len, default=""
    )
    return None if OF_ANOTHER_THING.search(words.removesuffix(ending)) else endings.get(ending)


def read_stock(name: str, source: str, paths: list[Input], named: set[Input]) -> Stock:
    """A file that was `named` must be of use. Others were found in a folder, and may not be."""
    stock = Stock(name, source, {})
    origins: dict[str, Input] = {}
    unused = []
    files: dict[Input, lowestoft.File] = {}
    for path in paths:
        if isinstance(path, Path) and path.suffix.lower() != ".xlsx":
            with suppress(InputError):  # If it is not text, and is needed, that is said below.
                files[path] = lowestoft.File(path)
    codes = [file.code for file in files.values() if file.is_table]
    for path in paths:
        file = files.get(path)
        if file and file.is_of_surveys:
            stock.surveys += file.surveys(stock.notes)
            continue
        if _stem(path).lower() in OF_LANDINGS_OR_DISCARDS:
            found = {}
        elif file and file.is_table:
            by_code = LOWESTOFT_CODES.get(file.code) if len(set(codes)) == len(codes) else None
            quantity = quantity_named(_stem(path)) or quantity_named(file.title) or by_code
            found = {quantity: file.table()} if quantity else {}
        else:
            found = dict(_tables_in(path, path in named, stock))
        if not found and path in named:
            raise InputError(f"{path}: cannot tell what it holds. {_how_to_name(path)}")
        if not found:
            unused.append(_name(path))
        for quantity, table in found.items():
            if origins.setdefault(quantity, path) != path:
                raise InputError(
                    f"{origins[quantity]} and {path} both hold {QUANTITIES[quantity]}; "
                    "name the files to import, or rename one"
                )
            stock.tables[quantity] = table
    if not stock.tables:
        raise InputError(f"{source}: found no Report.sso, FLStock or ICES table. {_how_to_name()}")
    read = ", ".join(
        f"{QUANTITIES[quantity]} ({_name(path)})" for quantity, path in origins.items()
    )
    stock.notes["files"] = f"Read {read}." + (f" Not used: {', '.join(unused)}." if unused else "")
    return stock


def _name(source: Input) -> str:
    return source.name if isinstance(source, Path) else source.label


def _stem(source: Input) -> str:
    """A DataFrame has no name that could say what it holds."""
    return source.stem if isinstance(source, Path) else ""


def _how_to_name(source: Input | None = None) -> str:
    usual = ", ".join(f"{names.split()[0]} for {QUANTITIES[key]}" for key, names in NAMES.items())
    if isinstance(source, InMemory):
        return f"Make it long, with the columns year, age and some of: {usual}"
    return f"End each table's file name, or head its column, with: {usual}"


def _tables_in(path: Input, must_read: bool, stock: Stock) -> Iterator[tuple[str, pd.DataFrame]]:
    """A long table may hold several quantities. A wide one is known by its file's name."""
    by_name = quantity_named(_stem(path))
    try:
        header = read_grid(path, TableKind(BY_YEAR_AND_AGE, across="age"), None).header
    except InputError:
        if must_read or by_name:
            raise
        return
    columns = {heading: quantity_named(heading) for heading in header if "age" in header}
    if by_name and "age" in header and len(header) == 3:
        columns = {heading: by_name for heading in header if heading not in BY_YEAR_AND_AGE}
    elif by_name and {"age", "data"} <= set(header):  # As FLR writes an FLQuant.
        columns = {"data": by_name}
    columns = {heading: quantity for heading, quantity in columns.items() if quantity}
    if len(set(columns.values())) < len(columns):
        raise InputError(f"{path}: two of its columns {', '.join(columns)} hold the same quantity")
    kind = TableKind(BY_YEAR_AND_AGE, dict.fromkeys(columns, AMOUNT), tuple(columns))
    if not columns and by_name:
        kind, columns = ONE_QUANTITY, {"value": by_name}
    if not columns:
        return
    table = read_table(path, kind)
    if any("age" in row.plus_columns for row in table.rows):
        stock.has_plus_group = True
    if unused := [note for note in table.notes if "not used" in note]:
        stock.notes[f"columns_{len(stock.tables)}"] = (
            f"{_name(path)}: {unused[0].split(': ', 1)[1]}."
        )
    for text in table.warnings:
        stock.notes[f"rows_{len(stock.tables)}"] = f"{text}."
    rows = pd.DataFrame(list(map(dict, table.rows)))
    for heading, quantity in columns.items():
        assert quantity is not None
        yield quantity, rows.pivot(index="year", columns="age", values=heading).astype(float)
