"""The stratified mean as the index, its regions, and calibrations by length and with an error."""

import numpy as np
import pandas as pd
import pytest
from helpers import SAS, assert_holds, audited, files_of_result, fitted, read, refusal, simulated, standardize, words_of
from numpy.testing import assert_allclose

import cpuekit
from cpuekit import paper

MEAN = {"family": "stratified-mean"}
TOWS = pd.DataFrame(
    {
        "year": [1] * 5 + [2] * 5 + [3] * 5,
        "area": list("aabbb") * 3,
        "catch": [2, 6, 0, 3, 0, 0, 0, 0, 0, 0, 1, 3, 4, 4, 10],
    }
).assign(year=lambda tows: tows["year"] + 2000)
AREAS = pd.DataFrame({"name": ["a", "b"], "km2": [10, 30], "zone": ["bay", "shelf"]})
STRATA = {"strata": {"file": AREAS, "stratum": "name", "area": "km2", "region": "zone"}}


def mean_of(sets, data=None, **top):
    return fitted(sets, {"stratum": "area"}, STRATA | (data or {}), **{"model": MEAN} | top)


def test_the_mean_its_cv_and_its_total_by_hand():
    index = mean_of(TOWS).index
    assert_allclose(index["index"], [1.75, np.nan, 5])
    assert_allclose(index["total"], [70, np.nan, 200])
    assert index["cv"][0] == pytest.approx(np.sqrt(0.25**2 * 8 / 2 + 0.75**2 * 3 / 3) / 1.75)
    assert index["note"][1] == "no catch"


def test_with_no_areas_there_is_one_stratum():
    sets = simulated()
    index = standardize(sets, effort="hours", model=MEAN).index
    rates = (sets["catch"] / sets["hours"]).groupby(sets["year"])
    assert_allclose(index[["index", "cv"]], np.c_[rates.mean(), rates.sem() / rates.mean()])


def test_factors_only_describe_the_survey():
    sets = TOWS.assign(depth=[np.nan, *range(14)], boat=np.where(TOWS["year"] < 2003, "old", "new"))
    factors = {"depth": {"column": "depth", "breaks": [5]}, "boat": "boat"}
    result = mean_of(sets, factors=factors)
    assert_allclose(result.index["index"], mean_of(TOWS).index["index"])
    assert audited(result.survey, "note", "depth is blank: kept") == {2001: 1}
    assert result.caveats.set_index("caveat")["raised"]["confounding"]
    assert list(result.alternatives.table.index) == ["base", "anchored"]
    assert_holds(refusal(lambda: result.residuals), "has no model")


def test_a_vessel_that_bends_the_mean_raises_a_caveat():
    sets = simulated(years=9, per_year=200, trend=0)
    sets["vessel"] = np.where(sets.index % 10 <= sets["year"] - 2000, "new", "old")
    sets["catch"] *= np.where(sets["vessel"] == "new", 4, 1)
    result = standardize(sets, ["vessel"], model=MEAN)
    line = result.caveats.set_index("caveat").loc["confounding"]
    assert line["raised"]
    assert_holds(line["finding"], "does not allow for vessel", "The anchored index")


def test_the_anchored_index_beside_it_has_the_stratum_even_with_no_areas():
    sets = simulated().query("year != 2003 or area != 'south'")
    beside = fitted(sets, {"stratum": "area"}, model=MEAN).alternatives.series.query("run != 'base'")
    assert_allclose(beside["index"], fitted(sets, {"stratum": "area"}).index["index"])


def test_a_refit_to_the_mean_takes_back_the_sets_that_lacked_a_factor():
    sets = simulated()
    sets.loc[::7, "noise"] = None
    refitted = standardize(sets, ["noise"], model=SAS).refit(**MEAN)
    assert_allclose(refitted.index["index"], sets.groupby("year")["catch"].mean())


@pytest.mark.parametrize(
    "keys", [{"presence": []}, {"margins": "observed"}, {"min_gain": 1}, {"variance": "bootstrap"}, {"spatial": True}]
)
def test_a_key_of_a_model_is_refused(keys):
    assert_holds(refusal(mean_of, TOWS, model=MEAN | keys), f"model.{next(iter(keys))}")


@pytest.mark.parametrize("model", [MEAN, {}])
def test_each_region_has_its_stratified_mean(model):
    result = mean_of(TOWS, model=model)
    regions = result.regions.set_index(["region", "year"])
    assert_allclose(regions["index"], [4, np.nan, 2, 1, np.nan, 6])
    assert_allclose(regions["total"].groupby("year").sum(min_count=1), [70, np.nan, 200])
    assert "tables/regions.csv" in files_of_result(result).files
    assert ("exports/regions/bay/bam.txt" in files_of_result(result).files) == (model == MEAN)


def test_a_stratum_in_two_regions_is_refused():
    twice = {"strata": STRATA["strata"] | {"file": pd.concat([AREAS, AREAS[:1].assign(zone="shelf")])}}
    assert_holds(refusal(mean_of, TOWS, twice), "two areas or regions")


@pytest.mark.parametrize("model", [MEAN, {}, SAS])
def test_a_calibrations_error_joins_the_cv_by_its_share_of_the_catch(model):
    sets = simulated()
    sets["boat"] = np.where((sets["year"] > 2003) | ((sets["year"] == 2003) & (sets["noise"] == "a")), "new", "old")
    exact, rough = (
        standardize(sets, model=model, calibration=[{"where": {"boat": "new"}, "divide": 2, "cv": cv}])
        for cv in (None, 0.3)
    )
    catch = sets["catch"] / np.where(sets["boat"] == "new", 2, 1)
    share = (catch * (sets["boat"] == "new")).groupby(sets["year"]).sum() / catch.groupby(sets["year"]).sum()
    assert_allclose(rough.index["index"], exact.index["index"])
    assert_allclose(rough.index["cv"], np.hypot(exact.index["cv"], 0.3 * share.to_numpy()))
    assert_holds(words_of(paper.data_methods(rough.survey).html), "a CV of 0.3", "They share this error")


def test_with_areas_that_share_is_of_the_index():
    result = mean_of(TOWS, {"calibration": [{"where": {"area": "b"}, "applied": True, "cv": 0.5}]})
    assert result.index["cv"][0] == pytest.approx(np.hypot(mean_of(TOWS).index["cv"][0], 0.5 * 0.75 / 1.75))


def test_a_calibration_that_is_applied_already_adds_only_its_error():
    result = mean_of(TOWS, {"calibration": [{"where": {"year": 2003}, "applied": True, "cv": 0.2}]})
    plain = mean_of(TOWS).index
    assert_allclose(result.index["index"], plain["index"])
    assert_allclose(result.index["cv"], np.hypot(plain["cv"], [0, 0, 0.2]))
    assert_allclose(cpuekit.design_index(result.survey)["cv"], result.index["cv"])


HAULS = pd.DataFrame(
    {
        "haul": range(6),
        "year": [2001] * 2 + [2002] * 4,
        "boat": ["old"] * 3 + ["new"] * 3,
        "catch": [8, 0, 7, 40, 12, 0],
    }
)
FISH = pd.DataFrame({"haul": [0, 3, 3, 3], "cm": [10, 10, 30, 80], "n": [1, 2, 1, 1]})
FACTORS = pd.DataFrame({"cm": [40, 20], "rho": [2, 4]})


def by_length(factors=FACTORS, operation="divide", fish=FISH, hauls=HAULS, lengths=None, **top):
    table = {"file": factors, "length": "cm", "factor": "rho"}
    data = {
        "lengths": {"file": fish, "key": "haul", "length": "cm", "count": "n", **(lengths or {})},
        "calibration": [{"where": {"boat": "new"}, operation: table}],
    }
    return read(hauls, data=data, **top)


def test_each_length_takes_its_own_factor_and_an_unmeasured_set_its_years_share():
    survey = by_length()
    corrected = [20 / 4, 10 / 3, 10 / 2]  # level below 20 cm and above 40, and on the line between
    assert_allclose(survey.catch, [8, 0, 7, sum(corrected), 12 * sum(corrected) / 40, 0])
    assert_allclose(survey.lengths["number"], [8, *corrected])
    assert audited(survey, "note", "share after calibration by length") == {2002: 1}
    assert by_length(operation="multiply").catch.iloc[3] == pytest.approx(20 * 4 + 10 * 3 + 10 * 2)


def test_a_size_class_is_cut_from_the_calibrated_lengths():
    fish = pd.concat([FISH, pd.DataFrame({"haul": [0, 2], "cm": 50, "n": 1})])
    survey = by_length(fish=fish, lengths={"size_class": {"min": 25}})
    assert_allclose(survey.catch, [4, 0, 7, 10 / 3 + 5, 12 * (10 / 3 + 5) / 40, 0])


def test_a_year_with_nothing_to_calibrate_it_by_is_left_out_whole():
    later = pd.DataFrame({"haul": [6, 7], "year": 2003, "boat": "new", "catch": [5, 0]})
    survey = by_length(hauls=pd.concat([HAULS, later], ignore_index=True))
    assert set(survey.sets["year"]) == {2001, 2002}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"factors": FACTORS.assign(rho=[2, 0])}, "a factor that is blank or 0"),
        ({"factors": FACTORS.assign(cm=20)}, "a length with two factors"),
        ({"factors": FACTORS.assign(cm=[400, 10])}, "in the unit that is reported"),
        ({"fish": FISH.assign(cm=FISH["cm"] * 10)}, "in the unit that is reported"),
        ({"hauls": HAULS.assign(catch=HAULS["catch"] / 7)}, "this catch is a weight"),
    ],
)
def test_a_calibration_by_length_that_cannot_be_right_is_refused(keys, words):
    assert_holds(refusal(by_length, **keys), words)


def test_it_needs_lengths():
    calibration = [{"where": {"boat": "new"}, "divide": {"file": FACTORS, "length": "cm", "factor": "rho"}}]
    assert_holds(refusal(read, HAULS, data={"calibration": calibration}), "Add data.lengths")
