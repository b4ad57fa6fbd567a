"""A scenario: all that a projection reads, as arrays, for fitted and given models alike.

A cell is the fish of one area, morph, sex and age of a stock, in that order, so a run of cells is
one cohort after another. The axis `draw` has length 1 wherever an array does not vary by draw.
Years are counted from the first projected one, unless they are called calendar years.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mse._projection.products import Product
from mse._rules.decision import Decision


class Transfer(NamedTuple):
    """Each entry takes a share of one cell to another. Those that stay are entries too."""

    stock: np.ndarray
    source: np.ndarray
    target: np.ndarray
    share: Product  # (entry)


class Split(NamedTuple):
    """A step's part of the year's fishing."""

    of_one_tac: np.ndarray  # (year, fleet). The last year goes on.
    of_a_fleets_tac: np.ndarray  # (fleet)
    of_a_stocks_tac: np.ndarray  # (stock, fleet)
    of_an_f: Product  # (stock, fleet): each fleet's F when the stock's is 1.
    bycatch_f: np.ndarray  # (draw, stock, fleet)


@dataclass(frozen=True)
class Step:
    """One season. In it, recruits settle, the fleets fish, and the survivors age and move."""

    settling: Product | None  # (stock, cell): each cell's share of the year's recruits.
    years_since_spawning: int  # Of those recruits.
    mortality: Product  # (stock, cell), of the whole step.
    selectivity: Product  # (stock, fleet, cell), of all the fish that are killed.
    landed: Product  # (stock, fleet, cell): selectivity times the weight that is landed.
    split: Split
    into: np.ndarray  # (cell): where its survivors go, or −1 if they die of age.
    transfer: Transfer | None
    # (draw, 2, stock, cell): each cell's weight in the F of its sex and age, for the whole stock
    # and for its area. None if every cell has a sex and age to itself, and the year is one step.
    f_weights: np.ndarray | None


class Alive(NamedTuple):
    """The fish that are alive when a fraction `time` of a step has passed."""

    step: int
    time: float
    weights: Product  # (stock, cell)


class Caught(NamedTuple):
    """The fish that are caught in a step, for each unit of F·S."""

    step: int
    weights: Product


class Settled(NamedTuple):
    """The year's recruits."""

    stocks: np.ndarray  # Whether each is counted.


@dataclass(frozen=True)
class Measure:
    """A weighted sum of fish. With `per`, it is divided by a second sum, as a mean is."""

    name: str
    terms: list[Alive | Caught | Settled]
    per: list[Alive | Caught | Settled] = field(default_factory=list)


class NeedsCatch(NamedTuple):
    stocks: tuple[int, ...]  # One of them must have a catch.
    area: int | None  # There.
    fleet: int | None  # It must not be closed.


@dataclass(frozen=True)
class Sampling:
    """One series of one stock: what it measures, how well, and in which years."""

    series: str
    stock: str
    is_survey: bool
    real: np.ndarray  # By past year, up to `own_from`.
    gear: list[str | None]  # By past and projected year.
    gear_factor: dict[str, float]  # Each gear's q over that of the gear of the future.
    lag: int
    measure: Measure | None  # None if the series has ended.
    own_from: int  # The first calendar year that is generated. It may lie in the past.
    taken: np.ndarray  # By year from own_from.
    # (year from own_from, draw): the expected value in the past, and q with its drift after.
    scale: np.ndarray
    power: float
    needs_catch: NeedsCatch | None
    sigma: np.ndarray  # By draw.
    correlation: float
    last_error: np.ndarray | None  # By draw. None if the series has no known error to go on from.

    @property
    def label(self) -> str:
        return f"{self.series} {self.stock}"


@dataclass(frozen=True)
class Recruitment:
    """The last two axes of the curve's arrays are (stock, draw)."""

    kind: np.ndarray  # A place in recruitment.CURVES.
    h: np.ndarray
    gamma: np.ndarray
    R0: np.ndarray  # By the year of recruitment. The last goes on.
    K: np.ndarray  # By the year of spawning, likewise.
    sd: np.ndarray  # (stock, draw)
    correlation: np.ndarray  # (stock, draw)
    last_residual: np.ndarray  # (stock, draw), as it stands in the last year of the data.
    centre: str | None
    clip: float | None
    pool: np.ndarray | None  # (stock, year, draw): the past residuals that are resampled.


@dataclass(frozen=True)
class Start:
    numbers: np.ndarray  # (stock, cell, draw), with none at the first age.
    recruits: np.ndarray  # (stock, draw), of the first year.
    parents: (
        np.ndarray
    )  # (past year, stock, draw): B/K of those whose offspring are yet to recruit.


@dataclass(frozen=True)
class StartingError:
    uncertain: np.ndarray  # (stock, age): which of the youngest ages get an error of σR.
    numbers_sd: np.ndarray  # (stock, age): the errors that a given model states for itself.
    biomass_sd: np.ndarray  # (stock)
    # A fit knew no catch for the first year, so its recruits of that year follow the fishing.
    recruits_follow_fishing: bool


class Error(NamedTuple):
    """A lognormal factor."""

    mean: float
    sd: float
    correlation: float = 0.0


class BycatchF(NamedTuple):
    """Each is (stock, row). A stock's F is the highest row of bycatch + scale·directed."""

    bycatch: Product
    directed: Product


@dataclass(frozen=True)
class Fishery:
    baranov: bool
    rate_limit: float
    directed: list[int]  # The fleets that a rule controls.
    order: np.ndarray  # Who fishes first where the limit on exploitation binds.
    shares: np.ndarray  # (year, fleet), of one TAC. The last are the usual ones, and go on.
    stock_shares: np.ndarray  # (stock, fleet), of a stock's own TAC.
    ratio: np.ndarray  # (draw, stock, fleet): the mean F of each stock, relative within a fleet.
    ratio_sd: np.ndarray
    fbar_weights: np.ndarray | None  # (sex·age)
    with_bycatch: BycatchF | None

    def shares_in(self, year: int) -> np.ndarray:
        """The past, which is negative, has the usual ones."""
        return self.shares[year if 0 <= year < len(self.shares) else -1]

    @cached_property
    def varying(self) -> np.ndarray:
        """The (stock, fleet) pairs whose ratio is drawn each year."""
        return np.argwhere(self.ratio_sd.any(axis=0)).astype(np.int64, order="C")


@dataclass(frozen=True)
class Management:
    agreed: dict[int, Decision]  # By calendar year, before the rule starts.
    decision_years: list[int]  # Calendar years.
    spin_up_years: int  # The agreed years, if F drives any of them.
    banking: list[float]
    implementation: Error
    reported: Error
    catch_lag: int


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    stream: str  # Names the random numbers. Models that share a fit share them.
    stocks: list[str]
    fleets: list[str]
    areas: list[str]  # Empty if the model names none.
    cells: tuple[int, int, int, int]  # How many areas, morphs, sexes and ages.
    past_years: range  # Calendar years.
    years: range
    draws: int  # Replicate i takes draw i modulo this.
    pools: dict[str, int]  # How many past years each kind of resampling chooses from.

    start: Start
    unfished_start: Start | None  # Had there never been fishing; only for dynamic B0.
    starting_error: StartingError
    steps: list[Step]
    spawning: Alive
    recruitment: Recruitment
    fishery: Fishery
    management: Management
    cpue: Measure
    series: list[Sampling]
    keeps_fleets: bool  # Whether the catch of each fleet is among the results.

    past: dict[str, np.ndarray]  # (draw, year, ...), by the names of the trajectories.
    reference: dict[str, np.ndarray]  # (draw, stock[, area])
    kobe: str  # "MSY", or the proxy that takes its place.
    fleet_areas: dict[str, str | None]
    warnings: list[str]

    @cached_property
    def kept(self) -> dict[str, Any]:
        """What is worked out from a scenario once, and used for all its batches."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        """What was worked out is not sent to workers."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def ruled_years(self) -> range:
        """The years after those whose TAC or F is agreed."""
        return self.years[len(self.management.agreed) :]

    @property
    def first_future_year(self) -> int:
        """The first after any spin-up, counted from the first projected year."""
        return min(self.management.spin_up_years, len(self.years) - 1)

    @property
    def bycatch_fleets(self) -> list[str]:
        return [name for f, name in enumerate(self.fleets) if f not in self.fishery.directed]

    @property
    def spawns_later(self) -> bool:
        """Than the start of the year."""
        return self.spawning.step > 0 or self.spawning.time > 0

    @property
    def extras(self) -> list[str]:
        """The results that only some scenarios have."""
        has = {
            "f": self.fishery.fbar_weights is not None,
            "dynamic_B0": self.unfished_start is not None,
            "B_start": self.spawns_later,
            "catch_by_fleet": self.keeps_fleets,
        }
        by_area = ["ssb_by_area", "catch_by_area", "exploitation_by_area"] if self.areas else []
        return [name for name in has if has[name]] + by_area

    @cached_property
    def generated(self) -> list[Sampling]:
        return [series for series in self.series if series.measure]

    @cached_property
    def index_years(self) -> range:
        """From the last year in which every generated series still has real data."""
        first = min((series.own_from - 1 for series in self.generated), default=self.years.start)
        return range(min(first, self.years.start), self.years.stop)
