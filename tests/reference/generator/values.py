"""Makes a given model's values, which stand either in its definition or in a column of a table."""

from collections import defaultdict
from itertools import product

import numpy as np

from reference.generator.choices import PLAIN, Quantity


class Values:
    def __init__(self, choose, layout, ages, past_years):
        self.choose = choose
        self.layout = layout
        self.ages = ages
        self.last_year = past_years[-1]
        self.draws = choose.one_of([[], [], [1, 2], [3, 5, 10]])
        self.table_years = self._table_years(past_years)
        self.cells = defaultdict(dict)  # By table, and then by what the row is of.
        self.keys_by_year = set()

    def _table_years(self, past_years):
        """The years that `at_age` has rows for: a run of past ones, and some of the future."""
        choose = self.choose
        if not choose.chance(0.5):
            return []
        first, last = choose.span(past_years)
        future = [self.last_year + ahead for ahead in (1, 2, 4) if choose.chance(0.25)]
        return [*range(first, last + 1), *future]

    def put(self, table, column, value, **row):
        of_row = frozenset((key, own) for key, own in row.items() if own is not None)
        self.cells[table].setdefault(of_row, row)[column] = value

    def tables(self):
        return {kind: list(rows.values()) for kind, rows in self.cells.items()}

    def number(self, stock, column, low, high, make=float):
        if not (self.draws and self.choose.chance(0.4)):
            return make(self.choose.number(low, high))
        for draw in self.draws:
            self.put("draws", column, make(self.choose.number(low, high)), stock=stock, draw=draw)
        return column

    def by_year(self, stock, column, years, usual, units):
        def near():
            return Quantity(usual * self.choose.number(0.4, 1.2), units)

        if not self.choose.chance(0.4):
            return {year: near() for year in years}
        for draw in self._some_draws():
            for year in years:
                self.put("by_year", column, near(), stock=stock, year=year, draw=draw)
        return column

    def at_age(self, stock, key, usual, units=PLAIN, most=np.inf, by=(), not_by=()):
        """Values near the `usual` ones, in any of the forms that a quantity by age may take.

        All of them are `by` some axes, and none is by those of `not_by`.
        """
        choose = self.choose

        def near():
            return [Quantity(min(own * choose.number(0.75, 1.25), most), units) for own in usual]

        def in_any_form(column, axes):
            needed = [axis for axis in axes if axis in by]
            forms = ["column", "nested"] + (
                [] if needed else ["column", "nested", "list", "number"]
            )
            form = choose.one_of(forms)
            # Few others are used, to keep the tables small.
            used = {axis: axes[axis] for axis in needed or choose.shuffled(list(axes))[:2]}
            if form == "nested" and used:
                axis = choose.one_of(used)
                rest = {
                    own: labels for own, labels in (axes if needed else used).items() if own != axis
                }
                return {label: in_any_form(f"{column}_{label}", rest) for label in axes[axis]}
            if form == "column":
                used = {axis: used[axis] for axis in used if needed or choose.chance(0.6)}
                self._fill_column(stock, column, near, used, self._years_of(key, not_by))
                return column
            return near()[len(usual) // 2] if form == "number" and min(usual) > 0 else near()

        axes = self.layout.axes(stock)
        return in_any_form(key, {axis: axes[axis] for axis in axes if axis not in not_by})

    def _some_draws(self):
        return self.draws if self.draws and self.choose.chance(0.5) else [None]

    def _years_of(self, key, not_by):
        if not self.table_years or "year" in not_by:
            return [None]
        self.keys_by_year.add(key)
        is_last_year_the_base = self.last_year in self.table_years and self.choose.chance(0.5)
        years = [own for own in self.table_years if own <= self.last_year or "future" not in not_by]
        return years if is_last_year_the_base else [*years, None]

    def _fill_column(self, stock, column, near, axes, years):
        draws = self._some_draws()
        for labels in product(*axes.values()):
            shared = near()
            for draw, year in product(draws, years):
                # Only the first age varies by draw, so that `uncertain_ages` meets both kinds.
                values = near()[:1] + shared[1:] if column.startswith("numbers") else near()
                row = dict(zip(axes, labels, strict=True), stock=stock, draw=draw, year=year)
                for age, value in zip(self.ages, values, strict=True):
                    self.put("at_age", column, value, age=age, **row)
