"""One fit, then verbs: refit, compare, residuals and predict."""

import numpy as np
import pandas as pd
import pytest
from helpers import COLUMNS, assert_holds, fitted, hauls, named, refusal, simulated, standardize, write
from numpy.testing import assert_allclose
from scipy import stats

import cpuekit
from cpuekit.parameters.model import FAMILIES

SETS = simulated(years=9, per_year=60)
RESULT = standardize(SETS, ["area", "noise"], effort="hours", model={"min_gain": 3})
DEPTH = {"area": "area", "depth": {"column": "depth", "linear": True}}


def same_index(a, b):
    assert_allclose(a.index[["year", "index", "cv"]], b.index[["year", "index", "cv"]], rtol=1e-6)


def test_factors_may_be_a_list():
    listed = cpuekit.standardize(SETS, COLUMNS | {"effort": "hours"}, factors=["area", "noise"], model={"min_gain": 3})
    same_index(listed, RESULT)


@pytest.mark.parametrize("family", [name for name, family in FAMILIES.items() if family.modelled])
def test_a_refit_is_that_model_run_alone(family):
    alone = standardize(SETS, effort="hours", model=named("area", family=family))
    other = RESULT.refit(family=family)
    same_index(other, alone)
    same_index(other.refit(family="delta-lognormal"), RESULT)
    assert other.model.family == other.survey.parameters.model.family == family
    assert RESULT.model.family == "delta-lognormal"
    assert all(part.results is not None for part in other.parts.values())


def test_a_refit_changes_only_what_is_given():
    assert RESULT.refit(positive=["noise"]).terms == {
        "presence": RESULT.terms["presence"],
        "positive": ["year", "noise"],
    }
    averaged = RESULT.refit(margins="average")
    assert averaged.selection.equals(RESULT.selection)
    assert averaged.refit(family="tweedie").model.margins == "average"
    random = RESULT.refit(random="area")
    assert random.parts["positive"].formula == "year + (1 | area)"


def test_a_new_rule_of_selection_selects_again():
    assert RESULT.refit(min_gain=90).terms == {"presence": ["year"], "positive": ["year"]}
    assert RESULT.refit(positive=[]).refit(positive=None).terms == RESULT.terms


def test_keep_narrows_the_sets():
    alone = standardize(SETS[SETS["depth"] > 40], effort="hours", model=named("area"))
    same_index(RESULT.refit(keep={"depth": {"above": 40}}), alone)
    shorter = cpuekit.refit_years(RESULT, last_year=2005).refit(keep={"depth": {"above": 40}})
    assert shorter.index["year"].max() == 2005


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"famly": "tweedie"}, "Did you mean 'family'?"),
        ({"family": "gamma"}, "model.family: 'gamma' is not valid"),
        ({"positive": ["aera"]}, "Did you mean 'area'?"),
        ({"terms": ["area"]}, "has two parts"),
        ({"family": "tweedie", "presence": []}, "has one part"),
        ({"spatial": True}, "needs the position"),
    ],
)
def test_a_refit_refuses_what_a_file_would_be_refused(keys, words):
    assert_holds(refusal(RESULT.refit, **keys), words)


def test_recent_and_change_by_hand():
    years = np.arange(2000, 2009)
    base = pd.DataFrame({"year": years, "index": 1.0, "cv": 0.1})
    doubling = base.assign(index=7 * 2 ** ((years - 2000) / 8))
    last_three = base.assign(index=np.where(years > 2005, 8, 1))
    both = cpuekit.compare({"base": base, "doubling": doubling, "last three": last_three[::-1]})
    assert list(both.table.index) == ["base", "doubling", "last three"]
    assert_allclose(both.table["recent"], [1, 2 ** (3 / 8), 4])
    assert_allclose(both.table["change"], [1, 2, 8 ** (9 * 8 / 60)])
    assert list(both.table["differs"]) == [False, True, True]
    assert_allclose(both.table["median_cv"], 0.1)
    assert not cpuekit.compare({"vague": base.assign(cv=2), "doubling": doubling}).table["differs"].any()
    two_years = cpuekit.compare({"a": base[:2], "b": doubling}).table
    assert two_years["recent"].isna().all()
    assert_allclose(two_years["change"], [1, 2 ** (1 / 8)])


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (3, "neither a result nor a table"),
        (pd.DataFrame({"year": [2000]}), "needs the columns year and index"),
        (pd.DataFrame({"year": [2000, 2000], "index": 1}), "one row for each year"),
        (pd.DataFrame({"year": [1, 2], "index": 1}), "shares fewer than two years"),
        (pd.DataFrame({"year": [2000, 2001], "index": "high"}), "must be numbers"),
    ],
)
def test_what_cannot_be_compared_is_refused(other, words):
    assert_holds(refusal(cpuekit.compare, {"base": RESULT, "other": other}), "'other'", words)


def test_the_aic_is_that_of_the_recorded_catches():
    catch, effort = SETS["catch"].to_numpy(), SETS["hours"].to_numpy()
    caught = catch > 0
    presence = RESULT.parts["presence"].results
    of_presence = -2 * stats.bernoulli.logpmf(caught, presence.mu).sum() + 2 * 11

    def mean_of(result):
        return np.exp(result.parts["positive"].fit.eta) * effort[caught]

    sd = np.log(catch[caught] / mean_of(RESULT)).std()
    lognormal = stats.lognorm.logpdf(catch[caught], sd, scale=mean_of(RESULT)).sum()
    assert_allclose(RESULT.aic, of_presence - 2 * lognormal + 2 * 12)

    gamma = RESULT.refit(family="delta-gamma")
    best = max(stats.gamma.logpdf(catch[caught], a, scale=mean_of(gamma) / a).sum() for a in np.linspace(2, 6, 801))
    assert_allclose(gamma.aic, of_presence - 2 * best + 2 * 12, atol=1e-3)

    counts = RESULT.refit(family="negative-binomial")
    theta, mean = counts.fit["theta"].item(), np.exp(counts.parts["catch"].fit.eta)
    assert_allclose(counts.aic, -2 * stats.nbinom.logpmf(catch, theta, theta / (theta + mean)).sum() + 2 * 12)


def test_the_aic_ranks_presence_models_rightly_whatever_the_units():
    base = standardize(SETS, DEPTH, effort="hours", model=named("area", "depth"))
    runs = {str(terms): base.refit(presence=terms) for terms in (["area", "depth"], ["area"], [])}
    assert cpuekit.compare(runs).table["aic"].is_monotonic_increasing
    other_units = SETS.assign(hours=60 * SETS["hours"], depth=1000 * SETS["depth"])
    assert_allclose(standardize(other_units, DEPTH, effort="hours", model=named("area", "depth")).aic, base.aic)


def test_models_that_cannot_be_ranked_have_no_aic():
    runs = {
        "base": RESULT,
        "Tweedie": RESULT.refit(family="tweedie"),
        "counts": RESULT.refit(family="negative-binomial"),
        "fewer": cpuekit.refit_years(RESULT, last_year=2006),
        "random": RESULT.refit(random="area"),
        "table": RESULT.index,
    }
    table = cpuekit.compare(runs).table
    assert list(table["aic"].notna()) == [True, True, False, False, False, False]
    assert_holds(" ".join(table["note"]), "for counts", "other catches", "random terms")


@pytest.mark.parametrize("labels", [SETS.index, SETS.index[::-1] * 3, "tow " + SETS.index.astype(str)])
def test_residuals_join_to_the_users_own_rows(labels):
    tows = SETS.assign(hours=SETS["hours"].mask(SETS.index % 7 == 0)).set_axis(labels).sample(frac=1, random_state=1)
    joined = tows.join(standardize(tows, effort="hours").residuals)
    assert_allclose(joined["observed"], joined["catch"] / joined["hours"])


def test_residuals_join_to_a_file_as_pandas_reads_it(tmp_path):
    file = write(tmp_path / "tows.csv", SETS)
    joined = pd.read_csv(file).join(standardize(file, keep={"area": ["north", "south"]}).residuals)
    assert_allclose(joined["observed"], joined["catch"].mask(joined["area"] == "middle"))


def test_a_pooled_set_has_the_residual_of_its_cell():
    result = standardize(SETS, aggregate={"by": ["area"], "cpue": "total"})
    joined = SETS.join(result.residuals)
    cells = joined.groupby(["year", "area"])
    assert_allclose(joined["observed"], cells["catch"].transform("sum"))
    assert (cells["quantile"].nunique() == 1).all()


def test_repeated_labels_are_refused_rather_than_joined_wrongly():
    result = standardize(SETS.set_axis(SETS.index % 100))
    assert_holds(refusal(lambda: result.residuals), "reset_index")


@pytest.mark.parametrize(
    "model",
    [
        named("area", "depth", family="delta-gamma"),
        named("area", "depth", family="tweedie"),
        named("depth", family="delta-gamma", random=["area", "year:area"]),
        named("area:noise", family="delta-gamma"),
    ],
)
def test_the_mean_prediction_of_a_year_is_its_averaged_index(model):
    sets = SETS.assign(catch=SETS["catch"] * ((SETS["area"] != "north") | (SETS["noise"] == "a")))
    result = standardize(sets, DEPTH | {"noise": "noise"}, effort="hours", model=model | {"margins": "average"})
    means = [result.predict(sets.assign(year=year)).mean() for year in result.index["year"]]
    assert_allclose(means, result.index["index"], rtol=1e-6)
    assert_allclose(result.predict(sets), result.residuals["fitted"], rtol=1e-6)


def test_a_lognormal_prediction_by_hand():
    result = standardize(SETS, [], effort="hours")
    logs = np.log((SETS["catch"] / SETS["hours"])[SETS["catch"] > 0]).groupby(SETS["year"])
    variance = (logs.var() * (logs.size() - 1)).sum() / (logs.size() - 1).sum()
    expected = result.index["prop_pos"][2] * np.exp(logs.mean()[2002] + variance / 2)
    predicted = result.predict(pd.DataFrame({"year": [2002, None]}, ["a", "b"]))
    assert_allclose(predicted[["a", "b"]], [expected, np.nan], rtol=1e-6)


def test_new_rows_that_the_model_cannot_speak_of_are_refused():
    assert_holds(refusal(RESULT.predict, pd.DataFrame({"year": [2002], "area": "east"})), "east")
    assert_holds(refusal(RESULT.predict, pd.DataFrame({"year": [2030], "area": "north"})), "2030")
    assert_holds(refusal(RESULT.predict, pd.DataFrame({"year": [2002]})), "area")


def test_a_part_that_the_family_lacks_is_refused():
    observations = RESULT.refit(family="tweedie").observations
    message = refusal(cpuekit.fit_parts, observations, {"presence": ["area"], "positive": []})
    assert_holds(message, "no part 'presence'", "no part 'positive'", "'catch'")
    assert_holds(refusal(cpuekit.fit_parts, RESULT.observations, {"positve": ["area"]}), "no part 'positve'")


def test_terms_that_were_not_selected_are_reported_as_named():
    observations = fitted(SETS, factors={"area": "area", "noise": "noise"}).observations
    selection = cpuekit.select_terms(observations)
    parts = cpuekit.fit_parts(observations, selection.terms | {"positive": ["noise"]})
    result = cpuekit.estimate_index(observations, selection, parts)
    assert set(result.selection["part"]) == {"presence"}
    assert result.model.named_terms == {"presence": None, "positive": ["noise"]}


def test_parts_of_another_fit_are_refused():
    selection = cpuekit.select_terms(RESULT.observations)
    for other in (RESULT.refit(family="delta-gamma"), standardize(SETS)):
        assert_holds(
            refusal(cpuekit.estimate_index, RESULT.observations, selection, other.parts), "Run fit_parts again"
        )


def test_a_factor_on_the_area_swept_is_not_the_area():
    sets = SETS.assign(AREA_SWEPT=SETS["depth"] / 1000)
    swept = {"column": "AREA_SWEPT", "breaks": [0.05]}
    assert cpuekit.diagnose(standardize(sets, {"area": swept})).areas is None
    assert cpuekit.diagnose(standardize(sets, {"swept": swept, "zone": "area"})).areas.factor == "zone"


def test_one_stray_record_that_confounds_a_factor_with_year_is_named():
    sets = pd.concat([SETS, SETS[:1].assign(year=2020, area="nroth", catch=4)], ignore_index=True)
    assert_holds(refusal(standardize, sets, model=named("area")), "'nroth'", "row 541")


def test_the_verbs_work_on_a_spatial_index():
    tows = hauls()
    columns = COLUMNS | {"latitude": "lat", "longitude": "lon"}
    plain = cpuekit.standardize(tows, columns, factors=["area"], model=named("area"))
    spatial = plain.refit(spatial={"cutoff": 25}, family="delta-gamma")
    model = named("area", family="delta-gamma", spatial={"cutoff": 25})
    same_index(spatial, cpuekit.standardize(tows, columns, factors=["area"], model=model))
    same_index(spatial.refit(spatial=False), spatial.non_spatial)
    assert_allclose(spatial.predict(tows), spatial.residuals["fitted"])
    assert cpuekit.compare({"fields": spatial, "none": spatial.non_spatial}).table["aic"].notna().all()
    tows["catch"] *= 2
    assert_holds(refusal(plain.refit, spatial=True), "the data have changed")
