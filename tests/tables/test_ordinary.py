"""Valid files that a stricter reader would refuse, or misread."""

from datetime import time

import numpy as np
import pandas as pd
import pytest
from helpers import FROZEN, assert_holds, audited, read, refusal, simulated, write

import cpuekit
from cpuekit.survey.compositions import length_bins

TOWS = pd.DataFrame({"year": [2000, 2000, 2001], "catch": [1, 3, 2]})


@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize(
    "note", ["net torn\nrepaired", "torn,\nrepaired, retowed, ok", "a\n\nb, 2", "x" * 200_000], ids=len
)
def test_a_note_in_any_column(tmp_path, place, note):
    tows = TOWS.copy()
    tows.insert(place, "note", [note, "ok", "ok"])
    assert list(read(write(tmp_path / "a.csv", tows)).catch) == [1, 3, 2]


def test_a_stray_nul_has_its_row(tmp_path):
    assert_holds(refusal(read, write(tmp_path / "a.csv", "year,catch\n2000,1\n2000,3\0\n2001,2\n")), "row 3", "NUL")


def test_the_second_column_of_a_name(tmp_path):
    file = write(tmp_path / "a.csv", "year,catch,catch\n2000,1,5\n2001,2,6\n")
    assert list(read(file, {"catch": "catch.1"}).catch) == [5, 6]
    assert (list(read(file).catch), bool(audited(read(file), "flag", "catch.1"))) == ([1, 2], True)


@pytest.mark.parametrize(
    "durations",
    [["00:32", "1:05", "0:28"], ["00:32:00", "01:05:00", "00:28:00"], [time(0, 32), time(1, 5), time(0, 28)]],
)
def test_durations_are_minutes(durations):
    tows = TOWS.assign(tow=durations)
    assert list(read(tows, {"effort": "tow"}).sets["effort"]) == [32, 65, 28]
    assert list(read(tows, {"effort": "x"}, {"derive": {"x": "2 * tow"}}).sets["effort"]) == [64, 130, 56]


@pytest.mark.parametrize("durations", [["32:00", "1:05:00", "28:00"], ["00:32", "1.5", "00:28"]])
def test_durations_in_two_forms_are_ambiguous(durations):
    assert_holds(refusal(read, TOWS.assign(tow=durations), {"effort": "tow"}), "write all in one way")


def test_a_strata_table_with_two_designs():
    strata = {"file": pd.DataFrame({"design": [1, 2], "s": "A", "km2": [5, 7]}), "stratum": "s", "area": "km2"}
    tows = TOWS.assign(s="A")
    assert_holds(refusal(read, tows, {"stratum": "s"}, {"strata": strata}), "data.strata.keep")
    assert list(read(tows, {"stratum": "s"}, {"strata": strata | {"keep": {"design": 2}}}).areas) == [7]


def test_the_day_of_the_year_runs_on_through_new_year():
    tows = TOWS.assign(date=["2000-12-30", "2001-01-02", "2000-12-31"])
    survey = read(tows, {"time": "date"}, factors={"day": {"part": "day_of_year", "linear": True}})
    assert list(survey.factors["day"]) == [365, 368, 0]


def test_dates_are_joined_on_the_surveys_clock():
    sets = pd.DataFrame({"date": ["2001-06-14T01:30:00Z", "2002-06-14T15:00:00Z"], "catch": 1})
    trips = pd.DataFrame({"date": ["2001-06-13", "2001-06-14", "2002-06-14"], "nets": [1, 4, 2]})
    data = {"join": {"file": trips, "key": "date"}, "time_zone": "America/New_York"}
    assert list(read(sets, {"year": None, "time": "date", "effort": "nets"}, data).sets["effort"]) == [1, 2]


def test_an_r_workspace_with_a_compiled_function_and_a_time_in_no_known_zone():
    assert list(read(FROZEN / "invented_compiled.RData").catch[:2]) == [2, 2]
    assert str(read(FROZEN / "invented_zone.rds", {"year": "year"}).catch.iloc[0]) == "2.0"


@pytest.mark.parametrize("encoding", ["latin-1", "utf_8", "mac_roman"])
def test_a_sas_file_takes_pythons_name_for_its_encoding(encoding):
    file = FROZEN / "simulated.sas7bdat"
    assert read({"file": file, "encoding": encoding}).catch.equals(read(file).catch)


def test_bins_are_no_finer_than_the_coarsest_years_board():
    lengths = np.r_[np.arange(20, 50), np.arange(20, 50, 5)]
    fish = pd.DataFrame({"year": np.repeat([2001, 2000], [30, 6]), "length": lengths, "count": 9})
    assert set(np.diff(length_bins(fish, None))) == {5}


def test_a_column_called_year_says_which_year_to_predict():
    sets = simulated().rename(columns={"year": "y"})
    sets["date"] = sets["y"].astype(str) + "-06-01"
    result = cpuekit.standardize(sets, {"time": "date", "catch": "catch"}, factors=["area"])
    rows = sets[:3]
    assert list(result.predict(rows.assign(year=2005))) == list(result.predict(rows.assign(date="2005-06-01")))
    assert list(result.predict(rows.assign(year=2005))) != list(result.predict(rows))
    result = cpuekit.standardize(sets, {"year": "y", "catch": "catch"}, factors=["area"])
    assert_holds(refusal(result.predict, rows.assign(year=2005)), "two different years")
