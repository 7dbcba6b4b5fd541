import numpy as np
import pandas as pd
import pytest
from helpers import fitted, named, simulated, standardize
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import cpuekit
from cpuekit.index import refit
from cpuekit.index.diagnostics.influence import annual_influence, step_indices
from cpuekit.index.diagnostics.residuals import expected_zeros, proportions_positive, quantile_residuals
from cpuekit.index.diagnostics.stability import retrospective, sensitivity

SETS = simulated(years=8)
RESULT = standardize(SETS, ["area", "noise"], model=named("area", "noise"))


def drawn_from(family):
    rng = np.random.default_rng(5)
    sets = simulated(years=5, per_year=600)
    mean, n = np.exp(1.8 + (sets["area"] == "south") - 0.1 * (sets["year"] - 2000)).to_numpy(), len(sets)
    present = rng.random(n) < expit(np.log(mean) - 1.5)
    draws = {
        "delta-lognormal": present * rng.lognormal(np.log(mean), 1.2),
        "delta-gamma": present * rng.gamma(0.7, mean),
        "delta-poisson": present * rng.poisson(3 * mean),
        "negative-binomial": rng.negative_binomial(0.8, 0.8 / (0.8 + mean)),
        "tweedie": rng.gamma(rng.poisson(mean**0.5 / 1.5), 1.5 * mean**0.5),
    }
    return sets.assign(catch=draws[family])


@pytest.mark.parametrize(
    ("true", "wrong"),
    [
        ("delta-lognormal", "delta-gamma"),
        ("delta-gamma", "delta-lognormal"),
        ("delta-poisson", "negative-binomial"),
        ("negative-binomial", "delta-poisson"),
        ("tweedie", "delta-lognormal"),
    ],
)
def test_quantile_residuals_are_uniform_under_the_true_model_only(true, wrong):
    def p_uniform(family):
        residuals = quantile_residuals(standardize(drawn_from(true), model=named("area", family=family)))
        return stats.kstest(stats.norm.cdf(residuals), "uniform").pvalue

    assert p_uniform(true) > 0.05
    assert p_uniform(wrong) < 0.001


def test_expected_zeros():
    assert_allclose(expected_zeros(RESULT)["expected"], (SETS["catch"] == 0).groupby(SETS["year"]).sum())
    result = standardize(SETS, [], model={"family": "negative-binomial"})
    theta, mean = result.fit["theta"].item(), result.index["index"]
    assert_allclose(expected_zeros(result)["expected"], 80 * stats.nbinom.pmf(0, theta, theta / (theta + mean)))
    areas = proportions_positive(standardize(SETS, model=named())).query("factor == 'area'")
    assert_allclose(areas["observed"], (SETS["catch"] > 0).groupby(SETS["area"]).mean())
    assert np.ptp(areas["predicted"]) < 0.05 < np.ptp(areas["observed"])


def test_influence_by_hand():
    # Area b doubles the catch, and its share of the sets goes from a quarter to three quarters.
    sets = pd.DataFrame({"year": np.repeat([1, 2], 8), "area": list("aaaaaabbaabbbbbb")})
    sets["catch"] = np.where(sets["area"] == "b", 2, 1) * np.tile([1.0, 3.0], 8)
    table = annual_influence(standardize(sets, model=named("area")))
    assert_allclose(table["influence"], [2**-0.25, 2**0.25])
    assert_allclose(table["overall"], 2**0.25 - 1)


def test_steps_run_from_year_alone_to_the_final_model():
    steps = dict(list(step_indices(RESULT).groupby("model", sort=False)["relative"]))
    assert list(steps) == ["year", "year + area", "year + area + noise"]
    assert_allclose(steps["year"], standardize(SETS, []).index["relative"])
    assert_allclose(steps["year + area"], standardize(SETS, model=named("area")).index["relative"])


def test_mohns_rho_by_hand():
    base, differences = RESULT.index["index"], []
    for peel in range(1, 6):
        short = standardize(SETS[SETS["year"] <= 2007 - peel], ["area", "noise"], model=RESULT.terms).index["index"]
        differences.append(short.iloc[-1] / short[:3].mean() / (base[7 - peel] / base[:3].mean()) - 1)
    summary = retrospective(RESULT).summary
    assert_allclose(summary["difference"], differences, atol=1e-8)
    assert_allclose(summary["mohns_rho"], np.mean(differences), atol=1e-8)
    assert_allclose(
        retrospective(standardize(SETS, [], model={"family": "delta-gamma"})).summary["mohns_rho"], 0, atol=1e-8
    )


def test_a_peel_that_cannot_be_fitted_is_marked_and_counted():
    boat = np.where(SETS["year"] >= 2006, SETS["noise"], np.where(SETS["year"] < 2002, "a", "b"))
    runs = retrospective(standardize(SETS.assign(boat=boat), ["boat"], model=named("boat")))
    assert runs.failed == 4
    assert set(runs.series["peel"]) == {0, 1}
    assert runs.summary["difference"].count() == 1


def test_each_sensitivity_run_is_that_model_run_alone():
    series = sensitivity(RESULT, with_bootstrap=False).series
    changes = {
        "base": {},
        "delta-Poisson": {"family": "delta-poisson"},
        "delta-gamma": {"family": "delta-gamma"},
        "negative binomial": {"family": "negative-binomial"},
        "Tweedie": {"family": "tweedie"},
        "average margins": {"margins": "average"},
        "observed margins": {"margins": "observed"},
        "equal margins": {"margins": "equal"},
    }
    assert list(series["run"].unique()) == list(changes)
    for run, change in changes.items():
        alone = standardize(SETS, ["area", "noise"], model=named("area", "noise", **change)).index
        assert_allclose(series[series["run"] == run][["index", "cv"]], alone[["index", "cv"]], rtol=1e-6)


def test_the_bootstrap_joins_the_sensitivity_runs_when_asked():
    found = cpuekit.diagnose(fitted(SETS, appendix={"bootstrap": True}, model={"resamples": 20}))
    assert "bootstrap variance" in set(found.sensitivity.series["run"])


@pytest.mark.parametrize("part", ["steps", "influence", "residuals", "retrospective", "sensitivity"])
def test_each_part_of_the_appendix_can_be_switched_off(part):
    found = cpuekit.diagnose(fitted(SETS, factors={"area": "area"}, appendix={part: False}))
    assert {name for name, value in vars(found).items() if value is None} - {"spatial", "areas"} == {part}
    assert (found.areas is None) == (part == "influence")


def test_refits_are_skipped_on_large_data_unless_asked_for(monkeypatch):
    monkeypatch.setattr(refit, "MOST_OBSERVATIONS", 100)
    found = cpuekit.diagnose(fitted(SETS, appendix={"steps": True}))
    assert found.too_slow == ["retrospective", "sensitivity"]
    assert found.steps is not None
    assert "retrospective analysis and sensitivity runs" in cpuekit.paper.skipped(found).html
