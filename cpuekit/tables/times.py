"""Dates and clock times: what one written value means, and then a whole column."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpuekit.tables.columns import MISSING_CURE, MONTH_NUMBERS, level_keys, read_numbers
from cpuekit.tables.spelling import is_blank, level_key, tidy
from cpuekit.tables.table import Table
from cpuekit.words import listed, quoted

EITHER_ORDER = "day and month as numbers"
SERIAL = "Excel serial numbers"
STORED = "stored as dates"
SAS_NUMBER = "SAS numbers, counted from 1960"
_YEAR = r"(?P<y>[0-9]{4}|[0-9]{2})"
_TWO = "[0-9]{1,2}"
_NAME = r"(?P<m>[a-z]{3,9})\.?"
_FORMS = {
    "year-month-day": rf"(?P<y>[0-9]{{4}})[-/.](?P<m>{_TWO})[-/.](?P<d>{_TWO})",
    "YYYYMMDD": r"(?P<y>[0-9]{4})(?P<m>[0-9]{2})(?P<d>[0-9]{2})",
    EITHER_ORDER: rf"(?P<m>{_TWO})[-/.] ?(?P<d>{_TWO})[-/.] ?{_YEAR}",
    "day, month name, year": rf"(?P<d>{_TWO})\.?[-/ ]?{_NAME}[-/ ]?{_YEAR}",
    "month name, day, year": rf"{_NAME}[-/ ](?P<d>{_TWO})(?:, ?|[-/ ]){_YEAR}",
}
_CLOCK = r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}(?:[.,][0-9]{1,9})?))? ?(?:([ap])\.?m\.?)?"
_TAIL = re.compile(rf"(?:[t:_-]|,? | - ){_CLOCK} ?(z|utc|gmt|[+-](?:0[0-9]|1[0-4])(?::?[0-5][0-9])?)?")
_DATES = {form: re.compile(pattern + r"(?![0-9])") for form, pattern in _FORMS.items()}
_EXCEL_EPOCH = datetime(1899, 12, 30)
_SAS_EPOCH = datetime(1960, 1, 1)


class Stamp(NamedTuple):
    year: int  # below 100 when written with two digits
    month: int
    day: int
    seconds: float | None  # since midnight
    offset: float | None  # seconds east of UTC
    form: str


def read_stamp(value: Any, date_format: str | None = None, from_sas: bool = False) -> Stamp | None:
    if isinstance(value, datetime):
        return _from_datetime(value, STORED)
    if isinstance(value, date):
        return Stamp(value.year, value.month, value.day, None, None, STORED)
    text = tidy(f"{value:.15g}" if isinstance(value, float) else str(value)).lower()[:100]
    if date_format and (stamp := _by_format(text, date_format)):
        return stamp
    if from_sas and isinstance(value, int | float) and not 18_000_101 <= value <= 22_001_231:  # not YYYYMMDD
        seconds = value * 86400 if abs(value) < 100_000 else value  # a date counts days, and a date-time seconds
        return (
            _from_datetime(_SAS_EPOCH + timedelta(seconds=round(seconds)), SAS_NUMBER) if abs(seconds) < 9e9 else None
        )
    # From 1910: a smaller number is more likely a year or a day of the year.
    if re.fullmatch(r"[0-9]{4,5}(?:[.,][0-9]+)?", text) and 3654 <= (days := float(text.replace(",", "."))) < 80_000:
        return _from_datetime(_EXCEL_EPOCH + timedelta(seconds=round(days * 86400)), SERIAL)
    for form, pattern in _DATES.items():
        if (match := pattern.match(text)) and not (date_format and form == EITHER_ORDER):
            month = int(match["m"]) if match["m"].isdigit() else MONTH_NUMBERS.get(match["m"])
            if month is not None and (clock := _tail(text[match.end() :])):
                return Stamp(int(match["y"]), month, int(match["d"]), *clock, form)
    return None


def _by_format(text: str, date_format: str) -> Stamp | None:
    """The format may describe the whole value, or just the date before a clock."""
    tail = _TAIL.search(text)
    for day, rest in [(text, ""), *([(text[: tail.start()], text[tail.start() :])] if tail else [])]:
        try:
            stamp = _from_datetime(datetime.strptime(day, date_format), date_format)
        except (ValueError, re.error):
            continue
        if not (clock := _tail(rest)):
            return None
        if rest or not re.search("%[HIXc]", date_format):
            stamp = stamp._replace(seconds=clock[0], offset=clock[1])
        return stamp._replace(year=stamp.year % 100) if "%y" in date_format else stamp
    return None


def _from_datetime(moment: datetime, form: str) -> Stamp:
    offset = moment.utcoffset()
    east = None if offset is None else offset.total_seconds()
    return Stamp(moment.year, moment.month, moment.day, _since_midnight(moment.time()), east, form)


def _since_midnight(clock: time) -> float:
    return 3600 * clock.hour + 60 * clock.minute + clock.second + clock.microsecond / 1e6


def _tail(text: str) -> tuple[float | None, float | None] | None:
    if not text:
        return None, None
    if not (match := _TAIL.fullmatch(text)) or (seconds := _seconds(*match.groups()[:4])) is None:
        return None
    if not (zone := match[5]) or zone.isalpha():
        return seconds, 0 if zone else None
    digits = zone[1:].replace(":", "")
    return seconds, int(zone[0] + "1") * (3600 * int(digits[:2]) + 60 * int(digits[2:] or 0))


def _seconds(hours: str, minutes: str, seconds: str | None = None, half: str | None = None) -> float | None:
    hour = int(hours)
    minute = int(minutes)
    second = float((seconds or "0").replace(",", "."))
    if minute > 59 or second >= 60 or (half and hour > 12):
        return None
    total = 3600 * (hour % 12 + 12 * (half == "p") if half else hour) + 60 * minute + second
    return total if total <= 86400 else None


def read_clock(value: Any) -> float | None:
    """Seconds since midnight, from 09:30, 930, 9:30 PM, or a spreadsheet's fraction of a day."""
    if isinstance(value, datetime | time):
        return _since_midnight(value.time() if isinstance(value, datetime) else value)
    if isinstance(value, timedelta):
        return value.total_seconds() if timedelta() <= value <= timedelta(days=1) else None
    text = tidy(f"{value:.12f}" if isinstance(value, float) else str(value)).lower()
    if match := re.fullmatch(_CLOCK, text):
        return _seconds(*match.groups())
    if match := re.fullmatch(r"([0-9]{1,4})(?:[.,]0*)?", text):
        return _seconds(match[1].zfill(4)[:2], match[1].zfill(4)[2:])
    return round(86400 * float(text.replace(",", "."))) if re.fullmatch(r"0?[.,][0-9]{1,30}", text) else None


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
