"""What a notebook asks of a survey: its rows' own labels, new rows, and a narrower selection."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_holds, hauls, read, refusal, write

from cpuekit.survey.reading_again import narrowed, read_new_rows

SETS = hauls()
FACTORS = {
    "zone": "area",
    "band": {"column": "depth", "breaks": [50]},
    "log_depth": {"column": "ld", "linear": True},
    "month": {"part": "month"},
}


def test_each_set_has_the_label_of_its_row_in_the_data_frame():
    sets = SETS.sample(frac=1, random_state=0).set_index("time")
    survey = read(sets, data={"keep": {"area": "south"}})
    assert survey.source_index.equals(sets.index[sets["area"] == "south"])


def test_each_set_has_the_label_that_pandas_gives_its_row_in_the_files(tmp_path):
    texts = ["year,catch\n2000,1\n\n2000,2\n,\n2001,3\n,\n", "year,catch\n \n2002,4\n2002,5\n"]
    files = [write(tmp_path / f"{number}.csv", text) for number, text in enumerate(texts)]
    stacked = pd.concat(map(pd.read_csv, files), ignore_index=True)
    assert list(stacked["catch"][read(files).source_index]) == [1, 2, 3, 4, 5]


@pytest.fixture(scope="module")
def survey():
    columns = {"time": "time", "latitude": "lat", "longitude": "lon"}
    return read(SETS, columns, {"derive": {"ld": "log(depth)"}}, factors=FACTORS)


def test_the_surveys_own_rows_are_read_as_they_were(survey):
    rows = read_new_rows(survey, SETS[::-7], list(FACTORS), position=True)
    expected = survey.factors.join(survey.sets).set_axis(SETS.index)[::-7]
    pd.testing.assert_frame_equal(rows, expected[["year", *FACTORS, "longitude", "latitude"]], check_dtype=False)


def test_new_rows_need_only_what_is_asked_for_and_may_spell_it_otherwise(survey):
    rows = pd.DataFrame({"YEAR": [2001, 2002], "area": ["SOUTH ", None], "ld": [3, 4], "month": [6, "June"]})
    got = read_new_rows(survey, rows, ["zone", "log_depth", "month"])
    assert got.iloc[0].tolist() == [2001, "south", 3, "Jun"]
    assert got.iloc[1].isna().tolist() == [False, True, False, False]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ({"year": [2001], "area": ["east"]}, ["row 1 has 'east'", "'middle', 'north' and 'south'"]),
        ({"year": [1990], "area": ["north"]}, ["1990", "2000–2005"]),
        ({"year": [2001]}, ["no column 'area'", "factors.zone"]),
    ],
)
def test_new_rows_that_the_model_cannot_know_are_refused(survey, rows, words):
    assert_holds(refusal(read_new_rows, survey, pd.DataFrame(rows), ["zone"]), *words)


@pytest.mark.parametrize(
    ("first", "second", "query"),
    [
        ({}, {"area": {"not": "north"}}, "area != 'north'"),
        ({"area": ["north", "south"]}, {"AREA": {"not": "north"}}, "area == 'south'"),
        ({"depth": {"min": 20, "max": 80}}, {"depth": {"above": 20, "below": 90}}, "20 < depth <= 80"),
        ({"year": [2000, 2003, 2005]}, {"year": {"min": 2001}}, "year in (2003, 2005)"),
        ({"depth": {"not": {"min": 60}}}, {"hours": 1}, "depth < 60 and hours == 1"),
    ],
)
def test_a_narrowed_survey_has_the_sets_that_both_selectors_take(first, second, query):
    survey = narrowed(read(SETS, data={"keep": first}), second)
    assert list(survey.source_index) == list(SETS.query(query).index)


def test_a_survey_cannot_be_widened():
    survey = read(SETS, data={"keep": {"area": "north"}})
    assert_holds(refusal(narrowed, survey, {"area": ["north", "south"]}), "leaves out 'south'")


def test_changed_data_are_refused_but_a_new_column_may_be_selected_on(tmp_path):
    sets, file = SETS.copy(), write(tmp_path / "sets.csv", SETS)
    from_frame, from_file = read(sets), read(file)
    sets["deep"] = np.where(sets["depth"] > 50, "yes", "no")
    assert len(narrowed(from_frame, {"deep": "yes"}).sets) == (SETS["depth"] > 50).sum()
    sets.loc[3, "catch"] += 1
    write(file, SETS[1:])
    for survey in (from_frame, from_file):
        assert_holds(refusal(narrowed, survey, {"area": "north"}), "have changed")
