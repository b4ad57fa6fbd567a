"""The F of each fleet on each stock, from what the fleets aim at and the limit on exploitation."""

from dataclasses import dataclass

import numpy as np

from reference.simulator.allocation import f_ratios, fleet_shares, parts_of_stock
from reference.simulator.dynamics import default_limit, exploitation, landings_per_f
from reference.simulator.inputs import among_ages, ratio

MOST_ROUNDS = 2000


class NoSteadySolution(Exception):
    """Under Baranov, at the limit, a later fleet can be let in and shut out by turns."""


@dataclass
class Fished:
    u: list[np.ndarray]  # For each stock, by (sex, age).
    catch: np.ndarray  # By stock.
    is_at_limit: bool


def mean_f(model, u):
    """f: the mean of u over `fbar_ages` and the sexes, or else the highest."""
    if span := model.future.fbar_ages:
        return u[:, among_ages(model.definition, span)].mean()
    return u.max()


def fish(model, year, aim, biologies, numbers, random):
    wanted_f = _wanted_f(model, year, aim, biologies, random)
    limit = model.future.max_exploitation or default_limit(model.definition)

    # B_f depends on F under Baranov. Rounds that start from no fishing rise to the smallest F.
    f = np.zeros((len(model.stocks), len(model.fleets)))
    for _ in range(MOST_ROUNDS):
        u = [exploitation(biology, own) for biology, own in zip(biologies, f, strict=True)]
        per_f = np.array(
            [
                landings_per_f(model.definition, *own)
                for own in zip(biologies, numbers, u, strict=True)
            ]
        )
        before, f = f, _in_turn(model, biologies, limit, wanted_f, per_f)
        if np.abs(f - before).max() <= 4e-15 * f.max():
            is_at_limit = max(own.max() for own in u) > limit * (1 - 1e-9)
            return Fished(u, (before * per_f).sum(axis=1), is_at_limit)
    assert max(own.max() for own in u) > limit / 2, "only the limit may keep F from settling"
    raise NoSteadySolution


def _in_turn(model, biologies, limit, wanted_f, per_f):
    f = np.zeros_like(per_f)
    left = [np.full(biology.mortality.shape, limit) for biology in biologies]
    for name in model.future.fleet_order or model.fleets:
        fleet = model.fleets.index(name)
        killed = [biology.killed[fleet] for biology in biologies]
        room = np.array([_room(*own) for own in zip(left, killed, strict=True)])
        f[:, fleet] = wanted_f(fleet, per_f[:, fleet], room)
        left = [own - own_f * S for own, own_f, S in zip(left, f[:, fleet], killed, strict=True)]
    return f


def _room(left, killed):
    """The largest F that keeps every age within the limit."""
    if not killed.any():
        return 0.0
    left = np.where(left > 1e-14, left, 0)  # What rounding leaves of a full cohort is no room.
    return (left[killed > 0] / killed[killed > 0]).min()


def _wanted_f(model, year, aim, biologies, random):
    """A function that gives a fleet's F on each stock, from its B_f and its room in each."""
    places = range(len(model.stocks))
    if aim.kind == "TAC":
        catches = aim.amount * fleet_shares(model, year)
        ratios = f_ratios(model, year, random)
        return lambda fleet, per_f, room: _for_one_tac(
            catches[fleet], ratios[:, fleet], per_f, room
        )

    if aim.kind == "TAC by stock":
        parts = np.array([parts_of_stock(model, s, model.past_catch[:, s]) for s in places])
        catches = aim.amount[:, None] * parts
        return lambda fleet, per_f, room: np.minimum(ratio(catches[:, fleet], per_f, 0), room)

    f = np.array([parts_of_stock(model, s, model.stocks[s].past_f) for s in places])
    for place, biology in enumerate(biologies):
        f[place] *= ratio(aim.amount[place], mean_f(model, exploitation(biology, f[place])), 0)
    return lambda fleet, per_f, room: np.minimum(f[:, fleet], room)


def _for_one_tac(catch, ratios, per_f, room):
    """x rises until the catch is landed. A stock that is full stays at its room."""
    f = np.zeros_like(room)
    is_open = ratios * per_f > 0
    while is_open.any():
        x = (catch - f @ per_f) / (ratios * per_f)[is_open].sum()
        is_full = is_open & (ratios * x > room)
        if not is_full.any():
            return np.where(is_open, ratios * x, f)
        f[is_full] = room[is_full]
        is_open &= ~is_full
    return f
