"""A fleet's CPUE in numbers, or of some ages."""

import numpy as np
import pytest
from helpers import model, problem_of, projected, variant

from mse._fitting.conditioning import condition
from mse._model.fit_layout import conditioned_on_fit
from mse._scenario.preparing import prepare


@pytest.mark.parametrize("ages", [[0, 10], [2, 4]])
def test_cpue_in_numbers_follows_the_fish_that_the_fleet_selects(template, ages):
    """By docs/equations.md, it is q·Σ S·N·exp(−Z/2), in the past and in the future."""
    exact = {"of": "numbers", "ages": ages, "sigma": 1e-9}
    name = variant("base", indices={"cpue": exact}, projection={"uncertain_ages": 0})
    problem = problem_of(name)
    x = problem.parameters.start
    state, fit = problem.state(x), condition(problem, x)
    counted = slice(ages[0], ages[1] + 1)
    selectivity = state.selectivity[-1, 0, 0, 0]

    def selected(numbers, fishing):
        alive = numbers * np.exp(-(0.25 + fishing * selectivity) / 2)
        return (selectivity * alive)[..., counted].sum(axis=-1)

    q = fit["index_q"][0, 0].item()
    past = selected(state.past.numbers[:-1, 0, 0], state.past.fishing[:, 0])
    np.testing.assert_allclose(fit["index_expected"][0], q * past, rtol=1e-10)
    run = projected(prepare(model(name), conditioned_on_fit(fit)), "constant", 1)
    first = selected(
        state.past.numbers[-1, 0, 0], run["exploitation"][0].item() / selectivity.max()
    )
    assert run["index"][1, 0].item() == pytest.approx(q * first, rel=1e-7)
