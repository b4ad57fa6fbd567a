"""A scenario's steps as the kernel's tables."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mse._projection.kernel import Counts, Moves, StepTables, by_column
from mse._projection.products import Choices, Product
from mse._projection.scenario import Alive, Caught, Scenario, Settled, Step

# The kernel has the numbers of these times of a step at hand.
QUICK_TIMES = {0.0: "at the start", 0.5: "at half time"}
DURING = "during"


class Rows(NamedTuple):
    """Where each sum of fish is among the kernel's. The generated series come first."""

    cpue: int
    means: list[tuple[int, int]]  # A series that is a mean, and the sum that it is divided by.
    ssb: slice  # By stock and area.
    terms: list[tuple[int, Alive | Caught | Settled]]

    @classmethod
    def of(cls, scenario: Scenario) -> "Rows":
        measures = [own.measure for own in scenario.series if own.measure] + [scenario.cpue]
        sums = [measure.terms for measure in measures]
        means = []
        for row, measure in enumerate(measures):
            if measure.per:
                means.append((row, len(sums)))
                sums.append(measure.per)
        first_ssb = len(sums)
        stocks, areas = len(scenario.stocks), scenario.cells[0]
        cells_of_an_area = np.prod(scenario.cells[1:])
        for own in np.eye(stocks * areas).repeat(cells_of_an_area, axis=1):
            weights = scenario.spawning.weights * Product.of(own.reshape(1, 1, 1, stocks, -1))
            sums.append([scenario.spawning._replace(weights=weights)])
        terms = [(row, term) for row, own in enumerate(sums) for term in own]
        return cls(len(measures) - 1, means, slice(first_ssb, len(sums)), terms)


class Tables:
    """With no resampling, a table is made once for all the years in which it is the same."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.rows = Rows.of(scenario)
        self._made: dict[Any, Any] = {}
        self._counted = [self._counted_in(step) for step in range(len(scenario.steps))]

    @classmethod
    def of(cls, scenario: Scenario) -> "Tables":
        if "tables" not in scenario.kept:
            scenario.kept["tables"] = cls(scenario)
        return scenario.kept["tables"]

    def step(self, year: int, number: int, choices: Choices | None) -> StepTables:
        """With `choices`, the tables have a column for each of those replicates."""
        if choices is not None:
            return self._step(year, number, choices)
        if (year, number) not in self._made:
            self._made[year, number] = self._step(year, number, None)
        return self._made[year, number]

    def before_fishing(self, year: int, choices: Choices | None) -> np.ndarray:
        """What a fish at the start of the step of spawning adds to SSB, if it is not fished."""
        spawning = self.scenario.spawning
        mortality = self.scenario.steps[spawning.step].mortality

        def weights(own: np.ndarray, mortality: np.ndarray) -> np.ndarray:
            return own * np.exp(-spawning.time * mortality)

        return self._table("before fishing", year, choices, weights, spawning.weights, mortality)

    def _table(
        self,
        name: Any,
        year: int,
        choices: Choices | None,
        make: Callable[..., np.ndarray],
        *products: Product,
    ) -> np.ndarray:
        key = name, min(year, max((own.years for own in products), default=1) - 1)
        if choices is None and key in self._made:
            return self._made[key]
        table = by_column(make(*(own.in_year(year, choices) for own in products)))
        if choices is None:
            self._made[key] = table
        return table

    def _step(self, year: int, number: int, choices: Choices | None) -> StepTables:
        scenario = self.scenario
        step, fishery, split = (
            scenario.steps[number],
            scenario.fishery,
            scenario.steps[number].split,
        )
        stocks, cells, ages = len(scenario.stocks), len(step.into), scenario.cells[-1]

        def table(name: str, make: Callable[..., np.ndarray], *products: Product) -> np.ndarray:
            return self._table((name, number), year, choices, make, *products)

        def by_draw(name: str, values: np.ndarray) -> np.ndarray:
            return table(name, _as_it_is, Product.of(values[:, None, None]))

        def landed(weight: np.ndarray, mortality: np.ndarray) -> np.ndarray:
            return weight if fishery.baranov else weight * np.exp(-mortality / 2)[:, :, None]

        at_start, at_half_time, during = (
            self._counts(table, kind, own) for kind, own in self._counted[number].items()
        )
        no_settling = Product.of(np.zeros((1, 1, 1, stocks, 0)))
        no_weights = np.zeros((1, 0, stocks, cells))
        fbar_weights = fishery.fbar_weights if step.f_weights is None else None
        return StepTables(
            settling=table("settling", lambda own: own[..., ::ages], step.settling or no_settling),
            mortality=table("mortality", _as_it_is, step.mortality),
            half_survival=table("half", lambda own: np.exp(-own / 2), step.mortality),
            selectivity=table("selectivity", lambda own: own.swapaxes(2, 3), step.selectivity),
            catch_weight=table("landed", landed, step.landed, step.mortality),
            ratio=by_draw("ratio", fishery.ratio),
            unit_f=table("unit F", _as_it_is, split.of_an_f),
            bycatch_f=by_draw("bycatch", split.bycatch_f),
            f_weights=by_draw("F", no_weights if step.f_weights is None else step.f_weights),
            at_start=at_start,
            at_half_time=at_half_time,
            during=during,
            into=step.into,
            moves=self._moves(table, step),
            fbar_weights=np.zeros(0) if fbar_weights is None else fbar_weights,
            fleet_share=split.of_one_tac[min(year, len(split.of_one_tac) - 1)],
            season_share=split.of_a_fleets_tac,
            stock_share=split.of_a_stocks_tac,
            fleet_order=fishery.order,
            varying=fishery.varying,
            draws=scenario.draws if choices is None else len(choices.draws),
            ages=ages,
            is_first=number == 0,
            baranov=fishery.baranov,
            rate_limit=fishery.rate_limit,
        )

    def _moves(self, table: Callable[..., np.ndarray], step: Step) -> Moves:
        if step.transfer is None:
            return Moves(np.zeros((0, 3), np.int64), np.zeros((0, 1)))
        *ends, share = step.transfer
        return Moves(np.column_stack(ends).astype(np.int64), table("moves", _as_it_is, share))

    def _counted_in(self, step: int) -> dict[str, list[list[tuple[int, Alive | Caught]]]]:
        """By when they count, and by stock: the step's terms and their rows."""
        found: dict[str, list[list[tuple[int, Alive | Caught]]]] = {
            when: [[] for _ in self.scenario.stocks] for when in (*QUICK_TIMES.values(), DURING)
        }
        for row, term in self.rows.terms:
            if not isinstance(term, Settled) and term.step == step:
                when = QUICK_TIMES.get(term.time, DURING) if isinstance(term, Alive) else DURING
                for s in np.flatnonzero(term.weights.support.any(axis=-1)):
                    found[when][s].append((row, term))
        return found

    def _counts(
        self,
        table: Callable[..., np.ndarray],
        kind: str,
        by_stock: list[list[tuple[int, Alive | Caught]]],
    ) -> Counts:
        shape = len(by_stock), max(map(len, by_stock))
        listed = [(s, i, *own) for s, terms in enumerate(by_stock) for i, own in enumerate(terms)]
        targets, times, in_catch = np.full(shape, -1), np.zeros(shape), np.zeros(shape, bool)
        for s, i, row, term in listed:
            targets[s, i] = row
            times[s, i] = term.time if isinstance(term, Alive) else 0.0
            in_catch[s, i] = isinstance(term, Caught)

        def together(*every: np.ndarray) -> np.ndarray:
            draws = max(map(len, every), default=1)
            weights = np.zeros((draws, *shape, np.prod(self.scenario.cells)))
            for (s, i, _, _), own in zip(listed, every, strict=True):
                weights[:, s, i] = own[:, s]
            return weights

        weights = table(kind, together, *(term.weights for *_, term in listed))
        return Counts(weights, targets, times, in_catch)


def _as_it_is(values: np.ndarray) -> np.ndarray:
    return values
