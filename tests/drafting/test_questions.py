"""Names rank, values decide, and the effect on the series decides whether to ask. The surveys are simulated."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_holds, hauls, write

import cpuekit
from cpuekit.survey.labels import likeness

SETS = hauls().drop(columns=["area", "depth", "hours"])
LATE = (SETS["year"] >= 2003).to_numpy()
IN_YEAR = SETS.index.to_numpy() % 40


def rng():
    return np.random.default_rng(7)


@pytest.fixture(params=["named", "renamed"])
def drafted(request, command, tmp_path):
    """Drafts from the tables as they are, or shuffled and with names that mean nothing. Gives the names back."""

    def draft(*arguments, **tables):
        names = dict.fromkeys(name for table in tables.values() for name in table)
        aliases = {name: f"zq{place}z" for place, name in enumerate(names)} if request.param == "renamed" else {}
        for file, table in tables.items():
            own = table.sample(frac=1, random_state=0) if aliases else table
            write(tmp_path / f"{file}.csv", own.rename(columns=aliases))
        done = command("init", *(f"{file}.csv" for file in tables), *arguments, "--out", "a.yml")
        assert done.status == 0, done.err
        text = (tmp_path / "a.yml").read_text(encoding="utf-8")
        for name, alias in aliases.items():
            text = text.replace(alias, name)
        for file, table in tables.items():
            write(tmp_path / f"{file}.csv", table)
        parameters = cpuekit.load_parameters(write(tmp_path / "a.yml", text))
        assert len(parameters.data.unconfirmed) <= 4
        assert all(len(others) <= 6 for others in parameters.data.unconfirmed.values())
        return parameters.data, cpuekit.read_survey(parameters)

    return draft


def test_a_plain_file_raises_no_question(drafted):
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


def test_a_weight_that_gives_the_same_series_raises_no_question(drafted):
    data, _ = drafted(sets=SETS.assign(weight=SETS["catch"] * 0.37))
    assert (data.columns.catch, data.unconfirmed) == ("catch", {})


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


def test_groups_in_the_same_mix_each_year_are_only_a_factor(drafted):
    catch = rng().poisson(np.where(IN_YEAR % 2, 2, 30)) * (IN_YEAR % 7 > 0)
    data, survey = drafted(sets=SETS.assign(bottom_kind=np.where(IN_YEAR % 2, "mud", "sand"), catch=catch))
    assert (data.unconfirmed, "bottom_kind" in survey.factors) == ({}, True)


def test_whether_the_species_was_caught_is_no_factor(drafted):
    data, survey = drafted(sets=SETS.assign(seen=np.where(SETS["catch"] > 0, "ja", "nei")))
    assert (data.unconfirmed, "seen" in survey.factors) == ({}, False)


def test_a_row_for_each_fate_is_no_set(drafted):
    sets = SETS.drop(columns=["lat", "lon"]).assign(time=SETS["time"].str[:10], bare=rng().integers(20, 45, 240))
    twice = sets[LATE]
    data, survey = drafted(sets=pd.concat([sets.assign(fate="kept"), twice.assign(fate="lost", catch=1)]))
    assert list(survey.catch) == list(SETS["catch"] + LATE)
    assert [] in data.unconfirmed["key"]


def test_the_hooks_of_each_skate_are_summed(command, tmp_path):
    skates = pd.concat([SETS.assign(skate=skate, hooks=50) for skate in (1, 2, 3)]).sort_values(["haul", "skate"])
    command("init", write(tmp_path / "a.csv", skates))
    parameters = cpuekit.load_parameters(tmp_path / "a.yml")
    assert (list(cpuekit.read_survey(parameters).sets["effort"]), *parameters.data.unconfirmed) == ([150] * 240, "key")


def test_a_sets_own_date_comes_before_that_of_its_trip(drafted):
    days = pd.to_datetime(SETS["year"].astype(str) + "-05-20") + pd.to_timedelta(IN_YEAR * 2, unit="D")
    sets = SETS.drop(columns="time").assign(trip_date=SETS["year"].astype(str) + "-05-19", set_date=days)
    data, _ = drafted(sets=sets)
    assert (data.columns.time, data.unconfirmed) == (["set_date"], {"time": ["trip_date"]})


def test_whole_degrees_give_way_to_decimal_ones(drafted):
    whole = pd.DataFrame({"start_lat": SETS["lat"] // 1, "start_lon": -SETS["lon"] // 1})
    data, _ = drafted(sets=whole.join(SETS.rename(columns={"lat": "bredd", "lon": "lengd"})))
    assert (data.columns.latitude, data.columns.longitude) == ("bredd", "lengd")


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


def test_vessel_and_gear_are_factors_and_no_questions(command, tmp_path):
    sets = SETS.assign(vessel=np.where(LATE, "new", "old"), gear=np.where(SETS["year"] > 2001, "b", "a"))
    command("init", write(tmp_path / "a.csv", sets.assign(catch=SETS["catch"] * np.where(LATE, 5, 1))))
    parameters = cpuekit.load_parameters(tmp_path / "a.yml")
    assert (list(parameters.factors), parameters.data.unconfirmed) == (["vessel", "gear"], {})


def test_a_factor_that_would_cost_a_year_is_only_offered(command, tmp_path):
    depths = pd.Series(rng().integers(10, 99, 240)).mask(SETS.index < 12)
    command("init", write(tmp_path / "a.csv", SETS.assign(depth=depths)))
    assert_holds((tmp_path / "a.yml").read_text(), "# depth: {column: depth", "would leave out the 12 sets")


def test_check_ends_with_the_question_until_its_line_is_deleted(command, tmp_path):
    command("init", write(tmp_path / "a.csv", SETS.assign(weight=SETS["catch"] * np.where(LATE, 0.9, 0.3))))
    done = command("check", "a.yml")
    assert done.status == 0
    assert_holds(done.out, "a: 1 open question.")
    assert_holds(done.out.splitlines()[-1], "Open question (catch)", "'weight'")
    write(tmp_path / "a.yml", (tmp_path / "a.yml").read_text(encoding="utf-8").replace("    catch: [weight]\n", ""))
    assert_holds(command("check", "a.yml").out.splitlines()[-1], "a: no problems.")


@pytest.mark.parametrize("name", ["AREA_SWEPT", "SweptArea", "area_swept_ha", "AREASWEPT", "Area_km2", "area towed"])
def test_an_area_that_is_measured_is_no_region(name):
    assert (likeness("region", name), likeness("region", "AREA")) == (0, 2)
