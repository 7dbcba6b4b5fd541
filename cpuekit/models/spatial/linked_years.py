"""Integrating out yearly fields that are correlated, in one sweep forward through the years and one back.

With D = A'WA in each year, their curvature H = T ⊗ Q + variance D is block tridiagonal.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cpuekit.models.spatial.independent_years import Rows, Traces
from cpuekit.models.spatial.inversion import invert
from cpuekit.models.spatial.prior import Prior


class LinkedYears:
    """It offers what IndependentYears does."""

    def __init__(self, years: Sequence[Rows], prior: Prior, variance: float, weights: Sequence[np.ndarray]) -> None:
        assert prior.links is not None
        field = prior.field
        self.years = years
        self.prior = prior
        self.links = prior.links
        self.variance = variance
        self.weights = weights
        self.D = [rows.information(own) for rows, own in zip(years, weights, strict=True)]
        # Given the next year's field and the shared one, a year's has this covariance, and moves by `gains` times it.
        self.inverses: list[np.ndarray] = []
        self.gains: list[np.ndarray] = []
        self.log_det = -len(years) * field.log_det - len(field.mesh) * np.linalg.slogdet(self.links)[1]
        for year, rows in enumerate(years):
            block = self.links[year, year] * field.dense_precision
            block[rows.pairs.first, rows.pairs.second] += variance * self.D[year].data
            if year:
                link = self.links[year - 1, year] * field.precision
                self.gains.append(np.ascontiguousarray((-link @ self.inverses[-1]).T))
                block += link @ self.gains[-1]
            inverse, log_det = invert(block)
            self.inverses.append(inverse)
            self.log_det += log_det
        self.responses = self._swept(np.array([D.toarray() for D in self.D]))  # H⁻¹ times the stack of D
        self.information = field.precision @ np.tensordot(self.links.sum(axis=0), self.responses, 1)

    def solve(self, right: np.ndarray) -> np.ndarray:
        return self._swept(right.copy())

    def _swept(self, right: np.ndarray) -> np.ndarray:
        """H⁻¹ right, in place."""
        for year, gain in enumerate(self.gains):
            right[year + 1] += gain.T @ right[year]
        for year in reversed(range(len(right))):
            right[year] = self.inverses[year] @ right[year]
            if year < len(self.gains):
                right[year] += self.gains[year] @ right[year + 1]
        return right

    @cached_property
    def _covariances(self) -> list[np.ndarray]:
        covariances = [self.inverses[-1]]
        for inverse, gain in zip(self.inverses[-2::-1], self.gains[::-1], strict=True):
            covariances.append(inverse + gain @ covariances[-1] @ gain.T)
        return covariances[::-1]

    def given_shared(self, year: int) -> tuple[np.ndarray, np.ndarray]:
        return self._covariances[year], np.eye(len(self.prior.field.mesh)) - self.variance * self.responses[year]

    def traces(self, shared: np.ndarray) -> Traces:
        field = self.prior.field
        leverages = []
        in_sd = 0.0
        in_precision = -len(self.years) * field.covariance
        # The trace of Q times the covariance of each two years' fields, given the data; only neighbours are needed.
        squares = np.zeros_like(self.links)
        # Going back: the covariance of the later year's field given the shared one, and that between the two.
        alone = crossed = np.zeros(0)
        for year in reversed(range(len(self.years))):
            response = self.variance * self.responses[year]
            if year < len(self.gains):
                with_next = self.gains[year] @ alone
                alone = self.inverses[year] + with_next @ self.gains[year].T
                with_next += response @ crossed
                in_precision += self.links[year, year + 1] * (with_next + with_next.T)
                squares[year, year + 1] = 2 * np.vdot(field.dense_precision, with_next)
            else:
                alone = self.inverses[year]
            crossed = shared @ self.responses[year].T
            own = alone + response @ crossed
            in_precision += self.links[year, year] * own
            squares[year, year] = np.vdot(field.dense_precision, own)
            variances, apart = self.years[year].variances(shared, own, crossed, self.variance)
            leverages.append(self.weights[year] * variances)
            in_sd += self.D[year].data @ apart
        in_links = squares - len(field.mesh) * np.linalg.inv(self.links)
        in_persistence = np.array([np.vdot(slope, in_links) / 2 for slope in self.prior.link_slopes])
        return Traces(np.concatenate(leverages[::-1]), in_sd, in_precision, in_persistence)
