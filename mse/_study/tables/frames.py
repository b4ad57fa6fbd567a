"""From a pandas DataFrame to a grid of cells, which is then read as that of a file is."""

from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING

from mse._study.tables.cells import Cell, name_in
from mse._study.tables.columns import TableKind
from mse._study.tables.headers import Grid, is_year, no_header

if TYPE_CHECKING:
    import pandas as pd


def frame_grid(path: Path, frame: "pd.DataFrame", kind: TableKind) -> Grid:
    """Rows are numbered from 0, as `iloc` numbers them."""
    header = [_heading(label) for label in frame.columns]
    columns = [_cells(frame.iloc[:, place]) for place in range(len(header))]
    for level, name in enumerate(frame.index.names):
        if name is None:
            continue
        named = _heading(name), _cells(frame.index.get_level_values(level))
        if named not in zip(header, columns, strict=True):  # set_index may keep the column too.
            header.append(named[0])
            columns.append(named[1])

    notes = []
    if kind.down == "year" and "year" not in header and _is_indexed_by_year(frame):
        header.append("year")
        columns.append(_cells(frame.index))
        notes.append("the index has no name, and is taken as the year")
    if kind.down is not None and kind.down not in header:
        raise no_header(path, kind, [[(0, list(header))]])

    rows = enumerate(map(list, zip(*columns, strict=True)))
    filled = [(number, cells) for number, cells in rows if any(cell != "" for cell in cells)]
    return Grid(header, filled, None, tuple(notes))


def _is_indexed_by_year(frame: "pd.DataFrame") -> bool:
    if frame.empty or frame.index.names != [None]:
        return False
    return all(map(is_year, _cells(frame.index)))


def _heading(label: object) -> str:
    """Columns with several levels, as `pivot` makes them, have their names joined."""
    levels = label if isinstance(label, tuple) else (label,)
    return name_in(" ".join(map(str, levels)))


def _cells(values: "pd.Series | pd.Index") -> list[Cell]:
    are_missing = values.isna().tolist()
    return [
        "" if is_missing else _cell(value)
        for value, is_missing in zip(values.tolist(), are_missing, strict=True)
    ]


def _cell(value: object) -> Cell:
    # A whole number goes as text, because a float would round a long label such as a fish's.
    if isinstance(value, Real) and not isinstance(value, Integral):
        return float(value)
    return str(value).strip()
