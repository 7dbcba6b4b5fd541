"""Each check on the data: a file that trips it, and sound files that look much like it."""

import numpy as np
import pandas as pd
import pytest
from helpers import SAS, accepting, assert_holds, hauls, long_table, read, refusal, write

import cpuekit
from cpuekit.figures.maps import located
from cpuekit.parameters.data import STOPS
from cpuekit.survey.checks import data_checks
from cpuekit.survey.recording import is_slip

SETS, LONG = hauls(), long_table()
YEAR, ROW = SETS["year"], SETS.index
PLACED = {"time": "time", "latitude": "lat", "longitude": "lon"}
GRAMS = SETS["catch"] * np.random.default_rng(0).lognormal(-1, 1, len(SETS))
RAYS = LONG["species"] == "Raja alba"
N_POSITIVE = (SETS["catch"] > 0).sum()


def catches(rows, **more):
    return {
        "catches": {"file": rows[["haul", "species", "catch"]], "key": "haul", "keep": {"species": "Raja alba"}} | more
    }


SIZES = np.random.default_rng(2).lognormal(3.5, 0.25, (N_POSITIVE, 4)).round()
FISH = SETS[SETS["catch"] > 0][["year", "haul"]].assign(cm=list(SIZES)).explode("cm", ignore_index=True)
FISH = FISH.astype({"cm": float})
IN_2003 = FISH["year"] == 2003
EXCHANGE = SETS.assign(RecordType="HH", Quarter=1, Country="XX", Ship="A", Gear="GOV", StNo=1, HaulNo=SETS["haul"])
EXCHANGE = EXCHANGE.assign(StdSpecRecCode=np.where(ROW % 4, 1, 3), BycSpecRecCode=ROW % 2)
EXCHANGE.insert(0, "RecordType", EXCHANGE.pop("RecordType"))


def lengths(fish, **more):
    return {"lengths": {"file": fish[["haul", "cm"]], "key": "haul", "length": "cm"} | more}


TRIPS = {
    "not_recorded": (
        EXCHANGE.assign(catch=SETS["catch"].where(ROW % 4 > 0, 0)),
        {},
        {},
        "60 hauls in 2000–2005 have StdSpecRecCode 3",
    ),
    "length_units": (SETS, {}, lengths(FISH.assign(cm=FISH["cm"].mask(IN_2003, FISH["cm"] * 10))), "of 2003 are about"),
    "unmeasured": (SETS, {}, lengths(FISH[~IN_2003 | (IN_2003.cumsum() <= 4)]), "% in 2003"),
    "no_zeros": (LONG, {}, {"keep": {"species": "Raja alba"}}, f"Another {240 - N_POSITIVE} have no such row"),
    "repeated_sets": (
        pd.concat([SETS, SETS[5:6]]),
        PLACED,
        {},
        "2 sets in 2000 share their clock time and position with another (rows 6 and 241)",
    ),
    "effort_range": (
        SETS.assign(hours=SETS["hours"].mask(ROW == 9, 45)),
        {"effort": "hours"},
        {},
        "reaching 45 (row 10)",
    ),
    "near_spelling": (
        SETS,
        {},
        catches(LONG.assign(species=LONG["species"].mask(RAYS & (LONG["haul"] > 230), "Raja alab"))),
        "leaves out 'Raja alab'",
    ),
    "positions": (SETS.assign(lon=SETS["lon"].mask(ROW == 3, 61.5)), PLACED, {}, "1 set (row 4)"),
    "precision": (
        SETS.assign(catch=GRAMS.round(3).mask(YEAR < 2003, GRAMS.round())),
        {},
        {},
        "steps of 1 in 2000–2002, but of 0.001 or less in 2003–2005",
    ),
    "recording": (
        SETS.assign(catch=SETS["depth"] * ((YEAR > 2002) & (ROW % 2 == 0) | (ROW == 5))),
        {},
        {},
        "in one step from 0.8% in 2000–2002 to 50.0% in 2003–2005",
    ),
    "sets_left_out": (SETS.assign(hours=SETS["hours"].mask(ROW < 11)), {"effort": "hours"}, {}, "2000 (28%)"),
    "missing_code": (
        SETS.assign(catch=SETS["catch"].mask(ROW.isin([7, 70]), 999)),
        {},
        {},
        "have 999 for catch (rows 8 and 71)",
    ),
}


def findings(sets, columns=None, data=None, **top):
    return {
        check.code: f"{check.text} {check.cure}"
        for check in data_checks(read(sets, columns, data, **top))
        if check.raised
    }


@pytest.mark.parametrize("check", TRIPS)
def test_a_fault_trips_its_own_check_and_no_other(check):
    sets, columns, data, culprit = TRIPS[check]
    found = findings(sets, columns, data, model=SAS)
    assert list(found) == [check]
    assert_holds(found[check], culprit)


# For each fault above: words of its cure, and the sets, keys of `data` and family of an author who obeys them.
CURES = {
    "no_zeros": (
        "data.sets.key",
        {"file": LONG, "key": "haul"},
        {"keep": {}, "catches": {"keep": {"species": "Raja alba"}}},
    ),
    "repeated_sets": ("give data.sets.key", {"file": TRIPS["repeated_sets"][0], "key": "haul"}, {}),
    "effort_range": ("data.keep", None, {"keep": {"hours": {"below": 45}}}),
    "near_spelling": (
        "list both",
        None,
        {"catches": TRIPS["near_spelling"][2]["catches"] | {"keep": {"species": ["Raja alba", "Raja alab"]}}},
    ),
    "positions": ("blank it", SETS.assign(lon=SETS["lon"].mask(ROW == 3)), {}),
    "precision": ("delta-gamma", None, {}, "delta-gamma"),
    "recording": ("data.years", None, {"years": {"min": 2003}}),
    "not_recorded": ("StdSpecRecCode: {not: [3]}", None, {"keep": {"StdSpecRecCode": {"not": [3]}}}),
    "length_units": ("data.years", None, {"years": {"max": 2002}}),
    "unmeasured": ("data.years", None, {"years": {"max": 2002}}),
    "sets_left_out": (
        "coalesce",
        SETS.assign(h=SETS["hours"].mask(ROW < 11)).drop(columns="hours"),
        {"derive": {"hours": "coalesce(h, 1)"}},
    ),
    "missing_code": ("data.missing", None, {"missing": 999}),
}


@pytest.mark.parametrize("check", CURES)
def test_obeying_the_cure_clears_the_check(check):
    sets, columns, data, _ = TRIPS[check]
    words, cured_sets, keys, *family = CURES[check]
    assert_holds(findings(sets, columns, data, model=SAS)[check], words)
    model = SAS | {"family": family[0] if family else None}
    assert check not in findings(sets if cured_sets is None else cured_sets, columns, data | keys, model=model)


def test_no_cure_is_something_already_done():
    sets = SETS.assign(hours=SETS["hours"].mask(ROW < 11), n=SETS["catch"].mask(ROW.isin(range(20, 40))))
    sets = sets.assign(catch=sets["n"], spare=np.nan)
    columns = {"effort": "filled", "other_catch": "n"}
    cure = findings(sets, columns, {"derive": {"filled": "coalesce(hours, spare)"}})["sets_left_out"]
    assert "coalesce" not in cure
    assert "other_catch" not in cure


@pytest.mark.parametrize("effort", [None, "hours"])
def test_the_cure_for_repeated_sets_speaks_of_effort(effort):
    found = findings(TRIPS["repeated_sets"][0], PLACED | {"effort": effort})
    assert_holds(found["repeated_sets"], "effort", "data.sets.sum")


@pytest.mark.parametrize("check", sorted(TRIPS.keys() & set(STOPS)))
def test_a_fault_stops_the_next_step_until_it_is_accepted(check):
    sets, columns, data, culprit = TRIPS[check]
    assert_holds(refusal(cpuekit.make_observations, read(sets, columns, data)), culprit, f"accept: {{{check}: your")
    survey = read(sets, columns, data | accepting(check))
    assert len(cpuekit.make_observations(survey)) == len(survey.sets)
    assert [own.level for own in data_checks(survey) if own.raised] == ["accepted"]


BOTH_GEARS = pd.concat(
    [SETS.assign(gear="otter"), SETS[20:].assign(gear="beam", catch=SETS["catch"][::-1].to_numpy()[20:])]
)
WITH_ZEROS = pd.concat([SETS.assign(species="Raja alba"), SETS.assign(species="Gadus morhua", catch=3)])
STATIONS = pd.DataFrame({"year": YEAR, "station": ROW % 40, "catch": SETS["depth"]})  # always caught
FIXED = SETS.assign(lat=43.0 + ROW % 2, lon=-61.0, month=ROW % 5 + 4).drop(columns=["haul", "time"])


@pytest.mark.parametrize(
    ("sets", "columns", "data"),
    [
        (SETS, PLACED | {"effort": "hours"}, {"keep": {"area": ["north", "middle"]}}),
        ({"file": LONG, "key": "haul"}, PLACED, {"catches": {"keep": {"species": "Raja alba"}}}),
        (WITH_ZEROS, PLACED, {"keep": {"species": "Raja alba"}}),
        (BOTH_GEARS, PLACED, {"keep": {"gear": "beam"}}),
        (
            pd.concat([STATIONS[30:].assign(when="first"), STATIONS.assign(when="second")]),
            {},
            {"keep": {"when": "first"}},
        ),
        (
            pd.concat([STATIONS[30:].assign(gear="seine"), STATIONS.assign(gear="trawl")]),
            {},
            {"keep": {"gear": "seine"}},
        ),
        (
            SETS,
            {},
            catches(LONG.replace({"Raja alba": "pinfish", "Gadus morhua": "pigfish"}), keep={"species": "pinfish"}),
        ),
        (FIXED, {"latitude": "lat", "longitude": "lon"}, {"keep": {"month": [5, 6]}}),
        (SETS.assign(target_species=np.where(ROW % 2, "tuna", "swordfish")), {}, {"keep": {"target_species": "tuna"}}),
        (SETS.assign(time=SETS["time"].str[:10], lat=43, lon=-61), PLACED, {}),  # dates with no clock
        (SETS.assign(lon=np.where(ROW % 30, 179.5, -179.5)), PLACED, {}),
        (SETS.assign(lat=np.where(ROW % 50, 41.5, 41.52), lon=-71.4), PLACED, {}),  # a second station, seldom fished
        (SETS.assign(catch=GRAMS.round(2)), {}, {}),
        (
            SETS.assign(catch=np.ceil(SETS["catch"] / 20) / np.where(YEAR > 2002, 1.202, 1)),
            {},
            {},
        ),  # calibrated already
        (SETS.assign(catch=(SETS["catch"] * 40).mask(ROW < 2, 999)), {}, {}),  # 999 among larger catches
        (EXCHANGE, {}, {}),  # partial lists that hold the species
        (SETS, {}, lengths(FISH.assign(cm=FISH["cm"].mask(IN_2003 & (FISH.index % 4 > 0), 8)))),  # a year class
        (SETS, {}, lengths(FISH.assign(cm=(FISH["cm"] * 2).mask(FISH.index < 6, 99)))),  # 99 among longer fish
        (SETS, {}, lengths(FISH[~IN_2003])),
        (SETS.assign(lat=SETS["lat"] / 10 + 43.2, lon=SETS["lon"] / 10 - 81.4), PLACED, {}),  # Lake Superior
    ],
)
def test_no_check_trips_on_a_sound_file(sets, columns, data):
    assert findings(sets, columns, data) == {}


@pytest.mark.parametrize(
    ("long", "keep"),
    [
        (LONG.assign(catch=LONG["catch"].mask(LONG["haul"] % 3 == 0, 0)), {"species": "Raja alba"}),  # light catches
        (LONG.drop(columns="haul"), {"species": "Raja alba"}),
        (LONG.drop(columns=["time", "lat", "lon"]), {"species": "Raja alba"}),
        (LONG[["year", "species", "catch"]], {"species": "Raja alba"}),
        (LONG.assign(species=np.where(RAYS, 22, 73)).rename(columns={"species": "KOD"}), {"KOD": 22}),
        (LONG.assign(id=range(len(LONG))), {"species": "Raja alba", "area": "north"}),
        (
            LONG[["year", "haul", "species", "catch"]].set_axis(["year", "V2", "V3", "catch"], axis=1),
            {"V3": "Raja alba"},
        ),
        (LONG[["year", "catch"]].assign(HAULJOIN=LONG["haul"], CODE=np.where(RAYS, 22, 73)), {"CODE": 22}),
        (LONG, {}),
        (LONG, {"species": ["Raja alba", "Gadus morhua"]}),
    ],
)
def test_a_long_table_with_no_key_is_noticed(long, keep):
    assert_holds(findings(long, data={"keep": keep})["no_zeros"], "data.sets.key", "data.catches.keep")


@pytest.mark.parametrize(
    ("one", "other", "slip"),
    [
        ("raja alba", "raja alba.", True),
        ("raja alba", "raja-alba", True),
        ("raja alba", "raja albu", True),
        ("haddock", "hadock", True),
        ("winter skate", "winter skates", True),
        ("squalus acanthias", "squalus acantias.", True),
        ("melanogrammus", "melanogramos", True),
        ("île royale", "ile royale", True),
        ("fall", "fall.", True),
        ("haddock", "hadok", False),
        ("north", "south", False),
        ("thick lipped mullet", "thin lipped mullet", False),
        ("june", "july", False),
        ("sole", "sale", False),
        ("north atlantic", "south atlantic", False),
        ("northeastern", "southeastern", False),
        ("mature male", "mature female", False),
        ("successful", "unsuccessful", False),
        ("inshore", "onshore", False),
        ("division a", "division b", False),
        ("quarter ii", "quarter iii", False),
        ("stratum 12", "stratum 13", False),
        ("neamap", "seamap", False),
        ("k-09", "k09", False),
        ("depth <50", "depth >50", False),
    ],
)
def test_what_is_a_slip_of_the_pen(one, other, slip):
    assert is_slip(one, other) == is_slip(other, one) == slip


def test_codes_of_one_width_are_never_slips():
    codes = SETS.assign(boat=np.array(["GADUM", "GADUS", "RAJAA"])[ROW % 3])
    assert findings(codes, data={"keep": {"boat": "GADUM"}}) == {}


def test_a_set_at_zero_is_left_off_the_map_and_keeps_its_catch():
    survey = read(SETS.assign(lat=SETS["lat"].mask(ROW < 20, 0), lon=SETS["lon"].mask(ROW < 20, 0)), PLACED)
    assert (len(survey.sets), list(located(survey.sets).index)) == (240, list(range(21, 241)))


def test_a_year_whose_sets_were_all_left_out_is_named():
    sets = pd.concat([SETS, SETS[:3].assign(year=2006, area=None)])
    assert_holds(
        findings(sets, factors={"area": "area"})["sets_left_out"],
        "Every set of 2006",
        "area is blank (3)",
        "Remove a factor",
    )


def test_lost_sets_that_held_the_species_are_named_even_when_they_are_few():
    rows = LONG[RAYS][::4].reset_index()
    found = findings(SETS, data=catches(rows.assign(catch=rows["catch"].mask(rows.index % 5 == 0))))
    assert_holds(found["sets_left_out"], f"{len(rows[::5])} are known to hold the species", "other_catch")


@pytest.mark.parametrize(
    ("days", "split"), [(["11-20", "12-20", "01-10", "02-10"], True), (["03-20", "04-10", "10-10", "12-20"], False)]
)
def test_a_season_split_by_new_year(days, split):
    sets = SETS.assign(date=YEAR.astype(str) + "-" + np.array(days)[ROW % 4])
    assert ("runs across New Year" in findings(sets, {"year": None, "time": "date"}).get("data_flags", "")) == split
    assert findings(sets, {"time": "date"}) == {}


def with_shares(*shares):
    """A year of 200 sets for each share of sets with catch."""
    row = np.arange(200 * len(shares))
    return pd.DataFrame({"year": 2000 + row // 200, "catch": 3.0 * (row % 200 < 200 * np.repeat(shares, 200))})


@pytest.mark.parametrize(
    ("shares", "steps"),
    [
        ((0.4, 0.5, 0.3, 0, 0, 0), ["40.0% in 2000–2002 to 0.0% in 2003–2005"]),
        ((0.4, 0.5, 0.3, 0.01), ["40.0% in 2000–2002 to 1.0% in 2003."]),
        ((0, 0, 0.5, 0.5, 0.5, 0, 0), ["0.0% in 2000 and 2001 to 50.0%", "50.0% in 2002–2004 to 0.0%"]),
        ((0.8, 0.4, 0.2, 0.1, 0.05, 0.02, 0.01, 0, 0), []),  # a collapse
        ((0.01, 0.01, 0.01, 0.6, 0.02, 0.01, 0.01, 0.5), []),  # year classes
        ((0.4, 0.4, 0.4, 0, 0.4, 0.4, 0.4), []),
        ((0, 0, 0, 0.02, 0.02, 0.02), []),  # too scarce to tell
    ],
)
def test_only_an_abrupt_and_lasting_step_is_taken_for_a_change_in_recording(shares, steps):
    found = findings(with_shares(*shares)).get("recording", "")
    assert found.count("in one step") == len(steps)
    assert_holds(found, *steps)


def test_a_survey_that_reaches_new_strata_has_not_changed_its_recording():
    sets = with_shares(0, 0, 0, 0.5, 0.5, 0.5)
    sets["zone"] = np.where(sets["catch"] > 0, "slope", "shelf")
    assert "recording" in findings(sets)
    assert findings(sets, {"stratum": "zone"}) == {}


def test_selecting_both_codes_of_a_species_cures_the_step():
    rows = LONG.assign(species=LONG["species"].mask(RAYS & (LONG["year"] > 2002), "Rostroraja alba"))
    assert "recording" in findings(SETS, data=catches(rows))
    assert findings(SETS, data=catches(rows, keep={"species": ["Raja alba", "Rostroraja alba"]})) == {}


def test_a_near_spelling_that_is_left_out_on_purpose_is_no_slip():
    sets = SETS.assign(bait=np.where(ROW % 2, "pinfish", "pinkfish"))
    assert "{not: 'pinkfish'}" in findings(sets, data={"keep": {"bait": "pinfish"}})["near_spelling"]
    assert findings(sets, data={"keep": {"bait": ["pinfish", {"not": "pinkfish"}]}}) == {}


def test_many_sets_on_land_are_named_unless_the_survey_is_inland():
    sets = SETS.assign(lon=-SETS["lon"] + 4)
    assert_holds(findings(sets, PLACED)["positions"], "On land", "other sign of", "longitude", "data.inland")
    assert findings(sets, PLACED, {"inland": True}) == {}


def test_lengths_in_inches_in_one_file_and_codes_among_lengths(tmp_path):
    odd = FISH["haul"] % 3 == 0
    files = [write(tmp_path / "a.csv", FISH[~odd]), write(tmp_path / "b.csv", FISH[odd].assign(cm=FISH["cm"] / 2.54))]
    assert_holds(findings(SETS, data=lengths(FISH, file=files))["length_units"], "b.csv are about 1/2.", "other files")
    coded = FISH.assign(cm=FISH["cm"].mask(FISH.index == 4, 999))
    assert_holds(findings(SETS, data=lengths(coded))["length_units"], "row 5", "cm: {not: [999]}")
    assert findings(SETS, data=lengths(coded, keep={"cm": {"not": [999]}})) == {}


def test_a_new_name_in_the_last_year_is_named_though_the_sets_are_few():
    rows = LONG[LONG["haul"] % 40 < 16]
    renamed = RAYS & (LONG["year"] == 2005)
    sets = SETS[SETS["haul"].isin(rows["haul"])]
    found = findings(sets, data=catches(rows.assign(species=rows["species"].mask(renamed, "Rostroraja alba"))))
    assert_holds(found["recording"], "0.0% in 2005", "'Rostroraja alba' first appears", "data.catches.keep")
    assert findings(sets, data=catches(rows[~renamed[rows.index]])) == {}


def test_a_new_name_in_the_newest_file_is_found_within_its_year(tmp_path):
    newest = LONG["haul"] > 220
    rows = LONG.assign(species=LONG["species"].mask(RAYS & newest, "Rostroraja alba"))
    files = [write(tmp_path / "old.csv", rows[~newest]), write(tmp_path / "new.csv", rows[newest])]
    found = findings({"file": files, "key": "haul"}, data={"catches": {"keep": {"species": "Raja alba"}}})
    assert_holds(found["recording"], "the newest records", "'Rostroraja alba'")
