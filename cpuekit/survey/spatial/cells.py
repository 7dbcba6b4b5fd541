"""The size of cells, and the grid that is made when none is given: squares over the sampled area, without land."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay, KDTree, QhullError

from cpuekit.models.spatial.mesh import Mesh
from cpuekit.models.spatial.meshing import distinct, thinned
from cpuekit.survey.shoreline import on_land
from cpuekit.survey.spatial.plane import Plane

CELLS = 3_000  # about how many
WIDEST_GAP = 2.5  # that counts as sampled, in upper quartiles of the distance between neighbouring places
MOST_ASHORE = 0.2  # of the sets; with more, the shoreline is too coarse for the survey, as in a creek or a river
_ROUND_SIDES = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])


@dataclass(frozen=True, eq=False)
class Squares:
    centres: np.ndarray
    side: float
    on_land: int | None  # how many were left out; None if land could not be told from water


def width_of(points: np.ndarray) -> float:
    """The diagonal of the box around the points, less any stray ones."""
    low, high = np.quantile(distinct(points), [0.01, 0.99], axis=0, method="nearest")
    return float(np.hypot(*(high - low)))


def cell_size(centres: np.ndarray) -> float:
    """The area that each point of a regular lattice stands for, whatever its shape; blank for irregular points."""
    if len(centres) < 9:
        return np.nan
    some = centres[:: 1 + len(centres) // 2000]
    steps = centres[KDTree(centres).query(some, 9)[1][:, 1:]] - some[:, None]
    nearest = steps[:, :1]
    # The least parallelogram on the step to the nearest neighbour, and another that is not in line with it.
    spanned = np.abs(nearest[..., 0] * steps[..., 1] - nearest[..., 1] * steps[..., 0])
    spanned[spanned < 0.3 * (nearest**2).sum(axis=2)] = np.inf
    low, middle, high = np.quantile(spanned.min(axis=1), [0.25, 0.5, 0.75], method="nearest")
    return float(middle) if high < 1.15 * low else np.nan


def sampled_squares(points: np.ndarray, plane: Plane | None) -> Squares:
    """The cells that hold a set, or whose centre lies between sets that are near each other."""
    points = distinct(points)
    width = width_of(points)
    between = _between_sets(points)
    area = np.abs(between.signed_areas).sum() if between else 0
    side = _rounded(max(np.sqrt(area / CELLS), width / 500))
    holding = side * (distinct(np.floor(points / side)) + 0.5)
    centres = distinct(np.vstack([holding, _centres_within(between, side)])) if between else holding
    if plane is None or on_land(plane.to_degrees(points)).mean() > MOST_ASHORE:
        return Squares(centres, side, None)
    land = on_land(plane.to_degrees(centres))
    if land.all():
        return Squares(centres, side, None)
    return Squares(centres[~land], side, int(land.sum()))


def _between_sets(points: np.ndarray) -> Mesh | None:
    """The triangles between neighbouring sets that span no wide gap. None if the sets lie along a line."""
    # A station is revisited a little to one side each year. Thinning and the upper quartile see past those short gaps.
    places, dense = (thinned(points, width_of(points) / parts) for parts in (60, 300))
    try:
        usual = np.quantile(Mesh(places, Delaunay(places - places[0]).simplices).lengths, 0.75)
        every = Mesh(dense, Delaunay(dense - dense[0]).simplices)
    except QhullError:
        return None
    short = (every.lengths.max(axis=1) <= WIDEST_GAP * usual) & ~every.flat
    return Mesh(dense, every.triangles[short]) if short.any() else None


def _centres_within(between: Mesh, side: float) -> np.ndarray:
    corners = between.vertices[between.triangles] / side
    boxes = np.hstack([np.floor(corners.min(axis=1)), np.ceil(corners.max(axis=1))])
    near = np.vstack([np.mgrid[x0:x1, y0:y1].reshape(2, -1).T for x0, y0, x1, y1 in np.unique(boxes, axis=0)])
    centres = side * (distinct(near) + 0.5)
    return centres[between.locate(centres)[0] >= 0]


def _rounded(side: float) -> float:
    options = _ROUND_SIDES * 10 ** np.floor(np.log10(side))
    return float(f"{options[np.abs(np.log(options / side)).argmin()]:.2g}")


def share_from_place(values: pd.Series, km: np.ndarray, year: np.ndarray) -> float:
    """How much of a factor's variation is a matter of place: 0 for none, 1 for all.

    Each set is compared with the nearest set of the other years, alternately taken, since one cruise's neighbouring
    sets share their month and vessel.
    """
    odd = np.unique(year, return_inverse=True)[1] % 2 == 1
    nearest = KDTree(km[odd]).query(km[~odd])[1]
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes = values.cat.codes.to_numpy()
        by_chance = 1 - (values.value_counts(normalize=True) ** 2).sum()
        return 1 - np.mean(codes[~odd] != codes[odd][nearest]) / by_chance if by_chance else 0.0
    ranks = values.rank().to_numpy()
    return 1 - np.mean((ranks[~odd] - ranks[odd][nearest]) ** 2) / (2 * ranks.var()) if ranks.var() else 0.0
