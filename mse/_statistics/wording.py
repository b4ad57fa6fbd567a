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


def explained(statistic: Statistic, periods: Periods) -> str:
    """One line on a statistic: the user's own, or else one made from its definition."""
    if statistic.description:
        return statistic.description

    def when(span: Span) -> str:
        return "-".join(dict.fromkeys(map(str, years_of(span, periods))))

    years = when(statistic.years)
    of_stock = f" of {statistic.stock}" if statistic.stock else ""
    thing = NOUNS.get(statistic.of, statistic.of) + of_stock
    base = ""
    if reference := reference_of(statistic, periods):
        base = f" over {reference}"
    elif statistic.over is not None:
        base = f", over that of {when(statistic.over)}"
    if statistic.below is None:
        level = f"above {statistic.above or 0:g}"
    else:
        level = f"below {statistic.below:g}"
    quantile = statistic.quantile
    centre = {None: "Mean", 0.5: "Median"}.get(quantile) or f"{100 * (quantile or 0):g}%ile"

    if statistic.summary in RISKS:
        return RISKS[statistic.summary].format(years=years, thing=thing + base, level=level)
    if statistic.summary == "recovery":
        return f"First year in which the {centre.lower()} {thing}{base} is {level}; empty if none."
    if statistic.of == "kobe_green" and not statistic.has_level:
        which = {"mean": "a year", "min": "every year", "max": "some year"}[statistic.summary]
        return f"Chance of B ≥ B_MSY and F < F_MSY{of_stock} in {which} of {years}."
    text = f"the {_verb(statistic, is_one_year='-' not in years)}{thing} in {years}{base}"
    return f"Chance that {text} is {level}." if statistic.is_chance else f"{centre} of {text}."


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
