from reference.comparison import assert_agreement
from reference.generator.cases import given_cases, sample


def test_given_models_agree(definitions, tmp_path, record_property):
    tally = assert_agreement(sample(given_cases(), definitions), tmp_path)
    record_property("tally", dict(tally))
