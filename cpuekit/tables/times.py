"""Columns of years, dates and clock times."""

from dataclasses import dataclass
from datetime import date, tzinfo

import numpy as np
import pandas as pd

from cpuekit.tables.date_forms import EITHER_ORDER, SAS_NUMBER, SERIAL, STORED, Stamp, read_clock, read_stamp
from cpuekit.tables.levels import MONTH_NUMBERS, level_keys
from cpuekit.tables.numbers import MISSING_CURE, read_numbers
from cpuekit.tables.spelling import is_blank, level_key
from cpuekit.tables.table import Table
from cpuekit.words import listed, quoted

NO_ZONE = "R stored these times with no zone, so their clock is UTC unless data.time_zone gives the survey's"
_NO_STAMP = Stamp(0, 0, 0, None, None, "")


@dataclass(frozen=True)
class Times:
    local: pd.DatetimeIndex  # on the survey's clock; midnight where only the date is known
    utc: pd.DatetimeIndex | None  # blank where the clock is; None with no time zone
    clock: np.ndarray  # true where a clock time was written


def read_times(table: Table, names: list[str], years: np.ndarray | None, zone: tzinfo | None) -> Times:
    """`names` is a column of dates or date-times, or three of year, month and day; then perhaps one of clock times."""
    days, seconds, offsets = _read_fields(table, names, years)
    dates = np.where(np.isnan(days), np.datetime64("NaT", "D"), np.nan_to_num(days).astype("M8[D]"))
    clock = ~np.isnan(seconds) & ~np.isnan(days)
    local = pd.DatetimeIndex(dates.astype("M8[s]") + np.nan_to_num(seconds).round().astype("m8[s]"))
    if zone is None:
        return Times(local, None, clock)
    stamped = ~np.isnan(offsets)
    utc = _to_utc(table, names[0], local.where(~stamped), zone)
    if stamped.any():
        utc = utc.where(~stamped, local - np.nan_to_num(offsets).astype("m8[s]"))
        shifted = utc.tz_localize("UTC").tz_convert(zone).tz_localize(None)
        detail = f"{names[0]}: times that carry their own offset from UTC were moved to the clock of data.time_zone"
        table.record("flag", detail, stamped & (shifted != local))
        local = local.where(~stamped, shifted)
    return Times(local, utc if len(names) == 1 else utc.where(clock), clock)


def _read_fields(table: Table, names: list[str], years: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Days since 1970, seconds since midnight, and seconds east of UTC."""

    def dates_of(file: Table, rows: np.ndarray) -> np.ndarray:
        days, seconds, offsets = _read_dates(file, names[0], None if years is None else years[rows])
        if len(names) == 1 and file.is_zoneless(names[0]):
            # Midnights of another zone may have become the day before. Real clock times move by hours at most.
            few_clocks = len(np.unique(seconds[seconds > 0])) in (1, 2)
            file.record("flag" if few_clocks else "note", f"{names[0]}: {NO_ZONE}")
        if len(names) > 1 or not np.nansum(seconds):  # a bare date belongs to no zone, though R gives it one
            offsets = np.full(len(file), np.nan)
        return np.column_stack([days, seconds, offsets])

    if len(names) > 2:
        days = _read_date_parts(table, names[:3], years)
        seconds = offsets = np.full(len(table), np.nan)
    else:
        days, seconds, offsets = table.read_by_file(names[0], dates_of).T
    if len(names) in (2, 4):
        seconds = table.read_by_file(names[-1], lambda file, _: _read_clocks(file, names[-1]))
    return days, seconds, offsets


def _days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Days since 1970; blank for a date that the calendar does not have."""
    possible = (year > 1700) & (year < 2250) & np.isin(month, range(1, 13)) & np.isin(day, range(1, 32))
    months = np.where(possible, 12 * (year - 1970) + month - 1, 0).astype("M8[M]")
    days = months.astype("M8[D]") + np.where(possible, day - 1, 0).astype("m8[D]")
    return np.where(possible & (year % 1 == 0) & (days.astype("M8[M]") == months), days.astype(float), np.nan)


def _read_date_parts(table: Table, names: list[str], years: np.ndarray | None) -> np.ndarray:
    year = read_numbers(table, names[0])
    day = read_numbers(table, names[2])
    keys = level_keys(table, names[1])
    months = [MONTH_NUMBERS.get(key, 0) if isinstance(key, str) else key for key in keys.categories]
    month = np.array([*months, np.nan])[keys.codes]
    written = ~np.isnan(year + month + day)
    year = _full_years(table, names[0], year, written, years)
    days = _days(year, month, day)
    table.refuse(names, written & np.isnan(days), "not a date", f"Give them as [year, month, day]. {MISSING_CURE}")
    table.record("recognised", f"dates from {listed(names)}")
    if years is not None:
        _check_against_years(table, names[0], np.where(np.isnan(days), np.nan, year), years, "their order")
    return days


def _check_against_years(table: Table, name: str, year: np.ndarray, years: np.ndarray, other_cure: str) -> None:
    other_year = np.abs(year - years) > 1
    if other_year.sum() > np.isfinite(year).sum() / 2:
        table.refuse(
            name, other_year, "the dates disagree with the year column", f"Check both columns, or {other_cure}."
        )
    table.record("flag", f"{name}: the date is more than a year from the year column", other_year)


def _to_utc(table: Table, name: str, local: pd.DatetimeIndex, zone: tzinfo) -> pd.DatetimeIndex:
    unclear = local.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna() & local.notna()
    table.record("note", f"{name}: in the hour that daylight saving repeats or skips; read as standard time", unclear)
    zoned = local.tz_localize(zone, ambiguous=np.zeros(len(local), bool), nonexistent=pd.Timedelta(hours=1))
    return zoned.tz_convert("UTC").tz_localize(None)


def _absent(table: Table, name: str) -> np.ndarray:
    column = table.column(name)
    coded = np.array([bool(table.missing) and level_key(value) in table.missing_keys for value in column.values], bool)
    table.record_missing_codes(name, coded[column.codes])
    return coded | np.array([is_blank(value, among_numbers=True) for value in column.values], bool)


def _read_dates(table: Table, name: str, years: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    column = table.column(name)
    absent = _absent(table, name)
    stamps = [
        (not out and read_stamp(value, table.source.date_format, table.file.from_sas)) or _NO_STAMP
        for value, out in zip(column.values, absent, strict=True)
    ]
    fields = np.array([stamp[:5] for stamp in stamps], float)
    forms = np.array([stamp.form for stamp in stamps], object)
    cure = f"give its form under data.{table.name}, as in date_format: '%d/%m/%Y'"

    either = forms == EITHER_ORDER
    month_first = (fields[either, 2] > 12).any()
    day_first = (fields[either, 1] > 12).any()
    if month_first == day_first:
        unclear = either & (fields[:, 1] != fields[:, 2]) & (~day_first | (fields[:, 1] > 12))
        fault = "day and month come in both orders" if day_first else "day and month cannot be told apart"
        table.refuse(name, unclear[column.codes], fault, f"Use one order throughout, and {cure}.")
    _check_order(table, name, fields, forms, either)
    if day_first and not month_first:
        fields[either, 1:3] = fields[either, 2:0:-1]
    forms[either] = "day/month/year" if day_first else "month/day/year"
    if seen := sorted(set(forms[np.unique(column.codes)]) - {""}):
        table.record("recognised", f"dates in {name}: {listed(seen)}")

    year, month, day, seconds, offsets = fields[column.codes].T
    parsed = (forms != "")[column.codes]
    year = _full_years(table, name, year, parsed, years)
    days = _days(year, month, day)
    valid = ~np.isnan(days)
    if not (month_first and day_first):
        table.refuse(
            name, ~valid & ~absent[column.codes], "not a date", f"Correct it, list it in data.missing, or {cure}."
        )
    serial = valid & np.isin(forms, [SERIAL, SAS_NUMBER])[column.codes]
    program = "SAS" if table.file.from_sas else "Excel"
    future = serial & (year > date.today().year)
    table.refuse(
        name, future, f"as {program} serial numbers these are dates in the future", f"If they are not, {cure}."
    )
    if years is None:
        detail = f"{name}: numbers were read as {program} dates, with no year column to check them against"
        table.record("flag", detail, serial)
    else:
        _check_against_years(table, name, np.where(valid, year, np.nan), years, cure)
    return days, seconds, offsets


def _check_order(table: Table, name: str, fields: np.ndarray, forms: np.ndarray, either: np.ndarray) -> None:
    """Two ways in which the order of day and month seems settled and is not."""
    telling = either & (fields[:, 1:3] > 12).any(axis=1)
    stored = forms == STORED
    codes = table.column(name).codes
    if telling.any() and stored.any() and (fields[stored, 2] <= 12).all() and not (either & ~telling).any():
        fault = (
            "stored dates, none past the 12th, stand among text dates that all are, so a spreadsheet has swapped "
            "day and month"
        )
        table.refuse(name, stored[codes], fault, "Import the original file again, with this column as text.")
    if telling.sum() == 1 and either.sum() > 10:
        table.record(
            "flag", f"{name}: one date alone settled the order of day and month; set date_format", telling[codes]
        )


def _full_years(table: Table, name: str, year: np.ndarray, parsed: np.ndarray, years: np.ndarray | None) -> np.ndarray:
    """A two-digit year takes the century nearest the year column, or else the latest that is not in the future."""
    short = parsed & (year < 100)
    today = date.today().year
    guide = np.full(len(year), np.nan) if years is None else np.where(years > 1000, years, np.nan)
    if years is None:
        table.record("flag", f"{name}: two-digit years were read as {today - 99} to {today}", short)
    nearest = guide + (year - guide + 50) % 100 - 50
    return np.where(short, np.where(np.isnan(guide), today - (today - year) % 100, nearest), year)


def _read_clocks(table: Table, name: str) -> np.ndarray:
    column = table.column(name)
    absent = _absent(table, name)
    seconds = np.array([None if out else read_clock(v) for v, out in zip(column.values, absent, strict=True)], float)
    cure = f"Write clock times as 09:30 or 930. {MISSING_CURE}"
    table.refuse(name, (np.isnan(seconds) & ~absent)[column.codes], "not a clock time", cure)
    keys = [level_key(value) for value, out in zip(column.values, absent, strict=True) if not out]
    if all(isinstance(key, int) and key <= 24 for key in keys):
        table.refuse(name, (seconds > 0)[column.codes], "these could be hours, or minutes past midnight", cure)
    table.record("recognised", f"clock times in {quoted(name)[1:-1]}")
    return seconds[column.codes]
