"""The sun's zenith angle, by the low-precision solar coordinates that NOAA's calculator uses (Meeus 1998)."""

import numpy as np
import pandas as pd

DAY_ZENITH = 90.833  # the upper limb on the horizon, with refraction


def solar_zenith(utc: pd.DatetimeIndex, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Degrees from overhead, with no refraction. No sunrise is looked up, so polar day and night need no care."""
    days = np.asarray((utc - pd.Timestamp("2000-01-01 12:00")) / pd.Timedelta(days=1), float)
    centuries = days / 36525
    anomaly = np.radians(357.52911 + 35999.05029 * centuries)
    lunar_node = np.radians(125.04 - 1934.136 * centuries)
    centre = sum(
        size * np.sin(harmonic * anomaly)
        for harmonic, size in enumerate([1.914602 - 0.004817 * centuries, 0.019993, 0.000289], 1)
    )
    aberration_and_nutation = -0.00569 - 0.00478 * np.sin(lunar_node)
    ecliptic = np.radians(280.46646 + 36000.76983 * centuries + centre + aberration_and_nutation)
    obliquity = np.radians(23.4392911 - 0.0130042 * centuries + 0.00256 * np.cos(lunar_node))

    declination = np.arcsin(np.sin(obliquity) * np.sin(ecliptic))
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    hour_angle = np.radians(280.46061837 + 360.98564736629 * days + longitude) - right_ascension
    north = np.radians(latitude)
    height = np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(hour_angle)
    return np.degrees(np.arccos(np.clip(height, -1, 1)))
