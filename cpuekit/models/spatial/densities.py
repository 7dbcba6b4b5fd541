"""The distributions of the response, as functions of the linear predictor and of their own shape parameters."""

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from cpuekit.models import tweedie
from cpuekit.models.distributions import POWER_RANGE


class Derivatives(NamedTuple):
    kernel: float  # the part of the log-likelihood that holds eta
    score: np.ndarray  # its slope in each eta
    weights: np.ndarray  # minus its curvature, which is positive in all these families
    skew: np.ndarray | float  # the slope of the log of the weights


class Density(ABC):
    """The shape is the log dispersion, where there is one, and then the Tweedie's power."""

    bounds: tuple[tuple[float, float], ...] = ((-12.0, 12.0),)
    information: tuple[float, ...] = (0.5,)  # on each shape parameter in one positive response, roughly
    quadratic = False  # whether the log-likelihood is so in eta
    of_cpue = False  # whether it is a density of CPUE, and not of the catch

    def __init__(self, y: np.ndarray) -> None:
        self.y = y

    @abstractmethod
    def derivatives(self, eta: np.ndarray, shape: np.ndarray) -> Derivatives: ...

    @abstractmethod
    def constant(self, shape: np.ndarray) -> float:
        """The rest of the log-likelihood."""

    def shape_of(self, dispersion: float, power: float) -> np.ndarray:
        return np.log([dispersion])

    def dispersion(self, shape: np.ndarray) -> float:
        return float(np.exp(shape[0]))

    def dispersion_slopes(self) -> np.ndarray:
        """Of its logarithm, in the shape."""
        return np.ones(1)


class Binomial(Density):
    bounds, information = (), ()

    def derivatives(self, eta: np.ndarray, shape: np.ndarray) -> Derivatives:
        odds = np.exp(-np.abs(eta))  # of the less likely outcome
        p = np.where(eta > 0, 1, odds) / (1 + odds)
        kernel = self.y @ eta - np.maximum(eta, 0).sum() - np.log1p(odds).sum()
        return Derivatives(kernel, self.y - p, odds / (1 + odds) ** 2, 1 - 2 * p)

    def constant(self, shape: np.ndarray) -> float:
        return 0.0

    def shape_of(self, dispersion: float, power: float) -> np.ndarray:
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

    bounds, information = ((-12.0, 12.0), POWER_RANGE), (1.0, 10.0)

    def __init__(self, y: np.ndarray) -> None:
        super().__init__(y)
        self._level = np.log(y.mean())
        self._series = lru_cache(16)(tweedie.series_sum(y))

    def derivatives(self, eta: np.ndarray, shape: np.ndarray) -> Derivatives:
        below, above, dispersion = 1 - shape[1], 2 - shape[1], self.dispersion(shape)
        observed, expected = self.y * np.exp(below * eta) / dispersion, np.exp(above * eta) / dispersion
        weights = above * expected - below * observed
        skew = (above**2 * expected - below**2 * observed) / weights
        return Derivatives(observed.sum() / below - expected.sum() / above, observed - expected, weights, skew)

    def constant(self, shape: np.ndarray) -> float:
        return self._series(shape[1], self.dispersion(shape))

    def shape_of(self, dispersion: float, power: float) -> np.ndarray:
        return np.array([np.log(dispersion) - (2 - power) * self._level, power])

    def dispersion(self, shape: np.ndarray) -> float:
        return float(np.exp(shape[0] + (2 - shape[1]) * self._level))

    def dispersion_slopes(self) -> np.ndarray:
        return np.array([1, -self._level])


DENSITIES: dict[str, type[Density]] = {"binomial": Binomial, "gamma": Gamma, "normal": Lognormal, "tweedie": Tweedie}
