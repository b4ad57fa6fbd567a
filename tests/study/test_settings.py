"""Settings that once were accepted and then ignored, and what a rule's author must be told."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import edit, given_model, projected, setup_of, trajectories, variant, write

import mse
from mse import parts
from mse._model.stored import read_fit

QUIET = {"replicates": 2, "report": False, "out": "out"}


def with_survey(years, **projection):
    rows = [f"{name},cod,{year},100" for name, own in years.items() for year in own]
    write("operating_models/i.csv", "\n".join(["series,stock,year,value", *rows]))
    index = {"selectivity": {"cod": 1}, "q": {"cod": 0.5}, "sigma": {"cod": 0}}
    return given_model(
        data={"indices": "i.csv"}, indices=dict.fromkeys(years, index), projection=projection
    )


def test_survey_cycle_counts_from_the_last_survey():
    """The data end in 2020, and the last survey was in 2019."""
    mse.run(om=with_survey({"s": [2019]}, surveys={"interval": 2}), cmp="constant", **QUIET)
    taken = trajectories("out")["index"][0, 0, 0, :, 0].dropna("index_year")
    assert taken["index_year"].values.tolist() == list(range(2021, 2041, 2))


def test_dropped_series_are_counted_and_max_missing_keeps_them(caplog):
    def rule(data, most: int = 2):
        return (
            10
            + parts.trend(
                data,
                "cod",
                {"s": 9, "t": 1},
                years=(data.year - 6, data.year - 1),
                max_missing=most,
            )
            if data.year > 2030
            else 10
        )

    name = with_survey({"s": [2019], "t": [2020]}, indices={"s": {"interval": 2}})
    mse.run(om=name, cmp=rule, **QUIET)
    assert "s dropped from slope.cod for lack of values: 20 of 40 decisions" in caplog.text
    mse.run(om=name, cmp=rule, set={"most": 3}, **QUIET)
    assert json.loads(Path("out/manifest.json").read_text())["rules"]["rule"]["flags"] == {}


@pytest.mark.parametrize(("reopen", "after"), [(False, [0, 0]), (True, [8, 8]), (5, [5, 5.5])])
def test_closure_is_reported_and_can_be_reopened(reopen, after, caplog):
    """By hand: the rule wants 8, and may rise by 10% a year."""

    def rule(data):
        return (data.year != 2021) * parts.limit_change(data, 8, 0.1, 0.1, reopen=reopen)

    mse.run(om=given_model(), cmp=rule, **QUIET)
    assert trajectories("out")["tac"].values[0, 0, 0, 1:3] == pytest.approx(after)
    assert f"closed years, with a TAC of zero: {2 if reopen else 40} of 40 years" in caplog.text
    assert ("kept closed by limit_change" in caplog.text) == (not reopen)


def test_level_takes_one_pair_of_years():
    def rule(data, reference):
        return 100 * parts.level(data, "paradoxus", {"wc_cpue": 1, "sc_cpue": 2}, reference)

    pair = (2004, 2006)
    one, each = (
        projected("rs1", rule, 3, reference=r)["tac"]
        for r in (pair, {"wc_cpue": pair, "sc_cpue": pair})
    )
    np.testing.assert_array_equal(one, each)


def test_autocorrelation_goes_on_from_the_last_fitted_residual(template):
    """The last residual is of 2022, so by hand 2026 keeps 0.9⁴ of it."""
    last = read_fit(Path("operating_models/fits/base.nc"))["residual"].sel(year=2022).item()
    recruits = [
        projected(
            variant("base", projection={"recruitment_sd": 0, "recruitment_correlation": rho})
        )["recruits"][1, 0, 0]
        for rho in (0.9, 0)
    ]
    assert np.log(recruits[0] / recruits[1]) == pytest.approx(last * 0.9**4)


def by_hand_msy(fit, selectivity):
    """Baranov and Beverton-Holt on a fine grid of F, written apart from the library."""
    mortality, spawning = fit["mortality"].values.ravel(), fit["spawning_weight"].values.ravel()
    weight = (fit["selected_weight"] / fit["selectivity"]).values.ravel()
    f = np.linspace(0, 1, 20_001)[:, None]
    z = mortality + f * selectivity
    numbers = np.exp(-(np.cumsum(z, axis=1) - z))
    numbers[:, -1] /= 1 - np.exp(-z[:, -1])
    spr = numbers @ spawning / (numbers[0] @ spawning)
    h = fit["h"].item()
    recruits = fit["R0"].item() * (4 * h * spr - 1 + h) / (5 * h - 1) / spr
    return (recruits * (numbers * f * selectivity * weight * -np.expm1(-z) / z).sum(axis=1)).max()


def test_msy_years_set_the_selectivity_in_new_and_in_earlier_fits(template, caplog):
    blocks = [{"curve": "old", "last_year": 1994}, {"curve": "trawl", "first_year": 1995}]
    name = variant(
        "base",
        curves={"old": {"shape": "logistic", "by": "age", "x50": 1, "width": 0.5}},
        fleets={"trawl": {"selectivity": {"fish": blocks}}},
        msy={"years": [1988, 1992]},
        stocks={"fish": {"recruitment": {"capacity": {"2024": 1, "2034": 0.5}}}},
    )
    mse.fit(name, starts=1, jobs=1)
    path = Path("operating_models/fits/variant.nc")
    fit = read_fit(path)
    right = by_hand_msy(fit, 1 / (1 + np.exp(-(np.arange(11) - 1) / 0.5)))
    assert fit["MSY"].item() == pytest.approx(right, rel=1e-6)
    # A change of K that lies after the data goes on in the projection.
    capacity = setup_of(name).recruitment.K.ravel() / fit["K"].item()
    assert capacity[[0, 9, 19]] == pytest.approx([0.95, 0.5, 0.5])

    # As the first release stored it: with the last year's curve, and no checksum.
    wrong = by_hand_msy(fit, fit["selectivity"].values.ravel())
    fit["MSY"][:] = fit["summary"].loc["MSY"] = wrong
    del fit.attrs["checksum"]
    fit.drop_vars("exploitation_MSY").to_netcdf(path)
    assert setup_of(name).reference["MSY"][0] == pytest.approx([right], rel=1e-6)
    assert "It is corrected here" in caplog.text


@pytest.mark.parametrize("fleets", [["trawl"], ["trawl", "line"]])
@pytest.mark.parametrize("last_fished", [2020, 2012, 2000])
def test_reference_points_exist_whatever_the_recent_catch(fleets, last_fished):
    """All the fleets have one selectivity, so the catches cannot matter."""
    expected = setup_of(given_model()).reference["MSY"]
    sectors = {fleet: {"share": 1 / len(fleets), "fleets": [fleet]} for fleet in fleets}
    name = given_model(
        [("cod", fleet, 1) for fleet in fleets], first_year=2001, projection={"sectors": sectors}
    )
    rows = [f"{y},cod,{f},{5 * (y <= last_fished)}" for y in range(2001, 2021) for f in fleets]
    write("operating_models/toy_catch.csv", "\n".join(["year,stock,fleet,catch", *rows]))
    assert setup_of(name).reference["MSY"] == pytest.approx(expected, rel=1e-9)


def test_a_test_that_cannot_act_is_warned_of_but_an_inherited_key_may_lapse(template, caplog):
    mse.run(om="base+rob_f_ratio+rob35", cmp="constant", **QUIET)
    assert "ratio_factor: it would do nothing" in caplog.text
    caplog.clear()
    with pytest.raises(mse.InputError, match="'\\+' would add nothing"):
        mse.run(om="rs1+rob37_rs11", **QUIET)
    # rs1 sets recruitment_years, which this makes moot.
    mse.run(om=variant("rs1", projection={"recruitment_sd": 0.3}), cmp="constant", **QUIET)
    assert "do nothing" not in caplog.text


def test_objective_outside_the_decision_table_is_shown(template):
    edit(
        "trials/main.toml",
        "[objectives]",
        "[objectives]\nnone = { statistic = 'risk', at_most = -1 }",
    )
    mse.run(**QUIET)
    assert "risk,0.0,0.0,none" in Path("out/decision.csv").read_text()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("plot_files = ['base']", "not one of the trial's models"),
        ("decide_on.AAV = 'refrence'", "did you mean 'reference'"),
    ],
)
def test_names_in_a_trial_are_checked(template, line, words):
    edit("trials/main.toml", "[periods]", f"{line}\n[periods]")
    with pytest.raises(mse.InputError, match=words):
        mse.run(**QUIET)


@pytest.mark.parametrize("factor", [1000, 0.001])
@pytest.mark.parametrize(
    "what", ["numbers", "weight", "catch_weight", "weights", "R0", "catch", "q"]
)
def test_check_doubts_a_given_model_that_is_out_of_scale(template, what, factor):
    import pandas as pd

    Path("operating_models/base.toml").unlink()
    for name in ("poor_recruitment.toml", "reference.toml", "../trials/main.toml"):
        Path("operating_models", name).unlink()
    assert mse.check().empty
    if what == "R0":
        edit("operating_models/external.toml", "81.5", f"{81.5 * factor}")
    elif what == "q":
        edit("operating_models/external.toml", "q.fish = 0.6", f"q.fish = {0.6 * factor}")
    else:
        path = f"operating_models/data/{'catch' if what == 'catch' else 'at_age'}.csv"
        table = pd.read_csv(path)
        table[["weight", "catch_weight"] if what == "weights" else what] *= factor
        table.to_csv(path, index=False)
    doubts = " ".join(mse.check().query("level == 'warning'")["message"])
    assert "out of scale" in doubts
    assert what in doubts
