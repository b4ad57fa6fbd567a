"""Writes catch.csv: the 1978-2009 catches of the 2010 models, as near as they can be recovered.

T is Rademeyer (2012). Its own table of them (App.8.I.1) is lost, so each fleet keeps its total
from the 2014 table, and the split between species and the last year follow T.
"""

from pathlib import Path

import pandas as pd
from scipy.optimize import brentq

HERE = Path(__file__).parent
FIRST_YEAR = 1978  # Earlier catches are split by the key catch_split of each model.
LAST_SPLIT_OF_2006 = 2005  # That table's 2006 is a TAC, not a catch.
OFFSHORE = ["wc_offshore", "sc_offshore"]
LONGLINE_CAPENSIS_SHARE = {"wc_longline": 0.3, "sc_longline": 1.0}  # T 4.2.1.2, by way of 8.I.1.
TAC_2009 = 118.6  # T 8.I.1.


def by_species(*files: str) -> pd.DataFrame:
    """A row for each year and fleet, and a column for each species."""
    rows = pd.concat(pd.read_csv(HERE.parent / file) for file in files)
    return rows.pivot_table(index=["year", "fleet"], columns="stock", values="catch", fill_value=0)


def shares_by_coast(coasts: pd.DataFrame, overall: float) -> pd.Series:
    """The capensis shares that give `overall` for the two coasts together.

    Assumed: the odds of capensis change by the same factor on both coasts.
    """
    totals = coasts.sum(axis=1)

    def shares(factor: float) -> pd.Series:
        return factor * coasts.capensis / (factor * coasts.capensis + coasts.paradoxus)

    def excess(factor: float) -> float:
        return (shares(factor) * totals).sum() / totals.sum() - overall

    return shares(brentq(excess, 0.01, 100, xtol=1e-12))


def derived_catch() -> pd.DataFrame:
    table_2014 = by_species("2014/catch.csv", "2014/catch_nil.csv").loc[FIRST_YEAR:2008]
    table_2006 = by_species("2006/catch.csv")
    totals = table_2014.sum(axis=1)
    share = (table_2014.capensis / totals).fillna(1.0)

    for year in range(FIRST_YEAR, LAST_SPLIT_OF_2006 + 1):
        both_coasts = table_2006.loc[year, "offshore"]
        overall = both_coasts.capensis / both_coasts.sum()
        for fleet, value in shares_by_coast(table_2014.loc[year].loc[OFFSHORE], overall).items():
            share.loc[year, fleet] = value
    for fleet, value in LONGLINE_CAPENSIS_SHARE.items():
        share[share.index.get_level_values("fleet") == fleet] = value

    split = pd.DataFrame({"capensis": totals * share, "paradoxus": totals * (1 - share)})
    rows = split.reset_index().melt(["year", "fleet"], var_name="stock", value_name="catch")
    is_ever_caught = rows.groupby(["stock", "fleet"]).catch.transform("sum") > 0
    rows = rows[is_ever_caught]

    in_2008 = rows[rows.year == 2008]
    in_2009 = in_2008.assign(year=2009, catch=in_2008.catch * TAC_2009 / in_2008.catch.sum())
    order = ["year", "stock", "fleet"]
    return pd.concat([rows, in_2009]).sort_values(order)[[*order, "catch"]]


if __name__ == "__main__":
    derived_catch().to_csv(HERE / "catch.csv", index=False, float_format="%.3f")
