"""Advice for a fishery that has no model. By hand, half of the mean of 30 and 50 is 20."""

import pytest
from helpers import write

import mse


def half(data, years=2):
    return data.mean("acoustic", "sprat", years) / 2


def advise(text, rule=half, year=2024, **options):
    return mse.advice(rule, year=year, indices=write("i.csv", text), previous_tac=9, **options)


WIDE = "year,acoustic\n2021,10\n2022,30\n2023,50"
LAG = {"acoustic": 1}


@pytest.mark.parametrize(
    ("text", "lag"),
    [
        (WIDE, None),
        (WIDE, LAG),
        ("Year,Acoustic,Acoustic SE,note\n2022,30,3,calm\n2023,50,5,", None),
        ("year,stock,acoustic\n2022,sprat,30\n2023,sprat,50", None),
        ("year,series,sprat\n2022,acoustic,30\n2023,acoustic,50", None),
        ("year,series,value\n2022,acoustic,30\n2023,acoustic,50", None),
        ("year,value\n2022,30\n2023,50", LAG),
        ("year,acoustic sprat,herring.acoustic\n2022,30,1\n2023,50,1", LAG),
    ],
)
def test_a_table_need_not_name_what_the_rule_does(text, lag):
    result = advise(text, lag=lag)
    assert (result["tac"], result["review"]) == (20, [])


def test_a_stock_with_no_name_is_one_stock():
    def with_catch(data):
        return half(data) + data.catch("sprat", 1)[:, 0] + data.tac_of("sprat")

    def of_two(data):
        return half(data) + data.mean("acoustic", "herring", 2)

    for catch in ("year,catch\n2022,7", "year,stock,catch\n2022,sprat,7"):
        assert advise(WIDE, with_catch, catch=write("c.csv", catch))["tac"] == 20 + 7 + 9
    with pytest.raises(mse.InputError, match="cannot be of both herring and sprat"):
        advise(WIDE, of_two)
    with pytest.raises(mse.InputError, match="cannot be of both herring and sprat"):
        advise(WIDE, with_catch, catch=write("c.csv", "year,stock,catch\n2022,herring,7"))


def test_a_column_of_values_needs_a_series():
    with pytest.raises(mse.InputError, match=r"missing: series\. To say which, add a column"):
        advise("year,value\n2022,30\n2023,50")


def test_a_model_that_is_named_keeps_its_own_names():
    with pytest.raises(mse.InputError, match="headings such as"):
        advise(WIDE, om="rs1")


def test_old_values_call_for_a_review():
    assert advise(WIDE, year=2026)["review"] == []
    (reason,) = advise(WIDE, year=2042)["review"]
    assert "of 2023, 19 years before 2042" in reason
    assert advise(WIDE, year=2042, lag={"acoustic": 19})["review"] == []
    late = advise(WIDE, year=2025, lag=LAG)
    assert (late["tac"], late["review"]) == (25, ["1 of the latest 1 survey estimates are missing"])
    assert advise("year,acoustic\n2021,10\n2023,50", year=2025, lag=LAG)["review"] == []


def test_a_row_that_may_have_shifted_is_a_warning(caplog):
    write("short.tsv", "year\tsurvey\tcpue\n2022\t30\t1\n2023\t2\n2024\t50\t3\n")
    mse.advice(
        lambda data: data.mean("survey", "fish"),
        year=2025,
        previous_tac=1,
        indices="short.tsv",
        lag={"cpue": 1},
    )
    assert any(line.startswith("warning: ") and "short.tsv" in line for line in caplog.messages)
