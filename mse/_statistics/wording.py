"""A statistic in words."""

from mse._statistics.statistics import Periods, reference_of, years_of
from mse._study.definitions.trial import Span, Statistic

NOUNS = {
    "tac": "TAC",
    "ssb": "spawning biomass",
    "cpue": "CPUE",
    "exploitation": "exploitation rate",
    "f": "F",
    "kobe_green": "Kobe green indicator",
}
RISKS = {
    "prob1": "Prob1: the mean over {years} of the yearly chance that the {thing} is {level}.",
    "prob2": "Prob2: the chance that the {thing} is {level} at least once in {years}.",
    "prob3": "Prob3: the highest yearly chance in {years} that the {thing} is {level}.",
}


def when(span: Span, periods: Periods) -> str:
    return "-".join(dict.fromkeys(map(str, years_of(span, periods))))


def plain_name(statistic: Statistic, periods: Periods) -> str:
    """A heading. Unless the statistic is a chance, what it goes over is left to its unit."""
    years = when(statistic.years, periods)
    noun = {"ssb": "biomass"}.get(statistic.of) or NOUNS.get(statistic.of, statistic.of)
    thing = (f"{statistic.stock} {noun}" if statistic.stock else noun) + _where(statistic)
    base = reference_of(statistic, periods)
    if not base and statistic.over is not None:
        base = f"that of {when(statistic.over, periods)}"
    level = statistic.below if statistic.above is None else statistic.above
    mark = base if base and level == 1 else f"{level or 0:g}" + (f" × {base}" if base else "")
    past = f"{'below' if statistic.above is None else 'above'} {mark}"
    if statistic.summary == "recovery":
        return f"First year with {centre_of(statistic)} {thing} {past}"
    if statistic.of == "kobe_green" and not statistic.has_level:
        how = {"min": "always ", "max": "ever "}.get(statistic.summary, "")
        return f"Chance that {statistic.stock or 'every stock'} is {how}in the Kobe green, {years}"
    if statistic.summary in RISKS:
        return f"Risk of {thing} {past}, {years} ({statistic.summary.capitalize()})"
    verb = _verb(statistic, is_one_year="-" not in years)
    verb = {"mean ": "average "}.get(verb, verb).replace("mean yearly relative", "yearly")
    if statistic.is_chance:
        return f"Chance of {verb}{thing} {past}, {years}"
    text = f"{verb}{thing}, {years}"
    return text[0].upper() + text[1:]


def explained(statistic: Statistic, periods: Periods) -> str:
    """One line on a statistic: the user's own, or else one made from its definition."""
    if statistic.description:
        return statistic.description
    years = when(statistic.years, periods)
    of_stock = f" of {statistic.stock}" if statistic.stock else ""
    thing = NOUNS.get(statistic.of, statistic.of) + of_stock + _where(statistic)
    base = ""
    if reference := reference_of(statistic, periods):
        base = f" over {reference}"
    elif statistic.over is not None:
        base = f", over that of {when(statistic.over, periods)}"
    if statistic.below is None:
        level = f"above {statistic.above or 0:g}"
    else:
        level = f"below {statistic.below:g}"
    centre = centre_of(statistic).capitalize()

    if statistic.summary in RISKS:
        return RISKS[statistic.summary].format(years=years, thing=thing + base, level=level)
    if statistic.summary == "recovery":
        return f"First year in which the {centre.lower()} {thing}{base} is {level}; empty if none."
    if statistic.of == "kobe_green" and not statistic.has_level:
        which = {"mean": "a year", "min": "every year", "max": "some year"}[statistic.summary]
        green = "the Kobe green (B at its target or above, F below)"
        return f"Chance of {green}{of_stock} in {which} of {years}."
    text = f"the {_verb(statistic, is_one_year='-' not in years)}{thing} in {years}{base}"
    return f"Chance that {text} is {level}." if statistic.is_chance else f"{centre} of {text}."


def _where(statistic: Statistic) -> str:
    if statistic.area:
        return f" in {statistic.area}"
    return f" by {statistic.fleet}" if statistic.fleet else ""


def centre_of(statistic: Statistic) -> str:
    """What the headline value is, of the replicates' values."""
    if statistic.quantile is None:
        return "mean"
    return "median" if statistic.quantile == 0.5 else f"{100 * statistic.quantile:g}%ile"


def _verb(statistic: Statistic, is_one_year: bool) -> str:
    return {
        "mean": "" if is_one_year else "mean ",
        "min": "lowest ",
        "max": "highest ",
        "aav": "mean yearly relative change in ",
        "largest_fall": f"largest {statistic.span}-year fall in ",
        "falls": f"share of {statistic.span}-year periods with a fall of more than "
        f"{100 * (statistic.fall or 0):g}% in ",
    }[statistic.summary]
