"""Signs that a fit is not what its author meant."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from mse._model.stored import misread_lengths
from mse._study.definitions.catalogue import OperatingModel
from mse._study.definitions.model import Model

LARGE_SIGMA_R = 0.5


def doubts(om: OperatingModel, fit: xr.Dataset) -> list[str]:
    assert isinstance(om.definition, Model)
    biased = [f"{om.name}: {text}" for text in _short_of_recruits(om.definition, fit)]
    return [*om.data.warnings, *misread_lengths(om, fit), *biased]


def _short_of_recruits(model: Model, arrays: xr.Dataset) -> Iterator[str]:
    """Without bias correction, the fitted curve is the past's median, but the future's mean."""
    future = model.projection
    if future.recruitment_centre == "median" or future.resample.recruitment:
        return
    for s, (name, stock) in enumerate(model.stocks.items()):
        settings = stock.recruitment.residuals
        residuals = arrays.variables["residual"].isel(stock=s).values
        residuals = residuals[np.isfinite(residuals)]
        if not settings or settings.bias_correction or len(residuals) < 2:
            continue
        share = 1 / np.exp(residuals).mean()
        if residuals.std() > LARGE_SIGMA_R and share < 0.9:
            yield (
                f"future recruitment of {name} will be {share:.0%} of its past mean at the same "
                f"SSB, as σR is {residuals.std():.2f} and the fit has no bias correction. K and "
                "MSY are too low with it. Set bias_correction in recruitment.residuals, "
                "and fit again"
            )
