"""A best fit as plain arrays, for the NumPy versions of the loop. A cell is one sex and age."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from mse._projection.scenario import Scenario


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
        tables = scenario.tables[0]
        places = {}
        for is_at_start, measures in ((True, tables.at_start), (False, tables.at_mid_year)):
            for (s, row), target in np.ndenumerate(measures.targets):
                places.setdefault(target, []).append((is_at_start, s, row))
        curve = {
            name: array[0, :, 0] for name, array in scenario.recruitment.curve._asdict().items()
        }
        return cls(
            numbers=scenario.numbers[..., 0],
            mortality=tables.mortality[..., 0],
            selectivity=tables.selectivity[..., 0],
            selected_weight=tables.catch_weight[..., 0] / tables.half_survival[:, None, :, 0],
            start_weights=tables.at_start.weights[..., 0],
            mid_weights=tables.at_mid_year.weights[..., 0],
            ssb_weights=tables.after.weights[..., 0],
            fleet_share=tables.fleet_share,
            ratio=scenario.allocation.ratio[0],
            ratio_sd=scenario.allocation.ratio_sd[0],
            varying=tables.varying,
            curve=curve,
            places=places,
        )
