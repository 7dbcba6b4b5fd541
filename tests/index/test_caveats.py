"""Each caveat: a survey that has the fault, how far it moves the index, and a survey that does not."""

import numpy as np
import pandas as pd
import pytest
from helpers import SAS, assert_holds, fitted, hauls, named, refusal, sas, simulated, standardize
from numpy.testing import assert_allclose

import cpuekit
from cpuekit.findings import told_caveats
from cpuekit.index import refit
from cpuekit.index.compare import measured
from cpuekit.words import higher_or_lower

SETS = simulated(seed=3, years=12, trend=0)
YEAR = SETS["year"]
LATE = YEAR >= 2008
STRATA = {
    "strata": {
        "file": pd.DataFrame({"name": ["north", "middle", "south"], "km2": [5, 3, 2]}),
        "stratum": "name",
        "area": "km2",
    }
}
DEPTH = {"depth": {"column": "depth", "breaks": [60]}}
BIG = SETS.index[(YEAR == 2005) & (SETS["catch"] > 0)][0]
ONE_TOW = SETS.assign(catch=SETS["catch"].mask(SETS.index == BIG, 20_000))
# In the last years the fish gather: every fourth catch is 40 times as large.
PATCHY = SETS.assign(catch=SETS["catch"] * np.where(LATE & (SETS.index % 4 == 0), 40, 1))


def caveats(result):
    return result.caveats.set_index("caveat")


def told(result):
    return list(told_caveats(result.caveats)["caveat"])


def stratified(sets, **top):
    return fitted(sets, {"stratum": "area", "effort": "hours"}, STRATA, factors={"area": "area"}, **top)


def test_a_sound_survey_has_a_row_for_each_doubt_and_raises_none():
    table = caveats(stratified(SETS, model=SAS))
    assert {"family", "margins", "design", "confounding", "coverage", "one_set", "imprecise"} <= set(table.index)
    assert list(table["raised"].unique()) == [False]
    assert "margins" not in caveats(stratified(SETS, model={"margins": "average"})).index


@pytest.mark.parametrize("appendix", [{}, False])
def test_each_shift_is_that_of_the_other_index_and_the_largest_leads(appendix):
    result = stratified(PATCHY, model=SAS, appendix=appendix)
    others = {"family": result.refit(family="delta-gamma"), "design": cpuekit.design_index(result.survey)}
    expected = cpuekit.compare({"base": result, **others}).table
    table = caveats(result)
    assert_allclose(table.loc[list(others), ["recent", "change"]], expected.loc[list(others), ["recent", "change"]])
    first, second = expected["change"].sort_values(ascending=False).index[:2]
    assert list(table.index[:2]) == [first, second]
    assert table["told_with"][second] == first
    assert told(result) == [first]
    assert_holds(
        table["finding"][first],
        "disagrees",
        "the last four years",
        f"{table['recent'][first]:.1f} times as high",
        "same way",
    )


def test_a_large_shift_within_the_error_is_not_raised():
    sets = simulated(seed=0, years=6, per_year=10, trend=0)
    sets.loc[sets["catch"][sets["year"] == 2005].idxmax(), "catch"] *= 2.5
    line = caveats(sas(sets, [])).loc["family"]
    assert abs(np.log(line["change"])) > np.log(1.5)
    assert not line["raised"]
    assert_holds(line["finding"], "within the error")


def test_a_change_in_rounding_is_named_as_the_cause():
    rng = np.random.default_rng(0)
    weight = SETS["catch"] * rng.lognormal(-3, 2, len(SETS))
    sets = SETS.assign(catch=np.where(LATE, np.ceil(weight * 1000) / 1000, np.ceil(weight)))
    assert_holds(caveats(sas(sets))["finding"]["family"], "rounded to 1 in 2000–2007")


def test_one_set_is_measured_by_the_whole_index_without_it():
    model = named("area", family="delta-gamma")
    result = sas(ONE_TOW, model=model)
    ratio = sas(ONE_TOW.drop(BIG), model=model).index["index"] / result.index["index"]
    fall = 1 - ratio[5] / ratio.drop(5).median()
    line = caveats(result).loc["one_set"]
    assert line["years"] == "2005"
    assert_holds(line["finding"], "96% of the year's catch", f"2005 would be {fall:.0%} lower")
    assert_holds(line["next_step"], f"row {BIG + 1}", "20,000")
    assert list(result.caveats["caveat"][result.caveats["years"] != ""]) == ["one_set"]
    assert not caveats(sas(ONE_TOW))["raised"]["one_set"]  # the lognormal hardly notices it


def test_a_tiny_catch_is_not_called_large_and_its_presence_counts():
    sets = SETS.assign(catch=SETS["catch"].mask((YEAR == 2005) & (SETS.index > BIG + 8), 0))
    sets.loc[BIG, "catch"] = 1e-4
    result = sas(sets, [])
    ratio = sas(sets.drop(BIG), []).index["index"] / result.index["index"]
    line = result.cautions.set_index("check").loc["one_set"]
    assert_holds(line["finding"], "a small catch", higher_or_lower(ratio[5] / ratio.drop(5).median()))
    assert "large" not in line["finding"] + line["next_step"]


def test_coverage_weighs_a_missed_place_by_its_catch_and_not_by_its_sets():
    result = standardize(
        SETS[((YEAR != 2003) | (SETS["area"] != "south")) & ((YEAR != 2007) | (SETS["area"] != "north"))]
    )
    line = caveats(result).loc["coverage"]
    assert line["years"] == "2003"  # the south has a fifth of the sets, and the north half
    assert_holds(line["finding"], "area south")


def test_halves_fished_in_turn_are_found_from_positions_alone():
    rng = np.random.default_rng(0)
    sets = SETS.assign(x=rng.uniform(0, 50, len(SETS)), y=rng.uniform(0, 100, len(SETS)))
    assert not caveats(fitted(sets, {"x": "x", "y": "y"}))["raised"]["coverage"]
    sets["y"] += 100 * (YEAR % 2)
    line = caveats(fitted(sets, {"x": "x", "y": "y"})).loc["coverage"]
    assert len(line["years"].split()) == 12
    assert_holds(line["next_step"], "yearly: walk")


def test_stations_drawn_at_random_are_not_missed():
    sets = SETS.assign(station=np.random.default_rng(0).integers(0, 900, len(SETS)))
    assert "coverage" not in caveats(fitted(sets, {"station": "station"})).index


@pytest.mark.parametrize(("deeper", "when"), [(5 * (YEAR - 2000), "from 2000 to 2011"), (45 * LATE, "from 2008 on")])
def test_drift_is_measured_by_a_smooth_of_what_drifted(deeper, when):
    depth = SETS["depth"] + deeper
    sets = SETS.assign(depth=depth, catch=SETS["catch"] * np.exp(depth / 50))
    result = standardize(sets, DEPTH, model=named())
    other = standardize(sets, {"depth": {"column": "depth", "smooth": 4}}, model=named("depth"))
    line = caveats(result).loc["drift"]
    assert line["raised"]
    assert_allclose(line["change"], cpuekit.compare({"a": result, "b": other}).table["change"]["b"])
    assert_holds(line["finding"], "The mean depth rose by", when)
    assert_holds(result.survey_changes["change"].item(), when, "does not allow")
    assert not caveats(other)["raised"]["drift"]


def test_drift_that_does_not_affect_the_catch_is_no_caveat():
    sets = SETS.assign(depth=np.random.default_rng(0).normal(50 + 45 * LATE, 20))
    result = standardize(sets, DEPTH, model=named())
    assert_holds(caveats(result)["finding"]["drift"], "The mean depth rose")
    assert told(result) == []


@pytest.mark.parametrize("shared", [0, 4])
def test_a_vessel_that_was_left_out_is_raised_whatever_the_shift(shared):
    old = ~LATE | SETS.index.isin(SETS.index[LATE & (SETS["catch"] > 0)][:shared])
    result = standardize(SETS.assign(vessel=np.where(old, "Alba", "Brava")), ["area", "vessel"], model=named("area"))
    assert told(result) == ["confounding"]
    assert_holds(caveats(result)["finding"]["confounding"], "B in 2008–2011", "tell the vessel from a change")
    assert list(result.survey_changes["year"]) == [2008]


def test_a_term_that_few_sets_tell_from_year_is_measured_without_it():
    linking = SETS.index[(YEAR == 2007) & (SETS["catch"] > 0)][:5]
    new = LATE | SETS.index.isin(linking)
    sets = SETS.assign(net=np.where(new, "b", "a"), catch=SETS["catch"].mask(SETS.index.isin(linking), 2000))
    result = standardize(sets, ["net"], model={"presence": [], "positive": ["net"]})
    line = caveats(result).loc["confounding"]
    assert line["raised"]
    assert_allclose(line["change"], cpuekit.compare({"a": result, "b": standardize(sets, [])}).table["change"]["b"])


def test_imprecise_years_and_an_unusable_index():
    thin = SETS.assign(catch=SETS["catch"] * ((YEAR != 2005) | (SETS.index == BIG)) * (YEAR != 2009))
    line = caveats(standardize(thin)).loc["imprecise"]
    assert line["years"] == "2005 2009"
    assert "unusable" not in line["finding"]
    rng = np.random.default_rng(0)
    wild = SETS.assign(catch=(SETS.index % 20 == 0) * rng.lognormal(0, 3.5, len(SETS)))
    assert_holds(standardize(wild, []).caveats["finding"][0], "unusable")


def test_a_fault_in_the_data_is_no_caveat_but_a_stop():
    sets = PATCHY.assign(catch=PATCHY["catch"] * ((YEAR > 2003) | (PATCHY.index % 80 == 1)))
    assert "Stopped by the check recording" in refusal(stratified, sets)


def test_what_was_not_tried_is_never_called_harmless(monkeypatch):
    monkeypatch.setattr(refit, "MOST_OBSERVATIONS", 100)
    table = caveats(stratified(ONE_TOW, model={"family": "delta-gamma", **SAS}))
    assert set(table.index[table["raised"].isna()]) == {"family", "one_set"}
    assert_holds(table["finding"]["family"], "not tried")
    assert table["recent"][["margins", "design"]].notna().all()
    assert caveats(stratified(ONE_TOW, model=SAS, appendix=True))["raised"].notna().all()


def test_steps_in_effort_and_strata_are_dated():
    sets = SETS.assign(hours=SETS["hours"].mask(LATE, 5.0))[(YEAR < 2006) | (SETS["area"] != "middle")]
    changes = stratified(sets).survey_changes
    assert list(changes["year"]) == [2006, 2008]
    assert_holds(
        " ".join(changes["change"]), "Stratum middle was not sampled from 2006 on", "5.0 times as large in 2008–2011"
    )
    assert stratified(SETS).survey_changes.empty


@pytest.mark.parametrize("refits", [True, False])
def test_a_spatial_index_weighs_its_family_its_mesh_and_its_smoothing_over_years(refits):
    sets = hauls()
    sets["catch"] *= np.where(sets["year"] == 2005, 1.8, 1)
    model = named(family="delta-gamma", spatial={"cutoff": 25, "yearly": "walk", "year_effects": False})
    result = fitted(sets, {"latitude": "lat", "longitude": "lon"}, model=model, appendix="auto" if refits else False)
    table = caveats(result)
    assert not {"margins", "drift", "confounding"} & set(table.index)
    assert list(table["raised"][["family", "mesh", "year_effects"]].notna()) == [refits] * 3
    if refits:
        other = result.refit(spatial={"cutoff": 25, "yearly": "walk"})
        expected = cpuekit.compare({"base": result, "other": other}).table.loc["other"]
        assert_allclose(table.loc["year_effects", "change"], expected["change"], rtol=0.01)


def test_a_gap_that_opens_at_a_change_of_effort_and_closes_again_is_a_step():
    years = np.arange(2000, 2021)
    base = pd.DataFrame({"year": years, "index": 1.0, "cv": 0.1})
    other = base.assign(index=np.where((years >= 2008) & (years < 2013), 1.6, 1))
    assert not measured({"base": base, "other": other}).table.loc["other", "differs"]
    shift = measured({"base": base, "other": other}, [2008, 2016]).table.loc["other"]
    assert (shift["step"], shift["step_year"], shift["differs"]) == (pytest.approx(1.6), 2008, True)


def test_a_result_knows_the_years_in_which_its_survey_changed():
    sets = simulated(years=9).assign(hours=lambda own: np.where(own["year"].between(2003, 2005), 2, 1))
    sets["vessel"] = np.where((sets["year"] > 2006) & (sets.index % 2 == 0), "new", "old")
    assert standardize(sets, ["vessel"], "hours").step_years == [2003, 2006, 2007]


def test_better_boats_that_enter_later_raise_the_random_caveat():
    rng = np.random.default_rng(0)
    boat = np.repeat(np.arange(60), 6)
    year = 2000 + (boat // 4 + rng.integers(-1, 2, len(boat))).clip(0, 14)
    sets = pd.DataFrame({"year": year, "boat": boat, "catch": rng.lognormal(boat / 30, 0.3)})
    caveat = caveats(standardize(sets, ["boat"], model=named(random=["boat"]))).loc["random"]
    assert caveat["raised"]
    assert caveat["change"] < 1 / 1.5


@pytest.mark.parametrize("name", ["vessel", "plattform", "observer"])
def test_confounding_does_not_depend_on_the_name_of_the_factor(name):
    sets = simulated().assign(**{name: lambda own: np.where(own["year"] < 2003, "a", "b")})
    assert f"cannot tell the {name}" in caveats(sas(sets, ["area", name])).loc["confounding", "finding"]


def test_every_station_that_was_missed_is_counted():
    sets = pd.DataFrame({"year": np.repeat(np.arange(2000, 2006), 30), "station": np.tile(np.arange(30), 6)})
    sets["catch"] = (sets["station"] % 2) * (1 + sets.index % 7)
    result = fitted(sets[(sets["year"] != 2003) | (sets["station"] >= 20)], {"station": "station"})
    assert "In 2003 the survey missed 20 stations" in caveats(result).loc["coverage", "finding"]


def test_bands_do_not_allow_for_a_drift_within_them():
    depth = np.random.default_rng(0).uniform(0, 20, len(SETS)) + 30 * LATE + 100 * (SETS.index % 50 == 0)
    sets = SETS.assign(depth=depth, catch=SETS["catch"] * np.exp(depth % 100 / 30))
    wide, narrow = (standardize(sets, {"depth": {"column": "depth", "breaks": at}}) for at in ([90], [10, 40, 90]))
    assert "does not allow" in wide.survey_changes["change"].item()
    assert "smooth: 4 in place of its bands" in caveats(wide)["next_step"]["drift"]
    assert "allows for this" in narrow.survey_changes["change"].item()
