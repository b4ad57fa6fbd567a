"""Makes a [projection] table, in groups of keys that a variant can redraw one by one."""

from reference.generator.choices import BIOMASS, PLAIN, WEIGHT, Quantity, catchability
from reference.generator.given_models import some_ages

NEW_SERIES = ["new_a", "new_b", "new_c"]
PROXIES = {"spr": (0.1, 0.9), "slope": (0.05, 0.6), "depletion": (0.15, 0.9)}  # And their levels.


class FutureMaker:
    def __init__(self, choose, outline):
        self.choose = choose
        self.outline = outline
        first = outline.past_years[-1] + 1
        self.years = range(first, first + choose.whole(4, 8))
        self.kobe = choose.one_of(PROXIES) if choose.chance(0.1) else None  # A run has only one.
        self.groups = {
            "changes": self._changes,
            "capacity": self._capacity,
            "recruitment": self._recruitment,
            "fishing": self._fishing,
            "allocation": self._allocation,
            "errors": self._errors_of_catch,
            "decisions": self._decisions,
            "series": self._series,
            "proxies": self._proxies,
        }

    def futures(self, count):
        """The later ones differ from the first in a group or two, so they may share a batch."""
        first = {name: make() for name, make in self.groups.items()}
        by_group = [first]
        for _ in range(count - 1):
            redrawn = [self.choose.one_of(self.groups) for _ in range(self.choose.whole(1, 3))]
            by_group.append(first | {name: self.groups[name]() for name in redrawn})
        return [self._joined(groups) for groups in by_group]

    def _joined(self, groups):
        future = {"last_year": self.years[-1]}
        for keys in groups.values():
            resample = future.get("resample", {}) | keys.get("resample", {})
            future |= keys | ({"resample": resample} if resample else {})
        return future

    def _catch(self):
        return Quantity(self.outline.usual_catch * self.choose.number(0.3, 1.5), BIOMASS)

    def _by_stock(self, make):
        if self.choose.chance(0.5):
            return {stock: make() for stock in self.outline.stocks}
        return make()

    # ---- Decisions and fishing.

    def _decisions(self):
        choose, fleets = self.choose, self.outline.directed
        keys = {}
        agreed = self.years[: choose.one_of([0, 0, 1, 2, 3])]
        by_f = []
        if agreed and choose.chance(0.5):
            by_f = choose.span(agreed)
            keys["agreed_f"] = {
                year: self._by_stock(lambda: choose.number(0.02, 0.5)) for year in by_f
            }
        by_tac = [year for year in agreed if not by_f or not by_f[0] <= year <= by_f[1]]
        if by_tac:
            keys["agreed_tac"] = {year: self._catch() for year in by_tac}
        if by_tac and len(fleets) > 1 and choose.chance(0.5):
            split = {fleet: choose.number(1, 5) for fleet in choose.some_of(fleets)}
            keys["agreed_split"] = {choose.one_of(by_tac): split}
        if choose.chance(0.2):
            keys["tac_interval"] = choose.whole(2, 3)
        elif choose.chance(0.25):
            keys["decision_years"] = choose.some_of(self.years[len(agreed) :])
        if choose.chance(0.25):
            keys["banking"] = choose.numbers(-0.6, 0.6, choose.whole(1, 3))
        return keys | choose.optional(
            0.35,
            previous_tac=self._catch,
            catch_lag=lambda: choose.one_of([1, 3]),
        )

    def _errors_of_catch(self):
        choose = self.choose
        keys = choose.optional(
            0.3,
            catch_factor=lambda: choose.number(0.7, 1.3),
            implementation_sd=lambda: choose.number(0.05, 0.3),
            reported_factor=lambda: choose.number(0.7, 1.2),
            reported_sd=lambda: choose.number(0.05, 0.3),
            random_stream=lambda: "shared",
        )
        if "implementation_sd" in keys and choose.chance(0.6):
            keys["implementation_correlation"] = choose.number(-0.5, 0.8)
        return keys

    def _fishing(self):
        choose, outline = self.choose, self.outline
        fleets = list(outline.fleets)
        return choose.optional(
            0.35,
            max_exploitation=lambda: choose.number(0.2, 0.95 if outline.is_pope else 3),
            fbar_ages=lambda: some_ages(choose, outline.ages),
            discards=lambda: {fleet: self._discards() for fleet in choose.some_of(fleets)},
            fleet_order=lambda: choose.shuffled(fleets),
            cpue_fleets=lambda: choose.some_of(fleets),
            limits=lambda: {"Blim": self._by_stock(self._catch)},
        )

    def _discards(self):
        choose = self.choose
        keys = choose.optional(0.6, factor=lambda: choose.number(1, 1.6))
        if choose.chance(0.6):
            keys |= {"extra": choose.number(0.05, 0.4), "ages": choose.span(self.outline.ages)}
        return keys

    def _allocation(self):
        choose, outline = self.choose, self.outline
        keys = choose.optional(0.35, sectors=self._sectors)
        if outline.layout.has_seasons and choose.chance(0.4):
            fleets = choose.some_of(list(outline.fleets))
            keys["season_split"] = {fleet: outline.layout.list_by_season() for fleet in fleets}
        if outline.fished_years and (len(outline.fleets) > 1 or outline.layout.has_seasons):
            keys |= choose.optional(0.35, split_years=self._years_with_fishing)
        if any(len(stocks) > 1 for stocks in outline.fleets.values()):
            keys |= choose.optional(
                0.35, ratio_varies=lambda: False, ratio_factor=lambda: choose.number(0.5, 2)
            )
            if outline.fished_years:
                keys |= choose.optional(0.35, ratio_years=self._years_with_fishing)
        return keys

    def _years_with_fishing(self):
        """They may also take in years in which some fleet rested."""
        first, last = self.choose.span(self.outline.fished_years)
        return [max(first - self.choose.whole(0, 2), self.outline.past_years[0]), last]

    def _sectors(self):
        fleets = self.choose.shuffled(self.outline.directed)
        cut = self.choose.whole(1, len(fleets))
        if cut == len(fleets):
            return {"whole": {"share": 1.0, "fleets": fleets}}
        share = self.choose.one_of([0.75, 0.375, 1.0])
        return {
            "large": {"share": share, "fleets": fleets[:cut]},
            "small": {"share": 1 - share, "fleets": fleets[cut:]},
        }

    def _proxies(self):
        choose = self.choose
        proxies = {
            f"at_{measure}": {measure: choose.number(*levels)}
            for measure, levels in PROXIES.items()
            if measure == self.kobe or choose.chance(0.3)
        }
        return {"proxies": proxies} | ({"kobe": f"at_{self.kobe}"} if self.kobe else {})

    # ---- Recruitment and change.

    def _recruitment(self):
        choose, outline = self.choose, self.outline
        keys = choose.optional(0.35, recruitment_centre=lambda: choose.one_of(["mean", "median"]))
        if not outline.has_numbers_sd:
            keys |= choose.optional(0.5, uncertain_ages=lambda: choose.whole(1, len(outline.ages)))
        if outline.has_draws and choose.chance(0.5):
            keys["from_draws"] = True
        if outline.is_fitted and len(outline.residual_years) > 3 and choose.chance(0.4):
            keys["recruitment_years"] = [
                choose.one_of(outline.residual_years[:-3]),
                outline.residual_years[-2],
            ]
        elif choose.chance(0.3) or (outline.is_fitted and not outline.residual_years):
            keys["recruitment_sd"] = choose.number(0.1, 0.7)
        if outline.residual_years and choose.chance(0.3):
            resample = {"recruitment": choose.span(outline.residual_years)}
            return keys | {"resample": resample | choose.optional(0.3, recentred=lambda: False)}
        return keys | choose.optional(
            0.35,
            recruitment_correlation=lambda: choose.one_of([choose.number(-0.4, 0.8), 0.6, 0.0]),
            recruitment_clip=lambda: choose.number(0.5, 2),
        )

    def _capacity(self):
        choose = self.choose
        if not choose.chance(0.4):
            return {}
        years = choose.optional(0.6, years=lambda: choose.whole(2, 5))
        return {"capacity": {"factor": choose.number(0.6, 1.4)} | years}

    def _changes(self):
        choose, outline = self.choose, self.outline
        keys = {}
        if count := choose.one_of([0, 1, 2, 3]):
            keys["changes"] = {f"change_{count - i}": self._change() for i in range(count)}
        windows = {"biology": outline.biology_years, "selectivity": outline.selectivity_years}
        resample = {
            kind: choose.span(years)
            for kind, years in windows.items()
            if years and choose.chance(0.4)
        }
        if resample:
            return keys | {"resample": resample}
        return keys | choose.optional(0.35, reference_year=lambda: choose.one_of(self.years))

    def _change(self):
        choose, layout = self.choose, self.outline.layout
        makers = [self._change_of_biology] * 3
        if any(layout.routes.values()):
            makers += [self._change_of_movement] * 2
        if len(layout.areas) > 1:
            makers.append(self._change_of_recruitment_areas)
        first, last = choose.span(range(self.years[0] - 1, self.years[-1] + 1))
        return choose.one_of(makers)(sorted({first, last, last + choose.one_of([0, 3])}))

    def _change_of_recruitment_areas(self, years):
        choose, outline = self.choose, self.outline
        values = {year: choose.shares(outline.layout.areas) for year in years}
        stock = choose.optional(0.4, stock=lambda: choose.one_of(outline.stocks))
        return {"of": "recruitment_areas", "values": values} | stock

    def _change_of_movement(self, years):
        choose, routes = self.choose, self.outline.layout.routes
        stock = choose.one_of(stock for stock in routes if routes[stock])
        route = choose.one_of(routes[stock])
        keys = {"stock": stock, "from": route.source, "to": route.to, "season": route.season}
        chosen = {key: own for key, own in keys.items() if choose.chance(0.6)}
        if choose.chance(0.5):
            return chosen | {"of": "movement", "factor": self._by_year(years, 0, 1)}
        # No route's share may pass its `most`, which is 0.25 at the least.
        most = route.most if chosen == keys else 0.25
        return chosen | {"of": "movement", "values": self._by_year(years, 0, most)}

    def _by_year(self, years, low, high):
        choose, count = self.choose, len(self.outline.ages)
        return {
            year: choose.one_of([choose.number(low, high), choose.numbers(low, high, count)])
            for year in years
        }

    def _change_of_biology(self, years):
        choose, outline = self.choose, self.outline
        of = choose.one_of(["mortality", "selectivity", "recruitment", "weight", "maturity"])
        change = {"of": of}
        stocks = outline.stocks
        if of == "selectivity" and choose.chance(0.5):
            change["fleet"] = choose.one_of(outline.fleets)
            stocks = outline.fleets[change["fleet"]]
        change |= choose.optional(0.4, stock=lambda: choose.one_of(stocks))

        if of == "recruitment":
            return change | {"factor": {year: choose.number(0.8, 1.25) for year in years}}
        has_area = change.get("fleet") in outline.fleet_areas
        change |= outline.layout.area_and_season(0.4, may_have_area=not has_area)
        if (of == "maturity" and outline.has_fecundity) or choose.chance(0.6):
            return change | {"factor": self._by_year(years, 0.8, 1.25)}
        return change | {"values": {year: self._values(of) for year in years}}

    def _values(self, of):
        low, high, units = {
            "mortality": (0.2, 0.5, PLAIN),
            "weight": (1, 2.5, WEIGHT),
            "maturity": (0.7, 1, PLAIN),
            "selectivity": (0.1, 1, PLAIN),
        }[of]
        values = [Quantity(self.choose.number(low, high), units) for _ in self.outline.ages]
        if of == "maturity" and self.outline.ages[0] == 0:
            return [0.0, *values[1:]]
        return values[0] if self.choose.chance(0.3) else values

    # ---- Series.

    def _series(self):
        choose, outline = self.choose, self.outline
        keys = {}
        if outline.cpue_series and choose.chance(0.5):
            keys["cpue"] = self._settings_of_own_series(is_cpue=True)
        if len(outline.cpue_series) < len(outline.series) and choose.chance(0.5):
            keys["surveys"] = self._settings_of_own_series(is_cpue=False)
        keys["indices"] = {
            name: self._settings_of_own_series(is_cpue=name in outline.cpue_series)
            for name in outline.series
            if choose.chance(0.4)
        }
        keys["indices"] |= {name: {"generate": False} for name in outline.ended_series}
        count = choose.whole(0, len(NEW_SERIES))
        keys["new_indices"] = {name: self._new_index() for name in NEW_SERIES[:count]}
        return keys

    def _settings_of_own_series(self, is_cpue):
        choose = self.choose
        gears = self.outline.cpue_gears if is_cpue else self.outline.survey_gears
        if choose.chance(0.15):
            return {"generate": False}
        gear = choose.optional(0.6, gear=lambda: choose.one_of(gears)) if gears else {}
        return self._settings() | gear

    def _settings(self):
        choose = self.choose
        return choose.optional(
            0.3,
            lag=lambda: choose.whole(1, 3),
            drift=lambda: choose.number(-0.05, 0.05),
            correlation=lambda: choose.number(-0.5, 0.8),
            interval=lambda: choose.whole(2, 3),
            missing=lambda: choose.some_of(self.years[:4]),
            power=lambda: choose.number(0.4, 1.3),
            needs_catch=lambda: True,
        ) | choose.optional(0.15, stopped=lambda: True)

    def _new_index(self):
        choose, outline = self.choose, self.outline
        of = choose.one_of(["biomass", "numbers", "ssb", "recruits", "mean_length"])
        index = {"of": of, "sigma": choose.number(0, 0.3)} | self._settings()
        index["q"] = catchability(choose.number(0.5, 2), of, index.get("power", 1))
        if of in ("biomass", "numbers"):
            index |= self._gear_of_new_index()
        if of == "mean_length":
            index.pop("needs_catch", None)
            if len(outline.fleets) > 1 or choose.chance(0.5):
                index["fleet"] = choose.one_of(outline.directed)
            if not outline.has_lengths or choose.chance(0.5):
                index["length"] = sorted(choose.numbers(10, 80, len(outline.ages)))
        if of not in ("ssb", "recruits"):
            index |= choose.optional(0.3, ages=lambda: some_ages(choose, outline.ages))
        fleet = index.get("fleet", "trawl" if of == "mean_length" else None)
        if of != "recruits":
            has_area = fleet in outline.fleet_areas
            index |= outline.layout.area_and_season(0.4, may_have_area=not has_area)
        if of == "ssb" or fleet in outline.resting_fleets:
            index.pop("season", None)
        if choose.chance(0.3):
            years = choose.some_of(outline.past_years[-4:])
            index["past"] = {year: choose.number(20, 200) for year in years}
        needs_stock = len(outline.stocks) > 1 and ("past" in index or "length" in index)
        if needs_stock or choose.chance(0.4):
            seen = outline.fleets.get(index.get("fleet"), outline.stocks)
            index["stock"] = choose.one_of([*seen, "all"])
        return index

    def _gear_of_new_index(self):
        choose, outline = self.choose, self.outline
        gear = choose.optional(0.5, timing=outline.layout.timing)
        fleets = [fleet for fleet in outline.directed if fleet not in outline.resting_fleets]
        if fleets and choose.chance(0.4):
            return gear | {"fleet": choose.one_of(fleets)}
        return gear | choose.optional(
            0.5, selectivity=lambda: choose.numbers(0.1, 1, len(outline.ages))
        )
