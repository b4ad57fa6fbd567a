"""From each cell's Σ F·S in each season to the one F of a stock."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mse._equations.life import shares_along
from mse._model.calendar import life_of
from mse._model.conditioned import AREA, AXES, MORPH, SEASON, Biology, along
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model


@dataclass(frozen=True)
class Rates:
    """The weights have the axes of Biology. They are those of the unfished stock."""

    in_the_stock: np.ndarray
    in_its_area: np.ndarray
    fbar_weights: np.ndarray | None  # (sex·age)

    @classmethod
    def of(cls, model: Model | GivenModel, base: Biology) -> Self:
        numbers = along(np.ones((model.sexes, len(model.age_range))), "sex", "age")
        if not is_plain(model):
            by_draw = life_of(model, base).unfished.swapaxes(0, 1)
            numbers = along(by_draw, "draw", "season", "stock", *AXES[AREA:])
        weights = None
        if ages := model.projection.fbar_ages:
            counts = np.tile([ages[0] <= age <= ages[1] for age in model.age_range], model.sexes)
            weights = counts / counts.sum()
        # A stock with fewer morphs than another has empty ones, which must never count.
        own = [len(model.morphs_of(stock)) or 1 for stock in model.stocks]
        is_real = along(np.arange(max(own)) < np.array(own)[:, None], "stock", "morph")

        def shares(axes: tuple[int, ...]) -> np.ndarray:
            has_fish = numbers.any(axis=axes, keepdims=True)
            return shares_along(np.where(has_fish, numbers, is_real), axes)

        return cls(shares((AREA, MORPH)), shares((MORPH,)), weights)

    def by_sex_and_age(self, rate: np.ndarray) -> np.ndarray:
        """From the axes of Biology, with no fleets, to (draw, pick, year, stock, sex·age)."""
        yearly = (self.in_the_stock * rate).sum(axis=(SEASON, AREA, MORPH))
        return yearly.reshape(*yearly.shape[:4], -1)

    def rows(self, rate: np.ndarray) -> np.ndarray:
        """The same, or its mean over fbar_ages in one row. A stock's F is its highest row."""
        yearly = self.by_sex_and_age(rate)
        return yearly if self.fbar_weights is None else (yearly @ self.fbar_weights)[..., None]


def is_plain(model: Model | GivenModel) -> bool:
    """Whether a cell's rate in its one step is the yearly rate of its sex and age."""
    has_morphs = any(map(model.morphs_of, model.stocks))
    return len(model.seasons) == 1 and not model.areas and not has_morphs
