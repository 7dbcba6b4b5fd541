"""A column whose role makes it numeric."""

import math
from collections import Counter
from typing import Any

import numpy as np

from cpuekit.survey.spelling import decimal_marks, is_blank, level_key, read_number
from cpuekit.survey.table import Table
from cpuekit.words import quoted

MISSING_CURE = "Correct the file or, if the value stands for unknown, list it under data.missing."


def read_numbers(table: Table, name: str, negative: bool = True) -> np.ndarray:
    """The column as floats, blank where missing. Anything else is reported to the audit as a problem."""
    column = table.column(name)
    mark = decimal_mark(table, name)
    parsed = np.array([_number(value, mark or ".") for value in column.values], float)
    parsed[np.isinf(parsed)] = np.nan
    coded, text = np.zeros(len(parsed), bool), np.zeros(len(parsed), bool)
    for position in np.flatnonzero(np.isnan(parsed)):
        value = column.values[position]
        if not is_blank(value, among_numbers=True):
            (coded if level_key(value) in table.missing_keys else text)[position] = True
    # Single precision stores a code such as -9.9 inexactly.
    for code in (key for key in table.missing_keys if not isinstance(key, str)):
        coded |= np.isclose(parsed, float(code), rtol=1e-7, atol=0)
    parsed[coded] = np.nan
    table.record("note", f"{name}: a declared missing code, read as blank", coded[column.codes])

    if mark is None:
        unsure = np.array([_ambiguous(value) for value in column.values], bool) & ~coded
        cure = f"Say which is the decimal mark: under data.{table.name}, add decimal: '.' or decimal: ','."
        table.refuse(name, unsure[column.codes], "the separator could mark thousands or decimals", cure)
    table.refuse(name, text[column.codes], "text where a number is expected", MISSING_CURE)
    numbers = parsed[column.codes]
    if not negative:
        table.refuse(name, numbers < 0, "a negative number", MISSING_CURE)
    return numbers


def decimal_mark(table: Table, name: str) -> str | None:
    """Declared, or proved by the column, or by the rest of the file. None if it matters and nothing settles it."""
    if table.source.decimal:
        return table.source.decimal
    values = table.cells.columns[name].values
    own = decimal_marks(values)
    if len(own) == 2:  # the rarer form is then refused as text
        table.record("flag", f"{name}: holds both decimal points and decimal commas")
        return Counter(mark for value in values for mark in decimal_marks([value])).most_common(1)[0][0]
    if not own and not any(map(_ambiguous, values)):
        return "."
    marks = own or table.cells.decimal_marks
    if len(marks) == 1:
        (mark,) = marks
        if mark == "," or any(isinstance(value, str) and "," in value for value in values):
            table.record("recognised", f"decimal mark {quoted(mark)}")
        if mark == "," and "." in table.cells.decimal_marks:
            table.record("flag", f"{name}: read with a decimal comma, though other columns have decimal points")
        return mark
    # Where commas separate the fields, or nothing does, a lone point is a decimal point.
    if table.cells.separator in (",", None) and not any(isinstance(v, str) and "," in v for v in values):
        return "."
    return None


def _ambiguous(value: Any) -> bool:
    if not isinstance(value, str) or not ("." in value or "," in value):
        return False
    point, comma = read_number(value, "."), read_number(value, ",")
    return point is not None and comma is not None and point != comma


def _number(value: Any, mark: str) -> float:
    if isinstance(value, str):
        number = read_number(value, mark)
        return math.nan if number is None else number
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else math.nan


def round_significant(numbers: np.ndarray) -> np.ndarray:
    """`spelling.significant` for an array."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** (11 - np.floor(np.log10(np.abs(numbers))))
        rounded = np.round(numbers * scale) / scale
    return np.where(np.isfinite(rounded) & (scale >= 1), rounded, numbers)
