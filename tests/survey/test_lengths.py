"""Raised compositions and size classes, on surveys small enough to work by hand."""

import numpy as np
import pandas as pd
import pytest
from helpers import PAPER, assert_holds, audited, read, refusal
from numpy.testing import assert_allclose

from cpuekit.index.estimators import design_index
from cpuekit.survey.compositions import composition, length_bins, lengths_by_year, weighted_lengths
from cpuekit.survey.labels import size_class_words

SETS = pd.DataFrame(
    [
        (1, 2001, "a", 1, 100),  # subsampled
        (2, 2001, "a", 1, 0),
        (3, 2001, "b", 2, 4),
        (4, 2001, "b", 1, 26),  # not measured
        (5, 2002, "a", 1, 3),
        (6, 2002, "b", 1, 0),
    ],
    columns=["tow", "year", "stratum", "hours", "catch"],
)
FISH = pd.DataFrame(
    [(1, 5, 1, "F"), (1, 25, 3, "M"), (3, 20, 3, "F"), (3, 95, 1, "?"), (5, 30, 3, "F")],
    columns=["tow", "cm", "n", "sex"],
)
AREAS = {"file": pd.DataFrame({"stratum": ["a", "b"], "area": [10, 300]}), "stratum": "stratum", "area": "area"}
SEX = {"column": "sex", "female": "F", "male": "M"}


def survey_of(sets=SETS, fish=FISH, data=None, top=None, **keys):
    lengths = {"file": fish, "key": "tow", "length": "cm", "count": "n", **keys}
    return read(sets, {"effort": "hours", "stratum": "stratum"}, {"lengths": lengths, **(data or {})}, **(top or {}))


def composition_of(survey):
    fish = weighted_lengths(survey)
    return composition(fish, length_bins(fish, survey.parameters.data.lengths.bins))


def test_lengths_are_raised_to_the_catch_the_effort_and_the_area():
    survey = survey_of(data={"strata": AREAS}, sex=SEX, bins={"from": 10, "to": 30, "by": 10})
    table = composition_of(survey)
    assert table[["year", "sex", "length", "n_sets"]].to_numpy().tolist() == [
        [2001, "female", 10, 2],
        [2001, "female", 20, 2],
        [2001, "male", 20, 2],
        [2001, "unsexed", 30, 2],
        [2002, "female", 30, 1],
    ]
    weights = np.array([25 * 10 / 2, 3 / 2 * 300 / 2, 75 * 10 / 2, 1 / 2 * 300 / 2])
    assert_allclose(table["proportion"], [*weights / 800, 1])
    first = lengths_by_year(weighted_lengths(survey)).iloc[0]
    assert first[["n_fish", "mean", "prop_female"]].tolist() == pytest.approx(
        [8, weights @ [5, 20, 25, 95] / 800, 350 / 725]
    )
    assert audited(survey, "note", "'?' counted as unsexed", "lengths") == {2001: 1}


def test_counts_that_were_raised_already_are_not_raised_twice():
    raised = FISH.assign(n=[25, 75, 3, 1, 3])
    assert_allclose(composition_of(survey_of(fish=raised))["proportion"], composition_of(survey_of())["proportion"])


def test_with_a_catch_in_weight_the_counts_stay_as_they_are_and_a_size_class_is_refused():
    kg = {"paper": PAPER | {"catch_unit": "kg"}}
    assert survey_of(top=kg).lengths["number"].tolist() == FISH["n"].tolist()
    assert_holds(refusal(survey_of, top=kg, size_class={"below": 22}), "size_class", "catch_unit")
    assert_holds(refusal(survey_of, SETS.assign(catch=SETS["catch"] / 3), size_class={"min": 9}), "exports.units")


@pytest.mark.parametrize(
    ("catch_unit", "units", "divisor", "counted", "stated"),
    [
        (None, None, 1, True, None),
        (None, None, 3, False, None),
        ("sharks", None, 3, True, "numbers"),
        ("kg", None, 1, False, "biomass"),
        ("1000 t", None, 1, False, "biomass"),
        ("Pounds, dressed", None, 1, False, "biomass"),
        ("boxes", None, 1, True, None),
        ("toneladas", None, 1, False, "biomass"),
        ("fish over 2 kg", None, 1, True, "numbers"),
        ("kg", "numbers", 3, True, "numbers"),
        (None, "biomass", 1, False, "biomass"),
    ],
)
def test_whether_the_catch_is_in_numbers(catch_unit, units, divisor, counted, stated):
    sets = SETS.assign(catch=SETS["catch"] / divisor)
    survey = read(sets, paper=PAPER | {"catch_unit": catch_unit}, exports={"units": units})
    assert (survey.counted, survey.units) == (counted, stated)


def test_a_size_class_takes_each_sets_share_or_else_its_years():
    survey = survey_of(size_class={"min": 20, "max": 30, "label": "age 1"}, label="fork length (cm)")
    assert_allclose(survey.catch, [75, 0, 3, 26 * 78 / 104, 3, 0])
    assert survey.counted
    assert audited(survey, "note", "given its year's share") == {2001: 1}
    assert size_class_words(survey.parameters) == "age 1; fork length at least 20 and at most 30 cm"
    assert survey.lengths["number"].tolist() == [25, 75, 3, 1, 3]


def test_a_size_class_follows_the_calibration_and_reaches_the_design_based_index():
    data = {"strata": AREAS, "calibration": [{"where": {"tow": 1}, "divide": 2}]}
    sets = SETS.assign(boat=["x", "x", None, "y", "x", "y"])  # the third is in the design-based index alone
    survey = survey_of(sets, data=data, top={"factors": {"boat": "boat"}}, size_class={"min": 20, "max": 30})
    assert design_index(survey)["total"][0] == pytest.approx(10 * 37.5 / 2 + 300 * (3 / 2 + 26 * 40.5 / 54) / 2)
    assert audited(survey, "left out", "its set was left out", "lengths") == {2001: 2}


def test_a_year_with_catch_and_no_lengths_does_not_pass_for_an_empty_one():
    later = pd.DataFrame([(7, 2003, "a", 1, 8), (8, 2003, "a", 1, 0), (9, 2004, "a", 1, 0)], columns=SETS.columns)
    survey = survey_of(pd.concat([SETS, later]), size_class={"min": 20})
    assert sorted(survey.sets["year"].unique()) == [2001, 2002, 2004]
    assert audited(survey, "left out", "no lengths") == {2003: 2}


def test_lengths_of_an_empty_set_are_flagged_and_add_nothing():
    survey = survey_of(fish=pd.concat([FISH, FISH.head(1).assign(tow=2)]))
    assert audited(survey, "flag", "catch is 0", "lengths") == {2001: 1}
    pd.testing.assert_frame_equal(composition_of(survey), composition_of(survey_of()))


@pytest.mark.parametrize(
    ("lengths", "width"),
    [
        (np.arange(19, 112), 5),
        (np.arange(5, 13), 1),
        (np.arange(41, 163) / 100, 0.05),
        (np.arange(100, 900, 10), 50),
        (np.r_[np.tile(np.arange(20, 60), 100), 9999], 2),
        ([33], 2),
    ],
)
def test_the_default_bins_are_round_and_no_finer_than_the_lengths(lengths, width):
    edges = length_bins(pd.DataFrame({"year": 2000, "length": lengths, "count": 1.0}), None)
    assert 15 <= len(edges) <= 30
    assert_allclose(np.diff(edges), width)
    assert edges[0] <= min(lengths) <= np.quantile(lengths, 0.99) < edges[-1] + width


def test_a_length_on_an_edge_falls_in_the_bin_above_whatever_the_rounding():
    survey = survey_of(fish=FISH.assign(cm=[0.3, 0.3, 0.3, 0.3, 0.7]), bins={"from": 0.1, "to": 0.9, "by": 0.1})
    assert composition_of(survey)["length"].tolist() == [0.3, 0.7]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"bins": {"from": 20, "to": 95, "by": 10}}, "lower edge of the last bin"),
        ({"bins": {"from": 20, "to": 10, "by": 10}}, "from below to"),
        ({"bins": {"form": 20, "to": 30, "by": 10}}, "Did you mean 'from'"),
        ({"sex": {"column": "sex"}}, "female: 2"),
        ({"sex": SEX | {"male": 1}}, "data.lengths.sex.male asks for '1'"),
        ({"sex": SEX | {"male": ["M", "F"]}}, "both female and male"),
        ({"sex": SEX | {"column": "sx"}}, "data.lengths.sex"),
        ({"size_class": {"min": 600}}, "the lengths run from 5 to 95"),
        ({"size_class": {"label": "small"}}, "a range takes"),
    ],
)
def test_bad_keys_are_refused_with_their_cure(keys, words):
    assert_holds(refusal(survey_of, **keys), words)


CATCHES = SETS[SETS["catch"] > 0][["tow", "catch"]].assign(species="hake")
HAKE = {"catches": {"file": CATCHES, "key": "tow", "keep": {"species": "hake"}}}


def test_the_selector_of_the_catches_picks_the_lengths_unless_they_have_their_own():
    fish = pd.concat([FISH.assign(species="hake"), FISH.assign(species="cod", cm=70)])
    survey = survey_of(fish=fish, data=HAKE)
    assert list(survey.lengths["length"]) == list(FISH["cm"])
    assert audited(survey, "left out", "species: hake", "lengths") == {2001: 4, 2002: 1}
    assert set(survey_of(fish=fish, data=HAKE, keep={"species": "cod"}).lengths["length"]) == {70}
    assert_holds(refusal(survey_of, fish=fish.replace("hake", "HKE"), data=HAKE), "'HKE'", "data.lengths.keep")


def test_each_category_is_raised_to_its_own_catch():
    rows = [(1, "small", 90), (1, "large", 10), (3, "small", 20), (3, "large", 4), (5, "small", 3)]
    catches = {"catches": {"file": pd.DataFrame(rows, columns=["tow", "grade", "catch"]), "key": "tow"}}
    rows = [(1, "small", 10, 2), (1, "small", 30, 1), (1, "LARGE", 50, 5), (3, "large", 60, 1), (5, "small", 10, 1)]
    fish = pd.DataFrame(rows, columns=["tow", "grade", "cm", "n"])
    survey = survey_of(fish=fish, data=catches, category="grade", size_class={"below": 20})
    assert_allclose(survey.lengths["number"], [60, 30, 10, 4, 3])
    # Tow 3's small fish were not measured, and take the share of the year's other small ones.
    assert_allclose(survey.catch, [60, 0, 20 * 2 / 3, 0, 3, 0])


def test_the_count_beside_a_weight_raises_the_lengths():
    sets = SETS.assign(kg=[10.5, 0, 2.5, 2.5, 1.5, 0], catch=[100, 0, np.nan, 30, 3, 0])
    lengths = {"lengths": {"file": FISH, "key": "tow", "length": "cm", "count": "n"}}
    halved = {"calibration": {"where": {"tow": 5}, "divide": 2}}
    survey = read(sets, {"catch": "kg", "other_catch": "catch"}, lengths | halved)
    assert survey.lengths_raised
    assert_allclose(survey.lengths["number"], [25, 75, 25 * 3 / 4, 25 / 4, 1.5])
