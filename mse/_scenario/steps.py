"""The steps of a year: one for each season."""

import numpy as np

from mse._model.calendar import (
    cell_shape,
    first_settling,
    in_season,
    is_female,
    season_lengths,
    spawning_moment,
    years_since_spawning,
)
from mse._model.conditioned import FLEET, YEAR, along
from mse._projection.products import Product
from mse._projection.scenario import Alive, BycatchF, Split, Step, Transfer
from mse._scenario.allocation import Allocation
from mse._scenario.outlook import BIOLOGY, SELECTIVITY, Outlook
from mse._scenario.rates import Rates, is_plain
from mse._support.errors import InputError


class StepMaker:
    def __init__(
        self, outlook: Outlook, allocation: Allocation, rates: Rates, numbers: np.ndarray
    ) -> None:
        self.model = outlook.model
        self.outlook = outlook
        self.allocation = allocation
        self.rates = rates
        self.cells = cell_shape(self.model)
        self.settling = self._settling(numbers)
        self.unit_f = self._unit_f()

    def steps(self) -> list[Step]:
        outlook, future = self.outlook, self.outlook.future
        lengths = season_lengths(self.model)
        steps = []
        for season, years in enumerate(years_since_spawning(self.model)):
            settles = in_season(self.settling, season).any()
            landed = outlook.by_fleet(future.selectivity * future.landed, season, SELECTIVITY)
            step = Step(
                settling=outlook.by_cell(self.settling, season) if settles else None,
                years_since_spawning=int(years),
                mortality=outlook.by_cell(future.mortality * lengths[season], season, BIOLOGY),
                selectivity=outlook.by_fleet(outlook.killing, season, SELECTIVITY),
                landed=landed * outlook.by_fleet(future.catch_weight, season, BIOLOGY),
                split=self._split(season),
                into=self._into(ages_now=season == len(lengths) - 1),
                transfer=self._transfer(season),
                f_weights=self._f_weights(season),
            )
            steps.append(step)
        return steps

    def spawning(self) -> Alive:
        season, time = spawning_moment(self.model)
        future = self.outlook.future
        weight = future.weight * future.maturity * is_female(self.model)
        return Alive(season, time, self.outlook.by_cell(weight, season, BIOLOGY))

    def _settling(self, numbers: np.ndarray) -> np.ndarray:
        """The first year's recruits keep their own split between areas and morphs."""
        later = self.outlook.future.settling
        if self.cells[0] * self.cells[1] == 1:
            return later
        years = np.arange(max(later.shape[YEAR], 2))
        return np.where(along(years == 0, "year"), first_settling(self.model, numbers), later)

    def _into(self, ages_now: bool) -> np.ndarray:
        cells = np.arange(np.prod(self.cells), dtype=np.int64)
        if not ages_now:
            return cells
        is_oldest = cells % self.cells[-1] == self.cells[-1] - 1
        return np.where(is_oldest, cells if self.model.plus_group else -1, cells + 1)

    def _transfer(self, season: int) -> Transfer | None:
        leaving = in_season(self.outlook.future.movement, season)
        if not leaving.any():
            return None
        areas = self.cells[0]
        staying = np.maximum(1 - leaving.sum(axis=FLEET, keepdims=True), 0)
        shares = leaving + staying * along(np.eye(areas), "fleet", "area")
        (by_cell,) = self.outlook.by_fleet(shares, 0).factors
        stock, to_area, source = np.nonzero(by_cell.values.any(axis=(0, 1, 2)))
        cells_of_an_area = np.prod(self.cells[1:])
        target = to_area * cells_of_an_area + source % cells_of_an_area
        return Transfer(
            stock, source, target, Product.of(by_cell.values[..., stock, to_area, source])
        )

    def _f_weights(self, season: int) -> np.ndarray | None:
        if is_plain(self.model):
            return None
        both = self.rates.in_the_stock, self.rates.in_its_area
        return np.stack([self.outlook.by_cell(own, season).in_year(0) for own in both], axis=1)

    def _split(self, season: int) -> Split:
        allocation = self.allocation
        in_this_season = allocation.season_shares[season]
        return Split(
            of_one_tac=allocation.shares_by_year * in_this_season,
            of_a_fleets_tac=in_this_season,
            of_a_stocks_tac=allocation.stock_shares * in_this_season,
            of_an_f=Product.of(self.unit_f[:, :, :, season, :, :, 0, 0, 0, 0], SELECTIVITY),
            bycatch_f=allocation.bycatch_f[:, season],
        )

    def _rate(self, fishing: np.ndarray) -> np.ndarray:
        return (fishing * self.outlook.killing).sum(axis=FLEET, keepdims=True)

    def _unit_f(self) -> np.ndarray:
        """Each fleet's F in each season when the stock's is 1, with the axes of Biology."""
        mix = along(self.allocation.mix, "draw", "season", "stock", "fleet")
        rate = self._rate(mix)
        whole = self.rates.rows(rate).max(axis=-1)
        if ((whole == 0) & self.rates.by_sex_and_age(rate).any(axis=-1)).any():
            raise InputError(
                "key projection.fbar_ages: expected ages that are fished in every year"
            )
        return mix / along(np.where(whole > 0, whole, np.inf), "draw", "pick", "year", "stock")

    def with_bycatch(self) -> BycatchF | None:
        if not self.allocation.bycatch_f.any():
            return None
        bycatch = along(self.allocation.bycatch_f, "draw", "season", "stock", "fleet")
        rows = [self.rates.rows(self._rate(own)) for own in (bycatch, self.unit_f)]
        return BycatchF(*(Product.of(own, SELECTIVITY) for own in rows))
