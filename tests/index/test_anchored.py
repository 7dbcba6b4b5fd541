"""The default index: what it equals, what it corrects, and when it stops."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import SAS, assert_holds, fitted, named, refusal, settings, simulated, standardize, write
from numpy.testing import assert_allclose
from scipy.special import expit

import cpuekit
from cpuekit.index.refit import require_fittable
from cpuekit.parameters.model import FAMILIES

SETS = simulated(seed=5, years=8, trend=0)
YEAR = SETS["year"]
AREAS = pd.DataFrame({"name": ["north", "middle", "south"], "km2": [1, 3, 8]})
STRATA = {"strata": {"file": AREAS, "stratum": "name", "area": "km2"}}
MODELS = [name for name, family in FAMILIES.items() if family.modelled]
REPLACED = SETS.assign(vessel=np.where(YEAR < 2004, "old", "new"))


def stratified(sets, **top):
    return fitted(sets, {"stratum": "area"}, STRATA, **top)


def last_over_first(result):
    index = result.index["index"]
    return index[-3:].mean() / index[:3].mean()


@pytest.mark.parametrize("family", MODELS)
def test_with_year_and_stratum_it_is_the_stratified_mean(family):
    means = SETS.groupby(["year", "area"])["catch"].mean().unstack()
    expected = means[AREAS["name"]] @ AREAS["km2"].to_numpy() / 12
    assert_allclose(stratified(SETS, model={"family": family}).index["index"], expected)


@pytest.mark.parametrize("family", MODELS)
def test_with_year_alone_it_is_total_catch_over_total_effort(family):
    totals = SETS.groupby("year")[["catch", "hours"]].sum()
    index = standardize(SETS, [], "hours", model={"family": family}).index
    assert_allclose(index["index"], totals["catch"] / totals["hours"])
    assert index[["cv_lo", "cv_goodman"]].isna().all(axis=None)


def test_the_index_and_its_cv_follow_the_formulas_by_hand():
    sets = SETS.assign(cpue=SETS["catch"] / SETS["hours"], caught=1 * (SETS["catch"] > 0))
    presence = smf.glm("caught ~ C(year) + area + depth", sets, family=sm.families.Binomial()).fit()
    positive = smf.ols("np.log(cpue) ~ C(year) + area + depth", sets[sets["caught"] == 1]).fit()
    index, own = [], []
    for year, rows in sets.groupby("year"):
        f = presence.predict(sets.assign(year=year)) * np.exp(positive.predict(sets.assign(year=year)))
        ratio = rows["catch"].sum() / (rows["hours"] @ f[rows.index])
        index.append(f.mean() * ratio)
        own.append(np.linalg.norm(rows["catch"] - rows["hours"] * ratio * f[rows.index]) / rows["catch"].sum())
    result = standardize(SETS, {"area": "area", "depth": {"column": "depth", "linear": True}}, "hours")
    floor = result.refit(margins="average").index["cv"]
    floor *= max(1, np.linalg.norm(own) / np.linalg.norm(floor))
    assert_allclose(result.index["index"], index, rtol=1e-6)
    assert_allclose(result.index["cv"], np.maximum(own, floor), rtol=1e-6)


def test_a_stock_that_gathers_into_patches_stays_level():
    spread = np.repeat(np.linspace(0.3, 1.3, 8), 2000)
    rng = np.random.default_rng(0)
    sets = pd.DataFrame({"year": np.repeat(range(2000, 2008), 2000), "catch": rng.lognormal(-(spread**2) / 2, spread)})
    assert last_over_first(standardize(sets, [])) == pytest.approx(1, abs=0.06)
    assert last_over_first(standardize(sets, [], model=SAS)) < 0.65


def test_the_stratum_is_a_term_without_being_declared():
    sets = simulated(years=8, per_year=1500, trend=0)
    sets = sets[(sets["area"] == "south") == (sets.index % 10 < sets["year"] - 1999)]  # the tows move south
    assert last_over_first(fitted(sets)) > 1.5
    result = fitted(sets, {"stratum": "area"})
    assert all("stratum" in terms for terms in result.terms.values())
    assert last_over_first(result) == pytest.approx(1, abs=0.12)


def test_which_place_is_a_term():
    columns = {"stratum": "area", "station": "noise"}
    assert fitted(SETS, columns, template="fixed_station").other_terms == ["station"]
    assert fitted(SETS, columns).other_terms == ["stratum"]
    assert fitted(SETS, columns, factors={"zone": "AREA"}).other_terms == ["zone"]
    assert fitted(SETS, columns, model=named()).other_terms == []
    assert fitted(SETS, columns, model=named("stratum")).other_terms == ["stratum"]
    assert fitted(SETS, columns, model={"min_gain": 1}).other_terms == []
    assert fitted(SETS, columns, model=SAS).other_terms == []


def test_cells_may_not_pool_the_strata_unsaid():
    message = refusal(fitted, SETS, {"stratum": "area"}, factors=["noise"], aggregate={"by": ["noise"]})
    assert_holds(message, "'stratum' varies within", "Add it to aggregate.by")
    assert fitted(SETS, {"stratum": "area"}, aggregate={"by": ["stratum"]}).index["n_obs"].max() == 3


def test_every_factor_enters_unless_selection_is_asked_for():
    result = standardize(SETS, ["noise", "area"])
    assert result.other_terms == ["area", "noise"]  # by what they explain
    assert result.selection.query("chosen").groupby("part").size().tolist() == [4, 4]
    for model in [{"min_gain": 1}, {"alpha": 0.01}, {"margins": "average", "min_gain": 1}, SAS]:
        assert standardize(SETS, ["noise", "area"], model=model).other_terms == ["area"]


def test_a_refit_to_least_squares_means_says_that_its_terms_were_not_selected():
    other = standardize(SETS, ["noise", "area"]).refit(margins="observed")
    assert (other.model.presence, len(other.selection)) == (["area", "noise"], 0)


def test_a_factor_that_decides_every_outcome_is_still_a_term():
    sets = SETS.assign(catch=np.where(SETS["area"] == "south", 6.0, 0))
    assert_allclose(standardize(sets).index["index"], 6 * (SETS["area"] == "south").mean())


def test_a_year_that_always_caught_puts_no_fish_on_poor_ground_that_it_missed():
    rich = pd.DataFrame({"year": np.repeat(range(2000, 2004), 10), "area": "north", "catch": [0, *[10] * 9] * 4})
    rich.loc[30, "catch"] = 10
    poor = pd.DataFrame({"year": np.repeat(range(2000, 2003), 10), "area": "south", "catch": [10, *[0] * 9] * 3})
    index = stratified(pd.concat([rich, poor], ignore_index=True)).index["index"]
    assert_allclose(index, np.array([1, 1, 1, 10 / 9]) * (9 + 8 * 1) / 9)


@pytest.mark.parametrize("model", [{}, {"min_gain": 1}, {"margins": "average"}, {"presence": []}])
def test_a_vessel_that_replaced_another_stops_the_run_with_its_cures(model):
    message = refusal(standardize, REPLACED, ["area", "vessel"], model=model)
    assert_holds(message, "factors.vessel", "'old' in 2000–2003", "'new' in 2004–2007", "multiply: 1", "data.years")


def test_check_stops_there_too(tmp_path):
    file = write(tmp_path / "a.yml", settings(str(write(tmp_path / "a.csv", REPLACED)), factors=["vessel"]))
    observations = cpuekit.make_observations(cpuekit.read_survey(cpuekit.load_parameters(file)))
    assert_holds(refusal(require_fittable, observations), "data.calibration")


@pytest.mark.parametrize(
    "calibration",
    [
        {"where": {"vessel": "new"}, "multiply": 1},
        {"where": {"VESSEL": "new"}, "applied": True},
        {"where": {"year": {"min": 2004}}, "multiply": 1},
    ],
)
def test_a_calibration_stands_in_for_it(calibration):
    result = standardize(REPLACED, ["area", "vessel"], calibration=[calibration])
    assert_allclose(result.index["index"], standardize(SETS).index["index"])
    assert result.selection.query("term == 'vessel'")["refused"].tolist() == ["confounded"] * 2
    assert_holds(cpuekit.paper.selection(result).html, "Vessel was left out of the model", "the calibration stands in")
    assert_holds(result.caveats.set_index("caveat")["finding"]["confounding"], "rests on the calibration")


def test_every_vessel_but_one_needs_its_calibration_or_a_group():
    phased = np.where(SETS.index % 5 < YEAR - 2000, "b", "a")
    sets = SETS.assign(vessel=np.where(YEAR >= 2006, "c", phased))
    sets["catch"] *= sets["vessel"].map({"a": 1, "b": 3, "c": 6})
    of_c = {"where": {"vessel": "c"}, "divide": 2}
    assert_holds(refusal(standardize, sets, ["vessel"], calibration=[of_c]), "'a' and 'b' have sets with none")
    both = standardize(sets, ["vessel"], calibration=[of_c, {"where": {"vessel": "a"}, "multiply": 3}])
    assert_allclose(both.index["index"], 3 * standardize(SETS, []).index["index"])
    groups = {"vessel": {"column": "vessel", "groups": {"a": "a", "b": ["b", "c"]}}}
    merged = standardize(sets, groups, calibration=[of_c])
    assert last_over_first(merged) == pytest.approx(last_over_first(both), rel=0.2)


def test_a_calibration_of_only_some_of_a_vessels_years_is_not_enough():
    half = [{"where": {"vessel": "new", "year": {"max": 2005}}, "divide": 2}]
    assert_holds(refusal(standardize, REPLACED, ["vessel"], calibration=half), "have sets with none")


def test_a_missed_stratum_counts_by_its_area():
    sets = SETS[(YEAR != 2003) | (SETS["area"] != "north")]
    vast = {"strata": STRATA["strata"] | {"file": AREAS.assign(km2=[40, 3, 2])}}
    years = [
        own.caveats.set_index("caveat")["years"]["coverage"]
        for own in (stratified(sets), fitted(sets, {"stratum": "area"}, vast))
    ]
    assert years == ["", "2003"]


def test_a_calibration_of_other_years_does_not():
    other = [{"where": {"year": {"min": 2006}}, "divide": 2}]
    assert_holds(refusal(standardize, REPLACED, ["vessel"], calibration=other), "confounded with year")


def test_each_kind_of_confounding_gets_its_own_cure():
    trips = SETS.assign(trip=SETS.index // 20, warmth=YEAR % 3 + 0.5)
    assert_holds(refusal(standardize, trips, ["trip"]), "model.random")
    assert_holds(refusal(standardize, trips, {"warmth": {"column": "warmth", "linear": True}}), "hardly varies within")
    renamed = SETS.assign(area=SETS["area"] + np.where(YEAR < 2004, "", " II"))
    assert_holds(refusal(fitted, renamed, {"stratum": "area"}), "one code in all years", "stratified-mean")
    code = (YEAR >= 2004) + SETS.index % 2
    both = SETS.assign(boat=code, net=SETS.index % 2)
    linear = {name: {"column": name, "linear": True} for name in ("boat", "net")}
    assert_holds(refusal(standardize, both, linear), "together with 'boat'")


def scarce():
    """The only catches of 2007 are in a stratum that has none in any other year."""
    return SETS.assign(catch=SETS["catch"] * ((YEAR == 2007) == (SETS["area"] == "north")))


def test_a_scarce_species_loses_the_term_in_one_part_and_keeps_its_index():
    result = stratified(scarce())
    assert "stratum" not in result.terms["positive"]
    assert_allclose(result.index["index"], cpuekit.design_index(result.survey)["mean"])
    assert_holds(cpuekit.paper.selection(result).html, "Stratum was left out of the positive part")


def test_a_shorter_series_of_it_does_not_stop_either():
    sets = scarce()
    sets.loc[(YEAR == 2000) & (sets["area"] == "north"), "catch"] = SETS["catch"]
    result = stratified(sets)
    assert "stratum" in result.terms["positive"]
    assert_allclose(cpuekit.refit_years(result, first_year=2001).index["index"], result.index["index"][1:])


def test_one_fish_a_year_is_enough():
    sets = SETS.assign(catch=np.where(SETS.index % 80 == 7, 1.0 + YEAR % 2, 0))
    result = stratified(sets)
    assert_allclose(result.index["index"], cpuekit.design_index(result.survey)["mean"])
    assert (result.index["cv"] > 0.9).all()
    assert_holds(refusal(result.refit, margins="average"), "no error of its own")


def trips(seed):
    """A flat stock, fished by 25 trips a year that differ much, and that move to the rich area."""
    rng = np.random.default_rng(seed)
    sets = pd.DataFrame({"year": np.repeat(range(2001, 2011), 150), "trip": np.repeat(range(250), 6)})
    sets["rich"] = rng.random(1500) < np.interp(sets["year"], [2001, 2010], [0.2, 0.8])
    level = sets["rich"] + rng.normal(0, 0.8, 250)[sets["trip"]]
    return sets.assign(catch=(rng.random(1500) < expit(level - 0.3)) * rng.lognormal(level, 0.7))


def test_trips_are_part_of_their_years_abundance_and_of_its_error():
    level = np.random.default_rng(0).normal(0, 0.8, (100_000, 1)) + [0, 1]
    truth = np.mean(expit(level - 0.3) * np.exp(level + 0.7**2 / 2))
    runs = pd.concat(standardize(trips(seed), ["rich", "trip"], model={"random": ["trip"]}).index for seed in range(30))
    by_year = runs.groupby("year")["index"].mean() / truth
    assert by_year.mean() == pytest.approx(1, abs=0.06)
    assert by_year[-3:].mean() / by_year[:3].mean() == pytest.approx(1, abs=0.15)
    assert ((runs["lcl"] < truth) & (truth < runs["ucl"])).mean() >= 0.9


def test_a_crossing_with_year_leaves_the_stratified_mean_as_it_is():
    result = stratified(SETS, model={"random": ["year:stratum"]})
    assert_allclose(result.index["index"], cpuekit.design_index(result.survey)["mean"])


def test_the_bootstrap_anchors_each_resample():
    sets = SETS.assign(catch=SETS["catch"].mask(SETS.index == 3, 3000))
    table = standardize(sets, model={"variance": "bootstrap", "resamples": 200}).index
    assert table["cv"][0] == pytest.approx(table["cv_formula"][0], rel=0.15)
    assert table["cv"][0] > 3 * table["cv"][1:].max()


def test_its_caveats_are_not_of_the_method_and_one_large_catch_raises_one():
    big = SETS.index[(YEAR == 2003) & (SETS["area"] == "south")][0]
    sets = SETS.assign(catch=SETS["catch"].mask(SETS.index == big, 2500))
    result = stratified(sets)
    caveats = result.caveats.set_index("caveat")
    assert not {"family", "margins", "design"} & set(caveats.index)
    fall = 1 - stratified(sets.drop(big)).index["index"][3] / result.index["index"][3]
    assert caveats["years"]["one_set"] == "2003"
    assert_holds(caveats["finding"]["one_set"], f"2003 would be {fall:.0%} lower")
    assert not stratified(SETS).caveats["raised"].any()


def test_the_models_own_index_is_drawn_beside_it():
    result = stratified(SETS[(YEAR != 2005) | (SETS["area"] != "north")])
    own = result.alternatives.series.query("run == 'average margins'")["index"]
    assert_allclose(own, result.refit(margins="average").index["index"])
    words = cpuekit.paper.other_indices(result).html
    assert_holds(words, "own index differs most in", "The stratified mean equals it in every year but 2005")


def test_an_averaged_index_with_no_areas_is_measured_against_the_anchored_one():
    result = standardize(SETS, model={"margins": "average"})
    expected = cpuekit.compare({"base": result, "other": standardize(SETS)}).table["change"]["other"]
    assert result.caveats.set_index("caveat")["change"]["margins"] == pytest.approx(expected)


def test_a_scarce_species_can_be_refitted_from_one_part_to_two():
    one_part = stratified(scarce(), model={"family": "tweedie"})
    assert "stratum" in one_part.terms["catch"]
    assert "stratum" not in one_part.refit(family="delta-gamma").terms["positive"]
