"""Positions that cannot be the survey's."""

import numpy as np
import pandas as pd

FARTHEST = 5  # times the 95th percentile of the distance from the median position
_NEAR = 10 / 6371  # 10 km, in radians: where nearly all sets are at one station, the next station is no outlier


def outlying_positions(sets: pd.DataFrame) -> np.ndarray:
    """True for a set at 0, 0, or far outside the rest."""
    if "latitude" not in sets:
        return np.zeros(len(sets), bool)
    north, east = np.radians(sets[["latitude", "longitude"]].to_numpy(float)).T
    at_zero = (north == 0) & (east == 0)
    known = np.isfinite(north + east) & ~at_zero
    if not known.any():
        return at_zero
    # On the sphere, so that a survey across 180 degrees has its middle among its sets.
    points = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    middle = np.median(points[known], axis=0)
    distance = np.arctan2(np.linalg.norm(np.cross(points, middle), axis=1), points @ middle)
    return at_zero | (distance > max(FARTHEST * np.quantile(distance[known], 0.95), _NEAR))


def outlying_in_plane(km: np.ndarray) -> np.ndarray:
    """The same for x and y."""
    known = km[np.isfinite(km).all(axis=1)]
    if not len(known):
        return np.zeros(len(km), bool)
    distance = np.linalg.norm(km - np.median(known, axis=0), axis=1)
    return distance > max(FARTHEST * np.nanquantile(distance, 0.95), _NEAR * 6371)
