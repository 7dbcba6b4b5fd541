"""The distributions of the response, as functions of the linear predictor and of their own shape parameters."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from cpuekit.models import tweedie
from cpuekit.models.distributions import POWER_RANGE, Distribution

MOST_THETA = 1000.0  # by then a negative binomial is as good as a Poisson


class Derivatives(NamedTuple):
    kernel: float  # the part of the log-likelihood that holds eta
    score: np.ndarray  # its slope in each eta
    weights: np.ndarray  # minus its curvature, which is positive in all these families
    skew: np.ndarray | float  # the slope of the log of the weights


class Density(ABC):
    """The shape is the log dispersion, where there is one, and then the Tweedie's power."""

    bounds: tuple[tuple[float, float], ...] = ((-12.0, 12.0),)
    quadratic = False  # whether the log-likelihood is so in eta
    of_cpue = False  # whether it is a density of CPUE, and not of the catch

    def __init__(self, y: np.ndarray) -> None:
        self.y = y

    @abstractmethod
    def derivatives(self, eta: np.ndarray, shape: np.ndarray) -> Derivatives: ...

    @abstractmethod
    def constant(self, shape: np.ndarray) -> float:
        """The rest of the log-likelihood."""

    def bend(self, eta: np.ndarray, shape: np.ndarray) -> np.ndarray:
        """The second derivative of the weights in eta, over the weights."""
        below, at, above = (self.derivatives(eta + step, shape).skew for step in (-1e-5, 0, 1e-5))
        return np.broadcast_to(np.square(at) + (above - below) / 2e-5, eta.shape)

    def information(self, eta: np.ndarray, shape: np.ndarray) -> np.ndarray:
        """On each shape parameter, roughly."""
        return np.full(len(shape), np.count_nonzero(self.y) / 2)

    def shape_of(self, dispersion: float, own: float) -> np.ndarray:
        """From a fit without fields, with this dispersion and its distribution's own shape."""
        return np.log([dispersion])

    def as_fitted(self, plain: Distribution, shape: np.ndarray) -> Distribution:
        """The distribution of the fit without fields, with the shape that was found with them."""
        return plain

    def dispersion(self, shape: np.ndarray) -> float:
        return float(np.exp(shape[0]))


class Binomial(Density):
    bounds = ()

    def derivatives(self, eta: np.ndarray, shape: np.ndarray) -> Derivatives:
        odds = np.exp(-np.abs(eta))  # of the less likely outcome
        p = np.where(eta > 0, 1, odds) / (1 + odds)
        kernel = self.y @ eta - np.maximum(eta, 0).sum() - np.log1p(odds).sum()
        return Derivatives(kernel, self.y - p, odds / (1 + odds) ** 2, 1 - 2 * p)

    def constant(self, shape: np.ndarray) -> float:
        return 0.0

    def shape_of(self, dispersion: float, own: float) -> np.ndarray:
        return np.zeros(0)

    def dispersion(self, shape: np.ndarray) -> float:
        return 1.0


class Gamma(Density):
    """The dispersion is the squared CV."""

    of_cpue = True

    def derivatives(self, eta: np.ndarray, shape: np.ndarray) -> Derivatives:
        size = np.exp(-shape[0])
        weights = size * self.y * np.exp(-eta)
        return Derivatives(-size * eta.sum() - weights.sum(), weights - size, weights, -1.0)

    def constant(self, shape: np.ndarray) -> float:
        size = np.exp(-shape[0])
        return (size - 1) * np.log(self.y).sum() - len(self.y) * (size * shape[0] + special.gammaln(size))


class Lognormal(Density):
    """y holds the log response and the dispersion is its variance. The response has mean exp(eta)."""

    quadratic = True
    of_cpue = True

    def derivatives(self, eta: np.ndarray, shape: np.ndarray) -> Derivatives:
        variance = np.exp(shape[0])
        error = self.y - eta + variance / 2
        return Derivatives(-(error @ error) / (2 * variance), error / variance, np.full(len(eta), 1 / variance), 0.0)

    def constant(self, shape: np.ndarray) -> float:
        return -self.y.sum() - len(self.y) * (shape[0] + np.log(2 * np.pi)) / 2


class Tweedie(Density):
    """The shape holds the dispersion in units of the mean response, where it hardly moves with the power."""

    bounds = ((-12.0, 12.0), POWER_RANGE)

    def __init__(self, y: np.ndarray) -> None:
        super().__init__(y)
        self._level = np.log(y.mean())
        self._series = lru_cache(16)(tweedie.series_sum(y))

    def derivatives(self, eta: np.ndarray, shape: np.ndarray) -> Derivatives:
        below = 1 - shape[1]
        above = 2 - shape[1]
        dispersion = self.dispersion(shape)
        observed = self.y * np.exp(below * eta) / dispersion
        expected = np.exp(above * eta) / dispersion
        weights = above * expected - below * observed
        skew = (above**2 * expected - below**2 * observed) / weights
        return Derivatives(observed.sum() / below - expected.sum() / above, observed - expected, weights, skew)

    def constant(self, shape: np.ndarray) -> float:
        return self._series(shape[1], self.dispersion(shape))

    def information(self, eta: np.ndarray, shape: np.ndarray) -> np.ndarray:
        return np.count_nonzero(self.y) * np.array([1.0, 10.0])

    def shape_of(self, dispersion: float, own: float) -> np.ndarray:
        power = np.clip(own, 1.2, 1.8)
        return np.array([np.log(dispersion) - (2 - power) * self._level, power])

    def as_fitted(self, plain: Distribution, shape: np.ndarray) -> Distribution:
        return replace(plain, shape=shape[1], dispersion=self.dispersion(shape))

    def dispersion(self, shape: np.ndarray) -> float:
        return float(np.exp(shape[0] + (2 - shape[1]) * self._level))


class NegativeBinomial(Density):
    """The shape is the log of theta, in the variance mu + mu²/theta. The dispersion that is reported is theta."""

    bounds = ((-12.0, np.log(MOST_THETA)),)

    def __init__(self, y: np.ndarray) -> None:
        super().__init__(y)
        self._values, self._repeats = np.unique(y, return_counts=True)

    def derivatives(self, eta: np.ndarray, shape: np.ndarray) -> Derivatives:
        size = self.y + np.exp(shape[0])
        share = special.expit(eta - shape[0])
        kernel = self.y @ eta - size @ np.logaddexp(0, eta - shape[0])
        weights = size * share * special.expit(shape[0] - eta)
        return Derivatives(kernel, self.y - size * share, weights, 1 - 2 * share)

    def constant(self, shape: np.ndarray) -> float:
        y = self._values
        theta = np.exp(shape[0])
        if theta < 20:
            rising = special.gammaln(y + theta) - special.gammaln(theta) - y * shape[0]
        else:  # the log gammas are then large and nearly equal, so their difference is taken in Stirling's series
            rising = (y + theta - 0.5) * np.log1p(y / theta) - y + _stirling(y + theta) - _stirling(theta)
        return self._repeats @ (rising - special.gammaln(y + 1))

    def information(self, eta: np.ndarray, shape: np.ndarray) -> np.ndarray:
        extra = special.expit(eta - shape[0])  # the share of the variance that is beyond a Poisson's
        return np.array([1 + min(extra @ extra / 2, np.count_nonzero(self.y))])

    def shape_of(self, dispersion: float, own: float) -> np.ndarray:
        return np.log([min(own, 20)])

    def as_fitted(self, plain: Distribution, shape: np.ndarray) -> Distribution:
        return replace(plain, shape=self.dispersion(shape))


def _stirling(x: np.ndarray) -> np.ndarray:
    return 1 / (12 * x) - 1 / (360 * x**3) + 1 / (1260 * x**5) - 1 / (1680 * x**7)


DENSITIES: dict[str, type[Density]] = {
    "binomial": Binomial,
    "gamma": Gamma,
    "normal": Lognormal,
    "tweedie": Tweedie,
    "negative binomial": NegativeBinomial,
}
