"""The Laplace approximation, against dense algebra, finite differences and a known truth."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse, special, stats

from cpuekit.models import tweedie
from cpuekit.models.spatial import years
from cpuekit.models.spatial.densities import DENSITIES
from cpuekit.models.spatial.fit import COLLAPSED, Prediction, Task, average_information, fit_fields, second_order
from cpuekit.models.spatial.laplace import Problem, Theta, laplace
from cpuekit.models.spatial.mesh import thinned, triangulate
from cpuekit.models.spatial.prior import ellipse

# Rows for each vertex, under which a year is integrated over its rows; and the choices of field.
WAYS = {
    "rows": (np.inf, {"anisotropy": True}),
    "vertices": (0, {"anisotropy": True}),
    "either": (years.ROWS_PER_VERTEX, {}),
    "ar1": (0, {"yearly": "ar1", "anisotropy": True}),
    "walk": (0, {"yearly": "walk"}),
}


def simulated(family, counts=(15, 70, 30), cutoff=22, sds=(0.9, 0.6), seed=0, penalty=0.0, reach=40, **choices):
    """A problem, and the parameters that it was drawn with."""
    rng = np.random.default_rng(seed)
    year = np.repeat(range(len(counts)), counts)
    points = rng.uniform(0, 100, (len(year), 2))
    mesh = triangulate(thinned(points, cutoff), points, cutoff).banded()
    A = mesh.interpolation(points)
    X = np.column_stack([np.eye(len(counts))[year], rng.normal(size=len(year))])
    beta = np.r_[np.linspace(-0.3, 0.6, len(counts)), 0.5]
    offset = rng.normal(0, 0.2, len(year))
    steps = 1 + np.arange(len(counts)) % 3
    problem = Problem(
        None, sparse.csr_array(X), offset, np.diag(beta == 0.5) * penalty, year, mesh, A, steps, **choices
    )
    persistence = np.full(int(problem.yearly == "ar1"), 0.9)
    truth = Theta(beta, np.log(reach), *sds, None, persistence, np.array([0.5, -0.6] * problem.anisotropy))
    prior = problem.prior(truth)
    z = rng.normal(size=(len(counts) + 1, len(mesh))) @ np.linalg.cholesky(prior.field.covariance).T
    if prior.links is not None:
        z[1:] = np.linalg.cholesky(np.linalg.inv(prior.links)) @ z[1:]
    eta = X @ beta + offset + problem.at_rows(truth.combined(z))
    y = {
        "binomial": (rng.random(len(eta)) < special.expit(eta)) * 1.0,
        "gamma": rng.gamma(2, np.exp(eta) / 2),
        "normal": rng.normal(eta - 0.25, np.sqrt(0.5)),
        "tweedie": rng.gamma(rng.poisson(4 * np.exp(eta / 2)), np.exp(eta / 2) / 4),
        "negative binomial": rng.poisson(rng.gamma(1.5, np.exp(eta) / 1.5)) * 1.0,
    }[family]
    density = DENSITIES[family](y)
    return replace(problem, density=density), truth._replace(shape=density.shape_of(0.5, 1.5))


def task(problem):
    first = problem.unpack(np.zeros(problem.size))
    shape = problem.density.shape_of(1.0, 1.3)
    return Task(problem, first._replace(log_range=np.log(28), sd_spatial=1.0, sd_yearly=0.6, shape=shape), 140, seed=1)


def fitted(problem):
    return fit_fields(task(problem))[0]


def dense_design(problem, theta):
    return np.hstack([theta.sd_spatial * problem.A.toarray(), theta.sd_yearly * problem.Z.toarray()])


@pytest.fixture(params=WAYS)
def choices(request, monkeypatch):
    monkeypatch.setattr(years, "ROWS_PER_VERTEX", WAYS[request.param][0])
    return WAYS[request.param][1]


@pytest.mark.parametrize("family", DENSITIES)
def test_the_gradient_is_that_of_finite_differences(family, choices):
    problem, truth = simulated(family, penalty=3.0, **choices)
    x = truth.packed() + 0.1
    at = laplace(problem, x)
    steps = 1e-4 * np.eye(len(x))
    slopes = [(laplace(problem, x + h, at, 1e-11).loss - laplace(problem, x - h, at, 1e-11).loss) / 2e-4 for h in steps]
    assert_allclose(at.gradient, slopes, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("family", DENSITIES)
def test_the_loss_and_the_covariances_are_those_of_the_whole_dense_matrix(family, choices):
    problem, theta = simulated(family, **choices)
    at, y, size = laplace(problem, theta.packed()), problem.density.y, len(problem.mesh)
    mean, z, design = np.exp(at.mode.eta), at.mode.z.ravel(), dense_design(problem, theta)
    log_density = {
        "binomial": lambda: stats.bernoulli.logpmf(y, mean / (1 + mean)).sum(),
        "gamma": lambda: stats.gamma.logpdf(y, 2, scale=mean / 2).sum(),
        "normal": lambda: stats.lognorm.logpdf(np.exp(y), np.sqrt(0.5), scale=mean * np.exp(-0.25)).sum(),
        "tweedie": lambda: tweedie.log_likelihood(y)(at.mode.eta, 1.5, 0.5),
        "negative binomial": lambda: stats.nbinom.logpmf(y, 1.5, 1.5 / (1.5 + mean)).sum(),
    }[family]()
    links = at.curvature.prior.links
    prior = np.kron(
        linalg.block_diag(1, np.eye(3) if links is None else links), at.curvature.prior.field.dense_precision
    )
    whole = prior + design.T @ (design * at.mode.data.weights[:, None])
    assert_allclose(design.T @ at.mode.data.score, prior @ z, atol=1e-6)
    log_det = np.linalg.slogdet(whole)[1] - np.linalg.slogdet(prior)[1]
    assert at.loss == pytest.approx(-log_density + z @ prior @ z / 2 + log_det / 2)
    second_year = np.kron([theta.sd_spatial, 0, theta.sd_yearly, 0], np.eye(size))
    assert_allclose(at.curvature.covariances()[0][1], second_year @ np.linalg.solve(whole, second_year.T), atol=1e-9)


@pytest.mark.parametrize("yearly", ["independent", "walk"])
def test_draws_of_the_fields_have_their_covariance(yearly):
    problem, theta = simulated("gamma", yearly=yearly)
    curvature, rng = laplace(problem, theta.packed()).curvature, np.random.default_rng(0)
    draws = np.array([theta.combined(curvature.draw(rng))[1] for _ in range(2000)])
    assert_allclose(draws.var(axis=0), curvature.covariances()[0][1].diagonal(), rtol=0.12)


@pytest.mark.parametrize("family", DENSITIES)
@pytest.mark.slow
def test_a_simulated_truth_is_recovered(family):
    """The area spans five ranges. In a smaller one, maximum likelihood makes the range and the SDs too low."""
    problems = [simulated(family, counts=[400] * 6, cutoff=9, reach=20, seed=seed) for seed in range(3)]
    fits = [(fitted(problem), truth) for problem, truth in problems]
    assert all(fit.definite and fit.distance < 1e-3 for fit, _ in fits)
    assert_allclose(np.mean([fit.theta[1:4] for fit, _ in fits], axis=0), [np.log(20), 0.9, 0.6], atol=0.2)
    misses = [(fit.theta.packed() - truth.packed()) / fit.errors.packed() for fit, truth in fits]
    assert 0.6 < np.sqrt(np.mean(np.square(misses))) < 1.5


@pytest.mark.parametrize("yearly", ["independent", "walk"])
@pytest.mark.parametrize("family", DENSITIES)
def test_the_coefficients_second_derivatives_are_those_of_differences(family, yearly):
    """One year has more rows than the mesh has corners and sides."""
    problem, theta = simulated(family, counts=(15, 400, 30), penalty=3.0, yearly=yearly)
    at = laplace(problem, theta.packed(), tolerance=1e-11)
    exact = second_order(problem, at, average_information(problem, at), np.ones(problem.size, bool))
    for number, step in enumerate(1e-4 * np.eye(problem.size)[: problem.width]):
        below, above = (laplace(problem, x, at, 1e-11) for x in (at.x - step, at.x + step))
        in_beta = (above.gradient - below.gradient)[: problem.width] / 2e-4
        assert_allclose(exact.hessian[number, : problem.width], in_beta, atol=1e-4)
        assert_allclose(exact.field_slopes[..., number], (above.fields - below.fields) / 2e-4, atol=1e-6)


def test_parts_that_share_a_stretch_recover_it_and_the_correlation_between_years():
    options = {"counts": [300] * 6, "cutoff": 10, "reach": 30, "yearly": "ar1", "anisotropy": True}
    (one, truth), (other, _) = simulated("normal", **options), simulated("gamma", seed=1, **options)
    fits = fit_fields(task(one), task(other))
    assert np.array_equal(fits[0].theta.stretch, fits[1].theta.stretch)
    assert ellipse(fits[0].theta.stretch) == pytest.approx(ellipse(truth.stretch), rel=0.2)
    assert all(abs(fit.theta.persistence - truth.persistence) < 3 * fit.errors.persistence < 1 for fit in fits)
    assert sum(fit.count for fit in fits) == one.size + other.size - 2


@pytest.mark.parametrize("theta", [19.9, 20.1, 1000])
def test_a_negative_binomial_that_is_nearly_poisson_keeps_its_precision(theta):
    y = np.arange(60.0)
    density = DENSITIES["negative binomial"](y)
    shape = np.log([theta])
    found = density.derivatives(np.full(60, np.log(7)), shape).kernel + density.constant(shape)
    assert found == pytest.approx(stats.nbinom.logpmf(y, theta, theta / (theta + 7)).sum(), rel=1e-12)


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
