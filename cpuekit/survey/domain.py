"""The grid and the mesh of a survey, as given or as made from its sets."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isqrt
from typing import cast

import numpy as np
import pandas as pd

from cpuekit import limits
from cpuekit.errors import InputError
from cpuekit.models.spatial.mesh import FEWEST_KNOTS, Mesh, choose_cutoff, mesh_vertices, thinned, triangulate
from cpuekit.parameters import data
from cpuekit.parameters.model import Spatial
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.grid import Grid, Sampled, Squares, read_grid, sampled_squares, width_of
from cpuekit.survey.plane import Plane, Projection, as_written, read_plainly, read_positions, set_positions, span_of
from cpuekit.survey.sources import open_own_grid
from cpuekit.tables.spelling import level_key
from cpuekit.tables.table import Table
from cpuekit.words import counted, listed, quoted

_AGAIN = "Save both files again from the same mesh."


def read_mesh(vertices: Table, triangles: Table, position: list[str], plane: Plane | None) -> Mesh:
    """`position` names the sets' own two columns."""
    for table in (vertices, triangles):
        if not any(map(str.isalpha, "".join(table.columns))):
            raise InputError(f"{table.label}: the first row holds only numbers. Put a row of column names above it.")
    names, corners = _position_names(vertices, position, plane), list(triangles.columns)
    mesh = Mesh(read_positions(vertices, names, plane), _corners(triangles, corners, len(vertices)))
    triangles.refuse(corners, mesh.flat, "a triangle with no area", _AGAIN)
    triangles.refuse(corners, mesh.overlapping() & ~mesh.flat, "triangles that repeat or overlap", _AGAIN)
    vertices.refuse(names, ~np.isin(range(len(mesh)), mesh.triangles), "a vertex that is in no triangle", _AGAIN)
    vertices.audit.problems.stop_if_any()
    vertices.close_account()
    triangles.close_account()
    return mesh


def _position_names(table: Table, position: list[str], plane: Plane | None) -> list[str]:
    names, in_degrees = {level_key(name): name for name in table.columns}, isinstance(plane, Projection)
    for pair in [position, ["longitude", "latitude"], ["lon", "lat"]] if in_degrees else [position, ["x", "y"]]:
        if all(level_key(name) in names for name in pair):
            return [names[level_key(name)] for name in pair]
    if len(names) == 2 and not in_degrees:
        return list(names.values())
    cure = " For a mesh in km, name the sets' data.columns.x and y in the same projection." if in_degrees else ""
    raise InputError(
        f"{table.label}: expected the position of each vertex in columns {listed(map(quoted, position))}, as in the "
        f"sets, and found {listed(map(quoted, names.values()))}.{cure}"
    )


def _corners(table: Table, names: list[str], vertices: int) -> np.ndarray:
    if len(names) != 3:
        raise InputError(
            f"{table.label}: expected three columns, with the numbers of each triangle's corners, and found "
            f"{listed(map(quoted, names))}."
        )
    corners = read_plainly(table, names)
    if corners.min() == 1 and corners.max() == vertices:
        raise InputError(f"{table.label}: its corners are counted from 1, as R counts them. Take 1 from each.")
    wrong = np.isin(corners, range(vertices)).sum(axis=1) < 3
    table.refuse(names, wrong, f"not a vertex number from 0 to {vertices - 1}", _AGAIN)
    table.audit.problems.stop_if_any()
    return corners.astype(int)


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
