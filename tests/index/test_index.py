"""The index and its options: a known value, a neutral value that changes nothing, and a real one that does."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_holds, named, read, refusal, sas, simulated, standardize
from numpy.testing import assert_allclose
from scipy.special import hyp0f1

import cpuekit
from cpuekit.index.yearly import index_table
from cpuekit.models import random_terms, solver

FAMILIES = ["delta-lognormal", "delta-poisson", "delta-gamma", "negative-binomial", "tweedie"]
SETS = simulated()


def differs(a, b, column="relative"):
    return np.abs(a.index[column] / b.index[column] - 1).max() > 0.005


def test_year_only_index_matches_the_formulas_by_hand():
    caught = SETS["catch"] > 0
    logs = np.log(SETS["catch"][caught]).groupby(SETS["year"])
    p, n, m = caught.groupby(SETS["year"]).mean(), logs.size(), caught.sum() - 6
    s2 = (logs.var() * (n - 1)).sum() / m
    gc, gd = hyp0f1(m / 2, m * (s2 - s2 / n) / 4), hyp0f1(m / 2, m * (s2 - 2 * s2 / n) / 2)
    c, var_c = np.exp(logs.mean()) * gc, np.exp(2 * logs.mean()) * (gc**2 - gd)
    var_p = 480 / 474 * p * (1 - p) / 80
    r = np.corrcoef(p, np.exp(logs.mean() + s2 / n / 2))[0, 1]
    table = sas(SETS, []).index
    assert_allclose(table["index"], c * p)
    assert_allclose(table["cv_goodman"], np.sqrt(c**2 * var_p + p**2 * var_c - var_c * var_p) / (c * p))
    assert_allclose(
        table["cv"], np.sqrt(c**2 * var_p + p**2 * var_c + 2 * c * p * r * np.sqrt(var_c * var_p)) / (c * p)
    )
    assert_allclose(table["relative_ucl"], table["ucl"] / table["index"].mean())
    assert_allclose(table["nominal_cv"], SETS.groupby("year")["catch"].sem() / table["nominal"].to_numpy())


@pytest.mark.parametrize("family", FAMILIES[1:])
def test_with_year_alone_a_family_gives_the_nominal_mean_and_with_a_term_it_does_not(family):
    table = sas(SETS, [], model={"family": family}).index
    assert_allclose(table["index"], SETS.groupby("year")["catch"].mean(), rtol=1e-6)
    assert differs(sas(SETS, model=named("area", family=family)), sas(SETS, model=named("area")))


@pytest.mark.parametrize("family", FAMILIES)
def test_effort_in_minutes_and_rows_in_another_order_leave_the_relative_index(family):
    base = standardize(SETS, effort="hours", model={"family": family})
    other = standardize(
        SETS.assign(minutes=60 * SETS["hours"]).sample(frac=1, random_state=1),
        effort="minutes",
        model={"family": family},
    )
    assert_allclose(other.index[["relative", "cv"]], base.index[["relative", "cv"]], rtol=1e-4)
    assert_allclose(other.index["index"] * 60, base.index["index"], rtol=1e-4)


def test_effort_is_the_product_of_its_columns_over_the_unit():
    survey = read(SETS.assign(hooks=150), {"effort": ["hooks", "hours"]}, {"effort_unit": {"size": 50}})
    assert_allclose(survey.sets["effort"], 3 * SETS["hours"])


def test_a_flat_stock_and_a_vessel_twice_as_efficient_give_a_flat_index_once_calibrated():
    one_year = simulated(years=1)
    sets = pd.concat(one_year.assign(year=year, vessel="old" if year < 3 else "new") for year in range(1, 6))
    sets["catch"] *= np.where(sets["vessel"] == "new", 2, 1)
    assert_allclose(standardize(sets).index["relative"], np.array([1, 1, 2, 2, 2]) / 1.6)
    for calibration in ({"where": {"vessel": ["new"]}, "divide": 2}, {"where": {"vessel": ["old"]}, "multiply": 2}):
        assert_allclose(standardize(sets, calibration=[calibration]).index["relative"], 1)
    assert list(standardize(sets, calibration=[calibration]).survey.calibration["n_sets"]) == [160]


def test_margins():
    logs = SETS[SETS["catch"] > 0].assign(y=lambda d: np.log(d["catch"]))
    observed, equal = (sas(SETS, model=named("area", margins=kind)) for kind in ("observed", "equal"))
    b = observed.parts["positive"].results.params
    names = observed.parts["positive"].results.model.exog_names
    areas = (
        pd.Series(dict(zip(names, b, strict=True)))
        .reindex([f"area[{a}]" for a in ("middle", "north", "south")])
        .fillna(0)
    )
    shares = logs["area"].value_counts(normalize=True).sort_index().to_numpy()
    assert observed.parts["positive"].year_means("observed")["mean"][0] == pytest.approx(b[0] + areas @ shares)
    assert equal.parts["positive"].year_means("equal")["mean"][0] == pytest.approx(b[0] + areas.mean())
    assert differs(observed, equal, "index")
    assert_allclose(sas(SETS, [], model={"margins": "equal"}).index["index"], sas(SETS, []).index["index"])


def test_variance_and_limits_change_only_the_cv_and_the_limits():
    lo, goodman, normal = (
        sas(SETS, model=model).index for model in ({}, {"variance": "goodman"}, {"limits": "normal"})
    )
    assert_allclose(goodman["index"], lo["index"])
    assert_allclose(goodman["cv"], lo["cv_goodman"])
    assert_allclose(normal["lcl"], lo["index"] * (1 - 1.96 * lo["cv"]))
    assert_allclose(lo["ucl"], lo["index"] * np.exp(2 * lo["se_log"]))


def test_bootstrap_is_seeded_and_gives_the_standard_error_of_a_mean(capsys):
    model = {"family": "delta-gamma", "variance": "bootstrap", "resamples": 400}
    result = standardize(SETS, [], model=model)
    assert_allclose(result.index["cv"], result.index["nominal_cv"], rtol=0.12)  # three Monte Carlo standard errors
    assert_allclose(result.index["index"], result.index["nominal"])
    assert "bootstrap 400 of 400" in capsys.readouterr().err
    model["resamples"] = 30
    first, shuffled, reseeded = (
        standardize(sets, model=model, seed=seed) for sets, seed in [(SETS, 1), (SETS[::-1], 1), (SETS, 2)]
    )
    assert_allclose(shuffled.index["cv"], first.index["cv"], rtol=1e-6)
    assert differs(reseeded, first, "cv")


def test_a_year_with_no_catch_has_no_index_and_one_with_no_zeros_has_p_of_one():
    sets = SETS.assign(
        catch=np.select([SETS["year"] == 2001, SETS["year"] == 2003], [0, SETS["catch"] + 1], SETS["catch"])
    )
    sets.loc[sets["year"] == 2004, "catch"] = [7, *[0] * 79]
    table = sas(sets).index.set_index("year")
    assert table.loc[2001, ["index", "lcl", "ucl", "cv", "relative"]].isna().all()
    assert table.loc[2003, "presence"] == 1
    assert list(table["note"]) == ["", "no catch", "", "all positive, so p = 1", "one positive observation", ""]
    assert table["relative"].mean() == pytest.approx(1)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_level_with_only_zeros_changes_nothing(family):
    barren = pd.concat([SETS, SETS[:100].assign(area="barren", catch=0.0)])
    with_it, without = (sas(sets, model=named("area", family=family)).index for sets in (barren, SETS))
    assert_allclose(with_it[["index", "cv"]], without[["index", "cv"]], rtol=1e-6)


def test_with_no_zeros_the_positive_part_stands_alone():
    result = standardize(SETS[SETS["catch"] > 0])
    assert list(result.parts) == ["positive"]
    assert_allclose(result.index["index"], result.index["positive"])
    assert_allclose(result.index["cv_lo"], result.index["cv_goodman"])


@pytest.mark.parametrize("family", FAMILIES[:3])
def test_when_every_positive_set_caught_one_fish_the_index_is_the_proportion_positive(family):
    table = sas(SETS.assign(catch=np.sign(SETS["catch"])), [], model={"family": family}).index
    assert_allclose(table["index"], table["prop_pos"])
    assert_allclose(table["cv"], np.sqrt(480 / 474 * (1 - table["prop_pos"]) / table["prop_pos"] / 80), rtol=1e-6)


def test_a_negative_variance_gives_a_blank_cv_and_a_note():
    result = sas(SETS[SETS["year"] < 2003], [])
    table = index_table(
        result.observations,
        result.parts,
        result.estimates,
        pd.Series([-1.0, 4.0, 1.0]),
    )
    assert table.loc[0, ["cv", "lcl", "ucl", "se_log"]].isna().all()
    assert_holds(table["note"][0], "the variance is negative")
    assert table["cv"][1] == pytest.approx(2 / table["index"][1])


def test_cells_hold_total_catch_or_total_catch_over_total_effort():
    sets = pd.DataFrame(
        {
            "year": [1, 1, 1, 2, 2],
            "area": list("aabab"),
            "catch": [2, 4, 1, 3, 5],
            "hours": [1, 3, 1, 2, 1],
            "depth": [10, 20, 5, 7, 9],
        }
    )
    factors = {"area": "area", "depth": {"column": "depth", "linear": True}}
    for kind, cpue in [("mean", [1.5, 1, 1.5, 5]), ("total", [6, 1, 3, 5])]:
        cells = cpuekit.make_observations(
            read(sets, {"effort": "hours"}, factors=factors, aggregate={"by": ["area"], "cpue": kind})
        )
        assert list(cells.cpue) == cpue
        assert list(cells.factors["depth"]) == [15, 5, 7, 9]
    assert_holds(
        refusal(standardize, SETS, ["area", "noise"], aggregate={"by": ["area"]}),
        "'noise' varies within",
        "aggregate.by",
    )


def test_a_covariate_is_unmoved_by_its_unit_and_a_smooth_finds_a_bend():
    def fit(sets, form):
        return standardize(sets, {"depth": {"column": "depth", **form}}, model=named("depth"))

    for form in ({"linear": True}, {"smooth": 5}):
        assert_allclose(
            fit(SETS.assign(depth=3.28 * SETS["depth"] + 9), form).index["index"],
            fit(SETS, form).index["index"],
            rtol=1e-5,
        )
    assert differs(fit(SETS, {"linear": True}), standardize(SETS, []))
    bent = SETS.assign(catch=SETS["catch"] * np.exp(np.cos(SETS["depth"] / 15)))
    assert fit(bent, {"smooth": 5}).type3["df"].iloc[-1] > 3
    assert_holds(refusal(fit, SETS.assign(depth=SETS["depth"] % 3), {"smooth": 5}), "factors.depth", "has 3")


def test_a_random_term_with_no_variance_is_a_result_and_changes_nothing():
    twins = pd.concat([SETS.assign(boat="a"), SETS.assign(boat="b")])
    result = standardize(twins, ["area", "boat"], model=named("area", random=["boat"]))
    assert list(result.variance_components.query("term == 'boat'")["variance"]) == [0, 0]
    assert_allclose(
        result.index[["index", "cv"]], standardize(twins, model=named("area")).index[["index", "cv"]], rtol=1e-6
    )


def test_a_real_random_term_changes_the_index_and_is_no_candidate():
    result = standardize(SETS, model={"random": ["area"]})
    assert "area" not in set(result.selection["term"])
    assert differs(result, standardize(SETS, []))
    assert_holds(
        refusal(standardize, SETS.assign(tow=SETS.index), ["tow"], model={"random": ["tow"]}), "every observation"
    )


@pytest.mark.parametrize("cruise", [SETS["year"] - 1990, SETS["year"] // 2, SETS["area"] == "north", "only"])
def test_a_random_term_that_the_fixed_terms_hold_is_left_out(cruise):
    result = standardize(SETS.assign(cruise=cruise), ["area", "cruise"], model=named("area", random=["cruise"]))
    assert_allclose(result.index[["index", "cv"]], standardize(SETS, model=named("area")).index[["index", "cv"]])
    assert result.variance_components.empty
    assert_holds(" ".join(result.cautions["finding"]), "The random term cruise was left out")


def test_aic_and_bic_charge_for_each_variance():
    fit = standardize(SETS, ["area", "noise"], model=named(random=["area", "year:noise"])).fit
    assert_allclose(fit["aic"] - fit["neg2_res_loglik"], 6)
    assert_allclose(fit["bic"] - fit["neg2_res_loglik"], 3 * np.log(fit["n"] - 6))


@pytest.mark.parametrize("margins", ["observed", "equal", "average"])
def test_an_interaction_is_one_factor_and_replaces_its_own(margins):
    sets = SETS[(SETS["area"] != "south") | (SETS["noise"] == "a")]
    crossed = standardize(sets, ["area", "noise"], model=named("area", "area:noise", "noise : area", margins=margins))
    pasted = standardize(sets.assign(pair=sets["area"] + sets["noise"]), ["pair"], model=named("pair", margins=margins))
    assert crossed.terms == {"presence": ["year", "area:noise"], "positive": ["year", "area:noise"]}
    assert list(crossed.type3["df"]) == [5, 4, 5, 4]
    assert_allclose(crossed.index[["index", "cv"]], pasted.index[["index", "cv"]])
    assert "area:noise[north × b]" in crossed.parts["positive"].results.model.exog_names


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (named("year:area"), "Move it to model.random"),
        (named("area:depth"), "'depth' is a numeric covariate"),
        (named("area:nois"), "Did you mean 'noise'?"),
        (named("area:area"), "with itself"),
        (named("area:noise", random=["noise:area"]), "is also random"),
    ],
)
def test_an_interaction_that_cannot_be_fixed_is_refused(model, words):
    factors = {"area": "area", "noise": "noise", "depth": {"column": "depth", "linear": True}}
    assert_holds(refusal(standardize, SETS, factors, model=model), words)


def test_terms_given_in_python_are_checked_and_may_be_interactions():
    observations = cpuekit.make_observations(read(SETS, factors={"area": "area", "noise": "noise"}))
    assert cpuekit.fit_parts(observations, {"positive": ["area:noise"]})["positive"].formula == "year + area:noise"
    assert_holds(refusal(cpuekit.fit_parts, observations, {"positive": ["aera"]}), "positive:", "'area'")


@pytest.mark.parametrize(
    ("module", "limit", "model"),
    [(solver, "MOST_ITERATIONS", named("area")), (random_terms, "MOST_ROUNDS", {"random": ["area"]})],
)
def test_a_base_model_that_does_not_converge_stops(monkeypatch, module, limit, model):
    monkeypatch.setattr(module, limit, 1)
    assert_holds(refusal(standardize, SETS, model=model), "presence part", "did not converge")


def test_the_addendum_refits_the_same_terms_to_fewer_years():
    result = sas(SETS, ["area", "noise"])
    shorter = cpuekit.refit_years(result, last_year=2003)
    assert shorter.terms == result.terms
    assert_allclose(shorter.index["index"], sas(SETS.query("year <= 2003"), model=result.terms).index["index"])
    assert_holds(refusal(cpuekit.refit_years, result, last_year=2000), "addendum", "2000–2005")


def test_the_stratified_mean_by_hand():
    sets = pd.DataFrame(
        {
            "year": [1, 1, 1, 1, 2, 2],
            "stratum": list("aabbab"),
            "catch": [2, 4, 10, 20, 6, 1],
            "depth": [1, 2, 1, None, 2, 1],
        }
    )
    sets = pd.concat([sets, pd.DataFrame({"year": 3, "stratum": "b", "catch": [1, 3], "depth": 1})])
    strata = {"file": pd.DataFrame({"name": ["A", "B"], "area": [30, 10]}), "stratum": "name", "area": "area"}
    table = cpuekit.design_index(read(sets, {"stratum": "stratum"}, {"strata": strata}, factors={"depth": "depth"}))
    assert_allclose(table["mean"], [0.75 * 3 + 0.25 * 15, 0.75 * 6 + 0.25, 2])
    assert_allclose(table["se"], [np.sqrt(0.75**2 * 1 + 0.25**2 * 25), 0, 1])
    assert_allclose(table["total"], [30 * 3 + 10 * 15, 30 * 6 + 10, 10 * 2])
    assert_allclose(table["total_se"], [np.sqrt(30**2 * 1 + 10**2 * 25), 0, 10])
    assert list(table["area_sampled"]) == [1, 1, 0.25]
    assert list(table["one_set_strata"]) == [0, 2, 0]
    assert list(table["cv"].isna()) == [False, True, False]


@pytest.mark.parametrize("family", ["negative-binomial", "tweedie"])
@pytest.mark.parametrize("form", [{"linear": True}, {"smooth": 5}])
def test_a_species_of_the_shallows_can_be_fitted_in_a_survey_that_goes_far_deeper(family, form):
    rng = np.random.default_rng(0)
    sets = pd.DataFrame({"year": np.repeat([1, 2, 3], 1000), "depth": rng.lognormal(4, 1, 3000)})
    mean = sets["year"] * np.exp(4 - sets["depth"] / 8)
    sets["catch"] = rng.negative_binomial(0.3, 0.3 / (0.3 + mean))
    table = standardize(sets, {"depth": {"column": "depth", **form}}, model=named("depth", family=family)).index
    assert (np.abs(np.log(table["relative"] / [0.5, 1, 1.5])) < 2 * table["cv"]).all()
