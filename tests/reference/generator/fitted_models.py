"""The stored fits that generated futures are laid over."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from reference import library
from reference.generator.choices import Outline
from reference.generator.layout import Layout

MADE_UP = Path(__file__).parents[1] / "study"
FIXTURES = Path(__file__).parents[2] / "fixtures"


class StoredFit(NamedTuple):
    name: str
    study: Path | None = None  # None for a bundled model.
    selectivity_years: range = range(0)  # Those that the reference can resample.


STORED_FITS = [
    StoredFit("older_recruits", MADE_UP),
    StoredFit("late_spawning", MADE_UP, range(2008, 2013)),
    StoredFit("yearly_biology", MADE_UP),
    StoredFit("base", FIXTURES / "format_1"),
    StoredFit("base", FIXTURES / "format_2"),
    StoredFit("rs1"),
    StoredFit("base2006"),
    StoredFit("rs11"),
    StoredFit("rob_b7"),  # K fell in the past.
    StoredFit("rob2006_discards"),
    StoredFit("hutton_ricker"),  # It has no residuals.
]


def outline_of(stored, choose):
    om, fit = _read(stored)
    definition = om.definition
    years = np.arange(definition.first_year, definition.last_year + 1)
    series = {}
    for name, stock in zip(fit["series"].values, fit["index_stock"].values, strict=True):
        series.setdefault(name, []).append(stock)
    return Outline(
        past_years=_as_range(years),
        ages=range(definition.min_age, definition.max_age + 1),
        stocks=list(definition.stocks),
        fleets={name: list(fleet.selectivity) for name, fleet in definition.fleets.items()},
        series=series,
        cpue_series=[name for name, index in definition.indices.items() if index.fleet],
        is_pope=definition.catch_equation == "pope",
        usual_catch=float(om.data.catch[-1].sum()),
        residual_years=_as_range(years[~np.isnan(fit["residual"].values).any(axis=1)]),
        layout=Layout(choose, definition.stocks, definition.sexes),
        is_fitted=True,
        has_draws=om.draws_path.exists(),
        has_lengths=all(stock.growth for stock in definition.stocks.values()),
        selectivity_years=stored.selectivity_years,
        fished_years=_as_range(years[-4:]),
        cpue_gears=_gears(om, is_cpue=True),
        survey_gears=_gears(om, is_cpue=False),
        ended_series=tuple(name for name, index in definition.indices.items() if index.effort),
    )


@cache
def _read(stored):
    om = library.model(stored.study, stored.name)
    return om, library.stored_fit(om)


def _gears(om, is_cpue):
    indices, rows = om.definition.indices, om.data.tables["indices"]
    gears = {row.get("gear") for row in rows if bool(indices[row["series"]].fleet) == is_cpue}
    return tuple(sorted(gears - {None}))


def _as_range(years):
    return range(int(years[0]), int(years[-1]) + 1) if len(years) else range(0)
