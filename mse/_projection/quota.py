"""From the decision that is in force to what the fleets aim at in a year."""

import numpy as np

from mse._projection.batches import Batch
from mse._rules.decision import Aim, Decision
from mse._study.definitions.future import Projection, for_each_stock


def agreed_decisions(settings: Projection, stocks: list[str]) -> dict[int, Decision]:
    """By year. F is linear between the years that are listed."""
    agreed = {
        year: Decision(Aim.TAC, np.array([[tac]])) for year, tac in settings.agreed_tac.items()
    }
    if listed := sorted(settings.agreed_f):
        by_stock = np.transpose([for_each_stock(settings.agreed_f[y], stocks) for y in listed])
        for year in range(listed[0], listed[-1] + 1):
            values = np.array([[np.interp(year, listed, own)] for own in by_stock])
            agreed[year] = Decision(Aim.F, values)
    return agreed


class Quota:
    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.setup = batch.setup
        self.agreed = agreed_decisions(self.setup.settings, self.setup.stocks)
        self.in_force = Decision(Aim.TAC, batch.by_lane(lambda own: own.past["tac"].T[-1:]))
        self._balance = np.zeros((1, 1))  # What is banked, less what is owed.

    def aimed_at(self, year: int) -> Decision:
        """With banking, and then the error of implementation. An agreed F has neither."""
        aim, values = self.in_force
        if aim == Aim.F and year in self.agreed:
            return self.in_force
        if self.setup.settings.banking and year not in self.agreed and aim != Aim.F:
            values = self._after_banking(year)
        return Decision(
            aim, values * self.batch.inputs.implementation[year - self.setup.years.start]
        )

    def _after_banking(self, year: int) -> np.ndarray:
        """What is banked is taken in the next year. What is borrowed is owed until it is paid."""
        tac = self.in_force.values
        if len(self._balance) != len(tac):  # TACs of another kind take it over, in proportion.
            total = tac.sum(axis=0)
            parts = np.divide(tac, total, out=np.full(tac.shape, 1 / len(tac)), where=total > 0)
            self._balance = self._balance.sum(axis=0) * parts
        cycle = self.setup.settings.banking
        banked = tac * cycle[(year - self.setup.ruled_years.start) % len(cycle)]
        allowed = tac - banked + self._balance
        self._balance = banked + np.minimum(allowed, 0)
        return np.maximum(allowed, 0)
