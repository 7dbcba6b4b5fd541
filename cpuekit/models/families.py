"""The error distributions: statsmodels' families, with the derivatives that Newton's method needs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import expit
from statsmodels.genmod import families

FamilyName = Literal["binomial", "normal", "poisson", "gamma", "negative binomial", "tweedie"]
_FLOOR = -300.0  # under a log link, a mean this small is as good as zero and still safe to divide by
RUNAWAY = 15.0  # a linear predictor past this is on its way to infinity


@dataclass(frozen=True)
class Family:
    """Logit link for the binomial, identity for the normal, log for the rest."""

    name: FamilyName
    shape: float = 1.0  # theta of the negative binomial, or the Tweedie power
    dispersion: float | None = None  # known in advance; None takes Pearson's estimate

    @cached_property
    def statsmodels(self) -> families.Family:
        log = families.links.Log()
        match self.name:
            case "binomial":
                return families.Binomial()
            case "normal":
                return families.Gaussian()
            case "poisson":
                return families.Poisson()
            case "gamma":
                return families.Gamma(log)
            case "negative binomial":
                return families.NegativeBinomial(log, alpha=1 / self.shape)
            case "tweedie":
                return families.Tweedie(log, var_power=self.shape)

    @property
    def power(self) -> float:
        return {"poisson": 1.0, "gamma": 2.0}.get(self.name, self.shape)

    @property
    def separates(self) -> bool:
        """Whether a level can hold nothing but zeros, and so have no finite mean."""
        return self.name in ("binomial", "negative binomial", "tweedie")

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return eta if self.name == "normal" else expit(eta) if self.name == "binomial" else np.exp(eta.clip(_FLOOR))

    def weights(self, eta: np.ndarray) -> np.ndarray:
        """The working weights: the expected information of each row."""
        match self.name:
            case "normal":
                return np.ones(len(eta))
            case "binomial":
                return expit(eta) * expit(-eta)
            case "negative binomial":
                return self.shape * expit(eta - np.log(self.shape))
        return np.exp((2 - self.power) * eta.clip(_FLOOR))

    def derivatives(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The score and the observed information of each row. Scoring would creep where the link is not canonical."""
        match self.name:
            case "normal":
                return y - eta, np.ones(len(y))
            case "binomial":
                p = 1 / (1 + np.exp(-eta))
                return y - p, p * (1 - p)
            case "negative binomial":
                share = expit(eta - np.log(self.shape))
                return y - (y + self.shape) * share, (y + self.shape) * share * (1 - share)
        eta = eta.clip(_FLOOR)
        observed, expected = y * np.exp((1 - self.power) * eta), np.exp((2 - self.power) * eta)
        return observed - expected, (self.power - 1) * observed + (2 - self.power) * expected

    def loss(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """Half of each row's deviance, up to a term in y alone."""
        match self.name:
            case "normal":
                return (y - eta) ** 2 / 2
            case "binomial":
                return np.log1p(np.exp(-np.abs(eta))) + np.maximum(eta, 0) - y * eta
            case "negative binomial":
                return (y + self.shape) * np.logaddexp(0, eta - np.log(self.shape)) - y * eta
            case "poisson":
                return np.exp(eta) - y * eta
            case "gamma":
                return y * np.exp(-eta) + eta
        below, above = 1 - self.power, 2 - self.power
        return np.exp(above * eta) / above - y * np.exp(below * eta.clip(_FLOOR)) / below

    def deviance(self, y: np.ndarray, eta: np.ndarray, weight: np.ndarray | None = None) -> float:
        if self.name == "binomial" and weight is None:  # unweighted rows are 0 or 1, so the saturated loss is 0
            return 2 * float(self.loss(y, eta).sum())
        prior = 1.0 if weight is None else weight
        return max(float(self.statsmodels.deviance(y, self.mean(eta), var_weights=prior)), 0.0)

    def pearson_residuals(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return self.derivatives(y, eta)[0] / np.sqrt(self.weights(eta))

    def runaway(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """The rows whose fitted mean has run to the edge of its range."""
        if self.name == "binomial":
            return np.abs(eta) > RUNAWAY
        if self.separates and y.any():
            return (y == 0) & (eta < np.log(y.mean()) - RUNAWAY)
        return np.zeros(len(y), bool)
