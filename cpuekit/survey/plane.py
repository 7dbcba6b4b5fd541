"""The positions of sets, cells and vertices on a plane in km, and the way back to longitude and latitude."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.models.spatial.mesh import distinct
from cpuekit.parameters.data import Columns
from cpuekit.survey.labels import likeness
from cpuekit.survey.shoreline import EARTH_RADIUS, directions
from cpuekit.tables.columns import read_numbers
from cpuekit.tables.table import Table
from cpuekit.words import counted, listed, quoted

FEWEST_PLACES = 5
LARGEST_KM = 50_000  # no projection of the Earth has a larger coordinate


def _degrees(points: np.ndarray) -> np.ndarray:
    x, y, z = points.T
    return np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], -1))


@dataclass(frozen=True)
class Projection:
    """Lambert's azimuthal projection. It keeps areas, and distances to 0.3% within 1,000 km of its centre."""

    longitude: float
    latitude: float

    @classmethod
    def around(cls, degrees: np.ndarray) -> Self:
        """Centred on the median position, to a tenth of a degree; one stray position does not move it."""
        longitude, latitude = np.round(_degrees(np.median(directions(*degrees.T), axis=0)), 1)
        return cls(float(longitude), float(latitude))

    @property
    def _axes(self) -> np.ndarray:
        """East, north and up at the centre."""
        up, east = directions(self.longitude + np.array([0, 90]), np.array([self.latitude, 0]))
        return np.array([east, np.cross(up, east), up])

    def to_km(self, degrees: np.ndarray) -> np.ndarray:
        """To the millimetre, so that 190 and -170 degrees are one place."""
        local = directions(*degrees.T) @ self._axes.T
        return np.round(EARTH_RADIUS * np.sqrt(2 / np.maximum(1 + local[:, 2:], 1e-12)) * local[:, :2], 6)

    def to_degrees(self, km: np.ndarray) -> np.ndarray:
        squared = (km**2).sum(axis=1, keepdims=True) / EARTH_RADIUS**2
        return _degrees(np.hstack([km / EARTH_RADIUS * np.sqrt(1 - squared / 4), 1 - squared / 2]) @ self._axes)


@dataclass(frozen=True, eq=False)
class OwnPlane:
    """The user's own x and y, placed on the globe by a quadratic fitted to the sets that have both kinds of position.

    It serves to find land and to draw maps, never to fit.
    """

    projection: Projection
    centre: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def through(cls, km: np.ndarray, degrees: np.ndarray) -> Self | None:
        """None unless the two kinds of position agree."""
        if len(km) < 10:
            return None
        projection, centre = Projection.around(degrees), np.median(km, axis=0)
        powers, target = _powers(km - centre), projection.to_km(degrees)
        coefficients, _, rank, _ = np.linalg.lstsq(powers, target)
        agree = rank == powers.shape[1] and np.std(powers @ coefficients - target) < 0.02 * np.std(target)
        return cls(projection, centre, coefficients) if agree else None

    def to_degrees(self, km: np.ndarray) -> np.ndarray:
        return self.projection.to_degrees(_powers(km - self.centre) @ self.coefficients)


def _powers(km: np.ndarray) -> np.ndarray:
    x, y = km.T / 100
    return np.column_stack([np.ones(len(km)), x, y, x * x, x * y, y * y])


Plane = Projection | OwnPlane


def set_positions(table: Table, sets: pd.DataFrame, columns: Columns) -> tuple[np.ndarray, Plane | None]:
    """The sets in km, and where that plane lies on the globe, if it is known."""
    given = sets[columns.position_roles].to_numpy()
    if (places := len(distinct(given))) < FEWEST_PLACES:
        raise InputError(
            f"{table.label}: the sets used are at {counted(places, 'distinct position')}, and a spatial model needs at "
            f"least {FEWEST_PLACES}. Remove model.spatial, and make the station a factor."
        )
    plane: Plane | None
    if columns.x:
        _require_not_degrees(table.label, given, columns.position)
        cure = "Give x and y in km: for metres, add a column such as x_km: X / 1000 under data.derive."
        table.refuse(columns.position, np.abs(given).max(axis=1) > LARGEST_KM, "too large to be in km", cure)
        both = sets.reindex(columns=["x", "y", "longitude", "latitude"]).dropna().drop_duplicates()
        both = both.sort_values(list(both.columns)).to_numpy()
        km = given
        plane = OwnPlane.through(both[:, :2], both[:, 2:])
    else:
        plane = Projection.around(distinct(given))
        km = plane.to_km(given)
        fault = "over a quarter of the way round the world from the middle of the sets"
        cure = "Check the signs, or use data.keep to fit one ocean at a time."
        table.refuse(columns.position, np.hypot(*km.T) > EARTH_RADIUS * np.sqrt(2), fault, cure)
    table.audit.problems.stop_if_any()
    return km, plane


def _require_not_degrees(label: str, given: np.ndarray, names: list[str]) -> None:
    """A small survey may have such numbers in km, so the names must say degrees too."""
    largest = np.abs(given).max(axis=0)
    angles = [likeness("longitude", name) or likeness("latitude", name) for name in names]
    in_km = any("km" in name.casefold() for name in names)
    if all(angles) and not in_km and largest.min() <= 90 and largest.max() <= 360:
        raise InputError(
            f"{label}: data.columns.x and y are in km, but {listed(map(quoted, names))} are degrees, by their names "
            f"and their range ({span_of(given, None)}). Name them as data.columns.longitude and latitude instead."
        )


def read_plainly(table: Table, names: list[str]) -> np.ndarray:
    """With no codes for unknown: those of the sets, such as 99 or -9, are ordinary coordinates and vertex numbers."""
    numbers = np.column_stack([read_numbers(replace(table, missing=()), name) for name in names])
    table.audit.problems.stop_if_any()
    return numbers


def read_positions(table: Table, names: list[str], plane: Plane | None) -> np.ndarray:
    """Those of cells or vertices, which are of the same kind as those of the sets."""
    given = read_plainly(table, names)
    table.refuse(names, np.isnan(given).any(axis=1), "a blank position", "Fill it in.")
    if isinstance(plane, Projection):
        cure = "Give decimal degrees, as the sets have. To work in km, name the sets' data.columns.x and y."
        table.refuse(names, (np.abs(given) > [360, 90]).any(axis=1), "not a longitude and latitude", cure)
    table.audit.problems.stop_if_any()
    return plane.to_km(given) if isinstance(plane, Projection) else given


def as_written(km: np.ndarray, plane: Plane | None, sets: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """Positions under the sets' own column names, so that a parameter file can take them back."""
    table = pd.DataFrame(km, columns=columns.position) if columns.x else pd.DataFrame()
    if plane:
        longitude, latitude = plane.to_degrees(km).T
        table[columns.longitude] = longitude % 360 if sets["longitude"].max() > 180 else longitude
        table[columns.latitude] = latitude
    return table


def span_of(km: np.ndarray, plane: Plane | None) -> str:
    """For a message: the range of each coordinate, as the user gives them."""
    low, high = np.quantile(plane.to_degrees(km) if isinstance(plane, Projection) else km, [0, 1], axis=0)
    return f"{low[0]:,.6g} to {high[0]:,.6g} by {low[1]:,.6g} to {high[1]:,.6g}"
