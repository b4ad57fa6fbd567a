"""The F of each fleet on each stock, from what the fleets aim at and the limit on exploitation."""

from dataclasses import replace

import numpy as np

from reference.simulator.allocation import (
    bycatch_f,
    f_ratios,
    parts_of_stock,
    parts_of_stock_tacs,
    projected_profiles,
    season_shares,
)
from reference.simulator.dynamics import default_limit, mean_f, room, yearly_u
from reference.simulator.inputs import ratio

MOST_ROUNDS = 2000
ENDLESS = 1e100  # An F above any room.


class NoSteadySolution(Exception):
    """Under Baranov, at the limit, a later fleet can be let in and shut out by turns."""


class Fishery:
    """The fleets in one year. Each has either a fixed F, or a catch to land."""

    def __init__(self, model, year, aim, biologies, random):
        self.model = model
        self.limit = model.future.max_exploitation or default_limit(model.definition)
        self.kind = aim.kind
        stocks = model.stocks

        # (stock, season, fleet)
        self.fixed_f = np.array(
            [bycatch_f(model, stock) * projected_profiles(model, stock) for stock in stocks]
        )
        if aim.kind == "F":
            for f, *own in zip(self.fixed_f, stocks, biologies, aim.amount, strict=True):
                f += _directed_f(model, *own, bycatch=f)
        elif aim.kind == "TAC by stock":
            catches = aim.amount[:, None] * parts_of_stock_tacs(model)
            self.catches = season_shares(model)[:, None] * catches  # (season, stock, fleet)
        else:
            self.catches = season_shares(model) * aim.by_fleet(model, year)  # (season, fleet)
            self.ratios = f_ratios(model, year, random)

    def fish(self, seasons):
        """One season of each stock, now with its F."""
        # B_f depends on F under Baranov. Rounds that start from no fishing rise to the smallest F.
        f = np.zeros((len(seasons), len(self.model.fleets)))
        for _ in range(MOST_ROUNDS):
            seasons = [replace(season, f=own) for season, own in zip(seasons, f, strict=True)]
            before, f = f, self._in_turn(seasons)
            if np.allclose(f, before, rtol=1e-14, atol=1e-15 * f.max()):
                return seasons
        is_near_limit = max(season.u.max() for season in seasons) > self.limit / 2
        assert is_near_limit, "only the limit may keep F from settling"
        raise NoSteadySolution

    def _in_turn(self, seasons):
        model = self.model
        per_f = np.array([season.landings_per_f.sum(axis=1) for season in seasons])
        f = np.zeros_like(per_f)
        left = [np.full(season.numbers.shape, self.limit) for season in seasons]
        for fleet in model.places_of(model.future.fleet_order or model.fleets):
            killed = [season.biology.killed[fleet] for season in seasons]
            rooms = np.array(list(map(room, left, killed)))
            f[:, fleet] = self._f_of(fleet, seasons[0].biology.season, per_f[:, fleet], rooms)
            for own_left, own_f, S in zip(left, f[:, fleet], killed, strict=True):
                own_left -= own_f * S
        return f

    def _f_of(self, fleet, season, per_f, rooms):
        """On each stock, from the fleet's B_f and its room in each."""
        if self.kind == "F" or fleet not in self.model.directed:
            return np.minimum(self.fixed_f[:, season, fleet], rooms)
        if self.kind == "TAC by stock":
            return np.minimum(_f_to_land(self.catches[season, :, fleet], per_f), rooms)
        return _for_one_tac(self.catches[season, fleet], self.ratios[:, fleet], per_f, rooms)


def _directed_f(model, stock, biologies, target, bycatch):
    """(season, fleet): what brings the stock's f to the target, on top of the bycatch."""
    f = parts_of_stock(model, stock, stock.past_f.sum(axis=1)) * projected_profiles(model, stock)
    u, bycatch_u = yearly_u(stock, biologies, f), yearly_u(stock, biologies, bycatch)
    if mean_f(model, bycatch_u) >= target:
        return 0
    if model.future.fbar_ages:
        return f * ratio(target - mean_f(model, bycatch_u), mean_f(model, u), 0)
    return f * room(target - bycatch_u, u)


def _f_to_land(catch, per_f):
    """With nothing to land, a fleet that has a catch to take goes on until it is stopped."""
    return ratio(catch, per_f, otherwise=np.where(catch > 0, ENDLESS, 0))


def _for_one_tac(catch, ratios, per_f, rooms):
    """x rises until the catch is landed. A stock that is full stays at its room."""
    f = np.zeros_like(rooms)
    is_open = ratios > 0
    while is_open.any():
        x = _f_to_land(catch - f @ per_f, (ratios * per_f)[is_open].sum())
        is_full = is_open & (ratios * x > rooms)
        if not is_full.any():
            return np.where(is_open, ratios * x, f)
        f[is_full] = rooms[is_full]
        is_open &= ~is_full
    return f
