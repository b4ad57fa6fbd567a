"""Works out what kind of assessment some paths hold, and imports it."""

from pathlib import Path

from mse._importers.ices import flr, gathering
from mse._importers.ices.assessed import given_model
from mse._importers.ices.fitted import fitted_model
from mse._importers.ices.stock import Stock
from mse._importers.imported import distinct_names, safe_name
from mse._importers.ss3.model import import_report
from mse._importers.ss3.report import looks_like_a_report
from mse._importers.study import Group
from mse._study.tables.inputs import InMemory, Input
from mse._support.errors import InputError, Problems, unknown


def import_groups(sources: list[Input], name: str | None) -> list[Group]:
    """Several reports make one set. Several FLStocks are each a stock of their own."""
    if name is not None and (name != safe_name(name) or name.lower() in ("all", "na", "null")):
        raise InputError(f"name: expected letters, digits and _, other than 'all'; found '{name}'")
    paths = [source for source in sources if isinstance(source, Path)]
    frames = [source for source in sources if isinstance(source, InMemory)]
    if absent := [path for path in paths if not path.exists()]:
        raise InputError(*(f"{path}: no such file or folder" for path in absent))
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("a path is given twice; expected each once")
    found = [file for path in paths for file in _files_at(path)]
    reports = [file for file in found if looks_like_a_report(file)]
    of_r = [file for file in found if file.suffix.lower() in flr.SUFFIXES]
    count = len(found) + len(frames)
    if 0 < len(reports) < count or 0 < len(of_r) < count:
        raise InputError("expected one kind of input: Report.sso files, R files or ICES tables")
    if reports:
        return [_of_reports(reports, name)]
    if of_r:
        return _of_flstocks([stock for file in of_r for stock in flr.read_stocks(file)], name)
    label = _label_of_tables(paths)
    source = ", ".join(map(str, sources[:3])) + (", ..." if sources[3:] else "")
    stock = gathering.read_stock(label, source, [*found, *frames], named=set(sources))
    return [_of_one_stock(stock, name or distinct_names([label])[0])]


def _label_of_tables(paths: list[Path]) -> str:
    if not paths:
        return "stock"
    return paths[0].resolve().parent.name if paths[1:] and paths[0].is_file() else _stem(paths[0])


def _files_at(path: Path) -> list[Path]:
    """Of a folder: its report, or else its tables, or else its R files."""
    if path.is_file():
        return [path]
    every = sorted(own for own in path.iterdir() if own.is_file() and own.name[0] not in ".~")
    reports = [own for own in every if own.name.lower().startswith("report.sso")]
    tables = [own for own in every if own.suffix.lower() in gathering.SUFFIXES]
    of_r = [own for own in every if own.suffix.lower() in flr.SUFFIXES]
    if not reports and any(own.suffix.lower() in (".ss", ".sso") for own in every):
        raise InputError(f"{path}: it has no Report.sso; run Stock Synthesis there first")
    if not (reports or tables or of_r):
        raise InputError(f"{path}: found no Report.sso, FLStock or ICES table in it")
    has_named_tables = any(gathering.quantity_named(own.stem) for own in tables)
    return reports[:1] or (of_r if of_r and not has_named_tables else tables)


def _stem(path: Path) -> str:
    """Every run's report has the same name, so its folder names it."""
    stem = path.resolve().name.split(".")[0]
    return path.resolve().parent.name if stem.lower() == "report" else stem


def _of_reports(reports: list[Path], name: str | None) -> Group:
    if len(reports) == 1:
        name = name or distinct_names([_stem(reports[0])])[0]
        return Group(name, [import_report(reports[0], name, stock=name)], [])
    name = name or "reference"
    problems = Problems()
    members = []
    labels = distinct_names(["forecast", *map(_stem, reports)])[1:]
    for path, label in zip(reports, labels, strict=True):
        with problems.collect():
            members.append(import_report(path, f"{name}_{label}", stock=name))
    problems.raise_any()
    ends = [model.definition["last_year"] for model in members]
    if len(set(ends)) > 1:
        each = ", ".join(f"{path} in {end}" for path, end in zip(reports, ends, strict=True))
        raise InputError(f"the models of a set must end in the same year, but these end: {each}")
    horizons = [model.forecast["projection"] for model in members if model.forecast]
    for projection in horizons:
        projection["last_year"] = max(own["last_year"] for own in horizons)
    return Group(name, members, [])


def _of_flstocks(stocks: list[Stock], name: str | None) -> list[Group]:
    named = dict(zip(distinct_names(stock.name for stock in stocks), stocks, strict=True))
    if name and len(stocks) > 1 and name not in named:
        raise InputError(f"name: of several FLStocks it picks one; {unknown('stock', name, named)}")
    if name:
        named = {name: named.get(name, stocks[0])}
    problems = Problems()
    groups = []
    for label, stock in named.items():
        with problems.collect():
            groups.append(_of_one_stock(stock, label))
    problems.raise_any()
    return groups


def _of_one_stock(stock: Stock, name: str) -> Group:
    can_be_fitted = stock.surveys and "catch_numbers" in stock.tables
    if can_be_fitted and not {"numbers", "fishing"} & set(stock.tables):
        return Group(name, [fitted_model(stock, name, name)], [])
    given = given_model(stock, name)
    try:
        others = [fitted_model(stock, f"{name}_fit", name)] if can_be_fitted else []
    except InputError as error:
        others = []
        why = str(error).removeprefix(f"{stock.source}: ")
        given.notes["no_fit"] = f"No model {name}_fit is written: {why}."
    return Group(name, [given], others)
