"""All the random numbers of some replicates of one model, drawn before any rule runs."""

from dataclasses import dataclass

import numpy as np

from mse._projection.autocorrelation import accumulate
from mse._projection.kernel import LANES
from mse._projection.scenario import Error, Scenario
from mse._projection.streams import Streams, chance_below

MOST_DEVIATIONS = 2  # Of an F ratio from its mean (App.10.I.4).


@dataclass(frozen=True)
class Noise:
    """Multipliers, with the replicate last. `ratios` is padded to whole blocks for the kernel."""

    replicates: range
    initial: np.ndarray  # (stock, age), for the first age and any others that are uncertain.
    recruitment: np.ndarray  # (stock, year from the second)
    ratios: np.ndarray  # (year, pair of stock and fleet whose ratio varies)
    implementation: np.ndarray  # (year); one value for all replicates if it has no error.
    reported: np.ndarray  # (year): the reported catch over the true one.
    picks: dict[str, np.ndarray]  # (year), padded: the past year that each pool gives.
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


def draw_noise(scenario: Scenario, seed: int, replicates: range) -> Noise:
    draw = _Drawer(scenario, Streams(seed, scenario.stream, replicates.start), replicates)
    return Noise(
        replicates=replicates,
        initial=draw.initial(),
        recruitment=draw.recruitment(),
        ratios=draw.ratios(),
        implementation=draw.factor("catch", scenario.management.implementation),
        reported=draw.factor("reported catch", scenario.management.reported),
        picks=draw.picks(),
        indices=draw.indices(),
    )


def _log_of_clipped_mean(variance: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """ln E[exp(ε)], for a normal ε that is held within ±limit."""
    from scipy.special import ndtr

    sd = np.sqrt(np.maximum(variance, 1e-300))
    inside = ndtr((limit - variance) / sd) - ndtr((-limit - variance) / sd)
    return np.log(2 * np.cosh(limit) * ndtr(-limit / sd) + np.exp(variance / 2) * inside)


@dataclass(frozen=True)
class _Drawer:
    scenario: Scenario
    streams: Streams
    replicates: range

    def lognormal(
        self,
        name: tuple[str, ...],
        out: np.ndarray,
        sd: np.ndarray,
        correlation: np.ndarray | float = 0.0,
        last: np.ndarray | None = None,
        has_mean_one: bool = False,
        clip: float | None = None,
    ) -> np.ndarray:
        """exp(ε) by (year, replicate), with a median of 1. Arrays are by draw.

        Correlated errors go on from `last`. With none, they have their full SD from the start.
        """
        sd = by_replicate(sd, self.replicates)
        if not (np.any(correlation) or clip):
            self.streams.normal(name, out, -(sd**2) / 2 if has_mean_one else 0.0, sd)
            return np.exp(out, out=out)
        rho = by_replicate(np.atleast_1d(correlation), self.replicates)
        self.streams.normal(name, out, 0.0, sd * np.sqrt(1 - rho**2))
        variance = sd**2
        if last is None:
            out[:1] /= np.sqrt(1 - rho**2)
        else:  # The variance builds up to sd² as the last known residual fades.
            variance = variance * (1 - rho ** (2 * np.arange(1, len(out) + 1)[:, None]))
        accumulate(out, rho, 0.0 if last is None else by_replicate(last, self.replicates))
        if clip:
            np.clip(out, -clip * sd, clip * sd, out=out)
        if has_mean_one:
            out -= _log_of_clipped_mean(variance, clip * sd) if clip else variance / 2
        return np.exp(out, out=out)

    def _empty(self, *shape: int) -> np.ndarray:
        return np.empty((*shape, len(self.replicates)))

    def initial(self) -> np.ndarray:
        """The first year's recruits are part of the initial numbers (App.10.I.1)."""
        recruitment, own = self.scenario.recruitment, self.scenario.starting_error
        errors = self._empty(*own.uncertain.shape)
        for s, stock in enumerate(self.scenario.stocks):
            self.lognormal(
                ("initial numbers", stock),
                errors[s],
                recruitment.sd[s],
                has_mean_one=recruitment.centre == "mean",
                clip=recruitment.clip,
            )
        errors[~own.uncertain] = 1.0
        if not (own.numbers_sd.any() or own.biomass_sd.any()):
            return errors
        stated = self._stated_errors()
        stated[:, : errors.shape[1]] *= errors
        return stated

    def _stated_errors(self) -> np.ndarray:
        """Each age's own, times one that all the ages share. Both have a mean of 1."""
        own = self.scenario.starting_error
        sd = np.column_stack([own.biomass_sd, own.numbers_sd])[..., None]
        errors = self._empty(*sd.shape[:2])
        for s, stock in enumerate(self.scenario.stocks):
            self.streams.normal(("stated numbers", stock), errors[s], 0.0, 1.0)
        errors = np.exp(sd * errors - sd**2 / 2)
        return errors[:, :1] * errors[:, 1:]

    def recruitment(self) -> np.ndarray:
        recruitment = self.scenario.recruitment
        errors = self._empty(len(self.scenario.stocks), len(self.scenario.years) - 1)
        if (pool := recruitment.pool) is not None:
            # All the stocks take the same year, which keeps their correlation.
            years = self.streams.choices(("past recruitment",), errors.shape[1:], pool.shape[1])
            return np.exp(pool[:, years, np.array(self.replicates) % pool.shape[2]])
        for s, stock in enumerate(self.scenario.stocks):
            self.lognormal(
                ("recruitment", stock),
                errors[s],
                recruitment.sd[s],
                recruitment.correlation[s],
                last=recruitment.correlation[s] * recruitment.last_residual[s],
                has_mean_one=recruitment.centre != "median",
                clip=recruitment.clip,
            )
        return errors

    def picks(self) -> dict[str, np.ndarray]:
        shape = len(self.scenario.years), len(padded(self.replicates))
        return {
            kind: self.streams.choices((f"past {kind}",), shape, count)
            for kind, count in self.scenario.pools.items()
        }

    def ratios(self) -> np.ndarray:
        scenario, fishery = self.scenario, self.scenario.fishery
        lanes = padded(self.replicates)
        drawn = np.empty((len(scenario.years), len(lanes)))
        ratios = np.empty((len(scenario.years), len(fishery.varying), len(lanes)))
        for pair, (s, f) in enumerate(fishery.varying):
            mean, sd = fishery.ratio[:, s, f], fishery.ratio_sd[:, s, f]
            to_zero = np.divide(mean, sd, out=np.full(len(sd), np.inf), where=sd > 0)
            lowest = chance_below(-np.minimum(MOST_DEVIATIONS, to_zero))
            self.streams.normal(
                ("F ratio", scenario.fleets[f], scenario.stocks[s]),
                drawn,
                by_replicate(mean, lanes),
                by_replicate(sd, lanes),
                (by_replicate(lowest, lanes), chance_below(MOST_DEVIATIONS)),
            )
            np.maximum(drawn, 0, out=ratios[:, pair])
        return ratios

    def factor(self, name: str, error: Error) -> np.ndarray:
        mean, sd, correlation = error
        years = len(self.scenario.years)
        if not sd:
            return np.full((years, 1), mean)
        out = self._empty(years)
        return mean * self.lognormal((name,), out, np.array([sd]), correlation, has_mean_one=True)

    def indices(self) -> list[np.ndarray]:
        return [
            self.lognormal(
                ("index", series.series, series.stock),
                self._empty(len(series.scale)),
                series.sigma,
                series.correlation,
                series.last_error,
            )
            for series in self.scenario.generated
        ]
