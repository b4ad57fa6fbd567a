"""The trajectories of one rule on one model, as statistics and charts read them."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, reduce

import numpy as np

from mse._study.definitions.future import LIMIT

B_START = "B_start"  # SSB in the first future year, as it would be if that year were not fished.
BY_AREA = "_by_area"


@dataclass(frozen=True)
class Frame:
    """What the trajectories of one model have in common under every rule."""

    stocks: list[str]
    past_years: range
    years: range
    past: Mapping[str, np.ndarray]  # (draw, year, ...); one draw if it does not vary.
    reference: Mapping[str, np.ndarray]  # (draw, stock[, area])
    draws: int = 1  # Replicate i has draw i modulo this.
    spin_up_years: int = 0
    areas: Sequence[str] = ()
    fleets: Mapping[str, str | None] = field(default_factory=dict)  # With the area of each.
    bycatch_fleets: Sequence[str] = ()  # They have no part of a TAC.
    kobe: str = "MSY"  # Or the proxy that takes its place.
    extras: Sequence[str] = ()  # The variables that only some models have.
    is_of_first_version: bool = False  # Such a run kept neither TACs by stock nor B_start.

    @property
    def future_years(self) -> range:
        """The projected years, less those that only spin up a history."""
        return self.years[min(self.spin_up_years, len(self.years) - 1) :]

    @property
    def is_directed(self) -> np.ndarray:
        return np.array([name not in self.bycatch_fleets for name in self.fleets])

    def by_stock(self, tac: np.ndarray, catches: Callable[[str], np.ndarray]) -> np.ndarray:
        """A single TAC, split as the catch of the fleets that it is for."""
        if not self.bycatch_fleets:
            return _split_as(tac, catches("catch"))
        return _split_as(tac, catches("catch_by_fleet")[..., self.is_directed].sum(axis=-1))

    def by_fleet(self, tac: np.ndarray, catches: Callable[[str], np.ndarray]) -> np.ndarray:
        """Likewise."""
        catch = catches("catch_by_fleet").sum(axis=2)
        tacs = np.zeros(catch.shape)
        tacs[..., self.is_directed] = _split_as(tac, catch[..., self.is_directed])
        return tacs

    @property
    def limits(self) -> list[str]:
        return [name.removeprefix(LIMIT) for name in self.reference if name.startswith(LIMIT)]


@dataclass(frozen=True)
class Trajectories:
    frame: Frame
    future: Callable[[str], np.ndarray]  # (replicate, year, ...)
    replicates: range
    stored: Container[str] = ()  # At least those of tac_by_stock and tac_by_fleet that it has.

    def window(self, of: str, stock: str | None, first: int, last: int) -> np.ndarray:
        """(replicate, year), with the past joined on where the years reach into it."""
        if of == "kobe_green":
            return self._is_green(stock, first, last)
        start = self.frame.years.start
        every_year = self._stock_tacs() if of == "tac" and stock else self.future(of)
        ahead = self._pick(
            every_year[:, max(first - start, 0) : max(last + 1 - start, 0)], 2, stock
        )
        # One layout, so that a stored run and a tuning sum in the same order. With the replicates
        # side by side in memory, a sum over years is also several times quicker.
        if first >= start:
            return np.asfortranarray(ahead, dtype=float)
        behind = self._by_replicate(self.past(of, stock, first, last))
        both = np.empty((len(ahead), behind.shape[1] + ahead.shape[1]), order="F")
        both[:, : behind.shape[1]] = behind
        both[:, behind.shape[1] :] = ahead
        return both

    def _stock_tacs(self) -> np.ndarray:
        return self._own_tacs("tac_by_stock", self.frame.by_stock(self.future("tac"), self.future))

    def _own_tacs(self, name: str, split: np.ndarray) -> np.ndarray:
        if name not in self.stored:
            return split
        own = self.future(name)
        return np.where(np.isnan(own), split, own)

    def within(self, area: str | None, fleet: str | None) -> "Trajectories":
        """Those of one area or one fleet, under the names that the whole has."""
        if area is None and fleet is None:
            return self
        frame = self.frame
        fleets = np.array(
            [name == fleet or bool(area and own == area) for name, own in frame.fleets.items()]
        )

        @cache
        def future(name: str) -> np.ndarray:
            if name == "tac":
                split = frame.by_fleet(self.future("tac"), self.future)
                by_fleet = self._own_tacs("tac_by_fleet", split)
                return by_fleet[..., fleets].sum(axis=-1)
            if area:
                return self.future(name + BY_AREA)[..., frame.areas.index(area)]
            return self.future(f"{name}_by_fleet")[..., fleets].sum(axis=-1)

        past = {}
        # A fleet with no area of its own leaves it unknown where its past catch was taken.
        if "catch_by_fleet" in frame.past and (fleet or all(frame.fleets.values())):
            catch = frame.past["catch_by_fleet"]
            tacs = frame.by_fleet(frame.past["tac"], frame.past.__getitem__)
            past = {"catch": catch[..., fleets].sum(axis=-1), "tac": tacs[..., fleets].sum(axis=-1)}
        reference = {name: own for name, own in frame.reference.items() if name.startswith(LIMIT)}
        for name, own in frame.reference.items():
            if area and name.endswith(BY_AREA):
                reference[name.removesuffix(BY_AREA)] = own[..., frame.areas.index(area)]
        return Trajectories(replace(frame, past=past, reference=reference), future, self.replicates)

    def _is_green(self, stock: str | None, first: int, last: int) -> np.ndarray:
        """With no stock named, every stock must be."""
        by_stock = [
            (self.window("ssb", own, first, last) >= self.reference(f"B_{self.frame.kobe}", own))
            & (self.window("f", own, first, last) < self.reference(f"F_{self.frame.kobe}", own))
            for own in ([stock] if stock else self.frame.stocks)
        ]
        return np.all(by_stock, axis=0).astype(float)

    def past(self, of: str, stock: str | None, first: int, last: int) -> np.ndarray:
        """(draw, year), for those of the years that are past."""
        start = self.frame.past_years.start
        every_year = self.frame.past[of]
        if of == "tac" and stock:
            every_year = self.frame.by_stock(every_year, self.frame.past.__getitem__)
        return self._pick(every_year[:, first - start : last + 1 - start], 2, stock)

    def reference(self, name: str, stock: str | None) -> np.ndarray:
        """(replicate, 1), or (1, 1) if all the replicates have the same."""
        if name == B_START and name not in self.frame.limits:
            if B_START in self.frame.extras:
                return self._pick(self.future(B_START), 1, stock)[:, None]
            start = self.frame.future_years[0]  # Its spawning comes before any fishing.
            return self.window("ssb", stock, start, start)
        if name == "MSY" and "landings_at_MSY" in self.frame.reference:
            name = "landings_at_MSY"  # A TAC and a catch are of landings.
        by_draw = self.frame.reference[name if name in self.frame.reference else LIMIT + name]
        return self._by_replicate(self._pick(by_draw, 1, stock))[:, None]

    def _by_replicate(self, by_draw: np.ndarray) -> np.ndarray:
        if len(by_draw) == 1:
            return by_draw
        return by_draw[np.arange(self.replicates.start, self.replicates.stop) % len(by_draw)]

    def _pick(self, array: np.ndarray, stock_axis: int, stock: str | None) -> np.ndarray:
        if array.ndim == stock_axis:
            return array
        if stock is None:
            return reduce(np.add, np.moveaxis(array, -1, 0))
        return array[..., self.frame.stocks.index(stock)]


def _split_as(tac: np.ndarray, catch: np.ndarray) -> np.ndarray:
    """Along the last axis of `catch`. With no catch, all count alike."""
    total = catch.sum(axis=-1, keepdims=True)
    alike = np.full(catch.shape, 1 / catch.shape[-1])
    return tac[..., None] * np.divide(catch, total, out=alike, where=total != 0)


def stored_as(name: str, stored: Container[object]) -> str:
    """With no fbar_ages, F is that of the age that is fished hardest."""
    return "exploitation" if name == "f" and name not in stored else name
