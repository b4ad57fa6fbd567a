"""Gaps, decision years and notes in advice, on a made-up model with data for 2018-2020.

Every expected TAC is worked out by hand from the rows that are typed here.
"""

import json
import subprocess
import sys

import pytest
from helpers import DATA, given_model, write

import mse

CATCHES = [("cod", "trawl", 10.0), ("cod", "line", 2.0), ("ling", "trawl", 4.0)]
SURVEY = {"selectivity": {"cod": 1.0}, "q": {"cod": 1.0}, "sigma": {"cod": 0.1}}


def toy(name="toy", **projection):
    """Its own surveys end in 2019, a year before its data do."""
    write("operating_models/past.csv", "year,spring,autumn\n2018,1,1\n2019,1,1")
    indices = {"spring": SURVEY, "autumn": SURVEY}
    data = {"indices": "past.csv"}
    return given_model(CATCHES, name, indices=indices, data=data, projection=projection)


def advise(rule, year=2023, surveys=range(2015, 2030), without=None, first=2018, **options):
    """The catches are 12 of cod and 4 of ling in each year, but for rows that start `without`."""
    write("i.csv", "\n".join(["year,spring,autumn", *(f"{y},{y - 2000},1" for y in surveys)]))
    rows = [f"{s},{y},{f},{c}" for y in range(first, year - 1) for s, f, c in CATCHES]
    rows = [row for row in rows if not (without and row.startswith(without))]
    write("c.csv", "\n".join(["stock,year,fleet,catch", *rows]))
    usual = {"indices": "i.csv", "catch": "c.csv", "previous_tac": 20, "om": "toy"}
    return mse.advice(rule, year=year, **usual | options)


def notes(result):
    return "\n".join(result["notes"])


def last_two_catches(data):
    return data.catch(years=2).sum(axis=1)


def all_catches(data):
    return data.catch().sum(axis=1)


def cod_share(data):
    return 100 * data.share("cod")


def four_tacs(data):
    return data.past_tacs(4).sum(axis=1)


def step(data, factor=1.1):
    return data.tac * factor


def surveyed(data):
    return data.mean("spring", "cod", 4) * data.mean("autumn", "cod", 4)


def forgiving(data):
    try:
        return last_two_catches(data)
    except ValueError:
        return data.tac


@pytest.mark.parametrize(
    ("rule", "options", "message"),
    [
        (last_two_catches, {"without": "ling,2020"}, "no catch of ling in 2020"),
        (last_two_catches, {"without": "cod,2021,line"}, "no catch of cod by line in 2021"),
        (last_two_catches, {"without": "ling"}, "no catch of ling in 2020, 2021"),
        (last_two_catches, {"first": 2021}, "no catch of cod in 2020; ling in 2020"),
        (all_catches, {"without": "ling,2018"}, "no catch of ling in 2018"),
        (forgiving, {"without": "ling,2020"}, "no catch of ling in 2020"),
        (cod_share, {"without": "ling,2021"}, "share of cod, but .*ling in 2021"),
        (four_tacs, {}, "TACs of 2021; give --past-tac"),
        (four_tacs, {"past_tac": {2021: 1}, "without": "ling,2019"}, "TACs of 2019.*ling in 2019"),
    ],
)
def test_a_gap_that_the_rule_uses_is_refused(rule, options, message):
    toy()
    with pytest.raises(mse.InputError, match=message):
        advise(rule, **options)


@pytest.mark.parametrize(
    ("rule", "options", "tac"),
    [
        (last_two_catches, {"without": ("ling,2019", "cod,2019")}, 16 + 16),
        (lambda data: data.catch("cod", 1)[:, 0], {"without": "ling"}, 12),
        (cod_share, {"without": "ling,2020"}, 100 * 12 / 16),
        (cod_share, {"without": "ling,2021", "share": {"ling": 0.5}}, 50),
        (all_catches, {"without": "cod,2018,line"}, 14 + 3 * 16),
    ],
)
def test_a_gap_that_the_rule_never_touches_is_let_be(rule, options, tac):
    toy()
    assert advise(rule, **options)["tac"] == tac


def test_a_stock_may_start_late_where_the_model_has_it_unfished():
    toy()
    write(
        "operating_models/toy_catch.csv",
        "year,line,trawl cod,trawl ling\n2018,2,10,\n2019,2,10,4\n2020,2,10,4",
    )
    assert advise(all_catches, without="ling,2018")["tac"] == 12 + 3 * 16


def test_wide_catches_need_no_fleets_but_are_not_counted_twice():
    toy()
    write("w.csv", "year,cod,ling,total\n2020,1,2,3\n2021,3,4,7")
    assert advise(last_two_catches, catch="w.csv")["tac"] == 10
    write("w.csv", "year,cod,ling,line\n2020,1,2,1\n2021,3,4,1")
    with pytest.raises(mse.InputError, match="looks like a total"):
        advise(last_two_catches, catch="w.csv")


def test_the_models_own_tacs_are_known():
    toy(previous_tac=17, agreed_tac={"2021": 18})
    assert advise(four_tacs)["tac"] == 16 + 17 + 18 + 20
    assert advise(four_tacs, past_tac={2021: 1})["tac"] == 16 + 17 + 1 + 20


def test_a_short_history_is_noted():
    toy()
    assert "start in 2020, but those that it was tested with start in 2018" in notes(
        advise(all_catches, first=2020)
    )
    assert "tested with" not in notes(advise(all_catches))


def test_missing_index_years_are_listed_only_within_the_window():
    toy()
    result = advise(surveyed, surveys=[2015, 2019, 2021, 2022])
    assert result["tac"] == pytest.approx((19 + 21 + 22) / 3)
    assert "spring for cod has no value in 2020, within" in notes(result)


def test_the_tac_is_held_between_decision_years():
    toy(tac_interval=3, agreed_tac={"2021": 18})
    tacs = [advise(step, year)["tac"] for year in range(2021, 2027)]
    assert tacs == pytest.approx([22, 22, 20, 20, 22, 20])
    assert "2021 as agreed, at 18" in notes(advise(step, 2021))
    held = advise(step, 2024)
    assert held["rule_tac"] == pytest.approx(22)
    assert "2024 is not a decision year" in notes(held)
    failed = advise(surveyed, 2024, surveys=[2015])
    assert failed["tac"] == 20
    assert "gives no TAC this year" in notes(failed)


def test_review_counts_only_the_years_in_which_a_survey_is_due():
    odd_years = range(2019, 2027, 2)
    toy()
    assert len(advise(surveyed, 2027, odd_years)["review"]) == 2
    toy(surveys={"interval": 2})
    assert advise(surveyed, 2027, odd_years)["review"] == []
    assert advise(surveyed, 2027, odd_years[:-1])["review"] == [
        "2 of the latest 2 survey estimates are missing"
    ]


def test_advice_sees_the_trial_that_a_run_would():
    toy(trial="slow")
    write("trials/slow.toml", "projection.surveys.lag = 3\nparameters.step.factor = 1.5")
    write("trials/plain.toml", "models = ['toy']")
    assert advise(surveyed)["tac"] == (17 + 18 + 19 + 20) / 4
    assert advise(surveyed, om=None, trial="plain")["tac"] == (19 + 20 + 21 + 22) / 4
    assert "use --set factor=1.5" in notes(advise(step))
    assert "--set" not in notes(advise(step, set={"factor": 1.5}))


def test_other_lags_in_the_set_or_in_tuning_are_noted():
    toy()
    toy("toy_slow", surveys={"lag": 2})
    write("operating_models/both.toml", "set.members = { toy = 1, toy_slow = 1 }")
    assert "in toy_slow, the lag of spring is 2, not 1" in notes(advise(surveyed, om="both"))
    write("rule.py", "import mse\n@mse.cmp\ndef r(data): return data.mean('spring', 'cod')")
    write("tuned.toml", "rule = 'rule.py'\ntuning = { om = 'toy_slow', om_hash = '' }")
    assert "tuned on toy_slow, where the lag of spring is 2, not 1" in notes(advise("tuned.toml"))
    assert "tuned on" not in notes(advise("tuned.toml", om="toy_slow"))


def test_a_pooled_index_has_the_models_lag():
    toy(surveys={"lag": 2})
    write("p.csv", "year,spring all\n2021,5\n2022,7")
    assert advise(lambda data: data.mean("spring", "all", 1), indices="p.csv")["tac"] == 5


def test_flags_become_notes_and_anything_can_be_recorded():
    def talkative(data):
        values = {"none": None, "text": "low", "empty": [], "table": {"a": 1}, "notes": 3}
        for name, value in values.items():
            data.record(name, value)
        data.flag(("fit", 1), True)
        data.flag("calm", False)
        return data.tac

    toy()
    result = json.loads(json.dumps(advise(talkative).to_dict()))
    shown = [result[name] for name in ("none", "text", "empty", "table", "rule.notes")]
    assert shown == [None, "low", None, "{'a': 1}", 3]
    assert [note for note in result["notes"] if "flag" in note] == [
        "the rule raised a flag: ('fit', 1)"
    ]


def test_the_command_loads_no_slow_library():
    program = f"""
import sys
from mse._commands.advice import working
indices = {str(DATA / "omp2011_inputs.csv")!r}
working("omp2011", 2011, indices, 119.8, {{"paradoxus": 0.8}}, *[None] * 6)
print(sorted({{"numba", "pandas", "xarray", "jax"}} & set(sys.modules)))
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stdout.strip() == "[]", result.stderr


def test_with_no_default_trial_advice_follows_the_only_trial_or_refuses_to_guess():
    toy()
    toy("slow", surveys={"lag": 3})
    with pytest.raises(mse.InputError, match=r"on slow or on toy, where the lag of .* is 1, not 3"):
        advise(surveyed, om=None)
    assert advise(step, om=None)["tac"] == 22  # It uses no survey, so either model will do.
    write("trials/one.toml", "models = ['toy']")
    assert advise(surveyed, om=None)["tac"] == (19 + 20 + 21 + 22) / 4
    write("trials/two.toml", "models = ['toy']\nprojection.surveys.lag = 2")
    with pytest.raises(mse.InputError, match="name a trial with --trial"):
        advise(surveyed, om=None)
    assert advise(surveyed, om=None, trial="two")["tac"] == (18 + 19 + 20 + 21) / 4


def test_missing_values_of_a_new_index_or_of_cpue_call_for_a_review():
    def rule(data):
        return data.mean("spring", "cod", 10)

    given_model(projection={"new_indices": {"spring": {"of": "ssb", "sigma": 0.2}}})
    options = {"indices": write("new.csv", "year,spring\n2020,4\n2021,6"), "previous_tac": 1}
    assert mse.advice(rule, year=2022, **options)["review"] == []
    assert "1 of the latest 1" in mse.advice(rule, year=2023, **options)["review"][0]
    cpue = {"of": "biomass", "fleet": "trawl", "sigma": 0.2, "lag": 2}
    given_model(projection={"new_indices": {"spring": cpue}})
    assert mse.advice(rule, year=2025, **options)["review"] == []
    assert "overdue" in mse.advice(rule, year=2026, **options)["review"][0]
