"""Tables in the terminal. Names are never read as markup, and numbers are never cut short."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from textwrap import fill, indent, shorten
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

SCREEN_LINES = 30


def text_of(value: Any, digits: int = 4) -> str:
    if isinstance(value, float):
        return (
            ""
            if value != value
            else f"{value:.{digits}g}"
            if abs(value) < 10**digits
            else f"{value:.0f}"
        )
    return str(value)


def show(
    columns: Sequence[str], rows: Iterable[Sequence[Any]], title: str = "", digits: int = 4
) -> None:
    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for place, name in enumerate(columns):
        is_number = any(isinstance(row[place], int | float) for row in rows)
        table.add_column(Text(str(name)), justify="right" if is_number else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(text_of(value, digits)) for value in row))
    console = Console()
    needed = console.measure(table, options=console.options.update(width=10_000)).maximum
    if title:
        console.print(Text(title, style="bold"), soft_wrap=True)
    wraps_well = console.is_terminal and columns[-1] == "description"
    Console(width=console.width if wraps_well else needed).print(table)


def show_frame(frame: Any, title: str = "", digits: int = 4) -> None:
    show(list(frame.columns), frame.itertuples(index=False), title, digits)


def show_decision(performance: Any) -> None:
    for group, table in performance.attrs["decision"].items():
        headings, *rows = (
            [name, *(cell.replace(" (", "\n(") for cell in cells)]
            for name, *cells in [table["columns"], *table["data"]]
        )
        title = f"Performance on {group}"
        for places in _side_by_side([headings, *rows]):
            show([headings[p] for p in places], ([row[p] for p in places] for row in rows), title)
            title = " "
    print(performance.attrs["key"])


def _screen_width() -> int:
    return max(Console().width, 60) if Console().is_terminal else 100


def _side_by_side(rows: list[list[str]]) -> list[list[int]]:
    """The columns, in lots that each fit the screen. The first column is in every lot."""
    lots = [[0]]
    widths = [
        3 + max(len(line) for cell in column for line in cell.split("\n"))
        for column in zip(*rows, strict=True)
    ]
    for place in range(1, len(widths)):
        if len(lots[-1]) > 1 and sum(widths[p] for p in [*lots[-1], place]) > _screen_width():
            lots.append([0])
        lots[-1].append(place)
    return lots


def show_rules(table: Any) -> None:
    """What `tune` or `optimise` found, and how to run it."""
    from mse._rules.loading import is_name_of  # `mse --help` must not wait for NumPy.
    from mse._study.folders import Study

    turned = table.set_index("cmp").T.reset_index(names="")
    title = f"Figures are on {table.attrs['om']}, unless they name another set"
    show_frame(turned if len(table) <= 4 else table, title, digits=6)
    for name, path in list(table.attrs["files"].items())[:1]:
        if is_name_of(Study.at(None), name, Path(path)):
            print(f"To use it: --cmp {_quoted(name)}, or from anywhere --cmp {_quoted(path)}")
        else:
            print(f"To use it: --cmp {_quoted(path)}. Here the name {name} would not find it.")


def _quoted(word: str) -> str:
    return word if re.fullmatch(r"[\w.:/\\+-]+", word) else f'"{word}"'


def show_outline(study: Any) -> None:
    """On one screen: of a large study, only the names of the rules and the first of the models."""
    if len(study) <= SCREEN_LINES:
        show_frame(study)
        return
    width = _screen_width()
    main = study[study["kind"].isin(["trial", "set"])]
    room = max(width - 12 - max(map(len, main["name"]), default=0), 20)
    show_frame(
        main.assign(description=[shorten(t, room, placeholder="…") for t in main["description"]])
    )
    for kind in ("rule", "model"):
        names = list(study["name"][study["kind"] == kind])
        print(f"\n{len(names)} {kind}s; `mse list {kind}s` describes them:")
        print(indent(fill(" ".join(names), width - 2, max_lines=5, placeholder=" …"), "  "))
