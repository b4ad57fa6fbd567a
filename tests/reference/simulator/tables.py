"""Looks up the values of a given model, which stand in its definition or in a table."""

import numpy as np

from reference.simulator.inputs import ages_of


def draw_labels(data):
    rows = [row for kind in ("at_age", "by_year", "draws") for row in data.tables[kind]]
    return sorted({row.get("draw") for row in rows} - {None}) or [None]


class Tables:
    """The values of one stock in one draw. A value that is text names a column."""

    def __init__(self, definition, data, stock, draw):
        self.definition = definition
        self.rows = {
            kind: [
                row
                for row in data.tables[kind]
                if row["stock"] == stock and row.get("draw") in (None, draw)
            ]
            for kind in ("at_age", "by_year", "draws")
        }
        morphs = definition.stocks[stock].recruitment.morphs if stock in definition.stocks else ()
        self.axes = {
            "season": [str(place + 1) for place in range(len(definition.seasons))],
            "area": definition.areas or [None],
            "morph": list(morphs) or [None],
            "sex": ["female", "male"][: definition.sexes],
            "age": [str(age) for age in ages_of(definition)],
        }

    def number(self, value):
        return self.rows["draws"][0][value] if isinstance(value, str) else value

    def by_year(self, value):
        if not isinstance(value, str):
            return dict(value)
        return {row["year"]: row[value] for row in self.rows["by_year"] if row[value] is not None}

    def at_age(self, value, year=None):
        """(season, area, morph, sex, age) in a year, or in the base."""
        values = np.full([len(labels) for labels in self.axes.values()], np.nan)
        for block, own in self.blocks(value, year):
            values[block] = own
        return values

    def blocks(self, value, year=None, labels=None):
        """Each number or list that the value holds, with the slices that it stands for."""
        labels = labels or {}
        if isinstance(value, dict):
            axis = next(name for name, own in self.axes.items() if set(own) == set(value))
            for label, own in value.items():
                yield from self.blocks(own, year, labels | {axis: label})
        elif isinstance(value, str):
            for row in self._rows_in_force(value, year):
                of_row = {axis: str(row[axis]) for axis in self.axes if row.get(axis) is not None}
                if all(labels.get(axis, label) == label for axis, label in of_row.items()):
                    yield from self.blocks(row[value], year, labels | of_row)
        else:
            yield tuple(self._slice(axis, labels.get(axis)) for axis in self.axes), value

    def _slice(self, axis, label):
        if label is None:
            return slice(None)
        place = self.axes[axis].index(label)
        return slice(place, place + 1)

    def _rows_in_force(self, column, year):
        rows = [row for row in self.rows["at_age"] if row[column] is not None]
        listed = {row.get("year") for row in rows}
        last_data_year = self.definition.last_year
        so_far = [own for own in listed - {None} if year is not None and own <= year]
        if so_far and year > last_data_year:  # The future starts from the base, not from the past.
            so_far = [own for own in so_far if own > last_data_year]
        chosen = max(so_far, default=None if None in listed else last_data_year)
        return [row for row in rows if row.get("year") == chosen]
