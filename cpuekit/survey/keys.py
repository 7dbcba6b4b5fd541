"""The keys that identify a set, compared across rows and tables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from cpuekit.tables.date_forms import read_stamp
from cpuekit.tables.levels import group_numbers, level_keys
from cpuekit.tables.spelling import is_blank, level_key
from cpuekit.tables.table import Table
from cpuekit.tables.times import read_times
from cpuekit.words import quoted


def key_numbers(tables: Sequence[Table], keys: Sequence[list[str]]) -> list[np.ndarray]:
    """For each table, one whole number for each distinct key; -1 where a part of it is blank."""
    tables = [replace(table, missing=()) for table in tables]  # tow 99 is a tow, whatever 99 means elsewhere
    parts = [_part_numbers(tables, names) for names in zip(*keys, strict=True)]
    numbers = group_numbers(parts, sum(map(len, tables)))
    numbers[np.any([part == 0 for part in parts], axis=0)] = -1
    return np.split(numbers, np.cumsum(list(map(len, tables)))[:-1])


def _part_numbers(tables: list[Table], names: tuple[str, ...]) -> np.ndarray:
    """Of one column of the key, over all the tables; 0 for a blank."""
    levels = [level_keys(table.quietly(), name) for table, name in zip(tables, names, strict=True)]
    parts = np.split(union_categoricals(levels).codes.astype(int) + 1, np.cumsum(list(map(len, tables)))[:-1])
    # Dates that are spelt alike need not be understood, and so cannot be ambiguous.
    spelt_alike = len(parts) == 1 and len(tables[0].files) == 1 or len(parts) > 1 and np.isin(parts[1], parts[0]).all()
    if not spelt_alike and _are_dates(tables, names, levels):
        parts = _date_numbers(tables, names, strict=len(tables) > 1) or parts
    if len(tables) > 1:
        _note_other_spellings(tables[0], names[0], tables[1], names[1], np.isin(parts[1], parts[0]) & (parts[1] > 0))
    return np.concatenate(parts)


def _are_dates(tables: list[Table], names: tuple[str, ...], levels: list[pd.Categorical]) -> bool:
    """Numbers alone are no proof: cruise 19990630 or tow 36341 is a number in both tables."""
    return any(isinstance(level, str) for own in levels for level in own.categories) and all(
        is_blank(value, among_numbers=False) or read_stamp(value, table.source.date_format, table.file.from_sas)
        for table, name in zip(tables, names, strict=True)
        for value in table.column(name).values
    )


def _date_numbers(tables: list[Table], names: tuple[str, ...], strict: bool) -> list[np.ndarray] | None:
    """By the day alone if one table has no clock. None if some date cannot be read."""
    quiet = [table.quietly() for table in tables]
    times = [read_times(table, [name], None, None).local for table, name in zip(quiet, names, strict=True)]
    if problems := [problem for table in quiet for problem in table.audit.problems]:
        tables[0].audit.problems.extend(problems if strict else [])
        return None
    if any((own == own.normalize())[own.notna()].all() for own in times) and strict:
        times = [own.normalize() for own in times]
    distinct = times[0].append(times[1:]).dropna().unique()
    return [distinct.get_indexer(own) + 1 for own in times]


def _note_other_spellings(sets: Table, set_name: str, long: Table, name: str, matched: np.ndarray) -> None:
    def spelling(value: Any) -> str:
        return value if isinstance(value, str) else str(level_key(value))

    written = set(map(spelling, sets.column(set_name).values))
    column = long.column(name)
    rows = column.map(lambda value: spelling(value) not in written, bool) & matched
    if rows.any():
        example = quoted(column.values[column.codes[rows][0]])
        long.record("note", f"{name}: keys such as {example} were matched to another spelling in the sets file", rows)
