"""The tables in the files given to `init`, with those that have the same kind of rows stacked."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.drafting.columns import UNKNOWN_CODES, Column, Columns
from cpuekit.errors import InputError
from cpuekit.parameters.data import Source
from cpuekit.survey.vocabulary import KINDS, likeness
from cpuekit.tables.datras import with_numbers
from cpuekit.tables.files import read_file
from cpuekit.tables.header import EVERY_COLUMN
from cpuekit.tables.spelling import is_blank, level_key
from cpuekit.tables.table import File, Table, named_as_wanted, stack

_MOST_TABLES = 20  # in one file
_CONTENTS = ("species", "count", "weight", "length")


@dataclass(frozen=True, eq=False)
class Part:
    """One table of one file."""

    path: Path
    file: File
    options: Mapping[str, str]  # the sheet or object, where the file has several


@dataclass(frozen=True, eq=False)
class Stack:
    parts: list[Part]
    columns: Columns  # those that all the parts have

    @property
    def paths(self) -> list[Path]:
        return [part.path for part in self.parts]

    @property
    def record_type(self) -> str:
        return self.parts[0].file.record_type

    @property
    def options(self) -> Mapping[str, str]:
        """Where the files call the table by different names, the columns that the draft names pick it."""
        first = self.parts[0].options
        return first if all(part.options == first for part in self.parts) else {}

    @property
    def label(self) -> str:
        name = self.paths[0].name + "".join(f" ({key} {value})" for key, value in self.options.items())
        return name if len(self.parts) == 1 else f"{name} and {len(self.parts) - 1} more like it"


def read_stacks(paths: list[Path]) -> list[Stack]:
    groups: list[list[Part]] = []
    for path in dict.fromkeys(paths):
        for part in _parts_of(path):
            # A parameter file can stack files, but not two sheets of one.
            others = (own for own in groups if own[-1].path != path)
            if group := next((own for own in others if _alike(part.file, own[0].file)), None):
                group.append(part)
            else:
                groups.append([part])
    hauls = [_bare(part) for group in groups for part in group if part.file.record_type == "HH"]
    for group in groups:
        if group[0].file.record_type == "HL":
            group[:] = [replace(part, file=with_numbers(_bare(part), hauls)) for part in group]
    return [_stack(group) for group in groups]


def _bare(part: Part) -> Table:
    return stack({part.path.name: part.file}, Source(file=part.path), part.path.name)


def _parts_of(path: Path) -> list[Part]:
    def read(options: Mapping[str, str]) -> File:
        file = read_file(path, Source(file=path, **options), EVERY_COLUMN, path.name)
        return named_as_wanted(file, EVERY_COLUMN, path.name)

    first = read({})
    others = []
    for options in first.beside[:_MOST_TABLES]:
        if options.get("object") != "CA":
            with suppress(InputError):  # a sheet of notes
                others.append(Part(path, read(options), options))
    own = next((options for part in others for options in part.file.beside if options not in first.beside), {})
    parts = [Part(path, first, own), *others]
    if datras := [part for part in parts if part.file.record_type in ("HH", "HL")]:
        return [replace(part, options={"object": part.file.record_type} if first.beside else {}) for part in datras]
    return [part for part in parts if len(part.file.frame.columns) > 1] or parts[:1]


def _alike(file: File, other: File) -> bool:
    """Later files may gain columns, and those with a column for each species differ in these. The rest must agree."""
    if file.record_type or other.record_type:
        return file.record_type == other.record_type
    ours = {level_key(name): column.cat.categories for name, column in file.frame.items()}
    theirs = {level_key(name): column.cat.categories for name, column in other.frame.items()}

    def contents(header: list[str]) -> set[str]:
        return {kind for kind in _CONTENTS for name in header if likeness(kind, name) == 2}

    def overlap(names: set[Any], others: set[Any]) -> bool:
        return len(names & others) >= max(0.8 * min(len(names), len(others)), 0.5 * len(names | others), 2)

    def telling(names: Iterable[Any]) -> set[Any]:
        return {name for name in names if any(likeness(kind, str(name)) == 2 for kind in KINDS)}

    if contents(file.header) != contents(other.header):
        return False
    if not overlap(set(ours), set(theirs)) and not overlap(telling(ours), telling(theirs)):
        return False
    if ours.keys() != theirs.keys() and _are_of_the_same_sets(file, other):
        return False
    # Names such as V1 and V2 are shared by tables that have nothing else in common.
    widths = np.array([(_width(ours[name]), _width(theirs[name])) for name in ours.keys() & theirs.keys()])
    unlike = np.abs(widths[:, 0] - widths[:, 1]) > 1
    return bool(unlike.mean() < 0.25 and (telling(ours) or len(ours) == len(theirs) or not unlike.any()))


def _are_of_the_same_sets(file: File, other: File) -> bool:
    """As hauls and their catches are: the columns that both have hold the same rows. Another year's file differs."""
    shared = set(map(level_key, file.frame)) & set(map(level_key, other.frame))
    name, first = next(file.frame.items())
    labels = set(map(level_key, first.unique()))
    if len(labels) == 1 and isinstance(labels.pop(), str):  # the type of record, such as TB or TC
        shared.discard(level_key(name))

    def rows(own: File) -> pd.Series:
        columns = {
            str(level_key(name)): column.map(lambda value: str(level_key(value)), na_action="ignore").astype(object)
            for name, column in own.frame.items()
            if level_key(name) in shared
        }
        return pd.util.hash_pandas_object(pd.DataFrame(columns).sort_index(axis=1), index=False)

    ours = rows(file)
    theirs = rows(other)
    return bool(max(ours.isin(theirs).mean(), theirs.isin(ours).mean()) > 0.9)


def _width(values: pd.Index) -> float:
    """The digits before the point in a typical value; -2 for text, and blank for an empty column."""
    keys = [level_key(value) for value in values[:50] if not is_blank(value, among_numbers=True)]
    widths = [-2 if isinstance(key, str) else len(str(int(abs(key)))) for key in keys]
    return float(np.median(widths)) if widths else np.nan


def _stack(parts: list[Part]) -> Stack:
    spelling = {level_key(name): name for part in reversed(parts) for name in part.file.frame}
    files = {}
    for part in parts:
        frame = part.file.frame.rename(columns=lambda name: spelling[level_key(name)])
        files[str(part.path)] = replace(part.file, frame=frame)
    label = parts[0].path.name
    table = stack(files if len(files) > 1 else {label: parts[0].file}, Source(file=label), label)
    # A DATRAS file has its blanks already, and its -9 in a key is no blank.
    return Stack(parts, Columns.read(table if table.record_type else replace(table, missing=UNKNOWN_CODES)))


def column_of_some(tables: Stack, name: str) -> Column:
    """A species' column that some of the files lack, with zeros there."""
    parts = []
    for part in tables.parts:
        found = [own for own in part.file.frame if level_key(own) == level_key(name)][:1]
        file = replace(part.file, frame=part.file.frame[found].rename(columns=lambda _: name))
        parts.append(replace(part, file=file if found else file.with_constant(name, 0.0)))
    return _stack(parts).columns[name]
