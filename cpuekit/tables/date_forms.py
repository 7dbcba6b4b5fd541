"""What one written date or clock time means."""

import re
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from cpuekit.tables.levels import MONTH_NUMBERS
from cpuekit.tables.spelling import tidy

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
