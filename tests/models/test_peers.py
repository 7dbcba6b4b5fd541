"""Agreement with R's glm, MASS, mgcv and lme4, frozen by frozen/recipe.R and frozen/average.R."""

import numpy as np
import pandas as pd
import pytest
from helpers import EXAMPLES, FROZEN, example, named, standardize
from numpy.testing import assert_allclose

from cpuekit.models import tweedie

PEERS = pd.read_csv(FROZEN / "peers.csv")
FACTORS = {
    "region": "region",
    "line": {"column": "depth_m", "linear": True},
    "curve": {"column": "depth_m", "smooth": 6},
}


def peer(model, quantity):
    own = PEERS[(PEERS["model"] == model) & PEERS["quantity"].str.fullmatch(rf"{quantity}\d*")]
    assert len(own)
    return own["value"].to_numpy()


@pytest.fixture(scope="module")
def sets():
    survey, raw = example("delaware_bay"), pd.read_csv(EXAMPLES / "data" / "delaware_bay_simulated_sets.csv")
    return raw.assign(
        year=survey.sets["year"].to_numpy(), effort=survey.sets["effort"].to_numpy(), catch=survey.catch.to_numpy()
    )


def assert_year_effects(part, model, rtol):
    years = part.design.kept_of("year")
    assert_allclose(part.fit.coefficients[years], peer(model, "effect"), rtol=rtol, atol=rtol)
    assert_allclose(np.sqrt(part.fit.covariance.diagonal()[years]), peer(model, "se"), rtol=rtol)


@pytest.mark.parametrize(
    ("family", "part", "term", "model"),
    [
        ("delta-lognormal", "presence", "region", "binomial"),
        ("delta-lognormal", "positive", "region", "lognormal"),
        ("delta-poisson", "positive", "region", "poisson"),
        ("delta-gamma", "positive", "region", "gamma"),
        ("delta-lognormal", "presence", "line", "linear"),
    ],
)
def test_parts_agree_with_glm(sets, family, part, term, model):
    own = standardize(sets, FACTORS, "effort", model=named(term, family=family)).parts[part]
    assert_year_effects(own, model, 1e-5)
    assert_allclose(own.fit.dispersion, peer(model, "dispersion"), rtol=1e-5)
    assert_allclose(own.results.deviance, peer(model, "deviance"), rtol=1e-8)


@pytest.mark.parametrize("name", ["lognormal", "gamma", "poisson"])
def test_stepwise_log_likelihoods_agree_with_glm(sets, name):
    steps = standardize(sets, [], "effort", model={"family": f"delta-{name}"}).selection.query("term == 'year'")
    assert_allclose(
        steps["log_likelihood"], np.r_[peer("log likelihood", "presence"), peer("log likelihood", name)], rtol=1e-7
    )


def test_negative_binomial_agrees_with_mass(sets):
    result = standardize(sets, ["region"], "effort", model={"family": "negative-binomial", "min_gain": 0})
    assert_year_effects(result.parts["catch"], "negative binomial", 1e-4)
    assert_allclose(result.fit["theta"], peer("negative binomial", "shape"), rtol=1e-4)
    assert_allclose(result.selection["log_likelihood"].iloc[-1], peer("negative binomial", "log_likelihood"), rtol=1e-7)


def test_tweedie_agrees_with_mgcv(sets):
    result = standardize(sets, FACTORS, "effort", model=named("region", family="tweedie"))
    assert_year_effects(result.parts["catch"], "tweedie", 1e-3)
    assert_allclose(result.fit["power"], peer("tweedie", "shape"), rtol=1e-3)
    assert_allclose(result.fit["dispersion"], peer("tweedie", "dispersion"), rtol=1e-3)
    ours = tweedie.log_likelihood(sets["catch"].to_numpy())(np.log(2 * sets["effort"].to_numpy()), 1.4, 2.5)
    assert_allclose(ours, peer("tweedie density", "log_likelihood"), rtol=1e-9)


@pytest.mark.parametrize("part", ["presence", "positive"])
def test_smooths_agree_with_mgcv(sets, part):
    result = standardize(sets, FACTORS, "effort", model=named("curve"))
    assert_year_effects(result.parts[part], f"smooth {part}", 1e-3)
    assert_allclose(result.parts[part].fit.column_df.sum(), peer(f"smooth {part}", "edf"), atol=0.01)
    assert set(result.type3.query("term == 'curve'")["note"]) == {"approximate"}


@pytest.mark.parametrize("part", ["presence", "positive"])
def test_random_intercepts_agree_with_lme4(sets, part):
    own = standardize(sets, ["region"], "effort", model={"random": ["region", "year:region"]}).parts[part]
    assert_year_effects(own, f"random {part}", 1e-4)
    assert_allclose(list(own.fit.variances.values()), peer(f"random {part}", "variance"), rtol=1e-3, atol=1e-8)
    assert_allclose(own.fit.dispersion, peer(f"random {part}", "dispersion"), rtol=1e-4)
    assert_allclose(own.fit.neg2_res_loglik, peer(f"random {part}", "neg2_res_loglik"), rtol=1e-5)


def assert_averaged(result, model, rtol):
    expected = pd.read_csv(FROZEN / "average.csv").query("model == @model")
    assert_allclose(result.index[["index", "cv"]], expected[["index", "cv"]], rtol=rtol)


@pytest.mark.parametrize("family", ["delta-lognormal", "delta-poisson", "delta-gamma", "negative-binomial"])
def test_the_averaged_index_agrees_with_rs_predictions(sets, family):
    model = named("region", "line", family=family, margins="average")
    assert_averaged(standardize(sets, FACTORS, "effort", model=model), family, 1e-5)


def test_the_averaged_index_carries_a_smooth_beyond_its_knots_as_mgcv_does(sets):
    shallow = sets.assign(catch=sets["catch"] * (sets["depth_m"] < sets["depth_m"].quantile(0.85)))
    model = {"presence": [], "positive": ["curve"], "margins": "average"}
    assert_averaged(standardize(shallow, FACTORS, "effort", model=model), "smooth", 1e-3)


def test_the_averaged_index_with_random_terms_agrees_with_lme4(sets):
    model = {"random": ["region", "year:region"], "margins": "average"}
    year, region = (sets[name].rank(method="dense") for name in ("year", "region"))
    result = standardize(
        sets.assign(catch=sets["catch"] * ((year + 2 * region) % 5) ** 2), ["region"], "effort", model=model
    )
    assert (result.variance_components.query("term == 'year:region'")["variance"] > 0.1).all()
    assert_averaged(result, "random", 1e-4)
