"""Makes a given model and its tables, with no [projection]."""

from collections import defaultdict

import numpy as np

from reference.generator.choices import (
    BIOMASS,
    COUNT,
    PLAIN,
    WEIGHT,
    Outline,
    Quantity,
    catchability,
)

CURVES = ["beverton_holt", "ricker", "hockey_stick"]
LAST_YEAR = 2020
R0 = 100
OWN_SERIES = ("first", "second")


class GivenModelMaker:
    """After it is made, it has `content`, `tables` and `outline`."""

    def __init__(self, choose, always_fished=False):
        self.choose = choose
        self.always_fished = always_fished
        min_age = choose.one_of([0, 0, 1, 2, 3])
        self.ages = range(min_age, min_age + choose.whole(2, 5))
        self.past_years = range(LAST_YEAR - choose.one_of([6, 0, 2, 8, 12]), LAST_YEAR + 1)
        self.sexes = choose.whole(1, 2)
        self.stocks = ["cod", "ling", "pout"][: choose.one_of([1, 2, 2, 3])]
        self.draws = choose.one_of([[], [], [1, 2], [3, 5, 10]])
        self.table_years = self._table_years()
        self.takes = self._stocks_of_fleets()

        self.cells = defaultdict(dict)  # By table, and then by what the row is of.
        self.columns_by_year = set()
        self.residual_years = self.past_years[min_age:]
        self.fished_years = range(0)
        self.content = self._content()
        self.tables = self._tables()
        self.content["data"] = {kind: f"{kind}.csv" for kind in self.tables}
        self.outline = self._outline()

    def _table_years(self):
        """The years that `at_age` has rows for: a run of past ones, and some of the future."""
        choose = self.choose
        if not choose.chance(0.5):
            return []
        first, last = choose.span(self.past_years)
        future = [LAST_YEAR + ahead for ahead in (1, 2, 4) if choose.chance(0.25)]
        return [*range(first, last + 1), *future]

    def _stocks_of_fleets(self):
        fleets = ["trawl", "line", "net"][: self.choose.whole(1, 3)]
        takes = {fleet: self.choose.some_of(self.stocks) for fleet in fleets}
        for stock in self.stocks:
            if not any(stock in own for own in takes.values()):
                takes[fleets[0]].append(stock)
        return takes

    def _content(self):
        choose = self.choose
        content = {
            "given": True,
            "first_year": self.past_years[0],
            "last_year": LAST_YEAR,
            "min_age": self.ages[0],
            "max_age": self.ages[-1],
            "sexes": self.sexes,
            "plus_group": not choose.chance(0.3),
            "spawn_time": choose.one_of([0.0, 0.0, 0.3, 0.5, 1.0]),
            "catch_equation": choose.one_of(["pope", "baranov"]),
            "stocks": {stock: self._stock(stock) for stock in self.stocks},
            "fleets": {fleet: self._fleet(fleet) for fleet in self.takes},
            "indices": {name: self._index(name) for name in OWN_SERIES if choose.chance(0.6)},
        }
        return content | choose.optional(0.4, msy=self._msy)

    # ---- Values, which stand either in the definition or in a column of a table.

    def _put(self, table, column, value, **row):
        self.cells[table].setdefault(tuple(row.items()), {})[column] = value

    def _number(self, stock, column, low, high, make=float):
        if not (self.draws and self.choose.chance(0.4)):
            return make(self.choose.number(low, high))
        for draw in self.draws:
            self._put("draws", column, make(self.choose.number(low, high)), stock=stock, draw=draw)
        return column

    def _at_age(self, stock, column, usual, units=PLAIN, most=np.inf, may_vary_by_year=True):
        """Values near the `usual` ones, in any of the forms that a quantity by age may take."""
        choose = self.choose

        def near():
            return [Quantity(min(own * choose.number(0.75, 1.25), most), units) for own in usual]

        form = choose.one_of(["list", "column", "column", "by sex", "number"])
        if form == "number" and min(usual) > 0:
            return near()[len(usual) // 2]
        if form == "by sex" and self.sexes == 2:
            return {"female": near(), "male": near()}
        if form != "column":
            return near()

        sexes = ["female", "male"] if self.sexes == 2 and choose.chance(0.5) else [None]
        draws = self.draws if self.draws and choose.chance(0.5) else [None]
        years = [None]
        if self.table_years and may_vary_by_year:
            self.columns_by_year.add((stock, column))
            is_last_year_the_base = LAST_YEAR in self.table_years and choose.chance(0.5)
            years = self.table_years + ([] if is_last_year_the_base else [None])
            if column.startswith(OWN_SERIES):  # A survey cannot change in the future.
                years = [year for year in years if not year or year <= LAST_YEAR]
        shared = near()
        for sex, draw, year in ((s, d, y) for s in sexes for d in draws for y in years):
            # Only the younger ages vary, so that `uncertain_ages` meets both kinds.
            values = near() if may_vary_by_year else near()[:1] + shared[1:]
            for age, value in zip(self.ages, values, strict=True):
                row = {"stock": stock, "age": age, "sex": sex, "draw": draw, "year": year}
                self._put("at_age", column, value, **row)
        return column

    def _by_year(self, stock, column, years, usual, units):
        def near():
            return Quantity(usual * self.choose.number(0.4, 1.2), units)

        if not self.choose.chance(0.4):
            return {year: near() for year in years}
        for draw in self.draws if self.draws and self.choose.chance(0.5) else [None]:
            for year in years:
                self._put("by_year", column, near(), stock=stock, year=year, draw=draw)
        return column

    def _weights(self, stock, column):
        return self._at_age(stock, column, np.linspace(0.4, 2, len(self.ages)), WEIGHT)

    def _selectivity(self, stock, column):
        count = len(self.ages)
        shapes = [np.linspace(0.2, 1, count), np.linspace(0, 1, count), np.linspace(1, 0.3, count)]
        if count > 2:  # It misses the oldest fish, which may be those that another fleet fills.
            shapes.append([*np.ones(count - 1), 0])
        return self._at_age(stock, column, self.choose.one_of(shapes))

    # ---- The tables of the definition.

    def _stock(self, stock):
        choose, count = self.choose, len(self.ages)
        M = choose.number(0.15, 0.7)
        # Only roughly, but near enough that a Ricker stock does not overshoot to nothing.
        per_recruit = np.linspace(0, 2, count) @ np.exp(-M * np.arange(count))
        usual_ssb = R0 / self.sexes * per_recruit
        content = {
            "mortality": self._at_age(stock, "mortality", [M] * count),
            "weight": self._weights(stock, "weight"),
            "recruitment": self._recruitment(stock, usual_ssb),
        }
        recruits_maturity = 0.4 if self.ages[0] > 0 and choose.chance(0.7) else 0
        maturity = np.linspace(recruits_maturity, 1, count)
        if choose.chance(0.2):
            content["fecundity"] = self._at_age(stock, "fecundity", 2 * maturity, WEIGHT)
        else:
            content["maturity"] = self._at_age(stock, "maturity", maturity, most=1)
        if not choose.chance(0.2):
            numbers = R0 / self.sexes * np.exp(-(M + 0.1) * np.arange(count))
            content["numbers"] = self._at_age(stock, "numbers", numbers, COUNT, np.inf, False)
        content |= choose.optional(
            0.25,
            catch_weight=lambda: self._weights(stock, "catch_weight"),
            numbers_sd=lambda: choose.one_of([0.2, choose.numbers(0, 0.4, count)]),
            biomass_sd=lambda: choose.number(0.05, 0.3),
        )
        return content | self._past(stock, usual_ssb)

    def _recruitment(self, stock, usual_ssb):
        choose = self.choose
        curve = choose.one_of(CURVES)
        content = {
            "curve": curve,
            "h": self._number(stock, "h", 0.3, 1.4 if curve == "ricker" else 0.99),
            "R0": self._number(stock, "r0", 0.7 * R0, 1.3 * R0, lambda x: Quantity(x, COUNT)),
            "sd": 0.0 if choose.chance(0.1) else self._number(stock, "sd", 0.1, 0.7),
        }
        if curve == "ricker" and choose.chance(0.6):
            content["gamma"] = self._number(stock, "gamma", 0.4, 1.2)
        if curve == "beverton_holt" and self.draws and choose.chance(0.3):
            content["curve"] = "curve"
            for draw in self.draws:
                self._put("draws", "curve", choose.one_of(CURVES), stock=stock, draw=draw)
        return content | choose.optional(
            0.25,
            K=lambda: self._number(stock, "k", 1, 2, lambda x: Quantity(x * usual_ssb, BIOMASS)),
            correlation=lambda: self._number(stock, "correlation", -0.4, 0.8),
        )

    def _past(self, stock, usual_ssb):
        choose, years = self.choose, self.past_years
        # The parents of the second year's recruits, and of all later ones, must be known.
        needed = [year for year in years if year >= LAST_YEAR + 2 - self.ages[0]]
        ssb_years = recruit_years = years
        if choose.chance(0.4):
            self.residual_years = range(0)
            ssb_years = [year for year in years if year in needed or choose.chance(0.6)]
            recruit_years = [year for year in years if choose.chance(0.6)]
        past = {}
        if ssb_years:
            past["past_ssb"] = self._by_year(stock, "ssb", ssb_years, usual_ssb, BIOMASS)
        if recruit_years:
            past["past_recruits"] = self._by_year(stock, "recruits", recruit_years, R0, COUNT)
        return past

    def _fleet(self, fleet):
        stocks = self.takes[fleet]
        retention = np.linspace(0.4, 1, len(self.ages))
        content = {"selectivity": {s: self._selectivity(s, f"{fleet}_selectivity") for s in stocks}}
        return content | self.choose.optional(
            0.3,
            retention=lambda: {
                stock: self._at_age(stock, f"{fleet}_retention", retention, most=1)
                for stock in self.choose.some_of(stocks)
            },
            catch_weight=lambda: {
                stock: self._weights(stock, f"{fleet}_weight")
                for stock in self.choose.some_of(stocks)
            },
        )

    def _index(self, name):
        choose = self.choose
        if choose.chance(0.4):
            content = {"fleet": choose.one_of(self.takes)}
            seen = self.takes[content["fleet"]]
        else:
            seen = choose.some_of(self.stocks)
            content = {
                "selectivity": {s: self._selectivity(s, f"{name}_selectivity") for s in seen}
            }
        content |= choose.optional(
            0.35,
            timing=lambda: choose.one_of(["start", 0.1, 0.25, 0.8]),
            of=lambda: "numbers",
            ages=lambda: some_ages(choose, self.ages),
        )
        of = content.get("of", "biomass")
        if "selectivity" in content and of == "biomass" and choose.chance(0.4):
            content["fish_weight"] = {s: self._weights(s, f"{name}_weight") for s in seen}
        labels = choose.some_of([*seen, "all"] if len(seen) > 1 else seen)
        content["q"] = {
            label: self._number(label, f"{name}_q", 0.005, 0.02, lambda x: catchability(x, of))
            for label in labels
        }
        content["sigma"] = {s: self._number(s, f"{name}_sigma", 0.05, 0.4) for s in labels}
        for label in labels if choose.chance(0.7) else []:
            for year in choose.some_of(self.past_years[-5:]):
                row = {"series": name, "stock": label, "year": year}
                self._put("indices", "value", choose.number(0.5, 3), **row)
        return content

    def _msy(self):
        choose, fleets = self.choose, list(self.takes)
        # Each stock needs a fleet that counts.
        counted = set(choose.some_of(fleets))
        for stock in self.stocks:
            if not any(stock in self.takes[fleet] for fleet in counted):
                counted.add(next(fleet for fleet in fleets if stock in self.takes[fleet]))
        counted = [fleet for fleet in fleets if fleet in counted]
        if len(fleets) > 1 and choose.chance(0.4):
            return {"mix": {fleet: choose.number(0.1, 1) for fleet in counted}}
        return choose.optional(0.7, fleets=lambda: counted)

    # ---- The files.

    def _add_catches(self):
        """All fleets fish in `fished_years`. In other years they may rest."""
        choose, years = self.choose, self.past_years
        has_rests = not self.always_fished and choose.chance(0.5)
        first, last = choose.span(years) if has_rests else (years[0], years[-1])
        self.fished_years = range(first, last + 1)
        for fleet in self.takes:
            never_fishes = has_rests and choose.chance(0.1)
            if never_fishes:
                self.fished_years = range(0)
            keenness = choose.one_of([0, 0.5, 1])
            for year in years:
                taken = self.takes[fleet]
                if never_fishes:
                    taken = []
                elif not first <= year <= last:
                    taken = self._taken_in_a_quiet_year(fleet, keenness)
                for stock in self.takes[fleet]:
                    catch = Quantity(choose.number(2, 20) if stock in taken else 0, BIOMASS)
                    self._put("catch", "catch", catch, year=year, stock=stock, fleet=fleet)

    def _taken_in_a_quiet_year(self, fleet, keenness):
        """One stock is taken whenever the fleet fishes, so that it has a reference stock."""
        if not self.choose.chance(keenness):
            return []
        always, *others = self.takes[fleet]
        return [always, *(stock for stock in others if self.choose.chance(0.6))]

    def _tables(self):
        if self.always_fished or not self.choose.chance(0.15):
            self._add_catches()
        msy = self.content.get("msy")
        if msy is not None and "mix" not in msy and self.fished_years and self.choose.chance(0.6):
            msy["years"] = self.choose.span(self.fished_years)
        return {
            kind: [dict(row) | values for row, values in rows.items()]
            for kind, rows in self.cells.items()
        }

    def _outline(self):
        stocks, indices = self.content["stocks"].values(), self.content["indices"]
        listed = range(0)
        if self.table_years and self.table_years[-1] <= LAST_YEAR:  # Or the table has the future.
            listed = range(self.table_years[0], self.table_years[-1] + 1)
        varying = {column for _, column in self.columns_by_year}
        of_fleets = {
            f"{fleet}_{key}" for fleet in self.takes for key in ("selectivity", "retention")
        }
        return Outline(
            past_years=self.past_years,
            ages=self.ages,
            stocks=self.stocks,
            fleets=self.takes,
            series={name: list(index["q"]) for name, index in indices.items()},
            cpue_series=[name for name, index in indices.items() if "fleet" in index],
            is_pope=self.content["catch_equation"] == "pope",
            usual_catch=25.0 * len(self.stocks),
            residual_years=self.residual_years,
            has_fecundity=any("fecundity" in stock for stock in stocks),
            has_numbers_sd=any("numbers_sd" in stock for stock in stocks),
            biology_years=listed if varying & {"mortality", "weight", "maturity"} else range(0),
            selectivity_years=listed if varying & of_fleets else range(0),
            fished_years=self.fished_years,
        )


def some_ages(choose, ages):
    """Two ages or more, so that every gear sees some fish."""
    first = choose.one_of(ages[:-1])
    return [first, choose.whole(first + 1, ages[-1])]
