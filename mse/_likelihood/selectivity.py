"""From curves to selectivity by fleet or survey, stock, sex, year and age.

A piece is one block of one fleet or survey, for one stock and sex. Selectivity in any year is a
weighted sum of pieces, which gives both time blocks and the linear change between them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from mse._equations.recruitment import Array
from mse._likelihood.biology import MID, START, Biology
from mse._likelihood.parameters import NOT_NEGATIVE, Slots
from mse._study.definitions.base import has_start_weights, time_of
from mse._study.definitions.model import Block, Fleet, Index, Model


class SelectivityPlan(NamedTuple):
    curve: Array  # By piece.
    scale: Array
    kind: Array  # Place in (timing, stock, sex).
    moment: Array  # Place in (time of year, stock, sex).
    counted: Array  # (piece, age)
    in_numbers: Array  # (piece, 1)
    fleet_pieces: Array  # (stock, fleet, sex, block)
    fleet_weights: Array  # (stock, fleet, sex, block, year)


class Pieces(NamedTuple):
    by_age: Array  # (piece, age): the factor that depends on age alone.
    by_length: Array  # (piece, length)
    selectivity: Array  # (piece, age)
    selected_weight: (
        Array  # (piece, age): selectivity times the mean weight of the fish taken, or 1.
    )


@dataclass(frozen=True)
class Piece:
    sampler: str
    stock: int
    sex: int
    timing: int  # Whose lengths and weights it takes: START or MID.
    moment: int  # Place in the model's times of year.
    block: Block


class PieceList:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.samplers: dict[str, Fleet | Index] = {**model.fleets, **model.surveys}
        self.owners = {name: f"fleets.{name}" for name in model.fleets}  # Of the keys of `scale`.
        self.owners |= {name: f"indices.{name}" for name in model.surveys}
        for series, index in model.indices.items():
            if (own := self.sampler_of(series)) not in self.samplers:
                fleet = model.fleets[index.fleet or ""]
                gear = {"selectivity": fleet.selectivity, "scale": fleet.scale}
                self.samplers[own] = index.model_copy(update=gear)
                self.owners[own] = f"fleets.{index.fleet}"
        self.times = times_of_year(model)
        self.pieces = [
            Piece(name, s, g, *self._when(sampler), block)
            for name, sampler in self.samplers.items()
            for s, stock in enumerate(model.stocks)
            for g, sex in enumerate(model.sex_names)
            for block in sampler.selectivity.get(stock, [])
            if block.sex in (None, sex)
        ]

    def sampler_of(self, series: str) -> str:
        """CPUE in numbers, or of some ages, needs its own copy of its fleet's pieces."""
        index = self.model.indices[series]
        if not index.fleet:
            return series
        return f"{series} (CPUE)" if index.changed("of", "ages") else index.fleet

    def _when(self, sampler: Fleet | Index) -> tuple[int, int]:
        timing = getattr(sampler, "timing", "mid")
        return START if has_start_weights(timing) else MID, self.times.index(time_of(timing))

    def weights(self, sampler: str, gear: str | None = None) -> np.ndarray:
        """(piece, observed year): what each piece contributes to the selectivity of `sampler`."""
        gear = gear or getattr(self.samplers[sampler], "reference_gear", None)
        runs: dict[tuple[int, int], list[int]] = {}
        for place, piece in enumerate(self.pieces):
            if piece.sampler == sampler and piece.block.gear in (None, gear):
                runs.setdefault((piece.stock, piece.sex), []).append(place)
        weights = np.zeros((len(self.pieces), len(self.model.observed_years)))
        for places in runs.values():
            blocks = [self.pieces[place].block for place in places]
            ends = [y for b in blocks for y in (b.first_year or 0, b.last_year or 10_000)]
            for place, unit in zip(places, np.eye(len(places)), strict=True):
                weights[place] = np.interp(self.model.observed_years, ends, unit.repeat(2))
        return weights

    def column(self, name: str) -> np.ndarray:
        return np.array([getattr(piece, name) for piece in self.pieces])

    def kinds(self, first: str = "timing") -> np.ndarray:
        shape = (len(self.times), len(self.model.stocks), self.model.sexes)
        return np.ravel_multi_index([self.column(n) for n in (first, "stock", "sex")], shape)


def times_of_year(model: Model) -> tuple[float, ...]:
    """When fish are counted: at the start, in the middle, and at the time of any other survey."""
    return tuple(dict.fromkeys([0.0, 0.5, *(time_of(s.timing) for s in model.surveys.values())]))


def prepare(listed: PieceList, slots: Slots, curve_names: list[str]) -> SelectivityPlan:
    model = listed.model
    scale = []
    for piece in listed.pieces:
        stock, sex = list(model.stocks)[piece.stock], model.sex_names[piece.sex]
        scales: dict = listed.samplers[piece.sampler].scale.get(stock, {})
        key = f"{listed.owners[piece.sampler]}.scale.{stock}.{sex}"
        scale.append(slots.add(key, scales.get(sex, 1.0), NOT_NEGATIVE))

    most = max(len(blocks) for f in model.fleets.values() for blocks in f.selectivity.values())
    places = np.zeros((len(model.stocks), len(model.fleets), model.sexes, most), dtype=int)
    weights = np.zeros((*places.shape, len(model.years)))
    for f, fleet in enumerate(model.fleets):
        by_piece = listed.weights(fleet)[:, : len(model.years)]
        for s, g in np.ndindex(len(model.stocks), model.sexes):
            own = (listed.column("stock") == s) & (listed.column("sex") == g)
            (found,) = np.nonzero(own & (listed.column("sampler") == fleet))
            places[s, f, g, : len(found)], weights[s, f, g, : len(found)] = found, by_piece[found]
    samplers = [listed.samplers[piece.sampler] for piece in listed.pieces]
    spans = np.array([getattr(s, "ages", None) or (model.min_age, model.max_age) for s in samplers])
    ages = np.arange(model.max_age + 1)
    return SelectivityPlan(
        np.array([curve_names.index(piece.block.curve) for piece in listed.pieces]),
        np.array(scale),
        listed.kinds(),
        listed.kinds("moment"),
        (spans[:, :1] <= ages) & (ages <= spans[:, 1:]),
        np.array([[getattr(sampler, "of", "") == "numbers"] for sampler in samplers]),
        places,
        weights,
    )


def pieces(values: Array, plan: SelectivityPlan, curves: Array, life: Biology) -> Pieces:
    """S[a] = Σ S[l]·P[a, l] (B.8), and S[a]·w[a] = Σ S[l]·w[l]·P[a, l] (B.9)"""
    ages, lengths = life.length_share.shape[-2:]
    own = curves[plan.curve]
    by_age, by_length = own[:, :ages] * values[plan.scale, None] * plan.counted, own[:, ages:]
    tables = jnp.stack([life.length_share, life.length_share * life.weight])
    every_kind = curves[:, ages:] @ jnp.moveaxis(tables, 0, -3).reshape(-1, lengths).T
    own_kind = every_kind.reshape(len(curves), -1, 2, ages)[plan.curve, plan.kind]
    selectivity, selected_weight = own_kind[:, 0] * by_age, own_kind[:, 1] * by_age
    return Pieces(
        by_age, by_length, selectivity, jnp.where(plan.in_numbers, selectivity, selected_weight)
    )


def by_fleet(plan: SelectivityPlan, by_piece: Array) -> Array:
    """(year, stock, fleet, sex, age)"""
    return jnp.einsum("sfgby,sfgba->ysfga", plan.fleet_weights, by_piece[plan.fleet_pieces])
