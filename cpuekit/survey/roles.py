"""The columns that have a role (year, effort, place, time), as one frame with a row for each set."""

import numpy as np
import pandas as pd

from cpuekit import limits
from cpuekit.parameters.data import SUN_PARTS, Data
from cpuekit.parameters.schema import Parameters
from cpuekit.tables.columns import MISSING_CURE, read_levels, read_numbers, round_significant
from cpuekit.tables.table import Table
from cpuekit.tables.times import NO_ZONE, Times, read_times
from cpuekit.words import listed, quoted

DAY_ZENITH = 90.833  # the upper limb on the horizon, with refraction
OFF_SEASON_DAYS = 60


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


def read_roles(table: Table, parameters: Parameters) -> pd.DataFrame:
    data = parameters.data
    roles = parameters.data.columns
    needs_sun = bool(parameters.diel) or any(factor.part in SUN_PARTS for factor in parameters.factors.values())
    sets = pd.DataFrame({"year": read_years(table, data)}, index=pd.Index(table.row_numbers, name="row"))
    effort = np.ones(len(table))
    for name in roles.effort:
        effort *= read_effort(table, name)
    sets["effort"] = effort / data.effort_unit.size
    for role in roles.given("stratum", "station"):
        sets[role] = read_levels(table, getattr(roles, role))
    for role in roles.given("latitude", "longitude"):
        sets[role] = _read_degrees(table, role, getattr(roles, role), strict=needs_sun)
    for role in roles.given("x", "y"):
        sets[role] = read_numbers(table, getattr(roles, role))
    if roles.time:
        times = read_times(table, roles.time, year_guide(sets, data), data.zone)
        sets["time"] = times.local
        if not roles.year:
            _flag_split_season(table, roles.time[0], times.local)
        if needs_sun:
            _add_sun(sets, table, roles.time, times, parameters.diel.day_zenith if parameters.diel else DAY_ZENITH)
    return sets


def read_effort(table: Table, name: str) -> np.ndarray:
    effort = read_numbers(table, name)
    cure = MISSING_CURE
    if len(np.unique(effort[effort < 0])) > 2:  # too many for codes
        cure = (
            f"If the start and the end changed places, name abs({name}) under data.derive as the effort; if a set ran "
            f"past midnight, correct its duration. To leave all these sets out, add {name}: {{min: 0}} to data.keep."
        )
    table.refuse(name, effort < 0, "a negative number", cure)
    return effort


def year_guide(sets: pd.DataFrame, data: Data) -> np.ndarray | None:
    """The years that dates are checked against: only those that came from a column of their own."""
    years = sets["year"].to_numpy()
    return years if data.columns.year and (years > 1000).any() else None


def _flag_split_season(table: Table, name: str, local: pd.DatetimeIndex) -> None:
    """A survey with an off season, whose fishing runs on from December into January."""
    days = np.unique(local.dropna().normalize())
    day_of_year = np.unique(pd.DatetimeIndex(days).day_of_year)
    if len(days) < 2 or len(day_of_year) < 2 or np.diff(day_of_year).max() < OFF_SEASON_DAYS:
        return
    years = pd.DatetimeIndex(days).year.to_numpy()
    continued = years[1:][(np.diff(years) == 1) & (np.diff(days) <= np.timedelta64(31, "D"))]
    season_ends = day_of_year[np.argmax(np.diff(day_of_year) >= OFF_SEASON_DAYS)]
    detail = (
        f"{name}: a season runs across New Year, and the year of the date splits it between two years of the index; "
        "name a column with each season's year as data.columns.year"
    )
    table.record("flag", detail, np.isin(local.year, continued) & (local.day_of_year <= season_ends))


def _read_degrees(table: Table, role: str, name: str, strict: bool) -> np.ndarray:
    degrees = read_numbers(table, name)
    low, high = (-90, 90) if role == "latitude" else (-180, 360)
    outside = (degrees < low) | (degrees > high)
    if strict:
        cure = "Give decimal degrees, with south and west negative, or list a code for unknown under data.missing."
        table.refuse(name, outside, f"a {role} out of the range {low} to {high}", cure)
    table.record("flag", f"{name}: out of the range {low} to {high}, so left off the map", outside)
    return np.where(outside, np.nan, degrees)


def require_clock(table: Table, names: list[str], times: Times) -> None:
    """One set at midnight is valid; a column in which every set is has no clock."""
    dated = times.local.notna()
    if table.is_zoneless(names[0]) and times.utc is None:
        table.record("flag", f"{names[0]}: {NO_ZONE}")
    if dated.any() and (times.local == times.local.normalize())[dated].all():
        table.audit.problems.append(
            f"{table.label}, {listed(map(quoted, names))}: the dates have no clock time. Name a column that holds "
            "both, or add the clock column at the end of data.columns.time."
        )
    elif len(names) == 1:
        table.record("flag", f"{names[0]}: a date with no clock time was read as midnight", dated & ~times.clock)


def _add_sun(sets: pd.DataFrame, table: Table, names: list[str], times: Times, day_zenith: float) -> None:
    assert times.utc is not None  # the parameter rules ask for a time zone
    require_clock(table, names, times)
    zenith = solar_zenith(times.utc, sets["latitude"].to_numpy(), sets["longitude"].to_numpy())
    sets["zenith"] = zenith
    sets["day"] = zenith < day_zenith


def read_years(table: Table, data: Data) -> np.ndarray:
    name = data.columns.year
    if not name:
        name = data.columns.time[0]
        years = read_times(table, data.columns.time, None, data.zone).local.year.to_numpy(float, copy=True)
    else:
        years = round_significant(read_numbers(table, name))
        wrong = (years != np.round(years)) & ~np.isnan(years) | (years < 0) | (years > 9999)
        table.refuse(name, wrong, "not a year", MISSING_CURE)
        years[wrong] = np.nan
    known = np.unique(years[~np.isnan(years)])
    wrapped = len(known) > 1 and known[-1] < 100 and np.diff(known).max() > 50
    if wrapped or (len(known) and np.ptp(known) > limits.YEAR_SPAN):
        far = np.abs(years - np.nanmedian(years)) > (25 if wrapped else limits.YEAR_SPAN / 2)
        table.refuse(name, far, "a year far from the others", f"Write every year with four digits. {MISSING_CURE}")
    elif len(known) > 1 and np.diff(known).max() > 30:
        table.record(
            "flag", f"{name}: the years jump from {known[np.diff(known).argmax()]:.0f} by over 30; check for a slip"
        )
    return years
