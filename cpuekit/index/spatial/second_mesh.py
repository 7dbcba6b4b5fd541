"""The same model on another mesh. The mesh can move a year's index more than the choice of software does."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpuekit.errors import FitError
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.spatial.totals import Surface, fit_surface
from cpuekit.models.spatial.mesh import Mesh
from cpuekit.models.spatial.meshing import choose_cutoff, thinned, triangulate
from cpuekit.survey.spatial.domain import Domain, most_vertices

FINER, COARSER = 1.3, 0.7  # in vertices, over those of the first mesh
LARGE = 600  # a mesh with more vertices is compared with a coarser one, to save time


@dataclass(frozen=True, eq=False)
class SecondMesh:
    mesh: Mesh
    table: pd.DataFrame  # year; index on this mesh; both relative indices, the first one's se, and their gap in those
    failure: str = ""

    @property
    def moved(self) -> pd.DataFrame:
        """The years that move by more than their standard error; the furthest first."""
        return self.table[self.table["errors"].abs() > 1].sort_values("errors", key=np.abs, ascending=False)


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


def refit_on_second_mesh(index: pd.DataFrame, plain: FittedIndex, domain: Domain, first: Surface) -> SecondMesh:
    assert plain.model.spatial is not None
    mesh = another_mesh(domain, most_vertices(len(index), plain.model.spatial))
    table = index[["year", "relative"]]
    table = table.assign(index=np.nan, se=table["relative"] * index["cv"], second=np.nan, errors=np.nan)
    if np.array_equal(mesh.vertices, domain.mesh.vertices):
        return SecondMesh(mesh, table, "The sets are at too few places to make another.")
    try:
        totals = fit_surface(plain, domain, mesh, first).yearly["total"]
    except FitError:
        return SecondMesh(mesh, table, "The model could not be fitted on it.")
    table["index"] = totals / domain.grid.area.sum()
    table["second"] = totals / totals.mean()
    return SecondMesh(mesh, table.assign(errors=(table["second"] - table["relative"]) / table["se"]))
