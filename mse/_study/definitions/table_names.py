"""The names that a model allows in each kind of table."""

from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._study.tables.cells import plain_name
from mse._study.tables.columns import ALL_STOCKS
from mse._study.tables.rows import Row, once
from mse._support.errors import Problems, unknown

SEX_SPELLINGS = {"f": "female", "females": "female", "m": "male", "males": "male"}
POOLED = {"all", "both", "combined"}
SAMPLED = ("ages", "lengths", "keys")


def valid_names(model: Model | GivenModel, kind: str) -> dict[str, list[str]]:
    may_pool = kind in ("indices", "indices_at_age", "draws") or kind in SAMPLED
    valid = {
        "stock": [*model.stocks, *([ALL_STOCKS] if may_pool else [])],
        "fleet": list(model.fleets),
        "series": list(model.indices),
        "sex": ["female", "male"] if model.sexes == 2 else [],
    }
    if kind == "at_age":
        valid["area"] = model.areas
        valid["morph"] = [name for stock in model.stocks for name in model.morphs_of(stock)]
    if isinstance(model, Model):
        if kind == "catch" and model.catch_split:
            valid["fleet"] += model.catch_split.fleets
        if kind == "indices_at_age":
            valid["series"] = list(model.surveys_at_age)
        if kind in SAMPLED:
            valid["series"] = [*model.fleets, *model.surveys, *getattr(model, kind)]
        valid["gear"] = [gear for stock in model.stocks.values() for gear in stock.gear_ratio]
        valid["gear"] += [i.reference_gear for i in model.indices.values() if i.reference_gear]
    return valid


def possible_pairs(model: Model | GivenModel, kind: str) -> list[tuple[str, str]]:
    """Each (series or fleet, stock) that a row of this kind could be about."""
    if kind == "indices":
        return [
            (series, stock)
            for series, index in model.indices.items()
            for stock in getattr(index, "q", model.stocks_seen(series))
        ]
    if kind in (*SAMPLED, "indices_at_age"):
        return [(name, s) for name in valid_names(model, kind)["series"] for s in model.stocks]
    if kind in ("catch", "catch_at_age"):
        pairs = [(name, s) for name, fleet in model.fleets.items() for s in fleet.selectivity]
        if kind == "catch" and isinstance(model, Model) and (split := model.catch_split):
            pairs += [(name, s) for name in split.fleets for s in (split.stock, split.other)]
        return pairs
    return [("", stock) for stock in model.stocks]


def spelt(column: str, name: str, valid: list[str]) -> str | None:
    """The name as the definition has it, or None if the definition has no such name."""
    plain = plain_name(name)
    if column == "sex":
        plain = SEX_SPELLINGS.get(plain, plain)
    return {plain_name(known): known for known in valid}.get(plain)


def with_known_names(rows: list[Row], valid: dict[str, list[str]], problems: Problems) -> list[Row]:
    """The rows, spelt as in the definition. An unknown name is one problem a file."""
    spellings = {
        column: {
            name: spelt(column, name, names) for name in {row[column] for row in rows} - {None}
        }
        for column, names in valid.items()
        if rows and column in rows[0]
    }
    if all(name == own for known in spellings.values() for name, own in known.items()):
        return rows
    kept = []
    strangers: dict[tuple[object, str, str], list[Row]] = {}
    for row in rows:
        names = {column: known.get(row[column]) for column, known in spellings.items()}
        wrong = [
            column
            for column, name in names.items()
            if name is None
            and row[column] is not None
            and not (column == "sex" and row[column] in POOLED)
        ]
        for column in wrong:
            strangers.setdefault((row.path, column, row[column]), []).append(row)
        if not wrong:
            kept.append(row.changed(**names))
    for (_, column, name), own in strangers.items():
        problems += once(own, column, unknown(column, name, valid[column]))
    return kept
