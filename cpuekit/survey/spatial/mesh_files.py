"""A mesh from its two files."""

import numpy as np

from cpuekit.errors import InputError
from cpuekit.models.spatial.mesh import Mesh
from cpuekit.survey.spatial.plane import Plane, Projection
from cpuekit.survey.spatial.positions import read_plainly, read_positions
from cpuekit.tables.spelling import level_key
from cpuekit.tables.table import Table
from cpuekit.words import listed, quoted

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
