"""The biology of the projected years: by year, or for each replicate from a past year."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Self, TypeVar

import numpy as np

from mse._model import biology as life
from mse._model.conditioned import Biology, Conditioned, Future
from mse._model.observed import ObservedIndex
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._support.errors import InputError

Arrays = TypeVar("Arrays", Future, Biology)

RESAMPLED = {"biology": life.OF_THE_STOCK, "selectivity": life.OF_THE_FLEETS}


@dataclass(frozen=True)
class Outlook:
    model: Model | GivenModel
    observed: list[ObservedIndex]
    base: Future
    base_biology: Biology | None
    stated: Biology | None  # By projected year, where a given model's tables say so.
    pools: dict[str, Biology]  # The past years that each kind of resampling chooses from.

    @classmethod
    def of(
        cls, model: Model | GivenModel, observed: list[ObservedIndex], conditioned: Conditioned
    ) -> Self:
        base, dated = conditioned.biology, conditioned.dated
        years = model.projection.years_after(model.last_year)
        stated = life.in_projected_years(base, dated, years) if base and dated else base
        pools = {
            kind: _pool(conditioned, kind, span, stated)
            for kind in RESAMPLED
            if (span := getattr(model.projection.resample, kind))
            and (kind != "biology" or isinstance(model, GivenModel))
        }
        return cls(model, observed, conditioned.future, base, stated, pools)

    def idle_pools(self) -> Iterator[str]:
        for kind, pool in self.pools.items():
            pairs = [(getattr(pool, n), getattr(self.stated, n)) for n in RESAMPLED[kind]]
            if all(np.allclose(own, usual, rtol=1e-6) for own, usual in pairs):
                yield (
                    f"key projection.resample.{kind}: it would do nothing, "
                    f"as the {kind} of those years is today's"
                )

    def by_year(self) -> tuple[Future, Biology | None]:
        """With no resampling. The year axis has length 1 if nothing changes."""
        if self.stated is None or self.base_biology is None:
            return life.with_discards(self.model, self.base), None
        years = np.array(self.model.projection.years_after(self.model.last_year))
        now = life.changed(self.model, self.stated, years)
        if all(getattr(now, f.name) is getattr(self.base_biology, f.name) for f in fields(now)):
            return life.with_discards(self.model, self.base), now
        return self._future(self.base, self.base_biology, now), now

    def by_replicate(
        self, steps: list[int], draws: np.ndarray, picks: dict[str, np.ndarray]
    ) -> tuple[Future, Biology]:
        """The draw axis is the replicate. `picks` are places in the pools, by (year, replicate)."""
        assert self.stated is not None and self.base_biology is not None
        now = _taken(self.stated, draws, steps)
        for kind, pool in self.pools.items():
            for name in RESAMPLED[kind]:
                array = getattr(pool, name)
                places = picks[kind][steps].T % array.shape[1]
                now = replace(now, **{name: array[draws[:, None] % len(array), places]})
        now = life.changed(self.model, now, self.model.last_year + 1 + np.array(steps))
        before = _taken(self.base_biology, draws, steps)
        return self._future(_taken(self.base, draws, steps), before, now), now

    def _future(self, base: Future, before: Biology, now: Biology) -> Future:
        future = life.future_of(self.model, self.observed, base, before, now)
        return life.with_discards(self.model, future)


def _taken(arrays: Arrays, draws: np.ndarray, steps: list[int]) -> Arrays:
    """An axis of length 1 stays so."""
    taken = {}
    for field in fields(arrays):
        array = getattr(arrays, field.name)
        array = array[draws] if len(array) > 1 else array
        taken[field.name] = array.take(steps, axis=1, mode="clip") if array.shape[1] > 1 else array
    return type(arrays)(**taken)


def _pool(
    conditioned: Conditioned, kind: str, span: tuple[int, int], stated: Biology | None
) -> Biology:
    key = f"key projection.resample.{kind}"
    dated = conditioned.dated
    wanted = np.arange(span[0], span[1] + 1)
    if dated is None or not np.isin(wanted, dated.years).all():
        raise InputError(f"{key}: expected rows for each of these years in the at_age table")
    if any(getattr(stated, name).shape[1] > 1 for name in RESAMPLED[kind]):
        raise InputError(f"{key}: the at_age table gives it for future years too; choose one way")
    return _taken(
        dated.biology, np.arange(conditioned.draws), list(np.searchsorted(dated.years, wanted))
    )
