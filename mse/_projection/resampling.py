"""The tables of replicates that take their biology or selectivity from past years at random."""

from dataclasses import dataclass, replace

import numpy as np

from mse._projection.allocation import Allocation
from mse._projection.kernel import Tables
from mse._projection.measures import measures, unfished_spawning_weight
from mse._projection.outlook import Outlook
from mse._projection.surveys import FutureSeries
from mse._projection.tables import yearly_tables

Picks = dict[str, np.ndarray]  # For each pool: (year, replicate), with one year more at the end.


@dataclass(frozen=True)
class Resampling:
    """Each replicate is a draw of its own, for one year at a time."""

    outlook: Outlook
    allocation: Allocation
    generated: list[FutureSeries]
    draws: int

    def tables(self, step: int, replicates: range, picks: Picks) -> Tables:
        model = self.outlook.model
        draws = np.array(replicates) % self.draws
        future, biology = self.outlook.by_replicate([step, step + 1], draws, picks)
        ratio, mix = (
            a[draws] if len(a) > 1 else a for a in (self.allocation.ratio, self.allocation.mix)
        )
        shares = {0: self.allocation.share_in(step)}
        allocation = replace(self.allocation, ratio=ratio, mix=mix, agreed_shares=shares)
        wanted = measures(model, self.generated, future, biology)
        return yearly_tables(model, future, allocation, wanted, len(replicates), years=1)[0]

    def first_ssb_weights(self, replicates: range, picks: Picks) -> np.ndarray:
        """(stock, age, replicate)"""
        future, _ = self.outlook.by_replicate([0], np.array(replicates) % self.draws, picks)
        return np.moveaxis(unfished_spawning_weight(self.outlook.model, future)[:, 0, :, 0], 0, -1)
