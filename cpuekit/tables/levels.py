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


def level_keys(table: Table, name: str) -> list[Any]:
    """What each distinct value of a column is compared by; None for a blank."""
    return [key for file, _ in table.home(name).files() for key in _level_keys(file, name)]


def _level_keys(table: Table, name: str) -> list[Any]:
    column = table.column(name)
    keys = [level_key(value) for value in _without_separators(table, column.values)]
    codes = set(map(level_key, _without_separators(table, list(table.missing)))) | table.missing_keys
    coded = np.array([key in codes for key in keys], bool)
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
    marks = {table.source.decimal} if table.source.decimal else table.cells.decimal_marks
    if len(marks) != 1:
        return values
    (mark,) = marks
    numbers = [
        read_number(v, mark) if isinstance(v, str) and re.fullmatch(r"[-0-9.,\s]{1,16}", v) else None for v in values
    ]
    return [value if number is None else number for value, number in zip(values, numbers, strict=True)]


def read_levels(table: Table, name: str) -> pd.Categorical:
    """The column's levels in their natural order, with different spellings of one level merged."""
    column = table.column(name)
    keys = level_keys(table, name)
    counts = np.bincount(column.codes, minlength=len(keys))
    spellings: dict[Any, list[int]] = defaultdict(list)
    for position in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]:
        if keys[position] is not None:
            spellings[keys[position]].append(position)
    calendar = spellings.keys() <= MONTH_NUMBERS.keys()
    labels = []
    recoded = np.full(len(keys), -1)
    for code, key in enumerate(sorted(spellings, key=MONTH_NUMBERS.__getitem__ if calendar else _natural_order)):
        written = list(dict.fromkeys(column.values[position] for position in spellings[key]))
        labels.append(level_text(written[0]) if isinstance(key, str) else str(key))
        recoded[spellings[key]] = code
        if len(written) > 1:
            detail = f"{name}: {listed(map(quoted, written))} merged as {quoted(labels[-1])}"
            others = [position for position in spellings[key] if column.values[position] != written[0]]
            table.record("note", detail, np.isin(column.codes, others))
        if isinstance(key, str) and _LOOKS_UNKNOWN.fullmatch(key):
            detail = f"{name}: {quoted(labels[-1])} was taken as a level; if it means unknown, list it in data.missing"
            table.record("flag", detail, np.isin(column.codes, spellings[key]))
        if isinstance(key, str) and key.endswith(".") and level_key(key[:-1]) in spellings:
            detail = f"{name}: {quoted(labels[-1])} is a level of its own, though a full stop is all that sets it apart"
            table.record(
                "flag", f"{detail}; if that is a slip, correct the file", np.isin(column.codes, spellings[key])
            )
    return pd.Categorical.from_codes(recoded[column.codes], pd.Index(labels, dtype=object))


def _natural_order(key: Any) -> tuple[Any, ...]:
    if not isinstance(key, str):
        return 0, key
    return 1, [int(part) if odd % 2 else part for odd, part in enumerate(re.split(r"([0-9]{1,30})", key))], key


def level_numbers(table: Table, name: str) -> np.ndarray:
    """A whole number for each row's level, and 0 for a blank. Nothing is reported."""
    known: dict[Any, int] = {None: 0}
    numbers = [known.setdefault(key, len(known)) for key in level_keys(table.quietly(), name)]
    return np.array(numbers)[table.column(name).codes]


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
