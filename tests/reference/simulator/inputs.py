"""What the simulator needs to know of one draw of a model, whether given or fitted."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

ALL = "all"
FEMALE = 0  # With one sex, this is all the fish.


@dataclass
class Biology:
    """One stock in one year. Arrays are (sex, age), or (fleet, sex, age) for the fleets."""

    mortality: np.ndarray
    weight: np.ndarray
    catch_weight: np.ndarray
    maturity: np.ndarray  # Or the fecundity, and then `spawner_weight` starts at 1.
    spawner_weight: np.ndarray
    selectivity: np.ndarray
    retention: np.ndarray
    relative_weight: np.ndarray  # Of a fleet's catch, over the stock's `catch_weight`.
    deaths: np.ndarray | None = None  # Selectivity with discards, which only the future has.

    @property
    def killed(self):
        return self.selectivity if self.deaths is None else self.deaths

    @property
    def landed_weight(self):
        return self.selectivity * self.retention * self.relative_weight * self.catch_weight

    def weight_at(self, time):
        return self.weight if time < 0.25 else self.catch_weight


@dataclass
class Curve:
    shape: str
    h: float
    gamma: float
    R0: float  # Of all sexes.
    K: float


@dataclass
class Stock:
    name: str
    numbers: np.ndarray  # (sex, age) at the start of the first projected year, before errors.
    base: Biology
    biology_in: Callable[[int], Biology]  # As the tables state it, before any `changes`.
    curve: Curve
    K: float  # The reference point, which the curve's own K may differ from.
    sigma_R: float
    correlation: float
    takers: list[int]  # The fleets that have a selectivity for it.
    surveys: dict[str, np.ndarray]  # Selectivity, times any own weight over that of the stock.
    past_ssb: dict[int, float]
    past_recruits: dict[int, float]
    past_f: np.ndarray  # (year, fleet)
    residuals: dict[int, float]  # Only those that are known.
    already_uncertain: np.ndarray  # By age: whether the draws cover the error of this cohort.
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
    timing: float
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


@dataclass
class Model:
    definition: Any
    is_fitted: bool
    stocks: list[Stock]
    series: list[Series]
    past_catch: np.ndarray  # (year, stock, fleet)
    past_exploitable: np.ndarray  # (year, fleet)

    @property
    def future(self):
        return self.definition.projection

    @property
    def fleets(self):
        return list(self.definition.fleets)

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


def fraction_of_year(timing):
    return {"start": 0.0, "mid": 0.5}.get(timing, timing)


def for_stock(value, name):
    return value[name] if isinstance(value, dict) else value


def ratio(top, bottom, otherwise):
    """top/bottom, or `otherwise` where the bottom is zero."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


def series_settings(definition, name):
    """Those of the series' kind, with its own laid over them."""
    future = definition.projection
    of_kind = future.cpue if definition.indices[name].fleet else future.surveys
    own = future.indices.get(name)
    stated = own.model_fields_set if own else ()
    return of_kind.model_copy(update={key: getattr(own, key) for key in stated})


def index_rows(data, name, stock):
    return [row for row in data.tables["indices"] if (row["series"], row["stock"]) == (name, stock)]


def own_series(definition, data, name, stock, q, sigma, fitted):
    index = definition.indices[name]
    last_real_year = getattr(index, "last_year", None) or definition.last_year
    return Series(
        name=name,
        stock=stock,
        of=index.of,
        fleet=list(definition.fleets).index(index.fleet) if index.fleet else None,
        is_cpue=bool(index.fleet),
        timing=fraction_of_year(index.timing),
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
            true_past = {} if index.past else _recent_past(definition, stocks, index.of, label)
            yield Series(
                name=name,
                stock=label,
                of=index.of,
                fleet=fleet,
                is_cpue=bool(index.fleet),
                timing=fraction_of_year(index.timing),
                ages=index.ages,
                q=index.q,
                sigma=index.sigma,
                settings=index,
                first_generated=min(true_past, default=definition.last_year + 1),
                real=dict(index.past),
                fitted={year: index.q * value**index.power for year, value in true_past.items()},
                is_new=True,
            )


def _recent_past(definition, stocks, of, label):
    """The true SSB or recruits of up to ten last years, as far back as there is no gap."""
    if of not in ("ssb", "recruits"):
        return {}
    pasts = [getattr(stock, f"past_{of}") for stock in stocks if label in (ALL, stock.name)]
    known = {}
    for year in reversed(past_years(definition)[-10:]):
        if not all(year in past for past in pasts):
            break
        known[year] = sum(past[year] for past in pasts)
    return known
