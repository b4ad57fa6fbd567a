"""Makes a given model and its tables, with no [projection]."""

import numpy as np

from reference.generator.choices import (
    BIOMASS,
    COUNT,
    WEIGHT,
    Outline,
    Quantity,
    catchability,
)
from reference.generator.layout import Layout
from reference.generator.values import Values

CURVES = ["beverton_holt", "ricker", "hockey_stick"]
LAST_YEAR = 2020
R0 = 100
OWN_SERIES = ("first", "second")
FLEETS = ["trawl", "line", "net", "pot", "seine", "troll", "jig", "weir"]
BYCATCH_FLEETS = ["shrimp", "dredge"]


class GivenModelMaker:
    """After it is made, it has `content`, `tables` and `outline`."""

    def __init__(self, choose, always_fished, parts):
        self.choose = choose
        self.always_fished = always_fished
        min_age = choose.one_of([0, 0, 0, 1, 2, 3])
        self.ages = range(min_age, min_age + choose.whole(2, 5))
        self.past_years = range(LAST_YEAR - choose.one_of([6, 0, 2, 8, 12]), LAST_YEAR + 1)
        self.sexes = choose.whole(1, 2)
        self.stocks = ["cod", "ling", "pout"][: choose.one_of([1, 2, 2, 3])]
        self.layout = Layout(choose, self.stocks, self.sexes, parts if choose.chance(0.75) else ())
        self.values = Values(choose, self.layout, self.ages, self.past_years)

        # The library has another way to solve Baranov's equation for seven fleets or more.
        self.has_many_fleets = choose.chance(0.15)
        self.directed = FLEETS[: choose.whole(7, 8) if self.has_many_fleets else choose.whole(1, 3)]
        self.takes = self._stocks_of_fleets()
        self.open_seasons = {fleet: self._open_seasons() for fleet in self.takes}

        # Recruits of age 0 that settle early in the year come from the year before.
        self.residual_years = self.past_years[max(min_age, self.layout.has_seasons) :]
        self.fished_years = range(0)
        self.content = self._content()
        self.tables = self._tables()
        self.content["data"] = {kind: f"{kind}.csv" for kind in self.tables}
        self.outline = self._outline()

    def _stocks_of_fleets(self):
        choose = self.choose
        bycatch = BYCATCH_FLEETS[: choose.one_of([0, 0, 0, 1, 1, 2])]
        fleets = choose.shuffled([*self.directed, *bycatch])
        takes = {fleet: choose.some_of(self.stocks) for fleet in fleets}
        for stock in self.stocks:
            if not any(stock in takes[fleet] for fleet in self.directed):
                takes["trawl"].append(stock)
        return takes

    def _open_seasons(self):
        seasons = self.layout.seasons
        return self.choose.some_of(seasons) if self.choose.chance(0.25) else seasons

    def _content(self):
        choose = self.choose
        equations = ["baranov"] if self.has_many_fleets else ["pope", "baranov"]
        self.fleets = {fleet: self._fleet(fleet) for fleet in self.takes}
        content = {
            "given": True,
            "first_year": self.past_years[0],
            "last_year": LAST_YEAR,
            "min_age": self.ages[0],
            "max_age": self.ages[-1],
            "sexes": self.sexes,
            "plus_group": not choose.chance(0.3),
            "spawn_time": choose.one_of([0.0, 0.0, 0.3, 0.5, 1.0, *self.layout.boundaries]),
            "catch_equation": choose.one_of(equations),
            "stocks": {stock: self._stock(stock) for stock in self.stocks},
            "fleets": self.fleets,
            "indices": {name: self._index(name) for name in OWN_SERIES if choose.chance(0.6)},
        }
        return content | self.layout.content() | choose.optional(0.5, msy=self._msy)

    def _weights(self, stock, key, not_by=()):
        usual = np.linspace(0.4, 2, len(self.ages))
        return self.values.at_age(stock, key, usual, WEIGHT, not_by=not_by)

    def _selectivity(self, stock, key, not_by=()):
        count = len(self.ages)
        shapes = [np.linspace(0.2, 1, count), np.linspace(0, 1, count), np.linspace(1, 0.3, count)]
        if count > 2:  # It misses the oldest fish, which may be those that another fleet fills.
            shapes.append([*np.ones(count - 1), 0])
        return self.values.at_age(stock, key, self.choose.one_of(shapes), not_by=not_by)

    # ---- The tables of the definition.

    def _stock(self, stock):
        choose, count = self.choose, len(self.ages)
        M = choose.number(0.15, 0.7)
        # Only roughly, but near enough that a Ricker stock does not overshoot to nothing.
        per_recruit = np.linspace(0, 2, count) @ np.exp(-M * np.arange(count))
        usual_ssb = R0 / self.sexes * per_recruit
        content = {
            "mortality": self.values.at_age(stock, "mortality", [M] * count),
            "weight": self._weights(stock, "weight"),
            "recruitment": self._recruitment(stock, usual_ssb),
        }
        content["recruitment"] |= self.layout.shares_of_recruits(stock)
        if routes := self.layout.routes[stock]:
            content["movement"] = [self._movement(stock, route) for route in routes]
        recruits_maturity = choose.one_of([0, 0.4, 0.4] if self.ages[0] > 0 else [0, 0, 0.15])
        maturity = np.linspace(recruits_maturity, 1, count)
        if choose.chance(0.2):
            content["fecundity"] = self.values.at_age(stock, "fecundity", 2 * maturity, WEIGHT)
        else:
            content["maturity"] = self.values.at_age(stock, "maturity", maturity, most=1)
        if not choose.chance(0.2):
            numbers = R0 / self.sexes * np.exp(-(M + 0.1) * np.arange(count))
            by = [axis for axis in ("area", "morph") if choose.chance(0.5)]
            not_by = {"season", "year", "area", "morph"} - set(by)
            numbers /= np.prod([len(self.layout.axes(stock).get(axis, [1])) for axis in by])
            content["numbers"] = self.values.at_age(
                stock, "numbers", numbers, COUNT, by=by, not_by=not_by
            )
        content |= choose.optional(
            0.25,
            catch_weight=lambda: self._weights(stock, "catch_weight"),
            numbers_sd=lambda: choose.one_of([0.2, choose.numbers(0, 0.4, count)]),
            biomass_sd=lambda: choose.number(0.05, 0.3),
        )
        return content | self._past(stock, usual_ssb)

    def _movement(self, stock, route):
        choose = self.choose
        content = {"from": route.source, "to": route.to, "share": route.most}
        if route.season < self.layout.seasons[-1] or choose.chance(0.3):
            content["season"] = route.season
        if choose.chance(0.85):
            key = f"move_{route.source}_{route.to}_{route.season}"
            usual = choose.numbers(0.1 * route.most, 1.2 * route.most, len(self.ages))
            not_by = ("season", "area")
            content["share"] = self.values.at_age(stock, key, usual, most=route.most, not_by=not_by)
        return content

    def _recruitment(self, stock, usual_ssb):
        choose = self.choose
        curve = choose.one_of(CURVES)
        content = {
            "curve": curve,
            "h": self.values.number(stock, "h", 0.3, 1.4 if curve == "ricker" else 0.99),
            "R0": self.values.number(stock, "r0", 0.7 * R0, 1.3 * R0, lambda x: Quantity(x, COUNT)),
            "sd": 0.0 if choose.chance(0.1) else self.values.number(stock, "sd", 0.1, 0.7),
        }
        if curve == "ricker" and choose.chance(0.6):
            content["gamma"] = self.values.number(stock, "gamma", 0.4, 1.2)
        if curve == "beverton_holt" and self.values.draws and choose.chance(0.3):
            content["curve"] = "curve"
            for draw in self.values.draws:
                self.values.put("draws", "curve", choose.one_of(CURVES), stock=stock, draw=draw)
        return content | choose.optional(
            0.25,
            K=lambda: self.values.number(
                stock, "k", 1, 2, lambda x: Quantity(x * usual_ssb, BIOMASS)
            ),
            correlation=lambda: self.values.number(stock, "correlation", -0.4, 0.8),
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
            past["past_ssb"] = self.values.by_year(stock, "ssb", ssb_years, usual_ssb, BIOMASS)
        if recruit_years:
            past["past_recruits"] = self.values.by_year(stock, "recruits", recruit_years, R0, COUNT)
        return past

    def _fleet(self, fleet):
        choose, layout, stocks = self.choose, self.layout, self.takes[fleet]
        retention = np.linspace(0.4, 1, len(self.ages))
        content = {"selectivity": {s: self._fleet_selectivity(s, fleet) for s in stocks}}
        if layout.areas and choose.chance(0.7):
            content["area"] = choose.one_of(layout.areas)
        if layout.has_seasons and choose.chance(0.4):
            content["seasons"] = layout.list_by_season(self.open_seasons[fleet])
        if fleet not in self.directed:
            by_stock = {stock: choose.number(0.005, 0.04) for stock in stocks}
            content["bycatch_f"] = choose.one_of([by_stock, by_stock[stocks[0]]])
            if choose.chance(0.3):
                return content | {"retention": dict.fromkeys(stocks, 0.0)}
        return content | choose.optional(
            0.3,
            retention=lambda: {
                stock: self.values.at_age(stock, f"{fleet}_retention", retention, most=1)
                for stock in self.choose.some_of(stocks)
            },
            catch_weight=lambda: {
                stock: self._weights(stock, f"{fleet}_weight")
                for stock in self.choose.some_of(stocks)
            },
        )

    def _fleet_selectivity(self, stock, fleet):
        key, seasons = f"{fleet}_selectivity", self.layout.seasons
        if self.open_seasons[fleet] == seasons:
            return self._selectivity(stock, key)
        if_open = self._selectivity(stock, key, not_by=("season",))
        return {str(own): if_open if own in self.open_seasons[fleet] else 0.0 for own in seasons}

    def _index(self, name):
        choose = self.choose
        if choose.chance(0.4):
            content = {"fleet": choose.one_of(self.directed)}
            seen = self.takes[content["fleet"]]
        else:
            seen = choose.some_of(self.stocks)
            key = f"{name}_selectivity"
            content = {"selectivity": {s: self._selectivity(s, key, ("future",)) for s in seen}}
        has_area = "area" in self.fleets.get(content.get("fleet"), {})
        content |= self.layout.area_and_season(0.5, may_have_area=not has_area)
        content |= choose.optional(
            0.35,
            timing=self.layout.timing,
            of=lambda: "numbers",
            ages=lambda: some_ages(choose, self.ages),
        )
        of = content.get("of", "biomass")
        if "selectivity" in content and of == "biomass" and choose.chance(0.4):
            content["fish_weight"] = {
                s: self._weights(s, f"{name}_weight", ("future",)) for s in seen
            }
        labels = choose.some_of([*seen, "all"] if len(seen) > 1 else seen)
        content["q"] = {
            label: self.values.number(
                label, f"{name}_q", 0.005, 0.02, lambda x: catchability(x, of)
            )
            for label in labels
        }
        content["sigma"] = {s: self.values.number(s, f"{name}_sigma", 0.05, 0.4) for s in labels}
        for label in labels if choose.chance(0.7) else []:
            for year in choose.some_of(self.past_years[-5:]):
                row = {"series": name, "stock": label, "year": year}
                self.values.put("indices", "value", choose.number(0.5, 3), **row)
        return content

    def _msy(self):
        choose, fleets = self.choose, self.directed
        # Each stock needs a fleet that counts.
        counted = set(choose.some_of(fleets))
        for stock in self.stocks:
            if not any(stock in self.takes[fleet] for fleet in counted):
                counted.add(next(fleet for fleet in fleets if stock in self.takes[fleet]))
        counted = [fleet for fleet in fleets if fleet in counted]
        keys = choose.optional(0.5, of=lambda: "dead_catch")
        if len(fleets) > 1 and choose.chance(0.4):
            return keys | {"mix": {fleet: self._relative_f(fleet) for fleet in counted}}
        return keys | choose.optional(0.7, fleets=lambda: counted)

    def _relative_f(self, fleet):
        if self.layout.has_seasons and self.choose.chance(0.5):
            return self.layout.list_by_season(self.open_seasons[fleet])
        return self.choose.number(0.1, 1)

    # ---- The files.

    def _add_catches(self):
        """All fleets fish in `fished_years`. In other years they may rest."""
        choose, years = self.choose, self.past_years
        has_rests = not self.always_fished and choose.chance(0.5)
        first, last = choose.span(years) if has_rests else (years[0], years[-1])
        self.fished_years = range(first, last + 1)
        is_by_season = self.layout.has_seasons and choose.chance(0.5)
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
                    catch = choose.number(2, 20) if stock in taken else 0
                    self._add_catch(catch, is_by_season, year=year, stock=stock, fleet=fleet)

    def _add_catch(self, catch, is_by_season, **row):
        shares = self.choose.shares(self.open_seasons[row["fleet"]]) if is_by_season else {None: 1}
        for season, share in shares.items():
            self.values.put(
                "catch", "catch", Quantity(share * catch, BIOMASS), season=season, **row
            )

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
        return self.values.tables()

    def _outline(self):
        stocks, indices = self.content["stocks"].values(), self.content["indices"]
        listed, years = range(0), self.values.table_years
        if years and years[-1] <= LAST_YEAR:  # Or the table has the future.
            listed = range(years[0], years[-1] + 1)
        varying = self.values.keys_by_year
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
            layout=self.layout,
            bycatch_fleets=[fleet for fleet in self.takes if fleet not in self.directed],
            fleet_areas={name: own["area"] for name, own in self.fleets.items() if "area" in own},
            resting_fleets=[
                name for name, own in self.open_seasons.items() if own != self.layout.seasons
            ],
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
