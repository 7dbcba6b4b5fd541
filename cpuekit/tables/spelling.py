"""What one written value means, a blank, a number or a level; and which row and cell hold a column's name."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from typing import Any

from cpuekit.errors import InputError
from cpuekit.words import listed, quoted, suggestion

_ALWAYS_BLANK = {"", ".", "NaN", "nan", "NULL", "null", "#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!"}
_BLANK_AMONG_NUMBERS = {"", ".", "nan", "null", "#n/a", "na", "n/a"}
_PLAIN = re.compile(r"[+-]?(?:[0-9]{1,40}(?:\.[0-9]{0,40})?|\.[0-9]{1,40})")
# As R and spreadsheets write 100000. The exponent has a sign, which the code 10E1 has not.
_EXPONENT = re.compile(r"-?[0-9](?:\.[0-9]{1,16})?[eE][+-][01][0-9]")
_DURATION = re.compile(r"([0-9]{1,3}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]{1,6})?))?")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\ufeff\u00ad\u200e\u200f"))
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type A and 1

SEARCHED_ROWS = 100
RECORD_TYPES = ("recordtype", "recordheader")  # the first column of a DATRAS table, in older and newer downloads


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}([{thousands} '’])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    return re.compile(rf"[+-]?(?=[{decimal}]?[0-9])(?:{grouped}|[0-9]*)(?:[{decimal}][0-9]*)?(?:[eE][+-]?[0-9]+)?")


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def tidy(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE).translate(_FULL_WIDTH)
    return " ".join(text.split())


def is_blank(value: Any, among_numbers: bool) -> bool:
    """`NA` is a blank among numbers and dates; among text it may be the North Atlantic."""
    if isinstance(value, str):
        return tidy(value).lower() in _BLANK_AMONG_NUMBERS if among_numbers else tidy(value) in _ALWAYS_BLANK
    return value is None or value != value


def read_number(text: str, decimal: str) -> float | None:
    text = tidy(text).replace("−", "-")
    if len(text) > 60 or not (match := _NUMBERS[decimal].fullmatch(text)):
        return None
    return float((text.replace(match[1], "") if match[1] else text).replace(decimal, "."))


def read_minutes(value: Any) -> float | None:
    """Of a duration written as hours:minutes, with or without seconds, or stored as a time."""
    if isinstance(value, timedelta):
        return value.total_seconds() / 60
    if isinstance(value, time):
        value = value.isoformat()
    if not (isinstance(value, str) and (match := _DURATION.fullmatch(value.strip()))):
        return None
    return 60 * int(match[1]) + int(match[2]) + float(match[3] or 0) / 60


def is_number(cell: Any) -> bool:
    """With either decimal mark."""
    if isinstance(cell, str):
        return any(read_number(cell, mark) is not None for mark in ".,")
    return isinstance(cell, int | float)


def decimal_marks(values: Iterable[Any]) -> set[str]:
    """The decimal marks that these values prove. `1,234` proves nothing; `0,234` and `1,234.5` do."""
    texts = [value for value in values if isinstance(value, str) and ("." in value or "," in value)]
    # A comma is proved by a comma or by two points, and a point the other way round.
    return {
        mark
        for mark, other in (".,", ",.")
        if any(
            (mark in text or text.count(other) > 1)
            and read_number(text, other) is None
            and read_number(text, mark) is not None
            for text in texts
        )
    }


def significant(number: float) -> float:
    """Rounded to 12 digits, so that a latitude stored as 53.49999999999999 falls on the break at 53.5."""
    return float(f"{number:.12g}")


def level_key(value: Any) -> int | float | str:
    """What a level is compared by: plain digits as a number, anything else as text without case or stray spaces."""
    if isinstance(value, str) and _EXPONENT.fullmatch(value):
        value = float(value)
    if isinstance(value, str) and _PLAIN.fullmatch(text := tidy(value)):
        whole, _, fraction = text.partition(".")
        if not fraction.strip("0"):
            return int(whole + "0") // 10
        value = float(text)
    if isinstance(value, float) and math.isfinite(value):
        value = value if value.is_integer() else significant(value)
        return int(value) if value.is_integer() else value
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    return level_text(value).casefold()


def level_text(value: Any) -> str:
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    return tidy(str(value))


@dataclass(frozen=True)
class Wanted:
    """The columns to read."""

    needed: Mapping[str, str]  # each column's name, and the key of the parameter file that asks for it
    optional: Callable[[list[str]], Iterable[str]] = lambda header: ()  # more names, read if the header has them
    cures: Mapping[str, str] = field(default_factory=dict)  # for a needed column that a file lacks


EVERY_COLUMN = Wanted({}, list)


def column_name(cell: Any) -> str:
    if cell is None:
        return ""
    return tidy(cell) if isinstance(cell, str) else str(level_key(cell))


def column_names(header: Iterable[Any]) -> list[str]:
    """As in pandas, the second column called date is date.1."""
    names = list(map(column_name, header))
    taken = set(names)
    seen = Counter[str]()
    for at, name in enumerate(names):
        while name and seen[name] and names[at] in taken:
            names[at] = f"{name}.{seen[name]}"
            seen[name] += 1
        seen[name] = seen[name] or 1
        taken.add(names[at])
    return names


def doubled_names(header: Iterable[Any]) -> set[Any]:
    return {level_key(name) for name, times in Counter(map(column_name, header)).items() if times > 1}


def header_score(row: Iterable[Any], wanted: Wanted) -> tuple[int, int]:
    """How many of the wanted columns a row names, then how much like a header it looks."""
    names = [name for name in map(column_name, row) if not is_blank(name, among_numbers=True)]
    keys = set(map(level_key, column_names(names))) if wanted.needed else set()
    words = {name for name in names if read_number(name, ".") is None}
    return sum(level_key(name) in keys for name in wanted.needed), len(words)


def find_header(rows: Sequence[Sequence[Any]], wanted: Wanted) -> tuple[int, tuple[int, int]]:
    """The position of the first row with every wanted column, or else of the likeliest; with its score."""
    scores = [header_score(row, wanted) for row in rows[:SEARCHED_ROWS]] or [(0, 0)]
    complete = [at for at, (found, _) in enumerate(scores) if found == len(wanted.needed) > 0]
    best = complete[0] if complete else scores.index(max(scores))
    return best, scores[best]


def is_datras(header: Sequence[Any]) -> bool:
    """The first column may come after R's row names."""
    names = [column_name(cell).casefold() for cell in header]
    hauls = {"stno", "haulno"} <= set(names) or {"platform", "haulnumber"} <= set(names)
    return hauls and any(name in RECORD_TYPES for name in names[:2])


def locate_columns(header: Sequence[Any], wanted: Wanted, label: str) -> dict[str, int]:
    """Where each wanted column is, by the name under which it is wanted."""
    names = column_names(header)
    exact = defaultdict(list)
    alike = defaultdict(list)
    for position, name in enumerate(names):
        exact[name].append(position)
        alike[level_key(name)].append(position)
    places = {}
    problems = []
    for name in dict.fromkeys([*wanted.needed, *wanted.optional(list(filter(None, names)))]):
        found = exact[tidy(name)] or alike[level_key(name)]
        key = wanted.needed.get(name)
        if len(found) == 1:
            places[name] = found[0]
        elif key and found:
            problems.append(f"{label}: {len(found)} columns are named {quoted(name)} ({key}). Rename all but one.")
        elif key:
            hint = suggestion(name, filter(None, names), "columns")
            cure = wanted.cures.get(name, "")
            problems.append(f"{label}: there is no column {quoted(name)}, which {key} names. {hint} {cure}".strip())
    if problems:
        raise InputError(*problems)
    return places


def choose_table(
    names: list[str], asked: str | None, score: Callable[[str], tuple[int, int]], wanted: Wanted, kind: str, label: str
) -> str:
    """The sheet or object that was asked for, or else the only one that holds the wanted columns."""
    if asked is not None:
        same = [name for name in names if name == asked] or [n for n in names if level_key(n) == level_key(asked)]
        if not same:
            raise InputError(f"{label}: there is no {kind} {quoted(asked)}. {suggestion(asked, names, kind + 's')}")
        return same[0]
    if not names:
        raise InputError(f"{label}: holds no table. Expected a {kind} with one row for each record.")
    scores = {name: score(name) for name in names} if len(names) > 1 else {names[0]: (0, 0)}
    complete = [name for name in names if scores[name][0] == len(wanted.needed) > 0]
    if len(complete) > 1:
        raise InputError(f"{label}: {listed(map(quoted, complete))} each hold these columns. Pick one with `{kind}`.")
    return max(names, key=scores.__getitem__)
