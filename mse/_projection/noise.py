"""All the random numbers of a batch of replicates, drawn before any rule runs."""

from dataclasses import dataclass

import numpy as np

from mse._projection.kernel import LANES
from mse._projection.setup import Setup
from mse._projection.streams import Streams


@dataclass(frozen=True)
class Noise:
    """Multipliers, with the replicate last. `ratios` is padded to whole blocks for the kernel."""

    replicates: range
    initial: np.ndarray  # (stock, uncertain age)
    recruitment: np.ndarray  # (stock, year from the second)
    ratios: np.ndarray  # (year, pair of stock and fleet whose ratio varies)
    implementation: np.ndarray  # (year); one value for all replicates if it has no error.
    indices: list[np.ndarray]  # For each generated series: (year from its own_from).


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


def draw_noise(setup: Setup, seed: int, replicates: range) -> Noise:
    streams, future = Streams(seed, setup.stream, replicates.start), setup.settings
    stocks, years, count = len(setup.stocks), len(setup.years), len(replicates)

    def lognormal(
        name: tuple[str, ...], out: np.ndarray, sd: float, rho: float = 0, last: float = 0,
        unbiased: bool = False,
    ) -> np.ndarray:  # fmt: skip
        """exp(ε), where ε[t] = ρ·ε[t−1] + √(1 − ρ²)·N(0, sd²) goes on from the `last` residual.

        The median is 1, or with `unbiased` the mean.
        """
        streams.normal(
            name, out, -(sd**2) / 2 if unbiased and not rho else 0, sd * np.sqrt(1 - rho**2)
        )
        if rho:
            for year, row in enumerate(out):
                row += rho * (out[year - 1] if year else last)
            out -= unbiased * (sd**2 * (1 - rho ** (2 * np.arange(1, len(out) + 1))) / 2)[:, None]
        return np.exp(out, out=out)

    # The first year's recruits are part of the initial numbers (App.10.I.1).
    initial, recruitment = (
        np.empty((stocks, rows, count)) for rows in (future.uncertain_ages, years - 1)
    )
    rho = future.recruitment_correlation
    for s, (stock, sd) in enumerate(zip(setup.stocks, setup.recruitment_sd, strict=True)):
        lognormal(("initial numbers", stock), initial[s], sd)
        lognormal(
            ("recruitment", stock),
            recruitment[s],
            sd,
            rho,
            rho * setup.last_residual[s],
            unbiased=True,
        )

    ratios, drawn = (
        np.empty((years, len(setup.fishery.varying), padded(count))),
        np.empty((years, padded(count))),
    )
    for pair, (s, f) in enumerate(setup.fishery.varying):
        mean, sd = setup.fishery.ratio[s, f], setup.ratio_sd[s, f]
        streams.normal(
            ("F ratio", setup.fleets[f], setup.stocks[s]), drawn, mean, sd, (max(-2, -mean / sd), 2)
        )
        np.maximum(drawn, 0, out=ratios[:, pair])

    implementation = np.full((years, 1), future.catch_factor)
    if sd := future.implementation_sd:
        implementation = implementation * lognormal(
            ("catch",), np.empty((years, count)), sd, unbiased=True
        )

    errors = np.empty((len(setup.generated), len(setup.index_years), count))
    indices = [
        lognormal(
            ("index", s.past.series, s.past.stock),
            out[: len(s.scale)],
            s.sigma,
            s.correlation,
            s.last_error,
        )
        for s, out in zip(setup.generated, errors, strict=True)
    ]
    return Noise(replicates, initial, recruitment, ratios, implementation, indices)
