"""Real catches by stock and year. A gap is kept as a gap, and never counted as zero."""

from dataclasses import dataclass, field, replace

from mse._rules.real_data import RealIndices
from mse._study.definitions.table_names import possible_pairs, with_known_names
from mse._study.tables.cells import plain_name
from mse._study.tables.columns import ALL_STOCKS, AMOUNT, NAME, SEASON, TOTALS, YEAR, TableKind
from mse._study.tables.inputs import Input, label_of
from mse._study.tables.reader import Names, read_tables
from mse._study.tables.rows import Row, grouped, listed, once, spans
from mse._support.errors import Problems

# A rule sees each stock's total, so the fleets may have any names, or none.
CATCHES = TableKind(
    {"year": YEAR, "stock": NAME, "catch": replace(AMOUNT, may_be_missing=True)},
    {"fleet": NAME},
    values=("catch",),
    across="names",
)
SEASONAL_CATCHES = replace(CATCHES, optional=CATCHES.optional | {"season": SEASON})


@dataclass
class RealCatches:
    stocks: list[str]
    years: range  # From the file's first year to the last that the lag allows.
    label: str | None = None  # Of the tables, if any were given.
    stock_name: str | None = None  # What they call a stock that the indices do not name.
    totals: dict[tuple[str, int], float] = field(default_factory=dict)  # Only whole ones.
    absent_fleets: dict[tuple[str, int], list[str]] = field(default_factory=dict)
    by_fleet: dict[tuple[str, str, int], float] = field(default_factory=dict)  # With the stock.
    notes: list[str] = field(default_factory=list)

    def total(self, year: int) -> float | None:
        """Over all stocks; None if the year has a gap."""
        if any((stock, year) not in self.totals for stock in self.stocks):
            return None
        return sum(self.totals[stock, year] for stock in self.stocks)

    def gaps(self, stocks: list[str], years: range) -> str | None:
        """What the file lacks of these catches, in words."""
        lacking: dict[str, list[int]] = {}
        for stock in stocks:
            for year in years:
                if (stock, year) not in self.totals:
                    fleets = self.absent_fleets.get((stock, year))
                    whose = f"{stock} by {listed(fleets)}" if fleets else stock
                    lacking.setdefault(whose, []).append(year)
        if not lacking:
            return None
        gaps = "; ".join(f"{whose} in {spans(own)}" for whose, own in lacking.items())
        return f"{self.label} has no catch of {gaps} (write 0 for no catch)"


def read_catches(sources: list[Input], indices: RealIndices) -> RealCatches:
    last = indices.year - indices.model.projection.catch_lag
    if not sources:
        return RealCatches(indices.stocks, range(last, last + 1))
    stocks = indices.stocks
    if indices.is_ours:
        pairs = possible_pairs(indices.model, "catch")
    else:
        pairs = [("", stock) for stock in stocks]
    has_seasons = indices.is_ours and len(indices.model.seasons) > 1
    table = read_tables(sources, SEASONAL_CATCHES if has_seasons else CATCHES, Names(pairs))
    rows = table.rows + table.unobserved
    named = {row["stock"] for row in rows}
    stock_name = None
    if indices.lacks_stock and len(named) == 1 and named != {ALL_STOCKS}:
        (stock_name,) = named
        rows = [row.changed(stock=ALL_STOCKS) for row in rows]
    if not indices.named_stocks and named == {ALL_STOCKS}:
        stocks = [ALL_STOCKS]
    problems = Problems()
    rows = with_known_names(rows, {"stock": stocks}, problems)
    problems += counted_twice(rows)
    problems.raise_any()

    label, notes = label_of(sources), table.remarks
    if any(row["year"] > last for row in rows):
        notes.append(f"{label}: catches after {last} are not used, as they would not be known")
    rows = [row for row in rows if row["year"] <= last]
    first = min((row["year"] for row in rows if row["catch"] is not None), default=last)
    catches = RealCatches(stocks, range(first, last + 1), label, stock_name, notes=notes)
    for (stock,), own in grouped(rows, "stock").items():
        _add_stock(catches, stock, own)
    if indices.is_ours and stocks == indices.stocks:
        _add_unfished_years(catches, rows, indices)
        _note_absent_fleets(catches, rows, indices)
    return catches


def counted_twice(rows: list[Row]) -> list[str]:
    totals = [
        row
        for own in grouped(rows, "stock", "year").values()
        for row in own
        if any(other["fleet"] != row["fleet"] for other in own)
        and (row["fleet"] is None or row["fleet"] in TOTALS)
    ]
    text = "this looks like a total, beside catches by fleet; name its fleet, or remove it"
    return once(totals, "catch", text)


def _add_stock(catches: RealCatches, stock: str, rows: list[Row]) -> None:
    """As in a model, a fleet needs a row for every year from its first."""
    began = {
        fleet: min(row["year"] for row in own) for (fleet,), own in grouped(rows, "fleet").items()
    }
    known = [row for row in rows if row["catch"] is not None]
    for (fleet, year), own in grouped(known, "fleet", "year").items():
        if fleet:
            catches.by_fleet[fleet, stock, year] = sum(row["catch"] for row in own)
    for (year,), own in grouped(known, "year").items():
        present = {row["fleet"] for row in own}
        absent = [fleet for fleet, first in began.items() if first <= year and fleet not in present]
        if absent:
            catches.absent_fleets[stock, year] = [fleet or "an unnamed fleet" for fleet in absent]
        else:
            catches.totals[stock, year] = sum(row["catch"] for row in own)


def _add_unfished_years(catches: RealCatches, rows: list[Row], indices: RealIndices) -> None:
    """A stock may start later than the file does, where the model's data show it unfished."""
    model = indices.model
    for place, stock in enumerate(catches.stocks):
        began = min((row["year"] for row in rows if row["stock"] == stock), default=0)
        for year in range(catches.years.start, began):
            if year in model.years:
                in_model = indices.om.data.catch[year - model.first_year, place]
                if not in_model.any():
                    catches.totals[stock, year] = 0.0


def _note_absent_fleets(catches: RealCatches, rows: list[Row], indices: RealIndices) -> None:
    """Only a file that uses the model's names for its fleets can be seen to lack one."""
    in_file = {row["fleet"] for row in rows}
    in_model = {plain_name(fleet) for fleet in indices.model.fleets}
    if in_file and in_file < in_model:
        absent = listed(sorted(in_model - in_file))
        catches.notes.append(f"{catches.label} has no rows for the model's fleets {absent}")
