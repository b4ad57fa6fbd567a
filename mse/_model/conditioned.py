"""The conditioned model: a fit, or an assessment made elsewhere, as arrays in one form."""

from dataclasses import dataclass

import numpy as np

from mse._equations.recruitment import Curves

# Every array of Biology has all these axes, with a length of 1 where it does not vary. So any two
# can be multiplied as they are. `pick` is for past years that a replicate may choose among.
AXES = ("draw", "pick", "year", "season", "stock", "fleet", "area", "morph", "sex", "age")
DRAW, PICK, YEAR, SEASON, STOCK, FLEET, AREA, MORPH, SEX, AGE = range(len(AXES))


def along(values: object, *axes: str) -> np.ndarray:
    """An array that has these of AXES, in their order, with the others added."""
    absent = [place for place, axis in enumerate(AXES) if axis not in axes]
    return np.expand_dims(np.asarray(values), absent)


@dataclass(frozen=True)
class Biology:
    mortality: np.ndarray  # A rate per year.
    weight: np.ndarray  # At the start of the year or season.
    catch_weight: np.ndarray
    maturity: np.ndarray  # Or fecundity over weight.
    length: np.ndarray  # At mid-year. NaN if it is not known.
    selectivity: np.ndarray
    landed: np.ndarray  # The weight landed for each fish killed, over catch_weight.
    retained: np.ndarray  # The same in numbers.
    movement: np.ndarray  # The share that leaves an area. In place of the fleet is where it goes.
    settling: np.ndarray  # Each cell's share of a year's recruits.


@dataclass(frozen=True)
class Dated:
    """The biology of particular years, past or future. They lie along the axis `year`."""

    years: np.ndarray
    biology: Biology


@dataclass(frozen=True)
class StockRecruit:
    """Each array is (draw, stock)."""

    kind: np.ndarray  # A place in recruitment.CURVES.
    h: np.ndarray
    gamma: np.ndarray
    R0: np.ndarray  # Of all sexes, areas and morphs.
    K: np.ndarray

    def recruits(self, depletion: np.ndarray) -> np.ndarray:
        return self.R0 * Curves(self.kind, self.h, self.gamma).relative(depletion)


@dataclass(frozen=True)
class Past:
    """Each array is (draw, ...), with NaN for what is not known."""

    ssb: np.ndarray  # (draw, year, stock)
    recruits: np.ndarray
    residual: np.ndarray
    fishing: np.ndarray  # (draw, year, season, stock, fleet)
    exploitable: np.ndarray  # (draw, year, fleet)
    index_expected: np.ndarray  # (draw, index, year)


@dataclass(frozen=True)
class Indices:
    gears: list[str]
    # (draw, index, gear, stock, area, morph, sex, age): what one fish adds to a survey.
    weight: np.ndarray
    q: np.ndarray  # (draw, index, gear)
    sigma: np.ndarray  # (draw, index)


@dataclass(frozen=True)
class Conditioned:
    """The axis `draw` has length 1 where an array does not vary."""

    draws: int  # 1 for a best fit.
    # (draw, stock, area, morph, sex, age) at the start of the first projected year. The first age
    # is that year's recruits, which are yet to settle.
    numbers: np.ndarray
    biology: Biology  # That of the last year of the data.
    dated: Dated | None
    curve: StockRecruit
    recruitment_sd: np.ndarray | None  # (draw, stock), where it is given rather than fitted.
    recruitment_correlation: np.ndarray | None
    indices: Indices
    past: Past
    # What only a fit has: its K, MSY, B_MSY and exploitation_MSY as (draw, stock), its F_MSY by
    # fleet, and its estimates by draw.
    reference: dict[str, np.ndarray]
    estimates: dict[str, np.ndarray]
