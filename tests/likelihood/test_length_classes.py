"""Length classes that are wider than the model's. Each runs to the next, as in Stock Synthesis."""

from math import log

import numpy as np
import pandas as pd
import pytest
from helpers import edit, model, problem_of, variant, write
from test_likelihood import AGES, READ, RESIDUALS, SEXES, ByHand, adjusted_lognormal, write_tiny

import mse
from mse._model.stored import read_fit, write_fit
from mse._report.data_fits import DataCharts

TINY = "operating_models/tiny.toml"
UNEVEN = (20, 22, 24, 30, 40)
WIDE = [26, 28, 32, 34, 36, 38]  # The classes of a 2 cm grid that UNEVEN joins to the one below.


def with_table(kind, text, grid=None, **keys):
    write_tiny()
    write("operating_models/own.csv", text)
    source = {"file": "own.csv", "series": "survey"} | keys
    others = {"lengths": [], "keys": []} | {kind: source}
    return variant("tiny", length_grid=grid or {"first": 10, "last": 60, "step": 2}, data=others)


def long(*samples):
    """Each sample has a count by length."""
    rows = [f"{2001 + y},{x},{n}" for y, own in enumerate(samples) for x, n in own.items()]
    return "\n".join(["year,length,count", *rows])


def fish(*lengths):
    return dict.fromkeys(lengths, 3) | {lengths[0]: 4}


def joined(name):
    data = model(name).data
    lengths = sorted({10 + 2 * place for own in data.joined_lengths.values() for place in own})
    is_noted = any("length class" in note for note in data.notes)
    assert all("own.csv" in text for text in data.warnings)
    return lengths, "warning" if data.warnings else "note" if is_noted else ""


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("year,20,22,24,30,40\n2001,1,2,3,4,5", {}, (WIDE, "note")),
        ("year,20,22,24,26\n2001,1,,3,4\n2002,1,2,3,4", {}, ([], "")),
        ("year,20,22,24,26\n2001,1,,3,4", {}, ([], "warning")),
        ("year,20,22,26,28\n2001,1,2,3,4", {}, ([24], "warning")),
        ("year,20,22,26,28\n2001,1,2,3,4", {"length_classes": 2}, ([], "")),
        (long(fish(*UNEVEN) | {22: 0}), {}, (WIDE, "note")),
        (long(fish(*UNEVEN), fish(*UNEVEN[1:])), {}, (WIDE, "warning")),
        (long(fish(20, 24, 28)), {}, ([22, 26], "note")),
        (long(fish(20, 21, 22, 23, 24)), {}, ([], "")),
        # Tables that leave out the rows with no fish.
        (long(fish(20, 22, 26), fish(20, 24, 26)), {}, ([], "")),
        (long(fish(20, 22, 26, 28), fish(20, 22, 26, 28)), {}, ([], "warning")),
        (long(fish(20, 22, 24), fish(20, 22, 24, 36)), {}, ([], "warning")),
        (long(fish(*UNEVEN)), {}, ([], "warning")),
        (long(fish(*UNEVEN)), {"length_classes": list(UNEVEN)}, (WIDE, "")),
        (long(fish(20, 24, 32)), {"length_classes": 4}, ([22, 26, 30], "")),
        (long(fish(*range(20, 40, 2)), fish(*range(20, 40, 4))), {}, ([], "warning")),
        # Midpoints.
        (long(fish(21, 23, 25)), {}, ([], "")),
        (
            long(fish(21, 23, 27, 35, 45)),
            {"length_classes": UNEVEN},
            ([*WIDE, *range(42, 62, 2)], ""),
        ),
    ],
)
def test_how_classes_are_read(text, keys, expected):
    assert joined(with_table("lengths", text, values="count", **keys)) == expected


def test_classes_within_the_plus_group_change_nothing():
    name = with_table("lengths", "year,20,22,24,30,40\n2001,1,2,3,4,5")
    edit(TINY, "[ages.trawl]", "[lengths.survey]\nplus = 24\n[ages.trawl]")
    assert joined(name) == ([], "")
    assert model(name).fit_hash == model(name).narrow_fit_hash


@pytest.mark.parametrize(
    ("lengths", "expected"),
    [
        ((20, 22, 24), ([], "")),
        ((20, 24, 28), ([22, 26, 30], "note")),
        ((20, 22, 24, 40), ([], "warning")),
        ((52, 54, "56+"), ([58, 60], "")),
        ((20, 25, 30), ([22, 26, 28, 32], "warning")),  # 5 cm does not fit a grid of 2 cm.
    ],
)
def test_how_the_classes_of_a_key_are_read(lengths, expected):
    text = "\n".join(["year,length,1,2", *(f"2001,{length},3,4" for length in lengths)])
    assert joined(with_table("keys", text)) == expected


@pytest.mark.parametrize(
    ("lengths", "stated", "message"),
    [
        ((20, 25, 30), None, "classes are 5 wide, and do not fit length_grid"),
        ((20, 25, 30), 5, "20-25, 25-30 do not begin and end at edges"),
        ((20, 24, 30), 4, "row 4, column length: expected the lower edge of a class 4 wide"),
        ((20, 24, 30), [22, 30], "row 2, column length: expected a length within"),
        ((20, 24, 30), [30, 20], "in rising order"),
    ],
)
def test_classes_that_cannot_be_right_are_refused(lengths, stated, message):
    keys = {"length_classes": stated} if stated else {}
    with pytest.raises(mse.InputError, match=message):
        joined(with_table("lengths", long(fish(*lengths)), **keys))


def two_classes():
    """On the tiny model's grid of 10, 20 and 30+, the class 10 runs to 30."""
    write_tiny()
    write("operating_models/lengths.csv", "series,year,10,30\nsurvey,2003,0.7,0.3")
    rows = "trawl,2002,male,ab,10,2,6,2\ntrawl,2002,male,ab,30,0,3,9"
    write("operating_models/keys.csv", f"series,year,sex,reader,length,0,1,2\n{rows}")


def test_likelihood_and_charts_by_hand():
    """The hand model of test_likelihood.py, with its classes of 15 and 25 cm added together."""
    two_classes()
    problem, hand = problem_of("tiny"), ByHand(baranov=False, normal=False)
    x = problem.parameters.starting_from(
        {f"stocks.fish.residual[{2001 + y}]": RESIDUALS[y] for y in (1, 2)}
    )
    classes = {(15, 25): (2, 6, 2), (35,): (0, 3, 9)}
    surveyed = [sum(hand.surveyed(2, g, mid) for g in SEXES for mid in own) for own in classes]
    key = 0
    for own, counts in classes.items():
        caught = [sum(hand.caught(1, "male", a, mid, hand.f[1]) for mid in own) for a in AGES]
        read = np.array(caught) @ READ
        shares = read / read.sum()
        key += sum(n * log(n / sum(counts) / p) for n, p in zip(counts, shares, strict=True) if n)
    terms = problem.terms(problem.state(x))
    expected = adjusted_lognormal([0.7, 0.3], surveyed)
    assert terms["lengths", "survey fish"] == pytest.approx(0.1 * expected, rel=1e-8)
    assert terms["keys", "trawl fish"] == pytest.approx(0.01 * key, rel=1e-8)

    charts = {chart.name: chart for chart in DataCharts("tiny", problem, x).charts()}
    for name, observed in {"lengths_fits": [0.7, 0.3], "keys": [10 / 10, 21 / 12]}.items():
        points = charts[name].panels[0].layers[0]
        assert (list(points.x), list(points.y)) == ([20, 35], pytest.approx(observed))


def test_a_fit_to_narrow_classes_runs_with_a_warning_until_it_is_replaced(template, caplog):
    def warnings():
        table = mse.check()
        return " ".join(table.query("level != 'note'")["message"])

    write("operating_models/lengths.csv", "year,20,25,30,50\n2020,5,20,60,30")
    write("operating_models/keys.csv", "year,length,1,2,3\n2020,20,9,3,1\n2020,30,1,4,9")
    growth = {"length": 70, "kappa": 0.3, "t0": -0.5, "cv": 0.15}
    name = variant(
        "base",
        length_grid={"last": 90, "step": 5},
        every_stock={"growth": growth},
        weights={"lengths": 0.01, "keys": 0.01},
        data={kind: {"file": f"{kind}.csv", "series": "trawl"} for kind in ("lengths", "keys")},
    )
    mse.fit(name, starts=1, jobs=1)
    om = model(name)
    assert "run `mse fit variant`" not in warnings()

    simulated = mse.simulate(name, exact=True)
    assert simulated["lengths"]["length"].tolist() == [20, 25, 30, 50]
    aged = simulated["keys"].groupby("length")["count"].sum()
    pd.testing.assert_series_equal(aged, pd.Series({20.0: 13.0, 30.0: 14.0}), check_names=False)

    # Its objective may well be lower than the right one, which must not keep it in place.
    narrow = read_fit(om.fit_path).assign_attrs(input_hash=om.narrow_fit_hash, objective=-1e6)
    write_fit(narrow, om.fit_path)
    assert "run `mse fit variant`" in warnings()
    mse.run(om=name, cmp="constant", replicates=2, report=False)
    assert "run `mse fit variant`" in caplog.text
    mse.fit(name, starts=1, jobs=1)
    assert "run `mse fit variant`" not in warnings()
