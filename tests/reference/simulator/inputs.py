"""What the simulator needs to know of one draw of a model, whether given or fitted."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

ALL = "all"
FEMALE = 0  # With one sex, this is all the fish.


class Move(NamedTuple):
    source: int
    to: int
    share: np.ndarray  # (morph, sex, age)


class Moment(NamedTuple):
    season: int  # From 0.
    fraction: float  # Of that season.
    has_catch_weight: bool


@dataclass
class Biology:
    """One stock in one season. Its cells are (area, morph, sex, age), after any axis of fleets."""

    mortality: np.ndarray
    weight: np.ndarray
    catch_weight: np.ndarray
    maturity: np.ndarray  # Or the fecundity, and then `spawner_weight` starts at 1.
    spawner_weight: np.ndarray
    selectivity: np.ndarray
    retention: np.ndarray
    relative_weight: np.ndarray  # Of a fleet's catch, over the stock's `catch_weight`.
    morph_shares: np.ndarray  # Of the recruits.
    area_shares: np.ndarray  # (area, morph): of each morph's recruits.
    settling: np.ndarray  # (morph, sex): the share of each morph's recruits in this season.
    season: int = 0
    length: float = 1.0
    ends_year: bool = True
    moves: list[Move] = field(default_factory=list)
    deaths: np.ndarray | None = None  # Selectivity with discards, which only the future has.

    @property
    def killed(self):
        return self.selectivity if self.deaths is None else self.deaths

    @property
    def kept(self):
        return self.selectivity * self.retention

    @property
    def landed_weight(self):
        return self.kept * self.relative_weight * self.catch_weight

    @property
    def dead_weight(self):
        return self.landed_weight + (self.killed - self.kept) * self.catch_weight

    @property
    def recruit_shares(self):
        """(area, morph, sex): what settles in this season, of one recruit a year."""
        return (self.area_shares * self.morph_shares)[:, :, None] * self.settling

    def weight_at(self, moment):
        return self.catch_weight if moment.has_catch_weight else self.weight


@dataclass
class Curve:
    shape: str
    h: float
    gamma: float
    R0: float  # Of all sexes.
    K: float


@dataclass(eq=False)
class Stock:
    name: str
    numbers: np.ndarray  # The cells at the start of the first projected year, before errors.
    base: list[Biology]  # By season.
    biology_in: Callable[[int], list[Biology]]  # As the tables state it, before any `changes`.
    unfished: list  # The seasons of the base equilibrium, for one recruit a year.
    curve: Curve
    K: float  # The reference point, which the curve's own K may differ from.
    sigma_R: float
    correlation: float
    takers: list[int]  # The fleets that have a selectivity for it.
    surveys: dict[str, np.ndarray]  # Selectivity, times any own weight over that of the stock.
    past_ssb: dict[int, float]
    past_recruits: dict[int, float]
    past_catch: np.ndarray  # (year, fleet)
    already_uncertain: np.ndarray  # By age: whether the draws cover the error of this cohort.
    past_f: np.ndarray | None = None  # (year, season, fleet)
    residuals: dict[int, float] = field(default_factory=dict)  # Only those that are known.
    numbers_sd: Any = 0.0
    biomass_sd: float = 0.0
    capacity: dict[int, float] = field(default_factory=dict)
    has_fecundity: bool = False
    was_never_fished: bool = False
    stored_msy: dict[str, Any] | None = None
    length: np.ndarray | None = None  # (sex, age), at mid-year.


@dataclass
class Series:
    """One index of one stock, or of all."""

    name: str
    stock: str
    of: str
    fleet: int | None
    is_cpue: bool
    area: str | None
    moment: Moment
    ages: tuple[int, int] | None
    q: float
    sigma: float
    settings: Any
    first_generated: int
    real: dict[int, float]
    fitted: dict[int, float] = field(default_factory=dict)
    is_new: bool = False

    @property
    def lag(self):
        return self.settings.lag or (2 if self.is_cpue else 1)


@dataclass(eq=False)
class Model:
    definition: Any
    is_fitted: bool
    stocks: list[Stock]
    series: list[Series]
    past_catch: np.ndarray  # (year, stock, fleet)
    past_exploitable: np.ndarray  # (year, fleet)
    catch_by_season: np.ndarray | None = None  # (year, season, stock, fleet), if the table has it.

    @property
    def future(self):
        return self.definition.projection

    @property
    def fleets(self):
        return list(self.definition.fleets)

    @property
    def directed(self):
        """The places of the fleets that are not bycatch fleets."""
        fleets = enumerate(self.definition.fleets.values())
        return [place for place, fleet in fleets if fleet.bycatch_f is None]

    def places_of(self, fleet_names):
        return [self.fleets.index(name) for name in fleet_names]

    def fleet(self, place):
        return self.definition.fleets[self.fleets[place]]

    @property
    def areas(self):
        return self.definition.areas

    @property
    def past_years(self):
        return past_years(self.definition)

    @property
    def years(self):
        last_data_year = self.definition.last_year
        return range(last_data_year + 1, (self.future.last_year or last_data_year + 20) + 1)

    @property
    def first_ruled_year(self):
        agreed = [*self.future.agreed_tac, *self.future.agreed_f]
        return max(agreed, default=self.definition.last_year) + 1


def past_years(definition):
    return range(definition.first_year, definition.last_year + 1)


def ages_of(definition):
    return np.arange(definition.min_age, definition.max_age + 1)


def among_ages(definition, span):
    """True at the ages of [first, last], or at all ages if there is no span."""
    ages = ages_of(definition)
    first, last = span or (ages[0], ages[-1])
    return (first <= ages) & (ages <= last)


def years_of(span):
    return range(span[0], span[1] + 1)


def in_area(definition, area):
    """True in the cells of that area, or in all cells if it is None."""
    is_inside = [area in (None, own) for own in definition.areas or [None]]
    return np.reshape(is_inside, (-1, 1, 1, 1))


def moment_of(definition, timing, season=None):
    """`timing` is a fraction of the year, or of the `season`, which counts from 1."""
    time = {"start": 0.0, "mid": 0.5}.get(timing, timing)
    has_catch_weight = time >= 0.25
    if season:
        return Moment(season - 1, time, has_catch_weight)
    lengths = definition.seasons
    place = 0
    while place + 1 < len(lengths) and time >= lengths[place] - 1e-9:
        time -= lengths[place]
        place += 1
    return Moment(place, max(time, 0) / lengths[place], has_catch_weight)


def spawning_of(definition):
    return moment_of(definition, definition.spawn_time)


def for_stock(value, name):
    return value[name] if isinstance(value, dict) else value


def ratio(top, bottom, otherwise):
    """top/bottom, or `otherwise` where the bottom is zero."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


def shares_over(values, axis):
    """Each value over their sum, or equal shares where they are all zero."""
    total = values.sum(axis=axis, keepdims=True)
    return ratio(values, total, otherwise=total.size / values.size)


def series_settings(definition, name):
    """Those of the series' kind, with its own laid over them."""
    future = definition.projection
    of_kind = future.cpue if definition.indices[name].fleet else future.surveys
    own = future.indices.get(name)
    stated = own.model_fields_set if own else ()
    return of_kind.model_copy(update={key: getattr(own, key) for key in stated})


def index_rows(data, name, stock):
    return [row for row in data.tables["indices"] if (row["series"], row["stock"]) == (name, stock)]


def _where_and_when(definition, index):
    fleet_area = definition.fleets[index.fleet].area if index.fleet else None
    moment = moment_of(definition, index.timing, index.season)
    return {"area": index.area or fleet_area, "moment": moment}


def own_series(definition, data, name, stock, q, sigma, fitted):
    index = definition.indices[name]
    last_real_year = getattr(index, "last_year", None) or definition.last_year
    return Series(
        name=name,
        stock=stock,
        of=index.of,
        fleet=list(definition.fleets).index(index.fleet) if index.fleet else None,
        is_cpue=bool(index.fleet),
        **_where_and_when(definition, index),
        ages=index.ages,
        q=q,
        sigma=sigma,
        settings=series_settings(definition, name),
        first_generated=last_real_year + 1,
        real={row["year"]: row["value"] for row in index_rows(data, name, stock)},
        fitted=fitted,
    )


def new_series(definition, stocks):
    """The series of `new_indices`."""
    fleets = list(definition.fleets)
    for name, index in definition.projection.new_indices.items():
        fleet = fleets.index(index.fleet) if index.fleet else None
        seen = [stock.name for stock in stocks if fleet is None or fleet in stock.takers]
        if index.of == "mean_length" and fleet is None:
            fleet = 0  # The only one.
        for label in [index.stock] if index.stock else seen:
            true_past = _recent_past(definition, stocks, index, label)
            yield Series(
                name=name,
                stock=label,
                of=index.of,
                fleet=fleet,
                is_cpue=bool(index.fleet),
                **_where_and_when(definition, index),
                ages=index.ages,
                q=index.q,
                sigma=index.sigma,
                settings=index,
                first_generated=min(true_past, default=definition.last_year + 1),
                real=dict(index.past),
                fitted={year: index.q * value**index.power for year, value in true_past.items()},
                is_new=True,
            )


def _recent_past(definition, stocks, index, label):
    """The true SSB or recruits of up to ten last years, as far back as there is no gap."""
    if index.of not in ("ssb", "recruits") or index.past or index.area:
        return {}
    pasts = [getattr(stock, f"past_{index.of}") for stock in stocks if label in (ALL, stock.name)]
    known = {}
    for year in reversed(past_years(definition)[-10:]):
        if not all(year in past for past in pasts):
            break
        known[year] = sum(past[year] for past in pasts)
    return known
