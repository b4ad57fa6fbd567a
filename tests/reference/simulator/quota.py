"""From the rule's decision, or an agreed one, to what the fleets aim at."""

from dataclasses import dataclass, replace

import numpy as np

from reference.simulator.allocation import fleet_shares, parts_of_stock_tacs
from reference.simulator.inputs import for_stock


@dataclass
class Decision:
    kind: str  # "TAC", "TAC by stock", "TAC by fleet" or "F".
    amount: np.ndarray  # One number, or one for each stock, or one for each directed fleet.

    def by_fleet(self, model, year):
        """Each fleet's part of a TAC of any kind. A bycatch fleet has none."""
        if self.kind == "TAC":
            return self.amount * fleet_shares(model, year)
        if self.kind == "TAC by stock":
            return self.amount @ parts_of_stock_tacs(model)
        tacs = np.zeros(len(model.fleets))
        tacs[model.directed] = self.amount
        return tacs


class ByFleet(dict):
    """What a rule returns to set a TAC for each fleet."""


@dataclass
class F:
    """What a rule returns to set an F."""

    value: object


def decision_years(model):
    ruled = range(model.first_ruled_year, model.years[-1] + 1)
    if model.future.decision_years:
        return [year for year in ruled if year in model.future.decision_years]
    return list(ruled[:: model.future.tac_interval])


def past_tacs(model):
    """Catches stand in for them, with no bycatch."""
    tacs = model.past_catch[:, :, model.directed].sum(axis=(1, 2))
    if model.future.previous_tac is not None:
        tacs[-1] = model.future.previous_tac
    return tacs


def as_decision(model, answer):
    def by_stock(value):
        return np.array([np.squeeze(for_stock(value, stock.name)) for stock in model.stocks], float)

    if isinstance(answer, F):
        return Decision("F", by_stock(answer.value))
    if isinstance(answer, ByFleet):
        tacs = [np.squeeze(answer[model.fleets[fleet]]) for fleet in model.directed]
        return Decision("TAC by fleet", np.array(tacs, float))
    if isinstance(answer, dict):
        return Decision("TAC by stock", by_stock(answer))
    return Decision("TAC", np.array(np.squeeze(answer), float))


def agreed_decision(model, year):
    if year in model.future.agreed_tac:
        return as_decision(model, model.future.agreed_tac[year])
    listed = dict(sorted(model.future.agreed_f.items()))
    by_stock = {
        stock.name: np.interp(
            year, list(listed), [for_stock(f, stock.name) for f in listed.values()]
        )
        for stock in model.stocks
    }
    return as_decision(model, F(by_stock))


class Quota:
    """Banking and implementation error, which both remember the year before."""

    def __init__(self, model, random):
        self.model = model
        self.random = random
        self.balance = 0.0
        self.kind = None  # Of the TACs that the balance is of.
        self.error = None

    def aim(self, decision, year):
        factor = self._implementation_factor(year)
        is_agreed = year < self.model.first_ruled_year
        if decision.kind == "F":
            return decision if is_agreed else replace(decision, amount=decision.amount * factor)
        allowed = decision.amount if is_agreed else self._after_banking(decision, year)
        return replace(decision, amount=allowed * factor)

    def _after_banking(self, decision, year):
        shares = self.model.future.banking or [0]
        share = shares[(year - self.model.first_ruled_year) % len(shares)]
        if decision.kind != self.kind:
            parts = decision.amount if np.any(decision.amount) else np.ones_like(decision.amount)
            self.balance = np.sum(self.balance) * parts / np.sum(parts)
            self.kind = decision.kind
        allowed = np.maximum(decision.amount * (1 - share) + self.balance, 0)
        self.balance = self.balance + decision.amount - allowed
        return allowed

    def _implementation_factor(self, year):
        future = self.model.future
        sigma, rho = future.implementation_sd, future.implementation_correlation
        fresh = sigma * self.random.normal(("catch",), year - self.model.years[0])
        self.error = fresh if self.error is None else rho * self.error + np.sqrt(1 - rho**2) * fresh
        return future.catch_factor * np.exp(self.error - sigma**2 / 2)
