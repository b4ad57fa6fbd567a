"""What a table may leave unsaid: the names that its model, or its data source, can supply."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mse._study.tables.cells import plain_name
from mse._study.tables.columns import TableKind
from mse._study.tables.rows import Row, grouped, listed
from mse._support.errors import InputError


@dataclass(frozen=True)
class Names:
    pairs: Sequence[tuple[str, str]] = ()  # Each (series or fleet, stock) that the model has.
    stated: Mapping[str, str] = field(default_factory=dict)  # By column, from the data source.
    only: Sequence[str] | None = None  # The series or fleets that the data source asks for.
    has_source: bool = False  # Whether the user has a data source to add a key to.

    def possible(self, kind: TableKind) -> list[dict[str, str]]:
        return [
            {kind.owner: plain_name(owner), "stock": plain_name(stock)}
            for owner, stock in self.pairs
        ]


def fill(
    path: Path, rows: list[Row], kind: TableKind, names: Names, unsaid: list[str]
) -> list[str]:
    """Give rows their `unsaid` names wherever the model has one possibility. Returns notes."""
    possible = names.possible(kind)
    columns = [column for column in (kind.owner, "stock") if column in kind.columns]
    taken: dict[str, list[str]] = {}
    open_rows: list[Row] = []
    choices: dict[str, list[str]] = {}
    for key, group in grouped(rows, *columns).items():
        said = {column: name for column, name in zip(columns, key, strict=True) if name is not None}
        fitting = [pair for pair in possible if said.items() <= pair.items()] or possible
        for column in unsaid:
            if column in said:
                continue
            options = list(dict.fromkeys(pair[column] for pair in fitting))
            if len(options) == 1:
                taken.setdefault(column, []).append(options[0])
                for row in group:
                    row[column] = options[0]
            else:
                open_rows.append(group[0])
                choices.setdefault(column, options)
    if choices:
        raise InputError(_asking_for(path, choices, open_rows, kind, names))
    return [
        f"the {column} is not given, so it is taken from the model: {listed(found)}"
        for column, found in taken.items()
    ]


def _asking_for(
    path: Path, choices: dict[str, list[str]], rows: list[Row], kind: TableKind, names: Names
) -> str:
    example = {column: options[0] if options else "NAME" for column, options in choices.items()}
    wanted = " and ".join(
        f"{column} ({listed(options)})" if options else column
        for column, options in choices.items()
    )
    cures = [f"add a column headed {' and one headed '.join(choices)}"]
    value = kind.values[0] if kind.across == "names" else ""
    if headings := [row.headings[value] for row in rows if row.headings.get(value, value) != value]:
        wanted += f" for {listed(headings)}"
        cures.append(f"write headings such as '{' '.join([headings[0], *example.values()])}'")
    if names.has_source:
        keys = ", ".join(f'{column} = "{name}"' for column, name in example.items())
        cures.append(f'say it under [data], as in {{ file = "{path.name}", {keys} }}')
    return f"{path}: missing: {wanted}. To say which, {', or '.join(cures)}"
