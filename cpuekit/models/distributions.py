"""The error distribution of one part of a model. Each is one class, which holds all that is special about it.

They wrap statsmodels' families, and add the derivatives that Newton's method needs.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy import special
from scipy.optimize import brentq, minimize, minimize_scalar
from statsmodels.genmod import families

from cpuekit.models import tweedie

RUNAWAY = 15.0  # a linear predictor past this is on its way to infinity
THETA_RANGE = (1e-4, 1e5)
POWER_RANGE = (1.01, 1.99)
_LEAST_RATE = 0.01
_FLOOR = -300.0  # under a log link, a mean this small is as good as zero and still safe to divide by

Pair = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Distribution:
    """What all share. Unless a class says otherwise, the link is log and the variance is a power of the mean."""

    shape: float = 1.0  # theta of the negative binomial, or the Tweedie power
    dispersion: float | None = None  # known in advance; None takes Pearson's estimate

    name: ClassVar[str]
    label: ClassVar[str]  # as a sentence names it
    shape_name: ClassVar[str] = ""  # where the shape is estimated
    extra_parameters: ClassVar[int] = 0  # beside the coefficients, in the full likelihood
    linear: ClassVar[bool] = False  # least squares on the log of CPUE
    binary: ClassVar[bool] = False
    counts: ClassVar[bool] = False  # its likelihood is a probability, not a density
    canonical: ClassVar[bool] = False  # the observed information is the expected one
    separates: ClassVar[bool] = False  # a level can hold nothing but zeros, and so have no finite mean
    scaled_tests: ClassVar[bool] = False  # selection divides a fall in deviance by the dispersion

    @cached_property
    def statsmodels(self) -> families.Family:
        raise NotImplementedError

    @property
    def power(self) -> float:
        return self.shape

    @property
    def at_bound(self) -> bool:
        """Whether an estimated shape has run to the end of its range."""
        return False

    def response(self, catch: np.ndarray, effort: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """What is modelled, and its offset."""
        return catch, np.log(effort) if (effort != 1).any() else None

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(eta.clip(_FLOOR))

    def weights(self, eta: np.ndarray) -> np.ndarray:
        """The working weights: the expected information of each row."""
        return np.exp((2 - self.power) * eta.clip(_FLOOR))

    def derivatives(self, y: np.ndarray, eta: np.ndarray) -> Pair:
        """The score and the observed information of each row. Scoring would creep where the link is not canonical."""
        eta = eta.clip(_FLOOR)
        observed = y * np.exp((1 - self.power) * eta)
        expected = np.exp((2 - self.power) * eta)
        return observed - expected, (self.power - 1) * observed + (2 - self.power) * expected

    def loss(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """Half of each row's deviance, up to a term in y alone."""
        raise NotImplementedError

    def deviance(self, y: np.ndarray, eta: np.ndarray, weight: np.ndarray | None = None) -> float:
        prior = 1.0 if weight is None else weight
        return max(float(self.statsmodels.deviance(y, self.mean(eta), var_weights=prior)), 0.0)

    def pearson_residuals(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return self.derivatives(y, eta)[0] / np.sqrt(self.weights(eta))

    def runaway(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """The rows whose fitted mean has run to the edge of its range."""
        if self.separates and y.any():
            return (y == 0) & (eta < np.log(y.mean()) - RUNAWAY)
        return np.zeros(len(y), bool)

    def with_best_shape(self, y: np.ndarray, eta: np.ndarray) -> Self:
        """With the shape that maximizes the likelihood at these means."""
        return self

    def log_likelihood(self, y: np.ndarray, deviance: np.ndarray) -> np.ndarray:
        """Of the response, for models with these deviances, as R's glm gives it."""
        raise NotImplementedError

    def catch_log_likelihood(self, y: np.ndarray, eta: np.ndarray, effort: np.ndarray) -> float:
        """Of the catches as they were recorded, at the best dispersion. Only this can rank one model with another."""
        return float(self.log_likelihood(y, np.array(self.deviance(y, eta))))

    def zero_probability(self, mean: np.ndarray) -> np.ndarray:
        """Only a distribution that is a whole model has one."""
        raise NotImplementedError

    def cumulative(self, y: np.ndarray, mean: np.ndarray, dispersion: float) -> Pair:
        """The distribution function just below each y, and at it."""
        raise NotImplementedError


class Binomial(Distribution):
    name = label = "binomial"
    binary = counts = canonical = separates = True

    @cached_property
    def statsmodels(self) -> families.Family:
        return families.Binomial()

    def response(self, catch: np.ndarray, effort: np.ndarray) -> tuple[np.ndarray, None]:
        return (catch > 0) * 1.0, None

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return special.expit(eta)

    def weights(self, eta: np.ndarray) -> np.ndarray:
        return special.expit(eta) * special.expit(-eta)

    def derivatives(self, y: np.ndarray, eta: np.ndarray) -> Pair:
        p = 1 / (1 + np.exp(-eta))
        return y - p, p * (1 - p)

    def loss(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return np.log1p(np.exp(-np.abs(eta))) + np.maximum(eta, 0) - y * eta

    def deviance(self, y: np.ndarray, eta: np.ndarray, weight: np.ndarray | None = None) -> float:
        if weight is None:  # unweighted rows are 0 or 1, so the saturated loss is 0
            return 2 * float(self.loss(y, eta).sum())
        return super().deviance(y, eta, weight)

    def runaway(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return np.abs(eta) > RUNAWAY

    def log_likelihood(self, y: np.ndarray, deviance: np.ndarray) -> np.ndarray:
        return -deviance / 2


class Lognormal(Distribution):
    """Fitted as a normal, to the log of CPUE."""

    name = "normal"
    label = "lognormal"
    extra_parameters = 1
    linear = canonical = True

    @cached_property
    def statsmodels(self) -> families.Family:
        return families.Gaussian()

    def response(self, catch: np.ndarray, effort: np.ndarray) -> tuple[np.ndarray, None]:
        return np.log(catch / effort), None

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return eta

    def weights(self, eta: np.ndarray) -> np.ndarray:
        return np.ones(len(eta))

    def derivatives(self, y: np.ndarray, eta: np.ndarray) -> Pair:
        return y - eta, np.ones(len(y))

    def loss(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return (y - eta) ** 2 / 2

    def log_likelihood(self, y: np.ndarray, deviance: np.ndarray) -> np.ndarray:
        return -len(y) / 2 * (np.log(2 * np.pi * deviance / len(y)) + 1)

    def catch_log_likelihood(self, y: np.ndarray, eta: np.ndarray, effort: np.ndarray) -> float:
        log_catch = y + np.log(effort)  # the Jacobian of the log and of effort
        return super().catch_log_likelihood(y, eta, effort) - log_catch.sum()

    def cumulative(self, y: np.ndarray, mean: np.ndarray, dispersion: float) -> Pair:
        at = special.ndtr((y - mean) / np.sqrt(dispersion))
        return at, at


class Gamma(Distribution):
    name = label = "gamma"
    extra_parameters = 1
    scaled_tests = True

    @cached_property
    def statsmodels(self) -> families.Family:
        return families.Gamma(families.links.Log())

    @property
    def power(self) -> float:
        return 2.0

    def response(self, catch: np.ndarray, effort: np.ndarray) -> tuple[np.ndarray, None]:
        return catch / effort, None

    def loss(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return y * np.exp(-eta) + eta

    def log_likelihood(self, y: np.ndarray, deviance: np.ndarray) -> np.ndarray:
        return self._at_shape(y, deviance, len(y) / deviance)

    def catch_log_likelihood(self, y: np.ndarray, eta: np.ndarray, effort: np.ndarray) -> float:
        shape = _gamma_shape(y, self.mean(eta))
        if np.isinf(shape):
            return np.inf
        return float(self._at_shape(y, np.array(self.deviance(y, eta)), np.array(shape)) - np.log(effort).sum())

    def _at_shape(self, y: np.ndarray, deviance: np.ndarray, shape: np.ndarray) -> np.ndarray:
        each = special.xlogy(shape, shape) - shape - special.gammaln(shape)
        return len(y) * each - shape * deviance / 2 - np.log(y).sum()

    def cumulative(self, y: np.ndarray, mean: np.ndarray, dispersion: float) -> Pair:
        # Pearson's dispersion follows the few largest catches, and would shift and squeeze all the other residuals.
        shape = min(_gamma_shape(y, mean), 1e12)
        at = special.gammainc(shape, shape * y / mean)
        return at, at


def _gamma_shape(y: np.ndarray, mean: np.ndarray) -> float:
    """By maximum likelihood, at these means. It is infinite for an exact fit."""
    gap = np.mean(y / mean - 1 - np.log(y / mean))
    if gap < 1e-12:
        return np.inf
    # ln(a) - digamma(a) lies between 1/(2a) and 1/a.
    return brentq(lambda a: np.log(a) - special.digamma(a) - gap, 0.25 / gap, 2 / gap)


class Poisson(Distribution):
    """For the positive catches of a delta model, so its probabilities are given a catch above zero."""

    name = "poisson"
    label = "Poisson"
    counts = canonical = True

    @cached_property
    def statsmodels(self) -> families.Family:
        return families.Poisson()

    @property
    def power(self) -> float:
        return 1.0

    def loss(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return np.exp(eta) - y * eta

    def log_likelihood(self, y: np.ndarray, deviance: np.ndarray) -> np.ndarray:
        return (special.xlogy(y, y) - y - special.gammaln(y + 1)).sum() - deviance / 2

    def catch_log_likelihood(self, y: np.ndarray, eta: np.ndarray, effort: np.ndarray) -> float:
        rate = _untruncated_rate(self.mean(eta))
        return float(np.sum(y * np.log(rate) - rate - special.gammaln(y + 1) - np.log(-np.expm1(-rate))))

    def cumulative(self, y: np.ndarray, mean: np.ndarray, dispersion: float) -> Pair:
        count = _whole_counts(y)
        rate = _untruncated_rate(mean)
        above_zero = -np.expm1(-rate)
        return 1 - special.pdtrc(count - 1, rate) / above_zero, 1 - special.pdtrc(count, rate) / above_zero


def _untruncated_rate(mean: np.ndarray) -> np.ndarray:
    """The rate r of the Poisson whose counts above zero have this mean: r / (1 - exp(-r)) = mean."""
    mean = np.maximum(mean, _LEAST_RATE / -np.expm1(-_LEAST_RATE))  # no rate gives a mean of 1 or less
    return mean + special.lambertw(-mean * np.exp(-mean)).real


@dataclass(frozen=True)
class NegativeBinomial(Distribution):
    dispersion: float | None = 1.0

    name = label = "negative binomial"
    shape_name = "theta"
    extra_parameters = 1
    counts = separates = True

    @cached_property
    def statsmodels(self) -> families.Family:
        return families.NegativeBinomial(families.links.Log(), alpha=1 / self.shape)

    @property
    def at_bound(self) -> bool:
        return self.shape > THETA_RANGE[1] / 100

    def weights(self, eta: np.ndarray) -> np.ndarray:
        return self.shape * special.expit(eta - np.log(self.shape))

    def derivatives(self, y: np.ndarray, eta: np.ndarray) -> Pair:
        share = special.expit(eta - np.log(self.shape))
        return y - (y + self.shape) * share, (y + self.shape) * share * (1 - share)

    def loss(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return (y + self.shape) * np.logaddexp(0, eta - np.log(self.shape)) - y * eta

    def with_best_shape(self, y: np.ndarray, eta: np.ndarray) -> Self:
        values, repeats = np.unique(y, return_counts=True)

        def loss(log_theta: float) -> float:
            trial = replace(self, shape=np.exp(log_theta))
            return trial.loss(y, eta).sum() - repeats @ trial._without_mean(values)

        best = minimize_scalar(loss, bounds=np.log(THETA_RANGE), method="bounded", options={"xatol": 1e-6})
        return replace(self, shape=float(np.exp(best.x)))

    def _without_mean(self, y: np.ndarray) -> np.ndarray:
        """The part of the log-likelihood that does not hold the mean."""
        return -special.betaln(y + 1, self.shape) - np.log(y + self.shape) - y * np.log(self.shape)

    def log_likelihood(self, y: np.ndarray, deviance: np.ndarray) -> np.ndarray:
        eta = np.full(len(y), np.log(y.mean()))
        at_mean = self._without_mean(y).sum() - self.loss(y, eta).sum()
        return at_mean + (self.deviance(y, eta) - deviance) / 2

    def zero_probability(self, mean: np.ndarray) -> np.ndarray:
        return np.exp(-self.shape * np.log1p(mean / self.shape))

    def cumulative(self, y: np.ndarray, mean: np.ndarray, dispersion: float) -> Pair:
        count = _whole_counts(y)
        success = self.shape / (self.shape + mean)
        below = np.where(count > 0, special.betainc(self.shape, np.maximum(count, 1), success), 0)
        return below, special.betainc(self.shape, count + 1, success)


@dataclass(frozen=True)
class Tweedie(Distribution):
    shape: float = 1.5

    name = "tweedie"
    label = "Tweedie"
    shape_name = "power"
    extra_parameters = 2
    separates = scaled_tests = True

    @cached_property
    def statsmodels(self) -> families.Family:
        return families.Tweedie(families.links.Log(), var_power=self.shape)

    @property
    def at_bound(self) -> bool:
        return bool(np.isclose(self.shape, POWER_RANGE, atol=1e-3).any())

    def loss(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        below = 1 - self.power
        above = 2 - self.power
        return np.exp(above * eta) / above - y * np.exp(below * eta.clip(_FLOOR)) / below

    def with_best_shape(self, y: np.ndarray, eta: np.ndarray) -> Self:
        likelihood = tweedie.log_likelihood(y)
        level = np.log(y.mean())
        dispersion = self.dispersion or max(self.deviance(y, eta) / len(y), 1e-6)

        # Measured at the mean catch, the dispersion hardly moves with the power.
        def unpack(point: np.ndarray) -> tuple[float, float]:
            return float(point[0]), float(np.exp(point[1] - point[0] * level))

        start = np.array([self.shape, np.log(dispersion) + self.shape * level])
        best = minimize(
            lambda point: -likelihood(eta, *unpack(point)) / len(y),
            start,
            method="SLSQP",
            bounds=[POWER_RANGE, (start[1] - 8, start[1] + 8)],
            options={"ftol": 1e-11},
        )
        return type(self)(*unpack(best.x))

    def log_likelihood(self, y: np.ndarray, deviance: np.ndarray) -> np.ndarray:
        eta = np.full(len(y), np.log(y.mean()))
        dispersion = self.dispersion or 1
        at_mean = tweedie.log_likelihood(y)(eta, self.shape, dispersion)
        return at_mean + (self.deviance(y, eta) - deviance) / (2 * dispersion)

    def zero_probability(self, mean: np.ndarray) -> np.ndarray:
        return tweedie.zero_probability(mean, self.shape, self.dispersion or 1)

    def cumulative(self, y: np.ndarray, mean: np.ndarray, dispersion: float) -> Pair:
        at = tweedie.distribution(y, mean, self.shape, self.dispersion or 1)
        return np.where(y > 0, at, 0), at


def _whole_counts(y: np.ndarray) -> np.ndarray:
    """Calibration leaves counts fractional."""
    return np.where(y > 0, np.maximum(np.round(y), 1), 0)


DISTRIBUTIONS = {kind.name: kind for kind in (Binomial, Lognormal, Gamma, Poisson, NegativeBinomial, Tweedie)}
