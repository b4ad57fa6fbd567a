"""When missing or old indices call for a review of the rule."""

from itertools import pairwise

from mse._rules.real_data import Key, RealIndices
from mse._study.tables.columns import ALL_STOCKS

REVIEW_YEARS = 6
LONGEST_LIKELY_LAG = 3
MOST_YEARS_OVERDUE = 2


def review_reasons(real: RealIndices, asked: set[Key]) -> list[str]:
    """`asked` is what the rule used."""
    reasons = _missing_surveys(real, asked) + _unlikely_lags(real, asked)
    return reasons or _nothing_recent(real, asked)


def _missing_surveys(real: RealIndices, asked: set[Key]) -> list[str]:
    """Rademeyer (2012), 10.II.3.2. A series that the model lacks counts as a survey."""
    surveys = [key for key in asked if not _is_of_a_fleet(real, key[0])]
    lacking_latest = 0
    patchy = set()
    for key in surveys:
        series = real.series[key]
        last = real.year - series.lag
        due = _due_years(real, key, last)
        # A survey made after it was due, or out of turn, is an estimate all the same.
        missed = [year for year in due if not series.seen(range(year, year + due.step))]
        if due[-1] in missed:
            lacking_latest += 1
        if not _is_in_the_model(real, key[0]):  # The table may hold only its latest years.
            missed = [year for year in missed if year > series.first_year]
        if sum(year > last - REVIEW_YEARS for year in missed) >= 2:
            patchy.add(key[0])
    reasons = []
    if 2 * lacking_latest > len(surveys):
        reasons.append(
            f"{lacking_latest} of the latest {len(surveys)} survey estimates are missing"
        )
    if len(patchy) > 1:
        names = " and ".join(sorted(patchy))
        reasons.append(f"{names} have each missed two of the last {REVIEW_YEARS} years")
    return reasons


def _unlikely_lags(real: RealIndices, asked: set[Key]) -> list[str]:
    """A lag that is taken from the table makes its last value the latest, however old that is."""
    lags = {key[0]: real.series[key].lag for key in sorted(asked) if key[0] in real.foreign}
    return [
        f"the latest value of {name} is of {real.year - lag}, {lag} years before {real.year}; "
        f"check --year and the table, or confirm it with --lag {name}={lag}"
        for name, lag in lags.items()
        if lag > LONGEST_LIKELY_LAG
    ]


def _nothing_recent(real: RealIndices, asked: set[Key]) -> list[str]:
    """Covers a rule that uses no survey."""
    for key in asked:
        series = real.series[key]
        last = real.year - series.lag
        due = _due_years(real, key, last)[-1]
        if series.seen(range(due - MOST_YEARS_OVERDUE, last + 1)):
            return []
    text = f"every index that the rule uses is more than {MOST_YEARS_OVERDUE} years overdue"
    return [text] if asked else []


def _is_in_the_model(real: RealIndices, name: str) -> bool:
    return real.is_ours and name in real.model.series


def _is_of_a_fleet(real: RealIndices, name: str) -> bool:
    return _is_in_the_model(real, name) and bool(real.model.series[name].fleet)


def _due_years(real: RealIndices, key: Key, last: int) -> range:
    """The latest years of the series' cycle."""
    interval, start = _cycle(real, key)
    latest = last - (last - start) % interval
    return range(latest - (REVIEW_YEARS - 1) * interval, latest + 1, interval)


def _cycle(real: RealIndices, key: Key) -> tuple[int, int]:
    """The interval, and a year in which the series was due: the model's, or else the table's."""
    name = key[0]
    if not _is_in_the_model(real, name):
        years = sorted(real.series[key].shared)
        gaps = [later - earlier for earlier, later in pairwise(years)]
        return min(gaps, default=1), max(years, default=real.year)
    interval = real.model.projection.index(name, not _is_of_a_fleet(real, name)).interval
    stocks = [*real.stocks, ALL_STOCKS]
    taken = [year for stock in stocks for year in real.years_in_model((name, stock))]
    return interval, max(taken, default=real.model.last_year)
