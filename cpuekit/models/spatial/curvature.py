"""The curvature of the joint log density in all the fields at once.

The yearly fields are integrated out given the shared one, and one Schur complement is left.
"""

import numpy as np

from cpuekit.models.spatial.independent_years import IndependentYears
from cpuekit.models.spatial.inversion import invert
from cpuekit.models.spatial.linked_years import LinkedYears
from cpuekit.models.spatial.prior import Prior
from cpuekit.models.spatial.problem import Problem, Theta


class Curvature:
    def __init__(self, problem: Problem, theta: Theta, prior: Prior, weights: np.ndarray) -> None:
        self.problem = problem
        self.theta = theta
        self.prior = prior
        self.weights = np.maximum(weights, 1e-100)
        way = IndependentYears if prior.links is None else LinkedYears
        self.years = way(problem.years, prior, theta.sd_yearly**2, [self.weights[span] for span in problem.spans])
        complement = prior.field.dense_precision + theta.sd_spatial**2 * self.years.information
        self.shared_covariance, log_det = invert(complement)
        # Of the curvature, less that of the fields' prior precision.
        self.log_det = log_det - prior.field.log_det + self.years.log_det

    def solve(self, right: np.ndarray) -> np.ndarray:
        """The inverse of the curvature times an array shaped as z, which may have columns as a third dimension."""
        problem = self.problem
        coupling = self.theta.sd_spatial * self.theta.sd_yearly
        weights = self.weights if right.ndim == 2 else self.weights[:, None]
        alone = self.years.solve(right[1:])
        taken = problem.at_vertices(weights * problem.at_rows(alone)).sum(axis=0)
        shared = self.shared_covariance @ (right[0] - coupling * taken)
        yearly = alone - coupling * self.years.solve(problem.at_vertices(weights * (problem.A @ shared)))
        return np.concatenate([shared[None], yearly])

    def covariances(self) -> tuple[np.ndarray, np.ndarray]:
        """Of each year's whole field at the vertices, given the data and the parameters; and each year's loadings.

        The covariance that two years have through the shared field is the product of their loadings.
        """
        size = len(self.problem.mesh)
        root = self.theta.sd_spatial * np.linalg.cholesky(self.shared_covariance)
        covariances = np.empty((len(self.problem.years), size, size))
        loadings = np.empty(covariances.shape, np.float32)
        for year in range(len(covariances)):
            own, left = self.years.given_shared(year)
            loading = left @ root
            covariances[year] = self.theta.sd_yearly**2 * own + loading @ loading.T
            loadings[year] = loading
        return covariances, loadings

    def draw(self, generator: np.random.Generator) -> np.ndarray:
        """An error in z, from the normal distribution that has this curvature."""
        prior = self.prior.random_pull(len(self.problem.years), generator)
        data = self.problem.at_vertices(np.sqrt(self.weights) * generator.standard_normal(len(self.weights)))
        return self.solve(prior + self.theta.to_fields(data))
