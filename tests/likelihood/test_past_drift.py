"""A bias in the trend of a past index (Rademeyer 2012, 7.3.3)."""

import numpy as np
import pandas as pd
import pytest
from helpers import problem_of, variant

import mse
from mse._fitting.conditioning import condition


def test_drift_is_the_same_as_taking_the_trend_out_of_the_data(template):
    """The data are adjusted by hand to the last year's q, which projections then go on with."""
    base = problem_of("base")
    series, last_year = base.observed[0].series, base.model.last_year
    drifting = problem_of(variant("base", indices={series: {"drift": {"fish": 0.02}}}))

    table = pd.read_csv("operating_models/data/indices.csv")
    rise = np.where(table["series"] == series, 1.02 ** (last_year - table["year"]), 1)
    table[["value", "se"]] = table[["value", "se"]].mul(rise, axis=0)
    table.to_csv("operating_models/data/indices.csv", index=False)
    adjusted = problem_of("base")

    x = base.parameters.start
    assert drifting(x)[0] == pytest.approx(adjusted(x)[0], rel=1e-9)
    assert drifting(x)[0] != pytest.approx(base(x)[0], rel=1e-3)
    own, by_hand = condition(drifting, x), condition(adjusted, x)
    np.testing.assert_allclose(own["index_q"], by_hand["index_q"])
    years_back = last_year - np.array(base.model.years)
    np.testing.assert_allclose(
        own["index_expected"][0] * 1.02**years_back, by_hand["index_expected"][0]
    )


def test_drift_acts_on_its_own_stock_alone():
    problem = problem_of("rs1_cpue_bias")
    in_1999 = np.exp(problem.plan.indices.log_drift[:, 1999 - 1917])
    drifting = {i.label: q for i, q in zip(problem.observed, in_1999, strict=True) if q != 1}
    assert drifting == pytest.approx({"wc_cpue capensis": 1.02**-10, "sc_cpue capensis": 1.02**-10})


@pytest.mark.parametrize(
    "indices",
    [
        {"wc_icseaf": {"drift": {"capensis": 0.02}}},  # This series is of both stocks together.
        {"wc_cpue": {"drift": {"capensis": 0.02}, "last_year": 1978}},
    ],
)
def test_drift_that_would_do_nothing_is_warned_of(indices):
    warnings = mse.check(variant("rs1", indices=indices)).query("level == 'warning'")
    assert "drift.capensis: it would do nothing" in " ".join(warnings["message"])


def test_drift_of_an_unknown_stock_is_refused():
    with pytest.raises(mse.InputError, match="unknown stock 'capensys'"):
        problem_of(variant("rs1", indices={"wc_cpue": {"drift": {"capensys": 0.02}}}))
