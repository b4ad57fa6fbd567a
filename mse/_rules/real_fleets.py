"""What real advice knows of each fleet."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from mse._rules.observations import Fleets
from mse._rules.real_catches import RealCatches
from mse._rules.real_data import RealIndices
from mse._rules.series import Lanes, Series
from mse._study.tables.cells import plain_name
from mse._support.errors import InputError, Problems


class RealFleets(Fleets):
    def __init__(
        self,
        indices: RealIndices,
        catches: RealCatches,
        tacs: Mapping[str, float],
        previous_tac: float,
        refusal: Callable[[str], InputError],
    ) -> None:
        self.model = indices.model if indices.is_ours else None
        self.lag = indices.model.projection.catch_lag
        self.real = catches
        self.tacs = tacs
        self.refusal = refusal
        in_the_table = dict.fromkeys(fleet for fleet, _, _ in catches.by_fleet)
        self.names = list(self.model.fleets if self.model else tacs or in_the_table)
        self.directed = self.model.directed_fleets if self.model else self.names
        if tacs:
            self._check(previous_tac)

    def _check(self, previous_tac: float) -> None:
        faults = filter(None, map(self.why_no_tac, self.tacs))
        Problems(f"fleet TAC: {fault}" for fault in faults).raise_any()
        if len(self.tacs) < len(self.directed) or min(self.tacs.values()) < 0:
            raise InputError(
                f"fleet TAC: expected zero or more for each of {', '.join(self.directed)}"
            )
        if not math.isclose(total := sum(self.tacs.values()), previous_tac, rel_tol=1e-4):
            raise InputError(
                f"fleet TAC: they sum to {total:g}, but the previous TAC is {previous_tac:g}"
            )

    def tac(self, fleet: str, whole: np.ndarray, lanes: Lanes) -> np.ndarray:
        if not self.tacs:
            raise self.refusal(f"the rule needs the last TAC of {fleet}; give --fleet-tac")
        return np.array([float(self.tacs[fleet])])

    def catches(self, fleet: str, stock: str) -> Series:
        """A fleet has no catch before its first row, nor of a stock that it does not take."""
        own = {
            year: catch
            for (name, of, year), catch in self.real.by_fleet.items()
            if (name, of) == (plain_name(fleet), stock)
        }
        takes = stock in self.model.fleets[fleet].selectivity if self.model else bool(own)
        began = min(own, default=-math.inf if takes else math.inf)
        values = [own.get(year, 0.0 if year < began else np.nan) for year in self.real.years]
        return Series(self.real.years.start, values, self.lag)
