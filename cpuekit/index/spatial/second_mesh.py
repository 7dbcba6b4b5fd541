"""The same model on another mesh. The mesh can move a year's index more than the choice of software does."""

import numpy as np
import pandas as pd

from cpuekit.errors import FitError
from cpuekit.index.spatial.fitted import SpatialIndex
from cpuekit.index.spatial.totals import fit_surface
from cpuekit.models.spatial.mesh import Mesh
from cpuekit.models.spatial.meshing import choose_cutoff, thinned, triangulate
from cpuekit.survey.spatial.domain import Domain, most_vertices

FINER, COARSER = 1.3, 0.7  # in vertices, over those of the first mesh
LARGE = 600  # a mesh with more vertices is compared with a coarser one, to save time


def another_mesh(domain: Domain, most: int) -> Mesh:
    """A finer one; or a coarser, if the first is large or has a vertex at every station already."""
    sets = domain.sets.to_numpy()
    size = len(domain.mesh)

    def of_size(ratio: float) -> Mesh:
        cutoff = choose_cutoff(sets, domain.covered, (round((ratio - 0.1) * size), round((ratio + 0.1) * size)))
        return triangulate(thinned(sets, cutoff), domain.covered, cutoff)

    if size <= min(LARGE, most / 1.5) and len(finer := of_size(FINER)) > 1.1 * size:
        return finer
    return of_size(COARSER)


def on_second_mesh(result: SpatialIndex) -> pd.DataFrame:
    """Its year and index."""
    domain = result.domain
    mesh = another_mesh(domain, most_vertices(len(result.index), result.spatial))
    if np.array_equal(mesh.vertices, domain.mesh.vertices):
        raise FitError("The sets are at too few places to make another mesh.")
    totals = fit_surface(result.non_spatial, domain, mesh, result.surface).yearly["total"]
    return result.index[["year"]].assign(index=totals / domain.grid.area.sum())
