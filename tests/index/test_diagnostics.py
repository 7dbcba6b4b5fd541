import numpy as np
import pandas as pd
import pytest
from helpers import SAS, files_of_result, fitted, named, simulated, standardize
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import cpuekit
from cpuekit.index import other_ways, refit
from cpuekit.index.diagnostics import annual_influence
from cpuekit.index.other_ways import peel_differences
from cpuekit.index.residuals import expected_zeros, proportions_positive, quantile_residuals
from cpuekit.parameters.validate import migrate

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
    steps = dict(list(cpuekit.diagnose(RESULT).steps.series.groupby("run", sort=False)["index"]))
    assert list(steps) == ["base", "nominal", "year", "year + area"]
    assert_allclose(steps["year"], standardize(SETS, []).index["index"])
    assert_allclose(steps["year + area"], standardize(SETS, model=named("area")).index["index"])


def test_mohns_rho_by_hand():
    base, differences = RESULT.index["index"], []
    for peel in range(1, 6):
        short = standardize(SETS[SETS["year"] <= 2007 - peel], ["area", "noise"], model=RESULT.terms).index["index"]
        differences.append(short.iloc[-1] / short[:3].mean() / (base[7 - peel] / base[:3].mean()) - 1)
    assert_allclose(peel_differences(cpuekit.diagnose(RESULT).retrospective), differences, atol=1e-8)
    by_year_alone = standardize(SETS, [], model={"family": "delta-gamma"})
    assert_allclose(peel_differences(cpuekit.diagnose(by_year_alone).retrospective), 0, atol=1e-8)


def test_a_peel_that_cannot_be_fitted_is_marked_and_counted():
    boat = np.where(SETS["year"] >= 2006, SETS["noise"], np.where(SETS["year"] < 2002, "a", "b"))
    result = standardize(SETS.assign(boat=boat), ["boat"], model=named("boat"))
    assert [bool(way.why_not) for way in result.ways("peel")] == [False, True, True, True, True]
    assert list(cpuekit.diagnose(result).retrospective.table.index) == ["base", "to 2006"]


def test_each_sensitivity_run_is_that_model_run_alone():
    series = cpuekit.diagnose(RESULT).sensitivity.series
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


def test_nothing_is_fitted_twice(monkeypatch):
    """The addendum is the first peel, and the caveats share the family and the margins with the sensitivity runs."""
    fits = []

    def counted_refit(base, changes, observations=None):
        fits.append(repr((sorted(changes.items()), observations and len(observations))))
        return refit.refit(base, changes, observations)

    monkeypatch.setattr(other_ways, "refit", counted_refit)
    result = fitted(SETS, factors=["area"], model=SAS, addendum={"last_year": 2006})
    diagnostics = cpuekit.diagnose(result)
    for section in (cpuekit.paper.summary, cpuekit.paper.other_indices, cpuekit.paper.addendum, files_of_result):
        section(result)
    cpuekit.paper.report_card(result, diagnostics)
    assert len(fits) == len(set(fits)) == 4 + 3 + 1 + 1 + 5  # families, margins, variances, steps and peels


def test_the_appendix_is_one_switch():
    found = cpuekit.diagnose(result := fitted(SETS, factors={"area": "area"}, appendix=False))
    assert (found.influence, found.areas, found.dependence) == (None, None, None)
    assert list(result.alternatives.table.index) == ["base", "average margins"]  # which the paper itself draws


@pytest.mark.parametrize(
    ("old", "switch"),
    [
        ({"steps": False, "bootstrap": True}, "auto"),
        ({"sensitivity": True, "residuals": False}, True),
        (dict.fromkeys(["steps", "influence", "residuals", "retrospective", "sensitivity", "bootstrap"], False), False),
    ],
)
def test_the_switches_of_earlier_releases_become_that_one(old, switch):
    assert migrate({"appendix": old | {"attach": True}}) == {"appendix": {"diagnostics": switch, "attach": True}}


def test_refits_are_skipped_on_large_data_unless_asked_for(monkeypatch):
    monkeypatch.setattr(refit, "MOST_OBSERVATIONS", 100)
    found = cpuekit.diagnose(fitted(SETS))
    assert len(found.sensitivity.table) == len(found.retrospective.table) == len(found.steps.table) == 1
    assert "retrospective analysis and sensitivity runs" in cpuekit.paper.skipped(found).html
    assert len(cpuekit.diagnose(fitted(SETS, appendix=True)).retrospective.table) == 6
