"""Each measure of fit passes a right model and fails a wrong one."""

import numpy as np
import pandas as pd
import pytest
from helpers import fitted, named, standardize
from numpy.testing import assert_allclose
from scipy import stats

from cpuekit.index import diagnostics


def survey(seed=0, noise=None, patches=0.0, shared=0.0):
    """Ten years of 200 sets, delta-lognormal unless `noise` says otherwise."""
    rng = np.random.default_rng(seed)
    n = 2000
    sets = pd.DataFrame({"year": np.repeat(np.arange(2000, 2010), 200), "month": rng.integers(5, 10, n)})
    sets["lat"], sets["lon"] = rng.uniform(40, 44, (2, n))
    logs = rng.normal(size=n) if noise is None else noise(rng, n)
    logs += patches * np.sin(3 * sets["lat"] + sets["year"])
    logs += shared * rng.normal(size=(10, 5))[sets["year"] - 2000, sets["month"] - 5]
    sets["catch"] = np.exp(logs) * (rng.random(n) < 0.3 + 0.07 * sets["month"])
    return fitted(sets, {"latitude": "lat", "longitude": "lon"}, factors={"month": "month"}, model=named("month"))


def test_the_residuals_of_a_lognormal_part_are_its_standardized_residuals():
    result = survey()
    part = result.parts["positive"]
    expected = (part.design.sample.y - part.fit.eta) / np.sqrt(part.fit.dispersion)
    np.testing.assert_allclose(diagnostics.amount_quantile_residuals(result), expected, atol=1e-8)


def test_a_right_model_passes():
    result = survey()
    tails = diagnostics.tails(diagnostics.amount_quantile_residuals(result))
    assert not tails.is_heavy(tails.low)
    assert not tails.is_heavy(tails.high)
    assert not diagnostics.is_miscalibrated(diagnostics.calibration(result))
    assert diagnostics.dependence(result).set_index("factor")["clear"].to_dict() == {"month": False, "": False}


def test_a_heavy_tail_is_found_on_its_own_side():
    tails = diagnostics.tails(
        diagnostics.amount_quantile_residuals(survey(noise=lambda rng, n: rng.exponential(size=n)))
    )
    assert (tails.is_heavy(tails.low), tails.is_heavy(tails.high)) == (False, True)


@pytest.mark.parametrize(("fault", "found"), [({"patches": 1.5}, ""), ({"shared": 1.0}, "month")])
def test_dependence_is_found_where_it_lies(fault, found):
    table = diagnostics.dependence(survey(**fault))
    assert list(table["factor"][table["clear"]]) == [found]


def test_a_presence_part_of_year_alone_has_no_calibration_to_show():
    assert diagnostics.calibration(survey().refit(presence=[])).empty


def test_cramers_v_is_near_the_uncorrected_one_and_is_1_for_nested_factors():
    rng = np.random.default_rng(0)
    sets = pd.DataFrame({"year": np.tile([1, 2], 2000), "catch": 1, "station": rng.integers(0, 6, 4000)})
    sets["region"] = sets["station"] // 3
    sets["depth"] = (sets["station"] + rng.integers(0, 4, 4000)) // 3
    observations = fitted(sets, factors={name: name for name in ("station", "region", "depth")}).observations
    v = diagnostics.associations(observations).set_index(["factor", "other"])["v"]
    assert v["station", "region"] == pytest.approx(1, abs=0.001)
    plain = stats.contingency.association(pd.crosstab(sets["station"], sets["depth"]))
    assert v["station", "depth"] == pytest.approx(plain, abs=0.002)


def test_a_hurdle_poisson_has_its_own_likelihood_and_normal_residuals():
    rng = np.random.default_rng(1)
    sets = pd.DataFrame({"year": np.repeat(range(2001, 2011), 150)})
    sets["catch"] = stats.poisson.ppf(rng.uniform(np.exp(-1.5), 1, 1500), 1.5) * (rng.random(1500) < 0.3)
    result = standardize(sets, [], model={"family": "delta-poisson"})
    assert result.aic == pytest.approx(3150.1, abs=0.05)  # from each year's truncated Poisson, solved by itself
    assert result.aic < result.refit(family="negative-binomial").aic
    assert stats.kstest(result.residuals["quantile"], "norm").pvalue > 0.05


def test_gamma_residuals_take_the_shape_of_maximum_likelihood():
    sets = pd.DataFrame({"year": np.repeat([2001, 2002], 1000)})
    sets["catch"] = np.random.default_rng(2).lognormal(0, 2, 2000)
    result = standardize(sets, [], model={"family": "delta-gamma"})
    scaled = sets["catch"] / sets.groupby("year")["catch"].transform("mean")
    shape = stats.gamma.fit(scaled, floc=0)[0]
    expected = stats.norm.ppf(stats.gamma.cdf(scaled, shape, scale=1 / shape))
    usual = np.abs(expected) < 6
    assert_allclose(result.residuals["quantile"][usual], expected[usual], atol=1e-5)
