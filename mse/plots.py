"""The report's plots as Matplotlib figures.

`runs` is the table that `mse.run` returned, the folder of a stored run, or a list of either.
`om` is a model or set of the run, by default the first. These options are common:

- `cmp`: the rules to show, by default all.
- `size`: the width in inches, or (width, height). A journal's column is about 3.4 wide.
- `caption`: False leaves out the title and the caption.
- `axes`: your own axes to draw on, one for each panel, in place of `size` and `caption`.

Plots over time also take `years` as (first, last), and `stocks`.
"""

from collections.abc import Sequence as _Sequence
from typing import Any as _Any

from matplotlib.figure import Figure

from mse._evaluation.results.reading import Runs as _Runs
from mse._report import choices as _choices

__all__ = [
    "intervals", "intervals_by_model", "kobe", "kobe_chances", "overlay", "tac_change",
    "trade_off", "worms",
]  # fmt: skip

_Names = str | _Sequence[str] | None
_Years = tuple[int, int] | None
_Size = float | tuple[float, float] | None


def worms(
    runs: _Runs,
    *,
    om: str | None = None,
    cmp: _Names = None,
    variables: _Names = None,
    stocks: _Names = None,
    areas: _Names = None,
    fleets: _Names = None,
    years: _Years = None,
    size: _Size = None,
    caption: bool = True,
    axes: _Any = None,
) -> Figure:
    """One rule's medians and bands, with single replicates. By default it is the first rule.

    `variables` are among tac, cpue, catch, ssb, depletion, ssb_over_B_MSY, ssb_over_start,
    recruits, exploitation, f and f_over_F_MSY. With `areas` or `fleets`, each of those gets its own
    panels: an area has catch, biomass and exploitation, and a fleet has tac and catch.
    """
    chart = _choices.over_time("worms", runs, om, cmp, variables, stocks, years, areas, fleets)
    return _choices.drawn(chart, size, caption, axes)


def overlay(
    runs: _Runs,
    *,
    om: str | None = None,
    cmp: _Names = None,
    variables: _Names = None,
    stocks: _Names = None,
    areas: _Names = None,
    fleets: _Names = None,
    years: _Years = None,
    size: _Size = None,
    caption: bool = True,
    axes: _Any = None,
) -> Figure:
    """The medians and risky tails of the rules. `variables` are as in `worms`."""
    chart = _choices.over_time("overlay", runs, om, cmp, variables, stocks, years, areas, fleets)
    return _choices.drawn(chart, size, caption, axes)


def kobe(
    runs: _Runs,
    *,
    om: str | None = None,
    cmp: _Names = None,
    stocks: _Names = None,
    years: _Years = None,
    size: _Size = None,
    caption: bool = True,
    axes: _Any = None,
) -> Figure:
    """Median F against median biomass, both over their MSY levels, and their last spread."""
    chart = _choices.over_time("kobe", runs, om, cmp, None, stocks, years)
    return _choices.drawn(chart, size, caption, axes)


def kobe_chances(
    runs: _Runs,
    *,
    om: str | None = None,
    cmp: _Names = None,
    stocks: _Names = None,
    years: _Years = None,
    size: _Size = None,
    caption: bool = True,
    axes: _Any = None,
) -> Figure:
    """The yearly chance of being in the green, and in the red, of the Kobe plot."""
    chart = _choices.over_time("kobe_chances", runs, om, cmp, None, stocks, years)
    return _choices.drawn(chart, size, caption, axes)


def tac_change(
    runs: _Runs,
    *,
    om: str | None = None,
    cmp: _Names = None,
    years: _Years = None,
    size: _Size = None,
    caption: bool = True,
    axes: _Any = None,
) -> Figure:
    """The yearly percentage change in TAC under each rule."""
    chart = _choices.over_time("tac_change", runs, om, cmp, None, None, years)
    return _choices.drawn(chart, size, caption, axes)


def intervals(
    runs: _Runs,
    *,
    om: str | None = None,
    cmp: _Names = None,
    variables: _Names = None,
    size: _Size = None,
    caption: bool = True,
    axes: _Any = None,
) -> Figure:
    """Each statistic with its 95% interval, across rules. `variables` names statistics."""
    chart = _choices.by_statistic("intervals", runs, om, cmp, variables)
    return _choices.drawn(chart, size, caption, axes)


def intervals_by_model(
    runs: _Runs,
    *,
    om: str | None = None,
    cmp: _Names = None,
    variables: _Names = None,
    size: _Size = None,
    caption: bool = True,
    axes: _Any = None,
) -> Figure:
    """The decision statistics, or the `variables`, across the members of a set."""
    chart = _choices.by_statistic("intervals_by_model", runs, om, cmp, variables)
    return _choices.drawn(chart, size, caption, axes)


def trade_off(
    runs: _Runs,
    *,
    om: str | None = None,
    cmp: _Names = None,
    variables: _Names = None,
    size: _Size = None,
    caption: bool = True,
    axes: _Any = None,
) -> Figure:
    """Catch against risk, or the first of two statistics in `variables` against the second."""
    chart = _choices.by_statistic("trade_off", runs, om, cmp, variables)
    return _choices.drawn(chart, size, caption, axes)
