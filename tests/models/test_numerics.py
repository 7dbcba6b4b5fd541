"""The solver and its numerical hazards."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.genmod.generalized_linear_model import GLM

from cpuekit.index.estimators import finney
from cpuekit.models import tweedie
from cpuekit.models.design import Design, Sample, independent_columns
from cpuekit.models.distributions import Binomial, Gamma, Lognormal, NegativeBinomial, Poisson, Tweedie
from cpuekit.models.fit import fit_record, statsmodels_record
from cpuekit.models.selection import fit_finite
from cpuekit.models.solver import solve

FAMILIES = [
    Binomial(),
    Lognormal(),
    Poisson(),
    Gamma(),
    NegativeBinomial(2.0, 1.0),
    Tweedie(1.4, 2.0),
]


def random_sample(seed, family):
    rng = np.random.default_rng(seed)
    n, levels = 400, {"a": rng.integers(2, 7), "b": rng.integers(2, 5)}
    variables = {name: rng.integers(size, size=n) for name, size in levels.items()} | {"x": rng.normal(50, 10, n)}
    variables["nest"], levels["nest"] = variables["a"] // 2, 4
    eta = rng.normal(0, 0.4, 7)[variables["a"]] + (variables["x"] - 50) / 30
    draws = {
        "binomial": rng.random(n) < special.expit(eta),
        "normal": rng.normal(eta),
        "gamma": rng.gamma(2, np.exp(eta)),
    }
    offset = None if family.name in draws else rng.normal(0, 0.3, n)
    return Sample(draws.get(family.name, rng.poisson(3 * np.exp(eta))) * 1.0, variables, levels, offset=offset)


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
@pytest.mark.parametrize("seed", range(4))
def test_solver_and_statsmodels_give_the_same_record(family, seed):
    design = Design(sample := random_sample(seed, family), ["a", "nest", "b", "x"])
    solution = solve(design, family)
    ours, theirs = (
        fit_record(design, family, solution),
        statsmodels_record(design, family, solution, list(map(str, range(design.width)))),
    )
    assert theirs.results is not None
    for name in ["coefficients", "covariance", "eta", "weights", "dispersion", "neg2_res_loglik", "df_residual"]:
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-6, atol=1e-8)
    unaided = GLM(sample.y, design.dense(), family.statsmodels, offset=sample.offset).fit(tol=1e-13)
    assert_allclose(ours.coefficients[design.kept], unaided.params, atol=1e-6)
    assert family.deviance(sample.y, ours.eta) == pytest.approx(unaided.deviance)


@pytest.mark.parametrize("size", [5, 150])
def test_a_column_is_independent_when_it_raises_the_rank(size):
    rng = np.random.default_rng(size)
    matrix = rng.normal(size=(300, size))
    for column in rng.choice(np.arange(2, size), size // 4, replace=False):
        matrix[:, column] = matrix[:, rng.integers(column, size=2)].sum(axis=1)
    ranks = [np.linalg.matrix_rank(matrix[:, : end + 1]) for end in range(size)]
    assert list(independent_columns(matrix.T @ matrix)) == list(np.diff(ranks, prepend=0) > 0)


def binary(cells):
    """Rows from {(a, b): (positives, zeros)}."""
    a, b, y = np.array([(*cell, k < ones) for cell, (ones, zeros) in cells.items() for k in range(ones + zeros)]).T
    return Sample(y * 1.0, {"a": a, "b": b}, {"a": a.max() + 1, "b": b.max() + 1})


def test_pure_levels_are_removed_until_none_is_left():
    sample = binary({(0, 0): (3, 2), (0, 2): (0, 4), (1, 0): (5, 0), (1, 2): (0, 3), (2, 0): (2, 2), (2, 1): (1, 2)})
    separation = fit_finite(sample, ["a", "b"], Binomial()).separation
    assert separation.levels == {("b", 2): False, ("a", 1): True}
    assert separation.fitted.sum() == 12


def test_a_combination_of_levels_that_separates_is_removed():
    sample = binary({(0, 0): (0, 6), (0, 1): (3, 3), (1, 0): (2, 4), (1, 1): (6, 0)})
    fit = fit_finite(sample, ["a", "b"], Binomial())
    assert (fit.separation.runaways, fit.separation.levels, fit.solution.converged) == (12, {}, True)
    assert_allclose(special.expit(fit.solution.eta), np.repeat([1 / 2, 1 / 3], 6))


def test_finney_series():
    z = np.array([-3.0, 0.0, 0.4, 25.0])
    assert_allclose(finney(7, z), special.hyp0f1(3.5, z), rtol=1e-12)
    assert_allclose(finney(1, z[:1]), np.cos(2 * np.sqrt(3)))
    halves = np.array([-1.5, 0.8])
    assert_allclose(finney(4e6, 2e6 * halves), np.exp(halves), rtol=1e-6)


@pytest.mark.parametrize(("mean", "power", "dispersion"), [(2, 1.5, 3), (40, 1.1, 0.8), (500, 1.9, 0.02)])
def test_tweedie_density_and_distribution_are_those_of_a_poisson_sum_of_gammas(mean, power, dispersion):
    y = mean * np.linspace(0.6, 1.5, 500)  # enough values to need interpolation
    pieces = np.arange(1, 2500)[:, None]
    chance = stats.poisson(mean ** (2 - power) / (dispersion * (2 - power)))
    size = stats.gamma(pieces * (2 - power) / (power - 1), scale=dispersion * (power - 1) * mean ** (power - 1))
    expected = np.log((chance.pmf(pieces) * size.pdf(y)).sum(axis=0)).sum()
    assert tweedie.log_likelihood(y)(np.full(500, np.log(mean)), power, dispersion) == pytest.approx(expected, rel=1e-8)
    expected = chance.pmf(0) + (chance.pmf(pieces) * size.cdf(y)).sum(axis=0)
    assert_allclose(tweedie.distribution(y, np.full(500, float(mean)), power, dispersion), expected, atol=1e-9)
