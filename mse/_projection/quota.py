"""From the decision that is in force to what the fleets aim at in a year."""

import numpy as np

from mse._projection.batches import Batch
from mse._rules.decision import Aim, Decision


class Quota:
    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.scenario = batch.scenario
        self.in_force = Decision(Aim.TAC, batch.by_lane(lambda own: own.past["tac"].T[-1:]))
        self._balance = Decision(Aim.TAC, np.zeros((1, 1)))  # What is banked, less what is owed.

    def aimed_at(self, year: int) -> Decision:
        """With banking, and then the error of implementation. An agreed F has neither."""
        management = self.scenario.management
        aim, values = self.in_force
        if aim == Aim.F and year in management.agreed:
            return self.in_force
        if management.banking and year not in management.agreed and aim != Aim.F:
            values = self._after_banking(year)
        error = self.batch.inputs.implementation[year - self.scenario.years.start]
        return Decision(aim, values * error)

    def by_fleet(self, year: int) -> np.ndarray:
        """(fleet, lane): each fleet's part of the TACs in force. `year` counts from the first."""
        aim, tacs = self.in_force
        if aim == Aim.TAC:
            return tacs * self.batch.by_lane(lambda own: own.fishery.shares_in(year)[:, None])
        if aim == Aim.TAC_BY_STOCK:
            shares = self.batch.by_lane(lambda own: own.fishery.stock_shares[..., None])
            return (tacs[:, None] * shares).sum(axis=0)
        parts = np.zeros((len(self.scenario.fleets), tacs.shape[1]))
        parts[self.scenario.fishery.directed] = tacs
        return parts

    def _after_banking(self, year: int) -> np.ndarray:
        """What is banked is taken in the next year. What is borrowed is owed until it is paid."""
        aim, tac = self.in_force
        balance = self._balance.values
        if self._balance.aim != aim:  # TACs of another kind take it over, in proportion.
            total = tac.sum(axis=0)
            parts = np.divide(tac, total, out=np.full(tac.shape, 1 / len(tac)), where=total > 0)
            balance = balance.sum(axis=0) * parts
        cycle = self.scenario.management.banking
        banked = tac * cycle[(year - self.scenario.ruled_years.start) % len(cycle)]
        allowed = tac - banked + balance
        self._balance = Decision(aim, banked + np.minimum(allowed, 0))
        return np.maximum(allowed, 0)
