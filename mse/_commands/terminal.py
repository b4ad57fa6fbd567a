"""Tables in the terminal. Names are never read as markup, and numbers are never cut short."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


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
    from mse._report.decision import KEY

    for group, table in performance.attrs["decision"].items():
        show(table["columns"], table["data"], f"Performance on {group}")
    print(KEY)


def show_rules(table: Any) -> None:
    """What `tune` or `optimise` found, and how to run it."""
    turned = table.set_index("cmp").T.reset_index(names="")
    show_frame(turned if len(table) <= 4 else table, digits=6)
    for name, path in list(table.attrs["files"].items())[:1]:
        print(f"To use it: --cmp {_quoted(name)}, or from anywhere --cmp {_quoted(path)}")


def _quoted(word: str) -> str:
    return word if re.fullmatch(r"[\w.:/\\+-]+", word) else f'"{word}"'
