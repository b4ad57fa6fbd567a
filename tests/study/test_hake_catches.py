"""The catches of the 2010 models, and the split of trawls by depth. T is Rademeyer (2012)."""

import io
import runpy
import subprocess
import sys
from itertools import pairwise
from math import exp

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, model, variant, write

import mse

DEPTH_SCRIPT = DATA / "depth_split/split_by_depth.py"
TRAWL_HEADER = "year,coast,depth,position,size,catch\n"


def catch_of(name):
    """A row for each year, and a column for each (stock, fleet)."""
    om = model(name)
    columns = pd.MultiIndex.from_product([om.definition.stocks, om.definition.fleets])
    by_year = om.data.catch.reshape(len(om.definition.years), -1)
    return pd.DataFrame(by_year, om.definition.years, columns)


@pytest.mark.parametrize(
    ("centre", "west", "south"),
    [
        (1940, 0.28, 0.62), (1945, 0.31, 0.62), (1950, 0.35, 0.62), (1955, 0.43, 0.62),
        (1958, 0.49, 0.62), (1960, 0.54, 0.62), (1965, 0.67, 0.63), (1970, 0.81, 0.70),
        (1972, 0.87, 0.76),
    ],
)  # fmt: skip
def test_early_split_gives_back_table_9_5(centre, west, south):
    total = catch_of(variant("rs1", catch_split={"centre": centre})).loc[:1977].sum()
    share = total["capensis"] / (total["capensis"] + total["paradoxus"])
    assert share[["wc_offshore", "sc_offshore"]].round(2).tolist() == [west, south]


def test_initial_share_is_by_fleet_and_keeps_the_total():
    """By hand. The west coast took 1 kt in 1917, and 130.7 kt in the centre year."""
    usual = catch_of("rs1")
    mixed = catch_of(variant("rs1", catch_split={"initial": {"wc_offshore": 0.4}}))
    west = mixed["capensis", "wc_offshore"]
    assert west[[1917, 1958]].tolist() == pytest.approx([0.4, 130.7 * (0.4 + 0.248) / 2])
    assert mixed["capensis", "sc_offshore"].equals(usual["capensis", "sc_offshore"])
    np.testing.assert_allclose(mixed.sum(axis=1), usual.sum(axis=1))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"initial": {"wc_ofshore": 0.4}}, "did you mean 'wc_offshore'"),
        ({"initial": {"sc_offshore": 0.8}, "last_year": 1930}, "no catch up to 1930"),
    ],
)
def test_initial_share_that_would_do_nothing_is_refused(keys, message):
    with pytest.raises(mse.InputError, match=message):
        catch_of(variant("rs1", catch_split=keys))


def test_2009_catch_is_the_tac_in_the_proportions_of_2008():
    """T 8.I.1."""
    catch = catch_of("rs1")
    expected = 118.6 * catch.loc[2008] / catch.loc[2008].sum()
    np.testing.assert_allclose(catch.loc[2009], expected, atol=0.001)


def test_later_catches_have_the_2014_totals_and_the_split_of_the_thesis():
    """T Table App.4.II.1a for the offshore trawl, and T 4.2.1.2 for the longlines."""
    catch, table_2014 = catch_of("rs1").loc[:2008], catch_of("rc2014").loc[:2008]
    totals = catch["capensis"] + catch["paradoxus"]
    np.testing.assert_allclose(totals, table_2014["capensis"] + table_2014["paradoxus"], atol=0.002)

    offshore, years = ["wc_offshore", "sc_offshore"], slice(1978, 2005)
    share = catch["capensis"][offshore].sum(axis=1) / totals[offshore].sum(axis=1)
    published = catch_of("base2006").xs("offshore", axis=1, level=1)
    published_share = published["capensis"] / published.sum(axis=1)
    np.testing.assert_allclose(share.loc[years], published_share.loc[years], atol=1e-4)

    longline = catch["capensis"][["wc_longline", "sc_longline"]]
    np.testing.assert_allclose(longline, totals[longline.columns] * [0.3, 1], atol=0.001)


def test_stored_table_is_what_its_script_writes():
    derived = runpy.run_path(str(DATA / "2010/derive_catch.py"))["derived_catch"]()
    stored = pd.read_csv(DATA / "2010/catch.csv")
    pd.testing.assert_frame_equal(derived.reset_index(drop=True), stored, atol=0.00051, rtol=0)


@pytest.fixture(scope="module")
def by_depth():
    return runpy.run_path(str(DEPTH_SCRIPT))


@pytest.mark.parametrize(
    ("trawl", "slope", "midpoint"),
    [
        ((2003, "west", 200, 28.5, "small"), 0.0472, 177.46 + 0 + 0 - 8.51),
        ((1990, "west", 300, 34.5, "medium"), 0.0333, 282.76 + 32.73 + 34.81 - 8.51),
        ((1978, "west", 400, 29.0, "large"), 0.0278, 325.60 + 14.04 - 4.02 - 8.51),
        ((2009, "west", 400, 36.0, "large"), 0.0278, 325.60 + 5.25 + 36.27 - 8.51),
        ((1990, "south", 170, 20.5, "small"), 0.0907, 181.62),
        ((1990, "south", 300, 22.5, "medium"), 0.0379, 257.29 + 4.81),
        ((2009, "south", 350, 27.0, "large"), 0.0209, 386.85 + 34.81),
    ],
)
def test_share_by_depth(by_depth, trawl, slope, midpoint):
    """By hand from T App. 4.I."""
    expected = 1 / (1 + exp(slope * (trawl[2] - midpoint)))
    assert by_depth["capensis_share"](*trawl) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("coast", "position", "shares"),
    [
        ("west", 32.5, [0.81, 0.59, 0.37, 0.09, 0.01]),
        ("south", 23.5, [0.84, 0.47, 0.34, 0.11, 0.01]),
    ],
)
def test_published_shares_lie_between_those_of_small_and_large_fish(
    by_depth, coast, position, shares
):
    """T Table 9.3 has all sizes together, in bands of depth."""
    share_of = by_depth["capensis_share"]
    for (top, bottom), share in zip(pairwise([100, 200, 250, 300, 400, 500]), shares, strict=True):
        assert share_of(2006, coast, bottom, position, "small") < share
        assert share < share_of(2006, coast, top, position, "large")


def test_script_sums_trawls_and_warns_of_the_south_coast():
    """Each trawl is at its midpoint, where half is capensis, or so deep that none is."""
    rows = [
        "2003,west,168.95,28,small,10",
        "2003,west,900,28,small,3",
        "2003,south,257.29,20,medium,4",
    ]
    write("trawls.csv", TRAWL_HEADER + "\n".join(rows))
    result = subprocess.run(
        [sys.executable, DEPTH_SCRIPT, "trawls.csv"], capture_output=True, text=True, check=True
    )
    table = pd.read_csv(io.StringIO(result.stdout)).set_index(["stock", "fleet"])
    assert table["catch"].to_dict() == pytest.approx(
        {
            ("capensis", "wc_offshore"): 5,
            ("paradoxus", "wc_offshore"): 8,
            ("capensis", "sc_offshore"): 2,
            ("paradoxus", "sc_offshore"): 2,
        }
    )
    assert "south coast split is in doubt" in result.stderr


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2003,east,200,30,small,1", "coast"),
        ("2003,west,200,30,huge,1", "size"),
        ("1970,west,200,30,small,1", "year"),
        ("2003,west,-200,30,small,1", "depth"),
        ("2003,west,200,-30,small,1", "position"),
        ("2003,south,200,35,small,1", "position"),
        ("2003,west,200,30,small,", "catch"),
    ],
)
def test_bad_trawl_is_refused(by_depth, row, message):
    with pytest.raises(ValueError, match=f"row 2: expected .*{message}"):
        by_depth["split"](pd.read_csv(io.StringIO(TRAWL_HEADER + row)))
