"""Where a model's arrays come from: its tables if it is given, or else its stored fit or draws."""

import logging
from importlib.util import find_spec

import numpy as np
import xarray as xr

from mse._model.conditioned import Conditioned
from mse._model.doubts import doubts
from mse._model.fishing_pattern import has_outdated_reference_points
from mse._model.fit_layout import conditioned_on_fit
from mse._model.given import condition_given
from mse._model.stored import UnfittedError, current_draws, current_fit
from mse._study.definitions.catalogue import OperatingModel
from mse._study.definitions.model import Model
from mse._support.errors import InputError

log = logging.getLogger("mse")


def conditioned_model(om: OperatingModel) -> tuple[Conditioned, list[str]]:
    """With any warnings on its fit."""
    model = om.definition
    if isinstance(model, Model):
        fit = stored_fit(om)
        return conditioned_on_fit(fit), doubts(om, fit)
    given = condition_given(model, om.data)
    if model.projection.from_draws and given.draws == 1:
        raise InputError(f"key projection.from_draws: the tables of {om.fit_name} have no draws")
    return given, []


def stored_fit(om: OperatingModel) -> xr.Dataset:
    """Or its draws, with what an earlier release did not store worked out."""
    model = om.definition
    assert isinstance(model, Model)
    stored = current_draws(om) if model.projection.from_draws else _fit(om, model)
    future = model.projection
    first, last = future.resample.selectivity or (0, -1)
    needs_weights = future.changes or future.new_indices
    if future.resample.selectivity or (needs_weights and "weight" not in stored):
        if find_spec("jax") is None:
            raise UnfittedError(
                f"{om.name} needs more of {om.fit_name} than is stored; install the extra `fit`"
            )
        from mse._fitting.conditioning import with_biology
        from mse._likelihood.problem import Problem

        return with_biology(Problem(model, om.data), stored, range(first, last + 1))
    return stored


def _fit(om: OperatingModel, model: Model) -> xr.Dataset:
    fit = current_fit(om, by_label=False)
    if has_outdated_reference_points(model, fit):
        fault = f"the stored MSY of {om.fit_name} ignores a change of selectivity since msy.years"
        if find_spec("jax") is None:
            raise UnfittedError(f"{fault}; install the extra `fit`, which can correct it")
        from mse._fitting.conditioning import with_new_reference_points
        from mse._likelihood.problem import Problem

        log.warning("note: %s. It is corrected here; `mse fit %s` stores that", fault, om.fit_name)
        return with_new_reference_points(Problem(model, om.data), fit)
    if "exploitation_MSY" not in fit:
        rate = np.einsum("sf,sfga->sga", fit["F_MSY"].values, fit["selectivity"].values)
        fit["exploitation_MSY"] = "stock", rate.max(axis=(1, 2))
    return fit
