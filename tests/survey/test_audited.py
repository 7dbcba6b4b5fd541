"""What is kept going, and said in the audit."""

from pathlib import Path

import pandas as pd
import pytest
from helpers import PAPER, audited, read, settings, write

from cpuekit.parameters.validate import validate
from cpuekit.survey.compositions import lengths_by_year, weighted_lengths
from cpuekit.survey.labels import total_unit

SETS = pd.DataFrame({"year": [2001, 2001, 2002, 2002], "cruise": [1, 1, 2, 2], "tow": [1, 2, 1, 99]})


def long(rows, *columns):
    return pd.DataFrame(rows, columns=["cruise", "tow", "species", *columns])


def with_catches(rows, **data):
    catches = {"file": long(rows, "catch"), "key": ["cruise", "tow"], "keep": {"species": [15]}}
    return read(SETS, data={"catches": catches, **data})


def test_no_catch_row_is_zero_and_several_are_summed():
    survey = with_catches([(1, 1, 15, 2), (1, 1, 15, 3), (1, 2, 13, 9), ("02", "1", 15, 4)])
    assert list(survey.catch) == [5, 0, 4, 0]
    assert audited(survey, "note", "taken as zero") == {2001: 1, 2002: 1}
    assert audited(survey, "note", "summed") == {2001: 1}
    assert audited(survey, "note", "another spelling", "catches") == {2002: 1}


def test_a_blank_count_is_unknown_and_takes_its_set_out():
    survey = with_catches([(1, 1, 15, 2), (1, 1, 15, None), (1, 2, 15, 1), (2, 1, 15, 4), (2, 1, 13, None)])
    assert list(survey.catch) == [1, 4, 0]
    assert audited(survey, "left out", "catch is unknown") == {2001: 1}
    assert audited(survey, "left out", "its set was left out", "catches") == {2001: 2}


def test_exact_repeats_are_summed_and_flagged():
    survey = with_catches([(1, 1, 15, 2), (1, 1, 15, 2), (2, 1, 15, 4)])
    assert survey.catch.iloc[0] == 4
    assert audited(survey, "flag", "the same as an earlier row", "catches") == {2001: 1}


def test_a_blank_species_is_flagged():
    assert audited(
        with_catches([(1, 1, 15, 2), (1, 2, None, 2), (2, 1, 15, 4)]), "flag", "species is blank", "catches"
    ) == {2001: 1}


def test_a_missing_code_is_blank_before_any_sum_but_not_in_a_key():
    survey = with_catches([(1, 1, 15, 20), (1, 1, 15, -9), (1, 2, 15, 1), (2, 99, 15, 4)], missing=[-9, 99])
    assert list(survey.catch) == [1, 0, 4]
    assert audited(survey, "note", "missing code", "catches") == {2001: 1}


@pytest.mark.parametrize("code", ["99,9", "1e30", "n.d.", -9])
def test_a_missing_code_may_be_given_as_the_file_writes_it(tmp_path, code):
    file = write(tmp_path / "a.csv", f"year;catch\n1;1,5\n1;{code}\n2;3\n")
    assert list(read(file, data={"missing": [code]}).catch) == [1.5, 3]


def test_the_key_may_have_other_names_in_the_sets_file():
    catches = {
        "file": pd.DataFrame({"c": [1, 2], "t": [2, 1], "catch": [7, 8]}),
        "key": ["c", "t"],
        "set_key": ["cruise", "tow"],
    }
    assert list(read(SETS, data={"catches": catches}).catch) == [0, 7, 8, 0]


def test_lengths_are_converted_weighted_and_never_remove_a_set():
    rows = [
        (1, 1, 15, 23, 1),
        (1, 1, 15, 43, 8),
        (1, 2, 15, 63, 1),
        (2, 1, 15, None, 3),
        (2, 1, 15, 50, None),
        (3, 1, 15, 50, 1),
    ]
    lengths = {
        "file": long(rows, "tl", "n"),
        "key": ["cruise", "tow"],
        "length": "tl",
        "count": "n",
        "convert": {"intercept": 3, "slope": 2, "label": "fork"},
    }
    survey = read(SETS.assign(catch=[9, 1, 1, 1]), data={"lengths": lengths})
    assert len(survey.sets) == 4
    assert lengths_by_year(weighted_lengths(survey)).dropna(axis=1).iloc[0].to_dict() == {
        "year": 2001,
        "n_fish": 10,
        "mean": 20,
        "min": 10,
        "q05": 10,
        "q25": 20,
        "median": 20,
        "q75": 20,
        "q95": 30,
        "max": 30,
        "n_sets": 2,
    }
    assert audited(survey, "left out", table="lengths") == {2002: 2, None: 1}


def test_sets_left_out_are_counted_by_year_and_first_reason():
    sets = pd.DataFrame(
        {
            "year": [1, 1, 1, 2, 2, 2, None],
            "catch": 1,
            "hours": [1, 0, None, 1, 1, 1, 1],
            "month": [4, None, 4, 4, None, 9, 4],
        }
    )
    survey = read(sets, {"effort": "hours"}, factors={"season": {"column": "month", "groups": {"spring": [4, 5]}}})
    left_out = survey.audit.query("action == 'left out'")
    assert left_out[["detail", "year", "rows"]].fillna(0).to_numpy().tolist() == [
        ["year is blank", 0, 1],
        ["effort is blank", 1, 1],
        ["effort is 0", 1, 1],
        ["season is blank or in no group", 2, 2],
    ]


def test_a_bad_value_in_a_row_that_is_not_kept_does_no_harm():
    sets = pd.DataFrame({"year": [1, 2, 2], "catch": [1, 2, "lost"], "usable": ["Y", "Y", "N"]})
    assert list(read(sets, data={"keep": {"usable": ["y"]}}).catch) == [1, 2]


@pytest.mark.parametrize(
    ("text", "options", "flag"),
    [
        ("year,catch,x\n1,1,5\n1,2\n2,3,5\n", {}, "fewer fields than expected in row 3"),
        ("year,catch,\n1,1,\n1,1,200\n2,3,\n", {}, "fields than expected in row 3"),
        ("2001,4\nyear,catch\n2002,1\n2003,2\n", {}, "rows 1 look like records"),
        ("year;catch;x\n1;1,250;3.1\n2;3;3.1\n", {}, "'1,250' were read as thousands"),
        (
            "year,catch,x\n1,1,-999\n2,3,5\n",
            {"factors": {"x": {"column": "x", "breaks": [2]}}},
            "-999 was taken as a value",
        ),
        ("year,catch\n1899,1\n1999,1\n2000,1\n", {}, "the years jump from 1899"),
        ("x,catch\n14425,1\n14800,1\n", {"columns": {"year": None, "time": "x"}}, "read as Excel dates"),
        (
            "year,catch,y,x\n1,1,4130,7\n2,3,41,7\n",
            {"columns": {"latitude": "y", "longitude": "x"}},
            "left off the map",
        ),
    ],
)
def test_a_doubtful_reading_is_flagged(tmp_path, text, options, flag):
    assert audited(read(write(tmp_path / "a.csv", text), **options), "flag", flag)


def test_a_file_that_mixes_encodings_is_flagged(tmp_path):
    (tmp_path / "a.csv").write_bytes("year,catch,area\n1,1,Süd\n".encode() + "2,1,Süd\n".encode("cp1252"))
    assert audited(read(tmp_path / "a.csv", factors={"area": "area"}), "flag", "'SÃ¼d' looks like UTF-8")


@pytest.mark.parametrize(
    ("effort", "column", "unit"),
    [
        ("hectare", "Areakm2", "kg per hectare × km²"),
        ("km^2 swept", "area (sq. km)", "kg"),
        ("tow of 0.02 km2", None, "kg per tow of 0.02 km2 × km²"),
        ("tow", "AREA", "kg per tow × unit of area"),
    ],
)
def test_the_unit_of_a_total_is_spelt_out_unless_effort_is_in_that_of_the_areas(effort, column, unit):
    given = settings("a.csv", data={"effort_unit": {"label": effort}}, paper=PAPER | {"catch_unit": "kg"})
    assert total_unit(validate(given, Path()), column) == unit
