"""What one written value means: a blank, a number or a level."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime, time
from typing import Any

_ALWAYS_BLANK = {"", ".", "NaN", "nan", "NULL", "null", "#N/A"}
_BLANK_AMONG_NUMBERS = {"", ".", "nan", "null", "#n/a", "na", "n/a"}
_PLAIN = re.compile(r"[+-]?(?:[0-9]{1,40}(?:\.[0-9]{0,40})?|\.[0-9]{1,40})")
# As R and spreadsheets write 100000. The exponent has a sign, which the code 10E1 has not.
_EXPONENT = re.compile(r"-?[0-9](?:\.[0-9]{1,16})?[eE][+-][01][0-9]")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\ufeff\u00ad\u200e\u200f"))
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type A and 1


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
