"""Sets that are written on several rows, keys, and catches filled from their other measure."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_holds, audited, hauls, long_table, read, refusal, settings, write
from numpy.testing import assert_allclose

import cpuekit
from cpuekit import paper

SETS, LONG = hauls(), long_table()
RAYS = {"catches": {"keep": {"species": "Raja alba"}}}


def keyed(rows):
    return {"file": rows, "key": "haul"}


def test_a_long_table_keeps_its_empty_sets_in_any_order_of_rows():
    for rows in (LONG, LONG.sample(frac=1, random_state=0)):
        survey = read(keyed(rows), {"effort": "hours"}, RAYS | {"keep": {"area": "north"}})
        north = SETS[SETS["area"] == "north"]
        assert sorted(zip(survey.sets["year"], survey.catch, strict=True)) == sorted(
            zip(north["year"], north["catch"], strict=True)
        )
    counts = survey.audit.groupby(["table", "action"])["rows"].sum()
    assert all(
        counts[table, "read"] == counts[table, "used"] + counts[table, "left out"] for table in ("sets", "catches")
    )
    assert_holds(
        paper.audit(survey).html, f"{len(LONG)} rows of the sets table make 240 sets, of which {len(north)} were"
    )


def test_check_says_how_many_sets_the_rows_make(command, tmp_path):
    write(tmp_path / "a.csv", LONG)
    write(tmp_path / "a.yml", settings(keyed("a.csv"), {"effort": "hours"}, RAYS | {"keep": {"year": {"min": 2002}}}))
    kept = SETS["catch"][SETS["year"] >= 2002]
    assert_holds(
        command("check", "a.yml").out,
        f"The {len(LONG)} rows make 240 sets before keep and 160 after it",
        f"in {(kept > 0).mean():.1%} of those sets, from {kept[kept > 0].min():g} to {kept.max():g}",
        "from 0.5 to 2",
        "Checks passed",
    )


def test_keep_on_the_species_points_to_the_catch_table():
    message = refusal(read, keyed(LONG), data={"keep": {"species": "Raja alba"}})
    assert_holds(message, "species differs among the rows of one set", "data.catches.keep")
    assert_holds(refusal(read, LONG, data={"catches": {"key": "haul"} | RAYS["catches"]}), "give data.sets.key")


def test_a_column_of_the_sets_must_be_constant_within_a_kept_set():
    at = LONG.index[LONG["haul"].duplicated()][0]
    rows = LONG.assign(
        hours=LONG["hours"].mask(LONG.index == at, 7),
        area=LONG["area"].mask(LONG.index % 2 == 0, LONG["area"].str.upper()),
    )
    assert_holds(
        refusal(read, keyed(rows), {"effort": "hours"}, RAYS),
        "hours differs",
        f"row {at} has",
        f"row {at + 1} has",
        "'7'",
    )
    later = RAYS | {"keep": {"year": {"min": 2001}}}
    assert len(read(keyed(rows), {"effort": "hours"}, later, factors={"area": "area"}).sets) == 200
    assert_holds(
        refusal(read, keyed(LONG.assign(haul=LONG["haul"].mask(LONG.index == 3))), data=RAYS), "key is blank (row 4"
    )


def test_the_rows_of_one_set_are_summed_and_a_blank_among_them_is_unknown():
    rows = pd.DataFrame({"haul": [1, 1, 2, 3, 3, 4], "year": [1, 1, 1, 2, 2, 2], "catch": [2, 3, 0, 1, None, 4]})
    survey = read(keyed(rows))
    assert list(survey.catch) == [5, 0, 4]
    assert audited(survey, "left out", "catch is unknown") == {2: 1}


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%d-%b-%y", "%Y%m%d", "%m/%d/%Y %H:%M"])
def test_a_date_key_that_is_spelt_differently_joins(form):
    sets = SETS.assign(day=SETS["time"].str[:10], tow=SETS.groupby(SETS["time"].str[:10]).cumcount())
    rows = sets[sets["catch"] > 0].assign(day=lambda own: pd.to_datetime(own["time"]).dt.strftime(form))
    catches = {"file": rows[["day", "tow", "catch"]], "key": ["day", "tow"]}
    assert list(read(sets.drop(columns="catch"), data={"catches": catches}).catch) == list(SETS["catch"])


def test_dates_in_three_columns_and_with_a_dash_before_the_clock():
    sets = pd.DataFrame({"y": [2009, 2010], "m": ["Feb", "3"], "d": [27, 5], "hhmm": [2308, 737], "catch": 1})
    sets["stamp"] = ["27/02/2009-23:08:00", "05/03/2010-07:37:00"]
    for time in (["y", "m", "d", "hhmm"], "stamp"):
        survey = read(sets, {"year": None, "time": time})
        assert list(survey.sets["time"].astype(str)) == ["2009-02-27 23:08:00", "2010-03-05 07:37:00"]
    assert_holds(
        refusal(read, sets.assign(d=30), {"year": None, "time": ["y", "m", "d"]}), "row 1 has '2009', 'Feb', '30'"
    )
    assert_holds(refusal(read, sets, {"year": None, "time": ["d", "m", "y"]}), "[year, month, day]")


def test_a_weight_beside_a_count_is_filled_at_its_years_ratio():
    sets = pd.DataFrame(
        [
            (1, 6, 2, 1),
            (1, 2, 2, 1),
            (1, 0, 3, 1),
            (1, None, 1, 1),
            (1, 0, 0, 1),
            (1, 99, 1, None),
            (2, 10, 1, 1),
            (3, 0, 5, 1),
            (3, None, None, 1),
        ],
        columns=["year", "catch", "fish", "hours"],
    )
    data = {"calibration": {"where": {"year": 1}, "multiply": 10}}
    survey = read(sets, {"other_catch": "fish", "effort": "hours"}, data)
    assert_allclose(survey.catch, [60, 20, 3 * 20, 20, 0, 10, 5 * 18 / 5])
    assert audited(survey, "note", "at the year's ratio") == {1: 2}
    assert audited(survey, "note", "over all years") == audited(survey, "left out", "catch is unknown") == {3: 1}
    assert_holds(paper.data_methods(survey).html, "In 3 tows", "ratio of the two")


def test_codes_lie_outside_a_range_unless_the_column_must_be_numbers():
    sets = SETS.assign(stratum=np.array(["440", "5Z1", "450", "500"])[SETS.index % 4])
    keep = {"keep": {"stratum": {"min": 440, "max": 495}}}
    survey = read(sets, data=keep)
    assert (len(survey.sets), sum(audited(survey, "note", "codes such as '5Z1'").values())) == (120, 60)
    groups = {"zone": {"column": "stratum", "groups": {"near": {"max": 460}, "far": {"above": 460}}}}
    assert len(read(sets, factors=groups).sets) == 180
    assert_holds(refusal(read, sets, {"effort": "stratum"}, keep), "text where a number", "'5Z1'")
    assert_holds(refusal(read, sets.replace({"5Z1": "<445"}), data=keep), "text where a number", "'<445'")


def test_one_strata_table_serves_several_surveys():
    strata = pd.DataFrame(
        {
            "survey": ["ours"] * 3 + ["theirs"] * 2,
            "name": ["north", "middle", "south", "north", "west"],
            "km2": [1, 2, 3, 50, 60],
            "depth": 500,
        }
    )
    data = {
        "strata": {"file": strata, "stratum": "name", "area": "km2"},
        "keep": {"survey": "ours", "depth": {"max": 200}},
    }
    survey = read(SETS.assign(survey="ours"), {"stratum": "area"}, data)
    assert dict(survey.areas) == {"north": 1, "middle": 2, "south": 3}
    assert set(cpuekit.design_index(survey)["area_sampled"]) == {1}
    assert audited(survey, "note", "keep on depth was not applied", "strata")


def test_an_empty_catches_section_is_the_sets_file():
    rows = LONG[LONG["species"] == "Gadus morhua"]
    assert list(read(keyed(rows), data={"catches": {}}).catch) == list(rows["catch"])
