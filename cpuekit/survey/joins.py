"""Matching the rows of a long table to their sets."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.parameters.data import Joined
from cpuekit.tables.levels import level_keys
from cpuekit.tables.selectors import apply_keep, blank
from cpuekit.tables.spelling import level_key
from cpuekit.tables.table import Table
from cpuekit.words import quoted


def join(long: Table, source: Joined, all_sets: Table, kept_sets: Table) -> tuple[Table, np.ndarray]:
    """The rows that the long table keeps, and the position of each one's set in the sets file (-1 for none)."""
    set_key = source.set_key or source.key
    set_ids, long_ids = _identify(all_sets, set_key, long, source.key)
    wanted = np.zeros(len(all_sets), bool)
    wanted[kept_sets.positions] = True
    cure = f"Every set needs a key of its own: correct the file, or add columns to data.{long.name}.key."
    all_sets.refuse(set_key, wanted & (set_ids < 0), "the set key is blank", cure)
    shared = pd.Index(set_ids).duplicated(keep=False) & (set_ids >= 0)
    shared &= np.isin(set_ids, set_ids[shared & wanted])
    order = np.argsort(set_ids, kind="stable")  # so that the message shows twins side by side
    all_sets.take(order).refuse(set_key, shared[order], "the set key is not unique", cure)

    owner_of = np.full(len(set_ids) + len(long_ids) + 1, -1)
    owner_of[set_ids] = np.where(set_ids < 0, -1, np.arange(len(set_ids)))
    owners = owner_of[long_ids]
    long.audit.years[long.name] = np.where(owners < 0, np.nan, long.audit.years["sets"][owners])
    kept = apply_keep(long, source.keep, f"data.{long.name}.keep")
    for name in source.keep:
        detail = f"{name} is blank, so these rows were not counted; if a blank means 'as above', fill it in"
        long.record("flag", detail, blank(long.quietly(), name) & np.isin(owners, kept_sets.positions))
    return kept, owners[kept.positions]


def _identify(sets: Table, set_key: list[str], long: Table, key: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """One whole number for each distinct key in the two tables; -1 where a part of it is blank."""
    ids, absent = np.zeros(len(sets) + len(long), np.int64), np.zeros(len(sets) + len(long), bool)
    for pair in zip(set_key, key, strict=True):
        known: dict[Any, int] = {None: 0}
        parts = []
        for table, name in zip((sets, long), pair, strict=True):
            levels = level_keys(
                replace(table.quietly(), missing=()), name
            )  # tow 99 is a tow, whatever 99 means elsewhere
            numbered = np.array([known.setdefault(level, len(known)) for level in levels])
            parts.append(numbered[table.column(name).codes])
        _note_other_spellings(sets, pair[0], long, pair[1], np.isin(parts[1], parts[0]) & (parts[1] > 0))
        part = np.concatenate(parts)
        ids, absent = pd.factorize(ids * len(known) + part)[0], absent | (part == 0)
    ids[absent] = -1
    return ids[: len(sets)], ids[len(sets) :]


def _note_other_spellings(sets: Table, set_name: str, long: Table, name: str, matched: np.ndarray) -> None:
    def spelling(value: Any) -> str:
        return value if isinstance(value, str) else str(level_key(value))

    written, column = set(map(spelling, sets.column(set_name).values)), long.column(name)
    rows = np.array([spelling(value) not in written for value in column.values], bool)[column.codes] & matched
    if rows.any():
        example = quoted(column.values[column.codes[rows][0]])
        long.record("note", f"{name}: keys such as {example} were matched to another spelling in the sets file", rows)
