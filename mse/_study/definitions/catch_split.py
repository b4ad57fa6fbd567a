"""Early catches that were not recorded by stock."""

import numpy as np

from mse._study.definitions.model import CatchSplit
from mse._study.tables.reader import Row, grouped
from mse._support.errors import InputError


def split_catch(split: CatchSplit, rows: list[Row]) -> list[Row]:
    """Re-split early catches between two stocks (Rademeyer 2012, eq. 4.1).

    share of `stock` = Δ + (initial − Δ) / (1 + exp((year − centre) / width))

    Δ and the initial share are by fleet. The thesis varies the second in its Table 9.6.
    """
    _check_initial_shares(split, rows)
    result = []
    for (year, fleet), group in grouped(rows, "year", "fleet").items():
        if fleet not in split.fleets or year > split.last_year:
            result += group
            continue
        pair = [row for row in group if row["stock"] in (split.stock, split.other)]
        total = sum(row["catch"] for row in pair)
        initial = split.initial.get(fleet, 1.0)
        final = split.fleets[fleet]
        still_to_shift = (1 - np.tanh((year - split.centre) / split.width / 2)) / 2
        share = final + (initial - final) * still_to_shift
        result += [row for row in group if row not in pair]
        for stock, part in ((split.stock, share), (split.other, 1 - share)):
            result.append(
                group[0].changed(stock=stock, fleet=split.into or fleet, catch=total * part)
            )
    return result


def _check_initial_shares(split: CatchSplit, rows: list[Row]) -> None:
    early = [row for row in rows if row["year"] <= split.last_year and row["catch"] > 0]
    for fleet in split.initial:
        if not any(row["fleet"] == fleet for row in early):
            raise InputError(
                f"key catch_split.initial.{fleet}: this fleet has no catch up to "
                f"{split.last_year}, so the share would do nothing"
            )
