"""The table under "Dynamics". `u` is Σ F·S by sex and age, and may be complex."""

import numpy as np

from reference.simulator.inputs import FEMALE


def alive_after(definition, biology, u, time):
    """The share of a cohort that is alive after this fraction of the year."""
    if definition.catch_equation == "pope":
        return np.exp(-time * biology.mortality) * (1 - time * u)
    return np.exp(-time * (biology.mortality + u))


def catch_factor(definition, biology, u):
    """A fleet's catch in numbers is F·S·N times this."""
    if definition.catch_equation == "pope":
        return np.exp(-biology.mortality / 2)
    Z = biology.mortality + u
    return -np.expm1(-Z) / Z


def exploitation(biology, f_by_fleet):
    return (f_by_fleet[:, None, None] * biology.killed).sum(axis=0)


def landings_per_f(definition, biology, numbers, u):
    """B_f of each fleet."""
    caught = numbers * catch_factor(definition, biology, u)
    return (biology.landed_weight * caught).sum(axis=(1, 2))


def spawning_biomass(definition, biology, numbers, u):
    alive = numbers * alive_after(definition, biology, u, definition.spawn_time)
    return (biology.maturity * biology.spawner_weight * alive)[FEMALE].sum()


def a_year_older(definition, biology, numbers, u):
    """The survivors, with the first age left empty."""
    survivors = numbers * alive_after(definition, biology, u, 1)
    older = np.zeros_like(survivors)
    older[:, 1:] = survivors[:, :-1]
    if definition.plus_group:
        older[:, -1] += survivors[:, -1]
    return older


def equilibrium_numbers(definition, biology, u):
    """For one recruit a year, shared between the sexes."""
    survival = alive_after(definition, biology, u, 1)
    numbers = np.ones_like(survival) / definition.sexes
    numbers[:, 1:] *= np.cumprod(survival[:, :-1], axis=1)
    if definition.plus_group:
        numbers[:, -1] /= 1 - survival[:, -1]
    return numbers


def default_limit(definition):
    """No more than 90% of a cohort is taken."""
    return 0.9 if definition.catch_equation == "pope" else np.log(10)
