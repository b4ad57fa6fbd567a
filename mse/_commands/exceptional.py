"""`mse exceptional`: are new data within the ranges that a stored run projected?"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse._evaluation.results.reading import open_results
from mse._report.chart import Chart, Layer, Panel, Style
from mse._report.drawing import write_chart
from mse._report.tables import write_csv
from mse._statistics.pooling import INTERVAL, pooled_quantiles
from mse._study.tables.columns import KINDS
from mse._study.tables.grids import plain_name
from mse._study.tables.reader import read_table
from mse._support.errors import InputError, Problems, unknown
from mse._support.paths import PathLike

log = logging.getLogger("mse")

INSIDE, OUTSIDE = Style("#000000"), Style("#D55E00", "D")


@dataclass(frozen=True)
class _Compared:
    statistic: str
    series: str
    stock: str
    observed: np.ndarray  # (year)
    simulated: np.ndarray  # (model, replicate, year)


def exceptional(
    run: PathLike,
    *,
    indices: PathLike,
    om: str | None = None,
    cmp: str | None = None,
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Set each new index, and each survey-CPUE discrepancy, beside its 95% projected range.

    The method is that of Rademeyer (2012), Appendix 10.III. `om` and `cmp` default to the run's
    first. The table and a plot go to `out`, by default the folder "exceptional" in the run's.
    """
    with open_results(run) as results:
        group, rule = results.choose(om, cmp)
        members, stored, start = results.groups[group], results.runs[0], results.frame.years.start
        weights = np.array(list(members.values()))
        arrays = stored.arrays.sel(cmp=rule, om=list(members))
        years, ahead = arrays["index_year"].values, arrays["index_year"].values >= start
        observed = _observed(Path(indices), arrays, weights)
        ahead &= years <= years[np.isfinite(observed).any(axis=0)].max(initial=0) + 3
        rows = []
        for item in _comparisons(arrays, observed):
            for y in np.flatnonzero(ahead & np.isfinite(item.simulated).all(axis=(0, 1))):
                value, simulated = item.observed[y], item.simulated[..., y]
                low, middle, high = pooled_quantiles(simulated[..., None], weights, INTERVAL)[:, 0]
                percentile = 100 * weights @ (simulated < value).mean(axis=1)
                rows.append(
                    (
                        item.statistic,
                        item.series,
                        item.stock,
                        years[y],
                        value,
                        low,
                        middle,
                        high,
                        percentile,
                    )
                )
    table = pd.DataFrame(
        rows,
        columns=[
            "statistic",
            "series",
            "stock",
            "year",
            "observed",
            "q025",
            "median",
            "q975",
            "percentile",
        ],
    )
    table["outside"] = (table["observed"] < table["q025"]) | (table["observed"] > table["q975"])
    checked = table.dropna(subset="observed").reset_index(drop=True)
    if checked.empty:
        raise InputError(f"{indices}: expected values of the projected series from {start} on")
    folder = Path(out or stored.path.parent / "exceptional")
    write_csv(checked, folder / "exceptional.csv")
    write_chart(_chart(table, f"New data against {rule} on {group}"), folder)
    log.info(
        "%d of %d values are outside their range; about 5%% are by chance. See %s",
        checked["outside"].sum(),
        len(checked),
        folder,
    )
    return checked


def _observed(path: Path, arrays: xr.Dataset, weights: np.ndarray) -> np.ndarray:
    """(series, year), converted to the gear that was projected."""
    table, problems = read_table(path, KINDS["indices"]), Problems()
    keys = [
        (plain_name(a), plain_name(b))
        for a, b in zip(arrays["series_name"].values, arrays["series_stock"].values, strict=True)
    ]
    years, gears = (
        arrays["index_year"].values.tolist(),
        [plain_name(gear) for gear in arrays["gear"].values],
    )
    factors = np.tensordot(weights, arrays["gear_factor"].values, axes=1)
    observed, early = np.full((len(keys), len(years)), np.nan), 0
    for row in table.rows:
        key = row["series"], row["stock"]
        if row["year"] < years[0] or (row["year"] < arrays["year"][0] and key not in keys):
            early += 1
        elif key not in keys or row["year"] not in years:
            text = unknown("projected series", " ".join(key), map(" ".join, keys))
            problems.append(
                f"{row.at()}: {text if key not in keys else 'this year was not projected'}"
            )
        else:
            known = {
                gear: f for gear, f in zip(gears, factors[keys.index(key)], strict=True) if f > 0
            }
            if (row["gear"] or "") not in known and set(known) != {""}:
                problems.append(
                    f"{row.at('gear')}: expected one of {', '.join(filter(None, known))}"
                )
            observed[keys.index(key), years.index(row["year"])] = row["value"] / known.get(
                row["gear"] or "", 1.0
            )
    problems.raise_any()
    for note in table.notes + (
        [f"{path}: {early} rows from before the projection are not checked"] if early else []
    ):
        log.info("note: %s", note)
    return observed


def _comparisons(arrays: xr.Dataset, observed: np.ndarray) -> Iterator[_Compared]:
    """D = ΔI(survey) − mean of ΔI(CPUE), where ΔI is the relative change from the year before."""

    def change(values: np.ndarray) -> np.ndarray:
        return np.diff(values, prepend=np.nan) / np.roll(values, 1, axis=-1)

    simulated = np.moveaxis(
        arrays["index"].values / arrays["index_gear_factor"].values[:, None], -1, 0
    )
    names, stocks, kinds = (arrays[f"series_{label}"].values for label in ("name", "stock", "kind"))
    for i, (name, stock) in enumerate(zip(names, stocks, strict=True)):
        yield _Compared("index", name, stock, observed[i], simulated[i])
    for i in np.flatnonzero(kinds == "survey").tolist():
        if (cpue := (kinds == "cpue") & (stocks == stocks[i])).any():
            real, projected = (
                change(x[i]) - change(x[cpue]).mean(axis=0) for x in (observed, simulated)
            )
            yield _Compared("discrepancy", names[i], stocks[i], real, projected)


def _chart(table: pd.DataFrame, title: str) -> Chart:
    panels = []
    for (statistic, series, stock), own in table.groupby(
        ["statistic", "series", "stock"], sort=False
    ):
        year, value, low, middle, high, outside = (
            own[c].to_numpy() for c in ("year", "observed", "q025", "median", "q975", "outside")
        )
        layers = [
            Layer("band", year, low=low, high=high, style=Style.number(0), alpha=0.2),
            Layer("line", year, middle, style=Style.number(0)),
            Layer("points", year[~outside], value[~outside], style=INSIDE, width=2.5),
            Layer("points", year[outside], value[outside], style=OUTSIDE, width=2.5),
        ]
        is_index = statistic == "index"
        panels.append(
            Panel(
                f"{series} {stock}",
                layers,
                "Year",
                "Index" if is_index else "Discrepancy with CPUE",
                is_index,
                True,
            )
        )
    caption = (
        "Bands hold 95% of projected values. Surveys are converted to the gear that was projected."
    )
    return Chart("exceptional", title, caption, panels, 4, {"inside": INSIDE, "outside": OUTSIDE})
