"""The curves, their multipliers, and the errors of recruits and of the starting numbers."""

from statistics import NormalDist

import numpy as np

from reference.simulator.biology import recruitment_factor
from reference.simulator.inputs import spawning_of, years_of


def relative_recruits(curve, d):
    """R/R0 at d = B/K."""
    h, gamma = curve.h, curve.gamma
    if curve.shape == "beverton_holt":
        return 4 * h * d / (1 - h + (5 * h - 1) * d)
    if curve.shape == "ricker":
        return d * np.exp(np.log(5 * h) * (1 - d**gamma) / (1 - 5**-gamma))
    return min(5 * h * d, 1)


def own_capacity(stock, year):
    """The stock's table: 1 before its first year, linear between, and then held."""
    if not stock.capacity:
        return 1.0
    years = sorted(stock.capacity)
    return np.interp(year, years, [stock.capacity[own] for own in years], left=1)


def capacity(model, stock, year):
    """c[y]"""
    multiplier = own_capacity(stock, year) / own_capacity(stock, model.definition.last_year)
    if change := model.future.capacity:
        start = model.first_ruled_year - 1
        multiplier *= np.interp(year, [start, start + change.years], [1, change.factor])
    return multiplier


def years_since_spawning(definition, season):
    """For the recruits that settle in this season."""
    if definition.min_age == 0 and season < spawning_of(definition).season:
        return 1
    return definition.min_age


def expected_recruits(model, stock, year, born, parents):
    """With no error, if all were born in that year. `parents` is their B."""
    curve = stock.curve
    d = parents / (capacity(model, stock, max(born, model.definition.first_year)) * curve.K)
    factor = recruitment_factor(model, stock, year) if year > model.years[0] else 1
    return capacity(model, stock, year) * factor * curve.R0 * relative_recruits(curve, d)


def recruits_of_year(model, stock, year, ssb):
    """Those expected of all settlements, from B by year. It is None if a B is not known."""
    total = 0
    for biology in stock.base:
        if share := biology.recruit_shares.sum():
            born = year - years_since_spawning(model.definition, biology.season)
            if born not in ssb:
                return None
            total += share * expected_recruits(model, stock, year, born, ssb[born])
    return total


def sigma_R(model, stock):
    stated = model.future.recruitment_sd
    return stock.sigma_R if stated is None else stated


def starting_errors(model, stock, random):
    """The factor of each age."""
    places = range(stock.numbers.shape[-1])
    sigma = sigma_R(model, stock)
    logs = np.zeros(len(places))
    for place in range(model.future.uncertain_ages):
        if not stock.already_uncertain[place]:
            error = sigma * random.normal(("initial numbers", stock.name), place)
            logs[place] = _held_and_centred(model, error, sigma, sigma, default_centre="median")

    stream = ("stated numbers", stock.name)
    by_age = np.array([random.normal(stream, 1 + place) for place in places])
    own_sd = np.asarray(stock.numbers_sd)
    logs += own_sd * by_age - own_sd**2 / 2
    logs += stock.biomass_sd * random.normal(stream, 0) - stock.biomass_sd**2 / 2
    return np.exp(logs)


def recruitment_errors(model, stock, random):
    """ε of each year from the second projected one."""
    if model.future.resample.recruitment:
        return _resampled_errors(model, stock, random)
    sigma = sigma_R(model, stock)
    rho = stock.correlation
    if "recruitment_correlation" in model.future.model_fields_set:
        rho = model.future.recruitment_correlation

    known = [year for year in stock.residuals if year in model.past_years]
    error = stock.residuals[max(known)] * rho ** (model.years[0] - max(known)) if known else 0.0
    errors = {}
    for t, year in enumerate(model.years[1:], start=1):
        z = random.normal(("recruitment", stock.name), t - 1)
        error = rho * error + np.sqrt(1 - rho**2) * sigma * z
        spread = sigma * np.sqrt(1 - rho ** (2 * t))
        errors[year] = _held_and_centred(model, error, sigma, spread, default_centre="mean")
    return errors


def _resampled_errors(model, stock, random):
    window = years_of(model.future.resample.recruitment)
    residuals = [stock.residuals[year] for year in window]
    centre = {
        None: 0.0,
        "median": np.median(residuals),
        "mean": np.log(np.mean(np.exp(residuals))),
    }[model.future.recruitment_centre if model.future.resample.recentred else None]
    return {
        year: random.choice(("past recruitment",), row, residuals) - centre
        for row, year in enumerate(model.years[1:])
    }


def _held_and_centred(model, error, sigma, spread, default_centre):
    """`spread` is the SD of the error, which is under σR while autocorrelation builds up."""
    clip = model.future.recruitment_clip
    bound = clip * sigma if clip else np.inf
    held = np.clip(error, -bound, bound)
    if (model.future.recruitment_centre or default_centre) == "median" or spread == 0:
        return held
    if bound == np.inf:
        return held - spread**2 / 2
    below = NormalDist(0, spread).cdf
    tails = below(-bound) * (np.exp(-bound) + np.exp(bound))
    middle = np.exp(spread**2 / 2) * (below(bound - spread**2) - below(-bound - spread**2))
    return held - np.log(tails + middle)
