"""The grid and the mesh of a survey, as given or as made from its sets."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isqrt
from typing import cast

import numpy as np
import pandas as pd

from cpuekit import limits
from cpuekit.errors import InputError
from cpuekit.models.spatial.mesh import Mesh
from cpuekit.models.spatial.meshing import FEWEST_KNOTS, choose_cutoff, mesh_vertices, thinned, triangulate
from cpuekit.parameters import data
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.spatial import Spatial
from cpuekit.survey.sources import open_own_grid
from cpuekit.survey.spatial.cells import Squares, sampled_squares, width_of
from cpuekit.survey.spatial.grid import Grid, Sampled, read_grid
from cpuekit.survey.spatial.mesh_files import read_mesh
from cpuekit.survey.spatial.plane import Plane
from cpuekit.survey.spatial.positions import as_written, set_positions, span_of
from cpuekit.tables.table import Table
from cpuekit.words import counted


@dataclass(frozen=True, eq=False)
class Domain:
    sets: pd.DataFrame  # x and y in km, indexed as the survey's sets are
    plane: Plane | None  # None where the sets have only x and y
    grid: Grid
    squares: Squares | None  # if the grid was made here
    mesh: Mesh

    def __repr__(self) -> str:
        return f"a mesh of {len(self.mesh):,} vertices and a grid of {counted(len(self.grid.km), 'cell')}"

    @property
    def covered(self) -> np.ndarray:
        """The points that a mesh must hold."""
        return np.vstack([self.sets.to_numpy(), self.grid.km])


def read_domain(
    used: Table,
    sets: pd.DataFrame,
    factors: pd.DataFrame,
    tables: Mapping[str, Table],
    parameters: Parameters,
) -> Domain:
    """`used`, `sets` and `factors` hold the sets used."""
    columns = parameters.data.columns
    spatial = parameters.model.spatial
    assert spatial is not None
    km, plane = set_positions(used, sets, columns)
    sampled = Sampled(used, km, plane, sets["year"].to_numpy(), factors)
    squares = None
    if parameters.data.grid:
        cells = tables["grid"]
    else:
        squares = sampled_squares(km, plane)
        centres = as_written(squares.centres, plane, sets, columns).round(8)
        cells = open_own_grid(parameters, centres, round(squares.side**2, 12))
    grid = read_grid(cells, cast(data.Grid, cells.source), sampled, parameters)

    years = sets["year"].nunique()
    if "vertices" in tables:
        subject = f"{tables['vertices'].label}: the mesh has"
        _require_few(len(tables["vertices"]), years, spatial, subject, "Use a coarser one.")
        mesh = read_mesh(tables["vertices"], tables["triangles"], columns.position, plane)
        _require_inside(mesh, used, km, grid, plane, parameters)
    else:
        mesh = _built_mesh(km, np.vstack([km, grid.km]), spatial, years)
    return Domain(pd.DataFrame(km, sets.index, ["x", "y"]), plane, grid, squares, mesh)


def most_vertices(years: int, spatial: Spatial) -> int:
    covariances = limits.LINKED_COVARIANCES if spatial.links_years else limits.FIELD_COVARIANCES
    return min(limits.MESH_VERTICES, isqrt(covariances // years))


def _require_few(vertices: int, years: int, spatial: Spatial, subject: str, cure: str) -> None:
    if vertices > (most := most_vertices(years, spatial)):
        kind = "correlated years" if spatial.links_years else "years"
        raise InputError(f"{subject} {vertices:,} vertices, over the limit of {most:,} for {years} {kind}. {cure}")


def _built_mesh(sets: np.ndarray, covered: np.ndarray, spatial: Spatial, years: int) -> Mesh:
    cutoff = spatial.cutoff or choose_cutoff(sets, covered)
    knots = thinned(sets, cutoff)
    subject = f"model.spatial: a cutoff of {cutoff:,.6g} km gives"
    if len(knots) < FEWEST_KNOTS:
        raise InputError(
            f"{subject} too coarse a mesh for sets that span {width_of(sets):,.4g} km. Use a smaller one, or "
            "spatial: true."
        )
    cure = "Use a larger cutoff, or spatial: true."
    _require_few(len(knots), years, spatial, f"{subject} at least", cure)
    _require_few(len(mesh_vertices(knots, covered)), years, spatial, subject, cure)
    return triangulate(knots, covered, cutoff)


def _require_inside(
    mesh: Mesh, used: Table, sets: np.ndarray, grid: Grid, plane: Plane | None, parameters: Parameters
) -> None:
    """Outside the mesh there is no field, and a prediction without one would pass for a real one."""
    cure = f"The mesh spans {span_of(mesh.vertices, plane)}. Use one that covers them, or spatial: true."
    used.refuse(parameters.data.columns.position, mesh.locate(sets)[0] < 0, "sets outside the mesh", cure)
    used.audit.problems.stop_if_any()
    if (outside := mesh.locate(grid.km)[0] < 0).any():
        whose = "data.grid" if parameters.data.grid else "the grid over the sampled area; give data.grid to choose them"
        raise InputError(
            f"model.spatial: the mesh leaves out {counted(outside.sum(), 'cell')}, within "
            f"{span_of(grid.km[outside], plane)}, of {whose}. {cure}"
        )
