"""The checks of recruitment and of the split of the catch. test_advice.py has those of indices."""

import numpy as np
import pandas as pd
import pytest
from helpers import given_model, trajectories, write

import mse

CATCH = "year,stock,fleet,catch\n"
INDICES = "series,stock,year,value,gear\n"
RECRUITS = "year,stock,recruits\n"


@pytest.fixture
def run():
    """Two like stocks, of which cod gives 3/4 of the catch. Recruits are 100 in a and 80 in b."""
    catches = [("cod", "trawl", 30.0), ("ling", "line", 10.0)]
    given_model(catches, name="a", projection={"last_year": 2026})
    write("operating_models/b.toml", 'parent = "a"\nevery_stock.recruitment.R0 = 80')
    write("operating_models/both.toml", "set.members = { a = 1, b = 1 }")
    mse.run(om="both", cmp="constant", set={"tac": 8}, replicates=4, out="run", report=False)
    return "run"


def test_split_of_the_catch_by_hand(run):
    rows = {2021: (2, 4, 2), 2022: (1, 4, 5)}
    lines = [
        f"{year},cod,trawl,{trawl}\n{year},cod,line,{line}\n{year},ling,line,{ling}\n"
        for year, (trawl, line, ling) in rows.items()
    ]
    write("new.csv", CATCH + "2020,cod,trawl,30\n" + "".join(lines))
    table = mse.exceptional(run, catch="new.csv")
    assert table[["stock", "year", "outside"]].values.tolist() == [
        ["cod", 2021, False], ["cod", 2022, True], ["ling", 2021, False], ["ling", 2022, True],
    ]  # fmt: skip
    assert table["observed"].tolist() == pytest.approx([0.75, 0.5, 0.25, 0.5])
    assert table["median"].tolist() == pytest.approx([0.75, 0.75, 0.25, 0.25])


@pytest.mark.parametrize(
    ("options", "series", "level"), [({}, "a", 100), ({"recruits_om": "b"}, "b", 80)]
)
def test_recruits_are_set_against_one_model(run, options, series, level):
    """With h = 1 and no noise, recruits are R0. The range of the set would hold 90."""
    write("new.csv", RECRUITS + f"2023,cod,90\n2024,cod,{level}")
    table = mse.exceptional(run, recruits="new.csv", **options)
    assert table["series"].tolist() == [series] * 2
    np.testing.assert_allclose(table[["q025", "q975"]], level)
    assert table["outside"].tolist() == [True, False]


def test_ranges_are_numpys_quantiles_of_the_stored_run():
    mse.run(om="rs1", cmp="omp2011", replicates=100, out="run", report=False)
    write("recruits.csv", RECRUITS + "2012,capensis,500")
    write("catch.csv", CATCH + "2012,capensis,all,20\n2012,paradoxus,all,100")
    table = mse.exceptional("run", recruits="recruits.csv", catch="catch.csv")
    table = table[table["stock"] == "capensis"].set_index("statistic")
    stored = trajectories("run").sel(year=2012)
    shares = stored["catch"] / stored["catch"].sum("stock")
    for statistic, values in {"recruits": stored["recruits"], "catch_share": shares}.items():
        expected = np.quantile(values.sel(stock="capensis"), [0.025, 0.975])
        assert table.loc[statistic, ["q025", "q975"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("catch", CATCH + "2021,cod,trawl,5", "no catch of ling in 2021"),
        (
            "catch",
            CATCH + "2021,cod,trawl,5\n2021,ling,line,1\n2022,cod,trawl,5",
            "no catch of ling by line in 2022",
        ),
        ("catch", CATCH + "2020,cod,trawl,5", "from 2021 on"),
        ("recruits", RECRUITS + "2022,cdo,5", "did you mean 'cod'"),
        ("recruits", RECRUITS + "2040,cod,5", "not projected"),
        ("recruits", RECRUITS + "2019,cod,5", "from 2021 on"),
    ],
)
def test_table_that_cannot_be_checked_is_refused(run, key, text, message):
    with pytest.raises(mse.InputError, match=message):
        mse.exceptional(run, **{key: write("new.csv", text)})


def test_options_that_would_do_nothing_are_refused():
    mse.run(om=given_model(), cmp="constant", replicates=2, out="run", report=False)
    write("new.csv", CATCH + "2021,cod,trawl,5")
    with pytest.raises(mse.InputError, match="expected new data"):
        mse.exceptional("run")
    with pytest.raises(mse.InputError, match="without a table of recruits"):
        mse.exceptional("run", catch="new.csv", recruits_om="toy")
    with pytest.raises(mse.InputError, match="one stock"):
        mse.exceptional("run", catch="new.csv")


def test_wide_catches_are_read_a_total_is_refused_and_a_gear_leaves_cpue_alone():
    mse.run(om="rs1", cmp="constant", replicates=20, out="run", report=False)
    write("wide.csv", "year,paradoxus,capensis\n2011,90,30")
    assert mse.exceptional("run", catch="wide.csv")["observed"].tolist() == [0.75, 0.25]
    rows = "2011,paradoxus,trawl,9\n2011,paradoxus,total,9\n2011,capensis,trawl,3"
    write("twice.csv", f"year,stock,fleet,catch\n{rows}")
    with pytest.raises(mse.InputError, match="looks like a total"):
        mse.exceptional("run", catch="twice.csv")
    write("gear.csv", "series,stock,year,value,gear\nwc_cpue,capensis,2011,1.2,new")
    assert mse.exceptional("run", indices="gear.csv")["observed"].tolist() == [1.2]


@pytest.mark.parametrize(
    ("catches", "said"), [((5, 3, 2), "0 of 2"), ((4, 4, 2), "2 of 2"), ((8, 1, 1), "2 of 2")]
)
def test_shares_are_counted_by_their_degrees_of_freedom(caplog, catches, said):
    """Shares sum to 1, so three have two degrees of freedom. The run's are 0.5, 0.3 and 0.2."""
    stocks = {"cod": 5.0, "ling": 3.0, "tusk": 2.0}
    name = given_model([(stock, stock + "_boats", catch) for stock, catch in stocks.items()])
    mse.run(om=name, cmp="constant", set={"tac": 1}, replicates=2, out="run", report=False)
    with caplog.at_level("INFO", "mse"):
        mse.exceptional("run", catch=pd.DataFrame([catches], [2021], list(stocks)))
    assert f"{said} values are outside" in caplog.text


def test_two_shares_are_one_value(run, caplog):
    with caplog.at_level("INFO", "mse"):
        mse.exceptional(run, catch=write("new.csv", "year,cod,ling\n2021,3,1\n2022,1,1"))
    assert "1 of 2 values are outside" in caplog.text


def test_an_index_is_checked_from_its_own_first_simulated_year(caplog):
    """rs1 has real CPUE to 2008 and real surveys to 2009, and its projection starts in 2010."""
    mse.run(om="rs1", cmp="constant", replicates=50, out="run", report=False)
    rows = "sc_cpue,capensis,2008,9,\nsc_cpue,capensis,2009,90,\nwc_summer,capensis,2009,900,old"
    with caplog.at_level("INFO", "mse"):
        table = mse.exceptional("run", indices=write("i.csv", f"{INDICES}{rows}"))
    assert table[["series", "year", "outside"]].values.tolist() == [["sc_cpue", 2009, True]]
    simulated = trajectories("run")["index"].sel(series="sc_cpue capensis", index_year=2009)
    assert table["q975"][0] == pytest.approx(np.quantile(simulated, 0.975))
    assert "2 values of 2008, 2009 are not checked" in caplog.text
