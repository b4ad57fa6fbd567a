"""Makes a rule that feeds back on everything that it sees, and runs in either simulator."""

from dataclasses import dataclass, field

import numpy as np

from reference.generator.choices import BIOMASS, Quantity
from reference.generator.futures import NEW_SERIES

KINDS = ["TAC", "TAC by stock", "TAC by fleet", "F", "F by stock"]
CLOSED, USUAL, GREEDY = 0.0, 1.0, 12.0  # A greedy year asks for more than the limit allows.


@dataclass
class Plan:
    kinds: list[str]  # These two repeat, counted from the first decision.
    levels: list[float]
    usual_catch: float
    series: list[tuple[str, str]]  # The rule reads those that a model has.
    window: int
    first_data_year: int
    closes_a_stock: bool
    fleet_weights: dict[str, float] = field(default_factory=dict)  # Of TACs by fleet.
    closed_fleets: list[str] = field(default_factory=list)  # In every other year.
    watched_fleets: list[str] = field(default_factory=list)  # The rule reads their TAC and catch.


def make_plan(choose, outline):
    kinds = [
        choose.one_of(["TAC", "TAC by fleet", *KINDS])
        for _ in range(3 if choose.chance(0.3) else 1)
    ]
    levels = [USUAL, USUAL, USUAL, USUAL, CLOSED, GREEDY]
    own = [(name, stock) for name, stocks in outline.series.items() for stock in stocks]
    new = [(name, stock) for name in NEW_SERIES for stock in (*outline.stocks, "all")]
    return Plan(
        kinds=kinds,
        levels=[choose.one_of(levels) * choose.number(0.5, 1.5) for _ in range(4)],
        usual_catch=Quantity(outline.usual_catch, BIOMASS),
        series=[*own, *new],
        window=choose.whole(2, 5),
        first_data_year=outline.past_years[0],
        closes_a_stock=choose.chance(0.2),
        fleet_weights=choose.shares(outline.directed, may_leave_out=False),
        closed_fleets=[fleet for fleet in outline.directed if choose.chance(0.4)],
        watched_fleets=outline.directed,
    )


def rule_of(plan, simulator):
    """`simulator` has the `F` and `ByFleet` that tell it what kind an answer is."""

    def generated(data):
        seen = _seen(plan, data)
        for name, value in seen.items():
            data.record(name, value)
        # Smooth and bounded, so that the loop does not blow up differences of rounding.
        signal = 1 + 0.5 * np.mean(
            [np.tanh(np.nan_to_num(v, nan=-1)) for v in seen.values()], axis=0
        )

        turn = data.year - data.first_year
        kind = plan.kinds[turn % len(plan.kinds)]
        level = plan.levels[turn % len(plan.levels)] * signal
        by_stock = {stock: level * (0.5 + data.share(stock)) for stock in data.stocks}
        if plan.closes_a_stock and turn % 2:
            by_stock[data.stocks[0]] = 0 * level
        if kind == "TAC":
            return plan.usual_catch * level
        if kind == "TAC by stock":
            return {
                stock: plan.usual_catch / len(by_stock) * own for stock, own in by_stock.items()
            }
        if kind == "TAC by fleet":
            weights = plan.fleet_weights | dict.fromkeys(plan.closed_fleets if turn % 2 else [], 0)
            tac = plan.usual_catch * level
            return simulator.ByFleet({fleet: tac * weights[fleet] for fleet in data.fleets})
        if kind == "F":
            return simulator.F(0.2 * level)
        return simulator.F({stock: 0.2 * own for stock, own in by_stock.items()})

    return generated


def _seen(plan, data):
    """Numbers with no units, each for every replicate."""
    scale = plan.usual_catch
    seen = {
        "tac": data.tac / scale,
        "past_tacs": _aged_sum(data.past_tacs()) / scale,
    }
    knows_a_catch = data.last_catch_year >= plan.first_data_year
    if knows_a_catch:
        seen["catch"] = _aged_sum(data.catch()) / scale
    for stock in data.stocks:
        seen[f"tac_of_{stock}"] = data.tac_of(stock) / scale
        seen[f"share_{stock}"] = data.share(stock)
        if knows_a_catch:
            seen[f"catch_{stock}"] = _aged_sum(data.catch(stock)) / scale
    for fleet in plan.watched_fleets:
        seen[f"fleet_tac_{fleet}"] = data.fleet_tac(fleet) / scale
        if knows_a_catch:
            seen[f"catch_{fleet}"] = _aged_sum(data.catch(fleet=fleet)) / scale
            of_one_stock = data.catch(data.stocks[-1], fleet=fleet)
            seen[f"catch_of_last_stock_{fleet}"] = _aged_sum(of_one_stock) / scale
    for series, stock in plan.series:
        if data.has(series, stock):
            name = f"{series}_{stock}"
            seen[f"index_{name}"] = _aged_sum(data.index(series, stock))
            seen[f"mean_{name}"] = data.mean(series, stock, plan.window)
            # The 1 keeps a slope near zero from failing a relative tolerance.
            seen[f"slope_{name}"] = 1 + data.slope(series, stock, plan.window + 1) / 10
    return seen


def _aged_sum(table):
    """Each year has its own weight, so that a value in the wrong year shows."""
    weights = 0.5 ** np.arange(table.shape[1], 0, -1)
    return np.nansum(table * weights, axis=1)
