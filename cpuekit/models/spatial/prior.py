"""What is assumed of the fields before the data: their correlation in space, and between years. All have unit SD."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from cpuekit.models.spatial.mesh import Mesh, invert_banded

MOST_STRETCH = 10.0  # the longest range over the shortest. Unbounded, a fit can run to fields that are mere stripes


def stretch_matrix(stretch: np.ndarray) -> np.ndarray:
    """H, of determinant 1: along each of its eigenvectors, the range is multiplied by the root of the eigenvalue.

    The two parameters point to twice the angle of the long axis. The log ratio of the ranges is a sine of their length,
    so that its bound is an ordinary maximum of the likelihood, as an SD of 0 is.
    """
    a, b = stretch * np.sinc(np.hypot(*stretch) / np.log(MOST_STRETCH) / np.pi)
    log_ratio = np.hypot(a, b)
    scale = np.sinh(log_ratio) / log_ratio if log_ratio else 1.0
    return np.cosh(log_ratio) * np.eye(2) + scale * np.array([[a, b], [b, -a]])


def ellipse(stretch: np.ndarray) -> tuple[float, float]:
    """The longest range over the shortest, and the direction of the longest in degrees clockwise from the y axis."""
    values, vectors = np.linalg.eigh(stretch_matrix(stretch))
    return float(values[1]), float(np.degrees(np.arctan2(*vectors[:, 1])) % 180)


def slopes_of(function: Callable[[np.ndarray], np.ndarray | float], at: np.ndarray) -> list[np.ndarray]:
    """By central differences, which are good to 8 figures. For a function that is cheap."""
    return [np.subtract(function(at + step), function(at - step)) / 2e-5 for step in 1e-5 * np.eye(len(at))]


@dataclass(frozen=True, eq=False)
class Matern:
    """A field at the vertices of a mesh. With K = kappa² C + G, its precision is Q = K C⁻¹ K / (4 pi kappa²)."""

    mesh: Mesh
    range: float  # the distance at which the correlation has fallen to about 0.14
    stretch: np.ndarray = field(default_factory=lambda: np.zeros(0))  # empty where all directions are alike

    @property
    def kappa2(self) -> float:
        return 8 / self.range**2

    @cached_property
    def operator(self) -> sparse.csr_array:
        """K."""
        stiffness = self.mesh.stiffness
        if len(self.stretch):
            stiffness = self.mesh.stiffness_under(stretch_matrix(self.stretch))
        return stiffness + sparse.diags_array(self.kappa2 * self.mesh.mass)

    @cached_property
    def _scale(self) -> np.ndarray:
        return np.sqrt(4 * np.pi * self.kappa2 * self.mesh.mass)

    def _scaled(self, matrix: sparse.csr_array) -> sparse.csr_array:
        return sparse.csr_array((matrix.data / self._scale[matrix.indices], matrix.indices, matrix.indptr))

    @cached_property
    def root(self) -> sparse.csr_array:
        """Q = root root'."""
        return self._scaled(self.operator)

    @cached_property
    def precision(self) -> sparse.csr_array:
        return (self.root @ self.root.T).tocsr()

    @cached_property
    def dense_precision(self) -> np.ndarray:
        return self.precision.toarray()

    @cached_property
    def slopes(self) -> list[sparse.coo_array]:
        """Of Q: in the log range, and then in any parameters of the stretch."""
        slopes = [2 * self.precision - self.operator / np.pi]
        for change in slopes_of(stretch_matrix, self.stretch):
            half = self._scaled(self.mesh.stiffness_under(change)) @ self.root.T
            slopes.append(half + half.T)
        return [slope.tocoo() for slope in slopes]

    @cached_property
    def _inverted(self) -> tuple[np.ndarray, float]:
        inverse, log_det = invert_banded(self.operator.toarray(), self.mesh.blocks)
        half = inverse * self._scale
        return half @ half.T, 2 * (log_det - float(np.log(self._scale).sum()))

    @property
    def covariance(self) -> np.ndarray:
        return self._inverted[0]

    @property
    def log_det(self) -> float:
        """Of Q."""
        return self._inverted[1]


def year_precision(steps: np.ndarray, persistence: np.ndarray) -> np.ndarray:
    """Of the yearly fields at one place: a random walk or, given the arctanh of its correlation, an AR(1) process.

    `steps` counts the calendar years from each field's forerunner, so a gap needs no fields of its own.
    """
    if len(persistence):
        carried = np.tanh(persistence[0]) ** steps
        carried[0] = 0
        variance = 1 - carried**2
    else:
        carried = np.ones(len(steps))
        variance = steps
    news = np.eye(len(steps)) - np.diag(carried[1:], -1)
    return news.T @ (news / variance[:, None])


@dataclass(frozen=True, eq=False)
class Prior:
    """The shared field has the precision Q. The yearly ones together have T ⊗ Q, where T is tridiagonal."""

    field: Matern
    links: np.ndarray | None = None  # T; None for independent years
    link_slopes: tuple[np.ndarray, ...] = ()  # of T, in any persistence

    def across_years(self, z: np.ndarray) -> np.ndarray:
        """T times the yearly fields, with the shared one as it is."""
        if self.links is None:
            return z
        return np.vstack([z[0], self.links @ z[1:]])

    def pull(self, z: np.ndarray) -> np.ndarray:
        """The whole precision times z."""
        return self.across_years((self.field.precision @ z.T).T)

    def random_pull(self, years: int, generator: np.random.Generator) -> np.ndarray:
        """That of a draw of z."""
        pull = generator.standard_normal((years + 1, len(self.field.mesh))) @ self.field.root.T
        if self.links is not None:
            pull[1:] = np.linalg.cholesky(self.links) @ pull[1:]
        return pull
