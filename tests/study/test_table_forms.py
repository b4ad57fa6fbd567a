"""Tables as fisheries people keep them. Expected rows are typed out, or worked out by hand."""

import re
from pathlib import Path

import pandas as pd
import pytest
from helpers import edit, given_model, model, variant, write

import mse
from mse import InputError
from mse._study.tables.columns import KINDS
from mse._study.tables.reader import Names, read_table

DATA = Path("operating_models/data")
ONE_STOCK = Names([("cpue", "fish"), ("survey", "fish")])
TWO_STOCKS = Names([("cpue", "cod"), ("survey", "cod"), ("survey", "ling")])


def read(text, kind="indices", names=ONE_STOCK):
    table = read_table(write("t.txt", text), KINDS[kind], names=names)
    rows = [tuple(value for value in row.values() if value is not None) for row in table.rows]
    return sorted(rows), " ".join(table.notes)


def problems(name):
    with pytest.raises(InputError) as raised:
        model(name).data  # noqa: B018
    return raised.value.problems


@pytest.mark.parametrize(
    "text",
    [
        "year,survey\n2009,5\n2010,6.5",
        "Survey by year\nyear  survey\n 2009\t5\n 2010  6.5  ",
        'series stock year value\n"survey" "fish" 2009 5\nsurvey fish 2010 6.5',
        '"series" "stock" "year" "value"\n"1" "survey" "fish" 2009 5\n"2" "survey" "fish" 2010 6.5',
        '"year"\t"survey.fish"\n"7"\t2009\t5\n"12"\t2010\t6.5',
        '"","year","fish_survey"\n"1",2009,5\n"2",2010,6.5',
        '"","survey"\n"2009",5\n"2010",6.5',
        '"survey"\n"2009" 5\n"2010" 6.5',
        "year,stock,survey,cpue\n2009/10,fish,5,\n2010-2011,fish,6.5,NA",
        "year;series;value\n2009-10;survey;5\n2010/2011;survey;6,5",
    ],
)
def test_each_form_gives_the_same_rows(text):
    assert read(text)[0] == [("survey", "fish", 2009, 5), ("survey", "fish", 2010, 6.5)]


def test_fishing_year_over_a_century_is_noted():
    rows, notes = read("year,survey\n1999/00,5")
    assert rows == [("survey", "fish", 1999, 5)]
    assert "1999/00 is 1999" in notes


def test_se_and_gear_go_with_their_own_series():
    text = "year,cpue,survey cod,survey ling,survey_ling_se,survey_gear\n2009,1,2,3,0.5,new"
    assert read(text, names=TWO_STOCKS)[0] == [
        ("cpue", "cod", 2009, 1),
        ("survey", "cod", 2009, 2, "new"),
        ("survey", "ling", 2009, 3, 0.5, "new"),
    ]


def test_total_is_not_summed_and_is_noted():
    names = Names([("trawl", "cod"), ("line", "cod")])
    rows, notes = read("year,trawl,line,Total\n2009,1,2,3", "catch", names)
    assert rows == [(2009, "cod", "line", 2), (2009, "cod", "trawl", 1)]
    assert "columns not used: total" in notes


@pytest.mark.parametrize("headings", ["1,2,3+", "X1,X2,X3.", "a1,a2,a3plus", "age_1,Age 2,age3+"])
def test_age_headings(headings):
    path = write("t.csv", f"year,n,{headings}\n2009,250,0.2,0.3,0.5")
    rows = read_table(path, KINDS["ages"], names=Names([("trawl", "cod")])).rows
    found = [(row["age"], row["proportion"], bool(row.plus_columns)) for row in rows]
    assert found == [(1, 0.2, False), (2, 0.3, False), (3, 0.5, True)]


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("indices", "year,cpue\n2009/11,1", "one fishing year such as 2009/10"),
        ("indices", "year,cpue\n2001-2005,1", "found '2001-2005'"),
        ("indices", "year,cpue,survy cod\n2009,1,2", "did you mean 'survey_cod'"),
        ("indices", "year,survey\n2009,1", "missing: stock .cod, ling. for survey.*'survey cod'"),
        ("indices", "year,cpue,survey cod,se\n2009,1,2,3", "as in cpue_se"),
        ("indices", "year,cpue,survey_cod_se\n2009,1,2", "only se of one column"),
        ("indices", "year,survey cod,survey ling,survey_se\n2009,1,2,3", "only se of one column"),
        ("indices", "year,cpue,cpue cod\n2009,1,2", "duplicate of t.txt, row 2, column cpue"),
        ("indices", "year,survey cod,cod survey\n2009,1,2", "mean the same"),
        ("indices", 'year,cpue,note\n2009,1,"x\n2010,2,y\n', "close its quote"),
        # An empty cell between spaces would move the next value into its column.
        ("indices", "year cpue survey_cod\n2009 1 2\n2010   2", "row 3: expected 3 cells"),
        # Decimal commas and spaced thousands leave the header one short, as row names do.
        ("indices", "year,cpue\n2009,1,5\n2010,2,5", "stands under no heading"),
        ("indices", "year cpue\n2009 1 500\n2010 2 500", "expected 2 cells"),
        ("indices", "series,2009,2010\ncpue,1,2", "years running down"),
        ("ages", "year,1,2,3-5\n2009,0.2,0.3,0.5", "column 3-5: expected one age"),
        ("ages", "year,age,count,number\n2009,1,2,3", "keep one"),
    ],
)
def test_what_is_open_to_doubt_is_refused(kind, text, message):
    with pytest.raises(InputError, match=message):
        read(text, kind, TWO_STOCKS)


def wide_ages(times=1):
    table = pd.read_csv(DATA / "ages.csv")
    wide = table.pivot(index=["series", "year"], columns="age", values="proportion")
    return (wide * times).round(8)


def test_wide_and_long_have_one_hash(template):
    before = model("base").fit_hash
    catch = pd.read_csv(DATA / "catch.csv")
    catch[["year", "catch"]].to_csv(DATA / "catch.csv", sep=" ", index=False)
    indices = pd.read_csv(DATA / "indices.csv").pivot(index="year", columns="series")
    wide = indices["value"].assign(survey_se=indices["se"]["survey"])
    wide.to_csv(DATA / "indices.csv")
    wide_ages(100).add_prefix("X").to_csv(DATA / "ages.csv")
    assert model("base").fit_hash == before
    assert any("read as percentages" in note for note in model("base").data.notes)


def test_the_source_gives_the_word_that_the_message_asks_for(template):
    before = model("base").fit_hash
    wide_ages().loc["trawl"].to_csv(DATA / "trawl.csv")
    (message,) = problems(variant("base", data={"ages": "data/trawl.csv"}))
    assert '{ file = "trawl.csv", series = "trawl" }' in message
    assert set(wide_ages().index.get_level_values("series")) == {"trawl"}
    source = {"file": "data/trawl.csv", "series": "trawl"}
    assert model(variant("base", data={"ages": source})).fit_hash == before


def with_ages(text, **keys):
    write(DATA / "own.csv", text)
    return variant("base", data={"ages": {"file": "data/own.csv", "series": "trawl"} | keys})


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("year,age,count\n2003,1,15\n2003,2,45", {}),
        ("year,age,number\n2003,1,1.5\n2003,2,4.5", {}),
        ("year,age,percent,n\n2003,1,25,80\n2003,2,75,80", {}),
        ("year,age,proportion\n2003,1,25\n2003,2,75", {}),
        ("year,1,2\n2003,50,150\n2004,0,0", {}),
        ("year,1,2\n2003,15,45", {"values": "count"}),
    ],
)
def test_percent_and_counts_become_proportions(template, text, keys):
    """By hand: the second class has three times the first, so they are 1/4 and 3/4."""
    data = model(with_ages(text, **keys)).data
    assert [row["proportion"] for row in data.tables["ages"]] == [0.25, 0.75]
    assert any("read as counts" in note or "read as percent" in note for note in data.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,1,2\n2003,0.3,0.4", "to sum to 1 .*found 0.700"),
        ("year,age,count\n2003,1,0.3\n2003,2,0.4", "to sum to 1 .*found 0.700"),
        ("year,1,2\n2003,0.3,0.7\n2004,30,70", "2004 to sum to 1 "),
        ("year,1,2\n2003,30,70\n2004,30,700", "2004 to sum to 100"),
        ("year,1,2\n2003,30,40\n2004,35,45\n2005,40,45", 'values = "count"'),
        ("year,1,2\n2003,130.5,400", 'values = "count"'),
        ("year,age,share,n\n2003,1,.2,90\n2003,2,.3,90\n2003,3,.5,90", "as a sample size would"),
    ],
)
def test_a_wrong_sum_does_not_pass_as_counts(template, text, message):
    (problem,) = problems(with_ages(text))
    assert re.search(message, problem)


def test_counts_of_the_two_sexes_in_two_files_sum_to_one_together(template):
    """By hand: 400 fish in all."""
    write(DATA / "f.csv", "year,1,2\n2003,100,200")
    write(DATA / "m.csv", "year,1,2\n2003,60,40")
    sources = [{"file": f"data/{sex}.csv", "series": "trawl", "sex": sex} for sex in "fm"]
    rows = model(variant("base", sexes=2, data={"ages": sources})).data.tables["ages"]
    assert {(row["sex"], row["age"]): row["proportion"] for row in rows} == {
        ("female", 1): 0.25,
        ("female", 2): 0.5,
        ("male", 1): 0.15,
        ("male", 2): 0.1,
    }


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("ages.csv", ",fish,", ",fsh,", "(176 rows: 2-177)"),
        ("ages.csv", "trawl,fish,2003,3,", "trawl,fsh,2003,3,", "unknown stock 'fsh'"),
        ("ages.csv", "trawl,fish,2003,3,", "trawl,fish,2003,3,x", "found 'x0.225'"),
        ("ages.csv", ",0.0", ",0.9", "to sum to 1"),
        ("catch.csv", ",trawl,", ",trawl,t", "(40 rows: 2-41)"),
        ("catch.csv", ",trawl,", ",twarl,", "(40 rows: 2-41)"),
        ("catch.csv", ".", ",", "no heading"),
        ("indices.csv", "cpue,", "survey,", "duplicate of row"),
    ],
)
def test_one_mistake_is_one_error(template, file, old, new, message):
    write(DATA / file, (DATA / file).read_text().replace(old, new))
    (problem,) = [text for level, text in mse.check().values if level == "error"]
    assert message in problem


def test_a_year_that_every_fleet_lacks_is_one_error():
    name = given_model([("cod", "trawl", 1.0), ("cod", "line", 2.0)])
    edit("operating_models/toy_catch.csv", "2019,cod,trawl,1.0\n2019,cod,line,2.0\n", "")
    (problem,) = problems(name)
    assert "no catch of cod by line, cod by trawl in 2019" in problem


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("at_age", {"years": [2000, 2010]}, "`years` does nothing"),
        ("at_age", {"only": ["trawl"]}, "`only` does nothing"),
        ("indices", {"years": [1900, 1910]}, "leaves no row; it has rows for 1990-2024"),
        ("indices", {"only": []}, "`only` leaves no row"),
        ("indices", {"fleet": "trawl"}, "`fleet` does nothing"),
        ("indices", {"values": "count"}, "`values` does nothing"),
        ("catch", {"stock": "fish"}, "the table gives the stock itself"),
        ("catch", {"stock": "fsh"}, "did you mean 'fish'"),
    ],
)
def test_a_source_key_acts_or_is_named(template, kind, keys, message):
    found = mse.check(variant("external", data={kind: {"file": f"data/{kind}.csv"} | keys}))
    ((level, text),) = found.itertuples(index=False)
    assert message in text
    assert level == ("warning" if "does nothing" in message else "error")


def test_only_the_oldest_catch_at_age_may_be_a_plus_group(template):
    write(DATA / "caa.csv", "year,6,7+\n2003,5,4")
    name = variant("base", data={"catch_at_age": "data/caa.csv"})
    assert "column 7+: a plus group that is not the model's" in problems(name)[0]
    write(DATA / "caa.csv", "year,9,10+\n2003,5,4")
    rows = model(name).data.tables["catch_at_age"]
    assert [(row["age"], row["number"]) for row in rows] == [(9, 5), (10, 4)]
