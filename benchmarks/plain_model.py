"""A best fit as plain arrays, for the NumPy versions of the loop. A cell is one sex and age."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from mse._equations.recruitment import KIND_OF
from mse._projection.products import Product
from mse._projection.scenario import Scenario


def _first(product: Product) -> ndarray:
    """Of the first year and draw."""
    return product.in_year(0)[0]


@dataclass(frozen=True)
class PlainModel:
    numbers: ndarray  # (stock, sex, age)
    mortality: ndarray  # (stock, cell)
    selectivity: ndarray  # (stock, cell, fleet)
    selected_weight: ndarray  # (stock, fleet, cell)
    start_weights: ndarray  # (stock, row, cell)
    mid_weights: ndarray
    ssb_weights: ndarray
    fleet_share: ndarray
    ratio: ndarray  # (stock, fleet)
    ratio_sd: ndarray
    varying: ndarray
    curve: dict[str, ndarray]  # By stock.
    places: dict[int, list[tuple[bool, int, int]]]  # By measure: at the start?, stock and row.

    @classmethod
    def of(cls, scenario: Scenario) -> "PlainModel":
        (step,) = scenario.steps
        stocks = len(scenario.stocks)
        rows: dict[bool, list[list[ndarray]]] = {
            is_at_start: [[] for _ in range(stocks)] for is_at_start in (True, False)
        }
        places: dict[int, list[tuple[bool, int, int]]] = {}
        measures = [*(series.measure for series in scenario.generated), scenario.cpue]
        for m, measure in enumerate(measures):
            (term,) = measure.terms
            for s, weights in enumerate(_first(term.weights)):
                if weights.any():
                    own = rows[term.time == 0][s]
                    places.setdefault(m, []).append((term.time == 0, s, len(own)))
                    own.append(weights)
        recruitment = scenario.recruitment
        h, gamma = recruitment.h[:, 0], recruitment.gamma[:, 0]
        curve = {
            "R0": recruitment.R0[0, :, 0] / scenario.cells[2],  # Of each sex.
            "K": recruitment.K[0, :, 0],
            "h": h,
            "gamma": gamma,
            "strength": np.log(5 * h) / (1 - 5.0**-gamma),
            "is_ricker": recruitment.kind[:, 0] == KIND_OF["ricker"],
        }
        recruits = _first(step.settling) * scenario.start.recruits
        numbers = scenario.start.numbers[..., 0] + recruits
        return cls(
            numbers=numbers.reshape(stocks, *scenario.cells[2:]),
            mortality=_first(step.mortality),
            selectivity=_first(step.selectivity).transpose(0, 2, 1).copy(),
            selected_weight=_first(step.landed),
            start_weights=np.array(rows[True]),
            mid_weights=np.array(rows[False]),
            ssb_weights=_first(scenario.spawning.weights)[:, None],
            fleet_share=step.split.of_one_tac[0],
            ratio=scenario.fishery.ratio[0],
            ratio_sd=scenario.fishery.ratio_sd[0],
            varying=scenario.fishery.varying,
            curve=curve,
            places=places,
        )
