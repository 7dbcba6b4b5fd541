"""The curvature of the joint log density in all the fields at once.

Years are independent given the shared field. So each is integrated out alone, and one Schur complement is left.
"""

import numpy as np

from cpuekit.models.spatial.inversion import invert
from cpuekit.models.spatial.matern import Matern
from cpuekit.models.spatial.problem import Problem, Theta


class Curvature:
    def __init__(self, problem: Problem, theta: Theta, field: Matern, weights: np.ndarray) -> None:
        self.problem, self.theta, self.field = problem, theta, field
        self.weights = np.maximum(weights, 1e-100)
        self.years = [
            rows.integrated(field, theta.sd_yearly**2, self.weights[span])
            for rows, span in zip(problem.years, problem.spans, strict=True)
        ]
        absorbed = np.zeros_like(field.dense_precision)
        for year in self.years:
            absorbed += year.absorbed()
        # What the data say of the shared field, once the yearly ones have taken their part.
        self.information = field.precision @ absorbed.T
        self.shared_covariance, log_det = invert(field.dense_precision + theta.sd_spatial**2 * self.information)
        # Of the curvature, less that of the fields' prior precision.
        self.log_det = log_det - field.log_det + sum(year.log_det for year in self.years)

    def solve(self, right: np.ndarray) -> np.ndarray:
        """The inverse of the curvature times an array shaped as z, which may have columns as a third dimension."""
        problem, coupling = self.problem, self.theta.sd_spatial * self.theta.sd_yearly
        weights = self.weights if right.ndim == 2 else self.weights[:, None]
        alone = self._each_year(right[1:])
        shared = self.shared_covariance @ (
            right[0] - coupling * problem.at_vertices(weights * problem.at_rows(alone)).sum(axis=0)
        )
        yearly = alone - coupling * self._each_year(problem.at_vertices(weights * (problem.A @ shared)))
        return np.concatenate([shared[None], yearly])

    def _each_year(self, right: np.ndarray) -> np.ndarray:
        without_data = right @ self.field.covariance if right.ndim == 2 else self.field.covariance @ right
        return np.array([year.solve(*own) for year, *own in zip(self.years, right, without_data, strict=True)])

    def covariances(self) -> np.ndarray:
        """Of each year's whole field at the vertices, given the data and the parameters."""
        size, theta = len(self.field.mesh), self.theta
        covariances = np.empty((len(self.years), size, size))
        for number, year in enumerate(self.years):
            inverse = year.solve(np.eye(size), self.field.covariance)
            passed = theta.sd_spatial * (self.field.precision @ inverse)  # how much of the shared field's error is left
            covariances[number] = theta.sd_yearly**2 * inverse + passed.T @ self.shared_covariance @ passed
        return covariances

    def draw(self, generator: np.random.Generator) -> np.ndarray:
        """An error in z, from the normal distribution that has this curvature."""
        prior = generator.standard_normal((len(self.years) + 1, len(self.field.mesh))) @ self.field.root.T
        data = self.problem.at_vertices(np.sqrt(self.weights) * generator.standard_normal(len(self.weights)))
        return self.solve(prior + self.theta.to_fields(data))
