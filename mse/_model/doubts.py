"""Signs that a model is not what its author meant: slips of units, and biased recruitment."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mse._model.observed import observed_indices
from mse._model.stored import misread_lengths
from mse._study.definitions.catalogue import OperatingModel
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model

RECENT_YEARS = 5
LARGE_SIGMA_R = 0.5


@dataclass(frozen=True)
class Ratio:
    """The limits are wide: real stocks lie within them, and a slip of 1,000 does not."""

    keys: str
    first: str
    second: str
    value: float
    low: float
    high: float


def doubts(om: OperatingModel, arrays: xr.Dataset) -> list[str]:
    return [
        *om.data.warnings,
        *misread_lengths(om, arrays),
        *(f"{om.path}, {text}" for text in _lacking_msy(om, arrays)),
        *_of_its_kind(om, arrays),
    ]


def _lacking_msy(om: OperatingModel, arrays: xr.Dataset) -> Iterator[str]:
    for s, stock in enumerate(om.definition.stocks):
        if om.definition.msy.changed() and np.isnan(arrays.variables["MSY"].isel(stock=s)).any():
            yield f"key msy: its fleets took no {stock} in its years, so {stock} has no MSY"


def _of_its_kind(om: OperatingModel, arrays: xr.Dataset) -> list[str]:
    model = om.definition
    if not isinstance(model, GivenModel):
        return [f"{om.name}: {text}" for text in _short_of_recruits(model, arrays)]
    # No fit has tested whether the parts of a given model are in the same units.
    if "draw" in arrays.dims:
        arrays = arrays.drop_vars(["is_ricker", "is_hockey"]).mean("draw")
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = [*_stocks(model, om.data.catch, arrays), *_indices(om, arrays), *_tacs(om)]
    return [
        f"{om.path}: {ratio.first} is {ratio.value:.3g} times {ratio.second}, which looks out of "
        f"scale; check the units of {ratio.keys}"
        for ratio in ratios
        if 0 < ratio.value < np.inf and not ratio.low <= ratio.value <= ratio.high
    ]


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


def _stocks(model: GivenModel, catch: np.ndarray, arrays: xr.Dataset) -> Iterator[Ratio]:
    for s, name in enumerate(model.stocks):
        own = {str(key): item.values for key, item in arrays.isel(stock=s).items()}
        ssb = own["numbers"][0] @ own["spawning_weight"][0]
        biomass = f"the spawning biomass of {name}"
        yield Ratio("numbers and R0", biomass, "its unfished level", ssb / own["K"], 0.005, 5)
        recruits = own["numbers"][:, 0].mean() / own["R0"]
        yield Ratio(
            "numbers and R0",
            f"the number of {name} at age {model.min_age}",
            "R0",
            recruits,
            0.005,
            50,
        )

        keys = "the catches, numbers and weights"
        exploitation = np.einsum("yf,fga->yga", own["fishing"], own["selectivity"]).max(axis=(1, 2))
        selected = "the biomass that the fleets select"
        recent = exploitation[-RECENT_YEARS:].max()
        yield Ratio(keys, f"the recent catch of {name}", selected, recent, 0, 5)
        largest = catch[:, s].sum(axis=1).max() / own["MSY"]
        keys = "the catches, R0 and weights"
        yield Ratio(keys, f"the largest catch of {name}", "its MSY", largest, 0.02, 50)

        mature = (own["spawning_weight"] > 0) & (own["selectivity"] > 0)
        if mature.any():
            in_catch = own["selected_weight"] / own["selectivity"]
            heaviest = in_catch[mature].max() / own["spawning_weight"].max()
            first = f"the heaviest {name} in the catch"
            yield Ratio("weight and catch_weight", first, "that of a spawner", heaviest, 0.02, 20)
        known = [(y, value) for y, value in zip(model.years, own["ssb"], strict=True) if value > 0]
        if known and known[-1][0] > model.last_year - RECENT_YEARS:
            year, change = known[-1][0], ssb / known[-1][1]
            yield Ratio("past_ssb, numbers and weight", biomass, f"that of {year}", change, 0.1, 10)


def _indices(om: OperatingModel, arrays: xr.Dataset) -> Iterator[Ratio]:
    numbers = arrays["numbers"].values
    for i, index in enumerate(observed_indices(om.definition, om.data)):
        seen = index.value[-2 * RECENT_YEARS :]
        seen = seen[np.isfinite(seen)][-3:]
        if len(seen):
            expected = (
                arrays["index_q"].values[i, 0]
                * (arrays["index_weight"].values[i, 0] * numbers).sum()
            )
            keys = f"indices.{index.series}.q, numbers and weights"
            first = f"q times the biomass that {index.label} sees"
            yield Ratio(keys, first, "its last real values", expected / seen.mean(), 0.15, 7)


def _tacs(om: OperatingModel) -> Iterator[Ratio]:
    future = om.definition.projection
    largest = om.data.catch.sum(axis=(1, 2)).max()
    tacs = {f"agreed_tac.{year}": tac for year, tac in future.agreed_tac.items()}
    for key, tac in (tacs | {"previous_tac": future.previous_tac or 0}).items():
        yield Ratio("that TAC and the catches", key, "the largest catch", tac / largest, 0.002, 30)
