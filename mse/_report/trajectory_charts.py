"""Charts over time for the rules on one model or set: worms, overlays, Kobe and TAC change."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mse._evaluation.results.reading import Results
from mse._report.chart import Chart, Layer, Panel, extent, heights, hline, sharing_axes, vline
from mse._report.labels import pooling_note
from mse._report.styles import Style, told_apart
from mse._report.summaries import (
    KINDS,
    KOBE_CHANCES,
    LEVELS,
    LOWER,
    MEDIAN,
    OF_ALL_STOCKS,
    UPPER,
    Summaries,
    Variable,
    over_models,
)
from mse._statistics.trajectories import Frame

BANDS = "The line is the median, and the bands hold 50, 75 and 95% of replicates."
RECENT_YEARS = 6  # Of the past, in a chart of several rules.
# Left and right of B_MSY, for below and then above F_MSY.
KOBE_COLOURS = (("#F0E442", "#009E73"), ("#D55E00", "#E69F00"))
FAR = 1e3
MOST_AREA_PANELS = 8  # Of one variable.
YEARS_BETWEEN_MARKERS = 3
RISKY_WHEN_HIGH = ("f", "exploitation")


def rule_styles(results: Results) -> dict[str, Style]:
    colours = results.trial.colours
    return told_apart({rule: Style.of_rule(rule, colours.get(rule)) for rule in results.rules})


def _markers(years: range, values: np.ndarray, style: Style, rule: str) -> Layer:
    """At the end of a rule's line, or all along it."""
    step = -YEARS_BETWEEN_MARKERS if style.has_twin else -len(years) - 1
    return Layer("points", years[::step], values[::step], style=style, rule=rule)


def usual_variables(results: Results, group: str, chart: str) -> list[str]:
    """Models differ in size, so the biomass of a set is relative."""
    biomass = "depletion" if len(results.groups[group]) > 1 else "ssb"
    return {
        "worms": ["tac", "cpue", biomass],
        "overlay": ["tac", "cpue", "ssb_over_start", "ssb_over_B_MSY"],
        "kobe": ["ssb_over_target", "f_over_target"],
        "kobe_chances": list(KOBE_CHANCES),
        "tac_change": ["tac_change"],
    }[chart]


def by_stock(names: Sequence[str], stocks: Sequence[str]) -> list[Variable]:
    return [
        Variable(name, stock)
        for name in names
        for stock in ([None] if name in OF_ALL_STOCKS else stocks)
    ]


def by_area(names: Sequence[str], stocks: Sequence[str], areas: Sequence[str]) -> list[Variable]:
    return [own._replace(area=area) for own in by_stock(names, stocks) for area in areas]


def by_fleet(names: Sequence[str], stocks: Sequence[str], fleets: Sequence[str]) -> list[Variable]:
    return [own._replace(fleet=fleet) for own in by_stock(names, stocks) for fleet in fleets]


def frames_of(results: Results, group: str) -> list[Frame]:
    source = results.source(results.rules_on(group)[0], group)
    assert source is not None
    return [source[0].frames[om] for om in results.groups[group]]


def shared_areas(results: Results, group: str) -> list[str]:
    first, *others = frames_of(results, group)
    return [area for area in first.areas if all(area in own.areas for own in others)]


def usual_panels(results: Results, group: str, chart: str, stocks: Sequence[str]) -> list[Variable]:
    """A worm plot also has the biomass and the catch of each area."""
    names = usual_variables(results, group, chart)
    areas = shared_areas(results, group) if chart == "worms" else []
    shown = areas if 1 < len(areas) * len(stocks) <= MOST_AREA_PANELS else []
    return by_stock(names, stocks) + by_area([names[-1], "catch"], stocks, shown)


@dataclass
class TrajectoryCharts:
    summaries: Summaries
    group: str
    styles: dict[str, Style]  # Of the rules that are shown.
    stocks: Sequence[str]
    years: tuple[int, int] | None = None

    def _variables(self, chart: str) -> list[Variable]:
        return usual_panels(self.summaries.results, self.group, chart, self.stocks)

    def _bands(self, rule: str, variable: Variable) -> np.ndarray:
        return self.summaries.future[self.group, rule, variable].bands

    def _within(self, years: range) -> range:
        first, last = self.years or (years.start, years.stop)
        return range(max(years.start, first), min(years.stop, last + 1))

    def _cut(self, values: np.ndarray, years: range) -> np.ndarray:
        """From all the projected years to these."""
        start = self.summaries.frame.years.start
        return values[..., years.start - start : max(years.stop - start, 0)]

    @cached_property
    def _projected(self) -> range:
        return self._within(self.summaries.frame.years)

    @cached_property
    def _ruled(self) -> range:
        return self._within(self.summaries.frame.future_years)

    @cached_property
    def _first_year(self) -> list[Layer]:
        frame = self.summaries.frame
        return [vline(frame.future_years[0])] if frame.spin_up_years else []

    def _caption(self, text: str) -> str:
        text += " The upright line marks the rule's first year." * len(self._first_year)
        return text + pooling_note(self.summaries.results, self.group)

    def _shaded(self, rule: str, variable: Variable, years: range) -> list[Layer]:
        bands, style = self._cut(self._bands(rule, variable), years), self.styles[rule]
        shaded = [
            Layer(
                "band",
                years,
                low=bands[i],
                high=bands[-1 - i],
                style=style,
                alpha=0.16,
                name=f"{1 - 2 * LEVELS[i]:.0%} range",
            )
            for i in range(MEDIAN)
        ]
        return [*shaded, Layer("line", years, bands[MEDIAN], style=style, width=2.2, name="median")]

    def _history(self, variable: Variable, length: int) -> list[Layer]:
        """The median, in its 95% band. They join the future where every rule starts alike."""
        past = self.summaries.past.get((self.group, variable))
        every = range(self.summaries.past_years.start, self.summaries.frame.years.start + 1)
        years = self._within(every) if self.years else every[-length - 1 :]
        if past is None or len(years) < 2:
            return []
        first, *others = (self._bands(rule, variable)[:, :1] for rule in self.styles)
        is_shared = all(np.allclose(first, other) for other in others)
        joined = np.hstack([past, first if is_shared else first * np.nan])
        bands = joined[:, years.start - every.start : years.stop - every.start]
        line = Layer("line", years, bands[MEDIAN], name="past")
        if not (bands[UPPER, :-1] > bands[LOWER, :-1] * (1 + 1e-6)).any():
            return [line]
        name = "past, 95% range"
        return [
            Layer("band", years, low=bands[LOWER], high=bands[UPPER], alpha=0.2, name=name),
            line,
        ]

    def _reference(self, variable: Variable) -> list[Layer]:
        """B_MSY for a biomass, and else 1 for whatever is relative."""
        if variable.name not in ("ssb", "depletion"):
            return [hline(1)] if KINDS[variable.name].over else []
        results = self.summaries.results
        members, place = results.groups[self.group], results.frame.stocks.index(str(variable.stock))
        by_model = []
        for frame in frames_of(results, self.group):
            points = {name: frame.reference[name] for name in ("K", "B_MSY")}
            if variable.area:
                area = frame.areas.index(variable.area)
                points = {name: frame.reference[f"{name}_by_area"][..., area] for name in points}
            scale = (
                np.where(points["K"] > 0, points["K"], np.nan)
                if variable.name == "depletion"
                else 1
            )
            by_model.append((points["B_MSY"] / scale)[:, [place]])
        return [hline(over_models(by_model, np.array(list(members.values())), (0.5,)).item())]

    def _panel(self, variable: Variable, layers: list[Layer]) -> Panel:
        kind = KINDS[variable.name]
        whose = ", ".join(filter(None, [variable.stock, variable.area, variable.fleet]))
        title = f"{whose}: {kind.title}" if whose else kind.title
        units = self.summaries.results.units
        words = {"units": units, "kobe": self.summaries.frame.kobe} | self.summaries.base_years
        label = kind.label.format(**words).removesuffix(" ()")
        return self._over_time(title, [*layers, *self._first_year], label, from_zero=True)

    def _over_time(self, title: str, layers: list[Layer], label: str, from_zero: bool) -> Panel:
        spans = [layer.x for layer in layers if isinstance(layer.x, range) and len(layer.x)]
        first, last = self.years or (min(x[0] for x in spans), max(x[-1] for x in spans))
        room = max(0.02 * (last - first), 1 if last - first < 2 else 0.3)
        x_range = first - room, last + room
        return Panel(title, layers, "Year", label, from_zero, whole_x=True, x_range=x_range)

    def worms(self, chosen: list[Variable] | None = None) -> list[Chart]:
        """One for each rule, all on the same axes."""
        variables, years = chosen or self._variables("worms"), self._projected
        backdrops = {own: self._history(own, 1000) + self._reference(own) for own in variables}
        caption = self._caption(
            f"{BANDS} Thin lines are single replicates, and grey is the past, with the 95% range "
            "of its models or draws. Dashes mark the median B_MSY on biomass, whether absolute "
            "or over unfished, and 1 on any other ratio."
        )

        def panel(rule: str, variable: Variable) -> Panel:
            worms = self._cut(self.summaries.future[self.group, rule, variable].worms, years)
            thin = Layer("line", years, worms, style=Style("#000000"), width=0.6, alpha=0.7)
            layers = [*self._shaded(rule, variable, years), thin, *backdrops[variable]]
            return self._panel(variable, layers)

        charts = []
        for rule in self.styles:
            panels = [panel(rule, variable) for variable in variables]
            name, title = f"worm_{self.group}_{rule}", f"{rule} on {self.group}"
            charts.append(Chart(name, title, caption, panels, rule=rule))
        return sharing_axes(charts)

    def overlay(self, chosen: list[Variable] | None = None) -> Chart:
        years, panels = self._projected, []
        for variable in chosen or self._variables("overlay"):
            layers = self._history(variable, RECENT_YEARS) + self._reference(variable)
            tail = UPPER if KINDS[variable.name].of in RISKY_WHEN_HIGH else LOWER
            dashes: dict[str, Any] = {"name": f"{100 * LEVELS[tail]:g}%ile", "dashed": True}
            for rule, style in self.styles.items():
                bands = self._cut(self._bands(rule, variable), years)
                own: dict[str, Any] = {"style": style, "rule": rule}
                layers += [
                    Layer("line", years, bands[MEDIAN], name="median", **own),
                    Layer("line", years, bands[tail], width=1, **dashes, **own),
                    _markers(years, bands[MEDIAN], style, rule),
                ]
            panels.append(self._panel(variable, layers))
        has_rates = any(KINDS[own.name].of in RISKY_WHEN_HIGH for own in chosen or ())
        caption = self._caption(
            "Solid lines are medians, and dashed lines lower 2.5%iles"
            f"{', or upper 97.5%iles for a rate of fishing' * has_rates}. Grey is the past."
        )
        name, title = f"overlay_{self.group}", f"Rules over time on {self.group}"
        chart = Chart(name, title, caption, panels, legend=self.styles)
        return sharing_axes([chart], with_bands=False)[0]

    def kobe(self) -> Chart:
        years = self._ruled
        tracks: dict[str, list[Layer]] = {stock: [] for stock in self.stocks}
        for stock, layers in tracks.items():
            for rule, style in self.styles.items():
                across, up = by_stock(["ssb_over_target", "f_over_target"], [stock])
                x, y = (self._cut(self._bands(rule, axis), years) for axis in (across, up))
                end_x, end_y = x[MEDIAN, -1:], y[MEDIAN, -1:]
                own: dict[str, Any] = {"style": style, "rule": rule}
                notes, last = list(map(str, years)), str(years[-1])
                track = Layer("line", x[MEDIAN], y[MEDIAN], width=1.2, **own)
                arm = Layer("line", x[[LOWER, UPPER], -1], end_y.repeat(2), width=0.8, **own)
                end = Layer("points", end_x, end_y, y[LOWER, -1:], y[UPPER, -1:], width=3, **own)
                layers += [
                    replace(track, name="medians", notes=notes),
                    replace(arm, name="ends of the 95% range of B", notes=[last] * 2),
                    replace(end, name="last medians", notes=[last], bounds="95% range of F"),
                ]
        every = [layer for layers in tracks.values() for layer in layers]
        x_range = extent([[1.5], *(layer.x for layer in every)], from_zero=True)
        y_range = extent([[1.5], *heights([Panel("", every)])], from_zero=True)
        panels = [
            Panel(
                stock,
                _quadrants() + own,
                f"B / B_{self.summaries.frame.kobe}",
                f"F / F_{self.summaries.frame.kobe}",
                x_range=x_range,
                y_range=y_range,
            )
            for stock, own in tracks.items()
        ]
        caption = (
            f"Yearly medians from {years[0]}. The marker is {years[-1]}, and its cross holds 95% "
            "of replicates each way. Green is safe on both counts, and red on neither."
        ) + pooling_note(self.summaries.results, self.group)
        title = f"Kobe plot on {self.group}"
        return Chart(f"kobe_{self.group}", title, caption, panels, legend=self.styles)

    def kobe_chances(self) -> Chart:
        years, panels = self._ruled, []
        for variable in self._variables("kobe_chances"):
            layers = []
            for rule, style in self.styles.items():
                chances = self._cut(self._bands(rule, variable)[0], years)
                layers.append(Layer("line", years, chances, style=style, rule=rule, name="chance"))
                layers.append(_markers(years, chances, style, rule))
            title = f"{variable.stock}: in the {variable.name}"
            panel = self._over_time(title, layers, "Chance", from_zero=True)
            panels.append(replace(panel, y_range=(-0.03, 1.03)))
        b, f = (f"{own}_{self.summaries.frame.kobe}" for own in "BF")
        caption = f"Green is B ≥ {b} with F < {f}. Red is B < {b} with F ≥ {f}."
        caption += pooling_note(self.summaries.results, self.group)
        name, title = f"kobe_chances_{self.group}", f"Kobe chances over time on {self.group}"
        return Chart(name, title, caption, panels, legend=self.styles)

    def tac_change(self) -> Chart:
        panels = []
        for rule in self.styles:
            layers = [hline(0), *self._shaded(rule, Variable("tac_change"), self._ruled)]
            panel = self._over_time(rule, layers, "Change in TAC (%)", from_zero=False)
            panels.append(replace(panel, rule=rule))
        name, title = f"tac_change_{self.group}", f"Yearly change in TAC on {self.group}"
        caption = BANDS + pooling_note(self.summaries.results, self.group)
        return sharing_axes([Chart(name, title, caption, panels, columns=4)])[0]


def _quadrants() -> list[Layer]:
    return [
        Layer("band", x, low=[low] * 2, high=[high] * 2, style=Style(colour), alpha=0.22)
        for (low, high), colours in zip(((0, 1), (1, FAR)), KOBE_COLOURS, strict=True)
        for x, colour in zip(((0, 1), (1, FAR)), colours, strict=True)
    ]
