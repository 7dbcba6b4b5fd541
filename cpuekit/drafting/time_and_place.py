"""The columns that could say when and where a set was made, the likeliest first."""

import re
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from cpuekit.drafting.columns import Column, Columns, names_of
from cpuekit.survey.shoreline import km_from_shore, on_land
from cpuekit.tables.date_forms import read_clock, read_stamp
from cpuekit.tables.times import read_times

_OF_THE_END = re.compile(r"^e(lat|lon)|end|stop|final|haul(ing)?_?(lat|lon)", re.IGNORECASE)
_SAMPLED = 30  # values of a column that are tried as dates or clock times


@dataclass(frozen=True, eq=False)
class Dates:
    columns: list[Column]  # a date, or year, month and day
    days: pd.DatetimeIndex
    problem: str  # why a run would refuse them


def year_columns(columns: Columns) -> list[Column]:
    named = [column for column in columns.like("year") if column.within(1800, 2200)]
    by_values = [column for column in columns.unnamed() if column.within(1900, date.today().year)]
    by_values = [column for column in by_values if not named or _within_a_year(column.numbers, named[0].numbers)]
    return [column for column in [*named, *by_values] if column.is_whole]


def _within_a_year(years: np.ndarray, others: np.ndarray) -> bool:
    return bool((np.abs(years - others) > 1).mean() < 0.1)


def date_columns(columns: Columns) -> list[Column]:
    """Any column whose text is dates. Numbers count only under such a name, or where they read as YYYYMMDD."""

    def holds_dates(column: Column) -> bool:
        if column.is_numeric and not column.likeness("date") and not column.within(19000101, 21000101):
            return False
        rows = np.flatnonzero(column.levels)
        written = column.table.take(rows[:: len(rows) // _SAMPLED + 1]).column(column.name)
        stamps = [read_stamp(written.values[code], None, column.table.file.from_sas) for code in written.codes]
        return bool(np.mean([bool(stamp and stamp.month <= 31 >= stamp.day > 0) for stamp in stamps]) > 0.7)

    return [column for column in columns if holds_dates(column)]


def is_dated(columns: Columns) -> bool:
    return bool(year_columns(columns) or date_columns(columns))


def possible_dates(columns: Columns) -> list[Dates]:
    """A set's own date takes more values than that of its trip, or of the day on which the file was made."""
    years = year_columns(columns)
    options = [[column] for column in date_columns(columns)]
    if years and (parts := _month_and_day(columns, years[0])):
        options.append([years[0], *parts])
    found = [_read_dates(option) for option in options]
    if years:
        found = [own for own in found if own.problem or _within_a_year(own.days.year.to_numpy(), years[0].numbers)]

    def rank(own: Dates) -> tuple[bool, float, int, bool]:
        variety = round(2 * np.log(own.days.nunique() + 1))
        return bool(own.problem), -round(own.days.notna().mean(), 1), -variety, _is_of_the_end(own.columns[0])

    return sorted(found, key=rank)


def _read_dates(columns: list[Column]) -> Dates:
    table = columns[0].table.quietly()
    days = read_times(table, names_of(columns), None, None).local.normalize()
    return Dates(columns, days, "".join(table.audit.problems[:1]))


def _month_and_day(columns: Columns, year: Column) -> list[Column]:
    """By their names, or else by their values and their place beside the year."""
    together = columns.only(column for column in columns if column.table.frame is year.table.frame)
    months = together.like("month")
    days = [column for column in together.like("day") if column.within(1, 31)]
    if months and days:
        return [months[0], days[0]]
    order = list(together)
    at = order.index(year)
    for pair in (order[at + 1 : at + 3], order[max(at - 2, 0) : at][::-1]):
        if len(pair) == 2 and all(column.is_unnamed and column.is_whole for column in pair):
            month, day = pair
            if month.within(1, 12) and day.within(1, 31) and day.known.max() > 27:
                return pair
    return []


def clock_columns(columns: Columns) -> list[Column]:
    def holds_clocks(column: Column) -> bool:
        some = column.occurring[:_SAMPLED]
        if column.likeness("duration") or any(read_clock(value) is None for value in some):
            return False
        if column.is_like("clock") or not column.is_numeric:
            return True
        # Of other whole numbers, two in five would end in 60 to 99.
        return column.is_unnamed and column.is_whole and len(some) == _SAMPLED and np.median(column.known) > 600

    found = [column for column in columns if column.count > 1 and holds_clocks(column)]
    return sorted(found, key=lambda column: (not column.is_like("clock"), _is_of_the_end(column)))


def with_clock(columns: Columns, dates: Dates) -> list[str]:
    """The columns of the time role."""
    names = names_of(dates.columns)
    for clock in clock_columns(columns):
        table = dates.columns[0].table.quietly()
        if clock.name not in names and clock.table.frame is table.frame:
            read_times(table, [*names, clock.name], None, None)
            if not table.audit.problems:
                return [*names, clock.name]
    return names


def possible_positions(columns: Columns) -> list[tuple[Column, Column]]:
    """Latitude and longitude, those of the start of a set first."""
    latitudes = _named_degrees(columns, "latitude", -90, 90)
    longitudes = _named_degrees(columns, "longitude", -180, 360)
    if exact := list(zip(_in_decimals(columns, latitudes), _in_decimals(columns, longitudes), strict=False)):
        return exact
    # Where just one of the two is named, the other stands beside it.
    for latitude in _in_decimals(columns, latitudes):
        exact += [(latitude, other) for other in _neighbours(columns, latitude) if other.within(-180, 360)][:1]
    for longitude in _in_decimals(columns, longitudes):
        exact += [(other, longitude) for other in _neighbours(columns, longitude)[::-1] if other.within(-90, 90)][:1]
    return exact or _positions_by_values(columns) + list(zip(latitudes, longitudes, strict=False))


def _in_decimals(columns: Columns, degrees: list[Column]) -> list[Column]:
    """Those that have decimals or, if none has, the columns of which they are the whole degrees."""
    if exact := [column for column in degrees if not column.is_whole]:
        return exact

    def is_rounded_to(column: Column, whole: Column) -> bool:
        return not column.is_whole and (np.abs(np.abs(column.numbers) - np.abs(whole.numbers)) < 1).mean() > 0.9

    return [column for column in columns.unnamed() if any(is_rounded_to(column, whole) for whole in degrees)]


def _neighbours(columns: Columns, column: Column) -> list[Column]:
    """The next column and the one before, if they are unnamed and have decimals."""
    order = list(columns)
    at = order.index(column)
    beside = [*order[at + 1 : at + 2], *order[max(at - 1, 0) : at]]
    return [other for other in beside if other.is_unnamed and not other.is_whole and not other.has_zeros]


def likely_positions(columns: Columns) -> list[tuple[Column, Column]]:
    """Where no name says which is the latitude, the way round that puts the sets on water near a coast is right."""

    def is_coastal(latitude: Column, longitude: Column) -> bool:
        middle = np.array([[np.median(longitude.known), np.median(latitude.known)]])
        return bool(km_from_shore(middle, 400)[0] < (50 if on_land(middle)[0] else 400))

    found = possible_positions(columns)
    either_way = [pair for pair in found if pair[::-1] in found]
    coastal = [pair for pair in either_way if is_coastal(*pair)]
    return [pair for pair in found if pair in coastal or pair[::-1] not in coastal]


def _named_degrees(columns: Columns, kind: str, low: float, high: float) -> list[Column]:
    loose = [column for column in columns.unnamed() if kind[:3] in column.name.lower() and not column.is_whole]
    found = [column for column in [*columns.like(kind), *loose] if column.within(low, high)]
    minutes = [after for before, after in pairwise(columns) if before.is_whole and _are_minutes(after)]
    found = [column for column in found if column not in minutes]
    return sorted(found, key=lambda column: (-round(column.filled, 1), column.is_whole, _is_of_the_end(column)))


def _are_minutes(column: Column) -> bool:
    return column.within(0, 60) and column.known.min() < 3 and column.known.max() > 57


def _positions_by_values(columns: Columns) -> list[tuple[Column, Column]]:
    """Two neighbours with several decimals, which few other measures are given to. Either may come first."""

    def could_be_degrees(column: Column) -> bool:
        if not (column.is_unnamed and column.within(-180, 360)) or column.is_patchy or _are_minutes(column):
            return False
        decimals = 1 if np.median(column.known) < -5 else 2  # few measures are negative
        return bool((np.abs(column.known - column.known.round(decimals)) > 1e-9).mean() > 0.5)

    found = []
    used = None
    for first, second in pairwise(columns):
        fine = [could_be_degrees(first), could_be_degrees(second)]
        coarse = all(own.is_unnamed and own.within(-180, 360) and not own.is_whole for own in (first, second))
        negative = coarse and min(np.median(first.known), np.median(second.known)) < -5
        if first is not used and (all(fine) or (any(fine) and negative and not first.is_patchy)):
            found += [pair for pair in [(first, second), (second, first)] if pair[0].within(-85, 85)]
            used = second
    return sorted(found, key=lambda pair: -round(pair[0].filled, 1))


def _is_of_the_end(column: Column) -> bool:
    return bool(_OF_THE_END.search(column.name))
