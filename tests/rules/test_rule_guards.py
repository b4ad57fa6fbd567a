"""A faulty rule stops the run, and says where."""

import numpy as np
import pytest
from helpers import command, projected, write

import mse


def test_bad_value_names_rule_model_year_and_replicate():
    index = projected("rs1", replicates=50)["index"][2013 - 2008, 0]
    highest = int(index.argmax())

    def when_high(data):
        return (data.year == 2015) & (data.index("wc_cpue", "paradoxus", 1)[:, 0] == index[highest])

    def raises(data):
        if when_high(data).any():
            raise ZeroDivisionError("too high")
        return data.tac

    def gives(data, bad="0"):
        return np.where(when_high(data), float(bad), data.tac)

    with pytest.raises(
        mse.RuleError,
        match=f"rule raises, model rs1, year 2015, replicate {highest}: Zero.*too high.*line",
    ):
        projected("rs1", raises, 50)
    for bad in ("nan", "-1", "inf"):
        with pytest.raises(
            mse.RuleError,
            match=f"rule gives, model rs1, year 2015, replicate {highest}: .*found {bad}",
        ):
            projected("rs1", gives, 50, bad=bad)


def slope(data):
    return data.slope("wc_cpue", "paradoxus")


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (
            lambda data: data.tac[:, None],
            r"replicates 0-49: expected one TAC per replicate, shape \(50,\)",
        ),
        (lambda data: data.tac[:1], r"found shape \(1,\)"),
        (lambda data: None, "found None"),
        (lambda data: data.tac > 0, "an array of bool"),
        (lambda data: 100 if slope(data) > 0 else 90, "replicates 0-49: ValueError"),
        (lambda data: data.tac * (1 + slope(data).mean()), "mixes replicates"),
        (lambda data: data.tac * (1 + slope(data)[0]), "mixes replicates"),
        (lambda data: np.sort(data.tac * (1 + slope(data))), "mixes replicates"),
        (
            lambda data: 100 + 1e-3 * data.index("wc_cpue", "paradoxus", 3).mean(axis=0)[-1],
            "mixes replicates",
        ),
        (
            lambda data: data.tac * (1 + (data.year > 2025) * np.median(slope(data))),
            "year 2026.*mixes replicates",
        ),
        (lambda data: data.slope("wc_cpeu", "paradoxus"), "did you mean 'wc_cpue'"),
        (lambda data: data.slope("wc_cpue", "paradoxsus"), "did you mean 'paradoxus'"),
        (
            lambda data: data.slope("wc_summer", "paradoxus", gear={"new": 0.9}),
            "unknown gear 'old'",
        ),
    ],
)
def test_refusals(rule, message):
    with pytest.raises(mse.RuleError, match=message):
        projected("rs1", rule, 50)


def test_a_rule_cannot_change_the_record():
    def scribbles(data):
        for array in (
            data.tac,
            data.share("capensis"),
            data.catch(),
            data.index("wc_cpue", "capensis"),
        ):
            array *= 0
        return data.tac * (data.share("capensis") > 0)

    assert (projected("rs1", scribbles, 3)["tac"] == 119.8).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--cmp", "omp2011", "--set", "lamda_up=1"], "did you mean 'lambda_up'"),
        (["--cmp", "omp2011", "--set", "lambda_up=fast"], "expected a number"),
        (["--cmp", "omp201"], "did you mean 'omp2011'"),
        (["--cmp", "bad.py"], "rule bad, model rs1, year 2011, replicate 0: KeyError"),
    ],
)
def test_command_exits_2_with_no_traceback(arguments, message):
    write("bad.py", "import mse\n\n@mse.cmp\ndef bad(data):\n    return {}[1]\n")
    result = command("run", "--om", "rs1", "--replicates", 3, *arguments)
    assert (result.returncode, "Traceback" in result.stderr) == (2, False)
    assert message in result.stderr


def test_flags_are_counted_and_shown(caplog):
    def rule(data):
        data.flag("failed fits", data.year < 2014)
        return data.tac

    mse.run(om="rsb", cmp=rule, replicates=10, report=False)
    assert (
        "rule: failed fits: 60 of 400 decisions (15.0%)" in caplog.text
    )  # 3 years × 2 models × 10.
