"""Samples the posterior of one model, from its stored fit to a conditioned model by draw."""

import logging
import threading
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse._fitting import convergence
from mse._fitting.chains import Leg, Steps, walk
from mse._fitting.conditioning import condition_on_draws
from mse._fitting.posterior import Space
from mse._fitting.sampler import WARM_UP, Chains
from mse._likelihood.problem import Problem
from mse._model.stored import current_fit, estimates
from mse._study.definitions.catalogue import OperatingModel
from mse._study.definitions.model import Model
from mse._study.definitions.model_data import ModelData
from mse._support.errors import InputError
from mse._support.hashes import code_hash, digest
from mse._support.parallel import completed, job_count
from mse._support.progress import progress
from mse._version import __version__

log = logging.getLogger("mse")

FEWEST_STEPS = 200  # Of each chain, before R-hat means much.
HOPELESS = 2.5 * convergence.MOST_DIVERGENT  # More steps would not cure so many divergences.


@dataclass(frozen=True)
class Settings:
    draws: int
    chains: int
    steps: int  # The most that a chain takes after warm-up.
    acceptance: float
    seed: int


@dataclass(frozen=True)
class Sample:
    problem: Problem
    best: np.ndarray
    chains: Chains
    table: pd.DataFrame
    faults: list[str]

    @property
    def x(self) -> np.ndarray:
        """(chain, step, parameter)"""
        return Space.of(self.problem).x_of(self.chains.u)

    @property
    def diagnostics(self) -> dict[str, float]:
        return {
            "chains": len(self.chains.u),
            "steps": self.chains.steps,
            "divergent": float(self.chains.diverged.mean()),
            "highest_r_hat": float(self.table["r_hat"].max()),
            "lowest_ess": float(self.table["ess"].min()),
            "leapfrogs_per_step": float(self.chains.leapfrogs.mean()),
        }

    def draws(self, om: OperatingModel, count: int) -> xr.Dataset:
        """Evenly spaced steps, shuffled so that the first few replicates span the posterior too."""
        x = self.x.reshape(-1, self.x.shape[-1])
        chosen = np.random.default_rng(0).permutation(np.arange(count) * len(x) // count)
        record = {"model": om.name, "input_hash": om.fit_hash, "version": __version__}
        return condition_on_draws(self.problem, x[chosen]).assign_attrs(record | self.diagnostics)


def sample_model(
    om: OperatingModel, settings: Settings, work: Path, jobs: int | None, scheduler: str | None
) -> Sample:
    """The state of the chains is kept in the folder `work`, and is taken up if it is there."""
    assert isinstance(om.definition, Model)
    known = estimates(current_fit(om))
    problem = Problem(om.definition, om.data)
    problem, best = problem.for_sampling(problem.parameters.starting_from(known))
    if not Space.of(problem).basis.size:
        raise InputError(f"{om.name} estimates nothing, so there is nothing to sample")
    # More steps or draws go on from the same chains.
    same_chains = asdict(settings) | {"steps": 0, "draws": 0}
    state = work / f"{digest([code_hash(), om.fit_hash, known, same_chains])[:40]}.npz"
    chains = Chains.load(state)
    if chains:
        log.info("Resuming %s after %d rounds", om.name, chains.rounds)
    chains = chains or Chains.begin(problem, best, settings.chains, settings.seed)

    def every_leg(legs: list[Leg]) -> list[Steps]:
        tasks = [(om.fit_hash, om.definition, om.data, leg) for leg in legs]
        done = dict(completed(_walk, tasks, job_count(jobs), scheduler))
        return [done[place] for place in range(len(legs))]

    def one_round() -> None:
        chains.advance(every_leg, settings.seed, settings.acceptance, settings.steps)
        chains.save(state)

    with progress(f"Warming up {om.name}", sum(WARM_UP[chains.rounds :])) as advance:
        for steps in WARM_UP[chains.rounds :]:
            one_round()
            advance(steps)
    fewest = min(max(FEWEST_STEPS, settings.draws / settings.chains), settings.steps)
    while True:
        if chains.steps >= fewest:
            table = convergence.summarised(problem, best, chains)
            sample = Sample(problem, best, chains, table, convergence.faults(table, chains))
            log.info("%s: %s", om.name, progress_line(sample, settings))
            is_over = chains.steps >= settings.steps or chains.diverged.mean() > HOPELESS
            if is_over or not sample.faults:
                return sample
        one_round()


def progress_line(sample: Sample, settings: Settings) -> str:
    found = sample.diagnostics
    return (
        f"{found['steps']} of at most {settings.steps} steps a chain; R-hat "
        f"{found['highest_r_hat']:.3f}, effective size {found['lowest_ess']:.0f}, "
        f"{found['divergent']:.1%} divergent"
    )


_latest = threading.local()


def _walk(key: str, model: Model, data: ModelData, leg: Leg) -> Steps:
    """A worker keeps the model from one leg to the next."""
    if getattr(_latest, "key", None) != key:
        problem = Problem(model, data)
        _latest.problem, _ = problem.for_sampling(problem.parameters.start)
        _latest.key = key
    return walk(_latest.problem, leg)
