"""Positions that cannot be the survey's."""

import numpy as np
import pandas as pd

from cpuekit.survey.shoreline import EARTH_RADIUS, directions, km_from_shore, on_land

FARTHEST = 5  # times the 95th percentile of the distance from the median position
INLAND_KM = 20  # the shorelines lack many creeks and small bays
MANY_INLAND = 0.1  # of the sets
_MOST_PLACES = 2_000  # enough to tell the share that is on land
_NEAR = 10 / EARTH_RADIUS  # 10 km, in radians: where nearly all sets are at one station, the next station is no outlier


def outlying_positions(sets: pd.DataFrame) -> np.ndarray:
    """True for a set at 0, 0, or far outside the rest."""
    if "latitude" not in sets:
        return np.zeros(len(sets), bool)
    north, east = sets[["latitude", "longitude"]].to_numpy(float).T
    at_zero = (north == 0) & (east == 0)
    known = np.isfinite(north + east) & ~at_zero
    if not known.any():
        return at_zero
    # On the sphere, so that a survey across 180 degrees has its middle among its sets.
    points = directions(east, north)
    middle = np.median(points[known], axis=0)
    distance = np.arctan2(np.linalg.norm(np.cross(points, middle), axis=1), points @ middle)
    return at_zero | (distance > max(FARTHEST * np.quantile(distance[known], 0.95), _NEAR))


def outlying_in_plane(km: np.ndarray) -> np.ndarray:
    """The same for x and y."""
    known = km[np.isfinite(km).all(axis=1)]
    if not len(known):
        return np.zeros(len(km), bool)
    distance = np.linalg.norm(km - np.median(known, axis=0), axis=1)
    return distance > max(FARTHEST * np.nanquantile(distance, 0.95), _NEAR * EARTH_RADIUS)


def many_inland(sets: pd.DataFrame) -> pd.DataFrame:
    """The sets that lie far from any sea or lake, if they are many. A few strays are left to `outlying_positions`."""
    placed = sets[~outlying_positions(sets)].reindex(columns=["longitude", "latitude"]).dropna()
    degrees = placed.to_numpy(float)
    if not len(degrees) or on_land(degrees[:: len(degrees) // _MOST_PLACES + 1]).mean() < MANY_INLAND / 2:
        return placed[:0]
    inland = on_land(degrees) & np.isinf(km_from_shore(degrees, INLAND_KM))
    return placed[inland] if inland.mean() > MANY_INLAND else placed[:0]


def signs_in_doubt(inland: pd.DataFrame) -> list[str]:
    """Each role whose other sign would put these sets on water."""
    degrees = inland.to_numpy(float)[:: len(inland) // _MOST_PLACES + 1]
    turned = {"longitude": degrees * [-1, 1], "latitude": degrees * [1, -1]}
    return [role for role, own in turned.items() if on_land(own).mean() < 0.5]
