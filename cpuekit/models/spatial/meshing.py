"""Building a mesh: fine where there are data, and padded coarsely so that its edge is away from every point."""

import numpy as np
from scipy.spatial import Delaunay, KDTree

from cpuekit.models.spatial.mesh import Mesh

USUAL_VERTICES = (200, 300)
FEWEST_KNOTS = 3
_ROW_HEIGHT = np.sqrt(0.75)  # of a triangular lattice with unit sides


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
