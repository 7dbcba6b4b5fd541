"""A triangular mesh: where points fall on it, and its finite-element matrices (Lindgren et al. 2011)."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial import KDTree

from cpuekit.models.spatial.inversion import band_blocks

_ON_THE_EDGE = 1e-6  # a barycentric weight this far below 0 is rounding
_POINTS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Mesh:
    vertices: np.ndarray  # x and y
    triangles: np.ndarray  # three vertex numbers each
    cutoff: float | None = None  # that it was built with, if it was built here

    def __len__(self) -> int:
        return len(self.vertices)

    @cached_property
    def sides(self) -> np.ndarray:
        """For each triangle, the side opposite each corner, as a vector."""
        corners = self.vertices[self.triangles]
        return corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]

    @cached_property
    def signed_areas(self) -> np.ndarray:
        """Positive where the corners run anticlockwise."""
        return _cross(self.sides[:, 0], self.sides[:, 1]) / 2

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.linalg.norm(self.sides, axis=2)

    @cached_property
    def flat(self) -> np.ndarray:
        return np.abs(self.signed_areas) <= 1e-7 * self.lengths.max(axis=1) ** 2

    @cached_property
    def mass(self) -> np.ndarray:
        """The diagonal of C: a third of the area of each triangle that meets at the vertex."""
        return np.bincount(self.triangles.ravel(), np.repeat(np.abs(self.signed_areas) / 3, 3), len(self))

    @cached_property
    def stiffness(self) -> sparse.csr_array:
        """G: the integrals of the products of the basis functions' gradients."""
        return self.stiffness_under(np.eye(2))

    def stiffness_under(self, H: np.ndarray) -> sparse.csr_array:
        """With H between the two gradients. A gradient is the opposite side, turned by a right angle."""
        turned = self.sides[..., ::-1] * [1, -1]
        values = turned @ H @ turned.mT / np.abs(4 * self.signed_areas)[:, None, None]
        rows = np.repeat(self.triangles, 3, axis=1)
        columns = np.tile(self.triangles, 3)
        return sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), (len(self), len(self)))

    @cached_property
    def neighbours(self) -> sparse.csr_array:
        """Ones for the pairs of vertices that share a triangle."""
        return sparse.csr_array((np.ones(self.stiffness.nnz), self.stiffness.indices, self.stiffness.indptr))

    @cached_property
    def blocks(self) -> list[tuple[slice, slice]]:
        """The band of a field's precision, which ties each vertex to its neighbours' neighbours."""
        return band_blocks(*(self.neighbours @ self.neighbours).nonzero())

    def banded(self) -> "Mesh":
        """The same mesh, numbered so that neighbours have near numbers and the band is narrow."""
        order = reverse_cuthill_mckee(self.neighbours, symmetric_mode=True)
        return Mesh(self.vertices[order], np.argsort(order)[self.triangles], self.cutoff)

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The triangle that holds each point, or -1, and the point's weight on its three corners, or zeros."""
        holder = np.full(len(points), -1)
        weights = np.zeros((len(points), 3))
        triangles = np.flatnonzero(~self.flat)
        corners = self.vertices[self.triangles[triangles]]
        centres = corners.mean(axis=1)
        reaches = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1) * 1.001
        for start in range(0, len(points), _POINTS_AT_ONCE):
            tree = KDTree(points[start : start + _POINTS_AT_ONCE], balanced_tree=False)
            near = tree.query_ball_point(centres, reaches, return_sorted=False)
            triangle = np.repeat(triangles, [len(own) for own in near])
            point = start + np.fromiter(chain.from_iterable(near), int, len(triangle))
            from_side = points[point, None] - self.vertices[self.triangles[:, [1, 2, 0]]][triangle]
            shares = _cross(self.sides[triangle], from_side) / (2 * self.signed_areas[triangle, None])
            inside = shares.min(axis=1) >= -_ON_THE_EDGE
            holder[point[inside]] = triangle[inside]
            weights[point[inside]] = shares[inside]
        return holder, weights

    def interpolation(self, points: np.ndarray) -> sparse.csr_array:
        """A: from a field's values at the vertices to its values at the points. Each row stores three weights."""
        holder, weights = self.locate(points)
        starts = np.arange(0, weights.size + 1, 3)
        return sparse.csr_array((weights.ravel(), self.triangles[holder].ravel(), starts), (len(points), len(self)))

    def spacing(self, points: np.ndarray) -> float:
        """The median side of the triangles that hold these points."""
        holder = np.unique(self.locate(points)[0])
        return float(np.median(self.lengths[holder[holder >= 0]]))

    def has_vertex_at(self, points: np.ndarray) -> bool:
        """At every one of them, or so near that it makes no difference."""
        return bool(KDTree(self.vertices).query(points)[0].max() <= self.spacing(points) / 10)

    def overlapping(self) -> np.ndarray:
        """The triangles that lie on the same side of an edge as another, as none does in a proper mesh."""
        anticlockwise = np.where(self.signed_areas[:, None] > 0, self.triangles, self.triangles[:, ::-1])
        edges = anticlockwise * len(self) + np.roll(anticlockwise, -1, axis=1)
        _, which, counts = np.unique(edges.ravel(), return_inverse=True, return_counts=True)
        return counts[which].reshape(-1, 3).max(axis=1) > 1


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
