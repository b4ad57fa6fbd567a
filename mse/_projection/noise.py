"""All the random numbers of some replicates of one model, drawn before any rule runs."""

from dataclasses import dataclass

import numpy as np

from mse._projection.autocorrelation import accumulate
from mse._projection.kernel import LANES
from mse._projection.setup import Setup
from mse._projection.streams import Streams, chance_below

MOST_DEVIATIONS = 2  # Of an F ratio from its mean (App.10.I.4).


@dataclass(frozen=True)
class Noise:
    """Multipliers, with the replicate last. `ratios` is padded to whole blocks for the kernel."""

    replicates: range
    initial: np.ndarray  # (stock, uncertain age)
    recruitment: np.ndarray  # (stock, year from the second)
    ratios: np.ndarray  # (year, pair of stock and fleet whose ratio varies)
    implementation: np.ndarray  # (year); one value for all replicates if it has no error.
    indices: list[np.ndarray]  # For each generated series: (year from its own_from).


def padded(replicates: range) -> range:
    """To whole blocks."""
    return range(replicates.start, replicates.start - (-len(replicates) // LANES) * LANES)


def by_replicate(by_draw: np.ndarray, replicates: range) -> np.ndarray:
    """Along the last axis, replicate i takes draw i modulo their number. One value serves all."""
    draws = by_draw.shape[-1]
    if draws == 1:
        return by_draw
    return by_draw.take(np.arange(replicates.start, replicates.stop) % draws, axis=-1)


def draw_noise(setup: Setup, seed: int, replicates: range) -> Noise:
    draw = _Drawer(setup, Streams(seed, setup.stream, replicates.start), replicates)
    return Noise(
        replicates=replicates,
        initial=draw.initial(),
        recruitment=draw.recruitment(),
        ratios=draw.ratios(),
        implementation=draw.implementation(),
        indices=draw.indices(),
    )


@dataclass(frozen=True)
class _Drawer:
    setup: Setup
    streams: Streams
    replicates: range

    def lognormal(
        self,
        name: tuple[str, ...],
        out: np.ndarray,
        sd: np.ndarray,
        correlation: float = 0.0,
        last: np.ndarray | None = None,
        has_mean_one: bool = False,
    ) -> np.ndarray:
        """exp(ε) by (year, replicate), with a median of 1. `sd` and `last` are by draw."""
        sd = by_replicate(sd, self.replicates)
        shift = -(sd**2) / 2 if has_mean_one and not correlation else 0.0
        self.streams.normal(name, out, shift, sd * np.sqrt(1 - correlation**2))
        if correlation:
            accumulate(
                out, correlation, 0.0 if last is None else by_replicate(last, self.replicates)
            )
            if has_mean_one:
                # The variance builds up to sd² as the last known residual fades.
                built_up = 1 - correlation ** (2 * np.arange(1, len(out) + 1))
                out -= sd**2 * built_up[:, None] / 2
        return np.exp(out, out=out)

    def _empty(self, *shape: int) -> np.ndarray:
        return np.empty((*shape, len(self.replicates)))

    def initial(self) -> np.ndarray:
        """The first year's recruits are part of the initial numbers (App.10.I.1)."""
        recruitment = self.setup.recruitment
        errors = self._empty(*recruitment.uncertain.shape)
        for s, stock in enumerate(self.setup.stocks):
            self.lognormal(("initial numbers", stock), errors[s], recruitment.sd[s])
        errors[~recruitment.uncertain] = 1.0
        return errors

    def recruitment(self) -> np.ndarray:
        recruitment = self.setup.recruitment
        correlation = self.setup.settings.recruitment_correlation
        errors = self._empty(len(self.setup.stocks), len(self.setup.years) - 1)
        for s, stock in enumerate(self.setup.stocks):
            in_first_year = correlation * recruitment.last_residual[s]
            name = ("recruitment", stock)
            self.lognormal(name, errors[s], recruitment.sd[s], correlation, in_first_year, True)
        return errors

    def ratios(self) -> np.ndarray:
        setup, allocation = self.setup, self.setup.allocation
        lanes = padded(self.replicates)
        drawn = np.empty((len(setup.years), len(lanes)))
        ratios = np.empty((len(setup.years), len(allocation.varying), len(lanes)))
        for pair, (s, f) in enumerate(allocation.varying):
            mean, sd = allocation.ratio[:, s, f], allocation.ratio_sd[:, s, f]
            to_zero = np.divide(mean, sd, out=np.full(len(sd), np.inf), where=sd > 0)
            lowest = chance_below(-np.minimum(MOST_DEVIATIONS, to_zero))
            self.streams.normal(
                ("F ratio", setup.fleets[f], setup.stocks[s]),
                drawn,
                by_replicate(mean, lanes),
                by_replicate(sd, lanes),
                (by_replicate(lowest, lanes), chance_below(MOST_DEVIATIONS)),
            )
            np.maximum(drawn, 0, out=ratios[:, pair])
        return ratios

    def implementation(self) -> np.ndarray:
        settings = self.setup.settings
        years = len(self.setup.years)
        factor = np.full((years, 1), settings.catch_factor)
        if not settings.implementation_sd:
            return factor
        sd = np.array([settings.implementation_sd])
        return factor * self.lognormal(("catch",), self._empty(years), sd, has_mean_one=True)

    def indices(self) -> list[np.ndarray]:
        return [
            self.lognormal(
                ("index", series.past.series, series.past.stock),
                self._empty(len(series.scale)),
                series.sigma,
                series.correlation,
                series.last_error,
            )
            for series in self.setup.generated
        ]
