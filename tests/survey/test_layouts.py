"""Sets that are spread over several rows or several tables."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_holds, audited, hauls, long_table, read, refusal, settings, write
from numpy.testing import assert_allclose

from cpuekit.parameters.validate import validate
from cpuekit.survey.sources import check_columns

SETS, LONG = hauls(), long_table()
SKATES = pd.DataFrame(
    [(2001, 1, 45, 2, 3), (2001, 1, 54, 2, 0), (2001, 2, 45, 3, 1), (2002, 1, 50, 4, 6), (2002, 1, 50, 4, 2)],
    columns=["year", "set", "hooks", "hours", "catch"],
)


def skates(table=SKATES, effort="hooks", summed="HOOKS", **data):
    return read({"file": table, "key": ["year", "set"], "sum": summed}, {"effort": effort}, data)


def test_effort_is_summed_over_the_rows_of_a_set_as_the_catch_is():
    survey = skates(summed=["HOOKS", "catch"], missing=99)  # a sum of 99 is no code
    assert (list(survey.sets["effort"]), list(survey.catch)) == ([99, 45, 100], [3, 1, 8])
    assert audited(survey, "note", "HOOKS: summed") == {2001: 1, 2002: 1}
    assert list(skates(keep={"hooks": {"min": 60}}).sets["effort"]) == [99, 100]


@pytest.mark.parametrize("summed", ["hooks", "hook_hours"])
def test_a_derived_effort_is_the_same_whether_it_or_its_input_is_summed(summed):
    survey = skates(effort="hook_hours", summed=summed, derive={"hook_hours": "hooks * hours"})
    assert list(survey.sets["effort"]) == [198, 135, 400]


def test_a_blank_row_makes_the_sum_unknown_and_a_bad_one_is_refused():
    assert audited(skates(SKATES.assign(hooks=[45, None, 45, 50, 50])), "left out", "effort is blank") == {2001: 1}
    assert_holds(refusal(skates, SKATES.assign(hooks=[45, -9, 45, 50, 50])), "row 2 has '-9'")


def test_rows_with_efforts_of_their_own_point_to_sum():
    assert_holds(refusal(skates, summed=None), "list hooks under data.sets.sum")


def test_effort_summed_over_species_is_flagged():
    sets = {"file": LONG, "key": "haul", "sum": "hours"}
    survey = read(sets, {"effort": "hours"}, {"catches": {"keep": {"species": "Raja alba"}}})
    assert audited(survey, "flag", "hours: it is repeated for each species")


TRIPS = "trip;day;site;speed\n01;30.6.2001;A;2,5\n2;1.7.2002;B;1,250\n3;13.7.2002;;2\n9;14.7.2003;C;fast\n"
SEINES = pd.DataFrame({"trip": [1, 1, 2, 3], "clock": ["09:30", "11:00", "12:00", "13:00"], "catch": [1, 2, 3, 4]})


def seines(tmp_path, sets=SEINES, trips=TRIPS, more=(), factors=None, **data):
    join = [{"file": write(tmp_path / "trips.csv", trips), "key": "trip"}, *more]
    columns = {"year": None, "time": ["day", "clock"], "effort": "distance"}
    return read(sets, columns, {"join": join, "derive": {"distance": "speed * 2"}, **data}, factors=factors)


@pytest.mark.parametrize("stacked", [False, True])
def test_each_set_takes_its_trips_columns_in_that_files_dialect(tmp_path, stacked):
    files = [write(tmp_path / "a.csv", SEINES[:3]), write(tmp_path / "b.csv", SEINES[3:])]
    survey = seines(tmp_path, files if stacked else SEINES)
    assert list(survey.sets["time"].dt.strftime("%Y-%m-%d %H"))[1:3] == ["2001-06-30 11", "2002-07-01 12"]
    assert list(survey.sets["effort"]) == [5, 5, 2.5, 4]
    assert audited(survey, "left out", "no set", "join 1") == {None: 1}


def test_a_join_may_use_a_column_of_an_earlier_one(tmp_path):
    sites = {"file": pd.DataFrame({"code": ["a", "b"], "shore": ["sand", "mud"]}), "key": "code", "set_key": "site"}
    survey = seines(tmp_path, more=[sites], factors={"shore": "shore"})
    assert list(survey.factors["shore"]) == ["sand", "sand", "mud"]
    assert audited(survey, "flag", "sets with no row in") == {2002: 1}


@pytest.mark.parametrize(
    ("trips", "words"),
    [
        (TRIPS + "2;2.7.2002;B;1,250\n", ["day differs", "row 3", "row 6", "data.join"]),
        (TRIPS.replace("2,5", "slow"), ["trips.csv, column 'speed'", "row 2 has 'slow'"]),
        ("trip;day;speed\nT1;30.6.2001;2\n", ["no set has a row in", "set_key"]),
        (TRIPS.replace("speed", "knots"), ["no column 'speed'", "data.join"]),
    ],
)
def test_a_table_of_trips_that_does_not_fit_is_refused(tmp_path, trips, words):
    assert_holds(refusal(seines, tmp_path, trips=trips), *words)


def test_columns_are_looked_for_in_the_joined_tables_before_a_kernel_starts(tmp_path):
    def checked(**data):
        given = settings(write(tmp_path / "sets.csv", SEINES), {"year": None, "time": "day"}, data)
        check_columns(validate(given, tmp_path))

    checked(join={"file": write(tmp_path / "trips.csv", TRIPS), "key": "trip"})
    assert_holds(refusal(checked), "no column 'day'", "name that table under data.join")


def with_catches(rows, sets=SETS.drop(columns="hours"), **keys):  # noqa: B008
    catches = {"file": rows[["haul", "species", "hours", "catch"]], "key": "haul", "keep": {"species": "Raja alba"}}
    return read(sets, {"effort": "hours"}, {"catches": catches | keys})


def test_effort_in_the_catch_table_serves_the_sets_that_lack_the_species_too():
    survey = with_catches(LONG)
    assert_allclose(survey.sets["effort"], SETS["hours"])
    assert_allclose(survey.catch, SETS["catch"])
    assert_allclose(with_catches(LONG.assign(hours=7), SETS).sets["effort"], SETS["hours"])  # the sets' own comes first


def test_effort_in_the_catch_table_must_be_there_for_every_set_and_be_one():
    assert_holds(refusal(with_catches, LONG[LONG["haul"] != 7]), "row 7 has '7'", "empty", "hours is unknown")
    assert_holds(refusal(with_catches, LONG.assign(hours=np.arange(len(LONG)))), "hours differs", "data.sets.sum")


def test_catches_of_other_hauls_stop_the_run_unless_they_are_to_be_ignored():
    some = SETS[SETS["area"] == "south"]
    assert_holds(refusal(with_catches, LONG, some), "unmatched: ignore")
    survey = with_catches(LONG, some, unmatched="ignore")
    assert_allclose(survey.catch, some["catch"])
    others = ((SETS["area"] != "south") & (SETS["catch"] > 0)).sum()
    assert audited(survey, "left out", "not in the sets file", "catches") == {None: others}


def test_a_row_with_no_species_and_no_fish_is_an_empty_set():
    def flags(count):
        rows = pd.concat([LONG, SETS[:1].assign(haul=999, species=None, catch=count)])
        survey = read({"file": rows, "key": "haul"}, data={"catches": {"keep": {"species": "Raja alba"}}})
        assert survey.catch.iloc[-1] == 0
        return audited(survey, "flag", "species is blank", "catches")

    assert (flags(0), flags(np.nan), flags(4)) == ({}, {}, {2000: 1})


@pytest.mark.parametrize(
    ("selector", "kept"),
    [
        ({"not": "D1"}, [2, 3, 4, 5]),
        ({"not": ["d1", {"min": 7}]}, [2, 3, 5]),
        ([{"min": 1}, {"not": 9}], [3]),
    ],
)
def test_not_leaves_out_what_it_names_and_keeps_blanks(selector, kept):
    sets = pd.DataFrame({"site": ["D1", "D2", "5", "9", None], "catch": [1, 2, 3, 4, 5]})
    survey = read(pd.concat([sets.assign(year=2001), sets.assign(year=2002)]), data={"keep": {"site": selector}})
    assert list(survey.catch) == kept * 2


def test_not_works_in_groups_and_must_name_a_value_that_occurs():
    groups = {"north": "north", "rest": {"not": "north"}}
    survey = read(SETS, factors={"zone": {"column": "area", "groups": groups}})
    assert list(survey.factors["zone"] == "rest") == list(SETS["area"] != "north")
    assert_holds(refusal(read, SETS, data={"keep": {"area": {"not": "nort"}}}), "'nort'", "matches no row")


def test_each_file_of_a_joined_stack_keeps_its_dialect(tmp_path):
    first = write(tmp_path / "a.csv", "trip,day,speed\n1,6/30/2001,1.250\n8,6/13/2001,0.5\n")
    second = write(tmp_path / "b.csv", "trip;day;speed\n3;13/7/2002;1,250\n2;1/7/2002;0,5\n")
    sets = pd.concat([SEINES, SEINES[:1].assign(trip=77)])
    survey = read(
        sets, {"year": None, "time": "day", "effort": "speed"}, {"join": {"file": [first, second], "key": "trip"}}
    )
    assert list(survey.sets["effort"]) == [1.25, 1.25, 0.5, 1.25]
    assert list(survey.sets["time"].dt.month) == [6, 6, 7, 7]


def test_a_row_for_each_fish_is_counted_and_alike_fish_are_no_repeats():
    fish = {"file": SETS.loc[SETS.index.repeat(SETS["catch"]), ["haul"]], "key": "haul"}
    assert_holds(refusal(read, SETS, {"catch": "fish"}, {"catches": fish}), "derive: {fish: 1}")
    survey = read(SETS, {"catch": "fish"}, {"catches": fish, "derive": {"fish": 1}})
    assert_allclose(survey.catch, SETS["catch"])
    assert audited(survey, "flag", table="catches") == {}
