"""Early catches that were not recorded by stock."""

import numpy as np

from mse._study.definitions.model import CatchSplit
from mse._study.tables.reader import Row, grouped


def split_catch(split: CatchSplit, rows: list[Row]) -> list[Row]:
    """Re-split early catches between two stocks (Rademeyer 2012, eq. 4.1).

    share of `stock` = Δ + (1 − Δ) / (1 + exp((year − centre) / width)),  Δ by fleet
    """
    result = []
    for (year, fleet), group in grouped(rows, "year", "fleet").items():
        if fleet not in split.fleets or year > split.last_year:
            result += group
            continue
        pair = [row for row in group if row["stock"] in (split.stock, split.other)]
        total, final = sum(row["catch"] for row in pair), split.fleets[fleet]
        share = final + (1 - final) * (1 - np.tanh((year - split.centre) / split.width / 2)) / 2
        result += [row for row in group if row not in pair]
        for stock, part in ((split.stock, share), (split.other, 1 - share)):
            result.append(
                group[0].changed(stock=stock, fleet=split.into or fleet, catch=total * part)
            )
    return result
