"""Whether chains can be trusted, by the rank-normalised R-hat and the bulk effective size."""

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from mse._fitting.posterior import Space
from mse._fitting.quantities import quantities
from mse._fitting.sampler import Chains
from mse._likelihood.problem import Problem

HIGHEST_R_HAT = 1.05
MOST_DIVERGENT = 0.02
LEAST_EFFECTIVE = 100
# Decisions rest on these, so they need more.
MAIN_QUANTITIES = ("depletion", "MSY")
LEAST_EFFECTIVE_MAIN = 200


def summarised(problem: Problem, best: np.ndarray, chains: Chains) -> pd.DataFrame:
    """A row for each quantity of each stock, and for each parameter, that varies."""
    p = problem.parameters
    labels, columns = [], []
    for q, (name, by_stock) in enumerate(quantities(problem, best).items()):
        for s, stock in enumerate(problem.model.stocks):
            labels.append(("quantity", name, stock, by_stock[s]))
            columns.append(chains.quantities[:, :, q, s])
    natural = p.natural(Space.of(problem).x_of(chains.u))
    for i, (name, estimate) in enumerate(p.named(best).items()):
        labels.append(("parameter", name, "", estimate))
        columns.append(natural[..., i])
    values = np.stack(columns, axis=-1)
    varies = np.ptp(values, axis=(0, 1)) > 1e-9 * np.abs(values).max(axis=(0, 1))
    values = values[..., varies]
    low, middle, high = np.quantile(values, [0.025, 0.5, 0.975], axis=(0, 1))
    table = pd.DataFrame(labels, columns=["kind", "name", "stock", "best_fit"])[varies]
    return table.reset_index(drop=True).assign(
        mean=values.mean(axis=(0, 1)),
        sd=values.std(axis=(0, 1), ddof=1),
        q025=low,
        median=middle,
        q975=high,
        r_hat=array_stats.rhat(values, chain_axis=0, draw_axis=1),
        ess=array_stats.ess(values, chain_axis=0, draw_axis=1),
    )


def faults(table: pd.DataFrame, chains: Chains) -> list[str]:
    """Why the sample is not acceptable; empty if it is."""
    found = []
    divergent = chains.diverged.mean()
    if divergent >= MOST_DIVERGENT:
        found.append(
            f"{divergent:.1%} of steps diverged, and the limit is {MOST_DIVERGENT:.0%}; try "
            "a higher --acceptance, or priors that keep the stock from crashing"
        )
    if table.empty:
        return [*found, "the chains never moved"]
    names = (table["name"] + " " + table["stock"]).str.strip()
    advice = "try more --steps, or a prior on what the data do not determine"
    r_hat = table["r_hat"].fillna(np.inf)
    if r_hat.max() >= HIGHEST_R_HAT:
        found.append(
            f"R-hat is {r_hat.max():.3f} for {names[r_hat.idxmax()]}, and the limit is "
            f"{HIGHEST_R_HAT}; {advice}"
        )
    needed = np.where(table["name"].isin(MAIN_QUANTITIES), LEAST_EFFECTIVE_MAIN, LEAST_EFFECTIVE)
    share = table["ess"].fillna(0) / needed
    if share.min() < 1:
        worst = share.idxmin()
        found.append(
            f"the effective size is {table['ess'][worst]:.0f} for {names[worst]}, and "
            f"{needed[worst]} is needed; {advice}"
        )
    return found
