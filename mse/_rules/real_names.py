"""The series and stocks of an index table, for a fishery that has no model to name them."""

from collections.abc import Sequence

from mse._study.tables.cells import name_in
from mse._study.tables.columns import ALL_STOCKS, KINDS
from mse._study.tables.grids import read_grid
from mse._study.tables.headers import Grid
from mse._study.tables.inputs import Input
from mse._study.tables.layouts import ASIDES, ROW_LABELS, words_of
from mse._study.tables.names import Names

INDICES = KINDS["indices"]


def own_names(
    sources: Sequence[Input], declared: list[str], of_model: list[str]
) -> list[Names] | None:
    """The names of each table, or None if some table uses a name of the model.

    The `declared` series are those that were given a lag.
    """
    grids = [read_grid(source, INDICES, None) for source in sources]
    if any(_mentions(grid, of_model) for grid in grids):
        return None
    return [_names(grid, declared) for grid in grids]


def _mentions(grid: Grid, names: list[str]) -> bool:
    texts = set(grid.header)
    for place, heading in enumerate(grid.header):
        if heading in ("series", "stock"):
            texts |= {name_in(cells[place]) for _, cells in grid.rows if place < len(cells)}
    return any(f"_{words_of(name)}_" in f"_{words_of(text)}_" for name in names for text in texts)


def _names(grid: Grid, declared: list[str]) -> Names:
    header = grid.header
    stated = {} if "stock" in header else {"stock": ALL_STOCKS}
    if "value" in header:
        if "series" not in header and len(declared) == 1:
            stated["series"] = declared[0]
        return Names(stated=stated)
    headings = _headings_of_values(header)
    if "series" in header:
        return Names([("", heading) for heading in headings])
    if "stock" in header:
        return Names([(heading, ALL_STOCKS) for heading in headings])
    # Beside a column `survey`, `survey_north` is another series, and not that of a stock.
    joined = [name for name in declared if words_of(name) not in map(words_of, headings)]
    pairs = [_series_and_stock(heading, joined, declared) for heading in headings]
    names_a_stock = any(stock != ALL_STOCKS for _, stock in pairs)
    return Names(pairs, {} if names_a_stock else stated)


def _headings_of_values(header: list[str]) -> list[str]:
    of_others = {f"{words_of(heading)}_{extra}" for heading in header for extra in ("se", "gear")}
    not_values = {"", *INDICES.columns, *ASIDES, *ROW_LABELS}
    return [
        heading
        for heading in header
        if heading not in not_values and words_of(heading) not in of_others
    ]


def _series_and_stock(heading: str, joined: list[str], declared: list[str]) -> tuple[str, str]:
    """Only a series that is known to be `joined` to a stock shows where a heading divides."""
    words = words_of(heading)
    if words in map(words_of, declared):
        return heading, ALL_STOCKS
    for series in sorted(joined, key=len, reverse=True):
        own = words_of(series)
        if words.startswith(f"{own}_"):
            return series, words.removeprefix(f"{own}_")
        if words.endswith(f"_{own}"):
            return series, words.removesuffix(f"_{own}")
    return heading, ALL_STOCKS
