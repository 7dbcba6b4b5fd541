"""Between longitude and latitude and a plane in km."""

from dataclasses import dataclass
from typing import Self

import numpy as np

EARTH_RADIUS = 6371.0072  # km, of the sphere with the Earth's area


def _directions(degrees: np.ndarray) -> np.ndarray:
    """From the centre of the Earth. These know nothing of the date line or the poles."""
    longitude, latitude = np.radians(degrees).T
    return np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], -1)


def _degrees(directions: np.ndarray) -> np.ndarray:
    x, y, z = directions.T
    return np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], -1))


@dataclass(frozen=True)
class Projection:
    """Lambert's azimuthal projection. It keeps areas, and distances to 0.3% within 1,000 km of its centre."""

    longitude: float
    latitude: float

    @classmethod
    def around(cls, degrees: np.ndarray) -> Self:
        """Centred on the median position, to a tenth of a degree; one stray position does not move it."""
        longitude, latitude = np.round(_degrees(np.median(_directions(degrees), axis=0)), 1)
        return cls(float(longitude), float(latitude))

    @property
    def _axes(self) -> np.ndarray:
        """East, north and up at the centre."""
        up, east = _directions(np.array([[self.longitude, self.latitude], [self.longitude + 90, 0]]))
        return np.array([east, np.cross(up, east), up])

    def to_km(self, degrees: np.ndarray) -> np.ndarray:
        """To the millimetre, so that 190 and -170 degrees are one place."""
        local = _directions(degrees) @ self._axes.T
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
