"""A column whose role makes it categorical."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.tables.spelling import is_blank, level_key, level_text, read_number
from cpuekit.tables.table import Table
from cpuekit.words import listed, quoted

MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905
_LOOKS_UNKNOWN = re.compile(r"n/?a|<na>|null|#(n/a|value!|ref!|div/0!|name\?|num!|null!)")
MONTH_NUMBERS = {name.lower()[:length]: month for month, name in enumerate(MONTHS, 1) for length in (3, 4, 9)}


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
