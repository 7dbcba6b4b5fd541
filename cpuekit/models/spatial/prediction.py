"""The linear predictor at new points in one year, and the variance of anything summed from it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cpuekit.models.spatial.fit import FieldFit


@dataclass(frozen=True, eq=False)
class Prediction:
    fit: FieldFit
    year: int
    X: sparse.csr_array
    common: np.ndarray  # added to every row of X
    A: sparse.csr_array

    @property
    def eta(self) -> np.ndarray:
        """At the mode of the fields."""
        beta = self.fit.theta.beta
        return self.X @ beta + self.common @ beta + self.A @ self.fit.fields[self.year]

    @property
    def shift(self) -> np.ndarray:
        """From there to the mean of eta given the data, whose distribution is skewed."""
        return self.A @ self.fit.shift[self.year]

    @property
    def variance(self) -> np.ndarray:
        """Of each eta, given the data and the parameters."""
        corners, weights = self.A.indices.reshape(-1, 3), self.A.data.reshape(-1, 3)
        among_corners = self.fit.field_covariances[self.year][corners[:, :, None], corners[:, None]]
        return np.einsum("pi,pij,pj->p", weights, among_corners, weights)

    def variance_of(self, slopes: np.ndarray) -> float:
        """By the delta method, over fields and parameters, for a quantity with these slopes in each eta."""
        fit, in_field = self.fit, self.A.T @ slopes
        in_theta = in_field @ fit.field_slopes[self.year]
        in_theta[: fit.problem.width] += self.X.T @ slopes + slopes.sum() * self.common
        return float(in_field @ fit.field_covariances[self.year] @ in_field + in_theta @ fit.covariance @ in_theta)
