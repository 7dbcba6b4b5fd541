"""Log-likelihoods, and maximum likelihood for theta and the Tweedie power."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import betaln, gammaln, xlogy

from cpuekit.models import tweedie
from cpuekit.models.families import Family
from cpuekit.models.sample import Sample
from cpuekit.models.separation import FiniteFit, fit_finite

THETA_RANGE = (1e-4, 1e5)
POWER_RANGE = (1.01, 1.99)
_MOST_ROUNDS = 40


def fit_with_shape(sample: Sample, names: Sequence[str], family: Family) -> tuple[Family, FiniteFit]:
    """Alternate the coefficients and the shape. They are orthogonal, so a few rounds settle both."""
    fit = fit_finite(sample, names, family)
    if family.name not in ("negative binomial", "tweedie") or not fit.solution.converged:
        return family, fit
    for done in range(_MOST_ROUNDS):
        before = family.shape
        best = _best_power if family.name == "tweedie" else _best_theta
        family = best(fit.design.sample.y, fit.solution.eta, family)
        # GCV can hop between two minima as the shape moves, so the smoothing is held once it has had time to settle.
        fit = fit_finite(sample, names, family, fit.solution.smoothing if done >= 5 else None, fit.warm_start)
        # Near the Poisson limit theta is barely determined, and it no longer matters.
        if abs(family.shape - before) < 1e-4 * before * max(1, before / 100):
            return family, fit
    return family, replace(fit, solution=replace(fit.solution, converged=False))


def _count_terms(values: np.ndarray, repeats: np.ndarray, theta: float) -> float:
    """The part of the negative binomial log-likelihood that does not hold the mean."""
    return float(repeats @ (-betaln(values + 1, theta) - np.log(values + theta) - values * np.log(theta)))


def _best_theta(y: np.ndarray, eta: np.ndarray, family: Family) -> Family:
    values, repeats = np.unique(y, return_counts=True)

    def loss(log_theta: float) -> float:
        theta = np.exp(log_theta)
        return replace(family, shape=theta).loss(y, eta).sum() - _count_terms(values, repeats, theta)

    best = minimize_scalar(loss, bounds=np.log(THETA_RANGE), method="bounded", options={"xatol": 1e-6})
    return replace(family, shape=float(np.exp(best.x)))


def _best_power(y: np.ndarray, eta: np.ndarray, family: Family) -> Family:
    likelihood, level = tweedie.log_likelihood(y), np.log(y.mean())
    dispersion = family.dispersion or max(family.deviance(y, eta) / len(y), 1e-6)

    # Measured at the mean catch, the dispersion hardly moves with the power.
    def unpack(point: np.ndarray) -> tuple[float, float]:
        return float(point[0]), float(np.exp(point[1] - point[0] * level))

    start = np.array([family.shape, np.log(dispersion) + family.shape * level])
    best = minimize(
        lambda point: -likelihood(eta, *unpack(point)) / len(y),
        start,
        method="SLSQP",
        bounds=[POWER_RANGE, (start[1] - 8, start[1] + 8)],
        options={"ftol": 1e-11},
    )
    return Family("tweedie", *unpack(best.x))


def log_likelihood(family: Family, y: np.ndarray, deviance: np.ndarray) -> np.ndarray:
    """Of models with these deviances, constants included. The normal and gamma take the dispersion deviance / n."""
    n = len(y)
    with np.errstate(divide="ignore", invalid="ignore"):
        match family.name:
            case "binomial":
                return -deviance / 2
            case "normal":
                return -n / 2 * (np.log(2 * np.pi * deviance / n) + 1)
            case "gamma":
                shape = n / deviance
                return n * (xlogy(shape, shape) - shape - gammaln(shape) - 0.5) - np.log(y).sum()
            case "poisson":
                return (xlogy(y, y) - y - gammaln(y + 1)).sum() - deviance / 2
    eta = np.full(n, np.log(y.mean()))
    if family.name == "tweedie":
        at_mean = tweedie.log_likelihood(y)(eta, family.shape, family.dispersion or 1)
    else:
        at_mean = _count_terms(y, np.ones(n), family.shape) - family.loss(y, eta).sum()
    return at_mean + (family.deviance(y, eta) - deviance) / (2 * (family.dispersion or 1))
