"""Charts over time for the rules on one model or set: worms, overlays, Kobe and TAC change."""

from collections.abc import Callable
from functools import cache

import numpy as np

from mse._evaluation.results.reading import Results
from mse._report.chart import Chart, Layer, Panel, Style, hline, vline
from mse._statistics.pooling import pooled_quantiles, quantiles
from mse._statistics.statistics import Trajectories, relative_change

LEVELS = (0.025, 0.125, 0.25, 0.5, 0.75, 0.875, 0.975)
LOWER, MEDIAN = 0, 3
MOST_REPLICATES = 5000  # Of each model: more would not move a band by the width of a line.
WORMS = 5
BANDS = "The line is the median, and the bands hold 50, 75 and 95% of replicates."

Scale = Callable[[Trajectories], np.ndarray | float]


def rule_styles(results: Results) -> dict[str, Style]:
    return {rule: Style.number(place) for place, rule in enumerate(results.rules)}


def with_units(label: str, units: str) -> str:
    return f"{label} ({units})" if units else label


def band_layers(years: range, bands: np.ndarray, style: Style) -> list[Layer]:
    shaded = [
        Layer("band", years, low=bands[i], high=bands[-1 - i], style=style, alpha=0.16)
        for i in range(MEDIAN)
    ]
    return [*shaded, Layer("line", years, bands[MEDIAN], style=style, width=2.2)]


class _RuleOnGroup:
    """The few summaries that the charts need. The trajectories themselves are not kept."""

    def __init__(self, results: Results, group: str, rule: str) -> None:
        source, members = results.source(rule, group), results.groups[group]
        assert source is not None
        runs = list(source[0].trajectories(source[1], list(members), source[0].spans()[0]))
        weights, frame = np.array(list(members.values())), results.frame
        start, end = frame.years[0], frame.years[-1]
        self.past_years = range(
            max(runs[0].frame.past_years.start, start - max(35, len(frame.years))), start
        )
        self.bands: dict[tuple[str, str | None], np.ndarray] = {}
        self.past: dict[tuple[str, str | None], np.ndarray] = {}
        self.worms: dict[tuple[str, str | None], list[np.ndarray]] = {}

        def add(name: str, of: str, stock: str | None, scale: Scale = lambda _: 1.0) -> None:
            with np.errstate(divide="ignore", invalid="ignore"):
                scales = [np.reshape(scale(run), (-1, 1)) for run in runs]
                scaled = list(zip(runs, scales, strict=True))
                future = np.array([run.window(of, stock, start, end) / s for run, s in scaled])
                if of in frame.past:
                    past = [_scaled_past(run, of, stock, self.past_years, s) for run, s in scaled]
                    self.past[name, stock] = _quantiles_over_models(past, weights, LEVELS)
            self.bands[name, stock] = pooled_quantiles(future, weights, LEVELS)
            picks = [
                (i * max(len(runs) // WORMS, 1) % len(runs), i % future.shape[1])
                for i in range(WORMS)
            ]
            self.worms[name, stock] = [future[pick].copy() for pick in picks]

        first = frame.future_years[0]
        has_base = first > start or np.isfinite(frame.past["cpue"][0, -1])
        self.cpue_year = first - 1 if has_base else first
        add("tac", "tac", None)
        add(
            "cpue",
            "cpue",
            None,
            lambda run: run.window("cpue", None, self.cpue_year, self.cpue_year),
        )
        for stock in frame.stocks:
            add("ssb", "ssb", stock)
            add("over start", "ssb", stock, _at(stock, first))
            add("over msy", "ssb", stock, _reference("B_MSY", stock))
            add("pressure", "f", stock, _reference("F_MSY", stock))
        change = np.array(
            [100 * relative_change(run.window("tac", None, first - 1, end)) for run in runs]
        )
        self.bands["change", None] = pooled_quantiles(change, weights, LEVELS)
        self.msy_ssb = {}
        for stock in frame.stocks:
            by_model = [run.reference("B_MSY", stock) for run in runs]
            self.msy_ssb[stock] = _quantiles_over_models(by_model, weights, (0.5,)).item()

    def history(self, name: str, stock: str | None, years: int = 1000) -> list[Layer]:
        """The median, in its 95% band. Both end on the first projected year, to join the future."""
        bands = np.hstack([self.past[name, stock], self.bands[name, stock][:, :1]])[:, -years - 1 :]
        when = range(self.past_years.stop + 1 - bands.shape[1], self.past_years.stop + 1)
        line = Layer("line", when, bands[MEDIAN])
        if np.allclose(bands[0, :-1], bands[-1, :-1], equal_nan=True):
            return [line]
        return [Layer("band", when, low=bands[0], high=bands[-1], alpha=0.2), line]


def _scaled_past(
    run: Trajectories, of: str, stock: str | None, years: range, scale: np.ndarray
) -> np.ndarray:
    """(draw, year). The first replicates take the draws in order."""
    past = run.past(of, stock, years[0], years[-1])[: len(run.replicates)]
    return past / (scale[: len(past)] if len(past) > 1 else np.median(scale))


def _at(stock: str, year: int) -> Scale:
    return lambda run: run.window("ssb", stock, year, year)


def _reference(name: str, stock: str) -> Scale:
    return lambda run: run.reference(name, stock)


def _quantiles_over_models(
    by_model: list[np.ndarray], weights: np.ndarray, levels: tuple[float, ...]
) -> np.ndarray:
    """From each model's (draw, year) to (level, year), over the models that have each year."""
    counts = [len(own) for own in by_model]
    each = (weights / counts).repeat(counts)
    found = np.full((by_model[0].shape[1], len(levels)), np.nan)
    for year, column in enumerate(np.vstack(by_model).T):
        order = np.argsort(column)[: np.isfinite(column).sum()]
        if len(order):
            found[year] = quantiles(column[order], each[order], levels)
    return found.T


class TrajectoryCharts:
    def __init__(self, results: Results, group: str) -> None:
        self.group, self.frame, self.units = group, results.frame, results.units
        self.styles = {
            r: s for r, s in rule_styles(results).items() if r in results.rules_on(group)
        }
        self._first_year = [vline(self.frame.future_years[0])] if self.frame.spin_up_years else []
        marked = " The upright line marks the rule's first year."
        self._first_year_caption = marked if self._first_year else ""
        self._of = cache(lambda rule: _RuleOnGroup(results, group, rule))

    def worms(self, rule: str) -> Chart:
        own, years = self._of(rule), self.frame.years

        def panel(title: str, label: str, name: str, stock: str | None, *extra: Layer) -> Panel:
            worms = [
                Layer("line", years, worm, style=Style("#000000"), width=0.6, alpha=0.7)
                for worm in own.worms[name, stock]
            ]
            bands = band_layers(years, own.bands[name, stock], self.styles[rule])
            layers = [*bands, *worms, *own.history(name, stock), *extra, *self._first_year]
            return Panel(title, layers, "Year", label, from_zero=True, whole_x=True)

        biomass = with_units("Female spawning biomass", self.units)
        panels = [
            panel("TAC, after past catches", with_units("TAC", self.units), "tac", None),
            panel(
                "CPUE, without observation error",
                f"CPUE ({own.cpue_year} = 1)",
                "cpue",
                None,
                hline(1),
            ),
            *(
                panel(stock, biomass, "ssb", stock, hline(own.msy_ssb[stock]))
                for stock in self.frame.stocks
            ),
        ]
        caption = (
            f"{BANDS} Thin lines are single replicates, grey is the past with its 95% band, "
            "and dashes on biomass mark the median B_MSY."
        ) + self._first_year_caption
        return Chart(
            f"worm_{self.group}_{rule}", f"{rule} on {self.group}", caption, panels, rule=rule
        )

    def overlay(self) -> Chart:
        years, first = self.frame.years, self._of(next(iter(self.styles)))

        def panel(title: str, label: str, name: str, stock: str | None) -> Panel:
            layers = [*first.history(name, stock, years=6), *([] if name == "tac" else [hline(1)])]
            layers += self._first_year
            for rule, style in self.styles.items():
                bands = self._of(rule).bands[name, stock]
                layers.append(Layer("line", years, bands[MEDIAN], style=style, rule=rule))
                layers.append(
                    Layer("line", years, bands[LOWER], style=style, rule=rule, dashed=True, width=1)
                )
                layers.append(
                    Layer("points", years[-1:], bands[MEDIAN, -1:], style=style, rule=rule)
                )
            return Panel(title, layers, "Year", label, from_zero=True, whole_x=True)

        panels = [
            panel("TAC", with_units("TAC", self.units), "tac", None),
            panel("CPUE", f"CPUE ({first.cpue_year} = 1)", "cpue", None),
        ]
        for stock in self.frame.stocks:
            panels += [
                panel(stock, f"B / B{self.frame.future_years[0]}", "over start", stock),
                panel(stock, "B / B_MSY", "over msy", stock),
            ]
        caption = (
            "Solid lines are medians and dashed lines lower 2.5%iles. B is female spawning biomass."
        ) + self._first_year_caption
        return Chart(
            f"overlay_{self.group}",
            f"Rules over time on {self.group}",
            caption,
            panels,
            legend=self.styles,
        )

    def kobe(self) -> Chart:
        years, panels = self.frame.future_years, []
        for stock in self.frame.stocks:
            layers = [hline(1), vline(1)]
            for rule, style in self.styles.items():
                x, y = (
                    self._of(rule).bands[name, stock][MEDIAN, -len(years) :]
                    for name in ("over msy", "pressure")
                )
                layers.append(Layer("line", x, y, style=style, rule=rule, width=1))
                layers.append(Layer("points", x[-1:], y[-1:], style=style, rule=rule, width=3))
            panels.append(Panel(stock, layers, "B / B_MSY", "F / F_MSY"))
        caption = (
            f"Yearly medians from {years[0]} to {years[-1]}, which has the marker. "
            "The lower right is safe on both counts."
        )
        return Chart(
            f"kobe_{self.group}", f"Kobe plot on {self.group}", caption, panels, legend=self.styles
        )

    def tac_change(self) -> Chart:
        panels = [
            Panel(
                rule,
                [
                    hline(0),
                    *band_layers(
                        self.frame.future_years, self._of(rule).bands["change", None], style
                    ),
                ],
                "Year",
                "Change in TAC (%)",
                whole_x=True,
                rule=rule,
            )
            for rule, style in self.styles.items()
        ]
        return Chart(
            f"tac_change_{self.group}",
            f"Yearly change in TAC on {self.group}",
            BANDS,
            panels,
            columns=4,
        )
