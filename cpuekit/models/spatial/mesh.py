"""A triangular mesh: building one, where points fall on it, and its banded matrices (Lindgren et al. 2011)."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial import Delaunay, KDTree

_ON_THE_EDGE = 1e-6  # a barycentric weight this far below 0 is rounding
_POINTS_AT_ONCE = 20_000
USUAL_VERTICES = (200, 300)
FEWEST_KNOTS = 3
_ROW_HEIGHT = np.sqrt(0.75)  # of a triangular lattice with unit sides


def invert(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """The matrix is overwritten."""
    root, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise LinAlgError("the curvature of the fields is not positive definite")
    log_det = 2 * float(np.log(root.diagonal()).sum())
    half = lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
    return half.T @ half, log_det


def band_blocks(rows: np.ndarray, columns: np.ndarray, size: int = 32) -> list[tuple[slice, slice]]:
    """Cut a symmetric pattern into runs of rows, each with the later columns that it or an earlier run reaches."""
    total = rows.max() + 1
    reach = np.arange(total)
    np.maximum.at(reach, rows, columns)
    reach = np.maximum.accumulate(reach)
    edges = np.linspace(0, total, -(-total // size) + 1).astype(int).tolist()
    return [(slice(start, end), slice(end, int(reach[end - 1]) + 1)) for start, end in pairwise(edges)]


def invert_banded(matrix: np.ndarray, blocks: list[tuple[slice, slice]]) -> tuple[np.ndarray, float]:
    """In place. Eliminate each block from the few rows that it reaches, then fill in the inverse from the last back."""
    log_det, gains = 0.0, []
    for own, reached in blocks:
        root, failed = lapack.dpotrf(matrix[own, own], lower=True)
        if failed:
            raise LinAlgError("the curvature of the fields is not positive definite")
        log_det += 2 * float(np.log(root.diagonal()).sum())
        half = lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
        scaled = half @ matrix[own, reached]
        matrix[reached, reached] -= scaled.T @ scaled
        matrix[own, own] = half.T @ half
        gains.append(-half.T @ scaled)
    for (own, reached), gain in zip(blocks[::-1], gains[::-1], strict=True):
        later = slice(own.stop, None)
        matrix[own, later] = gain @ matrix[reached, later]
        matrix[later, own] = matrix[own, later].T
        matrix[own, own] += gain @ matrix[reached, own]
    return matrix, log_det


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


def thinned(points: np.ndarray, cutoff: float) -> np.ndarray:
    """Sort the distinct points, so that their order plays no part; keep each that is over `cutoff` from those kept."""
    return _thinned(KDTree(distinct(points)), cutoff)


def _thinned(tree: KDTree, cutoff: float) -> np.ndarray:
    kept = np.ones(tree.n, bool)
    for number, point in enumerate(tree.data):
        if kept[number]:
            kept[tree.query_ball_point(point, cutoff)] = False
            kept[number] = True
    return tree.data[kept]


def mesh_vertices(knots: np.ndarray, covered: np.ndarray) -> np.ndarray:
    """The knots, then a lattice of twice their spacing wherever it is near a covered point and clear of the knots."""
    tree, side = KDTree(knots), _spacing(knots)
    origin, step = covered.min(axis=0) - 8 * side, 2 * side * np.array([1, _ROW_HEIGHT])
    # Only the nodes around the points are made: the whole lattice could be vast if one point is far from the rest.
    nearest = distinct(np.round((covered - origin) / step))
    around = np.mgrid[-3:4, -3:4].reshape(2, -1).T
    column, row = distinct((nearest[:, None] + around).reshape(-1, 2)).T
    nodes = origin + step * np.column_stack([column + row % 2 / 2, row])
    near = KDTree(covered).query(nodes)[0] <= 4 * side
    return np.vstack([knots, nodes[near & (tree.query(nodes)[0] > 1.5 * side)]])


def distinct(pairs: np.ndarray) -> np.ndarray:
    """The distinct rows of two columns, sorted. As complex numbers they sort many times faster than as rows."""
    return np.unique(pairs[:, 0] + 1j * pairs[:, 1]).view(float).reshape(-1, 2)


def _spacing(knots: np.ndarray) -> float:
    return float(np.median(KDTree(knots).query(knots, 2)[0][:, 1]))


def triangulate(knots: np.ndarray, covered: np.ndarray, cutoff: float) -> Mesh:
    """Delaunay's triangles, less the flat ones and the long ones that bridge a bay or a gap and hold no point."""
    vertices = mesh_vertices(knots, covered)
    whole = Mesh(vertices, Delaunay(vertices - vertices.mean(axis=0)).simplices)
    wanted = whole.lengths.max(axis=1) < 4.5 * _spacing(knots)
    wanted[whole.locate(covered)[0]] = True
    used, corners = np.unique(whole.triangles[wanted & ~whole.flat], return_inverse=True)
    return Mesh(vertices[used], corners.reshape(-1, 3), cutoff)


def choose_cutoff(points: np.ndarray, covered: np.ndarray, sizes: tuple[int, int] = USUAL_VERTICES) -> float:
    """A cutoff, to three figures, that gives a number of vertices near the middle of `sizes`.

    A few fixed stations may allow no such mesh. They get the largest that is not too large.
    """
    tree, target = KDTree(distinct(points)), sum(sizes) / 2
    coarse = float(np.hypot(*np.ptp(points, axis=0)))
    fine, counts = coarse / 1e4, {}
    for _ in range(12):
        cutoff = float(f"{np.sqrt(fine * coarse):.3g}")
        knots = _thinned(tree, cutoff)
        count = 0 if len(knots) < FEWEST_KNOTS else len(knots)
        if 0 < count <= sizes[1]:
            count = len(mesh_vertices(knots, covered))
        if count:
            counts[cutoff] = count
        if abs(count - target) <= (sizes[1] - sizes[0]) / 5:
            break
        fine, coarse = (cutoff, coarse) if count > target else (fine, cutoff)
    return min(counts, key=lambda cutoff: (max(counts[cutoff], sizes[1]), abs(counts[cutoff] - target), -cutoff))
