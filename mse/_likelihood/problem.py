"""A definition and its data, assembled into a function that an optimiser can call."""

from collections.abc import Callable
from typing import Any, get_args

import jax
import numpy as np

from mse._likelihood import (
    biology,
    catch_at_age,
    catches,
    compositions,
    curves,
    deviations,
    dynamics,
    indices,
    keys,
    objective,
    penalties,
    selectivity,
)
from mse._likelihood.compositions import Labels
from mse._likelihood.parameters import Slots
from mse._likelihood.precision import double_precision
from mse._likelihood.samples import Sampler
from mse._model.observed import observed_indices
from mse._model.yearly import Tabled
from mse._study.definitions.model import Component, Model
from mse._study.definitions.model_data import ModelData


class Problem:
    @double_precision()
    def __init__(self, model: Model, data: ModelData) -> None:
        self.model, self.data = model, data
        self.observed = observed_indices(model, data)
        self.listed = selectivity.PieceList(model)
        self.slots = slots = Slots()
        for name, setting in model.parameters.items():
            slots.add(f"parameters.{name}", setting)
        population = dynamics.prepare(model, slots, data.catch)
        life = biology.prepare(model, slots, Tabled(model, data.tables["biology"]))
        shapes, self.curve_names = curves.prepare(model, slots, life.lengths)
        gear = selectivity.prepare(self.listed, slots, self.curve_names)
        series = indices.prepare(self.listed, slots, self.observed, data.catch)
        samples, self.labels = self._samples()
        fishing = catches.prepare(model, slots, data.catch)
        yearly_selectivity = deviations.prepare(model, slots)
        self.parameters = slots.finish()
        young, old = (life.slots[age][:, 0, 0] for age in ("young", "old"))
        plan = objective.Plan(
            biology.with_known_growth(life, self.parameters),
            shapes,
            gear,
            population,
            series,
            **samples,
            catches=fishing,
            deviations=yearly_selectivity,
            penalties=penalties.prepare(model, self.parameters, young, old),
            weights={name: np.array(model.weights.get(name, 1.0)) for name in get_args(Component)},
            stiffness=np.array(1.0),
        )
        self.plan, self._on_device = plan, jax.device_put(plan)
        self._watcher: Callable[[], None] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """JAX would unpickle its arrays in single precision."""
        return vars(self) | {"_on_device": None}

    @double_precision()
    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._on_device = jax.device_put(self.plan)

    def _samples(self) -> tuple[dict[str, Any], dict[str, Labels]]:
        sampler, tables = Sampler(self.listed, self.data), self.data.tables
        prepared: dict[str, Any] = {}
        for kind in ("ages", "lengths"):
            with self.slots.problems.collect():
                prepared[kind] = compositions.prepare(sampler, self.slots, kind, tables[kind])
        with self.slots.problems.collect():
            prepared["keys"] = keys.prepare(sampler, tables["keys"])
        with self.slots.problems.collect():
            prepared["catch_at_age"] = catch_at_age.prepare(sampler, tables["catch_at_age"])
        return {k: v[0] for k, v in prepared.items()}, {k: v[1] for k, v in prepared.items()}

    def with_plan(self, **changes: Any) -> "Problem":
        """The same model with other arrays, such as resampled data. It needs no new compilation."""
        return self._but(plan=self.plan._replace(**changes))

    def _but(self, **changes: Any) -> "Problem":
        other = object.__new__(Problem)
        other.__setstate__(vars(self) | changes)
        return other

    def for_sampling(self, x: np.ndarray) -> tuple["Problem", np.ndarray]:
        """With recruitment's bias corrected in full, and the point that has the recruits of `x`."""
        plan = self.plan.dynamics
        full = dynamics.biases(self.model, is_sampled=True)
        shift = np.zeros(len(self.parameters.slots))
        shift[plan.residual] = full - plan.bias
        is_residual = np.array([".residual[" in name for name in self.parameters.names], dtype=bool)
        moved = x + is_residual * (shift @ self.parameters.links)
        return self.with_plan(dynamics=plan._replace(bias=full)), moved

    def holding(self, name: str, value: float) -> "Problem":
        """The same model with one estimated parameter fixed."""
        return self._but(parameters=self.parameters.holding(name, value))

    def watched_by(self, watcher: Callable[[], None]) -> "Problem":
        """The same model, which calls `watcher` each time that its objective is worked out."""
        return self._but(_watcher=watcher)

    @double_precision()
    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective and its gradient."""
        if self._watcher:
            self._watcher()
        value, gradient = objective.total_and_gradient(self.parameters.values(x), self._on_device)
        return float(value), self.parameters.pull_back(x, np.asarray(gradient))

    @double_precision()
    def state(self, x: np.ndarray) -> objective.State:
        on_device = objective.compiled_state(self.parameters.values(x), self._on_device)
        return jax.tree.map(np.asarray, on_device)

    @double_precision()
    def life(self, x: np.ndarray) -> biology.Biology:
        """That part of the state, which compiles far sooner than the whole."""
        on_device = biology.compiled_biology(self.parameters.values(x), self._on_device.biology)
        return jax.tree.map(np.asarray, on_device)

    def terms(self, state: objective.State) -> dict[tuple[str, str], float]:
        """The objective by component and source."""
        series, stocks = [index.label for index in self.observed], list(self.model.stocks)
        sources = {kind: labels.groups for kind, labels in self.labels.items()} | {
            "indices": series,
            "catchability": series,
            "catch": stocks,
            "deviations": list(self.model.fleets),
            "recruitment": stocks,
            "mortality": stocks,
            "smoothing": ["selectivity"],
            "priors": self.parameters.slots,
            "exploitation": stocks,
            "scenario": stocks,
            "crash": stocks,
        }
        return {
            (component, source): float(value)
            for component, names in sources.items()
            for source, value in zip(names, state.terms.get(component, []), strict=False)
            if value != 0 or component == "crash"
        }
