"""The tables of one fit, and of a set of fits."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse._report.table_files import write_csv

DATA_COMPONENTS = ("indices", "ages", "lengths", "keys", "catch_at_age")


def summary(fits: dict[str, xr.Dataset]) -> pd.DataFrame:
    rows = []
    for name, fit in fits.items():
        for stock in fit["stock"].values:
            own = fit.sel(stock=stock)
            values = zip(
                own["quantity"].values, own["summary"].values, own["summary_se"].values, strict=True
            )
            rows += [(name, stock, *row) for row in values if not np.isnan(row[1])]
            if own["residual"].count() > 1:
                rows.append((name, stock, "sigma_R", float(own["residual"].std(ddof=1)), np.nan))
    return pd.DataFrame(rows, columns=["om", "stock", "quantity", "value", "se"])


def likelihood(fit: xr.Dataset) -> pd.DataFrame:
    return pd.DataFrame(
        {"component": fit["component"], "source": fit["source"], "value": fit["likelihood"]}
    )


def write_model(fit: xr.Dataset, folder: Path) -> None:
    write_csv(summary({"": fit}).drop(columns="om"), folder / "summary.csv")
    write_csv(likelihood(fit), folder / "likelihood.csv")
    columns = ["parameter", "estimate", "se", "lower", "upper", "at_bound", "gradient"]
    write_csv(pd.DataFrame({name: fit[name].values for name in columns}), folder / "parameters.csv")


def likelihood_differences(fits: dict[str, xr.Dataset]) -> pd.DataFrame:
    """−lnL of each model less that of the best, in total and by component."""
    by_component = {
        name: likelihood(fit).groupby("component")["value"].sum() for name, fit in fits.items()
    }
    table = pd.DataFrame(by_component).T.fillna(0.0)
    table.insert(0, "total", table.sum(axis=1))
    return (table - table.loc[table["total"].idxmin()]).rename_axis(index="om", columns=None)


def write_set(fits: dict[str, xr.Dataset], folder: Path) -> None:
    table = summary(fits).pivot(index=["om", "stock"], columns="quantity", values="value")
    shown = table[["K", "h", "depletion", "B_over_BMSY", "MSY"]].loc[list(fits)]
    write_csv(shown.reset_index(), folder / "members.csv")
    record = ["objective", "largest_gradient", "starts", "starts_reached"]
    search = pd.DataFrame(
        [{key: fit.attrs[key] for key in record} for fit in fits.values()], index=list(fits)
    )
    write_csv(
        likelihood_differences(fits).join(search).reset_index(),
        folder / "likelihood_differences.csv",
    )
