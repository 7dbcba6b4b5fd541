"""The guesses that fill the sheet in, and the rivals that are listed beside them. The surveys are simulated."""

import numpy as np
import pandas as pd
import pytest
from helpers import hauls, write

import cpuekit
from cpuekit.survey.labels import likeness

SETS = hauls().drop(columns=["area", "depth", "hours"])
LATE = (SETS["year"] >= 2003).to_numpy()
IN_YEAR = SETS.index.to_numpy() % 40


def rng():
    return np.random.default_rng(7)


@pytest.fixture
def drafted(command, tmp_path):
    def draft(*arguments, **tables):
        files = [write(tmp_path / f"{name}.csv", table) for name, table in tables.items()]
        done = command("init", *files, *arguments, "--out", "a.yml", "--yes")
        assert done.status == 0, done.err
        parameters = cpuekit.load_parameters(tmp_path / "a.yml")
        return parameters.data, cpuekit.read_survey(parameters)

    return draft


def test_a_plain_file_has_no_rivals(drafted):
    data, survey = drafted(sets=SETS.drop(columns="haul"))
    assert (data.unconfirmed, list(survey.catch)) == ({}, list(SETS["catch"]))
    assert (data.columns.latitude, data.columns.longitude, data.columns.time) == ("lat", "lon", ["time"])


def test_a_serial_number_is_no_effort(drafted):
    hooks = rng().choice([100, 200, 300, 400], 240)
    sets = SETS.assign(effort_no=IN_YEAR + 1, hooks=hooks, catch=rng().poisson(hooks / 40) * (IN_YEAR % 4 > 0))
    data, _ = drafted(sets=sets)
    assert data.columns.effort == ["hooks"]
    assert "effort_no" not in str(data.unconfirmed)


def test_the_hooks_that_were_watched_are_found_in_the_catch_table(drafted):
    watched = np.where(LATE, 600, 120)
    rows = [
        SETS[["haul"]].assign(species=name, hooks_watched=watched, number=rng().poisson(watched * rate))
        for name, rate in [("Raja alba", 0.05), ("Gadus morhua", 0.2)]
    ]
    data, _ = drafted("--species", "Raja alba", sets=SETS.drop(columns="catch"), catches=pd.concat(rows))
    assert data.columns.catch == "number"
    assert "hooks_watched" in [*data.columns.effort, *data.unconfirmed.get("effort", [])]


def test_a_count_of_the_fish_measured_is_not_the_best_guess(drafted):
    fish = np.ceil(rng().lognormal(3 + 2 * LATE, 1.2)) * (IN_YEAR % 5 > 0)
    measured = np.minimum(fish, rng().integers(95, 105, 240))
    data, _ = drafted(sets=SETS.drop(columns="catch").assign(number=measured, weight=fish * 0.37))
    assert (data.columns.catch, data.unconfirmed["catch"]) == ("weight", ["number"])


@pytest.mark.parametrize(
    "outer",
    [(SETS["year"] % 2 == 1) & (IN_YEAR % 3 > 0), SETS["year"] % 2 == 1],
    ids=["side by side in some years", "in turn"],
)
def test_groups_with_their_own_years_and_rates_may_be_two_surveys(drafted, outer):
    catch = rng().poisson(np.where(outer, 2, 30)) * (IN_YEAR % 7 > 0)
    data, survey = drafted(sets=SETS.assign(programme=np.where(outer, "outer", "inner"), catch=catch))
    assert {"programme": ["inner"]} in data.unconfirmed["keep"]
    assert len(survey.sets) == 240


def test_groups_with_their_own_rates_are_a_factor(drafted):
    catch = rng().poisson(np.where(IN_YEAR % 2, 2, 30)) * (IN_YEAR % 7 > 0)
    data, survey = drafted(sets=SETS.assign(bottom_kind=np.where(IN_YEAR % 2, "mud", "sand"), catch=catch))
    assert (data.keep, "bottom_kind" in survey.factors) == ({}, True)


def test_whether_the_species_was_caught_is_no_factor(drafted):
    data, survey = drafted(sets=SETS.assign(seen=np.where(SETS["catch"] > 0, "ja", "nei")))
    assert (data.unconfirmed, "seen" in survey.factors) == ({}, False)


def test_a_row_for_each_fate_is_no_set(drafted):
    sets = SETS.drop(columns=["lat", "lon"]).assign(time=SETS["time"].str[:10], bare=rng().integers(20, 45, 240))
    twice = sets[LATE]
    data, survey = drafted(sets=pd.concat([sets.assign(fate="kept"), twice.assign(fate="lost", catch=1)]))
    assert list(survey.catch) == list(SETS["catch"] + LATE)
    assert [] in data.unconfirmed["key"]


def test_the_hooks_of_each_skate_are_summed(drafted):
    skates = pd.concat([SETS.assign(skate=skate, hooks=50) for skate in (1, 2, 3)]).sort_values(["haul", "skate"])
    data, survey = drafted(sets=skates)
    assert (list(survey.sets["effort"]), *data.unconfirmed) == ([150] * 240, "key")


def test_a_sets_own_date_comes_before_that_of_its_trip(drafted):
    days = pd.to_datetime(SETS["year"].astype(str) + "-05-20") + pd.to_timedelta(IN_YEAR * 2, unit="D")
    sets = SETS.drop(columns="time").assign(trip_date=SETS["year"].astype(str) + "-05-19", set_date=days)
    data, _ = drafted(sets=sets)
    assert (data.columns.time, data.unconfirmed) == (["set_date"], {"time": ["trip_date"]})


def test_the_count_of_a_length_adds_up_to_the_catch(drafted):
    caught = SETS[SETS["catch"] > 3]
    parts = {120: caught["catch"] - 3, 140: 2, 160: 1}
    lengths = pd.concat(
        caught[["haul"]].assign(n_of_that_sex=caught["catch"], length_class=length, n_in_class=count)
        for length, count in parts.items()
    )
    data, survey = drafted(sets=SETS, lengths=lengths)
    assert (data.lengths.length, data.lengths.count) == ("length_class", "n_in_class")
    assert survey.lengths["count"].sum() == caught["catch"].sum()


def test_whatever_changes_between_runs_of_years_is_a_factor(drafted):
    sets = SETS.assign(vessel=np.where(LATE, "new", "old"), zzq=np.where(SETS["year"] > 2001, "b", "a"))
    assert list(drafted(sets=sets)[1].factors) == ["vessel", "zzq"]


def test_a_factor_that_would_cost_over_a_twentieth_of_a_year_is_left_out(drafted):
    depths = pd.Series(rng().integers(10, 99, 240))
    assert list(drafted(sets=SETS.assign(depth=depths.mask(SETS.index < 3)))[1].factors) == []


def test_a_rate_proves_its_catch_and_its_effort(drafted):
    metres = rng().integers(50, 90, 240)
    data, _ = drafted(sets=SETS.assign(CPUE=100 * SETS["catch"] / metres, minutes=30 + IN_YEAR % 3, zzq=metres))
    assert (data.columns.catch, data.columns.effort, data.unconfirmed) == ("catch", ["zzq"], {})


def test_catches_that_prove_to_be_rates_take_no_effort(drafted):
    hours = rng().uniform(2, 7, 240).round(2)
    data, _ = drafted(
        "--species", "cod", sets=SETS.drop(columns="catch").assign(hours=hours, cod=SETS["catch"] / hours)
    )
    assert (data.columns.catch, data.columns.effort) == ("cod", [])


@pytest.mark.parametrize("name", ["AREA_SWEPT", "SweptArea", "area_swept_ha", "AREASWEPT", "Area_km2", "area towed"])
def test_an_area_that_is_measured_is_no_region(name):
    assert (likeness("region", name), likeness("region", "AREA")) == (0, 2)
