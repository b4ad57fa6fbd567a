"""Makes the seasons, areas and morphs of a given model, and the keys that refer to them."""

from itertools import accumulate
from typing import NamedTuple

# The sums of the last two round to either side of the boundaries at 0.3 and 0.8.
SEASONS = [[0.25, 0.75], [0.5, 0.5], [0.3, 0.2, 0.3, 0.2], [0.1, 0.2, 0.7], [0.1, 0.7, 0.2]]
AREAS = ["west", "south", "east"]
MORPHS = ["slow", "fast", "late"]
PARTS = ("seasons", "areas", "morphs")


class Route(NamedTuple):
    source: str
    to: str
    season: int
    most: float  # Its share is no more, so that those out of one area sum to 1 or less.


class Layout:
    def __init__(self, choose, stocks, sexes, parts=()):
        """It may have any of `parts`."""
        self.choose = choose
        self.sexes = sexes
        parts = [part for part in parts if choose.chance(0.7)]
        self.lengths = choose.one_of(SEASONS) if "seasons" in parts else [1.0]
        self.seasons = list(range(1, len(self.lengths) + 1))
        self.areas = AREAS[: choose.one_of([1, 2, 2, 2, 3, 3])] if "areas" in parts else []
        counts = [0, 2, 2, 3] if "morphs" in parts else [0]
        self.morphs = {stock: MORPHS[: choose.one_of(counts)] for stock in stocks}
        self.routes = {stock: list(self._routes()) for stock in stocks}

    @property
    def has_seasons(self):
        return len(self.seasons) > 1

    @property
    def boundaries(self):
        """The times of year at which one season gives way to the next."""
        return [round(time, 9) for time in accumulate(self.lengths[:-1])]

    def content(self):
        seasons = {"seasons": self.lengths} if self.has_seasons else {}
        return seasons | ({"areas": self.areas} if self.areas else {})

    def axes(self, stock):
        """What a value by age may also be by."""
        axes = {
            "season": [str(season) for season in self.seasons],
            "area": self.areas,
            "morph": self.morphs.get(stock, []),
            "sex": ["female", "male"][: self.sexes],
        }
        return {name: labels for name, labels in axes.items() if len(labels) > 1}

    def _routes(self):
        choose = self.choose
        if len(self.areas) < 2 or choose.chance(0.1):
            return
        for season in choose.some_of(self.seasons):
            for source in choose.some_of(self.areas):
                ends = choose.some_of([area for area in self.areas if area != source])
                for to, most in zip(ends, [1.0] if len(ends) == 1 else [0.25, 0.75], strict=True):
                    yield Route(source, to, season, most)

    def shares_of_recruits(self, stock):
        """The keys that divide them."""
        keys = self._settlement()
        if len(self.areas) > 1:
            keys["areas"] = self.choose.shares(self.areas)
        if morphs := self.morphs[stock]:
            shares = self.choose.shares(morphs, may_leave_out=False)
            keys["morphs"] = {name: {"share": shares[name]} | self._settlement() for name in morphs}
        return keys

    def _settlement(self):
        choose = self.choose
        makers = {}
        if len(self.areas) > 1:
            makers["areas"] = lambda: choose.shares(self.areas)
        if self.has_seasons:
            makers["seasons"] = lambda: choose.shares(self.seasons)
        if self.sexes == 2:
            makers["female_share"] = lambda: choose.number(0.35, 0.75)
        return choose.optional(0.5, **makers)

    def list_by_season(self, seasons=None):
        """Shares that sum to 1, of only these seasons."""
        shares = self.choose.shares(seasons or self.seasons)
        return [shares.get(season, 0.0) for season in self.seasons]

    def timing(self):
        return self.choose.one_of(["start", 0.1, 0.25, 0.8, 1.0, *self.boundaries])

    def area_and_season(self, probability, may_have_area=True):
        makers = {}
        if self.areas and may_have_area:
            makers["area"] = lambda: self.choose.one_of(self.areas)
        if self.has_seasons:
            makers["season"] = lambda: self.choose.one_of(self.seasons)
        return self.choose.optional(probability, **makers)
