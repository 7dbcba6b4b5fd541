"""Other indices as tables and as parameter files: what is read, left out and refused."""

from pathlib import Path

import pandas as pd
import pytest
from helpers import PAPER, assert_holds, fitted, named, refusal, settings, simulated, write
from numpy.testing import assert_allclose

import cpuekit
from cpuekit.parameters.validate import validate

GOOD = "year,index,cv\n2000,1,0.2\n2001,2,0.3\n2002,4,0.2\n"


def combination(**series):
    return {"template": "combined", "paper": PAPER, "series": series}


@pytest.fixture
def read(tmp_path):
    write(tmp_path / "good.csv", GOOD)

    def read_beside_a_good_one(text, **keys):
        write(tmp_path / "a.csv", text)
        return cpuekit.read_series(validate(combination(a={"file": "a.csv", **keys}, b="good.csv"), tmp_path))

    return read_beside_a_good_one


def test_a_zero_or_blank_index_is_left_out_and_audited(read):
    indices = read(GOOD + "1999,0,\n2003,,\n2004,NA,-\n1998,3,0.5\n")
    assert indices.wide()["a"].to_dict() == {1998: 3, 2000: 1, 2001: 2, 2002: 4}
    lost = indices.audit.query("action == 'left out'")
    assert lost[["table", "detail", "year"]].to_numpy().tolist() == [
        ["a", "index is blank", 2003],
        ["a", "index is blank", 2004],
        ["a", "index is 0", 1999],
    ]
    assert indices.audit.query("table == 'a'").groupby("action")["rows"].sum()[["read", "used"]].tolist() == [7, 4]


def test_a_table_is_read_like_any_other_file(read):
    text = "Indices\n\nSurvey;Jahr;Wert;VK\nx;2000;1,5;0,25\nx;2001;-999;-999\nx;2002;2,5;0,5\ny;2000;9;1\n"
    columns = {"year": "jahr", "index": "Wert", "cv": "VK"}
    values = read(text, columns=columns, keep={"survey": "x"}, missing=-999).values
    assert values.query("series == 'a'").to_numpy().tolist() == [["a", 2000, 1.5, 0.25], ["a", 2002, 2.5, 0.5]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GOOD + "2001,3,0.1\n", "a year is repeated (row 3 has '2001'; row 5 has '2001')"),
        (GOOD + "2003,-9,0.1\n", "a negative number (row 5 has '-9'). Correct the file or, if the value stands for"),
        (GOOD + "2003,-9,0.1\n", "list it under series.a.missing"),
        (GOOD + "2003,3,\n", "an index whose CV is missing or 0 (row 5 has '2003', '')"),
        (GOOD + "2003,3,0\n", "CV is missing or 0"),
        (GOOD + "2003,3,-0.1\n", "column 'cv': a negative number"),
        (GOOD + "2003,high,0.1\n", "text where a number is expected"),
        (GOOD + "2003.5,3,0.1\n", "not a year"),
        (GOOD + ",3,0.1\n", "an index with no year"),
        ("year,index\n2000,1\n2001,2\n", "there is no column 'cv'"),
        ("year,index,cv\n2000,1,20\n2001,2,35\n", "look like percentages"),
        ("year,index,cv\n2000,1,0.2\n2001,0,\n", "1 year with an index above zero, and a series needs two"),
        ("year,index,cv\n98,1,0.2\n99,2,0.2\n", "four digits"),
    ],
)
def test_a_bad_series_is_refused_by_name(read, text, words):
    assert_holds(message := refusal(read, text), words)
    assert message.startswith(("series.a: a.csv", "series: 'a'"))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (combination(), "series: a combined index needs at least two series, and none is given"),
        (combination(a="a.csv"), "only 'a' is given"),
        (combination(a="a.csv", b="b.csv") | {"model": {"family": "tweedie"}}, "model: a combined paper has no sets"),
        (combination(a="a.csv", b="b.csv") | {"template": "longline"}, "data: this key is required"),
        (combination(a={"file": "a.csv", "run": "x"}, b="b.csv"), "series.a: run picks one of the runs"),
        (combination(a={"file": "a.yml", "sheet": "x"}, b="b.csv"), "sheet is for a table"),
        (combination(a=["a.yml", "c.yml"], b="b.csv"), "takes one parameter file"),
        (combination(a={"file": "a.csv", "colums": {}}, b="b.csv"), "Did you mean 'columns'?"),
    ],
)
def test_bad_keys_are_refused(given, words):
    assert_holds(refusal(validate, given, Path()), words)


def test_a_combination_has_no_survey_to_read():
    assert_holds(refusal(cpuekit.read_survey, validate(combination(a="a.csv", b="b.csv"), Path())), "has no sets")


def test_a_series_that_is_only_drawn_needs_no_cv():
    old = pd.DataFrame({"year": [2000, 2001], "index": [1.0, 2.0]})
    assert len(cpuekit.read_series(validate(settings("a.csv", series={"old": old}), Path())).values) == 2


def test_a_parameter_file_is_fitted_and_brings_its_note(tmp_path):
    sets = write(tmp_path / "sub" / "sets.csv", simulated(years=3))
    paper = PAPER | {"data_note": "Not real.", "catch_unit": "fish"}
    write(tmp_path / "sub" / "a.yml", settings("sets.csv", paper=paper, runs=[{"name": "Plain One", "model": named()}]))
    write(tmp_path / "good.csv", GOOD)
    given = combination(a={"file": "sub/a.yml", "run": "Plain One"}, b="good.csv")
    indices = cpuekit.read_series(validate(given, tmp_path))
    assert_allclose(indices.wide()["a"], fitted(sets, model=named()).index["index"])
    assert indices.surveys.loc[0, ["note", "units"]].tolist() == ["simulated survey. Not real.", "numbers"]
    for link, words in [
        ("sub/a.yml", "has runs, so pick one with run. The runs are 'plain-one'"),
        ({"file": "sub/a.yml", "run": "plain on"}, "has no run 'plain on'. Did you mean 'plain-one'?"),
        ("a.yml", "series.a: there is no file a.yml"),
    ]:
        assert_holds(refusal(cpuekit.read_series, validate(combination(a=link, b="good.csv"), tmp_path)), words)


@pytest.mark.parametrize("ring", ["a", "ab", "abc"])
def test_a_cycle_is_refused(tmp_path, ring):
    for name, following in zip(ring, ring[1:] + ring[0], strict=True):
        write(tmp_path / f"{name}.yml", settings("sets.csv", series={"next": f"./{following}.yml"}))
    message = refusal(cpuekit.read_series, cpuekit.load_parameters(tmp_path / "a.yml"))
    assert_holds(message, "form a cycle", *(f"'{name}' needs" for name in ring))
