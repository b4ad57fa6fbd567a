"""Which column of a file holds what. A wide table is read as several long ones, side by side."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from mse._study.tables.cells import plain_name, value_in
from mse._study.tables.columns import ALL_STOCKS, TOTALS, UNIT_OF_HEADING, TableKind
from mse._study.tables.names import Names
from mse._study.tables.rows import listed
from mse._support.errors import InputError, unknown

# Columns that a wide table may have beside its data. Any other might be misspelt data.
REMARKS = {"comment", "comments", "note", "notes", "remark", "remarks", "source"}
ASIDES = TOTALS | REMARKS
SAMPLE_SIZES = {"n", "nsamp", "sample_size"}
ROW_LABELS = {"x", "unnamed:_0", "...1"}  # Row names, once R or pandas has read and saved them.

_CLASS_PREFIX = {"age": "x|a|age", "length": "x|l|len|length"}
_CLASS = r"(?:(?:{prefix})[_.]?)?(?P<number>\d+(?:[.,]\d+)?)_?(?P<plus>\+|plus)?"
_R_PLUS_GROUP = re.compile(r"^([a-z].*\d)\.$")  # R reads the heading 7+ as X7.


@dataclass(frozen=True)
class Block:
    """Gives one row of the long table for each row of the file."""

    places: dict[str, int]  # By column.
    fixed: dict[str, str | float] = field(default_factory=dict)  # What its heading says.
    plus_column: str | None = None


@dataclass(frozen=True)
class Layout:
    blocks: list[Block]
    is_wide: bool
    unit: str | None = None  # Of a composition, where its heading says.


def layout_of(path: Path, header: list[str], kind: TableKind, names: Names) -> Layout:
    for column in kind.columns:
        if header.count(column) > 1:
            raise InputError(f"{path}: the header has column {column} twice; expected it once")
    places = {column: header.index(column) for column in kind.columns if column in header}
    others = {
        place: heading
        for place, heading in enumerate(header)
        if heading and heading not in places and not (place == 0 and heading in ROW_LABELS)
    }
    if kind.across == "names" and kind.values[0] not in places:
        return Layout(_names_across(path, others, places, kind, names), is_wide=True)
    if kind.across in _CLASS_PREFIX and kind.across not in places and kind.values[0] not in places:
        return Layout(_classes_across(path, others, places, kind), is_wide=True)
    if kind.is_composition and "proportion" not in places:
        for unit in ("proportion", "percent", "count"):  # Beside shares, n is a sample size.
            found = [place for place, name in others.items() if UNIT_OF_HEADING.get(name) == unit]
            if len(found) > 1:
                both = " and ".join(header[place] for place in found)
                raise InputError(f"{path}: {both} could each be the composition; keep one")
            if found:
                return Layout([Block(places | {"proportion": found[0]})], False, unit)
    return Layout([Block(places)], is_wide=False)


def _classes_across(
    path: Path, headings: dict[int, str], places: dict[str, int], kind: TableKind
) -> list[Block]:
    column = kind.across
    pattern = re.compile(_CLASS.format(prefix=_CLASS_PREFIX[column]))
    blocks, strange = [], []
    for place, heading in headings.items():
        match = pattern.fullmatch(_R_PLUS_GROUP.sub(r"\1+", heading))
        number = match["number"].replace(",", ".") if match else ""
        value = value_in(number, kind.columns[column], ".")
        if match and value is not None:
            plus_column = column if match["plus"] else None
            blocks.append(Block(places | {kind.values[0]: place}, {column: value}, plus_column))
        elif heading not in ASIDES | SAMPLE_SIZES:
            strange.append(heading)
    examples = f"3, {column}_3 or 7+" if column == "age" else "20, length_20 or 60+"
    if not blocks:
        raise InputError(
            f"{path}: missing: {column}. Expected the columns {column} and {kind.values[0]}, "
            f"or a column for each {column}, with headings such as {examples}"
        )
    if strange:
        raise InputError(
            f"{path}, column {listed(strange)}: expected one {column} in each heading, "
            f"such as {examples}; rename or remove it"
        )
    _refuse_twins(path, blocks, headings, kind.values[0])
    return blocks


def _names_across(
    path: Path, headings: dict[int, str], places: dict[str, int], kind: TableKind, names: Names
) -> list[Block]:
    value, *extras = kind.values
    meanings = _meanings(kind, names, said=[*places])
    blocks: list[Block] = []
    beside: list[tuple[int, str, dict[str, str]]] = []  # The se or the gear of a series.
    strange: list[str] = []
    for place, heading in headings.items():
        words = words_of(heading)
        stem, _, ending = words.rpartition("_")
        if words in meanings:
            meaning = _one_meaning(path, heading, meanings[words], names)
            blocks.append(Block(places | {value: place}, dict(meaning)))
        elif ending in extras and stem in meanings:
            beside.append((place, ending, _one_meaning(path, heading, meanings[stem], names)))
        elif heading not in ASIDES and not _is_left_out(words, names):
            strange.append(heading)
    if not blocks:
        raise InputError(_no_values(path, kind, list(headings.values()), meanings))
    if strange:
        raise InputError(_unknown_headings(path, kind, strange, meanings, names))
    _refuse_twins(path, blocks, headings, value)
    for extra in extras:
        if extra in places and len(blocks) > 1:
            example = f"{headings[blocks[0].places[value]]}_{extra}"
            raise InputError(f"{path}, column {extra}: say which series it is for, as in {example}")
    for place, extra, meaning in beside:
        owners = [block for block in blocks if meaning.items() <= block.fixed.items()]
        # One vessel samples every stock with the same gear, but each stock has its own se.
        fits = len(owners) == 1 or (owners and extra == "gear")
        if not fits or any(extra in block.places for block in owners):
            raise InputError(
                f"{path}, column {headings[place]}: expected it to be the only {extra} of one "
                f"column of values, with that column's heading and then _{extra}"
            )
        for block in owners:
            block.places[extra] = place
    return blocks


def words_of(name: str) -> str:
    """A heading may join two names with a space, an underscore or, as R does, a dot."""
    return re.sub(r"[_.:/-]+", "_", plain_name(name))


def _meanings(kind: TableKind, names: Names, said: list[str]) -> dict[str, list[dict[str, str]]]:
    """Every heading that a column of values could have, with the names that it stands for."""
    possible = names.possible(kind)
    owners = {pair[kind.owner] for pair in possible} - {""} if kind.owner not in said else set()
    stocks = {pair["stock"] for pair in possible} if "stock" not in said else set()
    meanings: dict[str, list[dict[str, str]]] = {}

    def add(heading: str, meaning: dict[str, str]) -> None:
        known = meanings.setdefault(words_of(heading), [])
        if meaning not in known:
            known.append(meaning)

    for stock in sorted(stocks):
        add(stock, {"stock": stock})
    if stocks and kind.owner == "series":
        stocks.add(ALL_STOCKS)
    for owner in sorted(owners):
        add(owner, {kind.owner: owner})
        for stock in sorted(stocks):
            add(f"{owner}_{stock}", {kind.owner: owner, "stock": stock})
            add(f"{stock}_{owner}", {kind.owner: owner, "stock": stock})
    return meanings


def _one_meaning(
    path: Path, heading: str, meanings: list[dict[str, str]], names: Names
) -> dict[str, str]:
    left = [meaning for meaning in meanings if not meaning.keys() & names.stated.keys()] or meanings
    if len(left) > 1:
        readings = [" with ".join(f"{key} {name}" for key, name in m.items()) for m in left]
        raise InputError(
            f"{path}, column {heading}: this could be {' or '.join(readings)}; "
            "give one of the names in a column of its own"
        )
    return left[0]


def _is_left_out(words: str, names: Names) -> bool:
    """With `only`, a file may have other columns, but not a misspelling of one that is wanted."""
    if names.only is None:
        return False
    return not any(f"_{words_of(name)}_" in f"_{words}_" for name in names.only)


def _no_values(
    path: Path, kind: TableKind, headings: list[str], meanings: dict[str, list[dict[str, str]]]
) -> str:
    value = kind.values[0]
    text = f"{path}: missing: {value}. Expected a column headed {value}"
    if meanings:
        text += f", or columns with headings such as {listed(sorted(meanings, key=len))}"
    return text + (f"; found {listed(headings)}" if headings else "")


def _unknown_headings(
    path: Path,
    kind: TableKind,
    strange: list[str],
    meanings: dict[str, list[dict[str, str]]],
    names: Names,
) -> str:
    others = f" Also unknown: {listed(strange[1:])}." if len(strange) > 1 else ""
    only = ", or list the wanted ones in the source's `only`" if names.has_source else ""
    return (
        f"{path}, column {strange[0]}: {unknown('heading', strange[0], meanings)}{others} "
        f"A heading names a {kind.owner}, a stock or both; rename or remove any other{only}"
    )


def _refuse_twins(path: Path, blocks: list[Block], headings: dict[int, str], value: str) -> None:
    seen: dict[frozenset[tuple[str, str | float]], str] = {}
    for block in blocks:
        meaning = frozenset(block.fixed.items())
        heading = headings[block.places[value]]
        if meaning in seen:
            raise InputError(
                f"{path}: the columns {seen[meaning]} and {heading} mean the same; expected it once"
            )
        seen[meaning] = heading
