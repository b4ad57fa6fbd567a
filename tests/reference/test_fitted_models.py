from collections import Counter

import pytest

from reference import library
from reference.comparison import assert_agreement, compare
from reference.generator.cases import Case, fitted_cases, sample
from reference.generator.fitted_models import FIXTURES
from reference.generator.rules import Plan


def test_fitted_models_agree(definitions, tmp_path, record_property):
    tally = assert_agreement(sample(fitted_cases(), definitions // 3), tmp_path)
    record_property("tally", dict(tally))


@pytest.mark.parametrize(
    ("study", "name"),
    [
        (None, "rs1"),
        (None, "rs1+posterior"),
        (None, "base2006"),
        (FIXTURES / "format_1", "poor_recruitment"),
        (FIXTURES / "format_2", "base+posterior"),
        (FIXTURES / "format_2", "external"),
        (FIXTURES / "format_2/imported", "example_forecast"),
    ],
)
def test_stored_models_agree_over_their_own_futures(study, name):
    om = library.model(study, name)
    definition = om.definition
    plan = Plan(
        kinds=["TAC"],
        levels=[0.8],
        usual_catch=om.data.catch[-1].sum(),
        series=[(series, stock) for series in definition.indices for stock in definition.stocks],
        window=4,
        first_data_year=definition.first_year,
        closes_a_stock=False,
    )
    tally = Counter()
    assert compare(Case({"same": {"parent": name}}, plan, 2, seed=1, study=study), tally) == []
    assert (tally["replicates"], tally["unsteady"]) == (2, 0)
