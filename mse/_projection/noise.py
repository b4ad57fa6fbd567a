"""All the random numbers of a batch of replicates, drawn before any rule runs.

A stream is keyed by the seed, the model, what it is for and a fixed run of replicates, and is
drawn year by year. So replicate i gets the same numbers whatever else is run, and for however long.
"""

from dataclasses import dataclass

import numpy as np

from mse._files import digest
from mse._projection.kernel import LANES
from mse._projection.setup import Setup

STREAM_WIDTH = 500  # Replicates per generator. Changing it changes every result.


@dataclass(frozen=True)
class Noise:
    """Multipliers, with the replicate last. `ratio` is padded to whole blocks for the kernel."""

    replicates: range
    initial: np.ndarray  # (stock, age)
    recruitment: np.ndarray  # (year, stock)
    ratio: np.ndarray  # (year, stock, fleet)
    implementation: np.ndarray  # (year)
    indices: list[np.ndarray]  # For each generated series: (year from its own_from).


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


class Streams:
    def __init__(self, seed: int, model: str, replicates: range) -> None:
        assert replicates.start % STREAM_WIDTH == 0
        self.seed, self.model, self.replicates = seed, model, replicates

    def draw(self, name: tuple[str, ...], rows: int, uniform: bool = False) -> np.ndarray:
        key = int(digest([self.seed, self.model, *name])[:32], 16)
        out, block = np.empty((rows, len(self.replicates))), np.empty((rows, STREAM_WIDTH))
        for offset in range(0, len(self.replicates), STREAM_WIDTH):
            generator = np.random.Generator(np.random.SFC64([key, self.replicates[offset]]))
            (generator.random if uniform else generator.standard_normal)(out=block)
            own = out[:, offset : offset + STREAM_WIDTH]
            own[:] = block[:, : own.shape[1]]
        return out

    def errors(
        self, name: tuple[str, ...], rows: int, sd: float, correlation: float = 0, last: float = 0
    ) -> np.ndarray:
        """ε[t] = ρ·ε[t−1] + √(1 − ρ²)·N(0, sd²), from the last fitted residual."""
        errors = self.draw(name, rows) if sd else np.zeros((rows, len(self.replicates)))
        errors *= sd * np.sqrt(1 - correlation**2)
        previous: np.ndarray | float = last
        for row in errors if correlation else ():
            row += correlation * previous
            previous = row
        return errors

    def truncated(self, name: tuple[str, ...], rows: int, mean: float, sd: float) -> np.ndarray:
        """Normal, truncated at ±2 SD and at zero."""
        from scipy.special import ndtr, ndtri

        low, high = ndtr(max(-2.0, -mean / sd)), ndtr(2.0)
        return np.maximum(mean + sd * ndtri(low + (high - low) * self.draw(name, rows, uniform=True)), 0)


def draw_noise(setup: Setup, seed: int, replicates: range) -> Noise:
    streams, future = Streams(seed, setup.stream, replicates), setup.settings
    years, count, rho = len(setup.years), len(replicates), future.recruitment_correlation
    initial = np.ones((len(setup.stocks), setup.fishery.ages, count))
    recruitment = np.ones((years, len(setup.stocks), count))
    for s, (stock, sd) in enumerate(zip(setup.stocks, setup.recruitment_sd, strict=True)):
        young = streams.errors(("initial numbers", stock), future.uncertain_ages, sd)
        initial[s, : len(young)] = np.exp(young)  # A median of 1, as in App.10.I.1.
        # The first year's recruits are part of the initial numbers.
        errors = streams.errors(("recruitment", stock), years - 1, sd, rho, rho * setup.last_residual[s])
        errors -= (sd**2 * (1 - rho ** (2 * np.arange(1, years))) / 2)[:, None]  # A mean of 1.
        np.exp(errors, out=recruitment[1:, s])

    ratio = np.empty((years, *setup.ratio_mean.shape, padded(count)))
    ratio[:] = setup.ratio_mean[..., None]
    for s, f in np.argwhere(setup.ratio_sd > 0):
        name = ("F ratio", setup.fleets[f], setup.stocks[s])
        ratio[:, s, f, :count] = streams.truncated(name, years, setup.ratio_mean[s, f], setup.ratio_sd[s, f])

    sd = future.implementation_sd
    implementation = future.catch_factor * np.exp(streams.errors(("catch",), years, sd) - sd**2 / 2)
    indices = [
        np.exp(streams.errors(
            ("index", series.past.series, series.past.stock), len(series.scale),
            series.sigma, series.correlation, series.last_error,
        ))
        for series in setup.generated
    ]  # fmt: skip
    return Noise(replicates, initial, recruitment, ratio, implementation, indices)
