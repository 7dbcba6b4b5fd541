"""The Laplace approximation, against dense algebra, finite differences and a known truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, special, stats

from cpuekit.models import tweedie
from cpuekit.models.spatial import years
from cpuekit.models.spatial.densities import DENSITIES
from cpuekit.models.spatial.fit import COLLAPSED, fit_fields
from cpuekit.models.spatial.laplace import laplace
from cpuekit.models.spatial.matern import Matern
from cpuekit.models.spatial.meshing import thinned, triangulate
from cpuekit.models.spatial.prediction import Prediction
from cpuekit.models.spatial.problem import Problem, Theta

SPACES = {"rows": np.inf, "vertices": 0, "either": years.ROWS_PER_VERTEX}


def simulated(family, counts=(15, 70, 30), cutoff=22, sds=(0.9, 0.6), seed=0, penalty=0.0, reach=40):
    """A problem, and the parameters that it was drawn with."""
    rng = np.random.default_rng(seed)
    year = np.repeat(range(len(counts)), counts)
    points = rng.uniform(0, 100, (len(year), 2))
    mesh = triangulate(thinned(points, cutoff), points, cutoff).banded()
    A, X = mesh.interpolation(points), np.column_stack([np.eye(len(counts))[year], rng.normal(size=len(year))])
    beta, offset = np.r_[np.linspace(-0.3, 0.6, len(counts)), 0.5], rng.normal(0, 0.2, len(year))
    z = rng.normal(size=(len(counts) + 1, len(mesh))) @ np.linalg.cholesky(Matern(mesh, reach).covariance).T
    eta = X @ beta + offset + (A @ (sds[0] * z[0] + sds[1] * z[1:]).T)[range(len(year)), year]
    y = {
        "binomial": (rng.random(len(eta)) < special.expit(eta)) * 1.0,
        "gamma": rng.gamma(2, np.exp(eta) / 2),
        "normal": rng.normal(eta - 0.25, np.sqrt(0.5)),
        "tweedie": rng.gamma(rng.poisson(4 * np.exp(eta / 2)), np.exp(eta / 2) / 4),
    }[family]
    density = DENSITIES[family](y)
    problem = Problem(density, sparse.csr_array(X), offset, np.diag(beta == 0.5) * penalty, year, mesh, A)
    return problem, Theta(beta, np.log(reach), *sds, density.shape_of(0.5, 1.5))


def fitted(problem):
    return fit_fields(
        problem, Theta(np.zeros(problem.width), np.log(28), 1.0, 0.6, problem.density.shape_of(1.0, 1.3)), 140, seed=1
    )


def dense_design(problem, theta):
    return np.hstack([theta.sd_spatial * problem.A.toarray(), theta.sd_yearly * problem.Z.toarray()])


@pytest.fixture(params=SPACES)
def _space(request, monkeypatch):
    monkeypatch.setattr(years, "ROWS_PER_VERTEX", SPACES[request.param])


@pytest.mark.usefixtures("_space")
@pytest.mark.parametrize("family", DENSITIES)
def test_the_gradient_is_that_of_finite_differences(family):
    problem, truth = simulated(family, penalty=3.0)
    x = truth.packed() + 0.1
    at = laplace(problem, x)
    steps = 1e-4 * np.eye(len(x))
    slopes = [(laplace(problem, x + h, at, 1e-11).loss - laplace(problem, x - h, at, 1e-11).loss) / 2e-4 for h in steps]
    assert_allclose(at.gradient, slopes, rtol=1e-5, atol=1e-5)


@pytest.mark.usefixtures("_space")
@pytest.mark.parametrize("family", DENSITIES)
def test_the_loss_and_the_covariances_are_those_of_the_whole_dense_matrix(family):
    problem, theta = simulated(family)
    at, y, size = laplace(problem, theta.packed()), problem.density.y, len(problem.mesh)
    mean, z, design = np.exp(at.mode.eta), at.mode.z.ravel(), dense_design(problem, theta)
    log_density = {
        "binomial": lambda: stats.bernoulli.logpmf(y, mean / (1 + mean)).sum(),
        "gamma": lambda: stats.gamma.logpdf(y, 2, scale=mean / 2).sum(),
        "normal": lambda: stats.lognorm.logpdf(np.exp(y), np.sqrt(0.5), scale=mean * np.exp(-0.25)).sum(),
        "tweedie": lambda: tweedie.log_likelihood(y)(at.mode.eta, 1.5, 0.5),
    }[family]()
    prior = np.kron(np.eye(4), at.curvature.field.dense_precision)
    whole = prior + design.T @ (design * at.mode.data.weights[:, None])
    assert_allclose(design.T @ at.mode.data.score, prior @ z, atol=1e-6)
    log_det = np.linalg.slogdet(whole)[1] - np.linalg.slogdet(prior)[1]
    assert at.loss == pytest.approx(-log_density + z @ prior @ z / 2 + log_det / 2)
    second_year = np.kron([theta.sd_spatial, 0, theta.sd_yearly, 0], np.eye(size))
    assert_allclose(at.curvature.covariances()[1], second_year @ np.linalg.solve(whole, second_year.T), atol=1e-9)


def test_draws_of_the_fields_have_their_covariance():
    problem, theta = simulated("gamma")
    curvature, rng = laplace(problem, theta.packed()).curvature, np.random.default_rng(0)
    draws = np.array([theta.combined(curvature.draw(rng))[1] for _ in range(2000)])
    assert_allclose(draws.var(axis=0), curvature.covariances()[1].diagonal(), rtol=0.12)


@pytest.mark.parametrize("family", DENSITIES)
def test_a_simulated_truth_is_recovered(family):
    """The area spans five ranges. In a smaller one, maximum likelihood makes the range and the SDs too low."""
    problems = [simulated(family, counts=[400] * 6, cutoff=9, reach=20, seed=seed) for seed in range(3)]
    fits = [(fitted(problem), truth) for problem, truth in problems]
    assert all(fit.definite and fit.distance < 1e-3 for fit, _ in fits)
    assert_allclose(np.mean([fit.theta[1:4] for fit, _ in fits], axis=0), [np.log(20), 0.9, 0.6], atol=0.2)
    misses = [(fit.theta.packed() - truth.packed()) / fit.errors.packed() for fit, truth in fits]
    assert 0.6 < np.sqrt(np.mean(np.square(misses))) < 1.5


def test_the_lognormals_exact_second_derivatives_are_those_of_differences(monkeypatch):
    problem, _ = simulated("normal", penalty=3.0)
    exact = fitted(problem)
    monkeypatch.setattr(type(problem.density), "quadratic", False)
    differenced = fitted(problem)
    assert_allclose(exact.covariance, differenced.covariance, atol=1e-4)
    assert_allclose(exact.field_slopes, differenced.field_slopes, atol=1e-4)


def test_a_field_that_is_absent_collapses_and_the_hessian_stands():
    fit = fitted(simulated("gamma", counts=[100] * 4, sds=(1.0, 0.0), seed=2)[0])
    assert abs(fit.theta.sd_yearly) < COLLAPSED < fit.theta.sd_spatial
    assert fit.definite


def test_with_both_fields_absent_it_is_least_squares():
    problem, _ = simulated("normal", counts=[60] * 3, sds=(0.0, 0.0), seed=1)
    fit, X = fitted(problem), problem.X.toarray()
    beta, squares = np.linalg.lstsq(X, problem.density.y - problem.offset)[:2]
    assert max(abs(fit.theta.sd_spatial), abs(fit.theta.sd_yearly)) < COLLAPSED
    assert fit.definite
    assert np.isnan(fit.errors.log_range)
    assert fit.theta.beta[-1] == pytest.approx(beta[-1], abs=1e-5)
    assert fit.errors.beta[-1] ** 2 == pytest.approx(squares[0] / len(X) * np.linalg.inv(X.T @ X)[-1, -1], rel=1e-3)


def test_the_shift_is_the_slope_of_the_loss_in_a_tilt_of_the_fields():
    """The mean of a sum of etas is the slope of the log-likelihood when it is tilted by that sum."""
    problem, _ = simulated("gamma")
    fit, plain = fitted(problem), problem.density.derivatives
    prediction = Prediction(fit, 1, problem.X[problem.spans[1]], np.zeros(problem.width), problem.A[problem.spans[1]])

    def tilted_loss(size):
        def derivatives(eta, shape):
            own, tilt = plain(eta, shape), size * (problem.year == 1)
            return own._replace(kernel=own.kernel + tilt @ eta, score=own.score + tilt)

        problem.density.derivatives = derivatives
        return laplace(problem, fit.theta.packed(), tolerance=1e-11).loss

    mean = (prediction.eta + prediction.shift + problem.offset[problem.spans[1]]).sum()
    assert abs(prediction.shift.sum()) > 0.1
    assert (tilted_loss(-1e-4) - tilted_loss(1e-4)) / 2e-4 == pytest.approx(mean, abs=1e-4)
