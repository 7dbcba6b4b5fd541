"""The Tweedie distribution with power between 1 and 2: a Poisson number of gamma pieces."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import gammainc, gammaln, logsumexp, ndtr, xlogy

_MOST_VALUES = 400


def log_likelihood(y: np.ndarray) -> Callable[[np.ndarray, float, float], float]:
    """The log-likelihood of y as a function of log mean, power and dispersion."""
    series = series_sum(y)

    def evaluate(eta: np.ndarray, power: float, dispersion: float) -> float:
        kernel = y @ np.exp((1 - power) * eta) / (1 - power) - np.exp((2 - power) * eta).sum() / (2 - power)
        return float(series(power, dispersion) + kernel / dispersion)

    return evaluate


def series_sum(y: np.ndarray) -> Callable[[float, float], float]:
    """The costly part of the log-likelihood, as a function of power and dispersion.

    It does not hold the mean, so it is summed over the distinct values of y, or interpolated in log y where there are
    many.
    """
    log_y, repeats = np.unique(np.log(y[y > 0]), return_counts=True)
    nodes = log_y if len(log_y) <= _MOST_VALUES else np.linspace(log_y[0], log_y[-1], _MOST_VALUES)

    def evaluate(power: float, dispersion: float) -> float:
        series = _log_series(nodes, power, dispersion)
        series = series if nodes is log_y else CubicSpline(nodes, series)(log_y)
        return float(repeats @ (series - log_y))

    return evaluate


def _log_series(log_y: np.ndarray, power: float, dispersion: float) -> np.ndarray:
    """Dunn and Smyth's (2005) series, summed about its largest term."""
    shape = (2 - power) / (power - 1)
    log_z = shape * (log_y - np.log(dispersion * (power - 1))) - np.log(dispersion * (2 - power))
    peak = np.exp((2 - power) * log_y) / (dispersion * (2 - power))
    # The terms form a bell. Where it is wide, every so many terms give its sum to machine precision.
    stride = np.maximum(np.floor(np.sqrt(peak * (power - 1)) / 2), 1)[:, None]
    pieces = np.maximum(np.round(peak)[:, None] - 40 * stride, 1) + stride * np.arange(90)
    return logsumexp(pieces * log_z[:, None] - gammaln(pieces + 1) - gammaln(shape * pieces), axis=1) + np.log(
        stride[:, 0]
    )


def zero_probability(mean: np.ndarray, power: float, dispersion: float) -> np.ndarray:
    return np.exp(-(mean ** (2 - power)) / (dispersion * (2 - power)))


def distribution(y: np.ndarray, mean: np.ndarray, power: float, dispersion: float) -> np.ndarray:
    """P(Y <= y)."""
    rate = mean ** (2 - power) / (dispersion * (2 - power))
    shape, scaled = (2 - power) / (power - 1), y / (dispersion * (power - 1) * mean ** (power - 1))
    total = np.exp(-rate)
    pieces, last = np.maximum(np.floor(rate - 7 * np.sqrt(rate)), 1), rate + 7 * np.sqrt(rate) + 10
    many = rate > 1e5  # so many pieces that their sum is normal
    rows = np.flatnonzero((y > 0) & ~many)
    while len(rows):
        chance = np.exp(xlogy(pieces[rows], rate[rows]) - rate[rows] - gammaln(pieces[rows] + 1))
        total[rows] += chance * gammainc(shape * pieces[rows], scaled[rows])
        pieces[rows] += 1
        rows = rows[pieces[rows] <= last[rows]]
    return np.where(many, ndtr((y - mean) / np.sqrt(dispersion * mean**power)), np.minimum(total, 1))
