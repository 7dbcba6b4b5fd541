"""A column as its role needs it: as numbers, or as levels."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.tables.spelling import decimal_marks, is_blank, level_key, level_text, read_minutes, read_number
from cpuekit.tables.table import Table
from cpuekit.words import listed, quoted

MISSING_CURE = "Correct the file or, if the value stands for unknown, list it under data.missing."
_FIRM_PROOF = 3  # distinct values; fewer could be a slip of the finger, or a label such as 3.1
_CODE = re.compile(r" *(?=.*(?:[^\W\d]|\d[-/]\d))\w[\w ./-]*")
MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905
_LOOKS_UNKNOWN = re.compile(r"n/?a|<na>|null|#n/a")
MONTH_NUMBERS = {name.lower()[:length]: month for month, name in enumerate(MONTHS, 1) for length in (3, 4, 9)}


def read_numbers(table: Table, name: str, negative: bool = True) -> np.ndarray:
    """The column as floats, blank where missing. Anything else is reported to the audit as a problem."""
    return table.read_by_file(name, lambda file, _: _read_numbers(file, name, negative))


def _read_numbers(table: Table, name: str, negative: bool) -> np.ndarray:
    column = table.column(name)
    mark = _decimal_mark(table, name)
    parsed = np.array([_number(value, mark or ".") for value in column.values], float)
    parsed[np.isinf(parsed)] = np.nan
    if level_key(name) in table.durations:
        parsed = _with_durations(table, name, parsed)
    coded = np.zeros(len(parsed), bool)
    text = np.zeros(len(parsed), bool)
    for position in np.flatnonzero(np.isnan(parsed)):
        value = column.values[position]
        if not is_blank(value, among_numbers=True):
            (coded if level_key(value) in table.missing_keys else text)[position] = True
    for code in table.missing:  # single precision stores a code such as -9.9 inexactly
        coded |= np.isclose(parsed, _number(code, mark or "."), rtol=1e-7, atol=0)
        coded |= np.isclose(parsed, _number(code, "."), rtol=1e-7, atol=0)
    parsed[coded] = np.nan
    table.record_missing_codes(name, coded[column.codes])

    if mark is None:
        unsure = np.array([_is_ambiguous(value) for value in column.values], bool) & ~coded
        cure = f"Say which is the decimal mark: under data.{table.name}, add decimal: '.' or decimal: ','."
        table.refuse(name, unsure[column.codes], "the separator could mark thousands or decimals", cure)
    clocked = any(re.fullmatch(r"[0-9]+:[0-9:]+", str(column.values[at])) for at in np.flatnonzero(text)[:5])
    cure = "If these are durations, write all in one way: as 00:32, or as 32." if clocked else MISSING_CURE
    table.refuse(name, text[column.codes], "text where a number is expected", cure)
    numbers = parsed[column.codes]
    if not negative:
        table.refuse(name, numbers < 0, "a negative number", MISSING_CURE)
    return numbers


def _with_durations(table: Table, name: str, parsed: np.ndarray) -> np.ndarray:
    """In minutes, if the column writes them all in one way. Beside 1:02:00, 32:00 could be minutes or hours."""
    column = table.column(name)
    minutes = np.array([read_minutes(value) for value in column.values], float)
    written = [value for value, own in zip(column.values, minutes, strict=True) if own > 0]
    forms = {value.count(":") if isinstance(value, str) else 0 for value in written}
    codes = [_number(code, ".") for code in table.missing]
    if len(forms) != 1 or (np.isfinite(parsed) & ~np.isin(parsed, [0, *codes])).any():
        return parsed
    table.record("recognised", f"{name}: durations such as {quoted(written[0])}, read as minutes")
    return np.where(np.isnan(minutes), parsed, minutes)


def read_measure(table: Table, name: str) -> np.ndarray:
    """A depth, a temperature or the like, which may be negative and so could hide a code for unknown."""
    numbers = read_numbers(table, name)
    for code in (-9, -99, -999, -9999):
        if not ((numbers < code / 3) & ~np.isin(numbers, (-9, -99, -999, -9999))).any():
            detail = f"{name}: {code} was taken as a value; if it means unknown, list it in data.missing"
            table.record("flag", detail, numbers == code)
    return numbers


def read_for_range(table: Table, name: str) -> np.ndarray:
    """A code such as 5Z1 lies outside every range, unless some role needs the whole column to be numbers."""
    if level_key(name) in table.numeric:
        return read_numbers(table, name)
    column = table.column(name)
    coded = np.array([_is_code(value) and level_key(value) not in table.missing_keys for value in column.values], bool)
    codes = coded[column.codes]
    if codes.any():
        example = quoted(column.values[np.argmax(coded)])
        table.record("note", f"{name}: codes such as {example} are not numbers, and lie outside every range", codes)
    numbers = np.full(len(table), np.nan)
    numbers[~codes] = read_numbers(table.take(~codes), name)
    return numbers


def _is_code(value: Any) -> bool:
    """Not `<5` or `12,5`, which are measurements written badly."""
    if not isinstance(value, str) or not _CODE.fullmatch(value):
        return False
    return read_number(value, ".") is None and not is_blank(value, among_numbers=True)


def _number(value: Any, mark: str) -> float:
    if isinstance(value, str):
        number = read_number(value, mark)
        return math.nan if number is None else number
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else math.nan


def _is_ambiguous(value: Any) -> bool:
    if not isinstance(value, str) or not ("." in value or "," in value):
        return False
    point = read_number(value, ".")
    comma = read_number(value, ",")
    return point is not None and comma is not None and point != comma


def _decimal_mark(table: Table, name: str) -> str | None:
    """Declared, or proved by the column, or by the rest of the file. None if it matters and nothing settles it."""
    if table.source.decimal:
        return table.source.decimal
    file = table.file
    values = table.column(name).values
    own = decimal_marks(values)
    if len(own) == 2:  # the rarer form is then refused as text
        table.record("flag", f"{name}: holds both decimal points and decimal commas")
        return Counter(mark for value in values for mark in decimal_marks([value])).most_common(1)[0][0]
    if own == {"."} and not any(isinstance(value, str) and "," in value for value in values):
        return "."
    ambiguous = list(filter(_is_ambiguous, values))
    if not own and not ambiguous:
        return "."
    # Where commas separate the fields, or nothing does, the point is the usual mark.
    usual = {",": ".", None: ".", ";": ","}.get(file.separator)
    if len(marks := own or file.decimal_marks) != 1:
        return "." if usual == "." and all("." in value for value in ambiguous) else None

    (mark,) = marks
    if mark == "," or any("," in value for value in ambiguous):
        table.record("recognised", f"decimal mark {quoted(mark)}")
    if mark == "," and "." in file.decimal_marks:
        table.record("flag", f"{name}: read with a decimal comma, though other columns have decimal points")
    if thousands := [value for value in ambiguous if mark not in value]:
        firm = sum(mark in decimal_marks([text]) for text in file.number_texts) >= _FIRM_PROOF
        if usual == "." != mark and not firm:
            return None
        detail = f"{name}: values such as {quoted(thousands[0])} were read as thousands"
        if firm and usual in (mark, None):
            table.record("note", detail)
        else:
            table.record("flag", f"{detail}, on slight evidence from the rest of the file; set decimal to be sure")
    return mark


def round_significant(numbers: np.ndarray) -> np.ndarray:
    """`spelling.significant` for an array."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** (11 - np.floor(np.log10(np.abs(numbers))))
        rounded = np.round(numbers * scale) / scale
    return np.where(np.isfinite(rounded) & (scale >= 1), rounded, numbers)


def level_keys(table: Table, name: str) -> pd.Categorical:
    """What each row's value is compared by, or a blank."""
    known: dict[Any, int] = {None: -1}

    def codes(file: Table, _: np.ndarray) -> np.ndarray:
        numbered = [known.setdefault(key, len(known) - 1) for key in _level_keys(file, name)]
        return np.array(numbered)[file.column(name).codes]

    return pd.Categorical.from_codes(table.read_by_file(name, codes), pd.Index(list(known)[1:], dtype=object))


def _level_keys(table: Table, name: str) -> list[Any]:
    column = table.column(name)
    keys = [level_key(value) for value in _without_separators(table, column.values)]
    codes = set(map(level_key, _without_separators(table, list(table.missing)))) | table.missing_keys
    coded = np.array([key in codes for key in keys], bool)
    coded[-1] = False  # the blank
    table.record_missing_codes(name, coded[column.codes])
    words = [value for value, key, out in zip(column.values, keys, coded, strict=True) if isinstance(key, str) > out]
    numeric = all(is_blank(word, among_numbers=True) for word in words)
    numeric = numeric and any(not isinstance(key, str) for key in keys)
    return [
        None if out or (isinstance(key, str) and is_blank(value, numeric)) else key
        for value, key, out in zip(column.values, keys, coded, strict=True)
    ]


def _without_separators(table: Table, values: list[Any]) -> list[Any]:
    """Month `6,0` and stratum `1,010` as plain digits, in a file whose decimal mark is known."""
    if not any(isinstance(value, str) and re.fullmatch(r" *-?[0-9]+[.,][0-9.,]+ *", value) for value in values):
        return values
    marks = {table.source.decimal} if table.source.decimal else table.file.decimal_marks
    if len(marks) != 1:
        return values
    (mark,) = marks
    numbers = [
        read_number(v, mark) if isinstance(v, str) and re.fullmatch(r"[-0-9.,\s]{1,16}", v) else None for v in values
    ]
    return [value if number is None else number for value, number in zip(values, numbers, strict=True)]


def read_levels(table: Table, name: str) -> pd.Categorical:
    """The column's levels in their natural order, with different spellings of one level merged."""
    values, codes = table.column(name)
    keys = level_keys(table, name)
    spellings: dict[Any, list[int]] = defaultdict(list)  # the commonest first
    pairs = pd.DataFrame({"key": keys.codes, "value": codes})[keys.codes >= 0]
    for key, value in pairs.groupby(["key", "value"]).size().sort_values(ascending=False, kind="stable").index:
        spellings[keys.categories[key]].append(value)

    calendar = spellings.keys() <= MONTH_NUMBERS.keys()
    order = sorted(spellings, key=MONTH_NUMBERS.__getitem__ if calendar else _natural_order)
    labels = [level_text(values[spellings[key][0]]) if isinstance(key, str) else str(key) for key in order]
    for key, label in zip(order, labels, strict=True):
        if len(spellings[key]) > 1:
            written = listed(quoted(values[value]) for value in spellings[key])
            table.record("note", f"{name}: {written} merged as {quoted(label)}", np.isin(codes, spellings[key][1:]))
        if isinstance(key, str) and _LOOKS_UNKNOWN.fullmatch(key):
            detail = f"{name}: {quoted(label)} was taken as a level; if it means unknown, list it in data.missing"
            table.record("flag", detail, keys.isin([key]))
        if isinstance(key, str) and key.endswith(".") and level_key(key[:-1]) in spellings:
            detail = f"{name}: {quoted(label)} is a level of its own, though a full stop is all that sets it apart"
            table.record("flag", f"{detail}; if that is a slip, correct the file", keys.isin([key]))
    return keys.set_categories(pd.Index(order, dtype=object)).rename_categories(pd.Index(labels, dtype=object))


def _natural_order(key: Any) -> tuple[Any, ...]:
    if not isinstance(key, str):
        return 0, key
    return 1, [int(part) if odd % 2 else part for odd, part in enumerate(re.split(r"([0-9]{1,30})", key))], key


def level_numbers(table: Table, name: str) -> np.ndarray:
    """A whole number for each row's level, and 0 for a blank. Nothing is reported."""
    return level_keys(table.quietly(), name).codes.astype(int) + 1


def group_numbers(columns: Iterable[np.ndarray], rows: int) -> np.ndarray:
    """One number for each combination of level numbers, in order of first appearance."""
    groups = np.zeros(rows, np.int64)
    for numbers in columns:
        groups = pd.factorize(groups * (numbers.max(initial=0) + 1) + numbers)[0]
    return groups


def varies_within(groups: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """True for each row whose group holds more than one of these numbers."""
    one = np.zeros(groups.max(initial=0) + 1, numbers.dtype)
    one[groups] = numbers
    return np.bincount(groups, one[groups] != numbers)[groups] > 0
