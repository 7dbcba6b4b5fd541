"""A Matérn field of unit variance, at the vertices of a mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cpuekit.models.spatial.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Matern:
    """With K = kappa² C + G, the precision is Q = K C⁻¹ K / (4 pi kappa²). A slope is a derivative in log range."""

    mesh: Mesh
    range: float  # the distance at which the correlation has fallen to about 0.14

    @property
    def kappa2(self) -> float:
        return 8 / self.range**2

    @cached_property
    def operator(self) -> sparse.csr_array:
        """K."""
        return self.mesh.stiffness + sparse.diags_array(self.kappa2 * self.mesh.mass)

    @cached_property
    def root(self) -> sparse.csr_array:
        """Q = root root'."""
        return self.operator @ sparse.diags_array((4 * np.pi * self.kappa2 * self.mesh.mass) ** -0.5)

    @cached_property
    def precision(self) -> sparse.csr_array:
        return (self.root @ self.root.T).tocsr()

    @cached_property
    def dense_precision(self) -> np.ndarray:
        return self.precision.toarray()

    @cached_property
    def precision_slope(self) -> sparse.coo_array:
        return (2 * self.precision - self.operator / np.pi).tocoo()

    def slope_trace(self, matrix: np.ndarray) -> float:
        """The trace of the precision's slope times a symmetric matrix."""
        return float(self.precision_slope.data @ matrix[self.precision_slope.coords])

    @cached_property
    def _variances(self) -> np.ndarray:
        """Along each of the mesh's eigenvectors."""
        return 4 * np.pi * self.kappa2 / (self.kappa2 + self.mesh.spectrum[0]) ** 2

    @cached_property
    def _variance_slopes(self) -> np.ndarray:
        """Of their logarithms."""
        return 4 * self.kappa2 / (self.kappa2 + self.mesh.spectrum[0]) - 2

    @cached_property
    def covariance(self) -> np.ndarray:
        half = self.mesh.spectrum[1] * np.sqrt(self._variances)
        return half @ half.T

    @cached_property
    def covariance_slope(self) -> np.ndarray:
        vectors = self.mesh.spectrum[1]
        return (vectors * (self._variances * self._variance_slopes)) @ vectors.T

    @cached_property
    def log_det(self) -> float:
        """Of Q."""
        return float(np.log(self.mesh.mass).sum() - np.log(self._variances).sum())

    @cached_property
    def log_det_slope(self) -> float:
        return -float(self._variance_slopes.sum())
