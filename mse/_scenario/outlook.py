"""The biology of the projected years, by year and by the past year that a replicate picks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mse._model.calendar import cell_shape, in_season
from mse._model.conditioned import FLEET, PICK, YEAR, Biology, Conditioned
from mse._projection.products import Product
from mse._scenario.changes import changed, in_projected_years, with_discards
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._support.errors import InputError

BIOLOGY, SELECTIVITY = "biology", "selectivity"
RESAMPLED = {
    BIOLOGY: ("mortality", "weight", "catch_weight", "maturity"),
    SELECTIVITY: ("selectivity", "landed", "retained"),
}


@dataclass(frozen=True)
class Outlook:
    model: Model | GivenModel
    base: Biology
    future: Biology
    pools: dict[str, int]
    idle_pools: list[str]

    @classmethod
    def of(cls, model: Model | GivenModel, conditioned: Conditioned) -> Self:
        years = model.projection.years_after(model.last_year)
        stated = in_projected_years(conditioned.biology, conditioned.dated, years)
        future, pools, idle = stated, {}, []
        for kind, span in _spans(model):
            arrays = _pool(conditioned, kind, span, stated)
            future = replace(future, **arrays)
            pools[kind] = span[1] - span[0] + 1
            if all(np.allclose(own, getattr(stated, n), rtol=1e-6) for n, own in arrays.items()):
                idle.append(
                    f"key projection.resample.{kind}: it would do nothing, "
                    f"as the {kind} of those years is today's"
                )
        return cls(model, conditioned.biology, changed(model, future, np.array(years)), pools, idle)

    @cached_property
    def killing(self) -> np.ndarray:
        """The fleets' selectivity, with their future discards."""
        return with_discards(self.model, self.future.selectivity)

    def by_fleet(self, array: np.ndarray, season: int, pool: str | None = None) -> Product:
        """(stock, fleet, cell), from an array with the axes of Biology."""
        now = in_season(array, season)[:, :, :, 0]
        leading = *now.shape[:3], len(self.model.stocks), array.shape[FLEET]
        full = np.broadcast_to(now, (*leading, *cell_shape(self.model)))
        return Product.of(full.reshape(*leading, -1), pool)

    def by_cell(self, array: np.ndarray, season: int, pool: str | None = None) -> Product:
        """(stock, cell), from one that is not by fleet."""
        (factor,) = self.by_fleet(array, season, pool).factors
        return Product.of(factor.values[..., 0, :], pool)


def _spans(model: Model | GivenModel) -> Iterator[tuple[str, tuple[int, int]]]:
    resample = model.projection.resample
    if resample.biology and isinstance(model, GivenModel):
        yield BIOLOGY, resample.biology
    if resample.selectivity:
        yield SELECTIVITY, resample.selectivity


def _pool(
    conditioned: Conditioned, kind: str, span: tuple[int, int], stated: Biology
) -> dict[str, np.ndarray]:
    key = f"key projection.resample.{kind}"
    dated = conditioned.dated
    wanted = np.arange(span[0], span[1] + 1)
    if dated is None or not np.isin(wanted, dated.years).all():
        raise InputError(f"{key}: expected rows for each of these years in the at_age table")
    if any(getattr(stated, name).shape[YEAR] > 1 for name in RESAMPLED[kind]):
        raise InputError(f"{key}: the at_age table gives it for future years too; choose one way")
    places = np.searchsorted(dated.years, wanted)
    arrays = {name: getattr(dated.biology, name) for name in RESAMPLED[kind]}
    return {
        name: (own.take(places, axis=YEAR) if own.shape[YEAR] > 1 else own).swapaxes(PICK, YEAR)
        for name, own in arrays.items()
    }
